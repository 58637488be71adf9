"""One batch's search: from a model's scores to labels, records and fronts."""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import cached_property
from itertools import starmap
from typing import Any, Generic, NamedTuple

import numpy as np
import torch
from torch import Tensor

from ..evolve import registry
from ..evolve.chain.bucket import Bucket, ChainSpace
from ..evolve.chain.lattice import Lattice, Spans
from ..evolve.chain.report import report
from ..evolve.chain.shortcuts import MOST_ALLELES, settle
from ..evolve.chain.solve import Solution
from ..evolve.exact import Exact
from ..evolve.fixed_point import NAT
from ..evolve.loop import Course
from ..evolve.multi import NSGA2, MultiObjective
from ..evolve.record import Analysis, Record
from ..evolve.search import Search
from . import fronts
from .batch import TaggedBatch
from .evolution import Evolved, evolve
from .genome import ChunkGenome, in_buckets
from .model import ChunkModel
from .objectives import candidates
from .optimum import optimum

MARGIN = 3
"""Pruning keeps labels within this many nats of a word's best."""
_SWEEP = (1, 2, 4, 8, 12, 16, 24, 32, 48, 64, 128, 256)
"""The weights whose optima make up the front of `Exact()`."""


@dataclass(frozen=True)
class ChunkRecord(Record[Analysis], Generic[Analysis]):
    front: list[tuple[Analysis, tuple[float, float]]]
    """Analyses of which none dominates another, with their intra and inter objectives in nats."""


class ChunkBatch(NamedTuple):
    """A batch, with what the caller has said about its sentences."""

    batch: TaggedBatch
    start: Tensor | None = None
    """[N]: labels to begin from."""


class ChunkSpace:
    """A batch with its scores."""

    def __init__(self, model: ChunkModel, batch: TaggedBatch, seed: int) -> None:
        self.objectives, self.batch, self.runtime = model.objectives, batch, batch.runtime
        self.scores, self.sentences = model.scorer.scores(batch), batch.spans(seed)

    @cached_property
    def whole(self) -> Lattice:
        return candidates(self.scores, self.batch, self.scores.own.shape[1], None)

    @cached_property
    def pruned(self) -> Lattice:
        return candidates(self.scores, self.batch, MOST_ALLELES, MARGIN)

    def chain(self, lattice: Lattice) -> ChainSpace:
        return ChainSpace(self.objectives.fitness, lattice, self.sentences, self.runtime)

    def _takes_shortcuts(self, search: Search) -> bool:
        # A pooled score reaches over a whole chunk, so no settled word cuts a sentence.
        return (
            isinstance(search, MultiObjective) and search.shortcuts and not self.objectives.pooled
        )

    def solve(self, search: Search, keep_course: bool = False) -> tuple[Solution, Tensor]:
        """The solution, and with `keep_course` the last generation `[P, N]`."""
        none = self.sentences.starts[:0]
        enumerated, genomes = Spans(none, none, none), none
        if not isinstance(search, MultiObjective):
            labels = optimum(self.objectives, self.chain(self.whole))
            course = Course(none, none, none[:, None])
            return Solution(labels, enumerated, none, enumerated, course), labels[None][:0]

        algorithm = registry.algorithm(search)
        budget = algorithm.evaluations
        lattice = self.pruned if self._takes_shortcuts(search) else self.whole
        alleles = torch.zeros_like(lattice.sizes)
        if self._takes_shortcuts(search):
            enumerated, genomes, evolved = settle(self.chain(lattice), budget, alleles)
        else:
            evolved = self.sentences.take(self.sentences.lengths > 0)
        labels = lattice.decode(alleles).contiguous()
        results = Evolved(
            labels,
            none.new_zeros(len(evolved.starts), (search.generations + 1) * keep_course),
            labels.new_zeros(search.population * keep_course, len(labels)),
        )
        if len(evolved.starts):
            evolve(self.chain(lattice).over(evolved), self.objectives, algorithm, results)
        each = torch.ones_like(evolved.starts)
        course = Course(each * search.generations, each * budget, results.history)
        return Solution(labels, enumerated, genomes, evolved, course), results.population

    def measure(self, labels: Tensor) -> Tensor:
        """`[S, 2]`: each sentence's objectives under valid `labels [N]`."""
        totals = self.sentences.starts.new_zeros(len(self.sentences.starts), 2)
        for which, genome in in_buckets(self.objectives, self.chain(self.whole)):
            totals[which] = genome.measure(genome.read(labels[None]))[:, 0]
        return totals

    def records(self, search: Search, nbest: int) -> Iterator[ChunkRecord[list[int]]]:
        solution, population = self.solve(search, keep_course=True)
        lattice, extra, walker = self.whole, None, search
        if self.objectives.pooled:
            lattice = lattice._replace(scores=torch.zeros_like(lattice.scores))
            extra, walker = self._pooled, NSGA2()
        found = report(walker, solution, self.chain(lattice), nbest, extra)
        labels = [self.batch.gather(symbols.cpu().numpy()) for symbols in found.symbols]
        records = starmap(Record, found.fields(labels))
        for record, front in zip(records, self._fronts(search, solution, population), strict=True):
            valid = [entry for entry in record.nbest if _is_valid(entry[0])]
            yield ChunkRecord(**vars(replace(record, nbest=valid)), front=front)

    def _pooled(self, bucket: Bucket, labels: Tensor) -> Tensor:
        return ChunkGenome(self.objectives, self.chain(self.whole).over(bucket.spans)).intra_terms(
            labels
        )

    def _fronts(self, search: Search, solution: Solution, rivals: Tensor) -> Iterator[Any]:
        objectives, sentences, answer = self.objectives, self.sentences, solution.symbols
        space = self.chain(self.pruned if self._takes_shortcuts(search) else self.whole)
        evolved = solution.evolved
        if isinstance(search, Exact):
            swept = (replace(objectives, weight=weight) for weight in _SWEEP)
            rivals = torch.stack([optimum(o, space) for o in swept])
            evolved = sentences
        most, small = len(rivals) + 1, (space.over(solution.enumerated), solution.genomes)
        parts = [*fronts.evolved_parts(objectives, space.over(evolved), answer, rivals)]
        parts += fronts.enumerated_parts(objectives, *small, answer, most)
        parts.sort(key=lambda part: part.start)
        starts, lengths = self.batch.starts.numpy(), self.batch.lengths.numpy()
        edges = [*np.searchsorted([part.start for part in parts], starts), len(parts)]
        labels, totals = answer.cpu().numpy(), self.measure(answer).cpu().numpy()
        for i, (start, length) in enumerate(zip(starts, lengths, strict=True)):
            own = parts[edges[i] : edges[i + 1]]
            genomes, changes = fronts.joined(own, start, labels[start : start + length], most)
            points = map(tuple, ((totals[i] + changes) / NAT).tolist())
            yield list(zip(genomes.tolist(), points, strict=True))


def _is_valid(labels: list[int]) -> bool:
    pairs = zip([0, *labels], labels, strict=False)
    return all(label & 1 or not label or label - before in (0, 1) for before, label in pairs)
