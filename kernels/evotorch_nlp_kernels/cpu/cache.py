"""Numba's cache on disk, made harmless: a kernel that cannot be loaded or saved is compiled."""

import multiprocessing
import sys
from contextlib import suppress
from functools import cache
from typing import Any

from numba.core.caching import FunctionCache


class TolerantCache(FunctionCache):
    def load_overload(self, signature: Any, context: Any) -> Any:
        try:
            found = super().load_overload(signature, context)
        except Exception:  # A damaged pickle can raise anything.
            found = None
            with suppress(OSError):
                self.flush()
        if found is None:
            _announce()
        return found

    def save_overload(self, signature: Any, compiled: Any) -> None:
        with suppress(Exception):  # The disk is full, or a damaged index could not be replaced.
            super().save_overload(signature, compiled)


@cache
def _announce() -> None:
    """Of a run's workers, only the first speaks."""
    is_first = multiprocessing.parent_process() is None
    is_first |= multiprocessing.current_process().name.endswith("Process-1")
    if is_first and sys.stderr and sys.stderr.isatty():
        notice = "Compiling kernels for this processor, which takes a while. Later runs reuse them."
        print(notice, file=sys.stderr, flush=True)
