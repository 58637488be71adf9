"""Make one Parquet or Arrow file of a run's frames, a few at a time.

Importing this module imports pyarrow.
"""

import json
import warnings
from collections.abc import Collection, Iterable, Iterator
from typing import Any, BinaryIO

import numpy as np
import pyarrow as pa

from ..corpus.formats.arrow import json_values
from ..corpus.sentence import InputWarning, quoted
from ..table import arrow
from .arrow_sheets import COUNTED, as_texts, parquet_columns, reporting_types
from .frames import Bases, read_frames

_STALE = b"parquet.row.metadata", b".schema"
"""Spark's, Avro's and Iceberg's copies of the input's schema would hide the new columns."""
_GROUP_BYTES = 1 << 23
"""Rows are written in groups of about this size in memory."""


def assemble(frames: BinaryIO, target: BinaryIO, format: str) -> None:
    """Inputs may differ in their columns. The file has them all, in types that hold every value."""
    with reporting_types(format):
        _assemble(frames, target, format)


def _assemble(frames: BinaryIO, target: BinaryIO, format: str) -> None:
    schema, as_text, ours = _schema(frames)
    if format == "parquet":
        fields = (x.with_type(arrow.with_plain_dictionaries(x.type)) for x in schema)
        schema = pa.schema(fields, schema.metadata)

    def tables() -> Iterator[pa.Table]:
        for data, bases in read_frames(frames):
            if len(table := arrow.deserialized(data)):
                yield _conformed(_numbered(table, bases), schema, as_text)

    if format == "parquet":
        import pyarrow.parquet as parquet

        with parquet.ParquetWriter(target, schema, **_encodings(schema, ours)) as writer:
            for table in _grouped(tables()):
                writer.write_table(table, len(table))
        return
    # Such a file has one dictionary for each column, so all the values must be known first.
    sample = None
    for table in tables() if "dictionary<" in str(schema.types) else ():
        for batch in table.to_batches():
            sample = _unified(sample, pa.Table.from_batches([batch.slice(0, 1)])).slice(0, 1)
    with pa.ipc.new_file(target, schema) as writer:
        for table in tables():
            writer.write_table(table if sample is None else _unified(sample, table).slice(1))


def _encodings(schema: pa.Schema, ours: Collection[str]) -> dict[str, Any]:
    """Our numbers rise in small steps. As differences they are smaller and sooner written."""
    leaves = parquet_columns(schema)
    own = tuple(f"{name}." for name in ours)
    in_lists = [leaf for leaf in leaves if leaf.path.startswith(own)]
    rising = [leaf.path for leaf in in_lists if leaf.physical_type in ("INT32", "INT64")]
    return {
        "column_encoding": dict.fromkeys(rising, "DELTA_BINARY_PACKED"),
        "use_dictionary": [leaf.path for leaf in leaves if leaf.path not in rising],
        "write_statistics": [leaf.path for leaf in leaves if not leaf.path.startswith(own)],
        "write_page_checksum": True,
    }


def _unified(sample: pa.Table | None, table: pa.Table) -> pa.Table:
    return pa.concat_tables([table] if sample is None else [sample, table]).unify_dictionaries()


def _grouped(tables: Iterable[pa.Table]) -> Iterator[pa.Table]:
    held, size = list[pa.Table](), 0
    for table in tables:
        held.append(table)
        if (size := size + arrow.size_of(table)) >= _GROUP_BYTES:
            yield pa.concat_tables(held)
            held, size = [], 0
    if held:
        yield pa.concat_tables(held)


def _schema(frames: BinaryIO) -> tuple[pa.Schema, set[str], list[str]]:
    """The schema of all the frames, the columns whose types disagree, and our own columns."""
    fields: dict[str, pa.Field] = {}
    first: pa.Schema | None = None
    last, as_text, has_rows = None, set[str](), False
    for data, _ in read_frames(frames):
        schema = pa.ipc.open_stream(data).schema
        is_empty = not json.loads(schema.metadata[COUNTED])["rows"]
        if first is None or not (has_rows or is_empty):  # One without rows counts only if all are.
            first, last, fields, has_rows = (
                schema,
                schema,
                {x.name: x for x in schema},
                not is_empty,
            )
        if is_empty or schema.equals(last):
            continue
        for name in dict.fromkeys([*fields, *schema.names]):
            own = schema.field(name) if name in schema.names else pa.field(name, pa.null())
            known = fields.get(name, pa.field(name, pa.null()))
            if (both := None if name in as_text else _wider(known, own)) is None:
                both = pa.field(name, pa.string())
                if name not in as_text:
                    _warn_of_text(name, f"{known.type} and {own.type}")
                as_text.add(name)
            fields[name] = both
        last = schema
    given = first.metadata if first else {}
    metadata = {key: x for key, x in given.items() if not (key == COUNTED or key.endswith(_STALE))}
    ours = json.loads(first.metadata[COUNTED])["ours"] if first else []
    return pa.schema(fields.values(), metadata or None), as_text, ours


def _warn_of_text(name: str, kinds: str) -> None:
    message = f"the column {quoted(name)} has both {kinds}, so its values are written as text"
    warnings.warn(message, InputWarning, stacklevel=1)


def _wider(one: pa.Field, other: pa.Field) -> pa.Field | None:
    try:
        schemas = [pa.schema([one]), pa.schema([other])]
        return pa.unify_schemas(schemas, promote_options="permissive").field(0)
    except pa.ArrowException:
        return None


def _numbered(table: pa.Table, bases: Bases) -> pa.Table:
    about = json.loads(table.schema.metadata[COUNTED])
    for kind, name in about["columns"].items():
        if base := getattr(bases, kind):
            values = np.array(table[name].to_numpy())
            values[: None if kind == "document" else about["first"]] += base
            table = table.set_column(table.column_names.index(name), name, arrow.numbers(values))
    return table


def _conformed(table: pa.Table, schema: pa.Schema, as_text: set[str]) -> pa.Table:
    def column(field: pa.Field) -> Any:
        if field.name not in table.column_names:
            return pa.nulls(len(table), field.type)
        if (own := table[field.name]).type == field.type:
            return own
        if field.name in as_text:
            return as_texts(json_values(own))
        try:
            return own.cast(field.type)
        except pa.ArrowException as error:
            raise ValueError(
                f"the column {quoted(field.name)} has values that no one type holds ({error}); "
                "write JSON Lines, or a folder with a file for each input"
            ) from None

    return pa.Table.from_arrays(list(map(column, schema)), schema=schema)
