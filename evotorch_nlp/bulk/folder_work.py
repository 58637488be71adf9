"""A worker that reads some inputs, and writes a file of the output folder for each."""

import os
import warnings
from collections.abc import Callable, Iterable, Iterator
from contextlib import closing, suppress
from typing import NamedTuple

from ..corpus.options import Reading
from ..corpus.sentence import InputError, InputWarning
from . import targets
from .checkpoint import Progress
from .inputs import Inputs
from .job import Job
from .joining import outcomes, steps
from .output import whole_output
from .pieces import TextBatch
from .process_settings import Caught, working
from .work import MISTAKES, Outcome, Worker


class Assignment(NamedTuple):
    source: str
    """The input as the user named it."""
    name: str
    output: str
    size: int


class FileBatch(NamedTuple):
    files: list[Assignment]
    reading: Reading
    folder: str
    """Where the paths start from, which is the coordinator's working folder."""
    journal: str
    """A file of the run's. A worker that cannot see it has another file system."""


class FileOutcome(NamedTuple):
    files: int
    """How many outputs were written."""
    size: int
    words: int
    skipped: int
    warnings: Caught
    error: Exception | None
    """What ended the batch early."""


class _NothingRead(Exception):
    """All of an input was skipped, so it gets no output."""


class FolderWorker:
    """`is_stopped` is asked between the batches of a file, which may take hours."""

    def __init__(self, job: Job, is_stopped: Callable[[], bool] = lambda: False) -> None:
        self._job, self._worker, self._is_stopped = job, Worker(job), is_stopped

    def __call__(self, batch: FileBatch) -> FileOutcome:
        files, size, words, skipped, error = 0, 0, 0, 0, None
        with working() as caught:
            try:
                if not os.path.exists(os.path.join(batch.folder, batch.journal)):
                    raise ValueError(
                        f"a worker cannot see {os.path.dirname(batch.journal)}; a folder as output "
                        "needs a file system that all the machines share, at the same paths"
                    )
                for file in batch.files:
                    done = self._written_or_skipped(file, batch)
                    files, size = files + bool(done.words or not done.skipped), size + file.size
                    words, skipped = words + done.words, skipped + done.skipped
            except MISTAKES as failure:
                error = failure
        return FileOutcome(files, size, words, skipped, caught, error)

    def _written_or_skipped(self, file: Assignment, batch: FileBatch) -> Progress:
        """What would stop a run to one file, such as a damaged archive, can be skipped here."""
        try:
            return self._write(file, batch)
        except InputError as error:
            if not self._job.skip_bad:
                raise
            warnings.warn(f"skipped: {error}", InputWarning, stacklevel=1)
            return Progress(skipped=1)

    def _write(self, file: Assignment, batch: FileBatch) -> Progress:
        job, progress = self._job, Progress()
        start = "" if os.getcwd() == batch.folder else batch.folder
        inputs = Inputs([file.source], batch.reading, job.names, job.skip_bad, [file.name], start)

        def pool(batches: Iterable[TextBatch]) -> Iterator[Outcome | Exception]:
            for one in batches:
                if self._is_stopped():
                    raise InterruptedError("the run has ended")
                yield self._worker(one, job)

        path = os.path.join(start, file.output)
        with suppress(_NothingRead), closing(inputs), whole_output(path, job.target) as sink:
            job = targets.settled(job, None, inputs)
            for step in steps(job, outcomes(job, inputs, Progress(), pool), Progress(), 1):
                data, progress, _ = step
                sink.write(data)
            if progress.skipped and not progress.words:
                raise _NothingRead
        return progress
