"""Which spellings are English words. The list is read on first use; WORDS.md gives its sources."""

import gzip
import unicodedata
from functools import cache
from pathlib import Path

WORD_LIST = Path(__file__).with_name("words.txt.gz")

# An ending, and what it replaces in the word that it is added to.
_ENDINGS = (
    *((ending, "") for ending in ("s", "es", "ed", "ing", "ly", "ness")),
    *((ending, "e") for ending in ("ed", "ing")),
    *((ending, "y") for ending in ("ies", "ied", "ily")),
)


@cache
def _entries() -> frozenset[str]:
    """Ordinary words in lower case, and with a capital those that are often names."""
    return frozenset(gzip.decompress(WORD_LIST.read_bytes()).decode().split())


def is_known(word: str) -> bool:
    """Whether the word is listed, in any case, or is a regular form of one that is."""
    if (word := _folded(word)) in _entries():
        return True
    stems = (word.removesuffix(new) + old for new, old in _ENDINGS if word.endswith(new))
    forms = [word, *(stem for stem in stems if len(stem) > 3)]
    return any(form in _entries() or form.capitalize() in _entries() for form in forms)


def is_ordinary(word: str) -> bool:
    """Whether the word is seldom a name, so that its capital shows the start of a sentence."""
    return _folded(word) in _entries()


def _folded(word: str) -> str:
    """In lower case, without accents, ligatures and soft hyphens."""
    if not word.isascii():
        word = "".join(filter(str.isalpha, unicodedata.normalize("NFKD", word)))
    return word.lower()
