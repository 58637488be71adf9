"""A user's own lemmas, which override the learned ones."""

from collections.abc import Collection, Mapping
from typing import Any

from ..scoring.spelling import normalise

Lemmas = Mapping[str | tuple[str, str], str]
"""A lemma for each word, or for each word with its UPOS."""


class WordList:
    def __init__(self, lemmas: Any) -> None:
        if not isinstance(lemmas, Mapping):
            raise TypeError(f"lemmas must map each word to its lemma, not be {lemmas!r:.40}")
        self._lemmas: dict[tuple[str, str | None], str] = {}
        for key, lemma in lemmas.items():
            word, tag = key if isinstance(key, tuple) and len(key) == 2 else (key, None)
            if not all(isinstance(x, str) and x.strip() for x in (word, lemma, tag or "_")):
                raise TypeError(
                    f"lemmas must map a word, or a word and its UPOS, to a string, not {key!r:.40} "
                    f"to {lemma!r:.40}"
                )
            self._lemmas[normalise(word), tag] = lemma

    def get(self, given: str, upos: str) -> str | None:
        """The word as it is counts before the word in lower case, and one with its tag first."""
        word = normalise(given)
        keys = ((spelling, tag) for spelling in (word, word.lower()) for tag in (upos, None))
        return next(filter(None, map(self._lemmas.get, keys)), None)


def word_list(lemmas: Lemmas | None, columns: Collection[str]) -> WordList | None:
    """For a call that gives these columns."""
    if lemmas is not None and "lemma" not in columns:
        raise ValueError(
            "a list of lemmas needs the column lemma, which is not among those to give"
        )
    return None if lemmas is None else WordList(lemmas)
