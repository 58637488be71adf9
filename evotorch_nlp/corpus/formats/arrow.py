"""The `parquet` and `arrow` formats: records in columns, read some rows at a time.

Importing this module imports pyarrow.
"""

import base64
import math
from collections.abc import Collection, Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from itertools import repeat
from typing import Any, BinaryIO

import pyarrow as pa

from ...table import arrow
from ...table.arrays import Array
from ..sentence import InputError, quoted
from .records import DataRecord, Names, Splitter, find_name, make_record, no_field

FILE_MAGIC = b"ARROW1"

_TITLES = {"parquet": "Parquet", "arrow": "Arrow"}
_MOST_ROWS = 4096
_BUFFER_BYTES = 1 << 20
_ROW_WEIGHT = 8
_OTHER_SHARE = 16
"""So many bytes of a row's other columns weigh as one of its text."""


@dataclass(frozen=True)
class ArrowRows:
    """Some rows of a file, with all its columns."""

    table: pa.Table
    text: str
    """The name of the column that has the texts."""

    def __reduce__(self) -> tuple[Any, ...]:
        return _restored, (arrow.serialized(self.table), self.text)

    def __len__(self) -> int:
        return self.table.num_rows

    @property
    def size(self) -> int:
        return arrow.size_of(self.table[self.text])

    def spelled(self) -> Array:
        """The bytes of the texts, end to end."""
        values = self.table[self.text]
        if not arrow.is_text(values.type):
            values = pa.chunked_array([x.flatten() for x in values.chunks], values.type.value_type)
        return arrow.strings_of(arrow.plain_texts(values)).utf8()[0]

    def fields(self) -> list[dict[str, Any]]:
        """Each row, as JSON could hold it."""
        names, columns = self.table.column_names, map(json_values, self.table.columns)
        return [dict(zip(names, row, strict=True)) for row in zip(*columns, strict=True)]

    def cut_at(self, row: int) -> list["ArrowRows"]:
        """The rows before this one and the others, if there are both."""
        if not 0 < row < len(self):
            return [self]
        return [ArrowRows(x, self.text) for x in (self.table.slice(0, row), self.table.slice(row))]

    def take(self, rows: Array) -> "ArrowRows":
        """Some of the rows, in their order."""
        if len(rows) == len(self):
            return self
        columns = arrow.taken(self.table, rows)
        return ArrowRows(pa.Table.from_arrays(columns, schema=self.table.schema), self.text)

    def only(self, names: Collection[str]) -> "ArrowRows":
        """With the texts, and with those of these columns that it has."""
        kept = [name for name in self.table.column_names if name == self.text or name in names]
        return ArrowRows(self.table.select(kept), self.text)

    def records(self, source: str, names: Names, split: Splitter) -> Iterator[DataRecord]:
        """The lines are the rows' numbers, from 1."""
        for line, fields in enumerate(self.fields(), 1):
            yield make_record(fields, names, source, line, split)


def _restored(data: bytes, text: str) -> ArrowRows:
    return ArrowRows(arrow.deserialized(data), text)


def json_values(column: pa.ChunkedArray) -> list[Any]:
    """Times and decimals become their text, bytes become Base64, and NaN becomes None."""
    kind = column.type
    if pa.types.is_timestamp(kind) or pa.types.is_date(kind) or pa.types.is_time(kind):
        return column.cast(pa.string()).to_pylist()
    values = column.to_pylist()
    is_plain = arrow.is_text(kind) or pa.types.is_integer(kind) or pa.types.is_boolean(kind)
    return values if is_plain else list(map(_json_value, values))


def _json_value(value: Any) -> Any:
    if value is None or isinstance(value, str | int):
        return value
    if isinstance(value, float):
        return value if math.isfinite(value) else None if math.isnan(value) else str(value)
    if isinstance(value, dict):
        return {name: _json_value(inner) for name, inner in value.items()}
    if isinstance(value, list | tuple):
        return list(map(_json_value, value))
    return base64.b64encode(value).decode() if isinstance(value, bytes) else str(value)


