"""A problem whose rows are the spans of a chain: a tagger's or a chunker's sentences."""

from collections.abc import Callable, Sequence
from functools import cached_property, partial
from typing import Any, Self

import torch
from torch import Tensor
from torch.nn.functional import pad

from evotorch_nlp_kernels.cpu import evaluation as kernels

from ...runtime.choice import Runtime
from ...runtime.devices import batch_size
from ...runtime.kernel_check import KernelCheck
from ...runtime.operation import Operation
from ..chain.bucket import MOST_WORK_CELLS, Bucket, ChainSpace
from ..chain.evolution import Hooks
from ..chain.fitness import Context, sample_space
from ..chain.lattice import Lattice, keyed
from ..chain.solve import whole_course
from ..chain.steered import solve_steered
from ..fixed_point import NAT
from ..genome import Individuals
from ..random_numbers import sample_numbers
from ..registry import uses_shortcuts
from ..search import Search
from .checks import check_memory
from .problem import BlackBox, Problem
from .results import Generation, SearchResult, Watcher, says_stop


class ChainProblem(Problem):
    """A gene is a word, and its alleles are its candidate symbols, the likeliest first."""

    def __init__(self, space: ChainSpace, salts: Tensor, names: Sequence[str]) -> None:
        """`salts [N]` are what the spans' keys are made from. `names` are those of the symbols."""
        self._space, self._salts, self._names = space, salts, list(names)
        starts, lengths, _ = space.spans
        place = torch.arange(int(pad(lengths, (0, 1), value=1).max()), device=starts.device)
        check_memory("padding these sentences", 32 * len(starts) * len(place), starts.device)
        is_word = place < lengths[:, None]
        # Padding stands for the gap that opens the chain.
        self._positions = (starts[:, None] + place) * is_word
        self._lay_out((space.lattice.sizes[self._positions] * is_word).long(), space.runtime)

    @property
    def names(self) -> list[str]:
        """The tag or label that each number of `symbols` stands for."""
        return list(self._names)

    @cached_property
    def _arrays(self) -> tuple[Any, Any, Any, kernels.Memo]:
        fitness, lattice, spans = self._space.arrays()
        return fitness, lattice, spans, kernels.memo(fitness, lattice, *spans[:2])

    @cached_property
    def _tensors(self) -> tuple[Any, Any]:
        """The lattice and the spans, for the Triton kernels."""
        _, lattice, spans, _ = self._space
        return lattice.tensors(), spans.tensors(len(lattice.sizes))

    def _by_kernel(self, kernel: Callable[..., Tensor], model: Any, genes: Tensor) -> Tensor:
        """Score by a Triton kernel. The host waits once, to learn whether all were alleles."""
        from evotorch_nlp_kernels.cuda.chain.evaluation import Given

        (lattice, spans), size = self._tensors, self._checked("genes", genes).shape[1]
        check_memory(f"a population of {size:,}", 16 * len(self) * size, self.device)
        cells = max(spans.room, self._sizes.numel())
        step, fault = (
            max(1, 4 * batch_size(MOST_WORK_CELLS, self.device) // cells),
            self._sizes.new_zeros(1),
        )
        parts = (
            Given(part.shape[1], part.shape[2], part.long(), fault) for part in genes.split(step, 1)
        )
        found = torch.cat([kernel(model, lattice, spans, part) for part in parts], 1)
        # The definition says which gene is out of range.
        return Problem._evaluate(self, genes) if fault.item() else found.double() / NAT

    def _narrow(self, part: Self, rows: Tensor) -> None:
        part._space, part._positions = self._space.take(rows), self._positions[rows]
        for name in "_arrays", "_tensors", "symbols":
            vars(part).pop(name, None)

    def _black_box(self, search: Search | None) -> BlackBox:
        return BlackBox(self.evaluate, None, None, True)

    def _keys(self, seed: int) -> Tensor:
        return keyed(self._salts, *self._space.spans[:2], seed, self.runtime).keys

    def _seeded_space(self, seed: int) -> ChainSpace:
        return self._space.over(self._space.spans._replace(keys=self._keys(seed)))

    def _genome(self, rows: Tensor) -> Bucket:
        bucket = Bucket(self._space.take(rows), length=max(1, int(self._lengths[rows].max())))
        bucket.is_coded = False
        return bucket

    def _measure(self, genome: Any, genes: Tensor) -> Tensor:
        if genome.table is None:
            genome.tabulate(genes.shape[1] // 4)
        return (genome.score(genes).fitness * (genome.lengths > 0)[:, None]).double() / NAT

    def _to_symbols(self, name: str, genes: Tensor) -> Tensor:
        """The chain's symbols `[N]` under one individual for each row."""
        alleles = torch.zeros_like(self._space.lattice.sizes)
        alleles[self._positions] = self._one_each(name, genes).int()
        return self._space.lattice.decode(alleles)

    def _to_genes(self, symbols: Tensor) -> Tensor:
        """The opposite. A symbol that is no candidate is an error."""
        lattice = self._space.lattice
        alleles = lattice.encode(symbols)
        if (is_lost := (lattice.decode(alleles) != symbols)[self._positions]).any():
            row, gene = is_lost.nonzero()[0].tolist()
            name = self._names[int(symbols[self._positions[row, gene]])]
            raise ValueError(
                f"{name!r} is not among the candidates of word {gene} of sentence {row}: "
                "problem.symbols lists them"
            )
        return alleles[self._positions]

    def _shown(self, bucket: Bucket, symbols: Tensor) -> tuple[Tensor, Tensor]:
        """The genes `[b, P, L]` and the rows `[b]` of a search's individuals, given as symbols."""
        rows = torch.searchsorted(self._space.spans.starts, bucket.spans.starts)
        genes = self._alleles[bucket.positions].gather(2, symbols.mT).mT * bucket.mask[:, None]
        return pad(genes.long(), (0, self._sizes.shape[1] - bucket.length)), rows

    @cached_property
    def _alleles(self) -> Tensor:
        """`[N, T + 2]`: the allele of each symbol. The last column takes the empty cells."""
        lattice, spare = self._space.lattice, len(self._names) + 1
        symbols = lattice.symbols.long().masked_fill(~lattice.valid(), spare)
        alleles = torch.arange(symbols.shape[1], dtype=torch.int32, device=self.device)
        return alleles.new_zeros(len(symbols), spare + 1).scatter_(
            1, symbols, alleles.expand_as(symbols)
        )

    def _search(
        self,
        search: Search,
        seed: int,
        likely: Lattice,
        callback: Watcher | None,
        start: Tensor | None,
    ) -> SearchResult:
        """Solve for one objective. `likely` is the lattice as the search's shortcuts prune it."""
        space = self._seeded_space(seed)
        plain = space._replace(lattice=likely) if uses_shortcuts(search) else space
        first = None if start is None else self._to_symbols("start", start)
        hooks = Hooks(watch=callback and partial(self._show, callback))
        solution = solve_steered(search, lambda: plain, lambda: space, first, hooks, True)
        genes = self._to_genes(solution.symbols)
        fitness = self._evaluate(genes[:, None])[:, 0]
        *effort, history = whole_course(solution, space.spans, (fitness * NAT).long())
        return SearchResult(genes, fitness, effort[0], effort[1], history.double() / NAT)

    def _show(self, callback: Watcher, bucket: Bucket, shown: Individuals, generation: int) -> bool:
        genes, rows = self._shown(bucket, bucket.symbols(shown.genes))
        fitness = shown.fitness.flatten(1).double() / NAT
        return says_stop(callback(Generation(genes, fitness, rows, generation)))


@Operation
def evaluate_chain(problem: ChainProblem, genes: Tensor) -> Tensor:
    """The chain's own fitness `[B, P]` of genes, in nats."""
    return Problem._evaluate(problem, genes)


@evaluate_chain.numba
def _(problem: ChainProblem, genes: Tensor) -> Tensor:
    size = problem._checked("genes", genes).shape[1]
    check_memory(f"a population of {size:,}", 8 * len(problem) * size, problem.device)
    found, is_valid = kernels.evaluate(*problem._arrays, genes.numpy(), problem.runtime.threads)
    found /= NAT
    # The definition says which gene is out of range.
    return torch.from_numpy(found) if is_valid else Problem._evaluate(problem, genes)


def _check(runtime: Runtime, context: Context) -> list[Tensor]:
    space = ChainSpace(*sample_space(runtime, context), runtime)
    problem = ChainProblem(space, space.lattice.sizes.long(), ())
    genes = sample_numbers(1, 12, len(problem), 19, problem.sizes.shape[1]).to(runtime.device)
    return [evaluate_chain(problem, genes % problem.sizes.clamp(min=1)[:, None])]


EVALUATION = KernelCheck("evaluation", _check)


@evaluate_chain.triton(EVALUATION, lambda problem, _: (problem._space.fitness.context,))
def _(problem: ChainProblem, genes: Tensor) -> Tensor:
    from evotorch_nlp_kernels.cuda.chain.evaluation import evaluate

    return problem._by_kernel(evaluate, problem._space.fitness.tensors(), genes)
