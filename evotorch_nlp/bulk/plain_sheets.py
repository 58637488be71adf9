"""The content of a sheet, from what the plain readers give."""

from collections.abc import Sequence
from dataclasses import replace
from itertools import pairwise
from typing import Any

import numpy as np

from ..corpus.formats import ptb, tables
from ..corpus.formats.records import ARROW_FORMATS, DataRecord, ResultSentence
from ..corpus.formats.text import TextSentence
from ..corpus.sentence import Sentence, error_at
from ..table.arrays import Array
from ..table.lists import from_values, from_words
from ..table.table import ENDS, FORM, PHRASES, STARTS, Table
from .annotations import Annotation, annotations
from .annotators import Annotator
from .entries import Entry, Faults, outline_of, sentences_in
from .job import Job
from .pieces import Heading, Piece, TextBatch
from .sheet_writing import write_sheet
from .sheets import Content, Sheet, clash, fields_of, sheet_of
from .tasks import RECORD, WORD
from .writers import Writer, as_record, spaced_spans, unknown_field
from .written import Written


def write_entries(
    entries: list[Entry], batch: TextBatch, job: Job, annotator: Annotator, faults: Faults
) -> Written:
    if job.per == RECORD:  # A sentence of any other format is then a record.
        entries = [
            _as_record(x, job) for x in entries if isinstance(x.unit, DataRecord) or x.unit.words
        ]
    content = _content(entries, batch, job, annotator)
    sheet = sheet_of(content, job)
    if len(sound := [x for x in entries if _fits(x, sheet, job, faults)]) < len(entries):
        content = _content(sound, batch, job, annotator)
        sheet = sheet_of(content, job)
    for piece in batch.pieces:
        if isinstance(piece, Piece) and content.rows is not None:
            others = (x for x in content.rows.table.column_names if x != job.names.result)
            if problem := clash((x for x in others if x != content.rows.text), sheet.columns):
                raise error_at(piece.source, 1, problem)
    return write_sheet(sheet, content, job)


def _as_record(entry: Entry, job: Job) -> Entry:
    if isinstance(entry.unit, DataRecord):
        return entry
    record = as_record(entry.unit, job.names.text)
    record.fields.pop("start", None)
    return Entry(record, Heading("", record.fields))


def _fits(entry: Entry, sheet: Sheet, job: Job, faults: Faults) -> bool:
    """Whether the table has room for a record's fields."""
    if not isinstance(entry.unit, DataRecord):
        return True
    fields = fields_of(entry.heading, job)
    problem = clash(fields, sheet.columns)
    if job.target in tables.DELIMITERS:
        problem = problem or unknown_field(fields, job.columns)
    if problem:
        faults.add(error_at(entry.unit.source, entry.unit.line, problem))
    return not problem


def _content(entries: list[Entry], batch: TextBatch, job: Job, annotator: Annotator) -> Content:
    (sentences, starts), (outline, documents) = sentences_in(entries), outline_of(entries)
    table = annotator.annotate(annotator.table_of(sentences, documents))
    found = annotations(table, sentences, annotator.gives_tags)
    kept = [(x, own) for x, own in zip(sentences, found, strict=True) if x.words]
    if job.per == WORD and PHRASES in table.columns:
        table = _with_fragments(table, sentences, [Writer(job).rooted(own) for own in found])
    places = _places(sentences)
    table = table.with_columns({STARTS: places[:, 0], ENDS: places[:, 1]})

    def texts() -> list[str]:
        return [as_record(sentence, "text").fields["text"] for sentence, _ in kept]

    def results() -> list[list[dict[str, Any]]]:
        result = Writer(job).result
        if job.per == RECORD:
            return [list(map(result, sentences[a:b], found[a:b])) for a, b in pairwise(starts)]
        return [[result(as_record(x, "text").sentences[0], own)] for x, own in kept]

    units = [unit for unit, _ in entries] if job.per == RECORD else [x for x, _ in kept]
    origins = [(unit.source, unit.line) for unit in units]
    return Content(table, outline, _rows(entries, batch, job), texts, results, origins)


def _rows(entries: list[Entry], batch: TextBatch, job: Job) -> Any:
    """The rows of Arrow that the entries came from, if they are to be written as Arrow."""
    piece = batch.pieces[0] if batch.pieces else None
    if not isinstance(piece, Piece) or piece.rows is None or job.target not in ARROW_FORMATS:
        return None
    lines = np.array([unit.line for unit, _ in entries], np.int64)
    return piece.rows.take(lines - 1 - piece.start.lines)


def _places(sentences: Sequence[Sentence]) -> Array:
    """`[W, 2]`: each word's start and end."""
    spans: list[Sequence[int]] = []
    for sentence in filter(lambda x: x.words, sentences):
        if isinstance(sentence, TextSentence):
            spans += sentence.source_spans()
            continue
        given = sentence.earlier.get("offsets") if isinstance(sentence, ResultSentence) else None
        is_whole = isinstance(given, list) and len(given) == len(sentence.words)
        spans += given if given and is_whole else spaced_spans(sentence.words)
    return np.array(spans, np.int64).reshape(-1, 2)


def _with_fragments(
    table: Table, sentences: Sequence[Sentence], found: Sequence[Annotation]
) -> Table:
    """With each word's share of its tree's brackets, in which `*` stands for it: `(S(NP*`."""
    fragments: list[Sequence[str | None]] = []
    for sentence, own in zip(sentences, found, strict=True):
        parts = _fragments(own.tree) if own.tree is not None else []
        fragments.append(
            parts if len(parts) == len(sentence.words) else [None] * len(sentence.words)
        )
    columns = {name: values for name, values in table.columns.items() if name != PHRASES}
    columns[FORM] = from_words([sentence.words for sentence in sentences]).words
    return replace(table, columns=columns | {"tree": from_values(fragments)})


def _fragments(tree: Any) -> list[str]:
    has_tags = all(ptb.analyse(tree, is_parse=True).tags)
    parts, opening, ahead = list[str](), "", [tree]
    while ahead:
        if (node := ahead.pop()) is None:
            parts[-1] += ")"
        elif isinstance(node, str) or (has_tags and len(node) == 1 and isinstance(node[0], str)):
            parts.append(f"{opening}*")
            opening = ""
        else:
            opening += f"({ptb.escape(node.label()) if node.label() else ''}"
            ahead += None, *reversed(node)
    return parts
