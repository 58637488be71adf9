"""Training that goes on from a base model: room for what is new, and a hold on what is not.

The base's own data is not at hand. So it is not rehearsed, and the weights are held near the
base's instead.
"""

import warnings
from collections import Counter
from collections.abc import Collection, Iterable, Sequence
from typing import Any, NamedTuple, TypeVar

import torch
from torch import Tensor

from ..corpus.tagsets import INPUT_SHARE, mismatch
from ..storage import PRETRAINED, Config, Tensors

Name = TypeVar("Name", bound=Any)

FAMILIAR = 30
"""A feature that the base knows counts as if it had been seen so many more times."""


class BaseModel(NamedTuple):
    config: Config
    """With its encoder, if it has one, where that is to be found."""
    tensors: Tensors

    @property
    def has_encoder(self) -> bool:
        return PRETRAINED in self.config

    def handed_down(self, *more: str) -> Config:
        """What the new model keeps of the config. The notes hold the base's licence and credit."""
        keys = "search", "metadata", *more
        return {key: self.config[key] for key in keys if key in self.config}


def check_teacher(given: Iterable[str | None], known: Collection[str], what: str) -> None:
    """Refuse a teacher that `known` shows to speak another tag set than the examples."""
    remedy = "choose another teacher, or another column of the data"
    if complaint := _foreign(given, known, f"{what} are unknown to the teacher", remedy):
        raise ValueError(complaint)


def check_base(given: Iterable[str | None], known: Collection[str], what: str) -> None:
    """Only a warning, since a base may be taught another tag set on purpose."""
    remedy = "the new model will have both"
    if complaint := _foreign(given, known, f"{what} are unknown to the base", remedy):
        warnings.warn(complaint, stacklevel=4)


def _foreign(
    given: Iterable[str | None], known: Collection[str], subject: str, remedy: str
) -> str | None:
    counts = Counter(filter(None, given))
    return mismatch(counts, set(known), INPUT_SHARE, f"the examples' {subject}", remedy, 3)


def extended(old: Sequence[Name], found: Iterable[Name]) -> list[Name]:
    """The old names, which keep their ids, and then the new ones."""
    return [*old, *sorted(set(found).difference(old))]


def moved_rows(old: Tensor, new: Tensor, reserved: int) -> Tensor:
    """Where a table's rows go when its sorted keys grow. Its first `reserved` rows have no key."""
    places = reserved + torch.searchsorted(new, old.to(new.device))
    return torch.cat([torch.arange(reserved, device=new.device), places])


def widened(old: Tensor, shape: Sequence[int], gaps: int = 0, fill: float | None = None) -> Tensor:
    """With room for new symbols, before the last `gaps` places of each axis that grows.

    Unless there is a `fill`, a new symbol starts as the mean of the old, which is never the best.
    """
    for axis, size in enumerate(shape):
        if more := size - old.shape[axis]:
            symbols, rest = old.split([old.shape[axis] - gaps, gaps], axis)
            new = symbols.mean(axis, keepdim=True).repeat_interleave(more, axis)
            old = torch.cat([symbols, new if fill is None else new.fill_(fill), rest], axis)
    return old


class Anchor:
    """A weight decay towards the base's weights. Those of new symbols are free."""

    def __init__(self, strength: float) -> None:
        self._strength = strength
        self._held: list[tuple[Tensor, Tensor, Tensor]] = []

    def inherit(self, weight: Tensor, old: Tensor, gaps: int = 0) -> None:
        """Set a weight to the base's, `widened` to its shape, and hold it there from now on."""
        old = old.to(weight)
        is_old = widened(torch.ones_like(old), weight.shape, gaps, fill=0)
        self._hold(weight, widened(old, weight.shape, gaps).clone(), is_old)

    def inherit_rows(self, table: Tensor, old: Tensor, rows: Tensor) -> None:
        """The same for some `rows` of a table. The others start as zero."""
        start, is_old = torch.zeros_like(table), table.new_zeros(len(table), 1)
        start[rows] = old.to(table)
        self._hold(table, start, is_old.index_fill(0, rows, 1))

    def _hold(self, weight: Tensor, start: Tensor, is_old: Tensor) -> None:
        self._held.append((weight.detach().copy_(start), start, is_old))

    def pull(self, rate: float) -> None:
        """After a step of Adam at this rate. No weight then strays by more than 1 / strength."""
        for weight, start, is_old in self._held:
            weight.lerp_(start, is_old * min(rate * self._strength, 1))
