"""Split a sentence into words by the conventions of the English Web Treebank.

Text is first split at whitespace into runs. Every pattern that can fail after reading ahead
reads a bounded distance, so time is linear in the length of any run.
"""

import re
import unicodedata
from collections.abc import Iterable
from functools import partial
from itertools import accumulate, chain, pairwise

from ..characters import STYLED, entity_at, without_entities
from .english import ABBREVIATIONS, BEFORE_NUMBER, FUSED, PREFIXES
from .hyphens import SOFT_HYPHEN


def _any_of(words: frozenset[str]) -> str:
    return "|".join(re.escape(word) for word in sorted(words, key=lambda word: (-len(word), word)))


_LETTER = r"[^\W\d_]"
_ALNUM = r"[^\W_]"
_END = rf"(?!{_ALNUM})"
_CLITIC = rf"(?:n't|'(?:s|m|d|re|ve|ll)){_END}"
_ABBREVIATION = (
    rf"(?:{_any_of(ABBREVIATIONS)}|(?:{_LETTER}\.){{1,8}}{_LETTER}|(?-i:[A-Z]|Mon|Wed))\.(?!\.\.)"
)
_SUFFIXES = (
    "com|org|net|edu|gov|mil|info|biz|io|uk|ca|de|au|nz|"
    "docx?|xlsx?|pptx?|pdf|txt|html?|jpe?g|gif|png|zip|exe|csv|wpd|py"
)
_UNITS = (
    r"am|pm|[ap]\.m|k|m|mm|cm|km|kg|mg|ml|gb|mb|lbs?|oz|ft|hrs?|mins?|yrs?|mph|mw|hz|bn|"
    "hours?|days?|weeks?|months?|years?"
)
_TOKEN = re.compile(
    "|".join(
        (
            r"</?[a-z][\w-]{0,30}+/?>",
            r"(?:(?:https?|ftps?|file)://|www\.|mailto:)[^<>\"“”]++",  # See trim_address.
            r"\w[\w.+%'-]{0,63}+@\w++(?:[.-]\w++)*",
            rf"(?:\w[\w-]{{0,62}}+\.){{1,5}}(?:{_SUFFIXES}){_END}(?:/[\w/%=&?#~-]*+(?:\.\w++)*)?",
            rf"(?<!\w)(?:@|#[\d_]{{0,40}}+){_LETTER}\w*+",
            r"(?-i:[a-z]{2,20}+(?:\.[a-z]{2,20}+){2,8}\b|US\$)",
            rf"{_ABBREVIATION}(?!{_LETTER}\b)",
            rf"(?:{_LETTER}\.){{1,8}}{_LETTER}{_END}",
            rf"(?:b/c|w/o|n/a|c/o|a/c){_END}|w/",
            _CLITIC,
            rf"(?<!\w)'(?:\d\ds?|em|til|cause){_END}(?!')",
            r"\d{1,4}/\d{1,2}/\d{2,4}(?!\d)|\d\d?/\d\d?(?![\d/])",
            r"(?:\d-)?(?:\d{3}[-/])?\d{3}-\d{4}(?!\d)|\d{5}-\d{4}(?!\d)|\d-\d{4}(?!\d)",
            r"\d{4}-\d\d-\d\d(?!\d)|\d\d?-\d\d?-\d{2,4}(?!\d)",
            rf"\d{{1,12}}+(?=(?:{_UNITS}){_END})",
            rf"\d{{1,3}}0's{_END}",
            r"(?:\d++(?:[.:]\d++|,\d{3}(?!\d))+|(?<![\w.])\.\d++)(?:(?:st|nd|rd|th)\b)?",
            rf"(?:(?:{_any_of(PREFIXES)})-(?={_ALNUM})){{0,3}}"
            rf"{_ALNUM}(?:(?!{_CLITIC})(?:{_ALNUM}|_{{1,2}}(?={_ALNUM})|(?<={_LETTER})'(?={_LETTER})"
            rf"|(?-i:(?<=[A-Z])&(?=[A-Z]))))*",
            rf"[:;=]-?(?:\)++|\(++|(?-i:[DPp]){_END})|:/(?!.)|<3(?!\d)|\^_{{0,8}}\^",
            r"[.!?]++",
            r"[-=]++>?|(?P<repeated>[*_+~<>#$/\\`,…—])(?P=repeated)*|''",
            r".",
        )
    ),
    re.IGNORECASE,
)
_ADDRESS = re.compile(r"[a-z]{3,5}://|www\.|mailto:", re.IGNORECASE)
_ENDS_IN_ABBREVIATION = re.compile(rf"(?<![\w.'&]){_ABBREVIATION}\Z", re.IGNORECASE)
_NUMBERED = re.compile(rf"\b(?:{_any_of(BEFORE_NUMBER)})\Z", re.IGNORECASE)
_STOP_BEFORE_NUMBER = re.compile(r"\.\s++\d")
_TYPED_APOSTROPHE = re.compile(r"(?<=\w)`(?=\w)")
_LOOK_ALIKES = {"’": "'", "ʼ": "'", "´": "'", "‐": "-", "‑": "-"}
_LIGATURES = {chr(code): unicodedata.normalize("NFKC", chr(code)) for code in range(0xFB00, 0xFB07)}
_PLAIN = str.maketrans({**_LOOK_ALIKES, **_LIGATURES, SOFT_HYPHEN: ""}) | STYLED
_MOST_PARTS = 12  # The patterns are taken to cut no user's abbreviation into more words than this.
_JOINER, _KEYCAP = "\u200d", "\u20e3"


