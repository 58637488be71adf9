"""A batch as the plain readers give it: its units, with their documents and their faults."""

from collections.abc import Callable, Sequence
from itertools import accumulate
from typing import TYPE_CHECKING, NamedTuple, TypeVar

from ..corpus.formats.records import ARROW_FORMATS, DataRecord
from ..corpus.formats.text import TextSentence
from ..corpus.layout import Unit, sentences_of
from ..corpus.sentence import InputError, Sentence, error_at
from .job import Job
from .pieces import Heading, TextBatch
from .reading import read_piece

if TYPE_CHECKING:
    from .outline import Outline

Result = TypeVar("Result")


class Entry(NamedTuple):
    """A unit, with the document that it is or that it belongs to."""

    unit: Unit
    heading: Heading


class Faults:
    """What a batch skips. If its job skips nothing, the first fault is raised."""

    def __init__(self, job: Job) -> None:
        self._skips = job.skip_bad
        self.messages: list[str] = []

    def add(self, *errors: InputError) -> None:
        if errors and not self._skips:
            raise errors[0]
        self.messages += map(str, errors)

    def unless_faulty(self, unit: Unit, write: Callable[[], Result]) -> Result | None:
        try:
            return write()
        except InputError as error:
            self.add(error)
        except RecursionError:
            self.add(error_at(unit.source, unit.line, "the record nests too deep; flatten it"))
        return None


def read_entries(batch: TextBatch, job: Job, faults: Faults) -> list[Entry]:
    entries: list[Entry] = []
    for piece in batch.pieces:
        if isinstance(piece, InputError):
            faults.add(piece)
            continue
        if piece.rows is not None and job.target in ARROW_FORMATS:  # The other columns stay Arrow.
            piece = piece._replace(rows=piece.rows.only([job.names.result]))
        units, bad = read_piece(piece)
        faults.add(*bad)
        own = piece.own_heading
        entries += (
            Entry(unit, piece.record_heading(unit) if isinstance(unit, DataRecord) else own)
            for unit in units
        )
    return entries


def sentences_in(entries: Sequence[Entry]) -> tuple[list[Sentence], list[int]]:
    """All the sentences, and where each entry's begin."""
    each = [sentences_of(unit) for unit, _ in entries]
    return [one for own in each for one in own], list(accumulate(map(len, each), initial=0))


def outline_of(entries: Sequence[Entry]) -> tuple["Outline", list[int]]:
    """The outline, and where each of its headings' sentences begin."""
    import numpy as np

    from .outline import NO_PARAGRAPHS, Outline

    sentences, starts = sentences_in(entries)
    firsts = [i for i, x in enumerate(entries) if not i or x.heading is not entries[i - 1].heading]
    documents = [*(starts[first] for first in firsts), len(sentences)]
    lengths = [len(sentence.words) for sentence in sentences]
    opens = [x.opens_paragraph if isinstance(x, TextSentence) else NO_PARAGRAPHS for x in sentences]
    arrays = (np.array(values, np.int64) for values in (documents, lengths, opens))
    return Outline([entries[first].heading for first in firsts], *arrays), documents
