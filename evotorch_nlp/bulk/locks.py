"""Keep two runs from writing one output. A lock ends with its process, however that ends."""

import io
import os
import sys
from collections.abc import Iterator
from contextlib import contextmanager, suppress

LOCKS_APART = sys.platform == "win32"
"""Windows has no `flock`, and its own locks would bar reading the checkpoint."""


def _taken(name: str) -> ValueError:
    return ValueError(f"another run is writing {name}; wait for it, or stop it")


@contextmanager
def lock_apart(partial: str, name: str) -> Iterator[None]:
    """Lock a file of its own, which is hidden so that it is never among a folder's inputs."""
    if not LOCKS_APART:
        yield
        return
    import filelock

    folder, base = os.path.split(partial)
    lock = filelock.FileLock(os.path.join(folder, f".{base}.lock"), timeout=0)
    try:
        lock.acquire()
    except filelock.Timeout:
        raise _taken(name) from None
    try:
        yield
    finally:
        lock.release()
        with suppress(OSError):  # Windows refuses, if another run has opened it by now.
            os.unlink(lock.lock_file)


def lock_checkpoint(file: io.FileIO, name: str) -> None:
    if sys.platform == "win32" or LOCKS_APART:
        return
    import fcntl

    try:
        fcntl.flock(file, fcntl.LOCK_EX | fcntl.LOCK_NB)
    except BlockingIOError:
        raise _taken(name) from None
    except OSError:
        pass  # Some network file systems have no locks.
