"""All that is done to one batch, in whichever process: read it, run the model, write the text."""

import threading
from itertools import accumulate, pairwise
from typing import NamedTuple

from .. import __version__
from ..corpus.formats.records import DataRecord
from ..corpus.layout import Unit, sentences_of
from ..corpus.sentence import InputError, error_at
from ..corpus.textless import Textless
from ..runtime.jobs import MANY_CALLS, Choices
from .annotations import Annotation
from .annotators import Annotator, open_annotator
from .job import Job
from .pieces import Piece, Position, TextBatch
from .process_settings import Caught, working
from .reading import read_piece
from .writers import Writer

LEAST_FOR_KERNELS = 200_000
"""Characters of input so far. With fewer, the fast way would not repay loading its kernels."""


class Outcome(NamedTuple):
    data: bytes
    end: Position
    consumed: int
    words: int
    skipped: list[str]
    warnings: Caught
    textless: Textless


class Worker:
    """Opens the job's model for the first batch, and keeps it for the rest. Threads share it."""

    def __init__(self, job: Job) -> None:
        self._job, self._writer = job, Writer(job)
        self._annotator: Annotator | None = None
        self._opening = threading.Lock()

    def __call__(self, batch: TextBatch) -> Outcome | Exception:
        """A user's mistake is returned, so that it arrives from afar as it is and in its turn."""
        try:
            with working() as caught:
                data, words, skipped, textless = self._process(batch)
        except (ValueError, OSError, MemoryError, ModuleNotFoundError) as error:
            return error
        return Outcome(data, batch.end, batch.consumed, words, skipped, caught, textless)

    def _opened(self, batch: TextBatch) -> Annotator | None:
        job = self._job
        if job.version != __version__:
            raise ValueError(
                f"a worker has evotorch-nlp {__version__}, and this machine {job.version}; "
                "install the same version everywhere"
            )
        with self._opening:
            if self._annotator is None:
                # Of a stream, the first batch tells only whether there are more.
                is_all = all(piece.is_last for piece in batch.pieces if isinstance(piece, Piece))
                choices = Choices(job.batches or (1 if is_all else MANY_CALLS))
                self._annotator = open_annotator(job, choices)
        return self._annotator

    def _process(self, batch: TextBatch) -> tuple[bytes, int, list[str], Textless]:
        annotator = self._opened(batch)
        size = sum(len(piece.text) for piece in batch.pieces if isinstance(piece, Piece))
        if annotator and max(size, batch.consumed) >= LEAST_FOR_KERNELS:
            from .fast.batches import process

            if done := process(batch, self._job, annotator):
                return *done, [], Textless()
        units: list[Unit] = []
        faults: list[InputError] = []
        for piece in batch.pieces:
            sound, bad = ([], [piece]) if isinstance(piece, InputError) else read_piece(piece)
            units += sound
            faults += bad
            self._raise_unless_skipped(faults)
        sentences = [sentence for unit in units for sentence in sentences_of(unit)]
        documents = list(accumulate((len(sentences_of(unit)) for unit in units), initial=0))
        found = annotator(sentences, documents) if annotator else [Annotation({})] * len(sentences)
        texts = []
        for unit, (start, end) in zip(units, pairwise(documents), strict=True):
            try:
                texts.append(self._writer.write(unit, found[start:end]))
            except InputError as error:
                faults.append(error)
            except RecursionError:
                faults.append(
                    error_at(unit.source, unit.line, "the record nests too deep; flatten it")
                )
        self._raise_unless_skipped(faults)
        words = sum(len(sentence.words) for sentence in sentences)
        records = [unit for unit in units if isinstance(unit, DataRecord)]
        textless = Textless.among(records, self._job.names)
        # Half a surrogate pair can come from JSON, and goes back as the escape that it was.
        data = "".join(texts).encode("utf-8", "backslashreplace")
        return data, words, list(map(str, faults)), textless

    def _raise_unless_skipped(self, faults: list[InputError]) -> None:
        if faults and not self._job.skip_bad:
            raise faults[0]
