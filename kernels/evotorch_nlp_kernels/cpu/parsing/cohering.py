"""Evolution for a chart's tree that is incoherent, one sentence at a time."""

from typing import NamedTuple

import numpy as np

from ..jit import Array, helper, inline, kernel
from ..keys import MUTATE, below, fold, random, stream
from .coherence import tree_cost


class Term(NamedTuple):
    """The coherence term of B sentences."""

    costs: Array
    parts: Array
    tags: Array
    lengths: Array
    unit: int


class _Space(NamedTuple):
    genes: Array
    """[3, M]: the parent, a child, and the fittest so far."""
    table: Array
    stack: Array


@inline
def _change(spans: Array, which: int, genes: Array) -> None:
    """Drop a candidate, or take it in place of those that it crosses or equals."""
    was_chosen, first, end = genes[which], spans[which, 0], spans[which, 1]
    for other in range(len(spans)):
        start, stop = spans[other, 0], spans[other, 1]
        crosses = (first < start) & (start < end) & (end < stop)
        crosses |= (start < first) & (first < stop) & (stop < end)
        genes[other] &= not (crosses | (start == first) & (stop == end))
    genes[which] = not was_chosen


@helper
def _fitness(term: Term, row: int, spans: Array, scores: Array, floor: int, space: _Space) -> int:
    """That of the child. If its spans alone do not exceed the floor, their sum will do."""
    total, size, genes = 0, 0, space.genes[1]
    for at in range(len(spans)):
        total += scores[at] * genes[at]
    if total <= floor:
        return total
    for at in range(len(spans)):
        for field in range(3):
            space.table[size, field] = spans[at, field]
        size += genes[at]
    tree = term.tags[row], term.lengths[row], space.table[:size], space.stack
    return total - term.unit * tree_cost(term.costs, term.parts, *tree)


@kernel
def _evolve(
    term: Term,
    candidates: tuple[Array, Array, Array],
    keys: Array,
    population: int,
    space: _Space,
    answers: Array,
    history: Array,
) -> None:
    parent, child, best = space.genes[0], space.genes[1], space.genes[2]
    for row in range(len(keys)):
        count = candidates[2][row]
        spans, scores = candidates[0][row, :count], candidates[1][row]
        for at in range(count):
            child[at] = best[at] = answers[row, at]
        top = _fitness(term, row, spans, scores, -(1 << 62), space)
        for generation in range(history.shape[1]):
            key = stream(keys[row], generation, MUTATE)
            for at in range(count):
                parent[at] = best[at]
            for number in range(count + population):
                for at in range(count):
                    child[at] = parent[at]
                for turn in range(1 if number < count else 2):
                    drawn = below(random(fold(key, turn), number - count), count)
                    _change(spans, number if number < count else drawn, child)
                fitness = _fitness(term, row, spans, scores, top, space)
                if fitness > top:
                    top = fitness
                    for at in range(count):
                        best[at] = child[at]
            history[row, generation] = top
        for at in range(count):
            answers[row, at] = best[at]


def evolve(
    term: Term, candidates: tuple[Array, ...], keys: Array, population: int, generations: int
) -> tuple[Array, Array]:
    """The chosen candidates `[B, M]`, and each generation's best fitness.

    `candidates` has their spans, their scores, those of the chart's tree, and their counts.
    """
    spans, scores, is_own, counts = candidates
    size, answers = spans.shape[1], is_own.copy()
    stack = np.empty((1 + size * term.parts.shape[1], 3), np.int64)
    space = _Space(np.empty((3, size), np.bool_), np.empty((size + 1, 3), np.int64), stack)
    history = np.empty((len(keys), generations + 1), np.int64)
    _evolve(term, (spans, scores, counts), keys, population, space, answers, history)
    return answers, history
