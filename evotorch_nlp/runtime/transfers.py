"""Moving data between the host and a device, with as few copies and waits as can be."""

from collections.abc import Callable, Sequence
from contextvars import ContextVar
from functools import cache
from itertools import accumulate
from math import prod
from typing import Any

import numpy as np
import torch
from torch import Tensor

Array = np.ndarray[Any, Any]

observer: ContextVar[Callable[[str, int], None] | None] = ContextVar("observer", default=None)
"""A function that is told of each "upload" and "download" with its bytes, even on the CPU."""

_ALIGNMENT = 16
_INT64 = np.dtype(np.int64)


def upload(tensor: Tensor, device: torch.device) -> Tensor:
    """A host tensor on the device. To a GPU it goes through pinned memory, with no waiting."""
    if not tensor.is_cpu or not tensor.numel():
        return tensor.to(device)
    if tell := observer.get():
        tell("upload", tensor.nbytes)
    if device.type != "cuda":
        return tensor.to(device)
    return tensor.contiguous().pin_memory().to(device, non_blocking=True)


def upload_together(arrays: Sequence[Array], device: torch.device) -> list[Tensor]:
    """Several arrays on the device, by one upload. Each is aligned as if it stood alone."""
    if device.type == "cpu" and not observer.get():
        return list(map(torch.from_numpy, arrays))
    rooms = (-(-array.nbytes // _ALIGNMENT) * _ALIGNMENT for array in arrays)
    *starts, size = accumulate(rooms, initial=0)
    packed = np.empty(size, np.uint8)
    for start, array in zip(starts, arrays, strict=True):
        packed[start : start + array.nbytes] = array.ravel().view(np.uint8)
    whole = upload(torch.from_numpy(packed.view(np.int64)), device)
    typed = {_INT64: whole}
    for kind in {array.dtype for array in arrays} - {_INT64}:
        typed[kind] = whole.view(_torch_type(kind))
    return [
        typed[own.dtype].as_strided(own.shape, _strides(own.shape), start // own.itemsize)
        for start, own in zip(starts, arrays, strict=True)
    ]


@cache
def _torch_type(kind: np.dtype[Any]) -> torch.dtype:
    return torch.from_numpy(np.empty(0, kind)).dtype


def _strides(shape: tuple[int, ...]) -> list[int]:
    return [prod(shape[axis + 1 :]) for axis in range(len(shape))]


def download(ids: Tensor, most: int) -> Array:
    """Whole numbers from `-most` to `most` on the host. They travel in the narrowest type.

    From a GPU they come through pinned memory, and the thread waits only for the work that was
    queued before them. So another thread's batch can be queued behind this one meanwhile.
    """
    tell = observer.get()
    if ids.is_cpu and not tell:
        return ids.numpy()
    narrow = ids.to(torch.int8 if most < 1 << 7 else torch.int16 if most < 1 << 15 else ids.dtype)
    if tell:
        tell("download", narrow.nbytes)
    found = narrow.to("cpu", non_blocking=ids.is_cuda)
    if ids.is_cuda:
        torch.cuda.current_stream(ids.device).record_event().synchronize()
    return found.numpy().astype(np.int64)


def on_host(tensor: Tensor) -> Array:
    """A tensor of any type as an array. The thread waits for all of the device's work."""
    if tell := observer.get():
        tell("download", tensor.nbytes)
    return tensor.cpu().contiguous().numpy()


def has_float64(device: torch.device) -> bool:
    return device.type != "mps"


def as_float64(tensor: Tensor) -> Tensor:
    """On the tensor's device, or on the host if that has no 64-bit floats."""
    return (tensor if has_float64(tensor.device) else tensor.cpu()).double()


def checked_device(name: str, tensor: Tensor) -> Tensor:
    """A caller's tensor, for work whose results are 64-bit floats on its device."""
    if not has_float64(tensor.device):
        raise ValueError(
            f"{name} is on the device '{tensor.device}', which has no 64-bit floats: "
            "move it with .cpu()"
        )
    return tensor
