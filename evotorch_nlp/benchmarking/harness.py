"""The one stopwatch of the `benchmark` command and the scripts: cases in, timings out."""

import gc
import os
import time
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field
from statistics import median
from typing import Any, NamedTuple, Self

import torch

from ..evolve import registry
from ..evolve.search import Search
from .memory import peak_bytes, reset_peak

Prepared = tuple[Callable[[], Any], float]
"""A call to time, and the work that it does, such as its tokens."""


@dataclass(frozen=True)
class Case:
    """One thing to time, which may be ours or a peer's."""

    name: str
    prepare: Callable[[], Prepared]
    """Gives the next call. Its own time does not count."""
    judge: Callable[[Any], Mapping[str, float]] | None = None
    """Maps the last call's result to the accuracy or fitness reached."""
    model: str | None = None
    search: Search | None = None
    warm_up: Callable[[], object] | None = None
    """Compiles and loads what is needed. By default, one whole call does."""
    device: torch.device | None = None
    """Where to watch the peak memory, if anywhere."""

    @classmethod
    def of(cls, name: str, call: Callable[[], Any], work: float, **more: Any) -> Self:
        """A case that makes the same call every time."""
        return cls(name, lambda: (call, work), **more)


@dataclass(frozen=True)
class Timing:
    name: str
    model: str | None
    search: dict[str, Any] | None
    rates: list[float]
    """Work a second, in each repeat."""
    median: float
    spread: float
    """The highest rate less the lowest, as a share of the median."""
    work: float
    """The work of one call. Like the two times, it is the median over the repeats."""
    seconds: float
    cpu_seconds: float
    """The time of all threads, and of the child processes that ended."""
    peak_bytes: int | None
    quality: dict[str, float] = field(default_factory=dict)


class _Repeat(NamedTuple):
    work: float
    seconds: float
    cpu_seconds: float
    peak_bytes: int | None


def _cpu_clock() -> float:
    spent = os.times()
    return time.process_time() + spent.children_user + spent.children_system


def _repeat(case: Case, least_seconds: float) -> tuple[_Repeat, Any]:
    """The means over as many calls as fill the time, and the last call's result."""
    gc.collect()
    if case.device:
        reset_peak(case.device)
    calls, work, seconds, cpu_seconds = 0, 0.0, 0.0, 0.0
    while not calls or seconds < least_seconds:
        result = None  # Freeing the last result is no part of the next call.
        call, size = case.prepare()
        cpu_start, start = _cpu_clock(), time.perf_counter()
        result = call()
        gc.collect(0)  # A call that puts off garbage collection pays for it here.
        seconds += time.perf_counter() - start
        cpu_seconds += _cpu_clock() - cpu_start
        calls, work = calls + 1, work + size
    peak = peak_bytes(case.device) if case.device else None
    return _Repeat(work / calls, seconds / calls, cpu_seconds / calls, peak), result


def _summary(case: Case, repeats: Sequence[_Repeat], quality: Mapping[str, float]) -> Timing:
    rates = [one.work / one.seconds for one in repeats]
    work, seconds, cpu_seconds, peaks = zip(*repeats, strict=True)
    return Timing(
        case.name,
        case.model,
        None if case.search is None else registry.to_json(case.search),
        rates,
        median(rates),
        (max(rates) - min(rates)) / median(rates),
        median(work),
        median(seconds),
        median(cpu_seconds),
        max(filter(None, peaks), default=None),
        dict(quality),
    )


def measure(cases: Sequence[Case], repeats: int, seconds: float = 0.0) -> list[Timing]:
    """Time each case so many times, and for at least `seconds` in all.

    The cases take turns, so that a slow spell of the machine falls on them all.
    """
    for case in cases:
        (case.warm_up or case.prepare()[0])()
    found: list[list[_Repeat]] = [[] for _ in cases]
    timings, was_frozen = [], gc.get_freeze_count() > 0
    gc.collect()
    gc.freeze()  # Otherwise each case would pay for the collector's walks over the others' models.
    try:
        for turn in range(1, repeats + 1):
            for case, own in zip(cases, found, strict=True):
                repeat, result = _repeat(case, seconds / repeats)
                own.append(repeat)
                if turn == repeats:
                    timings.append(_summary(case, own, case.judge(result) if case.judge else {}))
                del result
    finally:
        if not was_frozen:  # Unfreezing would also undo the caller's own freeze.
            gc.unfreeze()
    return timings
