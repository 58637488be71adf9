"""Some sentences as a problem with two objectives, whose individuals are chunkings."""

from collections.abc import Sequence
from dataclasses import replace
from functools import partial
from typing import Any

import torch
from torch import Tensor

from evotorch_nlp_kernels.cpu.chunking import evaluation as kernels

from ..chain_task import SentenceProblem
from ..evolve import registry
from ..evolve.chain.bucket import Bucket, ChainSpace
from ..evolve.chain.evolution import Hooks
from ..evolve.chain.solve import whole_course
from ..evolve.fixed_point import NAT
from ..evolve.genome import Individuals
from ..evolve.memetic import Memetic
from ..evolve.multi import MultiObjective
from ..evolve.problems.chain import ChainProblem
from ..evolve.problems.checks import check_memory
from ..evolve.problems.problem import BlackBox, Problem
from ..evolve.problems.results import Generation, SearchResult, Watcher
from ..evolve.random_numbers import sample_numbers
from ..evolve.search import Search
from ..runtime.choice import Runtime
from ..runtime.kernel_check import KernelCheck
from ..runtime.operation import Operation
from ..steering import Steering
from .fronts import Fronts
from .genome import ChunkGenome
from .inputs import start_labels
from .labels import repaired
from .objectives import WEIGHT_ONE, Objectives, sample_chunks
from .searching import ChunkSpace


class Labellings(ChainProblem):
    """Any genes in range are a chunking: an I that continues no chunk counts as a B."""

    def __init__(
        self, objectives: Objectives, space: ChainSpace, salts: Tensor, names: Sequence[str]
    ) -> None:
        self._objectives = objectives
        super().__init__(space, salts, names)

    def _evaluate(self, genes: Tensor) -> Tensor:
        size = self._checked("genes", genes).shape[1]
        check_memory(f"a population of {size:,}", 16 * len(self) * size, self.device)
        return evaluate_chunks(self, genes)

    def _to_symbols(self, name: str, genes: Tensor) -> Tensor:
        labels = super()._to_symbols(name, genes)
        return repaired(labels, labels.roll(1))

    def _labelling(self, bucket: Bucket) -> ChunkGenome:
        return ChunkGenome(self._objectives, bucket.space, length=bucket.length)

    def _measure(self, genome: Any, genes: Tensor) -> Tensor:
        labelling = self._labelling(genome)
        return labelling.measure(labelling.express(genes)).double() / NAT

    def _valid(self, genome: Any, genes: Tensor) -> Tensor:
        labelling = self._labelling(genome)
        return labelling.alleles(labelling.express(genes))


class ChunkProblem(Labellings, SentenceProblem):
    """The labellings of a chunker's sentences, which it can read, write and search."""

    def __init__(self, chunks: ChunkSpace, default: Search, names: Sequence[str]) -> None:
        self._default, self._chunks = default, chunks
        super().__init__(chunks.objectives, chunks.chain(chunks.whole), chunks.batch.salts(), names)
        self._take_batch(chunks.batch)

    def _symbols_of(self, individuals: Sequence[Any]) -> Tensor:
        return start_labels(self._batch, individuals, self._names, range(len(self)), "individuals")

    def _black_box(self, search: Search | None) -> BlackBox:
        """A search for one objective gets the model's weighted sum of the two."""
        if search is None or isinstance(search, MultiObjective):
            weights = (self._objectives.weights / WEIGHT_ONE).tolist()
            return BlackBox(self.evaluate, weights, self._made_valid, True)
        return BlackBox(self._total, None, self._made_valid, True)

    def _total(self, genes: Tensor, rows: Tensor) -> Tensor:
        return self._objectives.total((self.evaluate(genes, rows) * NAT).long()).double() / NAT

    def _solve(
        self, search: Search | None, seed: int, callback: Watcher | None, start: Tensor | None
    ) -> SearchResult | None:
        search = self._default if search is None else search
        if isinstance(registry.core(search), Memetic):
            return None
        Steering(callback=callback).check(registry.checked(search, registry.SEVERAL_OBJECTIVES))
        labels = None if start is None else self._to_symbols("start", start)
        if not len(self):
            none, nats = self._lengths.clone(), self._lengths.double()
            return SearchResult(self.sizes, nats, none, none, nats[:, None], [], [])
        chunks = self._chunks.seeded(seed)
        hooks = Hooks(watch=callback and partial(self._show, callback))
        found = chunks.solve(search, True, labels, hooks)
        genes = self._to_genes(found.solution.symbols)
        fitness = chunks.objectives.total((self._evaluate(genes[:, None])[:, 0] * NAT).long())
        generations, evaluations, history = whole_course(found.solution, chunks.sentences, fitness)
        course = generations, evaluations, history.double() / NAT
        fronts = self._by_row(chunks.fronts(search, found))
        return SearchResult(genes, fitness.double() / NAT, *course, *fronts)

    def _by_row(self, fronts: Fronts) -> tuple[list[Tensor], list[Tensor]]:
        """The objectives and the genes of each row's front."""
        rows, places = fronts.is_point().nonzero().unbind(1)
        positions, sizes = self._positions[rows], fronts.sizes.tolist()
        genes = self._alleles[positions, fronts.labels[places[:, None], positions].long()].long()
        points = fronts.points[rows, places].double() / NAT
        return list(points.split(sizes)), list(genes.split(sizes))

    def _show(self, callback: Watcher, bucket: Bucket, shown: Individuals, generation: int) -> bool:
        def with_objectives(seen: Generation) -> object:
            return callback(replace(seen, objectives=shown.terms[:, 0].double() / NAT))

        return super()._show(with_objectives, bucket, shown, generation)


@Operation
def evaluate_chunks(problem: Labellings, genes: Tensor) -> Tensor:
    if not genes.shape[:2].numel():
        return genes.new_zeros((*genes.shape[:2], 2), dtype=torch.float64)
    return Problem._evaluate(problem, genes)


@evaluate_chunks.numba
def _(problem: Labellings, genes: Tensor) -> Tensor:
    assert isinstance(problem, ChunkProblem)
    chunks, (_, lattice, spans, runtime) = problem._chunks, problem._space
    model = chunks.objectives.arrays(), chunks.scores.own.int().numpy()
    space = lattice.arrays(), spans.arrays()
    found, is_valid = kernels.evaluate(*model, *space, genes.numpy(), NAT, runtime.threads)
    # The definition says which gene is out of range.
    return torch.from_numpy(found) if is_valid else Problem._evaluate(problem, genes)


def _check(runtime: Runtime) -> list[Tensor]:
    found = []
    for pooled in (False, True):
        objectives, space = sample_chunks(replace(runtime, backend="torch"), pooled)
        problem = Labellings(objectives, space._replace(runtime=runtime), space.lattice.sizes, ())
        genes = sample_numbers(1, 12, len(problem), 35, problem.sizes.shape[1]).to(runtime.device)
        found.append(problem.evaluate(genes % problem.sizes.clamp(min=1)[:, None]))
    return found


OBJECTIVES = KernelCheck("objective", _check)


@evaluate_chunks.triton(OBJECTIVES)
def _(problem: Labellings, genes: Tensor) -> Tensor:
    from evotorch_nlp_kernels.cuda.chunking.genome import evaluate

    return problem._by_kernel(evaluate, problem._objectives.tensors(), genes)
