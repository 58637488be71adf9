"""A batch of discrete problems, whose populations are tensors."""

from collections.abc import Iterable, Iterator, Sequence
from copy import copy
from math import prod
from typing import Any, NamedTuple, Protocol, Self

import torch
from torch import Tensor
from torch.nn.functional import pad

from ...runtime.choice import Runtime, survive_fork
from ..chain.lattice import BUDGET, buckets
from ..random_numbers import Stream, fold, numbered, signed, subkeys
from ..search import Search
from .checks import (
    as_rate,
    check_integers,
    check_memory,
    check_range,
    check_tensor,
    checked_rows,
    checked_sizes,
    lengths_of,
    padded_rows,
    row_keys,
    whole,
)
from .own_fitness import (
    REPAIRED,
    Function,
    OwnFitness,
    Weights,
    check_objectives,
    checked_function,
    repaired,
    widened,
)
from .own_genome import OwnGenome
from .results import SearchResult, Watcher


class Spacing(Protocol):
    """Converts between a caller's genes and a search's, where the search leaves some tokens out."""

    @property
    def sizes(self) -> Tensor:
        """The problem's, as the caller sees them."""

    def closed(self, name: str, genes: Tensor) -> Tensor:
        """The search's genes from a caller's `[B, P, ...]`, which errors call `name`."""

    def opened(self, genes: Tensor, rows: Tensor) -> Tensor:
        """The caller's genes from those `[b, P, ...]` that the search has for `rows [b]`."""

    def take(self, rows: Tensor) -> "Spacing":
        """That of some rows."""


class BlackBox(NamedTuple):
    """A problem as a `Run` takes it."""

    fitness: Function
    weights: Weights
    repair: Function | None
    is_sampled: bool
    """Whether the problem's own `sample` is a better first generation than even draws."""


