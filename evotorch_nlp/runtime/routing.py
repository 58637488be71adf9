"""Under device "auto": whether a job is worth sending to the GPU.

The model compares the CPU kernels' work with the GPU's launches and work. The time in Python is
the same for both. The constants here are assumptions, not measurements.
"""

from collections.abc import Iterable, Iterator, Sequence, Sized
from itertools import chain
from typing import Any, NamedTuple

from .choice import GET_TRITON, LEAST_TOKENS, Runtime, device_fault, warn_once
from .jobs import Choices
from .kernel_check import first_fault

LAUNCH_SECONDS = 20e-6
CORES_WITH_KERNELS, CORES_WITH_TORCH = 50, 10
"""How many cores of a CPU the GPU is worth, once it has been given its work."""
MOST_CORES = 8
"""One batch's CPU kernels gain little from more."""


class Workload(NamedTuple):
    """What one task asks of a machine."""

    name: str
    core_seconds: float
    """The CPU kernels' time for a token."""
    batch: int
    """The tokens in a full batch."""
    launches: int
    """A batch's launches with the Triton kernels."""
    torch_launches: int
    """A batch's launches with torch alone."""
    checks: Sequence[tuple[Any, ...]] = ()
    """Each of its kernels' check and variant. There are none if its search has no kernel."""

    def gpu_seconds(self, tokens: float, has_kernels: bool) -> float:
        """For one batch."""
        if has_kernels:
            return self.launches * LAUNCH_SECONDS + tokens * self.core_seconds / CORES_WITH_KERNELS
        return self.torch_launches * LAUNCH_SECONDS + tokens * self.core_seconds / CORES_WITH_TORCH

    def pays(self, tokens: float, threads: int, has_kernels: bool) -> bool:
        cpu_seconds = tokens * self.core_seconds / min(threads, MOST_CORES)
        return self.gpu_seconds(tokens, has_kernels) < cpu_seconds


def route(
    sentences: Iterable[Any], runtime: Runtime, workload: Workload, job: Choices | None = None
) -> tuple[Iterable[Any], Runtime]:
    """The same sentences, and where to run them. It reads at most one batch ahead."""
    if runtime.spare is None or isinstance(sentences, str | bytes):
        return sentences, runtime.for_job(0)
    job, rest, head, tokens = job or Choices(), iter(sentences), [], 0
    for sentence in rest:
        # An iterator may be spent once the next one is asked for.
        head.append(list(sentence) if isinstance(sentence, Iterator) else sentence)
        tokens += len(head[-1]) if isinstance(head[-1], Sized) else 1
        if tokens >= workload.batch or (tokens and workload.name in job.takes_gpu):
            break
    if tokens and workload.name not in job.takes_gpu:
        is_large = tokens * job.calls >= LEAST_TOKENS
        job.takes_gpu.setdefault(workload.name, is_large and _takes_gpu(runtime, workload, tokens))
    is_sent = tokens and job.takes_gpu[workload.name]
    return chain(head, rest), runtime.for_job(0, 0) if is_sent else runtime.spare


def _takes_gpu(runtime: Runtime, workload: Workload, tokens: int) -> bool:
    """Whether a GPU is quicker for a large job, whose batches have so many tokens."""
    if not workload.core_seconds:
        return False
    if not runtime.is_lenient:  # The CPU would run the same torch code.
        return True
    if not workload.pays(tokens, runtime.threads, bool(workload.checks)):
        return False
    if not workload.checks or device_fault(runtime.device):  # `for_job` tells of a faulty device.
        return True
    if not runtime.has_gpu_kernels:
        lack = f"Triton is missing ({GET_TRITON})"
    elif fault := first_fault(runtime.device, workload.checks):
        lack = f"Triton cannot be used on '{runtime.device}' ({fault})"
    else:
        return True
    if not (pays := workload.pays(tokens, runtime.threads, False)):
        warn_once(f"{lack}, so the CPU does the work")
    return pays
