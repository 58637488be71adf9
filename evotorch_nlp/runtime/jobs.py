"""Several calls that belong to one job, and so share one choice of device."""

from collections.abc import Iterator
from contextlib import contextmanager
from contextvars import ContextVar

MANY_CALLS = 100
"""What a job of unknown length is taken to have, once it has more than one."""

_current: ContextVar["Choices | None"] = ContextVar("job", default=None)


class Choices:
    """Whether each task's work goes to the GPU, in a job of about so many `calls` of like size."""

    def __init__(self, calls: float = 1) -> None:
        self.calls = calls
        self.takes_gpu: dict[str, bool] = {}

    @classmethod
    def current(cls) -> "Choices":
        """Those of the job that this thread works on, or else of a new job of one call."""
        return _current.get() or cls()

    @contextmanager
    def applying(self) -> Iterator[None]:
        token = _current.set(self)
        try:
            yield
        finally:
            _current.reset(token)
