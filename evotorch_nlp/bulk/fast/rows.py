"""Read CoNLL-U and columns, and write them back with some cells changed or added."""

import unicodedata
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from itertools import accumulate

import numpy as np

from evotorch_nlp_kernels.cpu.files import lines as kernels
from evotorch_nlp_kernels.cpu.files.lines import (
    FOREIGN,
    HASHED,
    MAY_COMBINE,
    NO_WORD,
    SPACED,
    UNTIDY,
)
from evotorch_nlp_kernels.cpu.jit import Array

from ...corpus.formats import conllu
from ...corpus.formats.columns import DOCUMENT_MARKER, Columns, is_comment, is_marker, split_row
from ...corpus.formats.lines import MAX_BLOCK_LINES
from ...corpus.iob import OUTSIDE, is_label
from ...table.cells import Cells, output
from ...table.columns import MISSING, Column
from ...table.strings import Strings
from ...table.table import Table
from ..pieces import Piece
from ..reading import has_long_line
from .sentences import Sentences
from .unsure import require, utf8_of


class Lines:
    """The L lines of some pieces that are not blank. Blank ones divide them into blocks."""

    def __init__(self, pieces: Sequence[Piece], separator: str) -> None:
        require(not any(has_long_line(piece.text) for piece in pieces))
        (self.data, self._edges), self.separator = utf8_of(pieces, b"\n\n"), separator
        self._table = table = kernels.find_lines(self.data, separator)
        self.flags, self.widths, self.blocks = table.flags, table.widths, table.blocks
        require(not (self.flags & FOREIGN).any())
        self.whole = Cells(self.data, table.starts, table.ends)
        self.trimmed = Cells(self.data, table.starts, table.trimmed)
        self.has_hash = self.flags & HASHED > 0
        self.block_sizes = np.bincount(self.blocks)
        require(self.block_sizes.max(initial=0) <= MAX_BLOCK_LINES)

    def column(self, rows: Array, index: int) -> Cells:
        starts, ends = np.empty((2, len(rows)), np.int64)
        kernels.cell_bounds(self._table, rows, index, starts, ends)
        return Cells(self.data, starts, ends)

    def sentences(self, rows: Array, column: int) -> Sentences:
        """A sentence for each block that has any of these rows."""
        lengths = np.bincount(self.blocks[rows])
        lengths = lengths[lengths > 0]
        documents = self.whole.starts[rows[lengths.cumsum() - lengths]].searchsorted(self._edges)
        return Sentences(self.column(rows, column).numbered(), lengths, documents)

    def holding(self, text: str, among: Array) -> Iterator[tuple[int, str]]:
        """The lines that have this text, each with its index in `among`."""
        lines = self.whole.take(among)
        data, wanted, places = output(lines, "\n"), text.encode(), [-1]
        while (place := data.find(wanted, places[-1] + 1)) >= 0:
            places.append(place)
        ends = (lines.ends - lines.starts + 1).cumsum()
        found = np.unique(ends.searchsorted(places[1:], "right"))
        return zip(found.tolist(), lines.take(found).strings().tolist(), strict=True)

    def patched(self, lines: Cells, rows: Array, columns: Mapping[int, Column]) -> bytes:
        """`lines`, with these columns replaced in `rows`."""
        edits = [(self.column(rows, i), Cells.of_column(columns[i])) for i in sorted(columns)]
        return self._edited(lines, rows, edits)

    def extended(self, rows: Array, cells: Cells) -> bytes:
        """The whole lines, with a cell added to each of `rows`."""
        ends = self.whole.ends[rows]
        return self._edited(self.whole, rows, [(Cells(self.data, ends, ends), cells)])

    def _edited(self, lines: Cells, rows: Array, edits: list[tuple[Cells, Cells]]) -> bytes:
        """Each edit has the cells that go, and those that come in their place."""
        shifts = accumulate((len(cells.data) for _, cells in edits), initial=0)
        old = np.array([(cells.starts, cells.ends) for cells, _ in edits])
        new = np.array(
            [(x.starts + at, x.ends + at) for (_, x), at in zip(edits, shifts, strict=False)]
        )
        data = np.concatenate([cells.data for _, cells in edits])
        return kernels.edited(
            self.data, self._table, lines.ends, kernels.Edits(rows, old, data, new)
        )


@dataclass(frozen=True)
class Rows(Sentences):
    lines: Lines
    rows: Array
    """[W]: each word's line."""


