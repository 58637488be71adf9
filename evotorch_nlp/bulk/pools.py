"""Where batches are worked on: in this process, or in others on this machine."""

import os
import pickle
import subprocess
import sys
import threading
from collections import deque
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import ThreadPoolExecutor
from contextlib import ExitStack, contextmanager, suppress
from queue import LifoQueue
from typing import IO, Any, TypeVar, cast

from .folder_work import FolderWorker
from .job import Job
from .work import Worker

Item = TypeVar("Item")
Pool = Callable[[Iterable[Any]], Iterator[Any]]
"""Gives each batch's outcome or failure, in order. It reads only a few batches of text ahead."""

MOST_AHEAD = 256
"""So many batches of files may be under way, so that a long file keeps no other worker waiting."""

_SWITCH_SECONDS = 0.0005
"""How long a thread waits for the GIL, as it must after each kernel."""


def cores() -> int:
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1


def worker_for(job: Job, is_stopped: Callable[[], bool] = lambda: False) -> Callable[[Any], Any]:
    return Worker(job) if job.folder_bytes is None else FolderWorker(job, is_stopped)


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
    stop = threading.Event()
    worker = worker_for(job, stop.is_set)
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
        undo.callback(stop.set)
        window = 3 if job.folder_bytes is None else MOST_AHEAD
        yield lambda batches: in_order(lambda x: threads.submit(worker, x), batches, lambda: window)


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

    def work(batch: Any) -> Any:
        process = idle.get()
        try:
            return process.work(batch)
        finally:
            idle.put(process)

    threads = ThreadPoolExecutor(count)
    try:
        window = 2 * count + (0 if job.folder_bytes is None else MOST_AHEAD)
        yield lambda batches: in_order(lambda x: threads.submit(work, x), batches, lambda: window)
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
    if job.model is not None and job.device in ("auto", "cuda") and _may_have_gpu():
        import torch

        gpus = list(map(str, range(torch.cuda.device_count())))
        gpus = os.environ.get("CUDA_VISIBLE_DEVICES", ",".join(gpus)).split(",")[: len(gpus)]
    if not gpus:
        return [shared] * count
    return [shared | {"CUDA_VISIBLE_DEVICES": gpus[i % len(gpus)]} for i in range(count)]


def _may_have_gpu() -> bool:
    """Importing torch only to ask would be most of what the process that hands out work does."""
    signs = "/dev/nvidiactl", "/proc/driver/nvidia", "/dev/dxg", "/dev/kfd"
    return sys.platform != "linux" or "torch" in sys.modules or any(map(os.path.exists, signs))


class _Process:
    """A worker behind two pipes, started when it is first needed.

    Unlike one of `multiprocessing`, it does not run the caller's script again, hears no Ctrl-C,
    and ends when its parent is killed.
    """

    def __init__(self, job: Job, environment: dict[str, str]) -> None:
        self._job, self._environment = job, environment
        self._child: subprocess.Popen[bytes] | None = None
        self._is_stopped = False

    def work(self, batch: Any) -> Any:
        messages: list[Any] = [batch]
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
        parent = os.getppid()
        worker = worker_for(pickle.load(sys.stdin.buffer), lambda: os.getppid() != parent)
        while True:
            _send(worker(pickle.load(sys.stdin.buffer)), replies)
    os._exit(0)
