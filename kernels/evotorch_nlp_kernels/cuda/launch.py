"""Starting a kernel: its tile, its arguments and its device."""

import threading
from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np
import torch
import triton
import triton.language as tl
from torch import Tensor

IS_INTERPRETED = not isinstance(tl.sum, triton.JITFunction)
"""Triton settles this when it is first imported."""

_ALIGNMENT = 16
_LOCK = threading.Lock()
"""The interpreter keeps its state in globals."""


class Shape(NamedTuple):
    """A program's tile `[B, P, G]`."""

    spans: int
    rows: int
    lanes: int
    warps: int


def gpu_shape(rows: int) -> Shape:
    """A tile for so many individuals, with one cell a thread where that can be."""
    rows = triton.next_power_of_2(max(rows, 2))
    spans, lanes = max(1, 16 // rows), max(1, min(8, 256 // rows))
    return Shape(spans, rows, lanes, min(8, spans * rows * lanes // 32))


def shape_for(spans: int, rows: int) -> Shape:
    """The interpreter pays by the operation and hardly by the cell, so its tiles are large."""
    shape = gpu_shape(rows)
    if not IS_INTERPRETED:
        return shape
    most = max(1, 2048 // shape.rows)
    return shape._replace(spans=min(triton.next_power_of_2(spans), most), lanes=32)


def upload(tensor: Tensor, device: torch.device) -> Tensor:
    return tensor.pin_memory().to(device, non_blocking=True) if device.type == "cuda" else tensor


def _mapped(change: Callable[[Any], Any], value: Any) -> Any:
    if not isinstance(value, tuple):
        return change(value)
    parts = (_mapped(change, part) for part in value)
    return type(value)(*parts) if hasattr(value, "_fields") else tuple(parts)


def _as_pointers(arguments: tuple[Any, ...], device: torch.device) -> tuple[Any, ...]:
    """Turn each whole number into a pointer to an int64, and make each tensor plain.

    Triton compiles anew for a number that is 1 or a multiple of 16, and for a pointer that is not
    aligned. This way, the code that passed a check on a tiny input is the code that runs on any.
    """
    numbers: list[int] = []
    _mapped(lambda value: numbers.extend((value, 0) if isinstance(value, int) else ()), arguments)
    cells = iter(upload(torch.tensor(numbers, dtype=torch.int64), device).split(2))

    def pointer(value: int | Tensor) -> Tensor:
        if isinstance(value, int):
            return next(cells)
        if value.is_contiguous() and value.data_ptr() % _ALIGNMENT == 0:
            return value
        return value.clone(memory_format=torch.contiguous_format)

    return _mapped(pointer, arguments)


def launch(
    kernel: Any, spans: int, shape: Shape, device: torch.device, *arguments: Any, **constants: Any
) -> None:
    """Queue a kernel over `spans` spans. Tensors that it writes must be whole, not views."""
    constants |= {"B": shape.spans, "P": shape.rows, "G": shape.lanes}
    constants |= {"num_warps": shape.warps, "num_stages": 1, "enable_fp_fusion": False}
    programs = triton.cdiv(spans, shape.spans)
    start(kernel, programs, device, _as_pointers(arguments, device), constants)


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
    current = torch.cuda.device(-1 if IS_INTERPRETED else device)
    with _LOCK, current, np.errstate(all="ignore"):
        kernel[(programs,)](*arguments, **constants)
