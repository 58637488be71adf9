"""Take a batch from a fast reader, through the annotator, to a fast writer."""

from collections.abc import Callable, Sequence
from dataclasses import replace

from ...corpus.formats.conllu import CONLLU_FORMATS
from ...table.table import FORM
from ..annotators import Annotator
from ..job import Job
from ..pieces import Piece, TextBatch
from ..reading import warn_of_length
from .rows import read_conll, read_conllu
from .sentences import Prose, Sentences, read_prose, read_tokens
from .unsure import Unsure, require, utf8
from .writing import WRITERS

_READERS: dict[str, Callable[[Sequence[Piece]], Sentences]] = {
    "text": read_prose,
    "lines": read_prose,
    "tokens": read_tokens,
    "conll": read_conll,
    "conllu": read_conllu,
    "conllup": read_conllu,
}


def process(batch: TextBatch, job: Job, annotator: Annotator) -> tuple[bytes, int] | None:
    """The batch's output and its count of words, or None if it is to go the plain way."""
    pieces = [piece for piece in batch.pieces if isinstance(piece, Piece)]
    layouts = {replace(piece.layout, has_mark=False) for piece in pieces}
    if len(pieces) < len(batch.pieces) or len(layouts) != 1 or job.confidence or job.origin:
        return None
    format, tag_column = pieces[0].layout.format, next(iter(annotator.reads), None)
    try:
        require(format in _READERS and (job.kind.result, job.target) in WRITERS)
        require(not (tag_column and format in CONLLU_FORMATS))  # Its tags may be only partly there.
        found = _READERS[format](pieces)
        require(len(found.words))
        table = annotator.annotate(found.table(tag_column))
        names = (name for name in table.columns if name != FORM and not table.lacks(name).any())
        columns = {name: table.columns[name].in_use() for name in names}
        utf8(*(name for column in columns.values() for name in column.names.tolist()))
        data = WRITERS[job.kind.result, job.target](found, columns, job)
    except Unsure:
        return None
    for place in found.overlong if isinstance(found, Prose) else ():
        warn_of_length(*place)
    return data, table.tokens
