"""Python lists of tokens into a table, and a table's columns back into lists of tuples."""

import gc
from collections import defaultdict
from collections.abc import Iterable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from itertools import accumulate, chain, count, repeat
from operator import attrgetter
from typing import Any

import numpy as np

from .arrays import Array, distinct_codes
from .columns import MISSING, Column
from .strings import Strings
from .table import Table

_FEW_TOKENS = 128
"""Up to this many are not searched for repeats."""
_SHARING_PAYS = 2000
"""From this many tokens on, equal tuples in a result are one object."""
_PLAIN_TOKENS = str, tuple
_NO_TAG = object()
"""The tag of a bare word among tagged sentences."""


def as_sentence(tokens: Any) -> Sequence[Any]:
    """A sentence as a sequence. The tokens that `tokenize` gives become their words.

    Refuses a string, which would be read letter by letter, and a mapping, which gives its keys.
    """
    if not isinstance(tokens, list | tuple):
        if isinstance(tokens, str | bytes | Mapping) or not isinstance(tokens, Iterable):
            remedy = "take the text out, and tokenize it" if isinstance(tokens, Mapping) else None
            raise TypeError(
                f"a sentence must be a list of tokens, not {type(tokens).__name__} "
                f"({tokens!r:.40}): {remedy or 'tokenize the text first'}"
            )
        tokens = list(tokens)
    if tokens and type(tokens[0]) is not str and all(map(_is_token, tokens)):
        return list(map(attrgetter("word"), tokens))
    return tokens


def _is_token(token: Any) -> bool:
    return getattr(token, "_fields", None) == ("word", "start", "end")


def groups(sentences: Iterable[Any], size: int) -> Iterator[list[Sequence[Any]]]:
    """Consecutive whole sentences, until they have `size` tokens. Each end counts as a token."""
    if isinstance(sentences, str | bytes):
        raise TypeError("expected a list of sentences, not one string: tokenize the text first")
    group: list[Sequence[Any]] = []
    total = 0
    for tokens in sentences:
        is_plain = type(tokens) is list and tokens and type(tokens[0]) in _PLAIN_TOKENS
        sentence = tokens if is_plain else as_sentence(tokens)
        group.append(sentence)
        total += len(sentence) + 1
        if total >= size:
            yield group
            group, total = [], 0
    if group:
        yield group


def is_strings(token: Any, size: int) -> bool:
    """Whether a token is a tuple or a list of so many strings."""
    return (
        isinstance(token, tuple | list)
        and len(token) == size
        and all(isinstance(part, str) for part in token)
    )


def _offsets(sentences: Sequence[Sequence[Any]]) -> Array:
    return np.fromiter(accumulate(map(len, sentences), initial=0), np.int64, len(sentences) + 1)


def _numbered(values: Iterable[Any], total: int) -> tuple[Array, list[Any]]:
    """Each value's number, and the distinct values in the order in which they first come."""
    index: defaultdict[Any, int] = defaultdict(count().__next__)
    return np.fromiter(map(index.__getitem__, values), np.int32, total), list(index)


def _column(sentences: Sequence[Sequence[Any]], total: int) -> Column:
    """Tokens of a subclass of str keep a name each, so that they come back as the same objects."""
    if total > _FEW_TOKENS:
        ids, names = _numbered(chain.from_iterable(sentences), total)
        if set(map(type, names)) == {str}:
            return Column(ids, Strings(names))
    tokens = [*sentences[0]] if len(sentences) == 1 else [*chain.from_iterable(sentences)]
    return Column(np.arange(total, dtype=np.int32), Strings(tokens))


def from_words(sentences: Sequence[Sequence[str]], documents: Sequence[int] = ()) -> Table:
    """`documents` are offsets, as a table has them. By default, all sentences are one document."""
    offsets, edges = _offsets(sentences), np.array(documents, np.int64) if documents else None
    try:  # Looking for blank tokens refuses whatever is no string.
        return Table.of(_column(sentences, offsets.item(-1)), offsets, edges)
    except TypeError:
        token = next(t for t in chain.from_iterable(sentences) if not isinstance(t, str))
        raise TypeError(
            f"a token must be a str, not {type(token).__name__} ({token!r:.40}): "
            "give each sentence as a list of words"
        ) from None


