"""An annotated table as the columns that a caller gets."""

from collections.abc import Sequence
from typing import TYPE_CHECKING, Any

import numpy as np

from ..table.columns import Column
from ..table.table import ENDS, STARTS, Table

if TYPE_CHECKING:
    import pyarrow as pa

_MANY_VALUES = "form", "lemma"


def word_columns(table: Table, first: int, names: Sequence[str]) -> dict[str, Any]:
    """The columns that every result has, and then these. The first document's number is `first`."""
    assert table.documents is not None
    owners, lengths = table.owners(), table.lengths
    sentences = np.arange(len(table)) - table.documents[owners]
    return {
        "document": (owners + first).repeat(lengths),
        "sentence": sentences.astype(np.int32).repeat(lengths),
        "id": (table.ranks() + 1).astype(np.int32),
        "form": table.words,
        "start": table.columns[STARTS],
        "end": table.columns[ENDS],
        **{name: table.columns[name] for name in names},
    }


def as_arrow(table: Table, first: int, names: Sequence[str], nested: bool) -> "pa.RecordBatch":
    import pyarrow as pa

    from ..table import arrow

    arrays = {}
    for name, values in word_columns(table, first, names).items():
        if isinstance(values, Column):
            arrays[name] = arrow.decoded(values) if name in _MANY_VALUES else arrow.encoded(values)
        else:
            arrays[name] = arrow.numbers(values)
    if nested:
        offsets = table.offsets[table.documents]
        arrays = {name: arrow.lists(offsets, values) for name, values in arrays.items()}
        arrays["document"] = arrow.numbers(np.arange(first, first + len(offsets) - 1))
    return pa.RecordBatch.from_arrays(list(arrays.values()), list(arrays))
