"""Tokenize a block of text into arrays, with no object for each word or sentence.

`split_sentences` and `split_words` are the definition. Kernels settle the ordinary stops and runs,
and the definition is asked about the others. Importing this module imports Numba.
"""

from functools import lru_cache
from itertools import accumulate, chain, starmap
from typing import NamedTuple

import numpy as np

from evotorch_nlp_kernels.cpu.files.cells import number
from evotorch_nlp_kernels.cpu.jit import Array
from evotorch_nlp_kernels.cpu.text import characters, paragraphs, runs, stops

from ...table.arrays import offsets_of, ranges
from ...table.columns import Column
from ...table.strings import Strings
from . import boundaries
from .blocks import MARKS, Block, paragraph_blocks
from .english import ABBREVIATIONS, BEFORE_NUMBER, FUSED, PREFIXES
from .hyphens import Unwrapped, unwrap
from .stops import CANDIDATE, ends_sentence
from .words import as_last, split_run

_IS_MARK = paragraphs.mark_table(MARKS)


class Scan(NamedTuple):
    """The W words and S sentences of a text. All places count characters of the text as given."""

    starts: Array
    """[W] int64: where each word starts. The words of a multiword token share its places."""
    ends: Array
    """[W] int64: where each word ends."""
    sentence_ends: Array
    """[S] int64: the number of words up to the end of each sentence."""
    text_ends: Array
    """[S] int64: where each sentence's text ends, which may be after some whitespace."""
    opens_paragraph: Array
    """[S + 1] bool: for each sentence, and last for one that would follow the text."""
    words: Column
    """[W]. A word that was divided over lines is whole."""


def scan(
    text: str, opens_paragraph: bool = True, abbreviations: frozenset[str] = frozenset()
) -> Scan:
    """Tokenize prose that `formats.text.visible` has cleaned, and that starts and ends at cuts."""
    bounds = np.array([[0], [len(text)]])
    return scan_texts(text, bounds, np.array([opens_paragraph]), abbreviations)


def scan_texts(text: str, bounds: Array, opens: Array, abbreviations: frozenset[str]) -> Scan:
    """Like `scan`, for D texts in one, each of which gets the words that it would get alone.

    `bounds [2, D]` has their starts and ends, and a blank line stands between two of them.
    `opens [D]` says whether a paragraph opens with each.
    """
    unwrapped = unwrap(text)
    codes = characters.code_points(unwrapped.text)
    blocks = blocks_of(unwrapped.text, codes, _unwrapped(unwrapped, bounds), opens, abbreviations)
    cuts = _cuts(unwrapped.text, codes, blocks, abbreviations)
    starts, ends = _words(unwrapped.text, codes, cuts, abbreviations)
    counts = np.searchsorted(starts, cuts)
    kept = np.flatnonzero(np.diff(counts, prepend=0))
    # A sentence opens a paragraph if one has closed since the sentence before it began.
    closings = blocks[1][blocks[2] > 0]
    closed = np.append(closings.searchsorted(cuts[kept]), len(closings))
    words = numbered(codes, starts, ends)
    starts, ends, text_ends = (_given(unwrapped, places) for places in (starts, ends, cuts[kept]))
    return Scan(starts, ends, counts[kept], text_ends, np.diff(closed, prepend=0) > 0, words)


def scan_lines(
    text: str, opens_paragraph: bool = True, abbreviations: frozenset[str] = frozenset()
) -> Scan:
    """Like `scan`, where each line is a sentence. That of a blank line has no words."""
    codes = characters.code_points(text)
    cuts = np.flatnonzero(codes == ord("\n"))
    if text and not text.endswith("\n"):
        cuts = np.append(cuts, len(text))
    starts, ends = _words(text, codes, cuts, abbreviations)
    counts = np.searchsorted(starts, cuts)
    opens = np.append(opens_paragraph, np.diff(counts, prepend=0) == 0)
    return Scan(starts, ends, counts, cuts, opens, numbered(codes, starts, ends))


def numbered(codes: Array, starts: Array, ends: Array) -> Column:
    """The strings at these places among some code points."""
    ids, firsts = number(codes, starts, ends)
    sizes = ends[firsts] - starts[firsts]
    spelled = str(codes.take(ranges(starts[firsts], sizes)).data, "utf-32-le")
    return Column(ids, Strings.from_text(spelled, offsets_of(sizes)))


