"""What the measuring scripts share: a stopwatch, and tables in Markdown."""

import gc
import statistics
import time
from collections.abc import Callable, Iterable, Sequence
from typing import Any


def seconds(function: Callable[..., Any], *arguments: Any) -> float:
    """The time of one call, with any garbage collection that it put off."""
    gc.collect()
    start = time.perf_counter()
    result = function(*arguments)
    gc.collect(0)
    elapsed = time.perf_counter() - start
    del result
    return elapsed


def in_turns(runs: dict[str, Callable[[], object]], rounds: int) -> dict[str, float]:
    """Median seconds. Taking turns lets a slow spell of the machine fall on everyone."""
    times = [[seconds(run) for run in runs.values()] for _ in range(rounds)]
    return dict(zip(runs, map(statistics.median, zip(*times, strict=True)), strict=True))


def print_table(header: Sequence[str], rows: Iterable[Sequence[str]]) -> None:
    for row in (header, ["---"] * len(header), *rows):
        print(f"| {' | '.join(row)} |")
    print(flush=True)
