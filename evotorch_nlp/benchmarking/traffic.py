"""What one batch asks of a GPU: launches, waits and bytes. They can be counted without one."""

import json
import os
import subprocess
import sys
from collections import Counter
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import asdict, dataclass
from functools import partial
from itertools import accumulate, cycle, islice
from typing import Any
from unittest.mock import patch

import torch
from torch.utils._python_dispatch import TorchDispatchMode

from ..runtime.choice import GET_TRITON, has_triton, is_interpreted
from ..runtime.transfers import observer
from ..table.columns import Column
from ..table.strings import Strings
from ..table.table import FORM, Table
from ..tagging import Tagger
from .harness import Case, measure
from .subjects import TASKS

MOST_TOKENS = 25_000
"""The most tokens that fit in one batch of every task."""

_WAITING = {torch.Tag.data_dependent_output, torch.Tag.dynamic_output_shape}
_REPEATS = 7


@dataclass(frozen=True)
class Traffic:
    task: str
    sentences: int
    tokens: int
    kernels: int
    operations: int
    """Torch operations, with allocations, copies and those on the host, but without views."""
    waits: int
    uploads: int
    bytes_up: int
    downloads: int
    bytes_down: int
    host_seconds: float
    """The call's time when no kernel or operation takes any."""
    table_seconds: float
    """The host's time from a table of numbered words to the task's columns, as for a file."""
    cpu_seconds: float
    """The first call's whole time on the CPU's kernels."""


class _Mode(TorchDispatchMode):
    @classmethod
    def _should_skip_dynamo(cls) -> bool:
        return False  # Importing it takes seconds.

    @contextmanager
    def around(self, start: Callable[..., None]) -> Iterator[None]:
        """`start` is given the function that starts a kernel, and its arguments."""
        from evotorch_nlp_kernels.cuda import launch

        with patch.object(launch, "start", partial(start, launch.start)), self:
            yield


class Meter(_Mode):
    """Counts what this thread launches and copies, and keeps each operation's result."""

    def __init__(self) -> None:
        super().__init__()
        self.counts, self.results, self._is_in_kernel = Counter[str](), list[Any](), False

    def __torch_dispatch__(
        self, operation: Any, types: Any, args: Any = (), kwargs: Any = None
    ) -> Any:
        result = operation(*args, **kwargs or {})
        if self._is_in_kernel or operation.is_view:
            return result
        waits = not _WAITING.isdisjoint(operation.tags) and not (kwargs or {}).get("output_size")
        if operation.overloadpacket is torch.ops.aten.index:  # Only a mask's has no known size.
            waits = any(index is not None and index.dtype == torch.bool for index in args[1])
        self.counts.update(operations=1, waits=waits)
        self.results.append(result)
        return result

    def _started(self, start: Callable[..., None], *arguments: Any) -> None:
        self.counts["kernels"] += 1
        self._is_in_kernel = True  # The interpreter's own operations are not the batch's.
        try:
            start(*arguments)
        finally:
            self._is_in_kernel = False

    def _copied(self, kind: str, size: int) -> None:
        is_down = kind == "download"
        self.counts.update({f"{kind}s": 1, "bytes_down" if is_down else "bytes_up": size})
        self.counts["waits"] += is_down

    @contextmanager
    def counting(self) -> Iterator[Counter[str]]:
        with _observing(self._copied), self.around(self._started):
            yield self.counts


class _Replay(_Mode):
    """The same call on an endlessly fast device: each operation has its result already."""

    def __init__(self, meter: Meter) -> None:
        super().__init__()
        self._results = iter(meter.results)

    def __torch_dispatch__(
        self, operation: Any, types: Any, args: Any = (), kwargs: Any = None
    ) -> Any:
        return operation(*args, **kwargs or {}) if operation.is_view else next(self._results)

    def play(self, work: Callable[..., object], *arguments: Any) -> object:
        with _observing(lambda *_: None), self.around(lambda *_: None):
            return work(*arguments)


