"""Many strings at once, as slices of one array of UTF-8: a file's bytes into columns, and back.

Importing this module imports Numba.
"""

from collections.abc import Iterable
from dataclasses import dataclass

import numpy as np

from evotorch_nlp_kernels.cpu.files import cells as kernels

from .arrays import Array
from .columns import Column
from .strings import Strings


@dataclass(frozen=True)
class Cells:
    data: Array
    """uint8, and read-only, since Numba would compile each kernel again for the other kind."""
    starts: Array
    """[N] int64."""
    ends: Array
    """[N] int64."""

    def __post_init__(self) -> None:
        self.data.flags.writeable = False

    @classmethod
    def of(cls, strings: Iterable[str]) -> "Cells":
        data, offsets = Strings(list(strings)).utf8()
        return cls(data, offsets[:-1], offsets[1:])

    @classmethod
    def of_column(cls, column: Column, before: str = "") -> "Cells":
        """Each token's value, with a text `before` it. None may be missing."""
        data, offsets = (column.mapped(before.__add__) if before else column).names.utf8()
        return cls(data, offsets.take(column.ids), offsets[1:].take(column.ids))

    @classmethod
    def numbers(cls, values: Array) -> "Cells":
        return cls(*kernels.spell_numbers(values))

    def take(self, which: Array) -> "Cells":
        return Cells(self.data, self.starts[which], self.ends[which])

    def where(self, is_kept: Array) -> "Cells":
        """The others are empty. A lone cell stands for as many as there are flags."""
        return Cells(self.data, self.starts * is_kept, self.ends * is_kept)

    def strings(self) -> Strings:
        packed = joined(self)
        return Strings.from_utf8(packed.data, np.append(0, packed.ends))

    def numbered(self) -> Column:
        """The same strings, each of which is then held once."""
        ids, firsts = kernels.number(self.data, self.starts, self.ends)
        return Column(ids, self.take(firsts).strings())


def constant(text: str) -> Cells:
    return Cells.of([text])


def joined(*columns: Cells | str) -> Cells:
    """Each row's cells end to end, with no gap between rows. A string is the same in all rows."""
    parts = [constant(column) if isinstance(column, str) else column for column in columns]
    sizes = np.zeros(next(len(x.starts) for x in columns if isinstance(x, Cells)), np.int64)
    for part in parts:
        sizes += part.ends - part.starts
    ends = sizes.cumsum()
    data, places = np.empty(sizes.sum(), np.uint8), ends - sizes
    for part in parts:
        kernels.append(part.data, part.starts, part.ends, data, places)
    return Cells(data, ends - sizes, ends)


def merged(lengths: Array, *columns: Cells | str) -> Cells:
    """The rows of `joined`, so many at a time."""
    rows = joined(*columns)
    edges = np.append(0, rows.ends)[np.append(0, lengths.cumsum())]
    return Cells(rows.data, edges[:-1], edges[1:])


def output(*columns: Cells | str) -> bytes:
    return joined(*columns).data.tobytes()
