"""Sentences as columns: what a reader gives, a task adds to, and a writer takes."""

from collections.abc import Collection, Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from itertools import chain
from typing import Any

import numpy as np

from .arrays import Array, offsets_of, ranges
from .columns import MISSING, Column

FORM, UPOS, XPOS, CHUNK, PHRASES = "form", "upos", "xpos", "chunk", "phrases"
"""The columns of the words, their two kinds of tag, their chunk labels and their trees."""
LEMMA, FEATS, DEPREL = "lemma", "feats", "deprel"
HEAD = "head"
"""A column of int32: the id of each word's head in its sentence, or 0 for the root."""
STARTS, ENDS = "starts", "ends"
"""Columns of int64: where each word starts and ends in its source, in characters."""
IS_JOINED = "is_joined"
"""A column of bools: the next word of the sentence follows with no space."""
MULTIWORD = "multiword"
"""A `Column` with a multiword token's form at its first word, "" at its others, or nothing."""
OPENS_PARAGRAPH = "opens_paragraph"
"""A field of bools."""
CONFIDENCE = "confidence"
"""A column of floats. For trees it is a field, with a list for each sentence."""
FAULT = "fault"
"""A field that says why a sentence got no proper analysis, and is None for the others."""


@dataclass(slots=True)
class Table:
    """W tokens in S sentences, which make up D documents. No method changes a table."""

    columns: dict[str, Any]
    """A value for each token: a `Column`, a `SpanColumn`, or an array `[W, ...]` of numbers."""
    offsets: Array
    """[S + 1] int64: each sentence's first token, and then W."""
    blank: Array | None
    """[W] bool: the tokens that are empty or all whitespace. None if there is none."""
    fields: dict[str, Any]
    """A value for each sentence: an array `[S]`, or a list."""
    documents: Array | None = None
    """[D + 1] int64: each document's first sentence, and then S. None if all are one document."""

    @classmethod
    def of(cls, words: Column, offsets: Array, documents: Array | None = None) -> "Table":
        is_blank = words.names.blank()
        blank = None if is_blank is None else _any_or_none(is_blank[words.ids])
        return cls({FORM: words}, offsets, blank, {}, documents)

    def __len__(self) -> int:
        return len(self.offsets) - 1

    @property
    def words(self) -> Column:
        return self.columns[FORM]

    @property
    def tokens(self) -> int:
        return int(self.offsets[-1])

    @property
    def lengths(self) -> Array:
        """`[S]`: each sentence's number of tokens."""
        return self.offsets[1:] - self.offsets[:-1]

    def ranks(self) -> Array:
        """`[W]`: each token's place in its sentence, from 0."""
        return np.arange(self.tokens) - self.offsets[:-1].repeat(self.lengths)

    def owners(self) -> Array:
        """`[S]`: each sentence's document."""
        sizes = [len(self)] if self.documents is None else np.diff(self.documents)
        return np.arange(len(sizes)).repeat(sizes)

    def spaced_places(self) -> tuple[Array, Array]:
        """`[W]` each: where the words start and end in their sentence, if spaces part them."""
        sizes = np.diff(self.words.names.text()[1])[self.words.ids]
        starts = offsets_of(sizes + 1)
        starts = starts[:-1] - starts[self.offsets[:-1]].repeat(self.lengths)
        return starts, starts + sizes

    def column(self, name: str) -> Column:
        """A column of strings. If the table has none by that name, all its values are missing."""
        return self.columns[name] if name in self.columns else Column.missing(self.tokens)

    def with_columns(self, columns: Mapping[str, Any]) -> "Table":
        own = {**self.columns, **columns}
        return Table(own, self.offsets, self.blank, self.fields, self.documents)

    def with_fields(self, fields: Mapping[str, Any]) -> "Table":
        own = {**self.fields, **fields}
        return Table(self.columns, self.offsets, self.blank, own, self.documents)

    def with_blank(self, is_blank: Array) -> "Table":
        """The table in which the tokens `is_blank [W]`, and no others, count as blank."""
        return replace(self, blank=_any_or_none(is_blank))

    def only(self, names: Collection[str]) -> "Table":
        """The table without the columns and fields that have other names."""
        columns, fields = (
            {name: values for name, values in part.items() if name in names}
            for part in (self.columns, self.fields)
        )
        return Table(columns, self.offsets, self.blank, fields, self.documents)

    def counts(self, is_counted: Array) -> Array:
        """`[S]`: how many of each sentence's tokens are True in `is_counted [W]`."""
        return np.diff(offsets_of(is_counted)[self.offsets])

    def lacks(self, name: str) -> Array:
        """`[S]` bool: the sentences in which some token has no value in a `Column`."""
        is_missing = self.column(name).ids == MISSING
        return self.counts(is_missing) > 0 if is_missing.any() else np.zeros(len(self), np.bool_)

    def tokens_of(self, sentences: Array) -> Array:
        """The numbers of all the tokens of these sentences, in turn."""
        starts = self.offsets[sentences]
        return ranges(starts, self.offsets[sentences + 1] - starts)

    def take(self, sentences: Array | slice) -> "Table":
        """Some sentences, by their numbers, as one document."""
        tokens: Array | slice
        if isinstance(sentences, slice):
            edges = self.offsets[sentences.start : sentences.stop + 1]
            tokens, offsets = slice(edges[0], edges[-1]), edges - edges[0]
        else:
            tokens, offsets = self.tokens_of(sentences), offsets_of(self.lengths[sentences])
        return Table(
            {name: values[tokens] for name, values in self.columns.items()},
            offsets,
            None if self.blank is None else _any_or_none(self.blank[tokens]),
            {name: _entries(values, sentences) for name, values in self.fields.items()},
        )

    def without_blanks(self) -> "Table":
        """The same sentences, with only the tokens that a model reads."""
        if self.blank is None:
            return self
        kept = np.flatnonzero(~self.blank)
        columns = {name: values[kept] for name, values in self.columns.items()}
        return Table(columns, kept.searchsorted(self.offsets), None, self.fields, self.documents)

    def halves(self) -> list["Table"]:
        """The two halves, or nothing if there is only one sentence."""
        middle = len(self) // 2
        return [self._part(0, middle), self._part(middle, len(self))] if middle else []

    def _part(self, first: int, end: int) -> "Table":
        """Some consecutive sentences, whose column of words names only their own."""
        part = self.take(slice(first, end))
        return part.with_columns({FORM: part.words.in_use()})

    def groups(self, size: int) -> Iterator["Table"]:
        """Consecutive sentences, cut where `lists.groups` cuts them."""
        if len(self.words.names) <= self.tokens < size - len(self) and len(self):
            yield self
            return
        totals, first = self.offsets + np.arange(len(self.offsets)), 0
        while first < len(self):
            end = min(max(int(totals.searchsorted(totals[first] + size)), first + 1), len(self))
            yield self._part(first, end)
            first = end

    def split(self, values: list[Any]) -> list[list[Any]]:
        """Each sentence's part of a list with a value for each token."""
        edges = self.offsets.tolist()
        return list(map(values.__getitem__, map(slice, edges, edges[1:])))

    def lists(self, name: str) -> list[Any]:
        """Each sentence's values in a column, or its entry in a field."""
        if name in self.fields:
            return list(self.fields[name])
        return self.split(self.columns[name].tolist())

    @classmethod
    def joined(cls, parts: Sequence["Table"]) -> "Table":
        """One document from several tables, which have the same columns and fields."""
        if len(parts) == 1:
            return parts[0]
        blanks = [np.zeros(x.tokens, np.bool_) if x.blank is None else x.blank for x in parts]
        return cls(
            {name: _joined([part.columns[name] for part in parts]) for name in parts[0].columns},
            offsets_of(np.concatenate([part.lengths for part in parts])),
            _any_or_none(np.concatenate(blanks)),
            {name: _joined([part.fields[name] for part in parts]) for name in parts[0].fields},
        )


def _any_or_none(mask: Array) -> Array | None:
    return mask if mask.any() else None


def _entries(values: Any, sentences: Array | slice) -> Any:
    if isinstance(sentences, slice) or isinstance(values, np.ndarray):
        return values[sentences]
    return list(map(values.__getitem__, sentences.tolist()))


def _joined(parts: list[Any]) -> Any:
    if isinstance(parts[0], list):
        return list(chain.from_iterable(parts))
    return np.concatenate(parts) if isinstance(parts[0], np.ndarray) else parts[0].joined(parts)
