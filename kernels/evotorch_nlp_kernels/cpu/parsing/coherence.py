"""What a tree's pairs of neighbouring children cost."""

import numpy as np

from ..jit import Array, helper, kernel

EDGE = 0
"""The child that stands before the first and after the last. As a parent, it is the root."""


@helper
def tree_cost(
    costs: Array, parts: Array, tags: Array, length: int, spans: Array, stack: Array
) -> int:
    """`stack` has the name, the end and the last child of each phrase that is open."""
    total, depth, row = 0, 0, 0
    stack[0, 0], stack[0, 1], stack[0, 2] = EDGE, length, EDGE
    for word in range(length):
        while row < len(spans) and (spans[row, 2] == 0 or spans[row, 0] == word):
            for name in parts[spans[row, 2]]:
                if name >= 0:
                    total += costs[stack[depth, 0], stack[depth, 2], name + 1]
                    stack[depth, 2], depth = name + 1, depth + 1
                    stack[depth, 0], stack[depth, 1], stack[depth, 2] = (
                        name + 1,
                        spans[row, 1],
                        EDGE,
                    )
            row += 1
        total += costs[stack[depth, 0], stack[depth, 2], tags[word]]
        stack[depth, 2] = tags[word]
        while depth >= 0 and stack[depth, 1] == word + 1:
            total += costs[stack[depth, 0], stack[depth, 2], EDGE]
            depth -= 1
    return total


@kernel
def _costs(
    costs: Array, parts: Array, tags: Array, lengths: Array, spans: Array, stack: Array, out: Array
) -> None:
    for row in range(len(spans)):
        for one in range(spans.shape[1]):
            out[row, one] = tree_cost(costs, parts, tags[row], lengths[row], spans[row, one], stack)


def tree_costs(costs: Array, parts: Array, tags: Array, lengths: Array, spans: Array) -> Array:
    """`[B, P]` for `spans [B, P, G, 3]` in preorder, among which those of label 0 do not count."""
    stack = np.empty((1 + spans.shape[2] * parts.shape[1], 3), np.int64)
    out = np.empty(spans.shape[:2], np.int64)
    _costs(costs, parts, tags, lengths, spans, stack, out)
    return out