def from_values(sentences: Sequence[Sequence[str | None]]) -> Column:
    """A column from each sentence's values, in which None is a missing one."""
    ids, names = _numbered(chain([None], *sentences), 1 + sum(map(len, sentences)))
    return Column(ids[1:] - 1, Strings(names[1:]))


def from_tokens(sentences: Sequence[Sequence[Any]], tag_column: str) -> Table:
    """The table of sentences of (word, tag) pairs or of bare words, whose tags are then missing."""
    is_bare = [bool(tokens) and isinstance(tokens[0], str) for tokens in sentences]
    if sum(is_bare) == sum(map(bool, sentences)):
        table = from_words(sentences)
        return table.with_columns({tag_column: Column.missing(table.tokens)})
    if any(is_bare):
        given = zip(sentences, is_bare, strict=True)
        paired = [list(zip(tokens, repeat(_NO_TAG))) if bare else tokens for tokens, bare in given]
    else:
        paired = list(sentences)
    try:
        return _from_pairs(paired, tag_column)
    except TypeError:
        for tokens, bare in zip(sentences, is_bare, strict=True):
            for token in tokens:
                if not (isinstance(token, str) if bare else is_strings(token, 2)):
                    raise TypeError(
                        f"expected {'a word' if bare else 'a (word, tag) pair of strings'}, not "
                        f"{token!r:.60}: give each sentence as all words or all (word, tag) pairs"
                    ) from None
        return _from_pairs([list(map(tuple, tokens)) for tokens in paired], tag_column)


def _from_pairs(sentences: Sequence[Sequence[Any]], tag_column: str) -> Table:
    """Raises TypeError unless each token is a tuple of two strings."""
    offsets = _offsets(sentences)
    ids, pairs = _numbered(chain.from_iterable(sentences), offsets.item(-1))
    if set(map(type, pairs)) - {tuple} or set(map(len, pairs)) - {2}:
        raise TypeError
    parts = list(chain.from_iterable(pairs))
    if set(map(type, parts[::2])) - {str}:
        ids, parts = np.arange(len(ids)), list(chain.from_iterable(chain.from_iterable(sentences)))
    words = _column([parts[::2]], len(parts) // 2)
    tag_ids, tags = _numbered([_NO_TAG, *parts[1::2]], 1 + len(parts) // 2)
    "".join(tags[1:])  # It refuses whatever is no string.
    tag_of = Column(tag_ids[1:] + MISSING, Strings(tags[1:]))
    return Table.of(words[ids], offsets).with_columns({tag_column: tag_of[ids]})


@contextmanager
def collector_paused() -> Iterator[None]:
    """While results are built. They hold no cycle, and would be walked once in each generation."""
    if not gc.isenabled():  # Whoever stopped it will start it.
        yield
        return
    gc.disable()
    try:
        yield
    finally:
        gc.enable()


def rows(table: Table, *columns: Column) -> list[list[Any]]:
    """Each sentence as a list of tuples, with a token's values in some columns that lack none."""
    if len(columns[0].ids) < _SHARING_PAYS:
        return table.split(list(zip(*map(Column.tolist, columns), strict=True)))
    # Equal tuples are made once: making and collecting one a token would cost the most of all.
    ids, parts = columns[0].ids, [np.arange(len(columns[0].names))]
    for column in columns[1:]:
        size = len(column.names)
        distinct, ids = distinct_codes(
            ids.astype(np.int64) * size + column.ids, len(parts[0]) * size
        )
        earlier, own = np.divmod(distinct, size)
        parts = [*(part.take(earlier) for part in parts), own]
    values = (Column(part, x.names).tolist() for part, x in zip(parts, columns, strict=True))
    with collector_paused():
        tuples = np.fromiter(zip(*values, strict=True), object, len(parts[0])).take(ids)
        edges = table.offsets.tolist()
        return list(map(np.ndarray.tolist, map(tuples.__getitem__, map(slice, edges, edges[1:]))))
