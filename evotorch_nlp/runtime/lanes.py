"""Running torch code on several threads, each of which keeps its operations to itself.

A product that torch spreads over the cores rounds differently with their number, and its threads
wait for each other after every operation. Whole jobs side by side do neither.
"""

import threading
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager
from typing import Any

import torch

Spread = Callable[[Callable[[Any], Any], Iterable[Any]], Iterator[Any]]
"""A `map`."""

_SETTING = threading.Lock()


@contextmanager
def lanes(device: torch.device, count: int, threads: int = 1) -> Iterator[Spread]:
    """A `map` over `count` lanes of `threads` threads each. A GPU needs no lanes."""
    if device.type != "cpu":
        yield map
        return
    pool, all_there = ThreadPoolExecutor(count), threading.Barrier(count)

    def narrow(_: int) -> None:
        torch.get_num_threads()  # A thread's first use of torch would undo the next line.
        torch.set_num_threads(threads)
        all_there.wait()

    try:
        with _SETTING:
            own = torch.get_num_threads()
            try:
                list(pool.map(narrow, range(count)))
            finally:
                all_there.abort()
                torch.set_num_threads(own)  # Threads that start later take the last setting.
        yield pool.map
    finally:
        pool.shutdown(cancel_futures=True)
