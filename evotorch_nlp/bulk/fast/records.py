"""Read records whose texts are all strings, and tokenize all those texts at once."""

from collections.abc import Sequence

from ...corpus.formats.records import ARROW_FORMATS, DataRecord, find_name
from ...corpus.layout import moved
from ...corpus.sentence import InputError
from ...corpus.textless import Textless
from ...corpus.texts import RULES, tokenize_markup, tokenize_texts
from ...table.strings import Strings
from ..job import Job
from ..pieces import Heading, Piece
from .sentences import Prose, long_sentences
from .unsure import Unsure, require

Found = tuple[Prose, list[Heading] | None, Textless]
"""The sentences, the records unless they stay Arrow, and the count of those without a text."""


def read_records(pieces: Sequence[Piece], job: Job) -> Found:
    layout, headings = pieces[0].layout, None
    scanner = layout.scanner or RULES
    try:
        if (rows := pieces[0].rows) is not None:
            from ...table import arrow

            values = rows.table[rows.text]
            require(arrow.is_text(values.type) and job.names.result not in rows.table.column_names)
            texts = arrow.strings_of(arrow.plain_texts(values))
            textless = Textless(values.null_count, True)
            if job.target not in ARROW_FORMATS:
                headings = [x for x, _ in _records(pieces)]
        else:
            headings, records = map(list, zip(*_records(pieces), strict=True))
            texts = Strings([_text(record, job) for record in records])
            textless = Textless.among(records, job.names)
        require(len(texts))
        if layout.markup:
            sources = [""] * len(texts)
            found = tokenize_markup(
                texts.tolist(), sources, layout.markup, layout.abbreviations, scanner
            )
        else:
            found = tokenize_texts(texts, layout.abbreviations, scanner=scanner)
    except InputError:
        raise Unsure from None
    require(not len(long_sentences(found)[0]))
    return Prose.of(found, []), headings, textless


def _put_off(value: str, source: str) -> tuple[()]:
    return ()


def _records(pieces: Sequence[Piece]) -> list[tuple[Heading, DataRecord]]:
    found = []
    for piece in pieces:
        layout, lines = piece.layout, piece.start.lines
        require("\0" not in piece.text)
        require(not (piece.is_last and layout.fault_at_end(piece.text, piece.source, lines)))
        if piece.rows is None:
            records = layout.records(piece.text, piece.source, _put_off)
        else:
            records = piece.rows.records(piece.source, layout.names, _put_off)
        for record in records:
            moved(record, lines)
            found.append((piece.record_heading(record), record))
    require(found and not any(record.sentences for _, record in found))
    return found


def _text(record: DataRecord, job: Job) -> str:
    """An empty list of words has no sentences, as an empty text has none."""
    if not record.has_text:
        return ""
    name = (
        job.names.text
        if job.names.text in record.fields
        else find_name(record.fields, job.names.text)
    )
    return record.fields[str(name)] or ""
