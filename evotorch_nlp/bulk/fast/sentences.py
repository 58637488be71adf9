"""The words of a batch's sentences, and the readers of the formats that hold nothing else."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from functools import cached_property
from itertools import accumulate

import numpy as np

from evotorch_nlp_kernels.cpu.files.lines import find_items
from evotorch_nlp_kernels.cpu.jit import Array

from ...corpus.formats.text import visible
from ...corpus.tokenizer.scan import Scan, scan, scan_lines
from ...table.arrays import offsets_of
from ...table.cells import Cells
from ...table.columns import Column
from ...table.table import Table
from ..pieces import Piece
from ..reading import LONG_SENTENCE, has_long_line
from .unsure import require, utf8


@dataclass(frozen=True)
class Sentences:
    """W words in S sentences. Only a blank line of the format `lines` has no words."""

    words: Column
    lengths: Array
    """[S] int64."""

    def table(self, tag_column: str | None) -> Table:
        """The words and, under `tag_column` if that is given, the tags that the file has."""
        return Table.of(self.words, offsets_of(self.lengths))

    @cached_property
    def firsts(self) -> Array:
        """[S]: the number of words before each sentence."""
        return self.lengths.cumsum() - self.lengths

    @cached_property
    def ranks(self) -> Array:
        """[W]: each word's place in its sentence, from 0."""
        return np.arange(len(self.words.ids)) - self.firsts.repeat(self.lengths)


@dataclass(frozen=True)
class Prose(Sentences):
    starts: Array
    """[W]: where each word starts in its file, in characters."""
    ends: Array
    opens_paragraph: Array
    """[S] bool."""
    text: str
    """The pieces end to end, as the tokenizer saw them."""
    shifts: Array
    """[S]: a sentence's place in `text`, less that in its file."""
    overlong: list[tuple[str, int, int]]
    """The source, line and length of each sentence that is to be warned of."""


def read_tokens(pieces: Sequence[Piece]) -> Sentences:
    text = "\n".join([*(piece.text for piece in pieces), ""])
    require(not ("\0" in text or "\ufeff" in text or has_long_line(text)))
    words, lengths = _items(text)
    if not text.isascii():
        require(list(map(str.strip, words.names.tolist())) == words.names.tolist())
    return Sentences(words, lengths[lengths > 0])


def _items(text: str) -> tuple[Column, Array]:
    data = utf8(text)
    starts, ends, lengths = find_items(data)
    return Cells(data, starts, ends).numbered(), lengths


def read_prose(pieces: Sequence[Piece]) -> Prose:
    """Raw text, or a raw sentence on each line."""
    texts = [visible(piece.text) for piece in pieces]
    spelled, parts, overlong = [], [], list[tuple[str, int, int]]()
    for piece, text, before in zip(
        pieces, texts, accumulate(map(len, texts), initial=0), strict=False
    ):
        is_prose = piece.layout.format == "text"
        require("\0" not in piece.text and (is_prose or not has_long_line(text)))
        tokenize = scan if is_prose else scan_lines
        found = tokenize(text, piece.start.opens_paragraph, piece.layout.abbreviations)
        overlong += _overlong(piece, found) if is_prose else ()
        spelled.append(str(found.spelled.data, "utf-32-le"))
        start, lengths = piece.start.characters, np.diff(found.sentence_ends, prepend=0)
        places = found.starts + start, found.ends + start
        shifts = np.full(len(lengths), before - start)
        parts.append((lengths, *places, found.opens_paragraph[:-1], shifts))
    words, _ = _items("".join([*spelled, "\n"]))
    lengths, starts, ends, opens, shifts = map(np.concatenate, zip(*parts, strict=True))
    return Prose(words, lengths, starts, ends, opens, "".join(texts), shifts, overlong)


def _overlong(piece: Piece, found: Scan) -> Iterator[tuple[str, int, int]]:
    starts = found.starts[np.append(0, found.sentence_ends)[:-1]]
    sizes = found.text_ends - starts
    for index in np.flatnonzero(sizes > LONG_SENTENCE):
        line = piece.start.lines + 1 + piece.text.count("\n", 0, starts[index])
        yield piece.source, line, int(sizes[index])
