"""Batches worked on by a Dask cluster. Its workers need the files only for a folder as output."""

import asyncio
import logging
import pickle
import time
import uuid
import warnings
from collections.abc import Iterable, Iterator
from concurrent.futures import ThreadPoolExecutor
from contextlib import ExitStack, contextmanager, suppress
from typing import Any

try:
    import distributed
except ImportError:
    raise ValueError(
        "--scheduler needs Dask; install evotorch-nlp with its extra 'cluster'"
    ) from None

from .job import Job
from .pools import MOST_AHEAD, Pool, in_order, worker_for

CONNECT_SECONDS = 5
SILENCE_SECONDS = 60
"""A scheduler that has answered before may be this slow, as it is when others keep it busy."""
_SENDING_SECONDS = 600  # For the models to reach every worker.
_POLL_SECONDS = 2


class _Parcel(distributed.WorkerPlugin):
    """Brings the job, with its models, once to each worker, and to any that joins later."""

    def __init__(self, job: Job) -> None:
        self.job = job

    def setup(self, worker: Any) -> None:
        self.is_over = False
        self.work = worker_for(self.job, lambda: self.is_over)

    def teardown(self, worker: Any) -> None:
        self.is_over = True


def _sweeper(owner: str, name: str) -> Any:
    """A scheduler's plugin that removes the parcel `name`, and itself, when its client is gone.

    The class is local, so that it is sent whole, and the scheduler need not import this package.
    """

    class Sweeper(distributed.SchedulerPlugin):
        def remove_client(self, scheduler: Any, client: str) -> None:
            async def sweep() -> None:
                for pause in (0, 5, 60):  # The parcel may still be on its way in.
                    await asyncio.sleep(pause)
                    if name in scheduler.worker_plugins:
                        await scheduler.unregister_worker_plugin(None, name)

            if client == owner:
                scheduler.remove_plugin(name)
                scheduler.loop.add_callback(sweep)

    return Sweeper()


def _work(name: str, batch: bytes) -> bytes:
    parcel = distributed.get_worker().plugins[name]
    assert isinstance(parcel, _Parcel)
    # As bytes, since Dask would search any container for tasks of its own.
    return pickle.dumps(parcel.work(pickle.loads(batch)))


@contextmanager
def cluster_pool(job: Job, address: str) -> Iterator[Pool]:
    name = f"evotorch-nlp-{uuid.uuid4().hex}"
    with ExitStack() as stack:
        stack.enter_context(_quiet())
        client = _connect(address)
        stack.callback(_leave, client, name)
        with _restated(address):
            _ask(client, client.register_plugin, _sweeper(client.id, name), name=name)
            _ask(client, client.register_plugin, _Parcel(job), name=name, seconds=_SENDING_SECONDS)
        window = _Window(client, address, 2 if job.folder_bytes is None else MOST_AHEAD)

        def submit(batch: Any) -> _Watched:
            return _Watched(client.submit(_work, name, pickle.dumps(batch), pure=False), window)

        def work(batches: Iterable[Any]) -> Iterator[Any]:
            failures: list[Exception] = []

            def read() -> Iterator[Any]:  # A fault in the input is not the cluster's.
                try:
                    yield from batches
                except Exception as error:
                    failures.append(error)

            with _restated(address):
                window()
                yield from map(pickle.loads, in_order(submit, read(), window))
            yield from failures

        yield work


async def _greet(address: str) -> None:
    """A client's own timeout ends with the connection: it would await a silent peer for ever."""
    arguments = distributed.Security().get_connection_args("client")
    async with asyncio.timeout(CONNECT_SECONDS):
        (await distributed.comm.connect(address, CONNECT_SECONDS, **arguments)).abort()


def _connect(address: str) -> Any:
    try:
        with ThreadPoolExecutor(1) as apart:  # The caller's thread may have an event loop.
            apart.submit(asyncio.run, _greet(address)).result()
        return distributed.Client(address, timeout=CONNECT_SECONDS, set_as_default=False)
    except (OSError, ValueError, TypeError, RuntimeError) as error:
        cause = "does not answer" if isinstance(error, OSError) else "cannot be reached"
        raise ConnectionError(
            f"the scheduler {address} {cause}; start one with 'dask scheduler', "
            "and give the address that it prints, as in tcp://HOST:8786"
        ) from None


def _ask(client: Any, method: Any, *arguments: Any, seconds: float = 0, **named: Any) -> Any:
    """Call a client's method, which by itself would wait for ever."""

    async def call() -> Any:  # In the client's own loop, its methods give coroutines.
        return await method(*arguments, **named)

    return client.sync(call, callback_timeout=seconds or SILENCE_SECONDS)


def _leave(client: Any, name: str) -> None:
    with suppress(Exception):  # The scheduler may be gone.
        if client.status == "running":
            _ask(client, client.unregister_worker_plugin, name, seconds=CONNECT_SECONDS)
    with suppress(Exception):
        client.close(timeout=CONNECT_SECONDS)


class _Window:
    """Two batches for each worker. Workers come and go, so they are counted again and again."""

    def __init__(self, client: Any, address: str, spare: int) -> None:
        self._client, self._address, self._spare = client, address, spare
        self._workers, self._due = -1, 0.0

    def __call__(self) -> int:
        if time.monotonic() >= self._due:
            before, self._workers = self._workers, len(_ask(self._client, self._client.nthreads))
            self._due = time.monotonic() + _POLL_SECONDS
            if before and not self._workers:
                warnings.warn(
                    f"the scheduler {self._address} has no workers; waiting for one to join",
                    stacklevel=1,
                )
        return min(2 * self._workers, MOST_AHEAD) + self._spare


class _Watched:
    """A future that keeps an eye on the scheduler and its workers while it is waited for."""

    def __init__(self, future: Any, look: _Window) -> None:
        self._future, self._look, self.done = future, look, future.done

    def result(self) -> Any:
        while True:
            try:  # A result that is ready has only to be fetched, which is not to be cut short.
                return self._future.result(SILENCE_SECONDS if self.done() else _POLL_SECONDS)
            except TimeoutError:
                self._look()


@contextmanager
def _restated(address: str) -> Iterator[None]:
    """Dask fails with classes of its own, and with several that say nothing."""
    try:
        yield
    except distributed.KilledWorker:
        raise ConnectionError(
            "one batch ended several workers in a row; raise their --memory-limit"
        ) from None
    except TimeoutError:
        raise ConnectionError(
            f"the scheduler {address} has stopped answering; check that it runs"
        ) from None
    except ImportError as error:
        raise ConnectionError(
            f"the cluster lacks a package ({error}); install evotorch-nlp on all its machines"
        ) from None
    except Exception as error:
        cause = f"{type(error).__name__}: {error}".split("\n")[0][:200]
        raise ConnectionError(
            f"the cluster at {address} failed ({cause}); check that its scheduler runs, "
            "and that all its machines have this evotorch-nlp"
        ) from None


@contextmanager
def _quiet() -> Iterator[None]:
    """Dask would log, with tracebacks, what we report in one line."""
    loggers = [logging.getLogger("distributed"), logging.getLogger("distributed.client")]
    levels = [logger.level for logger in loggers]
    for logger in loggers:
        logger.setLevel(logging.CRITICAL + 1)
    try:
        yield
    finally:
        for logger, level in zip(loggers, levels, strict=True):
            logger.setLevel(level)