@contextmanager
def _observing(tell: Callable[[str, int], None]) -> Iterator[None]:
    token = observer.set(tell)
    try:
        yield
    finally:
        observer.reset(token)


def _one_batch(words: Sequence[list[str]], sentences: int) -> list[list[str]]:
    batch = list(islice(cycle(words), sentences))
    return batch[: max(1, sum(total <= MOST_TOKENS for total in accumulate(map(len, batch))))]


def _replayed(
    meter: Meter, work: Callable[..., object], given: Callable[[], Any], *more: Any
) -> Case:
    return Case("host", lambda: (partial(_Replay(meter).play, work, given(), *more), 1))


def _as_read(model: Any, text: Sequence[Any]) -> Table:
    """The table as a file's reader gives it: its words are in a buffer, and no Python strings."""
    table: Table = model._table(text)
    words = Column(table.words.ids, Strings.from_utf8(*table.words.names.utf8()))
    return table.with_columns({FORM: words})


def _counted(task: str, batches: Sequence[list[list[str]]]) -> Iterator[Traffic]:
    (kind, call), tagger = TASKS[task], Tagger.load(device="cpu")
    model = kind.load(device="cpu" if is_interpreted() else "cuda", backend="triton")
    plain = kind.load(device="cpu")
    for words in batches:
        text, meter, table_meter = (
            words if task == "tag" else tagger.tag_sents(words),
            Meter(),
            Meter(),
        )
        # A replay must repeat the counted call's operations. So this call does what is done only
        # once: it checks the kernels, and arranges each table that this batch needs.
        call(model, text, model.search)
        with meter.counting() as counts:
            call(model, text, model.search)
        with table_meter.counting():
            model._annotate(_as_read(model, text))
        cases = [
            _replayed(meter, partial(call, model), partial(list, text), None),
            _replayed(table_meter, model._annotate, partial(_as_read, model, text)),
            Case.of("cpu", partial(call, plain, text, None), 1),
        ]
        host, table, cpu = (timing.seconds for timing in measure(cases, _REPEATS))
        names = "kernels", "operations", "waits", "uploads", "bytes_up", "downloads", "bytes_down"
        sizes = {"sentences": len(text), "tokens": sum(map(len, text))}
        sizes |= {name: counts[name] for name in names}
        yield Traffic(task, **sizes, host_seconds=host, table_seconds=table, cpu_seconds=cpu)


def check_counting() -> None:
    if not has_triton():
        raise ValueError(f"counting the traffic needs Triton, though no GPU: {GET_TRITON}")


def traffic(
    tasks: Sequence[str], words: list[list[str]], sizes: Sequence[int]
) -> Iterator[Traffic]:
    """For each task and number of sentences: on the GPU, or else in Triton's interpreter."""
    batches = list(
        {len(x): x for x in (_one_batch(words, size) for size in sorted(sizes))}.values()
    )
    if is_interpreted() or torch.cuda.is_available():
        for task in tasks:
            yield from _counted(task, batches)
        return
    # The interpreter must be chosen before Triton is imported, so it gets a process of its own.
    environment = os.environ | {"TRITON_INTERPRET": "1"}
    environment["PYTHONPATH"] = os.pathsep.join(map(os.path.abspath, sys.path))
    for task in tasks:
        command, given = [sys.executable, "-P", "-m", __name__, task], json.dumps(batches)
        done = subprocess.run(command, input=given, env=environment, capture_output=True, text=True)
        if done.returncode:
            cause = done.stderr.strip().rpartition("\n")[2] or f"status {done.returncode}"
            remedy = "; if memory ran out, lower --batch" if done.returncode < 0 else ""
            raise ChildProcessError(f"Triton's interpreter failed ({cause}){remedy}")
        yield from (Traffic(**row) for row in json.loads(done.stdout))


if __name__ == "__main__":
    json.dump(list(map(asdict, _counted(sys.argv[1], json.load(sys.stdin)))), sys.stdout)