class _Memo(dict[str, tuple[str, ...]]):
    """The words of runs already seen. It forgets them all when full, so its size is bounded."""

    def __missing__(self, run: str) -> tuple[str, ...]:
        words = _split_run(run)
        if len(run) <= 40:
            if len(self) >= 100_000:
                self.clear()
            self[run] = words
        return words


_MEMO = _Memo()


def abbreviation_set(abbreviations: Iterable[str]) -> frozenset[str]:
    """A user's abbreviations as the tokenizer takes them: each spelling, with its full stop."""
    if isinstance(abbreviations, str | bytes) or not isinstance(abbreviations, Iterable):
        raise TypeError(f"abbreviations must be a list such as ['Abb.'], not {abbreviations!r}")
    found: set[str] = set()
    for entry in abbreviations:
        if not isinstance(entry, str):
            raise TypeError(f"an abbreviation must be a str such as 'Abb.', not {entry!r}")
        parts = entry.split()
        if parts and not any(map(str.isalnum, entry)):
            raise ValueError(f"the abbreviation {entry!r} has no letter or digit; remove it")
        # Of "et seq." only the last word is abbreviated, and of "z. B." both are.
        for part in [part for part in parts if part.endswith(".")] or parts[-1:]:
            word = part.removesuffix(".") + "."
            for spelling in (word, word[0].upper() + word[1:], word.upper()):
                found.update(unicodedata.normalize(form, spelling) for form in ("NFC", "NFD"))
    return frozenset(found)


def split_words(sentence: str, abbreviations: frozenset[str] = frozenset()) -> list[str]:
    """The words of one sentence: all its characters but whitespace, unchanged and in order."""
    runs = sentence.split()
    if abbreviations or _STOP_BEFORE_NUMBER.search(sentence):
        before_number = [run[0].isdecimal() for run in runs[1:]] + [False]
        pieces = map(partial(split_run, abbreviations=abbreviations), runs, before_number)
        found = list(chain.from_iterable(pieces))
    else:
        found = list(chain.from_iterable(map(_MEMO.__getitem__, runs)))
    if len(found) > 1:
        found[-1:] = as_last(found[-1])
    return found


def split_run(run: str, before_number: bool, abbreviations: frozenset[str]) -> tuple[str, ...]:
    """The words of the text between two spaces."""
    words = _MEMO[run]
    if abbreviations and "." in run:
        words = _with_abbreviations(words, abbreviations)
    if before_number and len(words) > 1 and words[-1] == "." and _is_numbered(words[-2]):
        return (*words[:-2], words[-2] + ".")
    return words


def as_last(word: str) -> tuple[str, ...]:
    """An abbreviation that ends its sentence gives up its full stop."""
    return (word[:-1], ".") if word[-1] == "." and word[0].isalpha() else (word,)


def ends_in_abbreviation(run: str, after: str, abbreviations: frozenset[str]) -> bool:
    """Whether the full stop that ends `run` belongs to a word, given the text after it."""
    if abbreviations and split_run(run, False, abbreviations)[-1] in abbreviations:
        return True
    run = run if run.isascii() and "&" not in run else _outline(run)[0]
    if _ENDS_IN_ABBREVIATION.search(run):
        return True
    return after[:1].isdecimal() and _is_numbered(run[:-1])


