"""The kinds of column that a table holds, besides plain arrays of numbers.

Each has a value for every token, and is indexed like an array: by a slice, or by token numbers.
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from itertools import chain
from typing import Any

import numpy as np

from .arrays import Array, distinct_codes, offsets_of, ranges
from .strings import Strings

MISSING = -1
"""The id of a token that has no value in a column."""


@dataclass(slots=True)
class Column:
    """A string for each of W tokens, by its number among `names`: Arrow's dictionary encoding.

    As a rule the names are distinct and all in use. Other names cost time, and change no result.
    """

    ids: Array
    """[W] int32."""
    names: Strings

    @classmethod
    def missing(cls, tokens: int) -> "Column":
        return cls(np.full(tokens, MISSING, np.int32), Strings([]))

    @classmethod
    def spelled(cls, values: "Column | Array") -> "Column":
        """A column as it is, or one with the digits of some small numbers from 0."""
        if isinstance(values, Column):
            return values
        return cls(values, Strings(list(map(str, range(values.max(initial=0) + 1)))))

    def __len__(self) -> int:
        return len(self.ids)

    def __getitem__(self, tokens: Array | slice) -> "Column":
        return Column(self.ids[tokens], self.names)

    def tolist(self) -> list[Any]:
        """Each token's string, or None where it is missing."""
        return self.names.objects().take(self.ids).tolist()

    def mapped(self, function: Callable[[str], str]) -> "Column":
        """The column with each name changed by a function, which is called once for each."""
        return Column(self.ids, Strings(list(map(function, self.names.tolist()))))

    def in_use(self) -> "Column":
        """The same values, without the names that no token has."""
        used, ids = distinct_codes(self.ids + 1, len(self.names) + 1)
        lacks = int(len(used) and used[0] == 0)
        if len(used) - lacks == len(self.names):
            return self
        return Column((ids - lacks).astype(np.int32, copy=False), self.names.take(used[lacks:] - 1))

    def where(self, is_kept: Array) -> "Column":
        """The same values at the tokens `is_kept [W]`, and missing ones elsewhere."""
        return Column(np.where(is_kept, self.ids, MISSING), self.names)

    def otherwise(self, other: "Column") -> "Column":
        """This column, with the values of `other` where it has none."""
        if not len(self.names):
            return other
        own, new = _with_shared_names([self, other])
        return Column(np.where(own.ids == MISSING, new.ids, own.ids), own.names)

    @classmethod
    def joined(cls, parts: Sequence["Column"]) -> "Column":
        parts = _with_shared_names(parts)
        return cls(np.concatenate([part.ids for part in parts]), parts[0].names)


def _with_shared_names(columns: Sequence[Column]) -> Sequence[Column]:
    if all(column.names is columns[0].names for column in columns):
        return columns
    listed = [column.names.tolist() for column in columns]
    index = {name: i for i, name in enumerate(dict.fromkeys(chain.from_iterable(listed)))}
    names = Strings(list(index))
    return [
        Column(np.array([*map(index.__getitem__, own), MISSING], np.int32)[column.ids], names)
        for column, own in zip(columns, listed, strict=True)
    ]


@dataclass(slots=True)
class SpanColumn:
    """For each of W tokens, the labelled spans that begin at it, outermost first: Arrow's lists.

    So all the M spans of a tree are in preorder. Take only whole sentences of such a column.
    """

    offsets: Array
    """[W + 1] int64: where each token's spans begin."""
    widths: Array
    """[M] int64: each span's number of tokens."""
    labels: Column
    """[M]."""

    @classmethod
    def of(cls, first: Array, end: Array, labels: Column, tokens: int) -> "SpanColumn":
        """The column of spans over `first:end`. Of those with one `first`, the outer is first."""
        order = first.argsort(kind="stable")
        offsets = offsets_of(np.bincount(first, minlength=tokens))
        return cls(offsets, (end - first)[order], labels[order])

    def bounds(self) -> tuple[Array, Array]:
        """`[M]` each: the first token of each span, and the token after its last."""
        first = np.arange(len(self.offsets) - 1).repeat(np.diff(self.offsets))
        return first, first + self.widths

    def __getitem__(self, tokens: Array | slice) -> "SpanColumn":
        sizes = np.diff(self.offsets)[tokens]
        spans = ranges(self.offsets[:-1][tokens], sizes)
        return SpanColumn(offsets_of(sizes), self.widths[spans], self.labels[spans])

    @classmethod
    def joined(cls, parts: Sequence["SpanColumn"]) -> "SpanColumn":
        sizes = np.concatenate([np.diff(part.offsets) for part in parts])
        widths = np.concatenate([part.widths for part in parts])
        return cls(offsets_of(sizes), widths, Column.joined([part.labels for part in parts]))
