"""Running several batches at once, so that one's kernels hide another's time in Python."""

from collections import deque
from collections.abc import Callable, Iterator
from concurrent.futures import Future, ThreadPoolExecutor
from dataclasses import replace
from itertools import chain, islice
from typing import TypeVar

from .runtime import Runtime

Job = TypeVar("Job")
Result = TypeVar("Result")

_MOST_AT_ONCE = 4
"""Each batch in flight costs memory, and more would only queue for the GIL."""


def overlapped(
    work: Callable[[Job, Runtime], Result], jobs: Iterator[Job], runtime: Runtime
) -> Iterator[Result]:
    """Results in order. Jobs are read on the calling thread, only a few ahead."""
    workers = min(runtime.threads, _MOST_AT_ONCE) if runtime.backend == "numba" else 1
    head = list(islice(jobs, workers + 1))
    if workers == 1 or len(head) <= workers:
        yield from (work(job, runtime) for job in chain(head, jobs))
        return
    shared = replace(runtime, sharers=workers)
    pending: deque[Future[Result]] = deque()
    with ThreadPoolExecutor(workers) as pool:
        for job in chain(head, jobs):
            pending.append(pool.submit(work, job, shared))
            if len(pending) > workers:
                yield pending.popleft().result()
        yield from (future.result() for future in pending)
