"""Checks of a caller's arguments and tensors. Each error names what is wrong."""

import os
import re
from collections.abc import Sequence
from contextlib import suppress
from numbers import Integral, Real
from pathlib import Path
from typing import Any

import torch
from torch import Tensor
from torch.nn.functional import pad

from ...runtime.devices import free_bytes
from ...runtime.transfers import checked_device
from ..random_numbers import RATE_ONE, fold

INTEGERS = torch.uint8, torch.int8, torch.int16, torch.int32, torch.int64
_SURELY_FREE = 1 << 28


def whole(name: str, value: object, least: int | None = None) -> int:
    if not isinstance(value, Integral):
        raise TypeError(f"{name} must be a whole number, not {value!r}")
    if least is not None and int(value) < least:
        raise ValueError(f"{name} must be at least {least}, not {value}")
    return int(value)


def as_rate(name: str, value: object) -> int:
    """A probability, as the integer that `chance` takes."""
    if not isinstance(value, Real):
        raise TypeError(f"{name} must be a number, not {value!r:.40}")
    if not 0 <= float(value) <= 1:
        raise ValueError(f"{name} must be from 0 to 1, not {value}")
    return round(float(value) * RATE_ONE)


def check_integers(name: str, value: object) -> Tensor:
    if not isinstance(value, Tensor):
        raise TypeError(f"{name} must be a torch tensor of integers, not {type(value).__name__}")
    if value.dtype not in INTEGERS or value.layout != torch.strided:
        raise TypeError(f"{name} must be a dense tensor of integers, not of dtype {value.dtype}")
    return value


def check_tensor(
    name: str, value: object, shape: Sequence[int | str], device: torch.device
) -> Tensor:
    """An integer tensor of this shape, in which a letter stands for any size, on this device."""
    tensor = check_integers(name, value)
    sizes = zip(tensor.shape, shape, strict=False)
    if tensor.dim() != len(shape) or any(isinstance(b, int) and a != b for a, b in sizes):
        wanted = ", ".join(map(str, shape))
        raise ValueError(f"{name} must have the shape [{wanted}], not {list(tensor.shape)}")
    if tensor.device != device:
        raise ValueError(
            f"{name} is on the device '{tensor.device}', and the problem on '{device}': "
            "move it with .to(problem.device)"
        )
    return tensor


def check_range(name: str, genes: Tensor, sizes: Tensor, rows: Tensor) -> None:
    """`genes [b, P, L]` must lie under their `sizes [b, L]`. They are the problem's `rows [b]`."""
    if genes.numel() and ((genes.amin(1) < 0) | (genes.amax(1) >= sizes)).any():
        bad = (genes < 0) | (genes >= sizes[:, None])
        row, individual, gene = bad.nonzero()[0].tolist()
        value, most = int(genes[row, individual, gene]), int(sizes[row, gene]) - 1
        raise ValueError(
            f"in {name}, gene {gene} of row {int(rows[row])} is out of range: it is {value}, "
            f"and must be from 0 to {most}"
        )


def padded_rows(
    name: str,
    rows: Sequence[Any],
    width: int | None = None,
    wanted: str = "a tensor [B, L], or a list of integers for each row",
) -> Tensor:
    try:
        lists = [row.tolist() if hasattr(row, "tolist") else list(row) for row in rows]
        width = max(map(len, lists), default=0) if width is None else width
        cells = [cell for row in lists for cell in (*row, *[0] * (width - len(row)))]
        table = torch.tensor(cells) if cells else torch.zeros(0, dtype=torch.int64)
    except (TypeError, ValueError, RuntimeError):
        raise TypeError(f"{name} must be {wanted}") from None
    return check_integers(name, table).view(len(lists), width)


def checked_sizes(sizes: Any) -> Tensor:
    sizes = (
        check_integers("sizes", sizes) if isinstance(sizes, Tensor) else padded_rows("sizes", sizes)
    )
    if sizes.dim() != 2 or not sizes.shape[1]:
        raise ValueError(
            f"sizes must have the shape [rows, genes], with at least one gene, "
            f"not {list(sizes.shape)}"
        )
    if (sizes < 0).any():
        raise ValueError(f"sizes counts alleles, so it cannot hold {int(sizes.min())}")
    return checked_device("sizes", sizes).to(torch.int64, copy=True)


def lengths_of(sizes: Tensor) -> Tensor:
    """`[B]`: the place after each row's last gene."""
    ends = torch.arange(1, sizes.shape[1] + 1, device=sizes.device) * (sizes > 0)
    return pad(ends, (1, 0)).amax(1)


def row_keys(rows: int, seed: int, device: torch.device) -> Tensor:
    """`[B]`: each row's random key."""
    return fold(fold(torch.arange(rows, device=device), 0), seed)


def checked_start(start: Tensor | None, sizes: Tensor) -> Tensor | None:
    """A copy `[B, P, L]` of one individual or of a population for each row, with 0 as padding."""
    if start is None:
        return None
    population = ("P",) * (check_integers("start", start).dim() > 2)
    check_tensor("start", start, (len(sizes), *population, sizes.shape[1]), sizes.device)
    check_memory("this start", 8 * start.numel(), sizes.device)
    own = (start if population else start[:, None]).long() * (sizes > 0)[:, None]
    check_range("start", own, sizes.clamp(min=1), torch.arange(len(sizes), device=sizes.device))
    return own


def checked_rows(rows: Any, count: int, device: torch.device) -> Tensor:
    """`[b]` int64, from a tensor or a list of row numbers."""
    if not isinstance(rows, Tensor):
        rows = padded_rows("rows", [rows], wanted="a tensor or a list of integers")[0].to(device)
    own = check_tensor("rows", rows, ("b",), device).long()
    if len(bad := own[(own < 0) | (own >= count)]):
        raise ValueError(f"rows must be from 0 to {count - 1}, not {int(bad[0])}")
    return own


def check_memory(what: str, size: int, device: torch.device) -> None:
    """Refuse, before anything is allocated, `size` bytes that the device cannot hold."""
    if size > _SURELY_FREE and size > (free := _free_bytes(device)):
        raise MemoryError(
            f"{what} needs {size / 2**30:,.1f} GB of memory, and '{device}' has "
            f"{free / 2**30:,.1f} GB free: use a smaller population, or fewer rows at a time"
        )


def _free_bytes(device: torch.device) -> float:
    if device.type == "cuda":
        return free_bytes(device)
    limits = [float("inf")]
    with suppress(AttributeError, ValueError, OSError):  # Windows refuses a large request itself.
        limits.append(os.sysconf("SC_PHYS_PAGES") * os.sysconf("SC_PAGE_SIZE"))
    with suppress(OSError):
        available = re.findall(r"MemAvailable:\s*(\d+)", Path("/proc/meminfo").read_text())
        limits += [1024 * int(kilobytes) for kilobytes in available]
    with suppress(OSError, ValueError):  # A container may have a limit of its own.
        limits.append(int(Path("/sys/fs/cgroup/memory.max").read_text()))
    return min(limits)
