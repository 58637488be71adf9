"""Noticing text that is not English, before English rules or models are applied to it."""

import unicodedata
from collections.abc import Sequence

from .characters import STYLED
from .tokenizer.lexicon import is_known

SAMPLE = 600
"""So many words are looked at."""
NOT_ENGLISH = (
    "the text does not seem to be English, which this model or tokenizer is for: use the pipeline "
    "pt for Portuguese, or train one for your language with 'train pipeline' or Pipeline.train"
)

_ENGLISH = "the and that with you it this are have not be they from we of is to at by my she his"
_COMMON = frozenset([*_ENGLISH.split(), *_ENGLISH.title().split()])
_NEIGHBOURS = (
    "der das und ist nicht ein eine mit auf sich dem le les des est une et du dans pour que qui "
    "el los las una por con del di che il um uma com da het een van de la en"
)
_FOREIGN = frozenset(_NEIGHBOURS.split())
_LEAST_STRANGE = 4
_IDEOGRAPHS = 0x2E80
"""From here on, scripts have few spaces or none, so that two characters count as a word."""


def _is_spelled(word: str) -> bool:
    """Of letters and accents only. Styled letters and phonetic signs occur in English text too."""
    if word.isascii():
        return word.isalpha()
    kinds = {unicodedata.category(character)[0] for character in word}
    is_phonetic = any("\u0250" <= character <= "\u02ff" for character in word)
    return kinds <= {"L", "M"} and ord(word[0]) not in STYLED and not is_phonetic


def seems_foreign(words: Sequence[str]) -> bool:
    """Whether English's commonest words are all but missing, and most small words are unknown."""
    common = sum(map(_COMMON.__contains__, words))
    if 12 * common > len(words):
        return False
    known = strange = 0
    for word in set(words):  # Names show nothing, so a word with a capital does not count.
        if len(word) > 1 and not word[0].isupper() and _is_spelled(word):
            if word in _FOREIGN or not (word.isascii() and (len(word) < 3 or is_known(word))):
                strange += len(word) // 2 if ord(word[0]) >= _IDEOGRAPHS else 1
            else:
                known += 1
    return strange >= _LEAST_STRANGE + common and strange > known