def plain_spelling(text: str) -> str:
    """Without entities, soft hyphens, ligatures or styles; with ASCII's apostrophes and hyphens."""
    text = without_entities(text)
    return text if text.isascii() else text.translate(_PLAIN)


def _with_abbreviations(words: tuple[str, ...], abbreviations: frozenset[str]) -> tuple[str, ...]:
    """Join the words that together are one of the user's abbreviations."""
    joined: list[str] = []
    start = 0
    while start < len(words):
        ends = range(min(len(words), start + _MOST_PARTS), start, -1)
        end = next((end for end in ends if "".join(words[start:end]) in abbreviations), start + 1)
        joined.append("".join(words[start:end]))
        start = end
    return tuple(joined)


def _is_numbered(word: str) -> bool:
    return bool(_NUMBERED.search(plain_spelling(word)))


def _is_plain(run: str) -> bool:
    return run.isascii() and run.isalpha() and run.lower() not in FUSED


def _may_abbreviate(letters: str) -> bool:
    return len(letters) <= 3 or letters.lower() in ABBREVIATIONS


def _split_run(run: str) -> tuple[str, ...]:
    # Most runs are one word, alone or before one mark, and need no pattern.
    if _is_plain(run):
        return (run,)
    stem, mark = run[:-1], run[-1]
    if _is_plain(stem) and (mark in ',;:!?)"' or (mark == "." and not _may_abbreviate(stem))):
        return stem, mark
    if run.isascii() and "&" not in run:
        cuts = _cuts(run)
    else:
        outline, starts = _outline(run)
        cuts = sorted({starts[cut] for cut in _cuts(outline)})  # A ligature is never cut.
    return tuple(run[start:end] for start, end in pairwise(cuts))


def _cuts(run: str) -> list[int]:
    """The start of every word, then the end of the run."""
    run = _TYPED_APOSTROPHE.sub("'", run)
    cuts = [0]
    while match := _TOKEN.match(run, cuts[-1]):
        word = match[0]
        if _ADDRESS.match(word):
            word = trim_address(word)
        lengths = FUSED.get(word.lower(), (len(word),))
        cuts += accumulate(lengths, initial=cuts.pop())
    return cuts


def trim_address(address: str) -> str:
    """Drop the punctuation after a URL, but not a bracket that the URL itself opened."""
    end = len(address.rstrip(".,;:!?')]}*…»"))
    if address.startswith(")", end) and address.count("(") > address.count(")", 0, end):
        end += 1
    return address[:end]


def _outline(run: str) -> tuple[str, list[int]]:
    """One stand-in for each character as a reader sees it, and where in `run` each starts.

    The patterns then need not know about entities, accents, emoji sequences or curly apostrophes.
    """
    outline: list[str] = []
    starts: list[int] = []
    end = 0
    for index, character in enumerate(run):
        if index < end:
            continue
        if character == "&" and (entity := entity_at(run, index)):
            character, end = entity
        character = STYLED.get(ord(character), character)
        if index and (character == SOFT_HYPHEN or _extends(run, index, starts[-1])):
            if character == _KEYCAP:
                outline[-1] = _KEYCAP
            elif outline[-1].isalpha() and character != SOFT_HYPHEN:
                outline[-1] = _foreign_letter(outline[-1])
        elif letters := _LIGATURES.get(character):
            outline += letters
            starts += [index] * len(letters)
        else:
            plain = _LOOK_ALIKES.get(character, character)
            outline.append(_foreign_letter(plain) if plain.isalpha() and plain > "z" else plain)
            starts.append(index)
    return "".join(outline), [*starts, len(run)]


def _foreign_letter(letter: str) -> str:
    """A letter of the same case, so that an accent counts the same composed or not."""
    return "Q" if letter.isupper() else "q"


def _extends(run: str, index: int, start: int) -> bool:
    character = run[index]
    category = unicodedata.category(character)
    if category in ("Mn", "Mc", "Me", "Cf") or "\U0001f3fb" <= character <= "\U0001f3ff":
        return True
    if run[index - 1] == _JOINER:
        return category in ("So", "Sm", "Cn")
    return index == start + 1 and all(
        "\U0001f1e6" <= half <= "\U0001f1ff" for half in run[start : index + 1]
    )
