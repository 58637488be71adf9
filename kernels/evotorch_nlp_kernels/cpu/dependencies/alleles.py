"""For each word, its best pairs of a likely head and a relation."""

import numpy as np

from ..jit import Array, inline, kernel
from .evolution import PENALTY
from .rules import TAG, Rules

FIRST, SECOND = 1 << 40, 1 << 39
"""Ranks that stand above every score."""


@inline
def _insert(rank: int, ranks: Array, size: int) -> int:
    """Put a rank among the `size` that are kept, highest first, and return their new number."""
    if size == len(ranks) and rank < ranks[size - 1]:
        return size
    at = min(size, len(ranks) - 1)
    while at > 0 and ranks[at - 1] < rank:
        ranks[at] = ranks[at - 1]
        at -= 1
    ranks[at] = rank
    return min(size + 1, len(ranks))


@kernel
def _best_pairs(
    rules: Rules, traits: Array, heads: Array, scores: Array, given: Array, unfit: int, kept: Array
) -> None:
    """A rank holds its pair's place too, so that the lower place wins a tie."""
    count = scores.shape[3]
    pairs = heads.shape[2] * count
    for row in range(len(heads)):
        for word in range(heads.shape[1]):
            ranks, size, tag = kept[row, word], 0, traits[row, word] & TAG
            for choice, head in enumerate(heads[row, word]):
                above = traits[row, head - 1] & TAG
                for name in range(count):
                    place, rank = choice * count + name, scores[row, word, choice, name]
                    is_misfit = rules.own_tags[name, tag] | rules.head_tags[name, above] & (
                        head > 0
                    )
                    is_misfit |= rules.follows[name] & (head > word + 1)
                    rank = rank - PENALTY * is_misfit if rank > unfit else 2 * unfit
                    rank = SECOND if place == given[0, row, word] else rank
                    rank = FIRST if place == given[1, row, word] else rank
                    size = _insert(rank * pairs - place, ranks, size)
            for at in range(size):
                ranks[at] = -ranks[at] % pairs


def best_pairs(
    rules: Rules, traits: Array, heads: Array, scores: Array, given: Array, unfit: int, most: int
) -> Array:
    """`[B, L, most]`: places among each word's `scores [B, L, K, R]`, for `heads [B, L, K]`.

    `given [2, B, L]` are the places that come second and first.
    """
    kept = np.empty((*heads.shape[:2], min(most, heads.shape[2] * scores.shape[3])), np.int64)
    _best_pairs(rules, traits, heads, scores, given, unfit, kept)
    return kept
