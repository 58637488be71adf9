"""Hashed spelling features of word types: the word, its affixes and its shape."""

import re
import unicodedata
from collections.abc import Sequence
from itertools import chain
from typing import NamedTuple

import numpy as np
import torch
from torch import Tensor

from evotorch_nlp_kernels.cpu import spelling as kernels
from evotorch_nlp_kernels.cpu.jit import Array
from evotorch_nlp_kernels.cpu.spelling import LONG_WORD, LOWER, PREFIXES, SLOTS, SUFFIXES, UPPER

from ..corpus.characters import STYLED, without_entities
from ..evolve.random_numbers import fold
from ..runtime.choice import Runtime
from ..runtime.kernel_check import KernelCheck
from ..runtime.operation import Operation
from ..table.arrays import distinct_codes
from ..table.strings import Strings
from .samples import SENTENCES

_APOSTROPHES = str.maketrans("\u2019\u02bc", "''")
_LIGATURES = {code: unicodedata.normalize("NFKC", chr(code)) for code in range(0xFB00, 0xFB07)}
_TYPESET = _LIGATURES | STYLED
_MOST_MARKS = 200
"""Sorting a run of accents takes the square of its length, so a word is composed in parts."""
_ENDS = r"\n\r\v\f\x85\u2028\u2029"
_BLANKS = rf"[^\S{_ENDS}]*+"
_BREAK = rf"{_BLANKS}[{_ENDS}]\s*+"
_HYPHENATION = re.compile(rf"\xad(?:{_BREAK})?|(?<=\S){_BLANKS}[-\u2010]{_BREAK}(?=\S)")
_MAY_CHANGE = np.isin(np.arange(0x2BD), [*range(32), ord("&"), 0x85, 0xAD, 0x2BC])
"""For each code point, whether `normalise` may change its word. The last stands for all above."""


class Spelling(NamedTuple):
    """The characters of V word types, end to end."""

    characters: Tensor
    """[C, 3] int32: the code point, its folded form (lower case, digits as 0), and its class."""
    offsets: Tensor
    """[V + 1] int64: where each word starts."""


class Features(NamedTuple):
    keys: Tensor
    """[V, SLOTS] int64: hashes of the word, its folded form, shape, length and affixes.

    An affix longer than its word has the key 0.
    """
    cases: Tensor
    """[V] int64: 1 if the word has a capital, plus 2 if it has a small letter."""


def composed(word: str) -> str:
    """A word with composed accents and plain apostrophes."""
    if word.isascii():
        return word
    parts = (word[at : at + _MOST_MARKS] for at in range(0, len(word), _MOST_MARKS))
    return "".join(unicodedata.normalize("NFC", x) for x in parts).translate(_APOSTROPHES)


def normalise(word: str) -> str:
    """The form under which a model knows a word: `composed`, and without typesetting.

    That is entities, styled letters, ligatures, soft hyphens, and a hyphen with a line break.
    """
    word = without_entities(word)
    if not word.isprintable():  # A soft hyphen is not, and neither is a line break.
        word = _HYPHENATION.sub("", word) or word
    return word if word.isascii() else composed(word.translate(_TYPESET))


def normalised(words: list[str]) -> list[str]:
    """`normalise` for each word. Plain ASCII comes back as the same list, at a glance."""
    if _is_plain("".join(words)):
        return words
    return [x if _is_plain(x) else normalise(x) for x in words]


def _is_plain(text: str) -> bool:
    return text.isascii() and text.isprintable() and ("&" not in text or ";" not in text)


def _describe(code: int) -> tuple[int, int, int]:
    character = chr(code)
    if character.isdigit():
        return code, ord("0"), ord("0")
    if character.isupper() or character.islower():
        return code, ord(character.lower()[0]), UPPER if character.isupper() else LOWER
    is_letter = unicodedata.category(character)[0] in "LM"
    return code, code, ord("l") if is_letter else code


_ASCII = np.array([_describe(code) for code in range(128)], np.int32)


def spell(words: Sequence[str]) -> Spelling:
    """The `Spelling` of words that are normalised already, without the gap."""
    characters, offsets = spelled_arrays(Strings(list(words)), normalises=False)
    return Spelling(torch.from_numpy(characters), torch.from_numpy(offsets[1:]))


def spelled_arrays(words: Strings, normalises: bool = True) -> tuple[Array, Array]:
    """The arrays of a `Spelling`: the gap, which has no characters, and then the words."""
    alphabet, letters, offsets = lettered(words, normalises)
    return alphabet.take(letters, 0), offsets


