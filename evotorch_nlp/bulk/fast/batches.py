"""Choose the fast reader, model and writer for a batch."""

from collections.abc import Callable, Sequence
from dataclasses import replace

from ...corpus.formats.conllu import CONLLU_FORMATS
from ..annotators import Annotator, ConfiguredChunker, Taggers
from ..job import Job
from ..pieces import Piece, TextBatch
from ..reading import warn_of_length
from .cells import Unsure, require
from .models import chunk, tag
from .rows import ConllRows, read_conll, read_conllu
from .sentences import Prose, Sentences, read_prose, read_tokens
from .writing import WRITERS, write_chunks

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
    format = pieces[0].layout.format
    try:
        require(format in _READERS)
        if isinstance(annotator, Taggers) and job.target in WRITERS:
            found = _READERS[format](pieces)
            tags = {tagger.column: tag(tagger, found) for tagger in annotator.all}
            data = WRITERS[job.target](found, tags, job)
        elif isinstance(annotator, ConfiguredChunker) and job.target == "conll":
            require(format not in CONLLU_FORMATS)
            found = _READERS[format](pieces)
            data = _chunked(found, annotator)
        else:
            return None
    except Unsure:
        return None
    for place in found.overlong if isinstance(found, Prose) else ():
        warn_of_length(*place)
    return data, len(found.words.ids)


def _chunked(found: Sentences, chunker: ConfiguredChunker) -> bytes:
    if isinstance(found, ConllRows):
        tags = found.given_tags()
    else:
        require(chunker.taggers)
        tags = tag(chunker.taggers[0], found)
    return write_chunks(found, tags, chunk(chunker, found, tags))
