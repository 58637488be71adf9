"""One warning for text that is not English, from a model or a tokenizer that is."""

from .corpus.language import NOT_ENGLISH, SAMPLE, seems_foreign
from .runtime.callers import warn_caller
from .table.table import Table


class LanguageWatch:
    """It looks at some words from all over each table, and warns once at most."""

    def __init__(self) -> None:
        self._has_warned = False

    def look_at(self, table: Table) -> None:
        if self._has_warned:
            return
        words = table.words
        if len(words) > SAMPLE:
            words = words[:: len(words) // SAMPLE].in_use()
        if seems_foreign(words.tolist()):
            self._has_warned = True
            warn_caller(NOT_ENGLISH)