@dataclass(frozen=True)
class ConlluRows(Rows):
    fields: tuple[str, ...]

    def with_tags(self, tags: Mapping[str, Column]) -> bytes:
        named = {name.upper(): found for name, found in tags.items()}
        columns = {self.fields.index(name): named[name] for name in named if name in self.fields}
        require(columns)
        data = self.lines.patched(self.lines.trimmed, self.rows, columns)
        doubtful = output(self.lines.whole.take(self.lines.flags & MAY_COMBINE > 0), "\n")
        return composed(data, doubtful, tags)


def composed(data: bytes, doubtful: bytes, tags: Mapping[str, Column]) -> bytes:
    """CoNLL-U in normal form C, if only `doubtful` and the tags can be in another."""
    texts = [doubtful.decode(), *(" ".join(found.names.tolist()) for found in tags.values())]
    if all(unicodedata.is_normalized("NFC", text) for text in texts):
        return data
    return unicodedata.normalize("NFC", data.decode()).encode()


def read_conllu(pieces: Sequence[Piece]) -> ConlluRows:
    fields = pieces[0].layout.fields or conllu.STANDARD
    require(fields[0] == "ID" and "FORM" in fields)
    lines = Lines(pieces, "\t")
    for _, line in lines.holding("global.columns", lines.has_hash):
        require(conllu.declared(line) in ((), fields))
    rows = np.flatnonzero(~lines.has_hash)
    require((lines.widths[rows] == len(fields)).all() and not (lines.flags[rows] & UNTIDY).any())
    first = lines.column(rows, 0)
    ids = kernels.read_ids(first.data, first.starts, first.ends)
    rows, ids = rows[ids != NO_WORD], ids[ids != NO_WORD]
    found = lines.sentences(rows, fields.index("FORM"))
    require((ids == found.ranks + 1).all())
    return ConlluRows(found.words, found.lengths, found.documents, lines, rows, fields)


@dataclass(frozen=True)
class ConllRows(Rows):
    columns: Columns
    markers: Mapping[int, str]
    """The lines that mark a document, each with its own separator."""

    def table(self, tag_column: str | None) -> Table:
        return (
            super().table(None).with_columns({tag_column: self.given_tags()} if tag_column else {})
        )

    def given_tags(self) -> Column:
        """Chunk labels in the tags' place are left to the plain way."""
        require(self.columns.tag < self.columns.width)
        tags = self.lines.column(self.rows, self.columns.tag).numbered()
        require(not any(map(is_label, tags.names.tolist())))
        return tags

    def with_tags(self, tags: Column) -> bytes:
        lines = self.lines
        if self.columns.tag < self.columns.width:
            self.given_tags()
            return lines.patched(lines.whole, self.rows, {self.columns.tag: tags})
        require(lines.separator == "\t" or self.columns.width == 1)
        return lines.extended(self.rows, Cells.of_column(tags, "\t"))

    def with_labels(self, labels: Column) -> bytes:
        """conlleval wants a label for a document marker too."""
        names = [self.lines.separator + name for name in labels.names.tolist()]
        ids = np.full(len(self.lines.flags), MISSING, np.int32)
        ids[self.rows] = labels.ids
        ids[list(self.markers)] = len(names) + np.arange(len(self.markers))
        names += (separator + OUTSIDE for separator in self.markers.values())
        rows = np.flatnonzero(ids != MISSING)
        return self.lines.extended(rows, Cells.of_column(Column(ids[rows], Strings(names))))


def read_conll(pieces: Sequence[Piece]) -> ConllRows:
    columns = pieces[0].layout.columns
    assert columns is not None
    require(columns.word < columns.width >= columns.tag)
    lines = Lines(pieces, "\t" if columns.has_tabs else " ")
    is_word, markers = ~lines.has_hash, {}
    hashed = lines.whole.take(lines.has_hash).strings().tolist()
    is_word[lines.has_hash] = [not is_comment(line, columns) for line in hashed]
    others = np.flatnonzero(is_word)
    for index, line in lines.holding(DOCUMENT_MARKER, others):
        place, row, separator = int(others[index]), split_row(line), "\t" if "\t" in line else " "
        require(lines.block_sizes[lines.blocks[place]] == 1 and separator.join(row) == line)
        require(is_marker(row, columns, is_alone=True, opens=True))
        is_word[place], markers[place] = False, separator
    rows = np.flatnonzero(is_word)
    faults = UNTIDY if columns.has_tabs and columns.width > 1 else UNTIDY | SPACED
    require((lines.widths[rows] == columns.width).all() and not (lines.flags[rows] & faults).any())
    found = lines.sentences(rows, columns.word)
    return ConllRows(found.words, found.lengths, found.documents, lines, rows, columns, markers)
