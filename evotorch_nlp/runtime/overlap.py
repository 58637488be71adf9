"""Running several batches at once, so that one's kernels hide another's time in Python."""

from collections import deque
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import Future, ThreadPoolExecutor
from dataclasses import replace
from functools import partial
from itertools import chain, islice, repeat

import torch

from .choice import Runtime
from .devices import Job, Result, halving

_MOST_AT_ONCE = 4
"""Each batch in flight costs memory, and more would only queue for the GIL."""


def _joining(device: torch.device) -> Callable[[], None] | None:
    """A worker takes the caller's stream, so that it runs after all that the caller has queued."""
    if device.type != "cuda":
        return None
    return partial(torch.cuda.set_stream, torch.cuda.current_stream(device))


def _marking_last(jobs: Iterator[Job]) -> Iterator[tuple[Job, bool]]:
    ahead = list(islice(jobs, 1))
    while ahead:
        job, ahead = ahead[0], list(islice(jobs, 1))
        yield job, not ahead


def overlapped(
    work: Callable[[Job, Runtime], Result],
    jobs: Iterator[Job],
    runtime: Runtime,
    split: Callable[[Job], Iterable[Job]] = lambda job: (),
) -> Iterator[Result]:
    """Results in order. Jobs are read on the calling thread, only a few ahead.

    A GPU has two workers, so that one queues its launches while the other waits or builds results,
    and the caller prepares the next job meanwhile. A job that runs out of device memory is `split`,
    and gives a result for each part.
    """
    is_gpu = runtime.device.type == "cuda"
    workers = min(runtime.threads, _MOST_AT_ONCE) if runtime.has_cpu_kernels else 1 + is_gpu
    fewest = 2 if is_gpu else workers + 1
    head = list(islice(jobs, fewest))
    if workers == 1 or len(head) < fewest:
        for job in chain(head, jobs):
            yield from halving(work, job, runtime, split)
        return
    shared = replace(runtime, sharers=workers)
    # The last job takes over the threads of workers that fall idle. Finding it means reading
    # ahead, which would only keep a GPU waiting. A GPU's jobs have no threads to share.
    jobs = chain(head, jobs)
    marked = zip(jobs, repeat(True)) if is_gpu else _marking_last(jobs)
    pending: deque[Future[list[Result]]] = deque()
    pool = ThreadPoolExecutor(workers, initializer=_joining(runtime.device))
    try:
        for job, has_all in marked:
            pending.append(pool.submit(halving, work, job, runtime if has_all else shared, split))
            if len(pending) >= 2 * workers:
                yield from pending.popleft().result()
        for future in pending:
            yield from future.result()
    finally:
        pool.shutdown(cancel_futures=True)
