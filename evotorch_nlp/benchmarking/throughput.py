"""The `benchmark` command's sweep: a model's search and evaluator, as one setting varies."""

from collections.abc import Iterator, Sequence
from contextlib import suppress
from dataclasses import dataclass, field, replace
from functools import partial
from importlib.util import find_spec
from itertools import cycle, islice
from typing import Any, NamedTuple

import torch

from ..evolve import GA, NSGA2, registry
from ..evolve.search import Search
from ..runtime.choice import Runtime
from ..tagging import Tagger
from .harness import Case, Prepared, Timing, measure
from .subjects import ANNOTATE, Place, Reached, Subject

_PATIENCE = 30
"""Seconds beyond the plan's that one call may be expected to take."""
_TRAINING = 5000
_WARM_UP = 64


class Sweep(NamedTuple):
    batches: Sequence[int]
    populations: Sequence[int]
    contexts: Sequence[tuple[int, int]]
    seconds: float
    repeats: int
    times_search: bool = True
    times_evaluator: bool = True


@dataclass(frozen=True)
class Measurement:
    task: str
    device: str
    backend: str | None
    varied: str
    """Which of the next three settings this row is about."""
    batch: int
    population: int | None
    context: str | None
    tokens_per_second: float | None = None
    """A median. Like the rest, it is None if it was not asked for or a call would take too long."""
    sentences_per_second: float | None = None
    evaluations_per_second: float | None = None
    peak_bytes: int | None = None
    gene_evaluations_per_second: float | None = None
    """Words times individuals, by `problem.evaluate` alone. None if they do not fit in memory."""
    model: str = ""
    search: dict[str, Any] | None = None
    accuracy: float | None = None
    fitness: float | None = None
    timings: dict[str, Timing] = field(default_factory=dict)
    """The repeats, spread and CPU time of "search" and of "evaluator"."""

    @property
    def is_left_out(self) -> bool:
        return not self.timings


class _Setting(NamedTuple):
    row: Measurement
    subject: Subject
    search: Search | None


def places(devices: Sequence[str], backends: Sequence[str]) -> list[Place]:
    """The pairs asked for. Where either list is empty, all that this machine has for the other."""
    present = ["cpu", *(f"cuda:{i}" for i in range(torch.cuda.device_count()))]
    usual = {"cpu": ["numba", "torch"], "cuda": ["triton"] * bool(find_spec("triton")) + ["torch"]}
    found: list[Place] = []
    for name in devices or present:
        device = Runtime.choose(name).device
        suited = usual.get(device.type, ["torch"])
        chosen = [b for b in backends if devices or b in (*suited, "auto")] if backends else suited
        found += [(str(device), Runtime.choose(device, backend).backend) for backend in chosen]
    for backend in set(backends) - {"auto", *(backend for _, backend in found)}:
        runtime = Runtime.choose("auto", backend)  # It explains what is missing.
        found.append((str(runtime.device), runtime.backend))
    return list(dict.fromkeys(found))


def _population_of(search: Search | None) -> int | None:
    return getattr(getattr(search, "search", search), "population", None)


def _sized_searches(subject: Subject, plan: Sweep) -> dict[int, Search]:
    """For each population, a search under which the population has the work to do."""
    if 0 in plan.populations:
        raise ValueError("a population must be at least 1, not 0")
    if subject.task == ANNOTATE:
        return {}
    search: Any = subject.search
    if not hasattr(search, "population"):
        search = NSGA2() if subject.task == "chunk" else GA()
    # Without shortcuts the parser grows trees at random, which suits only small grammars.
    search = search if subject.task == "parse" else replace(search, shortcuts=False)
    if not plan.times_search:  # The evaluator takes populations that no search does.
        return dict.fromkeys(plan.populations, search)
    return {size: replace(search, population=size) for size in plan.populations}


def _setting(
    subject: Subject, place: Place, varied: str, batch: int, search: Search | None, **more: Any
) -> _Setting:
    device, backend = place if search else ("cpu", None)
    row = Measurement(subject.task, device, backend, varied, batch, _population_of(search), None)
    stored = registry.to_json(search) if search else None
    return _Setting(replace(row, model=subject.name, search=stored, **more), subject, search)


