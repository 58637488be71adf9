"""One batch's search: from a model's scores to labels, records and fronts."""

from collections.abc import Iterator
from copy import copy
from dataclasses import dataclass, replace
from functools import cached_property, partial
from itertools import islice
from typing import Any, Generic, NamedTuple

import numpy as np
import torch
from torch import Tensor
from torch.nn.functional import pad

from ..chain_task import SymbolSpace
from ..evolve import registry
from ..evolve.chain.bucket import Bucket, ChainSpace, Extra
from ..evolve.chain.evolution import NO_HOOKS, Hooks
from ..evolve.chain.lattice import Lattice, Spans, unranked
from ..evolve.chain.report import Report, report
from ..evolve.chain.shortcuts import MOST_ALLELES, SHORTCUTS, listed, settle
from ..evolve.chain.solve import Solution
from ..evolve.chain.steered import plain_or_steered
from ..evolve.exact import Exact
from ..evolve.fixed_point import IMPOSSIBLE, NAT
from ..evolve.loop import Algorithm, Course
from ..evolve.multi import NSGA2, MultiObjective
from ..evolve.record import Analysis, Record
from ..evolve.search import Search
from ..scoring.batch import BATCH_CHECKS
from ..table.arrays import ranges
from ..table.columns import Column
from ..table.lists import rows
from ..table.strings import Strings
from .batch import TAG_FEATURES, TaggedBatch
from .evolution import CHUNK_EVOLUTION, Evolved, evolve, evolve_with, variant
from .fronts import Entrants, Fronts, fronts, fronts_with
from .genome import ChunkGenome, measure
from .labels import repaired
from .model import ChunkModel, LearnedScorer
from .objectives import CANDIDATES, candidates
from .optimum import optimum
from .steered import first_individual, on_valid

_SWEEP = (1, 2, 4, 8, 12, 16, 24, 32, 48, 64, 128, 256)
"""The weights whose optima make up the front of `Exact()`."""


@dataclass(frozen=True)
class ChunkRecord(Record[Analysis], Generic[Analysis]):
    front: list[tuple[Analysis, tuple[float, float]]]
    """Analyses of which none dominates another, with their intra and inter objectives in nats."""


class Chunkings(NamedTuple):
    """A search that has ended."""

    solution: Solution
    population: Tensor
    """[P, N]: the last generation of the evolved spans, if the course was kept."""
    lattice: Lattice
    plain: "Chunkings | None" = None
    """The model's own search, if this one went on from it."""

    @property
    def symbols(self) -> Tensor:
        return self.solution.symbols


def kernel_checks(model: ChunkModel, search: Search) -> list[tuple[Any, ...]]:
    """The checks of the Triton kernels that a plain call uses; none if its search has none."""
    if isinstance(search, Exact) or (loop := variant(registry.algorithm(search))) is None:
        return []
    own = model.scorer.checks() if isinstance(model.scorer, LearnedScorer) else []
    searching = (CANDIDATES,), (SHORTCUTS, None), (CHUNK_EVOLUTION, *loop)
    return [*BATCH_CHECKS, (TAG_FEATURES,), *own, *searching]


