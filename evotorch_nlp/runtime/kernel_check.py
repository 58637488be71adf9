"""No Triton kernel does a GPU's work before it has matched its definition on that GPU."""

import re
import threading
from collections.abc import Callable, Hashable, Iterable
from dataclasses import replace
from typing import Any, NamedTuple

import torch
from torch import Tensor

from .choice import Runtime, first_sentence, warn_once
from .devices import is_out_of_memory


class KernelCheck(NamedTuple):
    """A tiny input on which a Triton kernel is compared with its definition."""

    name: str
    run: Callable[..., list[Tensor]]
    """From a runtime and a variant of the kernel, to the results on that runtime's backend."""


OLDEST_TRITON, OLDEST_GPU = (3, 5), (7, 5)

_LOCK = threading.Lock()
_passed: set[Hashable] = set()
_faults: dict[torch.device, str] = {}


def may_use(runtime: Runtime, check: KernelCheck, *variant: Hashable) -> bool:
    """Whether to use a kernel, as it is compiled for `variant`.

    One failure rules out all kernels on that device, since its cause is seldom in one kernel.
    """
    if runtime.is_being_checked or runtime.device.type != "cuda":
        return True
    if not (fault := kernel_fault(runtime.device, check, *variant)):
        return True
    if not runtime.is_lenient:
        raise ValueError(
            f"backend 'triton' cannot be used on '{runtime.device}' ({fault}): "
            "use backend 'torch' or 'auto'"
        )
    warn_once(
        f"Triton cannot be used on '{runtime.device}' ({fault}), so it runs slower torch code"
    )
    return False


def backend_in_use(runtime: Runtime) -> str:
    return "torch" if runtime.is_lenient and runtime.device in _faults else runtime.backend


def kernel_fault(device: torch.device, check: KernelCheck, *variant: Hashable) -> str | None:
    """Why the kernels cannot be used, once this one has been checked."""
    with _LOCK:
        if device not in _faults and (device, check, variant) not in _passed:
            if fault := _too_old(device) or _try(device, check, variant):
                _faults[device] = fault
            else:
                _passed.add((device, check, variant))
        return _faults.get(device)


def first_fault(device: torch.device, checks: Iterable[tuple[Any, ...]]) -> str | None:
    """`kernel_fault` of several kernels, each given as its check and then its variant."""
    return next(filter(None, (kernel_fault(device, *check) for check in checks)), None)


def _too_old(device: torch.device) -> str | None:
    """Known without compiling, whose failures print pages of the compiler's own text."""
    import triton

    if tuple(map(int, re.findall(r"\d+", triton.__version__)[:2])) < OLDEST_TRITON:
        return f"Triton {triton.__version__} is older than {_dotted(OLDEST_TRITON)}: upgrade torch"
    if (found := torch.cuda.get_device_capability(device)) < OLDEST_GPU:
        return f"its compute capability is {_dotted(found)}, which is under {_dotted(OLDEST_GPU)}"
    return None


def _dotted(version: tuple[int, int]) -> str:
    return ".".join(map(str, version))


def _try(device: torch.device, check: KernelCheck, variant: tuple[Hashable, ...]) -> str | None:
    plain = Runtime(device, "torch")
    expected = check.run(plain, *variant)
    try:
        found = check.run(replace(plain, backend="triton", is_being_checked=True), *variant)
        is_equal = all(a.equal(b) for a, b in zip(found, expected, strict=True))
    except Exception as error:  # Triton, its C compiler and the driver each fail in their own way.
        if is_out_of_memory(error):
            raise
        while isinstance(error.__cause__, Exception):
            error = error.__cause__
        return f"the {check.name} kernel failed: {first_sentence(error)}"
    return None if is_equal else f"the {check.name} kernel differs from its definition"
