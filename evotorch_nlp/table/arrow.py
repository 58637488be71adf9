"""A table's strings and columns from and to Arrow's arrays, which have the same layout.

Importing this module imports pyarrow.
"""

from collections.abc import Callable, Iterable, Iterator
from typing import Any

import numpy as np
import pyarrow as pa

from .arrays import Array
from .columns import MISSING, Column
from .strings import Strings

_MOST_ROWS = 1 << 16
"""So many rows are weighed at a time, which copies their texts if those are not plain."""


def is_text(kind: pa.DataType) -> bool:
    """Whether values of this type are strings, however they are stored, or can only be null."""
    if pa.types.is_dictionary(kind):
        return is_text(kind.value_type)
    return kind in (pa.string(), pa.large_string(), pa.string_view(), pa.null())


def is_words(kind: pa.DataType) -> bool:
    """Whether values of this type are lists of strings."""
    lists = pa.ListType, pa.LargeListType, pa.FixedSizeListType
    return isinstance(kind, lists) and is_text(kind.value_type)


def plain_texts(values: Any) -> pa.LargeStringArray:
    """An array or a chunked array of any text type as one array, with "" for null."""
    if isinstance(values, pa.ChunkedArray):
        parts = list(map(plain_texts, values.chunks or [pa.nulls(0)]))
        return pa.concat_arrays(parts) if parts[1:] else parts[0]
    if pa.types.is_dictionary(values.type):
        values = plain_texts(values.dictionary).take(values.indices)
    values = values if values.type == pa.large_string() else values.cast(pa.large_string())
    return values.fill_null("") if values.null_count else values


def offsets_in(values: pa.LargeStringArray) -> Array:
    """`[V + 1]` int64, into the array's whole buffer."""
    if not len(values):
        return np.zeros(1, np.int64)
    return np.frombuffer(values.buffers()[1], np.int64, len(values) + 1, 8 * values.offset)


def strings_of(values: pa.LargeStringArray) -> Strings:
    """What `plain_texts` gave, with no copy of its bytes."""
    offsets = offsets_in(values)
    data = np.frombuffer(values.buffers()[2] or b"", np.uint8)
    return Strings.from_utf8(data[offsets[0] : offsets[-1]], offsets - offsets[0])


def size_of(values: Any) -> int:
    """The bytes of an array, a batch or a table, or else those of what it was sliced from."""
    try:
        return int(values.nbytes)
    except pa.ArrowTypeError:  # Some versions cannot measure a view.
        return int(values.get_total_buffer_size())


def text_sizes(values: pa.Array) -> Array:
    """The bytes in each text, or in each list of words if they were all alike."""
    if is_text(values.type):
        return np.diff(offsets_in(plain_texts(values)))
    return np.full(len(values), size_of(values) // len(values))


def gathered(
    chunks: Iterable[Any], weights: Callable[[Any], Array], sizes: Iterator[int]
) -> Iterator[list[Any]]:
    """The rows of some arrays or record batches, as lists of slices that weigh about `sizes`."""
    held, room = list[Any](), next(sizes)
    for chunk in chunks:
        for rows in (chunk.slice(at, _MOST_ROWS) for at in range(0, len(chunk), _MOST_ROWS)):
            totals, first = np.append(0, weights(rows).cumsum()), 0
            while first < len(rows):
                end = min(int(totals.searchsorted(totals[first] + room)), len(rows))
                held.append(rows.slice(first, end - first))
                room, first = room - (totals[end] - totals[first]), end
                if room <= 0:
                    yield held
                    held, room = [], next(sizes)
    if held:
        yield held


def numbers(values: Array, is_null: Array | None = None) -> pa.Array:
    """Unlike `pa.array`, this does not import pandas."""
    values = np.ascontiguousarray(values)
    valid = None if is_null is None else pa.py_buffer(np.packbits(~is_null, bitorder="little"))
    kind = pa.from_numpy_dtype(values.dtype)
    return pa.Array.from_buffers(kind, len(values), [valid, pa.py_buffer(values)])


def texts(strings: Strings) -> pa.StringArray:
    """Raises ValueError if a string has half of a surrogate pair, which Arrow cannot hold."""
    data, offsets = strings.utf8()
    buffers = [None, pa.py_buffer(offsets.astype(np.int32)), pa.py_buffer(data)]
    found = pa.Array.from_buffers(pa.string(), len(strings), buffers)
    try:
        found.validate(full=True)
    except pa.ArrowInvalid:
        raise ValueError("a word holds half of a surrogate pair, which Arrow cannot hold") from None
    return found


def _ids(column: Column) -> pa.Array:
    is_null = column.ids == MISSING
    return numbers(column.ids, is_null if is_null.any() else None)


def encoded(column: Column) -> pa.DictionaryArray:
    return pa.DictionaryArray.from_arrays(_ids(column), texts(column.names))


def decoded(column: Column) -> pa.StringArray:
    return texts(column.names).take(_ids(column))


def lists(offsets: Array, values: pa.Array) -> pa.ListArray:
    return pa.ListArray.from_arrays(numbers(offsets.astype(np.int32)), values)


def serialized(table: pa.Table, compression: str | None = None) -> bytes:
    """In Arrow's stream format. A pickle would hold all that the table was sliced from."""
    sink, options = pa.BufferOutputStream(), pa.ipc.IpcWriteOptions(compression=compression)
    options.use_threads = False
    with pa.ipc.new_stream(sink, table.schema, options=options) as writer:
        writer.write_table(table)
    return sink.getvalue().to_pybytes()


def deserialized(data: bytes) -> pa.Table:
    return pa.ipc.open_stream(data).read_all()


def taken(table: pa.Table, rows: Array) -> list[pa.ChunkedArray]:
    """The columns of these rows, in the same types. Arrow cannot yet take from a view."""
    indices = numbers(rows)
    return [
        column.take(indices)
        if (plain := _replaced(column.type, _no_view)) == column.type
        else column.cast(plain).take(indices).cast(column.type)
        for column in table.columns
    ]


def _replaced(kind: pa.DataType, change: Callable[[pa.DataType], pa.DataType]) -> pa.DataType:
    """The type with a `change` to each type in it that is no struct or list."""

    def inner(field: pa.Field) -> pa.Field:
        return field.with_type(_replaced(field.type, change))

    if pa.types.is_struct(kind):
        return pa.struct(list(map(inner, kind)))
    if pa.types.is_list(kind) or pa.types.is_large_list(kind):
        return (pa.list_ if pa.types.is_list(kind) else pa.large_list)(inner(kind.value_field))
    if pa.types.is_fixed_size_list(kind):
        return pa.list_(inner(kind.value_field), kind.list_size)
    return change(kind)


def _no_view(kind: pa.DataType) -> pa.DataType:
    if pa.types.is_string_view(kind):
        return pa.large_string()
    return pa.large_binary() if pa.types.is_binary_view(kind) else kind


def with_plain_dictionaries(kind: pa.DataType) -> pa.DataType:
    """Polars keeps a dictionary's values as views, which Arrow cannot put in Parquet."""

    def change(own: pa.DataType) -> pa.DataType:
        if not pa.types.is_dictionary(own):
            return own
        return pa.dictionary(own.index_type, _no_view(own.value_type), own.ordered)

    return _replaced(kind, change)
