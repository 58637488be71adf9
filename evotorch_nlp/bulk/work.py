"""All that is done to one batch, in whichever process: read it, run the model, write the text."""

import threading
from typing import NamedTuple, cast

from .. import __version__
from ..corpus.layout import Unit
from ..corpus.records import Record
from ..corpus.sentence import InputError, error_at
from .ambient import Caught, working
from .annotators import Annotator, Taggers, open_annotator
from .direct import tokens_to_tagged
from .job import Job
from .pieces import Batch, Position
from .units import read_piece, sentences_of
from .writers import Writer


class Outcome(NamedTuple):
    data: bytes
    end: Position
    consumed: int
    words: int
    skipped: list[str]
    warnings: Caught


class Worker:
    """Opens the job's model for the first batch, and keeps it for the rest. Threads share it."""

    def __init__(self, job: Job) -> None:
        self._job, self._writer = job, Writer(job)
        self._annotate: Annotator | None = None
        self._opening = threading.Lock()

    def __call__(self, batch: Batch) -> Outcome | Exception:
        """A user's mistake is returned, so that it arrives from afar as it is and in its turn."""
        try:
            with working() as caught:
                text, words, skipped = self._process(batch)
        except (ValueError, OSError, MemoryError) as error:
            return error
        # Half a surrogate pair can come from JSON, and goes back as the escape that it was.
        data = text.encode("utf-8", "backslashreplace")
        return Outcome(data, batch.end, batch.consumed, words, skipped, caught)

    def _annotator(self) -> Annotator:
        if self._job.version != __version__:
            raise ValueError(
                f"a worker has evotorch-nlp {__version__}, and this machine {self._job.version}; "
                "install the same version everywhere"
            )
        with self._opening:
            self._annotate = self._annotate or open_annotator(self._job)
        return self._annotate

    def _process(self, batch: Batch) -> tuple[str, int, list[str]]:
        annotate = self._annotator()
        may_be_direct = self._job.target == "tagged" and isinstance(annotate, Taggers)
        if may_be_direct and (direct := tokens_to_tagged(batch, cast(Taggers, annotate).first)):
            return *direct, []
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
        found, texts, end = annotate(sentences), [], 0
        for unit in units:
            start, end = end, end + (len(unit.sentences) if isinstance(unit, Record) else 1)
            try:
                texts.append(self._writer.write(unit, found[start:end]))
            except InputError as error:
                refuse(error)
            except RecursionError:
                refuse(error_at(unit.source, unit.line, "the record nests too deep; flatten it"))
        return "".join(texts), sum(len(sentence.words) for sentence in sentences), skipped
