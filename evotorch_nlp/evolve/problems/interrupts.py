"""Holding Ctrl-C back while a search's state is half changed."""

import signal
import threading
from typing import Any


class Uninterrupted:
    """An interrupt within this context is raised at its end. Only the main thread ever gets one."""

    def __enter__(self) -> None:
        self._held: list[Any] = []
        is_main = threading.current_thread() is threading.main_thread()
        self._handler = signal.getsignal(signal.SIGINT) if is_main else None
        if callable(self._handler):
            signal.signal(signal.SIGINT, lambda *given: self._held.append(given))

    def __exit__(self, *_: object) -> None:
        if callable(self._handler):
            signal.signal(signal.SIGINT, self._handler)
            if self._held:
                self._handler(*self._held[0])
