"""The `conll` format: a word a line, then its tag, then any other columns."""

import re
from collections import Counter
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass
from itertools import chain
from typing import NamedTuple

from ..sentence import Sentence, Tags, error_at, first_tags, quoted
from .lines import join_rows, read_blocks, split_items

DOCUMENT_MARKER = "-DOCSTART-"


@dataclass(slots=True)
class ConllSentence(Sentence):
    cells: list[str]  # Row after row.
    width: int
    tag_column: int  # Equal to `width` where the file has words only.
    separator: str

    def tags(self, column: str) -> Sequence[str | None]:
        if self.tag_column == self.width or not self.words:
            return [None] * len(self.words)
        return [tag or None for tag in self.cells[self.tag_column :: self.width]]


class Columns(NamedTuple):
    word: int
    width: int  # 0 if no row has shown it yet.


def split_row(line: str) -> list[str]:
    """Split at tabs if there are any, so that a word may hold a space; else at spaces."""
    line = line.strip()
    return list(map(str.strip, line.split("\t"))) if "\t" in line else split_items(line)


def is_numbered(blocks: Sequence[Sequence[str]]) -> bool:
    """Whether a column that counts each sentence's words stands before them."""
    return any(len(block) > 1 for block in blocks) and all(
        len(row) > 2 and row[0] == str(count)
        for block in blocks
        for count, row in enumerate(map(split_row, block), 1)
    )


def blocks_of(head: str) -> list[list[str]]:
    """The first sentences of a file, as their lines."""
    lines = (line.strip().lstrip("\ufeff") for line in head.split("\n")[:400])
    return [block.split("\n") for block in re.split("\n\n+", "\n".join(lines).strip()) if block]


def columns_of(head: str) -> Columns:
    blocks = [block for block in blocks_of(head) if not block[0].startswith(DOCUMENT_MARKER)]
    widths = Counter(len(split_row(line)) for block in blocks for line in block)
    return Columns(int(is_numbered(blocks[:10])), max(widths, key=widths.__getitem__, default=0))


def read(chunks: Iterable[str], source: str, columns: Columns | None = None) -> Iterator[Sentence]:
    chunks = iter(chunks)
    head = next(chunks, "")
    word_column, width = columns or columns_of(head.rpartition("\n")[0] or head)
    for number, lines in read_blocks(chain([head], chunks), source):
        separator = "\t" if "\t" in lines[0].strip() else " "
        first = split_row(lines[0])
        if first[0] == DOCUMENT_MARKER and len(lines) == 1:
            yield ConllSentence([], source, number, first, len(first), 1, separator)
            continue
        width = width or len(first)
        cells = _cells(lines, width, separator, source, number)
        words = cells[word_column::width]
        yield ConllSentence(words, source, number, cells, width, word_column + 1, separator)


def _cells(lines: list[str], width: int, separator: str, source: str, number: int) -> list[str]:
    # One split does for a tidy block: NUL, which no decoded text holds, marks where rows end.
    joined = f"{separator}\0{separator}".join(lines)
    cells = joined.split()
    if (
        cells[width :: width + 1] == ["\0"] * (len(lines) - 1)
        and len(cells) == (width + 1) * len(lines) - 1
        and separator.join(cells) == joined
    ):
        del cells[width :: width + 1]
        return cells
    cells = []
    for offset, row in enumerate(map(split_row, lines)):
        if len(row) != width:
            raise error_at(
                source,
                number + offset,
                f"{len(row)} column(s) where other rows have {width}; "
                "correct the line, or name the format with --from",
            )
        cells += row
    return cells


def write(sentence: Sentence, tags: Tags, number: int) -> str:
    labels = first_tags(tags)
    check_cells(sentence, labels, "tag")
    if isinstance(sentence, ConllSentence) and sentence.tag_column < sentence.width:
        cells = sentence.cells.copy()
        if sentence.words:
            cells[sentence.tag_column :: sentence.width] = labels
        separator = "\t" if " " in "".join(cells) else sentence.separator
        return join_rows(cells, sentence.width, separator)
    if not sentence.words:
        return ""
    if sentence.words == [DOCUMENT_MARKER]:
        raise sentence.error(f"a lone {DOCUMENT_MARKER} would read as a marker; use --to conllu")
    check_cells(sentence, sentence.words, "word")
    return "\n".join(map("\t".join, zip(sentence.words, labels, strict=True))) + "\n\n"


def check_cells(sentence: Sentence, cells: Sequence[str], kind: str) -> None:
    """Refuse text that would shift the columns, start a row or be trimmed on reading."""
    joined = "".join(cells)
    if joined.isprintable() and " " not in joined and all(cells):
        return
    for cell in cells:
        if "\t" in cell or len(cell.splitlines()) != 1 or cell != cell.strip().lstrip("\ufeff"):
            raise sentence.error(
                f"the {kind} {quoted(cell)} is empty, holds a tab or a line break, or has "
                "whitespace at an end, which a column cannot hold; correct it"
            )
