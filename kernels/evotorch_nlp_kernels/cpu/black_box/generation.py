"""A generation of B rows: breeding, handing out the children, taking their fitness, accepting."""

from functools import partial
from typing import Any, NamedTuple

import numpy as np

from ..jit import Array, Kernel, bound, by_type, inline, kernel, spread
from ..keys import DRAW, STRIDE, below, fold, random, stream
from ..rows import LANES, padded
from ..searches.annealing import AnnealingPlan
from ..searches.chc import CHCPlan
from ..searches.ga import GAPlan
from ..survival import WEIGHTED_SUM, contest
from . import annealing, chc, ga, memetic, multi
from .island import Group, Island, Row, Space, copy_genes, fittest
from .variation import FURTHER_GENES

_SEARCHES: dict[type, Any] = {
    GAPlan: ga,
    CHCPlan: chc,
    AnnealingPlan: annealing,
    memetic.MemeticPlan: memetic,
    multi.FrontPlan: multi,
}
_breed_island = by_type({plan: module.breed for plan, module in _SEARCHES.items()})
_accept_island = by_type({plan: module.accept for plan, module in _SEARCHES.items()})
_GRAIN = 1 << 21
"""A thread is worth starting for so many genes."""


class Layout(NamedTuple):
    """The parts of B `Row`s."""

    sizes: Array
    choices: Array
    offsets: Array
    counts: Array
    """[B, 3]: each row's genes, those with a choice, and its `places`."""
    bits: int


def layout(sizes: Array, lengths: Array, places: Array, bits: int) -> Layout:
    choices = (sizes < 2).argsort(1, kind="stable")
    offsets = np.zeros((len(sizes), padded(sizes.shape[1])), np.uint64)
    offsets[:, : sizes.shape[1]] = (choices + 1).astype(np.uint64) * np.uint64(STRIDE)
    counts = np.column_stack([lengths, (sizes > 1).sum(1), places])
    return Layout(sizes, choices, offsets.view(np.int64), counts, bits)


class Arrays(NamedTuple):
    """The state of a search, with the leading axes `[B, I]` unless another is given."""

    parents: Group
    children: Group
    born: Array
    carried: Array
    keys: Array
    slots: Array
    """[B, I M]: the places of a row's children that are born, counted through its islands."""
    best: Array
    """[B]"""


def work_space(plan: Any, bits: int, parents: Group) -> Any:
    size, width = parents.genes.shape[2:]
    rivals, objectives = 2 * size, parents.objectives.shape[3]
    room = rivals + width * max(bits, 1) + LANES + FURTHER_GENES
    genes = np.zeros((rivals, width), parents.genes.dtype)
    spare = Group(genes, np.zeros(rivals), np.zeros((rivals, objectives)))
    values, order, lags = np.zeros((3, room), np.int64)
    space = Space(values, order, lags, np.zeros(room), spare)
    if not isinstance(plan, multi.FrontPlan):
        return space
    columns = objectives + (plan.kind == WEIGHTED_SUM)
    grid, weights = np.zeros((rivals - 2, columns), np.int64), (np.arange(columns) == 0) * 1
    return multi.FrontSpace(space, contest(*grid.shape), grid, weights)


@inline
def _island(rows: Layout, state: Arrays, b: int, i: int, generation: int, stage: int) -> Island:
    length, free, places = rows.counts[b, 0], rows.counts[b, 1], rows.counts[b, 2]
    row = Row(rows.sizes[b, :length], rows.choices[b, :free], rows.offsets[b], places, rows.bits)
    old, new = state.parents, state.children
    parents = Group(old.genes[b, i], old.fitness[b, i], old.objectives[b, i])
    children = Group(new.genes[b, i], new.fitness[b, i], new.objectives[b, i])
    born, carried, key = state.born[b, i], state.carried[b, i], state.keys[b, i]
    return Island(row, parents, children, born, carried, key, generation, stage)


