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
    return (x >> bits).bitwise_and_((1 << (64 - bits)) - 1)


def _mix(key: Tensor, index: Tensor | int) -> Tensor:
    offset = signed((index + 1) * _STRIDE) if isinstance(index, int) else (index + 1) * _STRIDE
    x = key + offset
    x = x.bitwise_xor_(_shift(x, 30)).mul_(_FIRST)
    return x.bitwise_xor_(_shift(x, 27)).mul_(_SECOND)


def fold(key: Tensor, index: Tensor | int) -> Tensor:
    """Hash int64 keys with an index; the two broadcast."""
    x = _mix(key, index)
    return x.bitwise_xor_(_shift(x, 31))


def signed(number: int) -> int:
    """Wrap any Python integer into the range of int64."""
    return (number + (1 << 63)) % (1 << 64) - (1 << 63)


def random(key: Tensor, generation: int, stream: Stream, *shape: int) -> Tensor:
    """Non-negative 63-bit numbers `[..., *shape]` for keys `[...]`.

    Each axis is hashed by itself, so padding an axis changes no number.
    """
    return numbers_of(subkeys(key, generation, stream, *shape))


def subkeys(key: Tensor, generation: int, stream: Stream, *shape: int) -> Tensor:
    """Keys `[..., *shape]`, of which `numbered` makes what one more axis of `random` would hold."""
    keys = fold(fold(key, generation), stream)
    for size in shape:
        keys = fold(keys[..., None], torch.arange(size, device=key.device))
    return keys


def stream_keys(key: Tensor, generation: int, streams: range, size: int) -> Tensor:
    """`[streams, ..., size]`: the `subkeys` of several streams, at the cost of one."""
    uses = torch.arange(streams.start, streams.stop, device=key.device)
    keys = fold(fold(key, generation), uses.view(-1, *[1] * key.dim()))
    return fold(keys[..., None], torch.arange(size, device=key.device))


def numbers_of(keys: Tensor) -> Tensor:
    """The random number, of 63 bits, that each key stands for."""
    return _shift(keys, 1)


def numbered(keys: Tensor, index: Tensor | int) -> Tensor:
    """The random number that each key has at an index; the two broadcast."""
    return numbers_of(fold(keys, index))


def hits(keys: Tensor, index: Tensor, rate: int) -> Tensor:
    """`chance(numbered(keys, index), rate)`, without the steps that cannot change the top bits."""
    return _shift(_mix(keys, index), 40) < rate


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
