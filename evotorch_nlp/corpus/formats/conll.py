"""The `conll` format: a word a line, then its tag, then any other columns."""

import warnings
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass
from itertools import chain

from ..iob import OUTSIDE, is_label
from ..sentence import Sentence, Tags, error_at, first_tags, quoted
from .columns import (
    DOCUMENT_MARKER,
    KEY_AND_VALUE,
    Columns,
    columns_of,
    is_comment,
    is_marker,
    split_row,
)
from .lines import join_rows, read_blocks


@dataclass(slots=True)
class ConllSentence(Sentence):
    """With no words, it is a document marker or has only comments."""

    cells: list[str]  # Row after row.
    width: int
    tag_column: int  # Equal to `width` where the file has words only.
    separator: str
    word_column: int = 0
    comments: Sequence[tuple[int, str]] = ()  # Each with its line's index.
    is_closed: bool = True  # By a blank line, which a document marker can do without.

    def tags(self, column: str) -> Sequence[str | None]:
        if self.tag_column == self.width or not self.words:
            return [None] * len(self.words)
        return [tag or None for tag in self.cells[self.tag_column :: self.width]]

    def line_of(self, word: int) -> int:
        for index, _ in self.comments:
            word += index <= word
        return self.line + word

    def columns(self) -> list[Sequence[str]]:
        return [self.cells[index :: self.width] for index in range(self.width)]

    def block(self, cells: list[str], width: int, separator: str) -> str:
        """The text of these rows, with the comments in their places."""
        text = join_rows(cells, width, "\t" if " " in "".join(cells) else separator)
        if self.comments:
            lines = text.split("\n")[: len(cells) // width]
            for index, line in self.comments:
                lines.insert(index, line)
            text = "\n".join(lines) + "\n\n"
        return text if self.is_closed else text[:-1]


def read(chunks: Iterable[str], source: str, columns: Columns | None = None) -> Iterator[Sentence]:
    chunks = iter(chunks)
    head = next(chunks, "")
    columns = columns or columns_of(head.rpartition("\n")[0] or head)
    word, width, tag = columns[:3]
    for number, block in read_blocks(chain([head], chunks), source):
        above = 0
        while above < len(block) and block[above][0] == "#" and is_comment(block[above], columns):
            above += 1
        lines = block[above:] if 0 < above < len(block) else block
        # One split does for a tidy block: NUL, which no decoded text holds, marks where rows end.
        separator = "\t" if "\t" in lines[0].strip() else " "
        joined = f"{separator}\0{separator}".join(lines)
        cells = joined.split()
        if (
            cells[width :: width + 1] == ["\0"] * (len(lines) - 1)
            and len(cells) == (width + 1) * len(lines) - 1
            and separator.join(cells) == joined
            and "#" not in joined
            and DOCUMENT_MARKER not in joined
            and tag <= width
        ):
            del cells[width :: width + 1]
            words = cells[word::width]
            notes = list(enumerate(block[:above])) if above else ()
            yield ConllSentence(words, source, number, cells, width, tag, separator, word, notes)
        else:
            yield from _row_by_row(block, source, number, columns)


def _row_by_row(
    lines: list[str], source: str, number: int, columns: Columns
) -> Iterator[ConllSentence]:
    """A block's sentences: a document marker ends one, with or without a blank line."""
    cells: list[str] = []
    comments: list[tuple[int, str]] = []
    word, width, tag = columns[:3]
    start, separator = 0, " "

    def sentence(is_closed: bool) -> ConllSentence:
        shape = width or 1, tag, separator, word
        words = cells[word :: width or 1]
        return ConllSentence(words, source, number + start, cells, *shape, comments, is_closed)

    is_alone = sum(line.lstrip()[0] != "#" or not is_comment(line, columns) for line in lines) == 1
    for index, line in enumerate(lines):
        row = split_row(line)
        if row[0].startswith("#") and is_comment(line, columns):
            comments.append((index - start, line))
            continue
        own = "\t" if "\t" in line.strip() else " "
        if is_marker(row, columns, is_alone, opens=not cells):
            if index > start:
                yield sentence(is_closed=False)
            is_last = index + 1 == len(lines)
            yield ConllSentence([], source, number + index, row, len(row), 1, own, 0, (), is_last)
            cells, comments, start = [], [], index + 1
            continue
        width = width or len(row)
        if len(row) != width or tag > width:
            raise error_at(source, number + index, _misfit(row, width, tag, columns))
        separator = separator if cells else own
        cells += row
    if start < len(lines):
        yield sentence(is_closed=True)


def _misfit(row: list[str], width: int, tag: int, columns: Columns) -> str:
    if len(row) == width:
        return f"{width} column(s), so none is column {tag + 1}; give another --tag-column"
    problem = f"{len(row)} column(s) where other rows have {width}"
    if row[0].startswith("#") and columns.comments is None:
        return (
            f"{problem}, so this is either a comment or a malformed word; correct the line, "
            "or give --comments if all lines that start with # are comments"
        )
    return f"{problem}; correct the line, or name the format with --from"


def write(sentence: Sentence, tags: Tags, number: int) -> str:
    labels = first_tags(tags)
    check_cells(sentence, labels, "tag")
    if isinstance(sentence, ConllSentence):
        cells, width, column = sentence.cells.copy(), sentence.width, sentence.tag_column
        if sentence.words and column == width:
            cells = list(chain.from_iterable(zip(*sentence.columns(), labels, strict=True)))
            return sentence.block(cells, width + 1, "\t")
        if sentence.words:
            if is_label(cells[column]):
                _warn_of_lost_labels(cells[column::width], labels)
            cells[column::width] = labels
        return sentence.block(cells, width, sentence.separator)
    if not sentence.words:
        return ""
    if sentence.words == [DOCUMENT_MARKER]:
        raise sentence.error(f"a lone {DOCUMENT_MARKER} would read as a marker; use --to conllu")
    check_cells(sentence, sentence.words, "word")
    text = "\n".join(map("\t".join, zip(sentence.words, labels, strict=True))) + "\n\n"
    if " =" in text and (word := next(filter(KEY_AND_VALUE.match, sentence.words), None)):
        raise sentence.error(f"the word {quoted(word)} would read as a comment; use --to conllu")
    return text


def _warn_of_lost_labels(old: Sequence[str], new: Sequence[str]) -> None:
    if all(map(is_label, old)) and set(old) != {OUTSIDE} and not any(map(is_label, new)):
        warnings.warn(
            "the tags replace a column of chunk labels; to keep it, "
            "give --tag-column the number after the last column's",
            stacklevel=1,
        )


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
