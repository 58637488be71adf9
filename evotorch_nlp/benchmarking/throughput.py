"""Timing each task on each device and backend, as one setting varies at a time."""

import time
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, replace
from importlib.util import find_spec
from itertools import cycle, islice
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


@dataclass(frozen=True)
class Result:
    task: str
    device: str
    backend: str
    varied: str
    """Which of the next three settings this row is about."""
    batch: int
    population: int
    context: str | None
    tokens_per_second: float | None = None
    """None, like the rest, where one call would take too long."""
    sentences_per_second: float | None = None
    evaluations_per_second: float | None = None
    peak_bytes: int | None = None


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

    def run(self, task: str, place: Place) -> Iterator[Result]:
        """The rows, each measured when it is asked for. Bad settings are refused at once."""
        model = TASKS[task][0].load(device=place[0], backend=place[1])
        # Without shortcuts the parser grows trees at random, which suits only small grammars.
        whole = model.search if task == "parse" else replace(model.search, shortcuts=False)
        sized = [replace(whole, population=size) for size in self.plan.populations]
        return self._rows(task, place, model, sized)

    def _rows(self, task: str, place: Place, model: Any, sized: list[Any]) -> Iterator[Result]:
        plan, (device, backend) = self.plan, place
        batches = sorted(set(plan.batches))
        middle = batches[(len(batches) - 1) // 2]
        base = Result(task, *place, "", middle, model.search.population, None)
        rate = None
        for batch in batches:
            case = replace(base, varied="batch", batch=batch)
            if rate is None or batch / rate <= _PATIENCE + plan.seconds:
                case = self._measure(case, model, model.search)
                rate = case.sentences_per_second
            yield case
        for search in sized:
            case = replace(base, varied="population", population=search.population)
            yield self._measure(case, model, search)
        for left, right in plan.contexts if task == "tag" else ():
            examples = self.tagged[:_TRAINING]
            counts = Tagger.train(examples, "counts", (left, right), device=device, backend=backend)
            case = replace(base, varied="context", context=f"{left}-{right}")
            yield self._measure(case, counts, counts.search)

    def _measure(self, case: Result, model: Any, search: Search) -> Result:
        text: Sequence[Any] = self.words if case.task == "tag" else self.tagged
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
