"""A batch of discrete problems, whose populations are tensors."""

from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import replace
from typing import Any, Protocol

import torch
from torch import Tensor
from torch.nn.functional import pad

from ...runtime.choice import Runtime, survive_fork
from ...runtime.transfers import checked_device
from ..chain.lattice import BUDGET, buckets
from ..random_numbers import Stream, fold, numbered, signed, subkeys
from ..search import Search
from .checks import as_rate, check_integers, check_memory, check_range, check_tensor, whole
from .own import solve_own
from .own_fitness import OwnFitness, check_objectives
from .own_genome import OwnGenome
from .results import Generation, SearchResult, Watcher


class Spacing(Protocol):
    """Converts between a caller's genes and a search's, where the search leaves some tokens out."""

    @property
    def sizes(self) -> Tensor:
        """The problem's, as the caller sees them."""

    def closed(self, name: str, genes: Tensor) -> Tensor:
        """The search's genes from a caller's `[B, P, ...]`, which errors call `name`."""

    def opened(self, genes: Tensor, rows: Tensor) -> Tensor:
        """The caller's genes from those `[b, P, ...]` that the search has for `rows [b]`."""


class Problem:
    """B problems of up to L genes, each of which chooses among some alleles, numbered from 0.

    Args:
        sizes: `[B, L]`, each gene's number of alleles, where 0 is padding; or a list for each row.
        fitness: takes genes `[b, P, L]` and the rows `[b]` of `sizes` that they belong to. It
            returns a fitness `[b, P]` or objectives `[b, P, M]`, which are maximised.
        weights: of the objectives, in the sum that says which individual is best. By default, 1.
        backend: what sorts the fronts.

    >>> ones = Problem([[2] * 8, [2] * 5], lambda genes, rows: genes.sum(2))
    >>> ones.evaluate(ones.sample(16)).shape
    torch.Size([2, 16])
    """

    _spacing: Spacing | None = None
    """Genes that a caller sees and the search does not. Only the public methods know of them."""
    _gene_shape: tuple[int, ...] = ()

    def __init__(
        self,
        sizes: Tensor | Sequence[Sequence[int]],
        fitness: Callable[[Tensor, Tensor], Any],
        *,
        weights: Sequence[float] | None = None,
        backend: str = "auto",
    ) -> None:
        sizes = _checked_sizes(sizes)
        self._lay_out(sizes, Runtime.choose(sizes.device, backend))
        self._fitness = OwnFitness(fitness, sizes.shape[1], weights)

    def _lay_out(self, sizes: Tensor, runtime: Runtime) -> None:
        self._sizes, self.runtime = sizes, runtime
        self._buckets: tuple[int, list[tuple[Tensor, Any]]] = 0, []
        """The rows and genomes of the last population's size, since the next is likely the same."""
        ends = torch.arange(1, sizes.shape[1] + 1, device=sizes.device) * (sizes > 0)
        self._lengths = pad(ends, (1, 0)).amax(1)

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

    def evaluate(self, genes: Tensor) -> Tensor:
        """The fitness `[B, P]`, or the objectives `[B, P, M]`, of `genes [B, P, L]`, in float64.

        A task's are in nats. A chunker has two objectives: intra-chunk and inter-chunk.
        """
        return self._evaluate(self._closed("genes", genes))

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
        """One individual for each row, `[B, L]`, as lists without their padding."""
        rows = zip(self._one_each("genes", genes).tolist(), self._lengths.tolist(), strict=True)
        return [alleles[:length] for alleles, length in rows]

    def encode(self, individuals: Iterable[Any]) -> Tensor:
        """The genes `[B, L]` of what `decode` gives."""
        rows = self._one_for_each_row(individuals)
        for number, (row, length) in enumerate(zip(rows, self._lengths.tolist(), strict=True)):
            if len(row) != length:
                raise ValueError(f"row {number} has {length} genes, not {len(row)}")
        genes = _padded("individuals", rows, self._sizes.shape[1])
        return self._one_each("individuals", genes.to(self.device))

    # A task's problem overrides some of the next five.

    def _keys(self, seed: int) -> Tensor:
        """`[B]`: each row's random key."""
        return fold(fold(torch.arange(len(self), device=self.device), 0), seed)

    def _genome(self, rows: Tensor) -> Any:
        """An `IntegerGenome` of some rows, as wide as the longest of them."""
        return OwnGenome(self._fitness, self._sizes, self._lengths, rows, self.runtime)

    def _measure(self, genome: Any, genes: Tensor) -> Tensor:
        return self._fitness(genes, genome.numbers)

    def _valid(self, genome: Any, genes: Tensor) -> Tensor:
        """Individuals made valid, where not all combinations of alleles are."""
        return genes

    def _solve(
        self, search: Search | None, seed: int, callback: Watcher | None, start: Tensor | None
    ) -> SearchResult:
        start = None if start is None else self._one_each("start", start)
        genome = self._genome(torch.arange(len(self), device=self.device))
        return solve_own(genome, search, self._keys(seed), callback, start)

    def _closed(self, name: str, genes: Tensor, is_one: bool = False) -> Tensor:
        """A caller's population, or one individual for each row, as the search has it."""
        if self._spacing is None:
            return genes
        rows, width = self._spacing.sizes.shape
        population = () if is_one else ("P",)
        check_tensor(name, genes, (rows, *population, width, *self._gene_shape), self.device)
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
        check_memory(f"a population of {size:,}", 8 * self._sizes.numel() * size, self.device)
        return self._sizes.new_zeros(len(self), size, self._sizes.shape[1])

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