def _unwrapped(unwrapped: Unwrapped, places: Array) -> Array:
    """The inverse of `_given`, for places outside the words."""
    if not unwrapped.joints:
        return places
    removed = np.array(unwrapped.removed)
    return places - removed[np.searchsorted(unwrapped.joints + removed[1:], places, "right")]


def _given(unwrapped: Unwrapped, places: Array) -> Array:
    if not unwrapped.joints:
        return places
    return places + np.array(unwrapped.removed)[np.searchsorted(unwrapped.joints, places, "right")]


@lru_cache(maxsize=8)
def _table(abbreviations: frozenset[str]) -> Array:
    stems = [*ABBREVIATIONS, *BEFORE_NUMBER, "mon", "wed", *(word[:-1] for word in abbreviations)]
    return characters.word_table(abbreviations=stems, fused=FUSED, prefixes=PREFIXES)


def blocks_of(
    text: str, codes: Array, bounds: Array, opens: Array, abbreviations: frozenset[str]
) -> Array:
    """`[3, M]`: the bodies, ends and `closes_paragraph` of what `split_blocks` gives."""
    ends, closes, is_doubtful = paragraphs.find(codes, bounds[0], bounds[1], opens, _IS_MARK).T
    blocks = np.stack([np.append(0, ends[:-1]), ends, closes])
    if not len(doubtful := np.flatnonzero(is_doubtful)):
        return blocks
    found = [
        paragraph_blocks(text, start, end, closing, abbreviations)
        for start, end, closing in blocks.T[doubtful].tolist()
    ]
    counts = np.ones(len(ends), np.int64)
    counts[doubtful] = list(map(len, found))
    inner = np.fromiter(chain.from_iterable(chain.from_iterable(found)), np.int64)
    blocks = blocks.repeat(counts, axis=1)
    blocks[:, is_doubtful.repeat(counts) > 0] = inner.reshape(-1, 4).T[:3]
    return blocks


def _cuts(text: str, codes: Array, blocks: Array, abbreviations: frozenset[str]) -> Array:
    """The places of the cuts that `split_sentences` gives. One may be there twice."""
    bodies, ends, _ = blocks
    sure, doubtful = stops.find(codes, bodies, ends, _table(abbreviations))
    found = [0]
    for place, start, end in zip(*doubtful.T.tolist(), strict=True):
        match = CANDIDATE.match(text, place, end)
        if match and ends_sentence(text, max(start, found[-1]), end, match, abbreviations):
            found.append(match.end())
    cuts = np.sort(np.concatenate([sure, np.array(found, np.int64), ends]))
    if np.diff(cuts).max() > boundaries.MAX_SENTENCE_CHARACTERS:
        plain = boundaries.cuts_in_blocks(text, starmap(Block, blocks.T.tolist()), abbreviations)
        return np.array([end for (end, _), _ in plain])
    return cuts


def _words(
    text: str, codes: Array, cuts: Array, abbreviations: frozenset[str]
) -> tuple[Array, Array]:
    starts, ends, doubtful, settings = runs.split(codes, cuts, _table(abbreviations))
    inner = [
        _inner_cuts(text[start:end], setting, abbreviations)
        if end - start <= 40  # Long runs are not remembered, so that memory stays bounded.
        else _inner_cuts.__wrapped__(text[start:end], setting, abbreviations)
        for start, end, setting in zip(
            starts[doubtful].tolist(), ends[doubtful].tolist(), settings.tolist(), strict=True
        )
    ]
    owners = np.repeat(doubtful, np.fromiter(map(len, inner), np.int64, len(inner)))
    places = starts[owners] + np.fromiter(chain.from_iterable(inner), np.int64, len(owners))
    return np.insert(starts, owners + 1, places), np.insert(ends, owners, places)


@lru_cache(maxsize=1 << 15)
def _inner_cuts(run: str, setting: int, abbreviations: frozenset[str]) -> tuple[int, ...]:
    """Where in a run each word but the first starts."""
    words = split_run(run, setting == runs.BEFORE_NUMBER, abbreviations)
    if setting == runs.LAST or (setting == runs.ALONE and len(words) > 1):
        words = (*words[:-1], *as_last(words[-1]))
    return tuple(accumulate(map(len, words[:-1])))
