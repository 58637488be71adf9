"""Labels as numbers: 0 is O, then B and I of each type in turn. Number T fills the gaps."""

from collections.abc import Iterable
from typing import TypeVar

import torch
from torch import Tensor

from ..corpus.iob import OUTSIDE
from ..table.arrays import Array

Labels = TypeVar("Labels", Tensor, Array)


def label_names(types: Iterable[str]) -> list[str]:
    return [OUTSIDE, *(f"{mark}-{kind}" for kind in types for mark in "BI")]


def continues(labels: Labels) -> Labels:
    """Which labels are an I."""
    return (labels > 0) & (labels & 1 == 0)


def opening(labels: Tensor) -> Tensor:
    """The B of each label's type; O stays. Equal results mean equal types."""
    return labels - continues(labels).to(labels.dtype)


def continuing(labels: Tensor) -> Tensor:
    """The I of each label's type; O stays."""
    return labels + (labels & 1)


def repaired(labels: Tensor, before: Tensor) -> Tensor:
    """Turn each I into a B unless the label `before` it has its type. No type changes."""
    return torch.where(opening(labels) == opening(before), labels, opening(labels))


def may_follow(count: int, device: torch.device) -> Tensor:
    """`[T + 1, T + 1]`: whether the column's label is valid after the row's."""
    labels = torch.arange(count + 1, device=device)
    return repaired(labels, labels[:, None]) == labels
