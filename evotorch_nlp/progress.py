"""Progress on standard error: a bar on a terminal, a few plain lines in a log."""

import sys
from collections.abc import Callable, Iterator
from contextlib import contextmanager

from rich.console import Console
from rich.progress import Progress


@contextmanager
def reporting(label: str, total: int, show: bool | None) -> Iterator[Callable[[int], None]]:
    """Yield a function that is told how many of `total` steps are done.

    With `show=None`, progress appears only on a terminal.
    """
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