def lettered(words: Strings, normalises: bool = True) -> tuple[Array, Array, Array]:
    """A compact `Spelling`: an alphabet `[M, 3]`, each character's row `[C]`, and the offsets.

    Python looks only at the few words that `normalise` may change.
    """
    text, offsets = words.text(after_empty=True)
    codes = _codes(text)
    may_change = normalises and not _is_plain(text)
    if may_change and (plain := _normalised_text(text, codes, offsets)) is not text:
        text, codes = plain, _codes(plain)
    if text.isascii():
        return _ASCII, codes, offsets
    beyond = (codes >= len(_ASCII)).nonzero()[0]
    rare = codes[beyond]
    distinct, inverse = distinct_codes(rare, int(rare.max()) + 1)
    codes[beyond] = inverse + len(_ASCII)
    described = np.array(list(map(_describe, distinct.tolist())), np.int32)
    return np.concatenate([_ASCII, described]), codes, offsets


def _codes(text: str) -> Array:
    """`[C]` int32. It is a new array that can be written, as torch asks."""
    if text.isascii():
        return np.frombuffer(text.encode(), np.uint8).astype(np.int32)
    return np.frombuffer(text.encode("utf-32-le", "surrogatepass"), np.int32).copy()


def _normalised_text(text: str, codes: Array, offsets: Array) -> str:
    """Words end to end, each of them normalised. Their `offsets` are moved to fit."""
    places = _MAY_CHANGE.take(codes, mode="clip").nonzero()[0]
    doubtful = np.fromiter(dict.fromkeys(offsets.searchsorted(places, "right").tolist()), np.int64)
    parts, done, growth = list[str](), 0, np.zeros(len(offsets), np.int64)
    edges = doubtful.tolist(), offsets[doubtful - 1].tolist(), offsets[doubtful].tolist()
    for place, start, end in zip(*edges, strict=True):
        if (plain := normalise(word := text[start:end])) != word:
            parts += text[done:start], plain
            done, growth[place] = end, len(plain) - len(word)
    if not parts:
        return text
    offsets += growth.cumsum()
    return "".join([*parts, text[done:]])


@Operation
def features(spelling: Spelling, runtime: Runtime) -> Features:
    spelling = Spelling(*(tensor.to(runtime.device) for tensor in spelling))
    code, folded, kind = spelling.characters.long().unbind(1)
    lengths = spelling.offsets.diff()
    word = torch.repeat_interleave(lengths, output_size=len(code))
    place = torch.arange(len(word), device=word.device) - spelling.offsets[word]
    from_end = lengths[word] - 1 - place

    def total(values: Tensor) -> Tensor:
        return torch.zeros_like(lengths).index_add(0, word, values)

    # The shape is the sequence of classes with repeats merged: "McCoy's" is XxXx'x.
    opens_run = (place == 0) | (kind != kind.roll(1))
    runs = opens_run.cumsum(0)
    run = runs - runs[spelling.offsets[word]]
    forward, backward = fold(folded, place), fold(folded, from_end)
    sums = [
        total(fold(code, place)),
        total(forward),
        total(fold(kind, run) * opens_run),
        lengths.clamp(max=LONG_WORD),
        *(total(forward * (place <= i)) for i in range(PREFIXES)),
        *(total(backward * (from_end <= i)) for i in range(SUFFIXES)),
    ]
    slot = torch.arange(SLOTS, device=word.device)
    keys, needs = fold(torch.stack(sums, 1), slot), slot - 3 - PREFIXES * (slot >= 4 + PREFIXES)
    upper, lower = (total((kind == case).long()) > 0 for case in (UPPER, LOWER))
    return Features(keys * (lengths[:, None] >= needs), upper + 2 * lower)


@features.numba
def _(spelling: Spelling, runtime: Runtime) -> Features:
    characters, offsets = (tensor.numpy() for tensor in spelling)
    return Features(*map(torch.from_numpy, kernels.features(characters, offsets, runtime.threads)))


def _check(runtime: Runtime) -> list[Tensor]:
    return [*features(spell(["", "x1" * 30, *chain(*SENTENCES)]), runtime)]


SPELLING = KernelCheck("spelling", _check)


@features.triton(SPELLING)
def _(spelling: Spelling, runtime: Runtime) -> Features:
    from evotorch_nlp_kernels.cuda.scoring import spelling as kernels

    return Features(*kernels.features(*(tensor.to(runtime.device) for tensor in spelling)))
