"""Progress on standard error: a bar on a terminal, a few plain lines in a log."""

import sys
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager


@contextmanager
def reporting(label: str, total: int, show: bool | None) -> Iterator[Callable[[int], None]]:
    """Yield a function that is told how many of `total` steps are done.

    With `show=None`, progress appears only on a terminal.
    """
    from rich.console import Console  # Only here and below, so that a command starts sooner.
    from rich.progress import Progress

    console = Console(stderr=True)
    if show is not False and (console.is_terminal or console.is_jupyter):
        with Progress(console=console, transient=True, redirect_stdout=False) as bar:
            task = bar.add_task(label, total=total)
            yield lambda done: bar.update(task, completed=done)
        return

    def report(done: int) -> None:
        if show and 5 * done // total > 5 * (done - 1) // total:
            print(f"{label}: {100 * done // total}%", file=sys.stderr, flush=True)

    yield report


@contextmanager
def streaming(label: str, size: int | None, show: bool) -> Iterator[Callable[[int, int], None]]:
    """Yield a function that is told the bytes read of `size`, and the words done.

    It draws a bar with the rate and the time left on a terminal, and nothing in a log.
    """
    if not (show and sys.stderr and sys.stderr.isatty()):
        yield lambda consumed, words: None
        return
    from rich.console import Console
    from rich.progress import (
        BarColumn,
        Progress,
        TaskProgressColumn,
        TextColumn,
        TimeElapsedColumn,
        TimeRemainingColumn,
    )

    clock = [TimeRemainingColumn(), TextColumn("left")] if size else [TimeElapsedColumn()]
    columns = TextColumn(label), BarColumn(), TaskProgressColumn(), TextColumn("{task.description}")
    console = Console(stderr=True, soft_wrap=True)
    with Progress(*columns, *clock, console=console, transient=True, redirect_stdout=False) as bar:
        task = bar.add_task("starting", total=size or None)
        first: list[tuple[float, int]] = []

        def update(consumed: int, words: int) -> None:
            # Rates count from the first batch, which bears the start-up and all that was resumed.
            text = f"{words:,} words"
            if first:
                seconds = max(time.monotonic() - first[0][0], 1e-6)
                text += f", {(words - first[0][1]) / seconds:,.0f} a second"
                bar.update(task, completed=consumed, description=text)
            else:
                first.append((time.monotonic(), words))
                bar.reset(task, completed=consumed, description=text)

        yield update
