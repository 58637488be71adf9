"""How kernels are compiled, cached and spread over the cores.

Kernels are serial, allocate nothing and release the GIL; `spread` runs one on plain threads.
Numba's own threading layers are avoided, since each is unsafe either across a fork or when two
Python threads call at once, and starting one changes torch's thread count.
"""

import re
import threading
import zlib
from collections import deque
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from contextlib import suppress
from functools import cache, lru_cache
from itertools import pairwise
from pathlib import Path
from typing import Any, TypeVar

import numba
import numpy as np
from numba.extending import overload

from .cache import TolerantCache

Array = np.ndarray[Any, Any]
Kernel = Callable[..., Any]
Space = TypeVar("Space")

_USUAL_LENGTH = 128

# Without its runtime Numba keeps no reference counts, whose atomic updates dominate small calls.
_OPTIONS = {"nogil": True, "_nrt": False, "error_model": "numpy"}
_IMPORT = re.compile(r"^from (\.+)([\w.]*) import (\([^)]*|.*)", re.MULTILINE)


@cache
def fingerprint(module: Path) -> int:
    """A checksum of a file and of all that it imports by relative name, at any depth."""
    if not module.is_file():
        return 0
    source = module.read_text("utf-8")
    total = zlib.crc32(source.encode())
    for dots, name, members in _IMPORT.findall(source):
        base = module.parents[len(dots) - 1].joinpath(*name.split("."))
        paths = [base, *(base / member for member in re.findall(r"\w+", members))]
        for path in paths:
            total = zlib.crc32(fingerprint(path.with_suffix(".py")).to_bytes(4), total)
    return total


def helper(function: Kernel) -> Kernel:
    """Compile a function that only kernels call."""
    return numba.njit(**_OPTIONS, no_cpython_wrapper=True, no_cfunc_wrapper=True)(function)


def inline(function: Kernel) -> Kernel:
    """Compile a small helper into each of its callers."""
    options = {"no_cpython_wrapper": True, "no_cfunc_wrapper": True, "forceinline": True}
    return numba.njit(**_OPTIONS, **options)(function)


def kernel(function: Kernel) -> Kernel:
    """Compile a function that Python calls, and cache it on disk where that is possible."""
    # Numba's cache overlooks changes in other files, so its entries are named after those too.
    function.__qualname__ += f"_{fingerprint(Path(function.__code__.co_filename)):08x}"
    compiled = numba.njit(**_OPTIONS)(function)
    with suppress(RuntimeError):  # No cache directory is writable.
        compiled._cache = TolerantCache(function)
    return compiled


def bound(function: Any, *arguments: Any) -> Kernel:
    """A kernel for arguments of exactly these types, which a call then need not work out."""
    if numba.config.DISABLE_JIT:
        return function
    return function.compile(tuple(map(numba.typeof, arguments)))


def by_type(choices: dict[type, Kernel]) -> Kernel:
    """A helper that, when compiled, becomes the choice for its first argument's tuple class."""

    def generic(first: Any, *rest: Any) -> Any:
        return choices[type(first)](first, *rest)

    def choose(first, *rest):  # type: ignore[no-untyped-def]  # Numba compares the signatures.
        chosen = choices[first.instance_class]
        return lambda first, *rest: chosen(first, *rest)

    overload(generic, jit_options={**_OPTIONS, "forceinline": True})(choose)
    return generic


def work_space(allocate: Callable[..., Space], length: int, *sizes: int) -> Space:
    """`allocate(length, *sizes)`, or as much space that this thread has used before.

    For one sentence, allocating a kernel's work space would take longer than the kernel does.
    """
    if length > _USUAL_LENGTH:
        return allocate(length, *sizes)
    return _kept_space(threading.get_ident(), allocate, sizes)


@lru_cache(64)
def _kept_space(thread: int, allocate: Callable[..., Any], sizes: tuple[int, ...]) -> Any:
    return allocate(_USUAL_LENGTH, *sizes)


def spread(work: Callable[[int, int], None], count: int, grain: int, threads: int) -> None:
    """Call `work(first, last)` over `range(count)`, in pieces of at least `grain` items."""
    if threads < 2 or count < 2 or count < 2 * grain:
        work(0, count)
        return
    pieces = min(count // max(grain, 1), 8 * threads)
    left = iter(list(pairwise(count * piece // pieces for piece in range(pieces + 1))))

    def take_pieces() -> None:
        try:
            for first, last in left:
                work(first, last)
        finally:
            deque(left, 0)  # After a failure or an interrupt, no thread starts another piece.

    # The caller works too, since a new thread takes a while to reach a core of its own.
    with ThreadPoolExecutor(min(threads, pieces) - 1) as pool:
        others = [pool.submit(take_pieces) for _ in range(min(threads, pieces) - 1)]
        take_pieces()
    for other in others:
        other.result()