class Benchmark:
    def __init__(self, plan: Sweep) -> None:
        self.plan, self._reached = plan, dict[tuple[Any, ...], Reached]()

    def run(
        self, subject: Subject, place: Place, peers: Sequence[Subject] = ()
    ) -> Iterator[Measurement]:
        """The rows, each measured when it is asked for. Bad settings are refused at once."""
        return self._rows(subject, place, peers, _sized_searches(subject, self.plan))

    def _rows(
        self, subject: Subject, place: Place, peers: Sequence[Subject], sized: dict[int, Search]
    ) -> Iterator[Measurement]:
        plan, batches = self.plan, sorted(set(self.plan.batches))
        paces = dict.fromkeys((one.name for one in (subject, *peers)), 0.0)
        if plan.times_search:  # One sentence would not reach every kernel.
            subject.call(subject.text[:_WARM_UP], subject.search)
        for batch in batches:
            settings = [_setting(x, place, "batch", batch, x.search) for x in (subject, *peers)]
            longest = (_PATIENCE + plan.seconds) / batch
            rows = {x.row.model: x.row for x in settings}
            for row in self._measured([x for x in settings if paces[x.row.model] <= longest]):
                seconds = [timing.seconds for timing in row.timings.values()]
                rows[row.model], paces[row.model] = row, max(seconds, default=0) / batch
            yield from rows.values()
        middle = batches[(len(batches) - 1) // 2]
        for size, search in sized.items():
            setting = _setting(subject, place, "population", middle, search, population=size)
            yield from self._measured([setting])
        if subject.task == "tag" and plan.contexts:
            examples = subject.model.tag_sents(subject.text[:_TRAINING])
            for left, right in plan.contexts:
                model = Tagger.train(
                    examples, "counts", (left, right), device=place[0], backend=place[1]
                )
                counts, context = replace(subject, model=model), f"{left}-{right}"
                setting = _setting(counts, place, "context", middle, model.search, context=context)
                yield from self._measured([setting])

    def _measured(self, settings: Sequence[_Setting]) -> Iterator[Measurement]:
        plan = self.plan
        cases = list(map(_search_case, settings)) if plan.times_search else []
        for setting in settings if cases else ():
            self._reached_by(setting)  # It comes first, since it also compiles the rarer kernels.
        timings = iter(measure(cases, plan.repeats, plan.seconds))
        for setting in settings:
            row = self._with_search(setting, next(timings)) if cases else setting.row
            if plan.times_evaluator and row.task != ANNOTATE:
                with suppress(MemoryError, torch.OutOfMemoryError):
                    (timing,) = measure([_evaluator_case(setting)], plan.repeats, plan.seconds)
                    both = row.timings | {"evaluator": timing}
                    row = replace(row, gene_evaluations_per_second=timing.median, timings=both)
            yield row

    def _reached_by(self, setting: _Setting) -> Reached:
        row, subject, search = setting
        key = row.model, row.context, search  # Every device and backend reaches the same.
        if key not in self._reached:
            self._reached[key] = subject.reached(search)
        return self._reached[key]

    def _with_search(self, setting: _Setting, timing: Timing) -> Measurement:
        row, (accuracy, fitness, evaluations) = setting.row, self._reached_by(setting)
        return replace(
            row,
            tokens_per_second=timing.median,
            sentences_per_second=timing.median * row.batch / timing.work,
            evaluations_per_second=evaluations and evaluations * timing.median,
            peak_bytes=timing.peak_bytes,
            accuracy=accuracy,
            fitness=fitness,
            timings={"search": timing},
        )


def _search_case(setting: _Setting) -> Case:
    """Each call takes the text's next sentences."""
    row, subject, search = setting
    stream = cycle(subject.text)

    def prepare() -> Prepared:
        batch = list(islice(stream, row.batch))
        return partial(subject.call, batch, search), sum(map(len, batch))

    warm_up = partial(subject.call, subject.text[: min(row.batch, _WARM_UP)], search)
    return Case("search", prepare, None, row.model, search, warm_up, torch.device(row.device))


def _evaluator_case(setting: _Setting) -> Case:
    row, subject, _ = setting
    sentences, population = list(islice(cycle(subject.text), row.batch)), row.population or 1
    problem = subject.model.problem(sentences)
    genes = problem.sample(population)

    def call() -> object:  # Reading a value makes the device finish.
        return problem.evaluate(genes).flatten()[0].item()

    return Case.of("evaluator", call, population * sum(map(len, sentences)), model=row.model)
