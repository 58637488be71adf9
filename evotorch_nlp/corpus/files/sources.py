"""The inputs that a user names: files, folders and standard input."""

import os
import stat
import sys
from collections.abc import Iterable, Iterator
from contextlib import AbstractContextManager, nullcontext
from typing import BinaryIO

STANDARD = "-"

_BOOKKEEPING = ("_SUCCESS", "_metadata", "_common_metadata")
"""What Spark and Dask leave beside the parts of a table."""


def name_of(path: str) -> str:
    return "standard input" if path == STANDARD else path


def expand(paths: Iterable[str] | None, apart: str | None = None) -> list[str]:
    """The files to read, each known to be there. No path at all means standard input.

    The folder `apart` is passed over, wherever it is met.
    """
    found, above = [], (os.path.realpath(apart),) if apart else ()
    for path in paths or [STANDARD]:
        if path == STANDARD and sys.stdin is None:
            raise ValueError("standard input is closed; name an input file")
        if path == STANDARD or not stat.S_ISDIR(os.stat(path).st_mode):
            found.append(path)
        elif inside := list(_walk(path, above)):
            found += inside
        else:
            raise ValueError(f"the folder {path} has no files to read; check the path")
    return found


def _walk(folder: str, above: tuple[str, ...]) -> Iterator[str]:
    """Files at any depth, in the order of their names' code points, without the hidden ones."""
    real = os.path.realpath(folder)
    if real in above:  # A link that leads back up.
        return
    for name in sorted(os.listdir(folder)):
        if not name.startswith(".") and name not in _BOOKKEEPING:
            path = os.path.join(folder, name)
            mode = os.stat(path).st_mode
            if stat.S_ISDIR(mode):
                yield from _walk(path, (*above, real))
            elif stat.S_ISREG(mode):
                yield path


def open_input(path: str) -> AbstractContextManager[BinaryIO]:
    return nullcontext(sys.stdin.buffer) if path == STANDARD else open(path, "rb")


def regular_status(path: str, descriptor: int = 0) -> os.stat_result | None:
    """None for a pipe, a device or no file. `descriptor` is what `STANDARD` stands for."""
    try:
        status = os.stat(descriptor if path == STANDARD else path)
    except OSError:
        return None
    return status if stat.S_ISREG(status.st_mode) else None
