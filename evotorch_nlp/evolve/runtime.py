"""The one place that chooses a device and a backend."""

import os
from dataclasses import dataclass

import numba
import torch

BACKENDS = ("auto", "torch", "numba", "triton")

_PROCESS = os.getpid()


def survive_fork() -> None:
    """Keep torch to one thread in a forked child, where its parent's thread pool would hang it."""
    if os.getpid() != _PROCESS:
        torch.set_num_threads(1)


@dataclass(frozen=True)
class Runtime:
    """Where tensors live, and whether kernels or the torch definitions do the work."""

    device: torch.device
    backend: str
    sharers: int = 1
    """How many batches run at once and divide the threads among them."""

    @property
    def threads(self) -> int:
        """Kernels use as many threads as torch does, up to NUMBA_NUM_THREADS."""
        return max(1, min(torch.get_num_threads(), numba.config.NUMBA_NUM_THREADS) // self.sharers)

    @classmethod
    def choose(cls, device: str | torch.device = "auto", backend: str = "auto") -> "Runtime":
        survive_fork()
        if backend not in BACKENDS:
            raise ValueError(f"unknown backend {backend!r}: choose from {', '.join(BACKENDS)}")
        if backend == "triton":
            raise ValueError("this version has no Triton kernels: use backend 'auto' or 'torch'")
        if device == "auto":
            device = "cuda" if backend != "numba" and torch.cuda.is_available() else "cpu"
        chosen = _usable(device)
        if backend == "auto":
            backend = "numba" if chosen.type == "cpu" else "torch"
        if backend == "numba" and chosen.type != "cpu":
            raise ValueError(f"backend 'numba' runs only on the CPU: on {chosen}, use 'torch'")
        return cls(chosen, backend)


def _usable(device: str | torch.device) -> torch.device:
    try:
        chosen = torch.device(device)
    except (RuntimeError, TypeError):
        raise ValueError(
            f"unknown device {device!r}: use 'auto', 'cpu', or a torch device such as 'cuda:0'"
        ) from None
    if chosen.type == "cuda" and not torch.cuda.is_available():
        raise ValueError(
            f"device '{chosen}' is not available: it needs an NVIDIA GPU and a CUDA build of "
            "torch; use device 'cpu' or 'auto'"
        )
    try:
        torch.zeros(1, dtype=torch.float64, device=chosen).item()
    except Exception as error:  # Each kind of device fails with a class of its own.
        cause = str(error).strip().split("\n")[0].split(". ")[0][:120]
        raise ValueError(
            f"device '{chosen}' cannot be used ({cause}): use device 'cpu' or 'auto'"
        ) from None
    return torch.device("cpu") if chosen.type == "cpu" else chosen
