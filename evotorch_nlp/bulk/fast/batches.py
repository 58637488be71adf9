"""Take a batch from a fast reader, through the annotator, to a fast writer."""

from collections.abc import Callable, Sequence
from dataclasses import replace

from ...corpus.formats.conllu import CONLLU_FORMATS
from ...corpus.formats.records import ARROW_FORMATS, RECORD_FORMATS
from ...corpus.options import MARKUP_FORMATS
from ...corpus.textless import Textless
from ...table.columns import MISSING, Column
from ...table.table import CHUNK, FAULT, FORM, OPENS_PARAGRAPH
from ..annotators import Annotator
from ..job import Job
from ..outline import Outline
from ..pieces import Heading, Piece, TextBatch
from ..reading import warn_of_length
from ..tasks import COLUMNS, RECORD, TREES, WORD
from ..written import Written
from .records import read_records
from .rows import read_conll, read_conllu
from .sentences import Prose, Sentences, read_prose, read_tokens
from .sheets import write_prose
from .unsure import Unsure, require, utf8
from .writing import OUTLINED_WRITERS, WRITERS

_READERS: dict[str, Callable[[Sequence[Piece]], Sentences]] = {
    **dict.fromkeys(["text", "lines", *MARKUP_FORMATS], read_prose),
    "tokens": read_tokens,
    "conll": read_conll,
    "conllu": read_conllu,
    "conllup": read_conllu,
}


def process(batch: TextBatch, job: Job, annotator: Annotator) -> Written | None:
    """The batch's output, or None if it is to go the plain way."""
    pieces = [piece for piece in batch.pieces if isinstance(piece, Piece)]
    layouts = {replace(piece.layout, has_mark=False) for piece in pieces}
    if len(pieces) < len(batch.pieces) or len(layouts) != 1 or job.confidence or job.origin:
        return None
    try:
        require(_is_covered(pieces[0].layout.format, job, annotator))
        return _process(pieces, job, annotator)
    except Unsure:
        return None


def _has_results(job: Job) -> bool:
    return job.has_sheet and job.per != WORD and job.kind.result != COLUMNS


def _is_covered(format: str, job: Job, annotator: Annotator) -> bool:
    """Whether there is a fast way from this format to the job's."""
    is_records, kind = format in RECORD_FORMATS, (job.kind.result, job.target)
    if not (is_records or format in _READERS) or job.kind.result == TREES:
        return False
    if job.has_sheet:
        has_rows = is_records or (_READERS[format] is read_prose and job.per != RECORD)
        return has_rows and (job.target in ARROW_FORMATS or not _has_results(job))
    if format in CONLLU_FORMATS and (annotator.reads or CHUNK in (job.wanted or ())):
        return False  # Its tags may be only partly there, and MISC has other items.
    return kind in OUTLINED_WRITERS or (
        kind in WRITERS and (job.target, is_records) != ("jsonl", True)
    )


def _process(pieces: Sequence[Piece], job: Job, annotator: Annotator) -> Written:
    format, textless = pieces[0].layout.format, Textless()
    found: Sentences
    headings: Sequence[Heading] | None
    if format in RECORD_FORMATS:
        found, headings, textless = read_records(pieces, job)
    else:
        found, headings = _READERS[format](pieces), [piece.own_heading for piece in pieces]
    require(len(found.words))
    prose = found if isinstance(found, Prose) else None
    if prose and _has_results(job):
        prose.require_whole_words()
    table = annotator.annotate(found.table(next(iter(annotator.reads), None)))
    require(not any(table.fields.get(FAULT, ())))  # The plain way names the sentence's line.
    spelled = {x: Column.spelled(table.columns[x]) for x in table.columns if x != FORM}
    columns = {name: own.in_use() for name, own in spelled.items() if MISSING not in own.ids}
    utf8("".join(name for column in columns.values() for name in column.names.tolist()))
    kind = job.kind.result, job.target
    if not (job.has_sheet or job.has_outline):
        written = Written(WRITERS[kind](found, columns, job), table.tokens)
    else:
        opens = prose.tokenized.table.fields[OPENS_PARAGRAPH] if prose else None
        outline = Outline(headings, found.documents, found.lengths, opens)
        if job.has_outline:
            around = outline.surroundings(job)
            data = OUTLINED_WRITERS[kind](found, columns, job, around)
            written = Written(data, table.tokens, outline.edges(around))
        else:
            assert prose
            require(len(columns) == len(table.columns) - 1)
            written = write_prose(prose, table, outline, pieces, job)
    for place in prose.overlong if prose else ():
        warn_of_length(*place)
    return written._replace(textless=textless)
