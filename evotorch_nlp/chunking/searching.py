"""One batch's search: from a model's scores to labels, records and fronts."""

from collections.abc import Iterator, Mapping
from dataclasses import asdict, dataclass, replace
from functools import cached_property
from typing import Any, Generic, Protocol

import numpy as np
import torch
from torch import Tensor

from ..evolve import registry
from ..evolve.bucket import Bucket
from ..evolve.evolution import Progress
from ..evolve.exact import Exact
from ..evolve.fixed import NAT
from ..evolve.lattice import Lattice, Spans, buckets
from ..evolve.multi import NSGA2, SPEA2, MultiObjective, WeightedSum
from ..evolve.record import Analysis, Record
from ..evolve.report import records
from ..evolve.search import Search
from ..evolve.shortcuts import MOST_ALLELES, settle
from ..evolve.solve import Solution
from . import fronts
from .batch import TaggedBatch
from .evolution import evolve
from .genome import Genomes
from .objectives import Objectives, Scores, candidates
from .optimum import optimum

SEARCHES: dict[str, type[Search]] = {
    "nsga2": NSGA2,
    "spea2": SPEA2,
    "weighted-sum": WeightedSum,
    "exact": Exact,
}
MARGIN = 3
"""Pruning keeps labels within this many nats of a word's best."""
_SWEEP = (1, 2, 4, 8, 12, 16, 24, 32, 48, 64, 128, 256)
"""The weights whose optima make up the front of `Exact()`."""


@dataclass(frozen=True)
class ChunkRecord(Record[Analysis], Generic[Analysis]):
    front: list[tuple[Analysis, tuple[float, float]]]
    """Analyses of which none dominates another, with their intra and inter objectives in nats."""


class Model(Protocol):
    def scores(self, batch: TaggedBatch) -> Scores: ...


def checked(search: object) -> Search:
    if type(search) not in SEARCHES.values() or not isinstance(search, Search):
        names = ", ".join(f"{kind.__name__}()" for kind in SEARCHES.values())
        raise TypeError(f"a chunker's search must be one of {names}, not {search!r}")
    return search


def _kind(name: str) -> type[Search]:
    plain = name.lower().replace("-", "").replace("_", "").replace("nsgaii", "nsga2")
    for kind in SEARCHES.values():
        if kind.__name__.lower() == plain:
            return kind
    raise ValueError(f"unknown search {name!r} for a chunker: choose from {', '.join(SEARCHES)}")


def to_json(search: Search) -> dict[str, Any]:
    return {"name": next(n for n in SEARCHES if SEARCHES[n] is type(search))} | asdict(search)


def from_json(stored: Mapping[str, Any]) -> Search:
    return _kind(stored["name"])(**{key: stored[key] for key in stored if key != "name"})


def make_search(name: str | None, settings: Mapping[str, str], default: Search) -> Search:
    """A search from text: the one named, or else `default`, with some settings changed."""
    if name is not None and _kind(name) is not type(default):
        default = _kind(name)()
    return registry.make_search(None, settings, default)


class Space:
    """A batch with its scores."""

    def __init__(self, model: Model, objectives: Objectives, batch: TaggedBatch, seed: int) -> None:
        self.objectives, self.batch, self.runtime = objectives, batch, batch.runtime
        self.scores, self.sentences = model.scores(batch), batch.spans(seed)

    @cached_property
    def whole(self) -> Lattice:
        return candidates(self.scores, self.batch, self.scores.own.shape[1], None)

    @cached_property
    def pruned(self) -> Lattice:
        return candidates(self.scores, self.batch, MOST_ALLELES, MARGIN)

    def _takes_shortcuts(self, search: Search) -> bool:
        # A pooled score reaches over a whole chunk, so no settled word cuts a sentence.
        return (
            isinstance(search, MultiObjective) and search.shortcuts and not self.objectives.pooled
        )

    def solve(self, search: Search, keep_course: bool = False) -> tuple[Solution, Tensor]:
        """The solution, and with `keep_course` the last generation `[P, N]`."""
        objectives, runtime = self.objectives, self.runtime
        none = self.sentences.starts[:0]
        enumerated, genomes = Spans(none, none, none), none
        if not isinstance(search, MultiObjective):
            labels = optimum(objectives, self.whole, self.sentences, runtime)
            progress = Progress(none, none, none[:, None])
            return Solution(labels, enumerated, none, enumerated, progress), labels[None][:0]

        budget = search.population * (search.generations + 1)
        lattice = self.pruned if self._takes_shortcuts(search) else self.whole
        alleles = torch.zeros_like(lattice.sizes)
        if self._takes_shortcuts(search):
            enumerated, genomes, evolved = settle(
                objectives.fitness, lattice, self.sentences, budget, alleles, runtime
            )
        else:
            evolved = self.sentences.take(self.sentences.lengths > 0)
        labels = lattice.decode(alleles).contiguous()
        course = evolve(search, objectives, lattice, evolved, labels, keep_course, runtime)
        each = torch.ones_like(evolved.starts)
        progress = Progress(each * search.generations, each * budget, course.history)
        return Solution(labels, enumerated, genomes, evolved, progress), course.population

    def measure(self, labels: Tensor) -> Tensor:
        """`[S, 2]`: each sentence's objectives under valid `labels [N]`."""
        totals = self.sentences.starts.new_zeros(len(self.sentences.starts), 2)
        for which in buckets(self.sentences.lengths, len(self.objectives.pairs)):
            genomes = Genomes(self.objectives, self.whole, self.sentences.take(which))
            totals[which] = genomes.score(genomes.read(labels[None]))[:, 0]
        return totals

    def records(self, search: Search, nbest: int) -> Iterator[ChunkRecord[list[int]]]:
        solution, population = self.solve(search, keep_course=True)
        lattice, extra, walker = self.whole, None, search
        if self.objectives.pooled:
            lattice = lattice._replace(scores=torch.zeros_like(lattice.scores))
            extra, walker = self._pooled, NSGA2()
        space = self.objectives.fitness, lattice, self.sentences
        found = records(walker, solution, *space, nbest, self.runtime, extra)
        for record, front in zip(found, self._fronts(search, solution, population), strict=True):
            valid = [entry for entry in record.nbest if _is_valid(entry[0])]
            yield ChunkRecord(**vars(replace(record, nbest=valid)), front=front)

    def _pooled(self, bucket: Bucket, labels: Tensor) -> Tensor:
        return Genomes(self.objectives, self.whole, bucket.spans).intra_terms(labels)

    def _fronts(self, search: Search, solution: Solution, rivals: Tensor) -> Iterator[Any]:
        objectives, sentences, answer = self.objectives, self.sentences, solution.symbols
        lattice = self.pruned if self._takes_shortcuts(search) else self.whole
        evolved = solution.evolved
        if isinstance(search, Exact):
            swept = (replace(objectives, weight=weight) for weight in _SWEEP)
            rivals = torch.stack([optimum(o, lattice, sentences, self.runtime) for o in swept])
            evolved = sentences
        most, small = len(rivals) + 1, (solution.enumerated, solution.genomes)
        parts = [*fronts.evolved_parts(objectives, lattice, evolved, answer, rivals)]
        parts += fronts.enumerated_parts(objectives, lattice, *small, answer, most)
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
