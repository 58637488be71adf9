"""Write a sheet as Arrow, for a frame of a Parquet or Arrow file.

Tags are plain strings there. Parquet encodes them by a dictionary of its own, and Arrow's readers
fail on a dictionary in a list. Importing this module imports pyarrow.
"""

import json
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from typing import Any

import numpy as np
import pyarrow as pa

from ..corpus.formats.records import to_json
from ..table import arrow
from ..table.arrays import Array, offsets_of
from ..table.columns import Column
from .job import Job
from .sheets import Content, Counted, Lists, Results, Sheet, Values, fields_of
from .tasks import CHUNKS, COLUMNS, RECORD, TREES
from .written import encoded

COUNTED = b"evotorch_nlp"
"""The key in a frame's metadata that names the columns whose numbers count in the batch."""

_STRINGS = pa.list_(pa.string())
_PHRASE = pa.struct({"label": pa.string(), "start": pa.int64(), "end": pa.int64()})
_MEMBERS = {
    "words": _STRINGS,
    "offsets": pa.list_(pa.list_(pa.int64())),
    "tags": _STRINGS,
    "chunks": _STRINGS,
    "tree": pa.string(),
    "constituents": pa.list_(_PHRASE),
    "confidence": pa.list_(pa.float64()),
}


@contextmanager
def reporting_types(format: str) -> Iterator[None]:
    try:
        yield
    except (pa.ArrowNotImplementedError, pa.ArrowTypeError, pa.ArrowCapacityError) as error:
        cause = str(error).split("\n")[0]
        raise ValueError(
            f"a column of the input cannot be written as {format} ({cause}); use --to jsonl"
        ) from None


def parquet_columns(schema: pa.Schema) -> list[Any]:
    """Parquet's own columns for this schema, which are the leaves of nested ones."""
    import pyarrow.parquet as parquet

    written: list[Any] = []
    empty = pa.Table.from_batches([], schema)
    parquet.write_table(empty, pa.BufferOutputStream(), metadata_collector=written)
    return [written[0].schema.column(index) for index in range(written[0].num_columns)]


def write(sheet: Sheet, content: Content, job: Job) -> bytes:
    with reporting_types(job.target):
        table = _table(sheet, content, job)
        if job.target == "parquet":  # A type that it lacks is not to show only at the run's end.
            parquet_columns(table.schema)
    return arrow.serialized(table, "lz4")


def _table(sheet: Sheet, content: Content, job: Job) -> pa.Table:
    fields = _fields(content, job)
    columns = fields.columns if job.per == RECORD else arrow.taken(fields, sheet.owners)
    offsets = offsets_of(sheet.lengths)
    own = {name: _array(values, offsets, job) for name, values in sheet.columns.items()}
    counted = {name: x for name, x in sheet.columns.items() if isinstance(x, Counted)}
    about = {
        "ours": list(own),
        "rows": len(sheet.owners),
        "columns": {x.kind: name for name, x in counted.items()},
        "first": min((x.relative for x in counted.values()), default=0),
    }
    schema = pa.schema(
        [*fields.schema, *(pa.field(name, array.type) for name, array in own.items())],
        (fields.schema.metadata or {}) | {COUNTED: json.dumps(about)},
    )
    return pa.Table.from_arrays([*columns, *own.values()], schema=schema)


def _fields(content: Content, job: Job) -> pa.Table:
    """A row for each document."""
    if (rows := content.rows) is not None:
        gone = [rows.text] * (job.per != RECORD) + [job.names.result] * (job.kind.result != COLUMNS)
        return rows.table.select([x for x in rows.table.column_names if x not in gone])
    records = [fields_of(heading, job) for heading in content.outline.headings or ()]
    names = list(dict.fromkeys(name for record in records for name in record))
    arrays = [_inferred([record.get(name) for record in records]) for name in names]
    return pa.Table.from_arrays(arrays, [encoded(name).decode() for name in names])


def _inferred(values: list[Any]) -> pa.Array:
    """Values of JSON in the type that holds them all, or else as their text."""
    kinds = set(map(type, values)) - {type(None)}
    if str in kinds or kinds > {bool}:  # Arrow would make a number of a bool among numbers.
        return as_texts(values)
    try:
        found = pa.array(values)
    except (pa.ArrowException, OverflowError, UnicodeError, TypeError):
        return as_texts(values)
    return as_texts(values) if "struct<>" in str(found.type) else found  # Parquet lacks that.


def as_texts(values: Sequence[Any]) -> pa.Array:
    spelled = (x if x is None or isinstance(x, str) else to_json(x) for x in values)
    return pa.array([x and encoded(x) for x in spelled], pa.string())


def _array(values: Values, offsets: Array, job: Job) -> pa.Array:
    if isinstance(values, Results):
        return _results(values.values, job) if isinstance(values.values, list) else values.values
    if isinstance(values, Lists):
        return arrow.lists(offsets, _array(values.values, offsets, job))
    if isinstance(values, Column):
        return arrow.decoded(values)
    numbers = values.numbers if isinstance(values, Counted) else values
    return arrow.numbers(np.round(numbers, 4) if numbers.dtype.kind == "f" else numbers)


def _results(rows: list[list[dict[str, Any]]], job: Job) -> pa.Array:
    """A sentence keeps what an earlier command gave it."""
    names = {"words", "offsets", "tags", *(name for row in rows for own in row for name in own)}
    names |= {CHUNKS: {"chunks"}, TREES: {"tree"}}.get(job.kind.result, set())
    if job.confidence:
        names |= {"confidence", *["constituents"] * (job.kind.result == TREES)}
    members = {name: kind for name, kind in _MEMBERS.items() if name in names}
    try:
        return pa.array(rows, pa.list_(pa.struct(members)))
    except (pa.ArrowException, UnicodeError, TypeError) as error:
        raise ValueError(f"Arrow cannot hold a record's words or result ({error})") from None


def results_of(
    rows: Array, sentences: Array, places: Array, columns: dict[str, Column]
) -> pa.Array:
    """What `_results` gives, from offsets for the rows and the sentences, and `places [W, 2]`."""
    pairs = arrow.lists(2 * np.arange(len(places) + 1), arrow.numbers(places.ravel()))
    members = {"offsets": pairs} | {name: arrow.decoded(column) for name, column in columns.items()}
    names = [name for name in _MEMBERS if name in members]
    lists = [arrow.lists(sentences, members[name]) for name in names]
    return arrow.lists(rows, pa.StructArray.from_arrays(lists, names))