class ArrowFile:
    """An open file, in which the column of texts has been found."""

    def __init__(self, file: BinaryIO, source: str, format: str, field: str) -> None:
        self._source, self._format, self._done = source, format, 0
        self.share = 0.0
        """How much of it has been read, from 0 to 1."""
        with self._reporting_damage():
            if format == "parquet":
                import pyarrow.parquet as parquet

                self._reader = parquet.ParquetFile(
                    file,
                    pre_buffer=False,
                    buffer_size=_BUFFER_BYTES,
                    page_checksum_verification=True,
                )
                self.schema = self._reader.schema_arrow
            else:
                is_file = file.read(len(FILE_MAGIC)) == FILE_MAGIC
                self._file, self._size = file, file.seek(0, 2)
                file.seek(0)
                self._reader = (pa.ipc.open_file if is_file else pa.ipc.open_stream)(file)
                self.schema = self._reader.schema
            names = self.schema.names
        if twice := [name for name in names if names.count(name) > 1]:
            raise InputError(source, 0, f"has two columns named {quoted(twice[0])}; rename one")
        if (text := find_name(names, field)) is None:
            raise InputError(source, 0, f"lacks the text: {no_field('column', field, names)}")
        self.text, kind = text, self.schema.field(text).type
        if not (arrow.is_text(kind) or arrow.is_words(kind)):
            problem = f"has {kind} in the column {quoted(text)}, not text or lists of words"
            raise InputError(source, 0, f"{problem}; name the one with the text with --text-field")

    @contextmanager
    def _reporting_damage(self) -> Iterator[None]:
        try:
            yield
        except (pa.ArrowException, OSError, UnicodeError, OverflowError) as error:
            cause = str(error).strip().split("\n")[0].split(". ")[0][:100]
            place = f" after row {self._done:,}" if self._done else ""
            problem = f"is damaged{place} or is not {_TITLES[self._format]} ({cause})"
            raise InputError(self._source, 0, f"{problem}; fetch or write it again") from None

    def _stored(self, size: int) -> Iterator[pa.RecordBatch]:
        """The rows, in the batches that the file gives."""
        reader = self._reader
        if self._format == "parquet":
            # Arrow cannot read a batch across row groups if a list holds a dictionary.
            for group in range(reader.num_row_groups):
                about = reader.metadata.row_group(group)
                rows = min(size * about.num_rows // (about.total_byte_size + 1), _MOST_ROWS)
                for batch in reader.iter_batches(max(rows, 1), [group], use_threads=False):
                    self.share += batch.num_rows / max(reader.metadata.num_rows, 1)
                    yield batch
            return
        is_file = isinstance(reader, pa.ipc.RecordBatchFileReader)
        for batch in map(reader.get_batch, range(reader.num_record_batches)) if is_file else reader:
            self.share = self._file.tell() / self._size
            yield batch

    def _weights(self, batch: pa.RecordBatch) -> Array:
        """About how much work each row is, in characters of text."""
        values = batch[self.text]
        others = max(arrow.size_of(batch) - arrow.size_of(values), 0) // (_OTHER_SHARE * len(batch))
        return arrow.text_sizes(values) + others + _ROW_WEIGHT

    def rows(self, size: int) -> Iterator[ArrowRows]:
        """The rows, with about `size` characters of text at a time. There is at least one part."""

        def checked(batch: pa.RecordBatch) -> pa.RecordBatch:
            batch.validate(full=True)
            return batch

        with self._reporting_damage():
            for parts in arrow.gathered(
                map(checked, self._stored(size)), self._weights, repeat(size)
            ):
                rows = ArrowRows(pa.Table.from_batches(parts, self.schema), self.text)
                self._done += len(rows)
                yield rows
        if not self._done:
            yield self.none()

    def none(self) -> ArrowRows:
        """The columns, with no rows."""
        return ArrowRows(pa.Table.from_batches([], self.schema), self.text)
