"""All that is done to one batch, in whichever process: read it, run the model, write the text."""

import threading
import warnings
from typing import NamedTuple

from .. import __version__
from ..corpus.layout import Unit
from ..corpus.records import Record
from ..corpus.sentence import InputError, error_at
from .annotators import Annotator, open_annotator, rare_collection
from .job import Job
from .pieces import Batch, Position
from .units import read_piece, sentences_of
from .writers import Writer

# Catching warnings and setting the collector's pace affect the whole process.
_ONE_AT_A_TIME = threading.RLock()


class Outcome(NamedTuple):
    data: bytes
    end: Position
    consumed: int
    words: int
    skipped: list[str]
    warnings: list[tuple[type[Warning], str]]


class Worker:
    """Opens the job's model for the first batch, and keeps it for the rest."""

    def __init__(self, job: Job) -> None:
        self._job, self._writer = job, Writer(job)
        self._annotate: Annotator | None = None

    def __call__(self, batch: Batch) -> Outcome | Exception:
        """A user's mistake is returned, so that it arrives from afar as it is and in its turn."""
        try:
            with (
                _ONE_AT_A_TIME,
                rare_collection(),
                warnings.catch_warnings(record=True) as caught,
            ):
                warnings.simplefilter("always", UserWarning)
                data, words, skipped = self._process(batch)
        except (ValueError, OSError, MemoryError) as error:
            return error
        notes = [(warning.category, str(warning.message)) for warning in caught]
        return Outcome(data, batch.end, batch.consumed, words, skipped, notes)

    def _process(self, batch: Batch) -> tuple[bytes, int, list[str]]:
        if self._job.version != __version__:
            raise ValueError(
                f"a worker has evotorch-nlp {__version__}, and this machine {self._job.version}; "
                "install the same version everywhere"
            )
        skipped: list[str] = []

        def refuse(error: InputError) -> None:
            if not self._job.skip_bad:
                raise error
            skipped.append(str(error))

        units: list[Unit] = []
        for piece in batch.pieces:
            if isinstance(piece, InputError):
                refuse(piece)
            else:
                units += read_piece(piece, refuse)
        sentences = [sentence for unit in units for sentence in sentences_of(unit)]
        self._annotate = self._annotate or open_annotator(self._job)
        found, texts, end = self._annotate(sentences), [], 0
        for unit in units:
            start, end = end, end + (len(unit.sentences) if isinstance(unit, Record) else 1)
            try:
                texts.append(self._writer.write(unit, found[start:end]))
            except InputError as error:
                refuse(error)
            except RecursionError:
                refuse(error_at(unit.source, unit.line, "the record nests too deep; flatten it"))
        # Half a surrogate pair can come from JSON, and goes back as the escape that it was.
        data = "".join(texts).encode("utf-8", "backslashreplace")
        return data, sum(len(sentence.words) for sentence in sentences), skipped
