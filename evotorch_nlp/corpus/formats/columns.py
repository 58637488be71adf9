"""What the start of a `conll` file says about its columns, and which of its lines are no words."""

import re
from collections import Counter
from collections.abc import Sequence
from itertools import groupby, islice
from typing import NamedTuple

from ..iob import OUTSIDE, is_label
from ..options import Reading
from ..tagsets import FAMILIAR
from .lines import split_items

DOCUMENT_MARKER = "-DOCSTART-"
KEY_AND_VALUE = re.compile(r"\s*+#++ *+\w[\w. -]{0,80}? =(?: |$)")

_FILLERS = ("-X-", OUTSIDE, "_", "-", DOCUMENT_MARKER)
_SAMPLE_LINES = 400


class Columns(NamedTuple):
    word: int
    width: int  # 0 if no row has shown it yet.
    tag: int
    comments: bool | None = None  # As the user says.
    has_tabs: bool = False
    has_capital_tags: bool = False
    ends_in_labels: bool = False


def split_row(line: str) -> list[str]:
    """Split at tabs if there are any, so that a word may hold a space; else at spaces."""
    line = line.strip()
    return list(map(str.strip, line.split("\t"))) if "\t" in line else split_items(line)


def is_known(cell: str) -> bool:
    """Whether this is surely a tag or a chunk label."""
    return cell in FAMILIAR or cell == "#" or is_label(cell)


def word_lines(head: str, comments: bool | None = None) -> list[str]:
    """A file's first lines, without markers and possible comments. Blank lines stay."""
    lines = [line.strip().lstrip("\ufeff").strip() for line in head.split("\n")]
    lines = ["" if line.startswith(DOCUMENT_MARKER) else line for line in lines]
    kept = [line for line in lines if comments is False or not line.startswith("#")]
    if comments is None and not any(kept):  # Every word starts with #, or there is none.
        kept = [x for x in lines if "\t" in x or any(map(is_known, split_row(x)[1:2]))]
    return kept[:_SAMPLE_LINES]


def columns_of(head: str, reading: Reading | None = None) -> Columns:
    reading = reading or Reading()
    lines = word_lines(head, reading.comments)
    blocks = [list(map(split_row, block)) for is_filled, block in groupby(lines, bool) if is_filled]
    widths = Counter(len(row) for block in blocks for row in block)
    width = max(widths, key=widths.__getitem__, default=0)
    rows = [row for block in blocks for row in block if len(row) == width]
    word = int(_is_numbered(blocks[:10]))
    tag = reading.tag_column - 1 if reading.tag_column else word + 1
    if tag == word:
        raise ValueError(f"column {tag + 1} holds the words; give another --tag-column")
    tags = "".join(row[1] for row in rows if width > 1)
    return Columns(
        word,
        width,
        tag,
        reading.comments,
        has_tabs=2 * sum("\t" in line for line in lines) > len(rows),
        has_capital_tags=tags.isupper(),
        ends_in_labels=bool(rows) and all(is_label(row[-1]) for row in rows),
    )


def _is_numbered(blocks: Sequence[Sequence[list[str]]]) -> bool:
    """Whether a column that counts the words stands before them, be it from 0, 1 or further on."""
    rows = [row for block in blocks for row in block]
    if not rows or not all(len(row) > 1 and re.fullmatch("[0-9]{1,12}", row[0]) for row in rows):
        return False
    for block in blocks:
        if any(int(row[0]) != count for count, row in enumerate(block, int(block[0][0]))):
            return False
    is_long = len(rows) > len(blocks)
    has_third = all(len(row) > 2 for row in rows)
    if is_long and has_third and all(block[0][0] == "1" for block in blocks):
        return True
    # The words may themselves be numbers, with their tags next.
    if all(is_known(row[1]) for row in rows):
        return False
    if is_long:
        return len({row[1] for row in rows}) > 1
    return has_third and rows[0][0] in ("0", "1") and any(map(is_known, islice(rows[0], 2, None)))


def is_comment(line: str, columns: Columns) -> bool:
    """Whether a line that starts with # is a comment. That may be a word too, or a hashtag."""
    if columns.comments is not None:
        return columns.comments
    if columns.word or KEY_AND_VALUE.match(line):
        return True
    row, has_tab = split_row(line), "\t" in line.strip()
    if len(row) == 1:
        return columns.width != 1 and not row[0][1:2].isalnum()
    if len(row) != columns.width:
        return not (is_known(row[1]) and (has_tab or len(row) < columns.width))
    return not is_known(row[1]) and (
        (columns.has_tabs and not has_tab and not row[1].isupper())
        or (columns.has_capital_tags and row[1] != row[1].upper())
        or (columns.ends_in_labels and not is_label(row[-1]))
    )


def is_marker(row: list[str], columns: Columns, is_alone: bool, opens: bool) -> bool:
    """Whether a row marks a new document. Within a sentence and with a real tag, it is a word."""
    if row[0].partition(" ")[0] != DOCUMENT_MARKER:
        return row[columns.word : columns.word + 1] == [DOCUMENT_MARKER] and is_alone
    if is_alone or columns.word or len(row) == 1 or len(row) != columns.width:
        return True
    return row[1] in _FILLERS or (opens and len(row) > 2 and row[-1] == OUTSIDE)
