"""Running a kernel in Triton's interpreter, without the work that it repeats for nothing."""

from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

import numpy as np
from triton.runtime import interpreter


@contextmanager
def interpreting() -> Iterator[None]:
    """At every call of a helper, the interpreter redirects the whole language to NumPy again.

    That takes most of a small kernel's time, and once for each module in a launch is enough.
    """
    redirect, seen = getattr(interpreter, "_patch_lang", None), set[int]()

    def once(function: Any) -> Any:
        modules = function.__globals__.keys() & {"tl", "core"}
        if redirect and (key := hash(frozenset(modules))) not in seen:
            seen.add(key)
            return redirect(function)
        return None

    interpreter._patch_lang = once
    try:
        with np.errstate(all="ignore"):
            yield
    finally:
        interpreter._patch_lang = redirect
