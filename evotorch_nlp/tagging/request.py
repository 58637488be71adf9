"""One call of a tagger: its arguments checked, cut into batches, and searched."""

from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from itertools import chain, starmap
from numbers import Integral
from typing import Any, NamedTuple

from torch import Tensor

from ..evolve import registry
from ..evolve.devices import Result, batch_size, halves, halving, upload
from ..evolve.evolution import NO_HOOKS, Hooks
from ..evolve.exact import Exact
from ..evolve.overlap import overlapped
from ..evolve.runtime import Runtime, survive_fork
from ..evolve.search import Search
from ..evolve.solve import Solution, best_start, solve
from .batch import Batch, encode, groups
from .constraints import Allowed, Constraints, Starts, from_allowed, start_tags
from .learned import LearnedModel
from .model import Keep, Model
from .steering import Callback, ExtraFitness, hooks

Sentences = Iterable[Iterable[str]]
Group = tuple[Sequence[Sequence[str]], Mapping[str, Sequence[Any]], int]
"""What a `Job` is made from: its sentences, `given` and `before`."""

MOST_TOKENS = 1 << 17
_MOST_CELLS = 1 << 22
"""Tokens times tags in a batch, where every tag of every token is held at once."""


class Job(NamedTuple):
    batch: Batch
    constraints: Constraints | None = None
    start: Tensor | None = None
    """[N]: tags to begin from."""
    hooks: Hooks = NO_HOOKS
    given: Mapping[str, Sequence[Any]] = {}
    """The sentences' own entries of `allowed` and `start`."""
    before: int = 0
    """How many sentences precede the batch."""

    def on(self, runtime: Runtime) -> "Job":
        """The job as a worker takes it, with its limits on the device."""
        return self._replace(
            batch=replace(self.batch, runtime=runtime),
            constraints=self.constraints and self.constraints.to(runtime.device),
            start=None if self.start is None else upload(self.start, runtime.device),
        )