class ChunkSpace(SymbolSpace):
    """A batch with its scores."""

    batch: TaggedBatch

    def __init__(
        self, model: ChunkModel, batch: TaggedBatch, seed: int, prune: bool = False
    ) -> None:
        """With `prune`, every search is held to the labels that shortcuts keep."""
        self.objectives, self.batch, self.runtime = model.objectives, batch, batch.runtime
        self.scores, self.sentences = model.scorer.scores(batch), batch.spans(seed)
        self._prunes, self._margin = prune and not self.objectives.pooled, model.margin

    def seeded(self, seed: int) -> "ChunkSpace":
        other = copy(self)
        other.sentences = self.batch.spans(seed)
        return other

    @cached_property
    def whole(self) -> Lattice:
        if self._prunes:
            return self.pruned
        return candidates(self.scores, self.batch, self.scores.own.shape[1], None)

    @cached_property
    def pruned(self) -> Lattice:
        return candidates(self.scores, self.batch, MOST_ALLELES, self._margin)

    @cached_property
    def unranked(self) -> Lattice:
        """Every label in its own order, which spares the sorting where nothing is drawn."""
        own, types = self.scores.own, self.batch.chain
        return unranked(own, types)._replace(scores=own.int() * (types > 0)[:, None])

    def chain(self, lattice: Lattice) -> ChainSpace:
        return ChainSpace(self.objectives.fitness, lattice, self.sentences, self.runtime)

    def measure(self, labels: Tensor) -> Tensor:
        """`[S, 2]`: each sentence's objectives under valid `labels [N]`."""
        return measure(self.objectives, self.chain(self.unranked), labels[None])[:, 0]

    def _takes_shortcuts(self, search: Search) -> bool:
        # A pooled score reaches over a whole chunk, so no settled word cuts a sentence.
        return (
            isinstance(search, MultiObjective) and search.shortcuts and not self.objectives.pooled
        )

    def searched(self, search: Search) -> ChainSpace:
        return self.chain(self.pruned if self._takes_shortcuts(search) else self.whole)

    def solve(
        self,
        search: Search,
        keep_history: bool = False,
        start: Tensor | None = None,
        hooks: Hooks = NO_HOOKS,
    ) -> Chunkings:
        plain = partial(self._plain, search, keep_history)
        steered = partial(self._steered, search, keep_history, hooks)
        first = None if start is None else start.int()
        return plain_or_steered(search, first, hooks, self._takes_shortcuts(search), plain, steered)

    def _plain(self, search: Search, keep_course: bool) -> Chunkings:
        if isinstance(search, Exact):
            labels, none = optimum(self.objectives, self.chain(self.whole)), self._no_spans
            course = Course(none.starts, none.starts, none.starts[:, None])
            solution = Solution(labels, none, none.starts, none, course)
            return Chunkings(solution, labels[None][:0], self.whole)
        algorithm, space = registry.algorithm(search), self.searched(search)
        if not self._takes_shortcuts(search):
            return self._evolve(algorithm, space.searched(keep_course), keep_course)
        alleles = torch.zeros_like(space.lattice.sizes)
        enumerated, genomes, evolved = settle(space, algorithm.evaluations, alleles)
        if keep_course:
            enumerated, genomes, evolved = listed(enumerated, genomes, evolved)
        found = self._evolve(algorithm, space.over(evolved), keep_course, alleles=alleles)
        solution = found.solution._replace(enumerated=enumerated, genomes=genomes)
        return found._replace(solution=solution)

    def _steered(
        self,
        search: Search,
        keep_course: bool,
        hooks: Hooks,
        starts: list[Tensor],
        plain: Chunkings | None,
    ) -> Chunkings:
        algorithm, space = registry.algorithm(search), self._filled(self.whole)
        if starts:
            first, is_open = first_individual(self.objectives, self.scores, space, starts, hooks)
            lattice = self.whole.promote(self.whole.encode(first))
            space = space._replace(lattice=lattice).take(is_open)
            algorithm = algorithm._replace(plan=algorithm.plan._replace(warm=True))
        return self._evolve(algorithm, space, keep_course, hooks)._replace(plain=plain)

    def _evolve(
        self,
        algorithm: Algorithm,
        space: ChainSpace,
        keep_course: bool,
        hooks: Hooks = NO_HOOKS,
        alleles: Tensor | None = None,
    ) -> Chunkings:
        """Outside the spans of `space`, a gene keeps its one of `alleles [N]`, or its first."""
        lattice, none = space.lattice, self._no_spans
        labels = lattice.decode(torch.zeros_like(lattice.sizes) if alleles is None else alleles)
        results = Evolved.blank(labels, space.spans, algorithm, keep_course)
        if len(space.spans.starts):
            run = evolve if hooks == NO_HOOKS else partial(evolve_with, hooks)
            run(space, self.objectives, algorithm, results)
        solution = Solution(labels, none, none.starts, space.spans, results.course)
        return Chunkings(solution, results.population, lattice)

    @property
    def _no_spans(self) -> Spans:
        return Spans(*(column[:0] for column in self.sentences))

    def _filled(self, lattice: Lattice) -> ChainSpace:
        """The sentences that have words."""
        return self.chain(lattice).searched(True)

    def fronts(self, search: Search, found: Chunkings, extra: Extra | None = None) -> Fronts:
        """The fronts of a search whose course was kept."""
        solution, rivals, lattice, plain = found
        space = self.chain(lattice)
        if isinstance(search, Exact):
            rivals = torch.stack(
                [optimum(replace(self.objectives, weight=w), space) for w in _SWEEP]
            )
        most = len(rivals) + 1
        if plain:
            rivals = torch.cat([rivals, self.fronts(search, plain).labels])
        if plain or isinstance(search, Exact):
            solution = solution._replace(evolved=self._filled(lattice).spans)
        entrants = Entrants(self.objectives, self.scores.own, solution, rivals, most)
        return fronts_with(extra, space, entrants) if extra else fronts(space, entrants)

    def front_lists(self, fronts: Fronts, names: Strings) -> Iterator[list[Any]]:
        """Each sentence's front as a `ChunkRecord` has it."""
        batch, sizes = self.batch, fronts.sizes.cpu().numpy()
        owners = np.arange(len(sizes)).repeat(sizes)
        table, tokens = batch.table.take(owners), batch.table.tokens_of(owners)
        ranks = ranges(np.zeros_like(sizes), sizes).repeat(table.lengths)
        ids = fronts.labels.cpu().numpy()[ranks, batch.positions[tokens]]
        labels = Column(batch.blanks.filled(ids, tokens) if batch.blanks else ids, names)
        chunkings = rows(table, *map(table.columns.__getitem__, batch.shown), labels)
        points = (fronts.points[fronts.is_point()].double() / NAT).T.tolist()
        entries = zip(chunkings, zip(*points, strict=True), strict=True)
        return (list(islice(entries, size)) for size in sizes.tolist())

    def report(self, search: Search, found: Chunkings, n: int, extra: Extra | None) -> Report:
        # Ties among runners-up go to the likelier label.
        lattice, extra = self.whole if n > 1 else self.unranked, extra and on_valid(extra)
        if self.objectives.pooled:
            search, extra = NSGA2(), partial(self._pooled, lattice, extra)
            lattice = lattice._replace(scores=torch.zeros_like(lattice.scores))
        detail = report(search, found.solution, self.chain(lattice), n, extra)
        if n == 1:
            return detail
        # Runners-up that are not valid IOB2 come after all that are, and are left out.
        labels, (starts, lengths, _) = detail.symbols, self.sentences
        faults = pad((repaired(labels, labels.roll(1, 1)) != labels).cumsum(1), (1, 0)).T
        is_invalid = faults[starts + lengths] > faults[starts]
        return detail._replace(totals=detail.totals.masked_fill(is_invalid, IMPOSSIBLE))

    def _pooled(
        self, lattice: Lattice, extra: Extra | None, bucket: Bucket, labels: Tensor
    ) -> Tensor:
        genome = ChunkGenome(self.objectives, self.chain(lattice).over(bucket.spans))
        return genome.intra_terms(labels) + (extra(bucket, labels) if extra else 0)