@kernel
def breed(
    plan: Any,
    rows: Layout,
    state: Arrays,
    space: Any,
    first: int,
    last: int,
    generation: int,
    stage: int,
    most: Array,
    counts: Array,
) -> None:
    """Each row gets up to its `most [B]` children, which it `counts`."""
    for b in range(first, last):
        counts[b] = 0
        for i in range(state.born.shape[1] if most[b] else 0):
            island = _island(rows, state, b, i, generation, stage)
            born = island.born
            born[:] = False
            _breed_island(plan, island, space)
            island.children.fitness[:] = -np.inf
            island.children.objectives[:] = -np.inf
            for child in range(len(born)):
                born[child] &= counts[b] < most[b]
                if born[child]:
                    state.slots[b, counts[b]] = i * len(born) + child
                    counts[b] += 1


@kernel
def accept(
    plan: Any,
    rows: Layout,
    state: Arrays,
    space: Any,
    first: int,
    last: int,
    generation: int,
    stage: int,
    most: Array,
) -> None:
    """For the rows that were allowed any children."""
    for b in range(first, last):
        for i in range(state.born.shape[1] if most[b] else 0):
            island = _island(rows, state, b, i, generation, stage)
            _accept_island(plan, island, space)
            state.best[b] = max(
                state.best[b], island.parents.fitness[fittest(island.parents.fitness)]
            )


class Searches:
    """Runs `breed` and `accept` on the same arrays again and again."""

    def __init__(self, plan: Any, rows: Layout, state: Arrays, threads: int) -> None:
        self._given, self._count = (plan, rows, state), len(state.best)
        self._new_space = partial(work_space, plan, rows.bits, state.parents)
        self._space, self._compiled = self._new_space(), dict[Kernel, Kernel]()
        self._grain = max(1, _GRAIN * self._count // max(state.children.genes.size, 1))
        self._threads = threads if self._count >= 2 * self._grain else 1

    def run(self, half: Kernel, *rest: Any) -> None:
        if (compiled := self._compiled.get(half)) is None:
            compiled = self._compiled[half] = bound(half, *self._given, self._space, 0, 0, *rest)
        if self._threads == 1:
            compiled(*self._given, self._space, 0, self._count, *rest)
            return

        def work(first: int, last: int) -> None:
            compiled(*self._given, self._new_space(), first, last, *rest)

        spread(work, self._count, self._grain, self._threads)


@kernel
def draw(sizes: Array, keys: Array, genes: Array) -> None:
    """Fill `genes [B, I, M, L]` with a first generation."""
    for b in range(len(genes)):
        for i in range(genes.shape[1]):
            for child in range(genes.shape[2]):
                key, own = fold(stream(keys[b, i], 0, DRAW), child), genes[b, i, child]
                for at in range(len(own)):
                    bits, size = random(key, at), sizes[b, at]
                    own[at] = bits & 1 if size == 2 else below(bits, size)


@kernel
def hand_out(
    genes: Array, slots: Array, sizes: Array, is_coded: bool, rows: Array, told: Array, out: Array
) -> None:
    """Fill `out [b, P, L]` with the alleles of the rows' next children in `genes [B, I M, L]`."""
    for place in range(len(rows)):
        b = rows[place]
        for child in range(out.shape[1]):
            own = out[place, child]
            copy_genes(genes[b, slots[b, told[b] + child]], own)
            for at in range(len(own) if is_coded else 0):
                own[at] = own[at] if own[at] < sizes[b, at] else own[at] % sizes[b, at]


@kernel
def record(fitness: Array, slots: Array, rows: Array, told: Array, values: Array) -> bool:
    """Put `values [b, P]` into `fitness [B, I M]` likewise, unless one is NaN."""
    for own in values:
        for value in own:
            if np.isnan(value):
                return False
    for place in range(len(rows)):
        b = rows[place]
        for child in range(values.shape[1]):
            fitness[b, slots[b, told[b] + child]] = values[place, child]
    return True
