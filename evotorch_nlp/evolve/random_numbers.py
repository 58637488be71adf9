"""Counter-based random numbers: each one is a hash of a key and an index.

Nothing here has state, so a draw depends on neither the batch, the thread nor the backend. The
hash is the finaliser of SplitMix64 (Steele, Lea and Flood 2014) on int64, which wraps around.
"""

from enum import IntEnum

import torch
from torch import Tensor

_STRIDE = 0x9E3779B97F4A7C15 - (1 << 64)
_FIRST = 0xBF58476D1CE4E5B9 - (1 << 64)
_SECOND = 0x94D049BB133111EB - (1 << 64)

RATE_ONE = 1 << 24
"""A probability of one, as the integer that `chance` compares with."""


class Stream(IntEnum):
    """What a random number is for. Each use has a stream of its own in every generation."""

    DRAW = 0
    SELECT = 1
    CROSS = 2
    CUT = 3
    MUTATE = 4
    REPLACE = 5
    MIGRATE = 6
    SCOUT = 7


def _shift(x: Tensor, bits: int) -> Tensor:
    return (x >> bits) & ((1 << (64 - bits)) - 1)


def fold(key: Tensor, index: Tensor | int) -> Tensor:
    """Hash int64 keys with an index; the two broadcast."""
    offset = signed((index + 1) * _STRIDE) if isinstance(index, int) else (index + 1) * _STRIDE
    x = key + offset
    x = (x ^ _shift(x, 30)) * _FIRST
    x = (x ^ _shift(x, 27)) * _SECOND
    return x ^ _shift(x, 31)


def signed(number: int) -> int:
    """Wrap any Python integer into the range of int64."""
    return (number + (1 << 63)) % (1 << 64) - (1 << 63)


def random(key: Tensor, generation: int, stream: Stream, *shape: int) -> Tensor:
    """Non-negative 63-bit numbers `[..., *shape]` for keys `[...]`.

    Each axis is hashed by itself, so padding an axis changes no number.
    """
    bits = fold(fold(key, generation), stream)
    for size in shape:
        bits = fold(bits[..., None], torch.arange(size, device=key.device))
    return _shift(bits, 1)


def sample_numbers(seed: int, below: int, *shape: int) -> Tensor:
    """Numbers under `below`, on the host, from which the kernels' checks make their inputs."""
    return random(torch.tensor(seed), 0, Stream.DRAW, *shape) % below


def chance(bits: Tensor, rate: Tensor | int) -> Tensor:
    """True with probability `rate / RATE_ONE`. It reads the top 24 of the 63 bits."""
    return (bits >> 39) < rate


def roulette(weights: Tensor, bits: Tensor) -> Tensor:
    """Indices `[..., M]` drawn in proportion to `weights [..., K]`, one for each of `bits`."""
    wheel = weights.cumsum(-1)
    ball = bits % wheel[..., -1:].clamp(min=1)
    return torch.searchsorted(wheel, ball.contiguous(), right=True).clamp(max=wheel.shape[-1] - 1)
