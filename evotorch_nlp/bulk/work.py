"""All that is done to one batch, in whichever process: read it, run the model, write the text."""

import threading
from dataclasses import replace
from typing import Any, NamedTuple

from .. import __version__
from ..corpus.sentence import InputError
from ..runtime.jobs import Choices
from . import plain
from .annotators import Annotator, open_annotator
from .job import Job
from .pieces import Piece, Position, TextBatch
from .process_settings import Caught, working
from .written import Written

LEAST_FOR_KERNELS = 200_000
"""Characters of input so far. With fewer, the fast way would not repay loading its kernels."""
MISTAKES = ValueError, OSError, MemoryError, ModuleNotFoundError
"""A worker returns these, so that they arrive from afar as they are and in their turn."""


class Outcome(NamedTuple):
    written: Written
    end: Position
    consumed: int
    warnings: Caught


class Worker:
    """Opens the job's model for the first batch, and keeps it for the rest. Threads share it."""

    def __init__(self, job: Job) -> None:
        self._job = job
        self._annotator: Annotator | None = None
        self._opening = threading.Lock()

    def __call__(self, batch: TextBatch, job: Job | None = None) -> Outcome | Exception:
        """`job` may be the worker's own with other columns, as one file of a folder needs."""
        try:
            with working() as caught:
                written = self._process(batch, job or self._job)
        except MISTAKES as error:
            return error
        return Outcome(written, batch.end, batch.consumed, caught)

    def _opened(self, batch: TextBatch) -> Annotator | None:
        job = self._job
        if job.version != __version__:
            raise ValueError(
                f"a worker has evotorch-nlp {__version__}, and this machine {job.version}; "
                "install the same version everywhere"
            )
        with self._opening:
            if self._annotator is None:
                self._annotator = open_annotator(job, Choices(job.batches or 1))
        return self._annotator

    def _process(self, batch: TextBatch, job: Job) -> Written:
        annotator = self._opened(batch)
        if annotator and (scanner := annotator.scanner):
            batch = batch._replace(pieces=[_scanned_by(scanner, piece) for piece in batch.pieces])
        size = sum(piece.size for piece in batch.pieces if isinstance(piece, Piece))
        if annotator and max(size, batch.consumed, job.folder_bytes or 0) >= LEAST_FOR_KERNELS:
            from .fast.batches import process

            if written := process(batch, job, annotator):
                return written
        return plain.process(batch, job, annotator)


def _scanned_by(scanner: Any, piece: Piece | InputError) -> Piece | InputError:
    if isinstance(piece, InputError):
        return piece
    return piece._replace(layout=replace(piece.layout, scanner=scanner))
