"""Running several batches at once, so that one's kernels hide another's time in Python."""

from collections import deque
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import Future, ThreadPoolExecutor
from dataclasses import replace
from functools import partial
from itertools import chain, islice

import torch

from .devices import Job, Result, halving
from .runtime import Runtime

_MOST_AT_ONCE = 4
"""Each batch in flight costs memory, and more would only queue for the GIL."""


def _joining(device: torch.device) -> Callable[[], None] | None:
    """A worker takes the caller's stream, so that it runs after all that the caller has queued."""
    if device.type != "cuda":
        return None
    return partial(torch.cuda.set_stream, torch.cuda.current_stream(device))


def overlapped(
    work: Callable[[Job, Runtime], Result],
    jobs: Iterator[Job],
    runtime: Runtime,
    split: Callable[[Job], Iterable[Job]] = lambda job: (),
) -> Iterator[Result]:
    """Results in order. Jobs are read on the calling thread, only a few ahead.

    A GPU has one worker, so the caller prepares the next job while the worker waits for the
    device. A job that runs out of device memory is `split`, and gives a result for each part.
    """
    workers = min(runtime.threads, _MOST_AT_ONCE) if runtime.backend == "numba" else 1
    head = list(islice(jobs, workers + 1))
    if (workers == 1 and runtime.device.type != "cuda") or len(head) <= workers:
        for job in chain(head, jobs):
            yield from halving(work, job, runtime, split)
        return
    shared = replace(runtime, sharers=workers)
    pending: deque[Future[list[Result]]] = deque()
    with ThreadPoolExecutor(workers, initializer=_joining(runtime.device)) as pool:
        for job in chain(head, jobs):
            pending.append(pool.submit(halving, work, job, shared, split))
            if len(pending) > workers:
                yield from pending.popleft().result()
        for future in pending:
            yield from future.result()
