"""What a caller gives a pipeline, in batches: strings, or lists of words, from any container."""

import sys
from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from ..corpus.texts import Scanner, tokenize_markup, tokenize_texts
from ..table.arrays import Array, offsets_of
from ..table.cells import Cells, constant, merged
from ..table.columns import Column
from ..table.lists import as_sentence, from_words
from ..table.strings import Strings
from ..table.table import ENDS, IS_JOINED, MULTIWORD, OPENS_PARAGRAPH, STARTS, Table

_ITEM_WEIGHT = 8
"""In characters, so that a batch of empty items is bounded too."""


@dataclass(frozen=True)
class Items:
    """Some consecutive items. Each has a text or a list of words, and the other is empty."""

    first: int
    """The first one's place in the input."""
    texts: Strings
    words: Table | None = None
    """A sentence for each item, if any is a list."""

    def table(self, abbreviations: frozenset[str], markup: str | None, scanner: Scanner) -> Table:
        """The items' words, with a document for each item."""
        if markup:
            names = [f"item {self.first + place}" for place in range(len(self.texts))]
            table = tokenize_markup(
                self.texts.tolist(), names, markup, abbreviations, scanner
            ).table
        else:
            table = tokenize_texts(self.texts, abbreviations, scanner=scanner).table
        if self.words is None:
            return table
        given = _spaced(self.words)
        owners = np.append(table.owners(), np.flatnonzero(self.words.lengths))
        documents = offsets_of(np.bincount(owners, minlength=len(self.texts)))
        if len(table):
            given = Table.joined([table, given]).take(owners.argsort(kind="stable"))
        return replace(given, documents=documents)

    def spelled(self) -> list[str]:
        """Each item's text. That of a list is its words with spaces between them."""
        if (words := self.words) is None:
            return self.texts.tolist()
        spaces = constant(" ").where(words.ranks() > 0)
        joined = merged(words.lengths, spaces, Cells.of_column(words.words)).strings()
        return list(map(str.__add__, self.texts.tolist(), joined.tolist()))


def _spaced(words: Table) -> Table:
    """The sentences that have words, with their places if spaces stood between them."""
    starts, ends = words.spaced_places()
    columns = {STARTS: starts, ENDS: ends, IS_JOINED: np.zeros(words.tokens, np.bool_)}
    table = words.with_columns({**columns, MULTIWORD: Column.missing(words.tokens)}).take(
        np.flatnonzero(words.lengths)
    )
    return table.with_fields({OPENS_PARAGRAPH: np.ones(len(table), np.bool_)})


def batches(texts: Any, sizes: Iterator[int]) -> Iterator[Items]:
    """Batches of about these sizes in characters. The container is checked at once."""
    if isinstance(texts, str):
        texts = [texts]
    kind = type(texts)
    if hasattr(kind, "columns") or hasattr(kind, "column_names") or isinstance(texts, Mapping):
        raise TypeError(
            f"expected a column of texts, not a whole {kind.__name__}: "
            'give one of its columns, as in frame["text"]'
        )
    if (column := _as_arrow(texts)) is not None:
        return _arrow_batches(column, sizes)
    if isinstance(texts, bytes) or not isinstance(texts, Iterable):
        raise TypeError(f"expected a list or a column of strings, not {kind.__name__}")
    return _python_batches(iter(texts), sizes)


def _as_arrow(texts: Any) -> Any:
    """A chunked array of texts or of lists of words, if the container can be one."""
    if not (hasattr(texts, "__arrow_c_stream__") or hasattr(texts, "__arrow_c_array__")):
        return None
    import pyarrow as pa

    from ..table.arrow import is_text, is_words

    try:
        is_stream = hasattr(texts, "__arrow_c_stream__")
        column = pa.chunked_array(texts if is_stream else [pa.array(texts)])
    except (pa.ArrowException, UnicodeError):  # A pandas column can hold objects of several kinds.
        return None
    if column.null_count == len(column) or (
        pa.types.is_floating(column.type) and all(x != x for x in column.to_numpy())
    ):
        return pa.chunked_array([pa.nulls(len(column))])
    if not (is_text(column.type) or is_words(column.type)):
        raise TypeError(
            f"the column holds {column.type}, not text: give one of strings or of lists of words"
        )
    return column


def _arrow_batches(column: Any, sizes: Iterator[int]) -> Iterator[Items]:
    import pyarrow as pa

    from ..table import arrow

    def checked(values: Any) -> Any:
        try:
            values.validate(full=True)
        except pa.ArrowInvalid as error:
            raise ValueError(f"the column is damaged, or is not UTF-8 ({error})") from None
        return values

    def weights(values: Any) -> Array:
        return arrow.text_sizes(values) + _ITEM_WEIGHT

    first = 0
    for parts in arrow.gathered(map(checked, column.chunks), weights, sizes):
        values = pa.chunked_array(parts, column.type)
        if arrow.is_text(column.type):
            yield Items(first, arrow.strings_of(arrow.plain_texts(values)))
        else:
            yield Items(first, Strings([""] * len(values)), _arrow_words(values, first))
        first += len(values)


def _arrow_words(values: Any, first: int) -> Table:
    import pyarrow.compute as compute

    from ..table import arrow

    words = compute.list_flatten(values)
    offsets = offsets_of(compute.list_value_length(values).fill_null(0).to_numpy())
    if words.null_count:
        item = offsets.searchsorted(compute.index(words.is_null(), True).as_py(), "right") - 1
        raise TypeError(f"item {first + item} has null among its words: give only strings")
    data, edges = arrow.strings_of(arrow.plain_texts(words)).utf8()
    column: Column = Cells(data, edges[:-1], edges[1:]).numbered()
    return Table.of(column, offsets)


def _is_null(item: Any) -> bool:
    pandas = sys.modules.get("pandas")
    is_nan = isinstance(item, float) and item != item
    return item is None or is_nan or (pandas is not None and item is pandas.NA)


def _words_of(item: Any, place: int) -> Sequence[str]:
    """Of an item that is no string."""
    if _is_null(item):
        return ()
    is_list = isinstance(item, Iterable) and not isinstance(item, bytes | Mapping)
    words: Sequence[Any] = as_sentence(item) if is_list else [None]
    if not all(isinstance(word, str) for word in words):
        raise TypeError(
            f"item {place} is {type(item).__name__} ({item!r:.40}), not text: "
            "give a string, a list of words, or None"
        )
    return words


def _python_batches(items: Iterator[Any], sizes: Iterator[int]) -> Iterator[Items]:
    """If the items fail, those before the failure still come first."""
    first, texts, lists, room = 0, list[str](), dict[int, Sequence[str]](), next(sizes)

    def batch() -> Items:
        words = from_words([lists.get(i, ()) for i in range(len(texts))]) if lists else None
        return Items(first, Strings(texts), words)

    try:
        for item in items:
            if not isinstance(item, str):
                if words := _words_of(item, first + len(texts)):
                    lists[len(texts)], room = words, room - sum(map(len, words)) - len(words)
                item = ""
            texts.append(item)
            room -= len(item) + _ITEM_WEIGHT
            if room <= 0:
                yield batch()
                first, texts, lists, room = first + len(texts), [], {}, next(sizes)
    except Exception:
        if texts:
            yield batch()
        raise
    if texts:
        yield batch()