@dataclass(frozen=True)
class Request:
    model: Model
    tag_ids: Mapping[str, int]
    runtime: Runtime
    search: Search
    seed: int = 0
    allowed: Allowed | None = None
    extra_fitness: ExtraFitness | None = None
    callback: Callback | None = None
    start: Starts | None = None

    def __post_init__(self) -> None:
        registry.checked(self.search)
        whole("seed", self.seed)
        for name in ("extra_fitness", "callback"):
            function = getattr(self, name)
            if function is not None and not callable(function):
                raise TypeError(f"{name} must be a function of a population, not {function!r}")
            if function is not None and isinstance(self.search, Exact):
                raise ValueError(f"Exact() cannot use {name}: use an evolutionary search, as GA()")

    @property
    def is_steered(self) -> bool:
        return any(x is not None for x in (self.extra_fitness, self.callback, self.start))

    @cached_property
    def keep(self) -> Keep:
        if isinstance(self.search, Exact):
            return Keep.OPTIMAL
        return Keep.LIKELY if registry.uses_shortcuts(self.search) else Keep.ALL

    def run(
        self, work: Callable[[Job], list[Result]], sentences: Sentences, all_tags: bool = False
    ) -> list[Result]:
        """What `work` makes of each batch, joined. It gives one result a sentence."""

        def placed(job: Job, runtime: Runtime) -> list[Result]:
            return work(job.on(runtime))

        def unprepared(group: Group, runtime: Runtime) -> list[Result]:
            return placed(self._job(*group), runtime)

        runtime = self.runtime
        if runtime.backend == "numba" and not (self.is_steered or all_tags):
            # Workers encode their own batches, so that none has to wait for the caller.
            done = overlapped(unprepared, self._groups(sentences), runtime)
            return list(chain.from_iterable(done))
        jobs = self.jobs(sentences, all_tags)
        if self.is_steered or all_tags:  # A caller's functions run on the caller's thread.
            parts = (part for job in jobs for part in halving(placed, job, runtime, self._halves))
            return list(chain.from_iterable(parts))
        return list(chain.from_iterable(overlapped(placed, jobs, runtime, self._halves)))

    def jobs(self, sentences: Sentences, all_tags: bool = False) -> Iterator[Job]:
        """Batches of the sentences; smaller ones if `all_tags` of each token will be held."""
        return starmap(self._job, self._groups(sentences, all_tags))

    def _groups(self, sentences: Sentences, all_tags: bool = False) -> Iterator[Group]:
        survive_fork()
        is_fused = isinstance(self.model, LearnedModel) and self.runtime.backend == "numba"
        is_narrow = is_fused and self.keep is Keep.LIKELY and not (all_tags or self.is_steered)
        cells = batch_size(_MOST_CELLS, self.runtime.device) * (8 if is_narrow else 1)
        size = min(MOST_TOKENS, cells // len(self.tag_ids))
        given = {"allowed": self.allowed, "start": self.start}
        lists = {name: iter(items) for name, items in given.items() if items is not None}
        done = 0
        for group in groups(sentences, size):
            own = {name: _next(name, lists[name], len(group), done) for name in lists}
            yield group, own, done
            done += len(group)
        for name, rest in lists.items():
            for _ in rest:
                raise ValueError(f"{name} has more entries than the {done} sentences")

    def _job(
        self, group: Sequence[Sequence[str]], given: Mapping[str, Sequence[Any]], before: int
    ) -> Job:
        batch = encode(group, self.model.gap, self.runtime)
        constraints = start = None
        if "allowed" in given:
            constraints = from_allowed(batch, given["allowed"], self.tag_ids, before)
        if "start" in given:
            start = start_tags(batch, given["start"], self.tag_ids, before)
        steering = hooks(self.extra_fitness, self.callback, batch.starts, before)
        return Job(batch, constraints, start, steering, given, before)

    def _halves(self, job: Job) -> Iterator[Job]:
        for half in halves(range(len(job.batch.sentences))):
            part = slice(half[0], half[-1] + 1)
            given = {name: entries[part] for name, entries in job.given.items()}
            yield self._job(job.batch.sentences[part], given, job.before + half[0])

    def solve(self, job: Job, keep_history: bool = False) -> Solution:
        batch, search, runtime = job.batch, self.search, job.batch.runtime
        spans = batch.spans(int(self.seed))
        fitness, lattice = self.model.space(batch, job.constraints, self.keep)
        if (job.start is None and job.hooks == NO_HOOKS) or isinstance(search, Exact):
            return solve(search, fitness, lattice, spans, runtime, keep_history)

        # Whole sentences evolve over all their tags, from the best tagging that is to hand.
        starts = [] if job.start is None else [job.start]
        if self.keep is Keep.LIKELY or (job.hooks.extra and not starts):
            starts.append(solve(search, fitness, lattice, spans, runtime).symbols)
        if self.keep is not Keep.ALL:
            lattice = self.model.space(batch, job.constraints, Keep.ALL)[1]
        first = best_start(fitness, lattice, spans, starts, job.hooks.extra) if starts else None
        return solve(search, fitness, lattice, spans, runtime, keep_history, job.hooks, first)


def whole(name: str, value: object) -> int:
    if not isinstance(value, Integral):
        raise TypeError(f"{name} must be a whole number, not {value!r}")
    return int(value)


def _next(name: str, items: Iterator[Any], count: int, before: int) -> Sequence[Any]:
    """The next `count` entries of the argument `name`, which has one for each sentence."""
    taken = [item for _, item in zip(range(count), items, strict=False)]
    if len(taken) < count:
        raise ValueError(
            f"{name} has {before + len(taken)} entries, but there are more sentences: "
            "give one for each sentence"
        )
    # An entry is read again if its batch is halved.
    return [list(item) if isinstance(item, Iterator) else item for item in taken]
