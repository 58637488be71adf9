"""The one place that chooses a device and a backend."""

import os
import warnings
from dataclasses import dataclass
from functools import cache
from importlib.util import find_spec

import numba
import torch
from torch import Tensor

from .transfers import has_float64

BACKENDS = ("auto", "torch", "numba", "triton")
CPU = torch.device("cpu")
LEAST_TOKENS = 20_000
"""Under device "auto", training on fewer tokens stays on the CPU. It is an estimate."""
GET_TRITON = "install evotorch-nlp with its extra 'cuda'"

_PROCESS = os.getpid()


def survive_fork() -> None:
    """Keep torch to one thread in a forked child, where its parent's thread pool would hang it."""
    if os.getpid() != _PROCESS:
        torch.set_num_threads(1)


@cache
def warn_once(message: str) -> None:
    warnings.warn(message, RuntimeWarning, stacklevel=2)


def has_triton() -> bool:
    return find_spec("triton") is not None


def is_interpreted() -> bool:
    """Whether Triton runs its kernels in NumPy, which needs no GPU."""
    return os.environ.get("TRITON_INTERPRET", "").lower() in ("1", "true", "on", "yes", "y")


@dataclass(frozen=True)
class Runtime:
    """Where tensors live, and whether kernels or the torch definitions do the work."""

    device: torch.device
    backend: str
    sharers: int = 1
    """How many batches run at once and divide the threads among them."""
    is_lenient: bool = False
    """The backend was "auto" on a GPU, so torch stands in for a Triton kernel that fails."""
    spare: "Runtime | None" = None
    """The CPU, if the device was "auto" and a GPU was found."""
    is_being_checked: bool = False
    """The Triton kernels run unchecked, because this is their check."""

    @property
    def threads(self) -> int:
        """Kernels use as many threads as torch does, up to NUMBA_NUM_THREADS."""
        return max(1, min(torch.get_num_threads(), numba.config.NUMBA_NUM_THREADS) // self.sharers)

    @property
    def has_cpu_kernels(self) -> bool:
        """They release the GIL and pad nothing, so their batches can overlap and be larger."""
        return self.backend == "numba"

    @property
    def has_gpu_kernels(self) -> bool:
        """They skip empty spans, so the host need not wait to learn which those are."""
        return self.backend == "triton"

    @property
    def host(self) -> "Runtime":
        """For work that stays on the host, beside that on a GPU."""
        return self if self.device == CPU and not self.has_gpu_kernels else Runtime(CPU, "numba")

    @property
    def asked(self) -> tuple[torch.device, str]:
        """The device and backend with which to load another model beside this one."""
        return self.device, "auto" if self.is_lenient else self.backend

    def for_job(self, tokens: int, least: int = LEAST_TOKENS) -> "Runtime":
        """Where to run a job of this size. Under "auto", the GPU is first touched here."""
        if self.spare is None:
            return self
        if tokens < least:
            return self.spare
        if fault := device_fault(self.device):
            warn_once(f"device '{self.device}' cannot be used ({fault}), so the CPU does the work")
            return self.spare
        return self._announced()

    def with_float64(self) -> "Runtime":
        """For work that needs 64-bit floats: the CPU, if this device has none."""
        return self if has_float64(self.device) else Runtime(CPU, "numba")

    def for_training(self, tokens: int, has_encoder: bool) -> "Runtime":
        return self.for_job(tokens, 0 if has_encoder else LEAST_TOKENS).with_float64()

    def _announced(self) -> "Runtime":
        if self.is_lenient and self.backend == "torch":
            warn_once(f"Triton is missing, so the GPU runs slower torch code: {GET_TRITON}")
        return self

    @classmethod
    def choose(cls, device: str | torch.device = "auto", backend: str = "auto") -> "Runtime":
        survive_fork()
        if backend not in BACKENDS:
            raise ValueError(f"unknown backend {backend!r}: choose from {', '.join(BACKENDS)}")
        if backend == "triton" and not has_triton():
            raise ValueError(f"backend 'triton' needs Triton: {GET_TRITON}, or use backend 'auto'")
        spare = None
        if device != "auto":
            chosen = _usable(device)
        elif backend == "numba" or not torch.cuda.is_available():
            chosen = CPU
        elif backend == "triton":
            chosen = _usable("cuda")
        else:
            chosen, spare = _current_gpu(), cls.choose(CPU, backend)

        if backend == "numba" and chosen != CPU:
            raise ValueError(f"backend 'numba' runs only on the CPU: on {chosen}, use 'auto'")
        if backend == "triton" and chosen.type != "cuda" and not is_interpreted():
            raise ValueError(
                f"backend 'triton' needs a CUDA device, not '{chosen}': use backend 'auto', or "
                "set TRITON_INTERPRET=1 to try the kernels slowly on the CPU"
            )
        if backend != "auto":
            return cls(chosen, backend, spare=spare)
        if chosen.type != "cuda":
            return cls(chosen, "numba" if chosen == CPU else "torch")
        runtime = cls(chosen, "triton" if has_triton() else "torch", is_lenient=True, spare=spare)
        return runtime if spare else runtime._announced()


def first_sentence(error: BaseException) -> str:
    return str(error).strip().split("\n")[0].split(". ")[0][:120] or type(error).__name__


def device_fault(device: torch.device) -> str | None:
    """Why the device cannot compute, if it cannot."""
    try:
        _probe(device, os.getpid())
    except Exception as error:  # Each kind of device fails with a class of its own.
        return first_sentence(error)
    return None


@cache
def _probe(device: torch.device, process: int) -> None:
    torch.zeros(1, device=device).item()
    if device.type == "cuda":
        return
    # Some releases of torch lack one of these on MPS, or silently take it in 32 bits.
    numbers = (torch.arange(-20, 19) * 0x9E3779B97F4A7C1).view(3, 13)
    found = _arithmetic(numbers.to(device))
    for name, expected in _arithmetic(numbers).items():
        if not found[name].cpu().equal(expected):
            raise RuntimeError(f"it is not exact at {name} of 64-bit integers, so upgrade torch")


def _arithmetic(numbers: Tensor) -> dict[str, Tensor]:
    """The kinds of operation on int64 that the torch definitions rely on."""
    ordered, places = numbers.sort(dim=1, stable=True)
    return {
        "multiplication": numbers * numbers ^ numbers >> 31,
        "division": numbers // 1009 + numbers % 1009,
        "sums": numbers.cumsum(1) + numbers.sum(1, keepdim=True),
        "maxima": (-numbers.abs()).amax(1, keepdim=True) + numbers.cummax(1).values,
        "sorting": ordered + torch.searchsorted(ordered, numbers),
        "scattering": numbers.scatter_reduce(1, places % 3, numbers, "amax"),
    }


def _current_gpu() -> torch.device:
    # The index is fixed now, since each thread has a current device of its own.
    return torch.device("cuda", torch.cuda.current_device() if torch.cuda.is_initialized() else 0)


def _usable(device: str | torch.device) -> torch.device:
    try:
        chosen = torch.device(device)
    except (RuntimeError, TypeError):
        raise ValueError(
            f"unknown device {device!r}: use 'auto', 'cpu', or a torch device such as 'cuda:0'"
        ) from None
    if chosen.type == "cpu":
        return CPU
    if chosen.type == "mps":
        if not torch.backends.mps.is_available():
            raise ValueError(
                f"device '{device}' is not available: it needs a Mac with Apple's GPU; "
                "use device 'cpu' or 'auto'"
            )
        chosen = torch.device("mps", 0)  # Its tensors say so.
    if chosen.type == "cuda":
        if not torch.cuda.is_available():
            raise ValueError(
                f"device '{device}' is not available: it needs an NVIDIA GPU and a CUDA build of "
                "torch; use device 'cpu' or 'auto'"
            )
        # torch keeps an index in one byte, so the name as it was given is what counts.
        names = [f"cuda:{index}" for index in range(torch.cuda.device_count())]
        if str(device) == "cuda":
            chosen = _current_gpu()
        elif str(device) not in names:
            raise ValueError(f"there is no device '{device}': use {', '.join(names)} or 'cpu'")
    if fault := device_fault(chosen):
        raise ValueError(f"device '{chosen}' cannot be used ({fault}): use device 'cpu' or 'auto'")
    return chosen
