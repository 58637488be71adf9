"""What the first input and the output's name decide about the whole output."""

import json
import os
import warnings
from collections.abc import Iterator, Sequence
from contextlib import suppress
from dataclasses import replace

from ..corpus.detection import format_of_name
from ..corpus.files.compression import split_suffix
from ..corpus.formats import arrays, conllu, tables
from ..corpus.formats.conllu import CONLLU_FORMATS
from ..corpus.formats.inline import SLASH
from ..corpus.formats.records import ARROW_FORMATS, JSON_FORMATS, RECORD_FORMATS, find_name
from ..corpus.formats.registry import RAW_FORMATS
from ..corpus.markup.elements import FIELDS
from ..corpus.options import MARKUP_FORMATS
from .inputs import Inputs
from .job import Job
from .pieces import NAME, Piece
from .tasks import COLUMNS, RECORD, SENTENCE

NO_TAGS = ("tokens", "text")

_KEPT = (*CONLLU_FORMATS, "conll", "vertical", *RECORD_FORMATS)
_ALIKE = (
    {*JSON_FORMATS},
    {*CONLLU_FORMATS, "conll"},
    {"tsv", "conll", "vertical"},
    {"xml", "vertical"},
)
"""Formats that go by each other's extensions."""
_UNWRITTEN = (
    ".7z .avro .db .doc .docx .dta .duckdb .h5 .hdf5 .lz4 .npy .npz .ods .odt .orc .pdf .pickle "
    ".pkl .rar .rds .rtf .sav .spacy .sqlite .tar .tgz .xls .xlsx .yaml .yml .zip .zst"
)


def settled(job: Job, output: str | None, inputs: Inputs) -> Job:
    """The job with its format, and with all that the format takes from the first input."""
    first = inputs.first()
    layout = first.layout if first else None
    target = job.target or _target(job, output, layout.format if layout else None)
    _check_name(output or "", target, job)
    separator = inputs.reading.separator or (layout.separator if layout else SLASH)
    job = replace(job, target=target, separator=separator)
    if target in CONLLU_FORMATS:
        fields = layout.fields if layout else ()
        is_missing = target == "conllup" and first and not fields
        opening = conllu.declaration(conllu.STANDARD) if is_missing else ""
        return replace(job, columns=fields or conllu.STANDARD, opening=opening)
    if target not in RECORD_FORMATS:
        return job
    formats = [layout and layout.format, *map(format_of_name, inputs.paths)]
    has_markup = not (inputs.reading.format in RAW_FORMATS or {*formats}.isdisjoint(MARKUP_FORMATS))
    is_new = job.kind.result == COLUMNS or target in ARROW_FORMATS or has_markup
    by_sentence = formats[0] not in RECORD_FORMATS and is_new and job.has_headings
    job = replace(job, per=job.asked_per or (SENTENCE if by_sentence else RECORD))
    job = replace(job, columns=_table_columns(job, first, has_markup))
    if target not in tables.DELIMITERS:
        return replace(job, opening="[" * (target == "json"))
    mark = "\ufeff" if layout and layout.has_mark else ""  # It tells a spreadsheet of UTF-8.
    header = "" if job.has_sheet else tables.write_row([*job.columns, job.names.result], target)
    return replace(job, opening=mark + header)


def _target(job: Job, output: str | None, read: str | None) -> str:
    """The format of the output's extension, if the job can be written in that."""
    named = format_of_name(output or "")
    if named == "json" and read != "json":  # JSON Lines often go by that extension.
        named = "jsonl" if read in ARROW_FORMATS or job.kind.result == COLUMNS else None
    if named and named in job.kind.targets and named not in NO_TAGS:
        return named
    if read in ARROW_FORMATS and output is None:  # Bytes go down a pipe only on request.
        return "jsonl"
    return default(job, read)


def default(job: Job, read: str | None) -> str:
    """The input's format, if it has room; else the job's own, or one that has its options' room."""
    if read == "json":
        return "jsonl"
    if read and read in _KEPT and read in job.kind.targets:
        return read if read in RECORD_FORMATS or not job.asked_per else "jsonl"
    return "jsonl" if job.asked_per else job.fallback or job.kind.targets[0]


def _check_name(output: str, target: str, job: Job) -> None:
    """Scripts may rely on what is written under a misleading name, so that only gets a warning."""
    stem, compression = split_suffix(output)
    if compression and target in ARROW_FORMATS:
        raise ValueError(f"{target} cannot be read from an archive; leave out {compression}")
    named = format_of_name(output)
    fits = named == target or any({named, target} <= alike for alike in _ALIKE)
    if (named and not fits) or os.path.splitext(stem)[1].lower() in _UNWRITTEN.split():
        warnings.warn(
            f"{output} is written as {target}, whatever its name suggests; "
            f"{job.task} can write {', '.join(job.kind.targets)}, which --to chooses among",
            stacklevel=1,
        )


def _table_columns(job: Job, first: Piece | None, has_markup: bool) -> tuple[str, ...]:
    """The fields of the first record or document, which come first in each row."""
    names: Sequence[str] = [job.names.text]
    if first and first.rows is not None:
        names = first.rows.table.column_names
    elif first and first.layout.table:
        names = first.layout.table.columns
    elif first and first.layout.format in RECORD_FORMATS:
        keys = _keys(first)
        names = next(keys, names)
        if find_name(names, job.names.text) is None:  # Then up to the first that has a text.
            for more in keys:
                names = [*names, *more]
                if find_name(more, job.names.text) is not None:
                    break
            names = [*names, find_name(names, job.names.text) or job.names.text]
    elif job.per != RECORD:
        names = [NAME, *FIELDS * has_markup, *(first.heading.table_fields if first else ())]
    elif first and first.layout.format in (*RAW_FORMATS, *MARKUP_FORMATS) and not job.has_sheet:
        names = ["start", *names]
    if job.per != RECORD:
        names = [name for name in names if name != find_name(names, job.names.text)]
    origin = ["file", "line"] if job.origin and not job.has_sheet else []
    return tuple(name for name in dict.fromkeys([*names, *origin]) if name != job.names.result)


def _keys(first: Piece) -> Iterator[Sequence[str]]:
    text = first.text[first.layout.start :]
    records = arrays.spelled_records(text) if first.layout.format == "json" else text.split("\n")
    for record in records:
        with suppress(ValueError, AttributeError, RecursionError):
            yield list(json.loads(record).keys())
