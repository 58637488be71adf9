"""The public tagger: the core, with NLTK's interfaces."""

import threading
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

from nltk.tag.api import TaggerI

from .core import Tagged, TaggerCore

_NEAR = 500
"""During one pass over a longer list, only this many words each way are checked for changes."""


class Tagger(TaggerCore, TaggerI):
    """A part-of-speech tagger that searches by evolution. Get one from `load` or `train`.

    It does not change once made, so threads can share it, and it can be pickled.

    >>> Tagger.load().tag(["The", "tide", "turned", "."])
    [('The', 'DT'), ('tide', 'NN'), ('turned', 'VBD'), ('.', '.')]
    """

    backoff = None
    """It tags every word, so it ends any chain of NLTK's sequential taggers."""

    def __setstate__(self, state: dict[str, Any]) -> None:
        super().__setstate__(state)
        self._thread = threading.local()

    @property
    def _taggers(self) -> list["Tagger"]:
        """NLTK reads this of a tagger that it is given as `backoff`."""
        return [self]

    def choose_tag(self, tokens: Sequence[str], index: int, history: Sequence[str] = ()) -> str:
        """The tag that `tag` gives `tokens[index]`, as NLTK asks of a `backoff` tagger.

        Each thread remembers its last sentence, so that is tagged once. `history` sways nothing.
        """
        last: _Remembered | None = getattr(self._thread, "last", None)
        if last is None or not last.answers(tokens, index, history):
            words = tokens if isinstance(tokens, str | bytes | tuple) else list(tokens)
            last = self._thread.last = _Remembered(words, self.tag(words))
        last.tokens, last.index, last.history = tokens, index, history
        return last.tagged[index][1]

    tag_one = choose_tag


@dataclass
class _Remembered:
    """A sentence that was tagged, and the arguments of the last question about it."""

    words: Sequence[str]
    """A copy, unless it cannot change."""
    tagged: Tagged
    tokens: object = None
    index: int = 0
    history: object = None

    def answers(self, tokens: Sequence[str], index: int, history: object) -> bool:
        if tokens is self.words:
            return True
        if len(tokens) != len(self.words) or isinstance(tokens, str | bytes):
            return False
        # NLTK keeps one history for a pass. To compare a whole book at each word would take hours.
        goes_on = tokens is self.tokens and history is self.history and self.index < index
        goes_on = goes_on and isinstance(history, list) and len(history) == index
        near = slice(max(index - _NEAR, 0), index + _NEAR) if goes_on else slice(None)
        return list(tokens[near]) == list(self.words[near])
