"""Timing each task's search and evaluator, as one setting varies at a time."""

import time
from collections.abc import Callable, Iterator, Sequence
from contextlib import suppress
from dataclasses import dataclass, replace
from importlib.util import find_spec
from itertools import cycle, islice
from math import inf
from typing import Any, NamedTuple

import torch

from ..chunking import Chunker
from ..evolve.search import Search
from ..parsing import Parser
from ..runtime.choice import Runtime
from ..tagging import Tagger
from .memory import peak_bytes, reset_peak

Place = tuple[str, str]
"""A device and a backend."""

TASKS: dict[str, tuple[Any, Callable[[Any, Sequence[Any], Search], object]]] = {
    "tag": (Tagger, lambda model, *given: model.tag_sents(*given)),
    "chunk": (Chunker, lambda model, *given: model.chunk_sents(*given)),
    "parse": (Parser, lambda model, *given: list(map(list, model.parse_sents(*given)))),
}
COUNTED = 64
"""Sentences on which evaluations are counted, apart from the timed calls."""
_PATIENCE = 30
"""Seconds beyond the plan's that one call may be expected to take."""
_TRAINING = 5000


class Sweep(NamedTuple):
    batches: Sequence[int]
    populations: Sequence[int]
    contexts: Sequence[tuple[int, int]]
    seconds: float
    times_search: bool = True
    times_evaluator: bool = True


@dataclass(frozen=True)
class Measurement:
    task: str
    device: str
    backend: str
    varied: str
    """Which of the next three settings this row is about."""
    batch: int
    population: int
    context: str | None
    tokens_per_second: float | None = None
    """None, like the rest, if it was not asked for or one call would take too long."""
    sentences_per_second: float | None = None
    evaluations_per_second: float | None = None
    peak_bytes: int | None = None
    gene_evaluations_per_second: float | None = None
    """Words times individuals, by `problem.evaluate` alone. None if they do not fit in memory."""

    @property
    def is_left_out(self) -> bool:
        return self.tokens_per_second is None and self.gene_evaluations_per_second is None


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


class Benchmark:
    def __init__(self, words: list[list[str]], plan: Sweep) -> None:
        self.words, self.plan = words, plan
        self.tagged = Tagger.load().tag_sents(words)
        self._effort: dict[tuple[Any, ...], float] = {}

    def run(self, task: str, place: Place) -> Iterator[Measurement]:
        """The rows, each measured when it is asked for. Bad settings are refused at once."""
        model = TASKS[task][0].load(device=place[0], backend=place[1])
        # Without shortcuts the parser grows trees at random, which suits only small grammars.
        whole = model.search if task == "parse" else replace(model.search, shortcuts=False)
        sized = {
            size: replace(whole, population=size) if self.plan.times_search else whole
            for size in self.plan.populations
        }
        if 0 in sized:
            raise ValueError("a population must be at least 1, not 0")
        return self._rows(task, place, model, sized)

    def _rows(
        self, task: str, place: Place, model: Any, sized: dict[int, Search]
    ) -> Iterator[Measurement]:
        plan, (device, backend) = self.plan, place
        batches = sorted(set(plan.batches))
        middle = batches[(len(batches) - 1) // 2]
        base = Measurement(task, *place, "", middle, model.search.population, None)
        pace = 0.0
        for batch in batches:
            case = replace(base, varied="batch", batch=batch)
            if batch * pace <= _PATIENCE + plan.seconds:
                case, pace = self._measure(case, model, model.search)
            yield case
        for size, search in sized.items():
            case = replace(base, varied="population", population=size)
            yield self._measure(case, model, search)[0]
        for left, right in plan.contexts if task == "tag" else ():
            examples = self.tagged[:_TRAINING]
            counts = Tagger.train(examples, "counts", (left, right), device=device, backend=backend)
            case = replace(base, varied="context", context=f"{left}-{right}")
            yield self._measure(case, counts, counts.search)[0]

    def _measure(self, case: Measurement, model: Any, search: Search) -> tuple[Measurement, float]:
        """The row, and the seconds that one sentence adds to its longest step."""
        text: Sequence[Any] = self.words if case.task == "tag" else self.tagged
        pace = 0.0
        if self.plan.times_search:
            case = self._search(case, model, search, text)
            pace = 1 / (case.sentences_per_second or inf)
        if self.plan.times_evaluator:
            with suppress(MemoryError, torch.OutOfMemoryError):
                rate, first = self._evaluate(model, text, case.batch, case.population)
                case = replace(case, gene_evaluations_per_second=rate)
                pace = max(pace, first / case.batch)
        return case, pace

    def _evaluate(
        self, model: Any, text: Sequence[Any], batch: int, population: int
    ) -> tuple[float, float]:
        """Gene evaluations a second, and the seconds from the words to the first scores."""

        def prepared(sentences: Sequence[Any]) -> Callable[[], object]:
            problem = model.problem(sentences)
            genes = problem.sample(population)

            def call() -> object:
                # Reading a value makes the device finish.
                return problem.evaluate(genes).flatten()[0].item()

            call()
            return call

        prepared(text[:1])  # This compiles what is needed.
        sentences = list(islice(cycle(text), batch))
        start = time.perf_counter()
        call = prepared(sentences)
        first, seconds, calls = time.perf_counter() - start, 0.0, 0
        while not calls or seconds < self.plan.seconds:
            start = time.perf_counter()
            call()
            seconds, calls = seconds + time.perf_counter() - start, calls + 1
        return calls * population * sum(map(len, sentences)) / seconds, first

    def _search(
        self, case: Measurement, model: Any, search: Search, text: Sequence[Any]
    ) -> Measurement:
        call, stream, device = TASKS[case.task][1], cycle(text), torch.device(case.device)
        sample = text[:COUNTED]
        # Counts are the same on every device and backend. This also compiles what is needed.
        key = case.task, case.context, search
        if key not in self._effort:
            evaluations = sum(record.evaluations for record in model.evolve(sample, search))
            self._effort[key] = evaluations / sum(map(len, sample))
        call(model, text[: min(case.batch, COUNTED)], search)

        reset_peak(device)
        seconds, tokens, sentences = 0.0, 0, 0
        while not sentences or seconds < self.plan.seconds:
            batch = list(islice(stream, case.batch))
            start = time.perf_counter()
            call(model, batch, search)  # Its result is on the host, so the device has finished.
            seconds += time.perf_counter() - start
            tokens, sentences = tokens + sum(map(len, batch)), sentences + len(batch)
        return replace(
            case,
            tokens_per_second=tokens / seconds,
            sentences_per_second=sentences / seconds,
            evaluations_per_second=self._effort[key] * tokens / seconds,
            peak_bytes=peak_bytes(device),
        )
