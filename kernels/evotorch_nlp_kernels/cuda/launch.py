"""Starting a kernel: its tile, its arguments and its device."""

import threading
from functools import cache
from typing import Any, NamedTuple

import torch
import triton
import triton.language as tl
from torch import Tensor
from triton.language import tensor as Tile

from .interpreter import interpreting

IS_INTERPRETED = not isinstance(tl.sum, triton.JITFunction)
"""Triton settles this when it is first imported."""
LARGE_TILES = IS_INTERPRETED
"""The interpreter pays by the operation and hardly by the cell."""

_ALIGNMENT = 16
_MARK = tl.constexpr(1 << 62)
_ZERO = _MARK.value + 2
_LOCK = threading.Lock()
"""The interpreter keeps its state in globals."""


def cdiv(count: int, size: int) -> int:
    """`triton.cdiv`. That and the next take ten times as long, since kernels may call them too."""
    return -(-count // size)


def next_power_of_2(count: int) -> int:
    return 1 << (count - 1).bit_length() if count else 0


class Shape(NamedTuple):
    """A program's tile `[B, P, G]`."""

    spans: int
    rows: int
    lanes: int
    warps: int = 4

    def widened(self, count: int, spans: int, rows: int = 0, lanes: int = 0) -> "Shape":
        """This tile on a GPU. In the interpreter, it takes up to `spans` of the `count` at once."""
        if not LARGE_TILES:
            return self
        sizes = max(1, min(count, spans)), rows or self.rows, lanes or self.lanes
        return Shape(*map(next_power_of_2, sizes))


def shape_for(spans: int, rows: int) -> Shape:
    """A tile for so many individuals, with one cell a thread where that can be."""
    rows = next_power_of_2(max(rows, 2))
    own, lanes = max(1, 16 // rows), max(1, min(8, 256 // rows))
    shape = Shape(own, rows, lanes, min(8, own * rows * lanes // 32))
    return shape.widened(spans, 2048 // rows, lanes=32)


def flat_shape(count: int) -> Shape:
    """A tile in which each of `count` items has one thread."""
    return Shape(128, 1, 1).widened(count, 1 << 15)


def row_shape(count: int, lanes: int = 32) -> Shape:
    """A tile in which each of `count` items has some lanes."""
    return Shape(256 // lanes, 1, lanes).widened(count, 1 << 12, lanes=max(lanes, 32))


@cache
def nothing(device: torch.device) -> Tensor:
    """Stands for an int64 table that the kernel is told not to read."""
    return torch.zeros(2, dtype=torch.int64, device=device)


@triton.jit
def whole(packed: Tile) -> Tile:
    """The int64 that was given as an argument."""
    return (packed - _MARK) >> 2


def _plain(arguments: tuple[Any, ...]) -> tuple[Any, ...]:
    """Arguments in the one form that their kernel is compiled for.

    Triton compiles anew for a number that is 1, small or a multiple of 16, and for a pointer that
    is not aligned. This way, the code that passed a check on a tiny input is the code that runs.
    """
    found = []
    for value in arguments:
        if isinstance(value, int):
            value = _ZERO + 4 * value
        elif isinstance(value, tuple):
            value = _plain(value)
        elif not value.is_contiguous() or value.data_ptr() % _ALIGNMENT:
            value = value.clone(memory_format=torch.contiguous_format)
        found.append(value)
    return tuple.__new__(type(arguments), found)


def launch(
    kernel: Any,
    spans: int,
    shape: Shape,
    device: torch.device,
    *arguments: Any,
    repeats: int = 1,
    **constants: Any,
) -> None:
    """Queue a kernel over `spans` spans. Tensors that it writes must be whole, not views.

    Each tile of spans gets `repeats` programs in a row.
    """
    for axis, size in zip("BPG", shape, strict=False):
        if axis in kernel.arg_names:
            constants[axis] = size
    constants.update(num_warps=shape.warps, num_stages=1, enable_fp_fusion=False)
    if programs := cdiv(spans, shape.spans) * repeats:
        start(kernel, programs, device, _plain(arguments), constants)


def start(
    kernel: Any,
    programs: int,
    device: torch.device,
    arguments: tuple[Any, ...],
    constants: dict[str, Any],
) -> None:
    if isinstance(kernel, triton.JITFunction) == IS_INTERPRETED or not (
        IS_INTERPRETED or device.type == "cuda"
    ):
        raise ValueError(
            "TRITON_INTERPRET changed after Triton was imported: set it before Python starts"
        )
    # Triton launches on the current device, wherever the tensors are.
    with _LOCK, interpreting() if IS_INTERPRETED else torch.cuda.device(device):
        kernel[(programs,)](*arguments, **constants)
