"""The best tree with one root, by the algorithm of Chu and Liu (1965) and of Edmonds (1967).

Words are numbered from 0 here, so word `i` is the head `i + 1`, and head 0 is the root.
"""

import numpy as np

from ..jit import Array, helper, kernel
from .rules import unrooted

_NONE = -(1 << 62)


@helper
def _enter(arcs: Array, length: int, groups: Array, gains: Array, work: Array) -> None:
    """The best arc into each group from another: its score, word and head in `work[:3]`."""
    best, words, heads = work[0], work[1], work[2]
    best[:length] = _NONE
    for word in range(length):
        own, top, found = groups[word], _NONE, 0
        for head in range(length):
            if groups[head] != own and arcs[word, head + 1] > top:
                top, found = arcs[word, head + 1], head
        if top + gains[word] > best[own]:
            best[own], words[own], heads[own] = top + gains[word], word, found


@helper
def _contracted(arcs: Array, length: int, rounds: Array, work: Array, heads: Array) -> None:
    """Merge cycles of groups until one group is left, give that the root, and undo the merges."""
    gains, walks, merged, count, level = work[3], work[4], work[5], length, 0
    for word in range(length):
        rounds[0, 0, word], gains[word], heads[word] = word, 0, -1
    while count > 1:
        groups = rounds[level, 0]
        _enter(arcs, length, groups, gains, work)
        for word in range(length):
            gains[word] -= work[0, groups[word]]
            rounds[level, 1, word], rounds[level, 2, word] = work[1, word], work[2, word]
            walks[word], merged[word] = -1, word
        for start in range(length):
            at = groups[start]
            while walks[at] < 0:
                walks[at], at = start, groups[work[2, at]]
            if walks[at] == start:
                member = groups[work[2, at]]
                while member != at:
                    merged[member], member, count = at, groups[work[2, member]], count - 1
        level += 1
        for word in range(length):
            rounds[level, 0, word] = merged[groups[word]]
    root = 0
    for word in range(length):
        if arcs[word, 0] + gains[word] > arcs[root, 0] + gains[root]:
            root = word
    heads[root] = 0
    for earlier in range(level - 1, -1, -1):
        groups, is_entered = rounds[earlier, 0], walks
        is_entered[:length] = 0
        for word in range(length):
            is_entered[groups[word]] |= heads[word] >= 0
        for own in range(length):
            if groups[own] == own and not is_entered[own]:
                heads[rounds[earlier, 1, own]] = rounds[earlier, 2, own] + 1


@kernel
def _best_trees(arcs: Array, lengths: Array, rounds: Array, work: Array, found: Array) -> None:
    for sentence in range(len(lengths)):
        own, length, heads = arcs[sentence], lengths[sentence], found[sentence]
        for word in range(length):
            top = own[word, 0]
            for head in range(1, length + 1):
                if own[word, head] > top and head != word + 1:
                    top, heads[word] = own[word, head], head
        if unrooted(heads, length, work[0], work[1]):
            _contracted(own, length, rounds, work, heads)


def best_trees(arcs: Array, lengths: Array) -> Array:
    """Heads `[B, L]` from scores `arcs [B, L, 1 + L]`."""
    size = arcs.shape[2]
    found, work = np.zeros(arcs.shape[:2], np.int64), np.empty((6, size), np.int64)
    _best_trees(arcs, lengths, np.empty((size, 3, size), np.int64), work, found)
    return found