def solve(
    problem: Problem,
    search: Search | None = None,
    seed: int = 0,
    *,
    callback: Watcher | None = None,
    start: Tensor | None = None,
) -> SearchResult:
    """Search every row of a problem.

    Args:
        search: by default the model's own, or else `GA()`, or `NSGA2()` for several objectives.
        callback: sees each `Generation`, and stops the rows that it was shown by returning True.
        start: one individual for each row, which joins the first population.

    >>> from evotorch_nlp import CHC
    >>> solve(Problem([[2] * 8, [2] * 5], lambda genes, rows: genes.sum(2)), CHC()).fitness
    tensor([8., 5.], dtype=torch.float64)
    """
    if not isinstance(problem, Problem):
        raise TypeError(
            f"solve takes a Problem, not {type(problem).__name__}: "
            "make one with Problem(sizes, fitness) or model.problem(sentences)"
        )
    if callback is not None and not callable(callback):
        raise TypeError(f"callback must be a function of a generation, not {callback!r:.40}")
    survive_fork()
    seed = signed(whole("seed", seed))
    if problem._spacing is None:
        return problem._solve(search, seed, callback, start)

    def watch(shown: Generation) -> object:
        assert callback is not None
        return callback(replace(shown, genes=problem._opened(shown.genes, shown.rows)))

    start = None if start is None else problem._closed("start", start, is_one=True)
    found = problem._solve(search, seed, None if callback is None else watch, start)
    rows = torch.arange(len(problem), device=problem.device)
    fronts = found.fronts and [
        problem._opened(front[None], rows[i : i + 1])[0] for i, front in enumerate(found.fronts)
    ]
    return replace(found, genes=problem._opened(found.genes[:, None])[:, 0], fronts=fronts)


def _own_keys(keys: Tensor, stream: Stream, part: slice) -> Tensor:
    """`[b, part]`: each individual's key, which does not depend on how the population is cut."""
    individuals = torch.arange(part.start, part.stop, device=keys.device)
    return fold(subkeys(keys, 0, stream)[:, None], individuals)


def _padded(name: str, rows: Sequence[Any], width: int | None = None) -> Tensor:
    try:
        lists = [row.tolist() if hasattr(row, "tolist") else list(row) for row in rows]
        width = max(map(len, lists), default=0) if width is None else width
        cells = [cell for row in lists for cell in (*row, *[0] * (width - len(row)))]
        table = torch.tensor(cells) if cells else torch.zeros(0, dtype=torch.int64)
    except (TypeError, ValueError, RuntimeError):
        raise TypeError(
            f"{name} must be a tensor [B, L], or a list of integers for each row"
        ) from None
    return check_integers(name, table).view(len(lists), width)


def _checked_sizes(sizes: Any) -> Tensor:
    sizes = check_integers("sizes", sizes) if isinstance(sizes, Tensor) else _padded("sizes", sizes)
    if sizes.dim() != 2 or not sizes.shape[1]:
        raise ValueError(
            f"sizes must have the shape [rows, genes], with at least one gene, "
            f"not {list(sizes.shape)}"
        )
    if (sizes < 0).any():
        raise ValueError(f"sizes counts alleles, so it cannot hold {int(sizes.min())}")
    return checked_device("sizes", sizes).to(torch.int64, copy=True)
