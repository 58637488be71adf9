"""Settings of the whole process that work on a batch needs, made safe for several threads."""

import gc
import threading
import warnings
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from typing import Any

Caught = list[tuple[type[Warning], str]]


@contextmanager
def rare_collection() -> Iterator[None]:
    """Collect cycles seldom: a batch makes many small containers, and none is in a cycle."""
    thresholds = gc.get_threshold()
    gc.set_threshold(1_000_000)
    try:
        yield
    finally:
        gc.set_threshold(*thresholds)


class _Shared:
    """The first thread to come changes the settings, and the last to go restores them."""

    def __init__(self) -> None:
        self.local = threading.local()
        self._lock, self._undo, self._users = threading.Lock(), ExitStack(), 0

    def __enter__(self) -> None:
        with self._lock:
            self._users += 1
            if self._users == 1:
                self._undo.enter_context(rare_collection())
                self._undo.enter_context(warnings.catch_warnings())
                warnings.simplefilter("always", UserWarning)
                self._divert()

    def __exit__(self, *_: object) -> None:
        with self._lock:
            self._users -= 1
            if not self._users:
                self._undo.close()

    def _divert(self) -> None:
        usual = warnings.showwarning

        def show(message: Warning | str, category: type[Warning], *rest: Any, **named: Any) -> None:
            if (caught := getattr(self.local, "caught", None)) is None:
                usual(message, category, *rest, **named)
            else:
                caught.append((category, str(message)))

        warnings.showwarning = show


_SHARED = _Shared()


@contextmanager
def working() -> Iterator[Caught]:
    """Yield a list that takes this thread's warnings. Cycles are collected seldom meanwhile."""
    outer = getattr(_SHARED.local, "caught", None)
    _SHARED.local.caught = caught = Caught()
    try:
        with _SHARED:
            yield caught
    finally:
        _SHARED.local.caught = outer
