"""Tokenize a block of text into arrays, with no object for each word or sentence.

`split_sentences` and `split_words` are the definition. Kernels settle the ordinary stops and runs,
and the definition is asked about the others. Importing this module imports Numba.
"""

from functools import lru_cache
from itertools import accumulate, chain
from typing import NamedTuple

import numpy as np

from evotorch_nlp_kernels.cpu.jit import Array
from evotorch_nlp_kernels.cpu.text import characters, runs, stops

from . import boundaries
from .blocks import split_blocks
from .english import ABBREVIATIONS, BEFORE_NUMBER, FUSED, PREFIXES
from .hyphens import Unwrapped, unwrap
from .stops import CANDIDATE, ends_sentence
from .words import as_last, split_run


class Scan(NamedTuple):
    """The W words and S sentences of a text. All places count characters of the text as given."""

    starts: Array
    """[W] int64: where each word starts."""
    ends: Array
    """[W] int64: where each word ends."""
    sentence_ends: Array
    """[S] int64: the number of words up to the end of each sentence."""
    text_ends: Array
    """[S] int64: where each sentence's text ends, which may be after some whitespace."""
    opens_paragraph: Array
    """[S + 1] bool: for each sentence, and last for one that would follow the text."""
    spelled: Array
    """uint32 code points: each word and a space. A word that was divided over lines is whole."""

    def words(self) -> list[str]:
        return str(self.spelled.data, "utf-32-le").split()


def scan(
    text: str, opens_paragraph: bool = True, abbreviations: frozenset[str] = frozenset()
) -> Scan:
    """Tokenize prose that `formats.text.visible` has cleaned, and that starts and ends at cuts."""
    unwrapped = unwrap(text)
    codes = characters.code_points(unwrapped.text)
    cuts, closes = _cuts(unwrapped.text, codes, abbreviations)
    starts, ends = _words(unwrapped.text, codes, cuts, abbreviations)
    counts = np.searchsorted(starts, cuts)
    kept = np.flatnonzero(np.diff(counts, prepend=0))
    # A sentence opens a paragraph if one has closed since the sentence before it began.
    closed = np.concatenate([[0], np.cumsum(closes)])[np.append(kept, len(cuts))]
    opens = np.diff(closed, prepend=-int(opens_paragraph)) > 0
    spelled = runs.spell(codes, starts, ends)
    starts, ends, text_ends = (_given(unwrapped, places) for places in (starts, ends, cuts[kept]))
    return Scan(starts, ends, counts[kept], text_ends, opens, spelled)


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
    return Scan(starts, ends, counts, cuts, opens, runs.spell(codes, starts, ends))


def _given(unwrapped: Unwrapped, places: Array) -> Array:
    if not unwrapped.joints:
        return places
    return places + np.array(unwrapped.removed)[np.searchsorted(unwrapped.joints, places, "right")]


@lru_cache(maxsize=8)
def _table(abbreviations: frozenset[str]) -> Array:
    stems = [*ABBREVIATIONS, *BEFORE_NUMBER, "mon", "wed", *(word[:-1] for word in abbreviations)]
    return characters.word_table(abbreviations=stems, fused=FUSED, prefixes=PREFIXES)


def _cuts(text: str, codes: Array, abbreviations: frozenset[str]) -> tuple[Array, Array]:
    """What `split_sentences` gives, as two arrays. A cut may be there twice."""
    blocks = np.fromiter(chain.from_iterable(split_blocks(text, abbreviations)), np.int64)
    bodies, ends, closes, _ = blocks.reshape(-1, 4).T.copy()
    sure, doubtful = stops.find(codes, bodies, ends, _table(abbreviations))
    found = [0]
    for place, start, end in zip(*doubtful.T.tolist(), strict=True):
        match = CANDIDATE.match(text, place, end)
        if match and ends_sentence(text, max(start, found[-1]), end, match, abbreviations):
            found.append(match.end())
    cuts = np.sort(np.concatenate([sure, np.array(found, np.int64), ends]))
    if np.diff(cuts).max() > boundaries.MAX_SENTENCE_CHARACTERS:
        cuts = np.array([end for end, _ in boundaries.split_sentences(text, abbreviations)])
    closing = np.zeros(len(cuts), np.bool_)
    closing[np.searchsorted(cuts, ends[closes > 0])] = True
    return cuts, closing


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
