"""No Triton kernel does a GPU's work before it has matched its definition on that GPU."""

import threading
from collections.abc import Hashable
from dataclasses import replace

import torch

from .devices import is_out_of_memory
from .runtime import Runtime, first_sentence, warn_once

_LOCK = threading.Lock()
_passed: set[Hashable] = set()
_faults: dict[torch.device, str] = {}


def trusted(runtime: Runtime, kernel: str, *variant: Hashable) -> bool:
    """Whether to use a kernel of `trials.TRIALS`, as it is compiled for `variant`.

    One failure ends the trust in all kernels on that device, since the cause is seldom one's own.
    """
    if runtime.backend != "triton":
        return False
    if runtime.is_on_trial or runtime.device.type != "cuda":
        return True
    if not (fault := kernel_fault(runtime.device, kernel, *variant)):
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


def kernel_fault(device: torch.device, kernel: str, *variant: Hashable) -> str | None:
    """Why the kernels cannot be used, once this one has had its trial."""
    with _LOCK:
        if device not in _faults and (device, kernel, variant) not in _passed:
            if fault := _try(device, kernel, variant):
                _faults[device] = fault
            else:
                _passed.add((device, kernel, variant))
        return _faults.get(device)


def _try(device: torch.device, kernel: str, variant: tuple[Hashable, ...]) -> str | None:
    from .trials import TRIALS

    plain = Runtime(device, "torch")
    expected = TRIALS[kernel](plain, *variant)
    try:
        found = TRIALS[kernel](replace(plain, backend="triton", is_on_trial=True), *variant)
        is_equal = all(a.equal(b) for a, b in zip(found, expected, strict=True))
    except Exception as error:  # Triton, its C compiler and the driver each fail in their own way.
        if is_out_of_memory(error):
            raise
        while isinstance(error.__cause__, Exception):
            error = error.__cause__
        return f"the {kernel} kernel failed: {first_sentence(error)}"
    return None if is_equal else f"the {kernel} kernel differs from its definition"
