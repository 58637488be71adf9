"""Many strings at once, as slices of one array of UTF-8."""

from collections.abc import Iterable
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from evotorch_nlp_kernels.cpu.files import cells as kernels
from evotorch_nlp_kernels.cpu.jit import Array


class Unsure(Exception):
    """The plain way might give other bytes, a warning or an error."""


def require(condition: object) -> None:
    if not condition:
        raise Unsure


def utf8(*texts: str, end: bytes = b"") -> Array:
    """The texts one after another, each with `end` behind it."""
    try:
        return np.frombuffer(end.join([*map(str.encode, texts), b""]), np.uint8)
    except UnicodeEncodeError:  # Half of a surrogate pair.
        raise Unsure from None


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
        """From strings that hold no line feed."""
        strings = [*strings, ""]
        data = utf8("\n".join(strings))
        ends = np.flatnonzero(data == ord("\n"))
        require(len(ends) == len(strings) - 1)
        return cls(data, np.append(0, ends + 1)[:-1], ends)

    @classmethod
    def numbers(cls, values: Array) -> "Cells":
        return cls(*kernels.spell_numbers(values))

    def take(self, which: Array) -> "Cells":
        return Cells(self.data, self.starts[which], self.ends[which])

    def where(self, is_kept: Array) -> "Cells":
        """The others are empty. A lone cell stands for as many as there are flags."""
        return Cells(self.data, self.starts * is_kept, self.ends * is_kept)

    def spread(self, places: Array, count: int) -> "Cells":
        """At these places among `count` cells, of which the others are empty."""
        starts, ends = np.zeros((2, count), np.int64)
        starts[places], ends[places] = self.starts, self.ends
        return Cells(self.data, starts, ends)

    def strings(self) -> list[str]:
        return output(self, "\n").decode().split("\n")[:-1]

    def numbered(self) -> "Numbered":
        ids, firsts = kernels.number(self.data, self.starts, self.ends)
        return Numbered(self.take(firsts).strings(), ids)


class Numbered(NamedTuple):
    """A sequence of strings, each of which is held once."""

    distinct: list[str]
    ids: Array

    def cells(self, before: str = "") -> Cells:
        spelled = map(before.__add__, self.distinct) if before else self.distinct
        return Cells.of(spelled).take(self.ids)


def constant(text: str) -> Cells:
    data = utf8(text)
    return Cells(data, np.zeros(1, np.int64), np.full(1, len(data), np.int64))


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
