"""A trie of words' endings, in arrays. Each node counts the edit rules of the words under it."""

from collections.abc import Sequence

import numpy as np

from ..table.arrays import Array, offsets_of, ranges

LONGEST_ENDING = 7
NO_NODE = -1
_LETTER_BITS = 21


def _letters(backwards: Sequence[str]) -> tuple[Array, Array]:
    """The first code points `[N, LONGEST_ENDING]` of words that are spelled backwards; lengths."""
    letters = np.array(backwards, f"U{LONGEST_ENDING}").view(np.uint32)
    lengths = np.fromiter(map(len, backwards), np.int64, len(backwards))
    return letters.reshape(-1, LONGEST_ENDING).astype(np.int64), lengths


class Endings:
    """The first `count` nodes are roots, one for each group of words.

    A word stands under each of its `roots [N, M]`. A node lists its rules in the words' order.
    """

    def __init__(self, backwards: Sequence[str], roots: Array, count: int, rules: Array) -> None:
        (letters, lengths), self._roots = _letters(backwards), count
        words, nodes = np.arange(len(roots)).repeat(roots.shape[1]), roots.ravel()
        edges, passed = [], [(nodes, rules[words])]
        for depth in range(LONGEST_ENDING):
            goes_on = lengths[words] > depth
            words, parents = words[goes_on], nodes[goes_on]
            own, nodes = np.unique(parents << _LETTER_BITS | letters[words, depth], False, True)
            nodes, count = nodes + count, count + len(own)
            edges.append(own)
            passed.append((nodes, rules[words]))
        # The edges are sorted, and edge i leads to node `roots + i`. No search gets past the last.
        self._edges = np.concatenate([*edges, [np.iinfo(np.int64).max]])
        nodes, rules = map(np.concatenate, zip(*passed, strict=True))
        _, firsts, counts = np.unique(nodes << 32 | rules, return_index=True, return_counts=True)
        order = np.lexsort((firsts, nodes[firsts]))
        self._rules, self._counts = rules[firsts[order]], counts[order]
        self._offsets = offsets_of(np.bincount(nodes[firsts], minlength=count))

    def paths(self, backwards: Sequence[str], roots: Array) -> Array:
        """Each word's nodes under its `roots [N, M]`, the longest endings first, then NO_NODE."""
        (letters, lengths), levels = _letters(backwards), [roots]
        for depth in range(LONGEST_ENDING):
            wanted = levels[0] << _LETTER_BITS | letters[:, depth, None]
            places = np.searchsorted(self._edges, wanted)
            is_edge = (self._edges[places] == wanted) & (lengths[:, None] > depth)
            levels.insert(0, np.where(is_edge, self._roots + places, NO_NODE))
        nodes = np.concatenate(levels, 1)
        return np.take_along_axis(nodes, np.argsort(nodes == NO_NODE, 1, "stable"), 1)

    def votes(self, nodes: Array) -> tuple[Array, Array, Array]:
        """For each rule of each node: that node's place in `nodes`, the rule, and its count."""
        starts = self._offsets[nodes]
        sizes = self._offsets[nodes + 1] - starts
        places = ranges(starts, sizes)
        return np.arange(len(nodes)).repeat(sizes), self._rules[places], self._counts[places]
