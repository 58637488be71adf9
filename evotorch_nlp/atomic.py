"""Write a file so that its name only ever shows complete content."""

import errno
import io
import os
import re
import stat
import tempfile
from collections.abc import Iterable, Iterator
from contextlib import contextmanager, suppress
from typing import Any, BinaryIO

_DESCRIPTORS = ("/dev/stdout", "/dev/stderr", "/dev/fd/", "/proc/self/fd/")
_REMEDIES: dict[int | None, str] = {
    errno.ENOENT: "its folder does not exist; create it or choose another path",
    errno.EISDIR: "it is a folder; name a file",
    errno.ENOSPC: "the disk is full; free some space or choose another path",
}


@contextmanager
def replacing(path: str | os.PathLike[str]) -> Iterator[BinaryIO]:
    """Yield a binary file that takes the place of `path` if the block succeeds.

    An existing file keeps its mode, and a symbolic link keeps pointing at it. Devices and pipes
    cannot be replaced, so they are written directly.
    """
    name = os.fspath(path)
    with naming(name):
        mode = existing_mode(name)
    if is_direct(name, mode):
        with io.BufferedWriter(NamedFile(name, "a", name)) as direct:
            yield direct
        return

    target = os.path.realpath(name)
    folder, base = os.path.split(target)
    temporary = os.path.join(folder, f".{base[:40]}.{os.urandom(6).hex()}.part")
    try:
        with io.BufferedWriter(NamedFile(temporary, "x", name)) as file:
            if mode is not None:
                with suppress(OSError):  # Some file systems have no modes.
                    os.chmod(temporary, stat.S_IMODE(mode))
            yield file
            if not file.closed:
                file.flush()
                with naming(name):
                    os.fsync(file.fileno())
        with naming(name):
            os.replace(temporary, target)
    finally:
        with suppress(OSError):
            os.unlink(temporary)


def remove_unfinished(folders: Iterable[str], name: str | None = None) -> None:
    """Remove what `replacing` left when it was killed, for one name or for all."""
    if name is not None and len(name) >= 40:  # Its start may be that of another run's file too.
        return
    left = re.compile(rf"\.{re.escape(name) if name else '.+'}\.[0-9a-f]{{12}}\.part", re.DOTALL)
    for folder in folders:
        with suppress(OSError):
            for found in filter(left.fullmatch, os.listdir(folder)):
                os.unlink(os.path.join(folder, found))


def check_writable(path: str | os.PathLike[str]) -> None:
    """Raise now the OSError that `replacing(path)` would raise after a long computation."""
    name = os.fspath(path)
    with naming(name):
        if not is_direct(name, existing_mode(name)):
            tempfile.TemporaryFile(dir=os.path.dirname(os.path.realpath(name))).close()


def is_direct(name: str, mode: int | None) -> bool:
    """Whether this is a device or a pipe, which no file can replace."""
    return name.startswith(_DESCRIPTORS) or (mode is not None and not stat.S_ISREG(mode))


def existing_mode(name: str) -> int | None:
    """The mode of a file that may be written, or None if there is no such file yet."""
    if not os.path.basename(name) or os.path.isdir(name):
        raise IsADirectoryError(errno.EISDIR, os.strerror(errno.EISDIR))
    try:
        mode = os.stat(name).st_mode
    except FileNotFoundError:
        return None
    if not os.access(name, os.W_OK):  # A rename would succeed even over a read-only file.
        raise PermissionError(errno.EACCES, os.strerror(errno.EACCES))
    return mode


@contextmanager
def naming(name: str) -> Iterator[None]:
    """Restate an OSError in terms of the path that the user gave."""
    try:
        yield
    except OSError as error:
        cause = _REMEDIES.get(error.errno, f"{error.strerror}; choose another path")
        restated = type(error)(f"cannot write {name}: {cause}")
        restated.errno = error.errno
        raise restated from None


class NamedFile(io.FileIO):
    """A raw file whose errors name the user's path, not the temporary one."""

    def __init__(self, path: str, mode: str, shown: str) -> None:
        self._shown = shown
        with naming(shown):
            super().__init__(path, mode)

    def write(self, data: Any) -> int:
        with naming(self._shown):
            return super().write(data)
