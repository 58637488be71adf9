"""Fixed-point scores. Sums of integers do not depend on their order, so every backend agrees."""

from functools import cache

import torch
from torch import Tensor

from evotorch_nlp_kernels.cpu.fitness import LOG_BITS, LOGS

NAT = 1 << 16
"""The score of one nat."""

IMPOSSIBLE = -(1 << 62)
"""Below any sum of real scores. It is only ever compared, never added to."""


@cache
def _tables(device: torch.device) -> tuple[Tensor, Tensor]:
    powers = 1 << torch.arange(LOG_BITS, 63, device=device)
    return torch.from_numpy(LOGS).to(device, torch.int64), powers


def log(numbers: Tensor) -> Tensor:
    """The natural logarithm of positive integers, as a score. Zero gives 0."""
    logs, powers = _tables(numbers.device)
    halvings = torch.searchsorted(powers, numbers.long().contiguous(), right=True)
    return logs[numbers >> halvings] + halvings * logs[2]


def lowest(fitness: Tensor) -> float:
    """What no fitness of this type lies below. A caller's own fitness is kept in floats."""
    return -torch.inf if fitness.is_floating_point() else IMPOSSIBLE


def capped_product(one: Tensor, other: Tensor, most: int) -> Tensor:
    """The product of positive int64 numbers, or `most` if it is more. Nothing overflows."""
    return torch.where(one > most // other, most, one * other)
