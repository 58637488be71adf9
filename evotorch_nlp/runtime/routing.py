"""Under device "auto": whether a call is worth sending to the GPU.

Starting a GPU takes seconds. So a task stays on the CPU until the work that it has done there, and
that in sight, would have paid for that. It then loses about one start at most, either way.
"""

from collections import defaultdict
from collections.abc import Iterable, Iterator, Sequence, Sized
from itertools import chain
from typing import Any, NamedTuple

from .choice import GET_TRITON, LEAST_TOKENS, Runtime, device_fault, warn_once
from .jobs import Choices
from .kernel_check import first_fault

START_SECONDS = 8.0
"""About what importing Triton and compiling one task's kernels take."""
LAUNCH_SECONDS = 70e-6
"""About what the host takes to launch a Triton kernel."""
MOST_CORES = 8
"""One batch's CPU kernels gain little from more."""

_spent = defaultdict[str, float](float)
"""For each task, the CPU's seconds that a GPU would have saved this process."""


class Workload(NamedTuple):
    """What one task asks of a machine."""

    name: str
    core_seconds: float
    """The CPU kernels' time for a token."""
    launches: int
    """A batch's launches with the Triton kernels."""
    checks: Sequence[tuple[Any, ...]] = ()
    """Each of its kernels' check and variant. There are none if its search has no kernel."""


def route(
    sentences: Iterable[Any], runtime: Runtime, workload: Workload, job: Choices | None = None
) -> tuple[Iterable[Any], Runtime]:
    """The same sentences, and where to run them. It reads ahead only until that is settled."""
    if runtime.spare is None or isinstance(sentences, str | bytes):
        return sentences, runtime.for_job(0)
    if not workload.core_seconds or (runtime.is_lenient and not workload.checks):
        return sentences, runtime.spare
    calls, each = job.calls if job else 1, workload.core_seconds / min(runtime.threads, MOST_CORES)
    launching = workload.launches * LAUNCH_SECONDS
    least = (launching + max(START_SECONDS - _spent[workload.name], 0) / calls) / each
    if not runtime.is_lenient:  # The CPU would run the same torch code, and nothing is compiled.
        least = LEAST_TOKENS / calls
    rest, head, tokens = iter(sentences), [], 0
    for sentence in rest:
        # An iterator may be spent once the next one is asked for.
        head.append(list(sentence) if isinstance(sentence, Iterator) else sentence)
        tokens += len(head[-1]) if isinstance(head[-1], Sized) else 1
        if tokens >= least:
            break
    else:
        _spent[workload.name] += max(tokens * each - launching, 0)
        return head, runtime.spare
    _spent[workload.name] = START_SECONDS
    if runtime.is_lenient and (lack := _lack(runtime, workload)):
        warn_once(f"{lack}, so the CPU does the work")
        return chain(head, rest), runtime.spare
    return chain(head, rest), runtime.for_job(0, 0)


def _lack(runtime: Runtime, workload: Workload) -> str | None:
    """Why the kernels cannot run. Without them, a GPU's launches cost more than the CPU's work."""
    if fault := device_fault(runtime.device):
        return f"device '{runtime.device}' cannot be used ({fault})"
    if not runtime.has_gpu_kernels:
        return f"Triton is missing ({GET_TRITON})"
    fault = first_fault(runtime.device, workload.checks)
    return fault and f"Triton cannot be used on '{runtime.device}' ({fault})"
