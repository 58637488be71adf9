"""Write a sheet as JSON Lines, CSV or TSV. Each distinct value is spelled once.

Importing this module imports Numba.
"""

import warnings
from collections.abc import Callable, Mapping, Sequence
from typing import Any

import numpy as np

from ..corpus.formats import tables
from ..corpus.formats.records import JSON_FORMATS, find_name, on_one_line, to_json
from ..corpus.sentence import quoted
from ..table.arrays import Array, ranges
from ..table.cells import Cells, constant, joined, merged, output
from ..table.columns import Column
from .job import Job
from .pieces import Heading
from .sheets import Counted, Lists, Results, Sheet, Values, fields_of, own_name
from .tasks import RECORD
from .written import NUMBER, encoded

Spelling = Callable[[Any], str]


def write(sheet: Sheet, headings: Sequence[Heading], job: Job) -> tuple[bytes, bytes]:
    """The rows, and the header."""
    is_json = job.target in JSON_FORMATS
    delimiter = "," if is_json else tables.DELIMITERS[job.target]
    header = "" if is_json else tables.write_row([*job.columns, *sheet.columns], job.target)
    if not len(sheet.owners):
        return b"", encoded(header)
    starts = [_json_start(x, job) if is_json else _row_start(x, job) for x in headings]
    parts: list[Cells | str] = [_safe(starts).take(sheet.owners)]
    columns = sheet.columns if is_json else sheet.columns | _fitted(sheet, headings, job)
    for rank, (name, values) in enumerate(columns.items()):
        key = f"{_json(name)}:" if is_json else ""
        parts += delimiter * (rank > 0) + key, _cells(values, sheet.lengths, is_json)
    return output(*parts, "}\n" if is_json else "\n"), encoded(header)


def _fitted(sheet: Sheet, headings: Sequence[Heading], job: Job) -> dict[str, Values]:
    """The columns of offsets into a row's own text, where that is written behind an apostrophe."""
    own, result = sheet.columns.get(job.names.text), sheet.columns.get(job.names.result)
    if job.per == RECORD:
        each = (fields_of(heading, job) for heading in headings)
        texts = [fields.get(find_name(fields, job.names.text) or "") for fields in each]
    elif isinstance(own, Column) and isinstance(result, Results):
        texts = own.tolist()
    else:
        return {}
    if isinstance(result, Results):
        return {job.names.result: Results(list(map(tables.fitted, result.values, texts)))}
    shifts = np.array(list(map(tables.is_guarded, texts))).repeat(sheet.lengths)
    lists: dict[str, Any] = {
        x: sheet.columns[x] for x in (own_name(y, job) for y in ("start", "end"))
    }
    return {name: Lists(places.values + shifts) for name, places in lists.items()}


def _json(value: Any) -> str:
    return on_one_line(to_json(value))


def _safe(texts: Sequence[str]) -> Cells:
    return Cells.of(x if x.isascii() else encoded(x).decode() for x in texts)


def _json_start(heading: Heading, job: Job) -> str:
    fields = fields_of(heading, job)
    spelled = (job.per == RECORD and heading.spelled) or to_json(fields)
    return on_one_line(spelled[:-1]) + "," * bool(fields)


def _row_start(heading: Heading, job: Job) -> str:
    fields = fields_of(heading, job)
    _warn_of_lost(fields, job)
    cells = map(tables.cell, map(fields.get, job.columns))
    return "".join(cell + tables.DELIMITERS[job.target] for cell in cells)


def _warn_of_lost(fields: Mapping[str, Any], job: Job) -> None:
    """Only a file's document gets so far with such a field."""
    if extra := fields.keys() - job.columns:
        warnings.warn(
            f"the table has no column for the field {quoted(min(extra))}, which the first "
            "document lacks; use --to jsonl or parquet to keep it",
            stacklevel=1,
        )


def _plain(values: Column | Array, spell: Spelling) -> Cells:
    if isinstance(values, Column):
        return _safe(list(map(spell, [*values.names.tolist(), None]))).take(values.ids)
    if values.dtype.kind != "f":
        return Cells.numbers(values.astype(np.int64, copy=False))
    distinct, ids = np.unique(values, return_inverse=True)
    return Cells.of(spell(round(value, 4)) for value in distinct.tolist()).take(ids)


def _cells(values: Values, lengths: Array, is_json: bool) -> Cells:
    spell = _json if is_json else tables.cell
    if isinstance(values, Results):
        return _safe(list(map(spell, values.values)))
    if isinstance(values, Counted):
        is_relative = np.arange(len(values.numbers)) < values.relative
        opening, closing = (
            constant(x).where(is_relative) for x in (NUMBER + values.kind[0], NUMBER)
        )
        return joined(opening, _plain(values.numbers, spell), closing)
    if not isinstance(values, Lists):
        return _plain(values, spell)
    items = _plain(values.values, _json if is_json else lambda x: _json(x).replace('"', '""'))
    commas = constant(",").where(ranges(np.zeros_like(lengths), lengths) > 0)
    quote = "" if is_json else '"'
    return joined(f"{quote}[", merged(lengths, commas, items), f"]{quote}")
