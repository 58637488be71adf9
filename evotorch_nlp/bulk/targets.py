"""What the first input and the output's name decide about the whole output."""

import json
from collections.abc import Iterator, Sequence
from contextlib import suppress
from dataclasses import replace

from ..corpus.detection import format_of_name
from ..corpus.formats import arrays, conllu, tables
from ..corpus.formats.conllu import CONLLU_FORMATS
from ..corpus.formats.inline import SLASH
from ..corpus.formats.records import RECORD_FORMATS, find_name
from ..corpus.formats.registry import RAW_FORMATS
from .job import Job
from .pieces import Piece

NO_TAGS = ("tokens", "text")

_KEPT = (*CONLLU_FORMATS, "conll", "vertical", *RECORD_FORMATS)


def settled(job: Job, output: str | None, first: Piece | None, separator: str | None) -> Job:
    """The job with its format, and with all that the format takes from the first input."""
    target = job.target or _target(job, output, first)
    layout = first.layout if first else None
    job = replace(
        job, target=target, separator=separator or (layout.separator if layout else SLASH)
    )
    if target in CONLLU_FORMATS:
        fields = layout.fields if layout else ()
        is_missing = target == "conllup" and first and not fields
        opening = conllu.declaration(conllu.STANDARD) if is_missing else ""
        return replace(job, columns=fields or conllu.STANDARD, opening=opening)
    if target in tables.DELIMITERS:
        columns = _table_columns(job, first)
        mark = "\ufeff" if layout and layout.has_mark else ""  # It tells a spreadsheet of UTF-8.
        header = tables.write_row([*columns, job.names.result], target)
        return replace(job, columns=columns, opening=mark + header)
    return replace(job, opening="[") if target == "json" else job


def _target(job: Job, output: str | None, first: Piece | None) -> str:
    """The format of the output's extension; else the input's, if it has room; else the job's."""
    targets = job.kind.targets
    named, read = format_of_name(output or ""), first and first.layout.format
    if named == "json" and read != "json":  # JSON Lines often go by that extension.
        named = None
    if named and named in targets and named not in NO_TAGS:
        return named
    if read == "json":
        return "jsonl"
    return read if read and read in _KEPT and read in targets else job.fallback or targets[0]


def _table_columns(job: Job, first: Piece | None) -> tuple[str, ...]:
    """The fields of the first record, which become the header."""
    names: Sequence[str] = [job.names.text]
    if first and first.layout.table:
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
    elif first and first.layout.format in RAW_FORMATS:
        names = ["start", *names]
    origin = ["file", "line"] if job.origin else []
    return tuple(name for name in dict.fromkeys([*names, *origin]) if name != job.names.result)


def _keys(first: Piece) -> Iterator[Sequence[str]]:
    text = first.text[first.layout.start :]
    for record in arrays.split(text) if first.layout.format == "json" else text.split("\n"):
        with suppress(ValueError, AttributeError, RecursionError):
            yield list(json.loads(record).keys())
