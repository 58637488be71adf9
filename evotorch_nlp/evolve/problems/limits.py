"""What ends the search of a caller's problem: a budget, a time or a target."""

import math
import time
from numbers import Real
from typing import Any

import numpy as np
import torch
from torch import Tensor

from ...runtime.transfers import Array

ENDLESS = 1 << 62


class Limits:
    def __init__(self, rows: int, evaluations: Any, seconds: Any, target: Any) -> None:
        self.are_given = any(limit is not None for limit in (evaluations, seconds, target))
        self.evaluations: Array = np.full(rows, ENDLESS)
        if evaluations is not None:
            own = _for_each_row("evaluations", evaluations, rows)
            if not ((own >= 1) & (own == own.round())).all():
                raise ValueError(f"evaluations must be positive and whole, not {evaluations!r:.40}")
            self.evaluations = own.clip(max=ENDLESS).astype(np.int64)
        if seconds is not None and (isinstance(seconds, bool) or not isinstance(seconds, Real)):
            raise TypeError(f"seconds must be a number, not {seconds!r:.40}")
        self.seconds = math.inf if seconds is None else float(seconds)
        if not self.seconds > 0:
            raise ValueError(f"seconds must be positive, not {seconds}")
        self.target = None if target is None else _for_each_row("target", target, rows)
        self._spent, self._since = 0.0, math.nan

    def __getstate__(self) -> dict[str, Any]:
        """The clock stands still in a pickle."""
        return vars(self) | {"_spent": self.spent(), "_since": math.nan}

    def start_clock(self) -> None:
        if math.isnan(self._since):
            self._since = time.monotonic()

    def spent(self) -> float:
        return (
            self._spent if math.isnan(self._since) else self._spent + time.monotonic() - self._since
        )


def _for_each_row(name: str, given: Any, rows: int) -> Array:
    """`[B]` float64, from one number or one for each row."""
    own = given.detach().to("cpu", torch.float64) if isinstance(given, Tensor) else given
    try:
        numbers = np.asarray(own)
    except ValueError:
        numbers = np.asarray(None)
    if numbers.dtype.kind not in "iuf":
        raise TypeError(f"{name} must be a number, or one for each row, not {given!r:.40}")
    if numbers.shape not in ((), (rows,)):
        raise ValueError(
            f"{name} must be a number or have the shape [{rows}], not {list(numbers.shape)}"
        )
    if np.isnan(numbers).any():
        raise ValueError(f"{name} must be a number, not NaN")
    return np.broadcast_to(numbers, rows).astype(np.float64)
