"""The populations of all rows of a caller's problem, and their children that await a fitness.

The host decides which rows are asked for, so those are NumPy arrays on every device. On the CPU
only the children that are born are asked for. A device would have to wait to learn which those
are, so there every place is asked for, and an empty one holds a copy of a parent.
"""

from collections.abc import Iterator
from functools import cached_property
from typing import Any

import numpy as np
import torch
from torch import Tensor
from torch.nn.functional import pad

from evotorch_nlp_kernels.cpu.black_box import generation as kernels
from evotorch_nlp_kernels.cpu.black_box.island import Group

from ...runtime.operation import Operation
from ...runtime.transfers import Array, upload
from ..chain.lattice import BUDGET
from ..genome import Individuals
from ..loop import Algorithm, State, Turn
from ..selection import migration
from .checks import check_memory
from .own_genome import OwnGenome

_TENSORS = 12
"""About how many tensors of int64, each as large as its populations, the definition holds."""


class Populations:
    """Genes are kept as bytes if they fit. `terms` are the objectives, if there are several."""

    def __init__(
        self, genome: OwnGenome, algorithm: Algorithm, keys: Tensor, start: Tensor | None
    ) -> None:
        """The children are the first generation. A `start [B, P, L]` is dealt to the islands."""
        self.genome, self.algorithm, self.runtime = genome, algorithm, genome.runtime
        self.keys, schedule = algorithm.island_keys(keys), algorithm.schedule
        islands, given = schedule.migration.islands, 0 if start is None else start.shape[1]
        share = -(-given // islands)
        shape = len(keys), islands, max(schedule.population, share)
        dtype = torch.uint8 if not len(keys) or genome.sizes.max() <= 256 else torch.int64
        genes = islands * shape[2] * genome.length
        self._cells = genes * max(schedule.bits, 1)
        needed = len(keys) * (3 * genes * dtype.itemsize + 48 * genome.length)
        check_memory("this search", needed + 8 * _TENSORS * self._cells, keys.device)

        values = keys.new_full(shape, -torch.inf, dtype=torch.float64)
        blank = keys.new_empty(*shape, genome.length, dtype=dtype)
        self.children = self.parents = Individuals(blank, values.new_empty(*shape, 0), values)
        _draw(self)
        if start is not None:
            dealt = start.tensor_split(islands, 1) if given > 1 else [start] * islands
            for island, own in enumerate(dealt):
                blank[:, island, : own.shape[1]] = own
        self.born, self.carried = (
            torch.ones_like(values, dtype=torch.bool),
            keys.new_zeros(*shape[:2], 1),
        )
        self.slots = torch.arange(islands * shape[2], device=keys.device).repeat(len(keys), 1)
        """[B, I M]: the places of a row's children that are asked for."""
        self.best = values.new_full((len(keys),), -torch.inf)
        self.width = shape[2]
        """How many of each island's M places the definition's last stage has filled."""

    def __getstate__(self) -> dict[str, Any]:
        return {name: x for name, x in vars(self).items() if name not in ("_arrays", "_flat")}

    @cached_property
    def _arrays(self) -> kernels.Searches:
        """The same for the kernels, in the tensors' own memory."""
        genome, plan, bits = self.genome, self.algorithm.plan, self.algorithm.schedule.bits
        own = genome.sizes.contiguous(), genome.lengths, genome.places(bits)
        sizes, lengths, places = (part.numpy() for part in own)
        parents, children = (
            Group(genes.numpy(), fitness.numpy(), terms.numpy())
            for genes, terms, fitness in (self.parents, self.children)
        )
        rest = (x.numpy() for x in (self.born, self.carried, self.keys, self.slots, self.best))
        rows, state = (
            kernels.layout(sizes, lengths, places, bits),
            kernels.Arrays(parents, children, *rest),
        )
        return kernels.Searches(plan, rows, state, self.runtime.threads)

    @cached_property
    def _flat(self) -> tuple[Array, Array, Array, Array]:
        """The children's genes and fitness without the islands' axis, the slots and the sizes."""
        genes, _, fitness = (part.flatten(1, 2).numpy() for part in self.children)
        return genes, fitness, self.slots.numpy(), self.genome.sizes.contiguous().numpy()

    def expect(self, objectives: int) -> None:
        """Make room for so many objectives, before any is recorded."""
        terms = self.children.fitness.new_full((*self.born.shape, objectives), -torch.inf)
        self.children = self.parents = self.children._replace(terms=terms)
        vars(self).pop("_arrays", None)

    def arrange(self) -> None:
        """Make parents of the first generation."""
        states = [
            self.algorithm.arrange(self.algorithm, turn.genome, turn.state.individuals, turn.key)
            for _, turn in self.turns(np.ones(len(self.keys)), 0, is_wide=False)
        ]
        self.parents = Individuals(
            *map(torch.cat, zip(*(x.individuals for x in states), strict=True))
        )
        if states[0].carried is not None:
            self.carried = torch.cat([state.carried for state in states])
        self.best.copy_(self.parents.fitness.flatten(1).amax(1))
        vars(self).pop("_arrays", None)

    def migrate(self, running: Array, generation: int) -> None:
        plan = self.algorithm.schedule.migration
        for rows, (_, _, state, key, _) in self.turns(running, generation, is_wide=False):
            own = state.individuals
            self.keep(rows, State(own.across(migration(plan, own.fitness, key, generation)), key))

    def turns(
        self, wanted: Array, generation: int, is_wide: bool = True
    ) -> Iterator[tuple[Tensor, Turn]]:
        """The rows that are `wanted [B]`, as many at a time as the definition has memory for."""
        which, step = np.flatnonzero(wanted), max(1, BUDGET // (2 * self._cells))
        for first in range(0, len(which), step):
            rows = self.placed(which[first : first + step])
            parents = Individuals(*(part[rows] for part in self.parents))
            state = State(_wide(parents) if is_wide else parents, rows, self.carried[rows])
            yield (
                rows,
                Turn(self.algorithm, self.genome.take(rows), state, self.keys[rows], generation),
            )

    def keep(self, rows: Tensor, state: State) -> None:
        for whole, part in zip(self.parents, state.individuals, strict=True):
            if whole.numel():
                whole.index_copy_(0, rows, part.to(whole.dtype))
        if state.carried is not None:
            self.carried.index_copy_(0, rows, state.carried)
        self.best[rows] = self.best[rows].maximum(state.individuals.fitness.flatten(1).amax(1))

    def placed(self, numbers: Array) -> Tensor:
        own = torch.from_numpy(numbers)
        return own if self.runtime.has_cpu_kernels else upload(own, self.runtime.device)

    def cells(self, rows: Array, told: Array, count: int) -> tuple[Tensor, Tensor]:
        """Where some rows' next children lie, without the islands' axis: `[b, 1]`, `[b, P]`."""
        own = self.placed(rows)[:, None]
        return own, self.slots[own, self.placed(told[rows, None] + np.arange(count))]

    def rewrite(self, rows: Array, told: Array, asked: Tensor, genes: Tensor) -> None:
        """Change the children that were handed out as `asked` into `genes`."""
        own, cells = self.children.genes.flatten(1, 2), self.cells(rows, told, genes.shape[1])
        own[cells] = own[cells].where(genes == asked, genes.to(own.dtype))

    def record_objectives(self, rows: Array, told: Array, values: Tensor) -> None:
        self.children.terms.flatten(1, 2)[self.cells(rows, told, values.shape[1])] = values

    def decoded(self, genes: Tensor, rows: Tensor | slice = slice(None)) -> Tensor:
        """The alleles `[b, P, L]` of some rows' codes, in their own type."""
        if not self.algorithm.schedule.bits:
            return genes
        return (genes % self.genome.sizes[rows, None]).to(genes.dtype)


def _wide(own: Individuals) -> Individuals:
    """As the definition takes them. No gene has a score of its own, so a GA cuts anywhere."""
    terms = own.terms if own.terms.shape[3] else torch.zeros_like(own.genes, dtype=torch.int8)
    return Individuals(own.genes.long(), terms, own.fitness)


@Operation
def _draw(own: Populations) -> None:
    genes = own.children.genes
    for rows in own.genome.rows().split(max(1, BUDGET // (2 * own._cells))) if len(genes) else ():
        genes[rows] = own.genome.take(rows).first(own.keys[rows], genes.shape[2], False).to(genes)


@_draw.numba
def _(own: Populations) -> None:
    kernels.draw(
        own.genome.sizes.contiguous().numpy(), own.keys.numpy(), own.children.genes.numpy()
    )


@Operation
def breed(own: Populations, generation: int, stage: int, most: Array) -> Array:
    """Give each row up to its `most [B]` children, and return how many are to be asked for."""
    counts, room = np.zeros_like(most), own.born.shape[2]
    for rows, turn in own.turns(most, generation):
        genes, born = own.algorithm.stages[stage].breed(turn)
        size, asked = born.shape[2], born if born.is_cpu else torch.ones_like(born)
        asked = asked & (asked.flatten(1).cumsum(1) <= own.placed(most)[rows, None]).view_as(born)
        genes = genes.where(born[..., None], turn.state.individuals.genes[:, :, :1])
        own.children.genes[rows, :, :size] = genes.to(own.children.genes.dtype)
        own.born[rows], asked = pad(born & asked, (0, room - size)), pad(asked, (0, room - size))
        own.slots[rows] = (~asked).flatten(1).byte().argsort(stable=True)
        for part in own.children[1:]:
            part.index_fill_(0, rows, -torch.inf)
        if born.is_cpu:
            counts[rows.numpy()] = asked.sum((1, 2)).numpy()
        else:
            counts = np.minimum(most, born.shape[1] * size)
        own.width = size
    return counts


@breed.numba
def _(own: Populations, generation: int, stage: int, most: Array) -> Array:
    counts = np.empty_like(most)
    own._arrays.run(kernels.breed, generation, stage, most, counts)
    return counts


@Operation
def accept(own: Populations, generation: int, stage: int, most: Array) -> None:
    """The rows that bred take in their children, which all have their fitness."""
    for rows, turn in own.turns(most, generation):
        children = _wide(Individuals(*(part[rows, :, : own.width] for part in own.children)))
        born = own.born[rows, :, : own.width]
        own.keep(rows, own.algorithm.stages[stage].accept(turn, children, born))


@accept.numba
def _(own: Populations, generation: int, stage: int, most: Array) -> None:
    own._arrays.run(kernels.accept, generation, stage, most)


@Operation
def hand_out(own: Populations, rows: Array, told: Array, count: int) -> Tensor:
    """`[b, count, L]` int64: some rows' children, after the `told [B]` that have their fitness."""
    cells = own.cells(rows, told, count)
    return own.decoded(own.children.genes.flatten(1, 2)[cells].long(), cells[0][:, 0])


@hand_out.numba
def _(own: Populations, rows: Array, told: Array, count: int) -> Tensor:
    genes, _, slots, sizes = own._flat
    out = np.empty((len(rows), count, genes.shape[2]), np.int64)
    kernels.hand_out(genes, slots, sizes, own.algorithm.schedule.bits > 0, rows, told, out)
    return torch.from_numpy(out)


@Operation
def record(own: Populations, rows: Array, told: Array, fitness: Tensor) -> bool:
    """Give the same children their `fitness [b, P]`. On the CPU, a NaN makes it refuse them all."""
    if fitness.is_cpu and fitness.isnan().any():
        return False
    own.children.fitness.flatten(1)[own.cells(rows, told, fitness.shape[1])] = fitness
    return True


@record.numba
def _(own: Populations, rows: Array, told: Array, fitness: Tensor) -> bool:
    return kernels.record(*own._flat[1:3], rows, told, fitness.numpy())
