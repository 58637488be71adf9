"""What a task needs on a GPU: moving its model there, and keeping within its memory."""

import threading
from collections.abc import Callable, Iterable, Sequence
from typing import Generic, TypeVar

import torch

from .choice import Runtime

Held = TypeVar("Held")
Job = TypeVar("Job")
Result = TypeVar("Result")

_USUAL_BYTES = 1 << 30
"""A GPU with this much free memory takes batches of the CPU's size."""
_MOST_GROWTH = 8
_OUT_OF_MEMORY = (
    "CUDA error: out of memory",
    "[CUDA]: out of memory",
    "_STATUS_ALLOC_FAILED",
    "MPS backend out of memory",
)


class Placed(Generic[Held]):
    """A model that is built on a device when a job first runs there, and then stays."""

    def __init__(self, build: Callable[[torch.device], Held], runtime: Runtime) -> None:
        self._build, self._lock = build, threading.Lock()
        self._copies: dict[torch.device, Held] = {}
        self.home = self.on(runtime.spare or runtime)
        """The copy that is built at once. Under "auto" it is the CPU's."""

    def on(self, runtime: Runtime) -> Held:
        device = runtime.device
        if device not in self._copies:
            with self._lock:
                if device not in self._copies:
                    self._copies[device] = halving(lambda d, _: self._build(d), device, runtime)[0]
        return self._copies[device]


def batch_size(usual: int, device: torch.device) -> int:
    """The CPU's `usual` limit on a batch, in any unit, scaled to a GPU's free memory."""
    if device.type != "cuda":
        return usual
    return max(1, min(usual * free_bytes(device) // _USUAL_BYTES, usual * _MOST_GROWTH))


def free_bytes(gpu: torch.device) -> int:
    idle = torch.cuda.memory_reserved(gpu) - torch.cuda.memory_allocated(gpu)
    return torch.cuda.mem_get_info(gpu)[0] + idle


def is_out_of_memory(error: BaseException) -> bool:
    """torch's allocator has a class for it. The driver, Triton and cuBLAS have only words."""
    return isinstance(error, torch.OutOfMemoryError) or (
        isinstance(error, RuntimeError) and any(words in str(error) for words in _OUT_OF_MEMORY)
    )


def halves(items: Sequence[Held]) -> list[Sequence[Held]]:
    """The two halves, or nothing if there is only one item."""
    middle = len(items) // 2
    return [items[:middle], items[middle:]] if middle else []


def halving(
    work: Callable[[Job, Runtime], Result],
    job: Job,
    runtime: Runtime,
    split: Callable[[Job], Iterable[Job]] = lambda job: (),
) -> list[Result]:
    """The job's result or, if the device runs out of memory, the results of its parts in order.

    `split` gives the halves of a job, and nothing for a single sentence.
    """
    try:
        return [work(job, runtime)]
    except RuntimeError as error:
        if not is_out_of_memory(error):
            raise
    # Only here, past the handler, are the failed attempt's tensors released.
    torch.cuda.empty_cache()
    results = [result for part in split(job) for result in halving(work, part, runtime, split)]
    if not results:
        raise MemoryError(
            f"device '{runtime.device}' has too little free memory even for one sentence: "
            "free some, use a smaller population, or use device 'cpu'"
        )
    return results
