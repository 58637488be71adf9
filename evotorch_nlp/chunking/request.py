"""One call of a chunker: its sentences tagged, cut into batches, and scored on their device."""

import warnings
from collections.abc import Callable, Collection, Iterable, Iterator, Sequence
from dataclasses import dataclass, replace
from itertools import chain
from typing import Any, NamedTuple

import torch

from ..corpus.iob import NO_TAG
from ..evolve.devices import Result, batch_size, halves
from ..evolve.overlap import overlapped
from ..evolve.runtime import Runtime, survive_fork
from ..tagging.batch import groups
from .batch import TaggedBatch, encode_tagged
from .inputs import TagCensus, tag_column, tagged
from .objectives import Objectives
from .searching import Model, Space

MOST_TOKENS = 1 << 17
_MOST_CELLS = 1 << 21
"""Words times labels in a batch; or times individuals, where a population is kept."""
_CALLER = 3


class Job(NamedTuple):
    batch: TaggedBatch
    before: int
    """How many sentences precede the batch."""


@dataclass(frozen=True)
class Request:
    model: Model
    objectives: Objectives
    tags: Collection[str]
    runtime: Runtime
    seed: int
    sentences: Iterable[Any]

    def run(
        self, work: Callable[[Space, int], Iterable[Result]], individuals: int = 1
    ) -> list[Result]:
        """What `work` makes of each batch and the number of sentences before it, joined."""

        def placed(job: Job, runtime: Runtime) -> list[Result]:
            batch = replace(job.batch, runtime=runtime)
            return list(work(Space(self.model, self.objectives, batch, self.seed), job.before))

        census = TagCensus(self.tags)
        parts = overlapped(placed, self.jobs(individuals, census), self.runtime, self._halves)
        results = list(chain.from_iterable(parts))
        if complaint := census.complaint():
            warnings.warn(complaint, stacklevel=_CALLER)
        return results

    def jobs(self, individuals: int, census: TagCensus) -> Iterator[Job]:
        survive_fork()
        cells = batch_size(_MOST_CELLS, self.runtime.device)
        size = min(MOST_TOKENS, cells // max(len(self.objectives.pairs), individuals))
        done, column = 0, tag_column(self.tags)
        for group in groups(self.sentences, size):
            batch = self._encode(tagged(group, column, self.seed, self.runtime))
            census.add(batch)
            yield Job(batch, done)
            done += len(group)

    def _encode(self, group: Sequence[Sequence[Any]]) -> TaggedBatch:
        batch = encode_tagged(group, self.runtime)
        if tag_column(self.tags):
            return batch
        is_word = torch.arange(len(batch.tag_of)) > 0
        return replace(batch, tags=["", NO_TAG], tag_of=is_word.long())

    def _halves(self, job: Job) -> Iterator[Job]:
        before = job.before
        for half in halves(job.batch.sentences):
            yield Job(self._encode(half), before)
            before += len(half)
