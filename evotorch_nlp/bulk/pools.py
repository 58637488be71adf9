"""Where batches are worked on: in this process, or in others on this machine."""

import os
import pickle
import subprocess
import sys
from collections import deque
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import ThreadPoolExecutor
from contextlib import ExitStack, contextmanager, suppress
from queue import LifoQueue
from typing import IO, Any, TypeVar, cast

from .job import Job
from .pieces import TextBatch
from .work import Outcome, Worker

Item = TypeVar("Item")
Pool = Callable[[Iterable[TextBatch]], Iterator[Outcome | Exception]]
"""Gives each batch's outcome, in order, and reads only a few batches ahead."""

_SWITCH_SECONDS = 0.0005
"""How long a thread waits for the GIL, as it must after each kernel."""


def cores() -> int:
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1


def in_order(
    submit: Callable[[Item], Any], items: Iterable[Item], window: Callable[[], int]
) -> Iterator[Any]:
    """The results of the futures that `submit` makes, with at most `window()` under way.

    If `items` fails, the results before the failure still come first.
    """
    pending: deque[Any] = deque()
    rest, failure = iter(items), None
    while True:
        try:
            item = next(rest)
        except StopIteration:
            break
        except Exception as error:
            failure = error
            break
        pending.append(submit(item))
        while pending and (len(pending) >= window() or pending[0].done()):
            yield pending.popleft().result()
    while pending:
        yield pending.popleft().result()
    if failure:
        raise failure


@contextmanager
def own_pool(job: Job, may_overlap: bool) -> Iterator[Pool]:
    """In this process. Of two batches at once, one's kernels hide the other's time in Python."""
    worker = Worker(job)
    if not (may_overlap and _overlap_pays(job)):
        yield lambda batches: map(worker, batches)
        return
    import torch

    with ExitStack() as undo:
        undo.callback(torch.set_num_threads, torch.get_num_threads())
        torch.set_num_threads((torch.get_num_threads() + 1) // 2)
        undo.callback(sys.setswitchinterval, sys.getswitchinterval())
        sys.setswitchinterval(_SWITCH_SECONDS)
        threads = ThreadPoolExecutor(2)
        undo.callback(threads.shutdown, cancel_futures=True)
        yield lambda batches: in_order(lambda one: threads.submit(worker, one), batches, lambda: 3)


def _overlap_pays(job: Job) -> bool:
    if job.model is None or not job.kind.overlaps:
        return False
    import torch

    return torch.get_num_threads() > 1 and not job.with_encoders()


@contextmanager
def process_pool(job: Job, count: int) -> Iterator[Pool]:
    processes = [_Process(job, environment) for environment in _environments(job, count)]
    idle: LifoQueue[_Process] = LifoQueue()
    for process in reversed(processes):
        idle.put(process)

    def work(batch: TextBatch) -> Outcome | Exception:
        process = idle.get()
        try:
            return process.work(batch)
        finally:
            idle.put(process)

    threads = ThreadPoolExecutor(count)
    try:
        yield lambda batches: in_order(
            lambda b: threads.submit(work, b), batches, lambda: 2 * count
        )
    finally:
        threads.shutdown(wait=False, cancel_futures=True)
        for process in processes:
            process.stop()
        threads.shutdown()
        for process in processes:
            process.close()


def _environments(job: Job, count: int) -> list[dict[str, str]]:
    """Each worker gets its share of the cores, and one of the GPUs in turn."""
    shared = {"OMP_NUM_THREADS": str(max(1, cores() // count)), **os.environ}
    shared["PYTHONPATH"] = os.pathsep.join(map(os.path.abspath, sys.path))
    gpus: list[str] = []
    if job.model is not None and job.device in ("auto", "cuda"):
        import torch

        gpus = list(map(str, range(torch.cuda.device_count())))
        gpus = os.environ.get("CUDA_VISIBLE_DEVICES", ",".join(gpus)).split(",")[: len(gpus)]
    if not gpus:
        return [shared] * count
    return [shared | {"CUDA_VISIBLE_DEVICES": gpus[i % len(gpus)]} for i in range(count)]


class _Process:
    """A worker behind two pipes, started when it is first needed.

    Unlike one of `multiprocessing`, it does not run the caller's script again, hears no Ctrl-C,
    and ends when its parent is killed.
    """

    def __init__(self, job: Job, environment: dict[str, str]) -> None:
        self._job, self._environment = job, environment
        self._child: subprocess.Popen[bytes] | None = None
        self._is_stopped = False

    def work(self, batch: TextBatch) -> Outcome | Exception:
        messages: list[Job | TextBatch] = [batch]
        if self._child is None:
            messages.insert(0, self._job)
            self._child = subprocess.Popen(
                [sys.executable, "-P", "-c", f"import {__name__} as pools; pools.serve()"],
                stdin=subprocess.PIPE,
                stdout=subprocess.PIPE,
                env=self._environment,
                start_new_session=True,
            )
            if self._is_stopped:
                self._child.kill()
        try:
            for message in messages:
                _send(message, cast("IO[bytes]", self._child.stdin))
            return pickle.load(cast("IO[bytes]", self._child.stdout))
        except (OSError, EOFError, pickle.UnpicklingError):
            self._child.kill()
            return ChildProcessError(
                f"a worker ended with status {self._child.wait()}; "
                "if memory ran out, use fewer --workers"
            )

    def stop(self) -> None:
        self._is_stopped = True
        if self._child:
            self._child.kill()

    def close(self) -> None:
        if self._child:
            with suppress(OSError), self._child:  # Leaving closes the pipes, and waits.
                pass


def _send(message: object, pipe: IO[bytes]) -> None:
    pickle.dump(message, pipe)
    pipe.flush()


def serve() -> None:
    """A worker's life: a job and then batches come in, and outcomes go out."""
    replies = os.fdopen(os.dup(1), "wb")
    os.dup2(2, 1)  # Whatever a library prints stays out of the replies.
    with suppress(EOFError, BrokenPipeError, pickle.UnpicklingError):
        worker = Worker(pickle.load(sys.stdin.buffer))
        while True:
            _send(worker(pickle.load(sys.stdin.buffer)), replies)
    os._exit(0)
