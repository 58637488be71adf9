"""The words of a batch's sentences, and the readers of the formats that hold nothing else."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from evotorch_nlp_kernels.cpu.files.lines import find_items
from evotorch_nlp_kernels.cpu.jit import Array

from ...corpus.texts import RULES, Tokenized, tokenize_lines, tokenize_texts
from ...table.arrays import offsets_of
from ...table.cells import Cells
from ...table.columns import Column
from ...table.strings import Strings
from ...table.table import STARTS, Table
from ..pieces import Piece
from ..reading import LONG_SENTENCE, has_long_line
from .unsure import require, utf8_of


@dataclass(frozen=True)
class Sentences:
    """W words in S sentences. Only a blank line of the format `lines` has no words."""

    words: Column
    lengths: Array
    """[S] int64."""
    documents: Array
    """[D + 1] int64: the first sentence of each piece, or of each record."""

    def table(self, tag_column: str | None) -> Table:
        """The words and, under `tag_column` if that is given, the tags that the file has."""
        return Table.of(self.words, offsets_of(self.lengths), self.documents)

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
    tokenized: Tokenized
    overlong: list[tuple[str, int, int]]
    """The source, line and length of each sentence that is to be warned of."""

    @classmethod
    def of(cls, found: Tokenized, overlong: list[tuple[str, int, int]]) -> "Prose":
        assert found.table.documents is not None
        return cls(found.table.words, found.table.lengths, found.table.documents, found, overlong)

    def texts(self) -> list[str]:
        """Of the sentences that have words."""
        scan, kept = self.tokenized.scan, self.lengths > 0
        starts, ends = scan.starts[self.firsts[kept]], scan.ends[scan.sentence_ends[kept] - 1]
        return list(
            map(self.tokenized.text.__getitem__, map(slice, starts.tolist(), ends.tolist()))
        )

    def require_whole_words(self) -> None:
        """Require that no word was divided over lines, so that each is the text at its place."""
        scan, sizes = self.tokenized.scan, np.diff(self.words.names.text()[1])
        require((scan.ends - scan.starts == sizes[self.words.ids]).all())


def read_tokens(pieces: Sequence[Piece]) -> Sentences:
    for piece in pieces:
        require(not ("\0" in piece.text or "\ufeff" in piece.text or has_long_line(piece.text)))
    data, edges = utf8_of(pieces, b"\n")
    starts, ends, lengths = find_items(data)
    words, lengths = Cells(data, starts, ends).numbered(), lengths[lengths > 0]
    if not all(piece.text.isascii() for piece in pieces):
        require(list(map(str.strip, words.names.tolist())) == words.names.tolist())
    return Sentences(words, lengths, starts[offsets_of(lengths)[:-1]].searchsorted(edges))


def read_prose(pieces: Sequence[Piece]) -> Prose:
    """Raw text, the text of markup, or a raw sentence on each line."""
    texts, layout = [piece.text for piece in pieces], pieces[0].layout
    require(not any("\0" in text for text in texts))
    places = np.array([piece.start.characters for piece in pieces])
    opens = np.array([piece.start.opens_paragraph for piece in pieces])
    scanner = layout.scanner or RULES
    if layout.format == "lines":
        require(not any(map(has_long_line, texts)))
        return Prose.of(tokenize_lines(texts, layout.abbreviations, places, opens, scanner), [])
    anchors = [piece.anchors for piece in pieces if piece.anchors] or None
    found = tokenize_texts(Strings(texts), layout.abbreviations, anchors, places, opens, scanner)
    return Prose.of(found, list(_overlong(pieces, found)))


def long_sentences(found: Tokenized) -> tuple[Array, Array]:
    """The sentences that are to be warned of, and all the sentences' sizes."""
    sizes = found.scan.text_ends - found.scan.starts[found.table.offsets[:-1]]
    return np.flatnonzero(sizes > LONG_SENTENCE), sizes


def _overlong(pieces: Sequence[Piece], found: Tokenized) -> Iterator[tuple[str, int, int]]:
    long, sizes = long_sentences(found)
    for index in long.tolist():
        piece = pieces[found.table.owners()[index]]
        require(piece.anchors is None)
        start = found.table.columns[STARTS][found.table.offsets[index]] - piece.start.characters
        yield (
            piece.source,
            piece.start.lines + 1 + piece.text.count("\n", 0, start),
            int(sizes[index]),
        )