class Problem:
    """B problems of up to L genes, each of which chooses among some alleles, numbered from 0.

    Args:
        sizes: `[B, L]`, each gene's number of alleles, where 0 is padding; or a list for each row.
        fitness: takes genes `[b, P, L]` and the rows `[b]` of `sizes` that they belong to. It
            returns a fitness `[b, P]` or objectives `[b, P, M]`, which are maximised.
        weights: of the objectives, in the sum that says which individual is best. By default, 1.
        backend: what breeds, and sorts the fronts.
        repair: takes the same as `fitness`, and returns the genes that are scored and kept.

    >>> ones = Problem([[2] * 8, [2] * 5], lambda genes, rows: genes.sum(2))
    >>> ones.evaluate(ones.sample(16)).shape
    torch.Size([2, 16])
    """

    _spacing: Spacing | None = None
    """Genes that a caller sees and the search does not. Only the public methods know of them."""
    _gene_shape: tuple[int, ...] = ()
    _repair: Function | None = None
    _numbers: Tensor | None = None
    """If it is a part of a problem, its rows' places in that."""

    def __init__(
        self,
        sizes: Tensor | Sequence[Sequence[int]],
        fitness: Function,
        *,
        weights: Sequence[float] | None = None,
        backend: str = "auto",
        repair: Function | None = None,
    ) -> None:
        sizes = checked_sizes(sizes)
        self._lay_out(sizes, Runtime.choose(sizes.device, backend))
        self._fitness = OwnFitness(fitness, sizes.shape[1], weights)
        self._repair = None if repair is None else checked_function("repair", repair)

    def _lay_out(self, sizes: Tensor, runtime: Runtime) -> None:
        self._sizes, self.runtime = sizes, runtime
        self._buckets: tuple[int, list[tuple[Tensor, Any]]] = 0, []
        """The rows and genomes of the last population's size, since the next is likely the same."""
        self._lengths = lengths_of(sizes)

    @property
    def sizes(self) -> Tensor:
        """`[B, L]`: each gene's number of alleles. A gene with 0 is padding, and is never read."""
        return (self._spacing.sizes if self._spacing else self._sizes).clone()

    @property
    def device(self) -> torch.device:
        return self.runtime.device

    def __len__(self) -> int:
        return len(self._sizes)

    def __repr__(self) -> str:
        return f"<Problem: {len(self)} rows of up to {self.sizes.shape[1]} genes on {self.device}>"

    def sample(self, population: int, seed: int = 0) -> Tensor:
        """Random individuals `[B, population, L]`, in int64."""
        genes, keys = self._blank(whole("population", population, 0)), self._seeded(seed)
        for rows, part, genome in self._pieces(genes.shape[1]):
            drawn = genome.draw(
                numbered(_own_keys(keys[rows], Stream.DRAW, part)[..., None], genome.place)
            )
            genes[rows, part, : genome.length] = self._valid(genome, drawn).long()
        return self._opened(genes)

    def evaluate(self, genes: Tensor, rows: Tensor | Sequence[int] | None = None) -> Tensor:
        """The fitness `[B, P]`, or the objectives `[B, P, M]`, of `genes [B, P, L]`, in float64.

        With `rows [b]`, the genes `[b, P, L]` are those rows' alone. A task's fitness is in nats. A
        chunker has two objectives: intra-chunk and inter-chunk.
        """
        if rows is None:
            return self._evaluate(self._closed("genes", genes))
        own = self._checked_part(genes, rows)
        # A row's work space is its own, so one that is named twice is scored twice.
        ranked, order = own.sort(stable=True)
        turns = torch.arange(len(own), device=self.device) - torch.searchsorted(ranked, ranked)
        places = [order[turns == turn] for turn in range(1 + int(pad(turns, (0, 1)).max()))]
        parts = [self._some(own[some]).evaluate(genes[some]) for some in places]
        return torch.cat(parts)[torch.cat(places).argsort()]

    def _checked_part(self, genes: Tensor, rows: Any) -> Tensor:
        """Some rows, for which `genes` must be a population."""
        own, sizes = checked_rows(rows, len(self), self.device), self.sizes
        check_tensor(
            "genes", genes, (len(own), "P", sizes.shape[1], *self._gene_shape), self.device
        )
        check_memory(f"a population of {genes.shape[1]:,}", 16 * genes.numel(), self.device)
        if not self._gene_shape:
            check_range("genes", genes * (sizes[own, None] > 0), sizes[own].clamp(min=1), own)
        return own

    def _some(self, rows: Tensor) -> Self:
        """The problem of some distinct rows, in rising order."""
        if len(rows) == len(self):
            return self
        part = copy(self)
        part._lay_out(self._sizes[rows], self.runtime)
        part._numbers, part._spacing = rows, self._spacing and self._spacing.take(rows)
        self._narrow(part, rows)
        return part

    def _evaluate(self, genes: Tensor) -> Tensor:
        size, found = self._checked("genes", genes).shape[1], None
        check_memory(f"a population of {size:,}", 8 * len(self) * size, self.device)
        for rows, part, genome in self._pieces(size):
            values = self._measure(genome, self._own("genes", genes, rows, part, genome))
            found = values.new_empty(len(self), size, *values.shape[2:]) if found is None else found
            check_objectives(values, found.shape[2:])
            found[rows, part] = values
        return self._sizes.new_zeros(len(self), size).double() if found is None else found

    def crossover(self, first: Tensor, second: Tensor, seed: int = 0) -> Tensor:
        """A child of each two parents `[B, P, L]`: the first up to a cut, then the second."""
        first, second = self._closed("first", first), self._closed("second", second)
        check_tensor("second", second, self._checked("first", first).shape, self.device)
        children, keys = self._blank(first.shape[1]), self._seeded(seed)
        for rows, part, genome in self._pieces(first.shape[1]):
            head = self._own("first", first, rows, part, genome)
            tail = self._own("second", second, rows, part, genome)
            cuts = numbered(_own_keys(keys[rows], Stream.CUT, part)[..., None], genome.place[:1])
            cuts = 1 + cuts % (genome.lengths - 1).clamp(min=1)[:, None, None]
            mixed = torch.where(genome.place < cuts, head, tail)
            children[rows, part, : genome.length] = self._valid(genome, mixed)
        return self._opened(children)

    def mutate(self, genes: Tensor, rate: float = 0.05, seed: int = 0) -> Tensor:
        """A copy of `genes [B, P, L]` in which each is drawn again with probability `rate`."""
        genes = self._closed("genes", genes)
        mutants, chance = self._blank(self._checked("genes", genes).shape[1]), as_rate("rate", rate)
        keys = self._seeded(seed)
        for rows, part, genome in self._pieces(genes.shape[1]):
            own = self._own("genes", genes, rows, part, genome)
            changed, _ = genome.mutate(own, _own_keys(keys[rows], Stream.MUTATE, part), chance)
            mutants[rows, part, : genome.length] = self._valid(genome, changed)
        return self._opened(mutants)

    def decode(self, genes: Tensor) -> list[Any]:
        """One individual for each row, `[B, L]`, as Python values. A task's are its analyses.

        For a population `[B, P, L]`, each row has a list of P.
        """
        if check_integers("genes", genes).dim() != 3 + len(self._gene_shape):
            return self._decode(genes)
        check_tensor("genes", genes, (len(self), "P", *genes.shape[2:]), self.device)
        each = list(map(self._decode, genes.unbind(1)))
        return [[own[row] for own in each] for row in range(len(self))]

    def _decode(self, genes: Tensor) -> list[Any]:
        rows = zip(self._one_each("genes", genes).tolist(), self._lengths.tolist(), strict=True)
        return [alleles[:length] for alleles, length in rows]

    def encode(self, individuals: Iterable[Any]) -> Tensor:
        """The genes `[B, L]` of what `decode` gives."""
        rows = self._one_for_each_row(individuals)
        for number, (row, length) in enumerate(zip(rows, self._lengths.tolist(), strict=True)):
            if len(row) != length:
                raise ValueError(f"row {number} has {length} genes, not {len(row)}")
        genes = padded_rows("individuals", rows, self._sizes.shape[1])
        return self._one_each("individuals", genes.to(self.device))

    # A task's problem overrides `_decode`, and some of the next seven.

    def _keys(self, seed: int) -> Tensor:
        """`[B]`: each row's random key."""
        return row_keys(len(self), seed, self.device)

    def _genome(self, rows: Tensor) -> Any:
        """An `IntegerGenome` of some rows, as wide as the longest of them."""
        lengths, numbers = (
            self._lengths[rows],
            rows if self._numbers is None else self._numbers[rows],
        )
        return OwnGenome(
            self._sizes[rows, : max(1, int(lengths.max()))], lengths, numbers, self.runtime
        )

    def _measure(self, genome: Any, genes: Tensor) -> Tensor:
        return self._fitness(genes, genome.numbers)

    def _valid(self, genome: Any, genes: Tensor) -> Tensor:
        """Individuals made valid, where not all combinations of alleles are."""
        if self._repair is None:
            return genes
        sizes, rows = self._sizes[genome.numbers], genome.numbers
        found = repaired(self._repair, widened(genes, sizes.shape[1]), sizes, rows)
        check_range(REPAIRED, found, sizes.clamp(min=1), rows)
        return found[..., : genome.length]

    def _narrow(self, part: Self, rows: Tensor) -> None:
        """Leave a copy of this problem only what belongs to some rows."""

    def _solve(
        self, search: Search | None, seed: int, callback: Watcher | None, start: Tensor | None
    ) -> SearchResult | None:
        """The result of a model's own search, or None if the problem is searched as a black box."""
        return None

    def _black_box(self, search: Search | None) -> BlackBox:
        own = self._fitness
        return BlackBox(own.function, own.weights, self._repair, False)

    def _made_valid(self, genes: Tensor, rows: Tensor) -> Tensor:
        """A task's `_valid`, as a repair."""
        return self._some(rows).mutate(genes, 0)

    def _closed(self, name: str, genes: Tensor, is_one: bool = False) -> Tensor:
        """A caller's population, or one individual for each row, as the search has it."""
        if self._spacing is None:
            return genes
        rows, width = self._spacing.sizes.shape
        population = () if is_one else ("P",)
        check_tensor(name, genes, (rows, *population, width, *self._gene_shape), self.device)
        check_memory(f"a population of {genes.shape[1]:,}", 24 * genes.numel(), self.device)
        closed = self._spacing.closed(name, genes[:, None] if is_one else genes)
        return closed[:, 0] if is_one else closed

    def _opened(self, genes: Tensor, rows: Tensor | None = None) -> Tensor:
        """The search's population for some rows, or for all, as the caller has it."""
        if self._spacing is None:
            return genes
        every = torch.arange(len(self), device=self.device)
        return self._spacing.opened(genes, every if rows is None else rows)

    def _seeded(self, seed: int) -> Tensor:
        return self._keys(signed(whole("seed", seed)))

    def _blank(self, size: int) -> Tensor:
        shape = *self._sizes.shape[:1], size, self._sizes.shape[1], *self._gene_shape
        # Putting blank tokens back takes three more copies, which have them too.
        genes = self._sizes.numel() + (3 * self._spacing.sizes.numel() if self._spacing else 0)
        check_memory(
            f"a population of {size:,}", 8 * genes * size * prod(self._gene_shape), self.device
        )
        return self._sizes.new_zeros(shape)

    def _pieces(self, size: int) -> Iterator[tuple[Tensor, slice, Any]]:
        """Rows of like length and some of their `size` individuals, in a bounded memory."""
        survive_fork()
        cells, kept = self._buckets
        if cells != max(size, 64):
            cells, lengths = max(size, 64), self._lengths.clamp(min=1)
            kept = [(rows, self._genome(rows)) for rows in buckets(lengths, 4 * cells)]
            self._buckets = cells, kept
        for rows, genome in kept:
            step = max(1, BUDGET // (len(rows) * genome.length))
            for first in range(0, size, step):
                yield rows, slice(first, min(first + step, size)), genome

    def _checked(self, name: str, genes: Tensor) -> Tensor:
        return check_tensor(name, genes, (len(self), "P", self._sizes.shape[1]), self.device)

    def _own(self, name: str, genes: Tensor, rows: Tensor, part: slice, genome: Any) -> Tensor:
        """A checked copy of one piece of the genes, with 0 as padding."""
        own = genes[:, part, : genome.length].index_select(0, rows).long()
        own *= self._sizes[rows, None, : genome.length] > 0
        check_range(name, own, genome.sizes, rows)
        return own

    def _one_each(self, name: str, genes: Tensor) -> Tensor:
        genes = check_tensor(name, genes, self._sizes.shape, self.device) * (self._sizes > 0)
        rows = torch.arange(len(self), device=self.device)
        check_range(name, genes[:, None], self._sizes.clamp(min=1), rows)
        return genes.long()

    def _one_for_each_row(self, individuals: Iterable[Any]) -> list[Any]:
        if isinstance(individuals, str) or not isinstance(individuals, Iterable):
            raise TypeError(f"expected a list with an entry for each row, not {individuals!r:.40}")
        if len(rows := list(individuals)) != len(self):
            raise ValueError(
                f"the problem has {len(self)} rows, not {len(rows)}: give one for each"
            )
        return rows


def among(
    rows: Tensor, groups: Iterable[tuple[Tensor, Any]]
) -> Iterator[tuple[Tensor, Any, Tensor]]:
    """Each group that has some of the sorted `rows`, between their places in `rows` and in it."""
    for members, group in groups:
        if len(kept := torch.isin(members, rows).nonzero()[:, 0]):
            yield torch.searchsorted(rows, members[kept]), group, kept


def _own_keys(keys: Tensor, stream: Stream, part: slice) -> Tensor:
    """`[b, part]`: each individual's key, which does not depend on how the population is cut."""
    individuals = torch.arange(part.start, part.stop, device=keys.device)
    return fold(subkeys(keys, 0, stream)[:, None], individuals)
