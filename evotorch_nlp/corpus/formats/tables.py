"""The `csv` and `tsv` formats: records under a header row.

The `csv` module does not say where a row ends, and lets one stray quote swallow the rows after it.
"""

import re
from collections.abc import Iterator, Sequence
from functools import cache
from itertools import islice
from typing import Any, NamedTuple

from ..sentence import error_at
from .lines import MAX_LINE_CHARACTERS
from .records import (
    DataRecord,
    Names,
    Splitter,
    find_name,
    make_record,
    moved_offsets,
    no_field,
    to_json,
)

DELIMITERS = {"csv": ",", "tsv": "\t"}

_TITLE_ROWS, _SAMPLE_ROWS = 10, 2000
_QUOTED = re.compile(r' *+"((?:[^"]++|"")*+)("?) *+')
_FORMULA = re.compile(r"'*+(?:\s*+[-=+@]|[\t\r])")
_NUMBER = re.compile(r"[-+](?:[0-9]++[.,]?[0-9]*+|\.[0-9]++)(?:[eE][-+]?[0-9]++)?%?")
_NEEDS_QUOTES = re.compile('[",;\t\r\n]')


class Header(NamedTuple):
    delimiter: str
    columns: tuple[str, ...]
    start: int
    """Where the rows below the header begin."""
    has_quotes: bool = True
    """Whether a cell may stand in quotes. Otherwise a quote is a character like any other."""

    def rows(self, text: str, is_whole: bool = True) -> Iterator[tuple[list[str] | None, int]]:
        return rows(text, self.delimiter, len(self.columns), is_whole, self.has_quotes)


@cache
def _bare(delimiter: str) -> re.Pattern[str]:
    return re.compile(f"[^{re.escape(delimiter)}\n]*+")


def rows(
    text: str, delimiter: str, width: int = 0, is_whole: bool = True, has_quotes: bool = True
) -> Iterator[tuple[list[str] | None, int]]:
    """Each row's cells and its end. A line with a quote that does not close has None for cells.

    Unless the text `is_whole`, this stops at the first row that more text could change.
    """
    start = 0
    while start < len(text):
        end = text.find("\n", start) + 1 or len(text) + 1
        cells: list[str] | None
        if '"' not in (line := text[start : end - 1].removesuffix("\r")) or not has_quotes:
            cells = line.split(delimiter)
        else:
            cells, reach = _quoted_row(text, start, delimiter, width)
            if reach > len(text) and not is_whole and reach - start <= MAX_LINE_CHARACTERS:
                return
            if cells is not None:
                end = reach
            elif delimiter == "\t":  # Many programs write tabs with no quoting at all.
                cells = line.split(delimiter)
        if end > len(text) and not is_whole:
            return
        yield cells, min(end, len(text))
        start = end


def _quoted_row(text: str, start: int, delimiter: str, width: int) -> tuple[list[str] | None, int]:
    """The cells if the quotes are in order, and the place after the last character looked at."""
    cells, at = [], start
    while True:
        match = _QUOTED.match(text, at) or _bare(delimiter).match(text, at)
        assert match
        at = match.end()
        after = text[at : at + 1]
        if match.re is _QUOTED and not (match[2] and after in ("", "\n", delimiter)):
            return None, at + 1
        cells.append(match[1].replace('""', '"') if match.re is _QUOTED else match[0])
        if after != delimiter:
            break
        at += 1
    lines = text[start:at].split("\n")
    if delimiter == "\t" and width > 1 and (len(lines) > 1 or len(cells) != width):
        # Lines that are each a full row are rows, whose quotes happen to pair up.
        are_rows = all(line.count("\t") == width - 1 for line in lines)
        return None if are_rows else cells, at + 1
    return cells, at + 1


def _has_quotes(head: str, table: Header) -> bool:
    """A TSV has none if some row of its start can be read only so, and none only with them."""
    text, width = head[table.start :], len(table.columns)
    if table.delimiter != "\t" or '"' not in text:
        return True
    start, is_literal = 0, False
    for cells, end in islice(rows(text, "\t", width, is_whole=False), _SAMPLE_ROWS):
        plain = text[start:end].rstrip("\r\n").split("\t")
        if cells == plain:
            is_literal |= any(cell.lstrip().startswith('"') for cell in plain)
        elif len(plain) != width or "\n" in "".join(plain) or '""' in "".join(plain).strip('"'):
            return True
        start = end
    return not is_literal


def find_header(head: str, format: str, field: str) -> Header | None:
    """The first row that names the text's column. A title may stand above it."""
    found = []
    for delimiter in "\t,;|" if format == "tsv" else ",;\t|":
        start = len(head) - len(head.lstrip("\n"))
        for cells, end in islice(rows(head[start:], delimiter), _TITLE_ROWS):
            if cells and find_name(map(_unguarded, cells), field) is not None:
                found.append(Header(delimiter, _column_names(cells), start + end))
                break
    return min(found, key=lambda table: (table.start, -len(table.columns)), default=None)


def header(head: str, format: str, field: str, source: str, quotes: bool | None = None) -> Header:
    if table := find_header(head, format, field):
        return table._replace(has_quotes=_has_quotes(head, table) if quotes is None else quotes)
    firsts = (next(rows(head.lstrip(), delimiter))[0] or [] for delimiter in ",;\t|")
    raise error_at(source, 1, no_field("column", field, max(firsts, key=len)))


def _column_names(cells: Sequence[str]) -> tuple[str, ...]:
    """Names for the columns. One that repeats gets its column's number."""
    names: dict[str, None] = {}
    for number, cell in enumerate(cells, 1):
        name = _unguarded(cell).strip()
        while name in names:
            name += f".{number}"
        names[name] = None
    return tuple(names)


def read(
    text: str, source: str, table: Header, names: Names, split: Splitter
) -> Iterator[DataRecord]:
    line, start, width = 1, 0, len(table.columns)
    for cells, end in table.rows(text):
        if cells is None:
            problem = 'a quoted cell does not end at a quote; close it, and write " in it as ""'
            raise error_at(source, line, problem)
        if end - start > MAX_LINE_CHARACTERS:
            problem = f"the row is longer than {MAX_LINE_CHARACTERS:,} characters; divide its text"
            raise error_at(source, line, problem)
        if text[start:end].replace(table.delimiter, "").strip():
            if len(cells) < width or "".join(cells[width:]).strip():
                raise error_at(
                    source,
                    line,
                    f"{len(cells)} column(s) where the header has {width}; "
                    f"correct the row, and put a cell that holds {table.delimiter!r} in quotes",
                )
            fields = dict(zip(table.columns, map(_unguarded, cells), strict=False))
            yield make_record(fields, names, source, line, split)
        line += text.count("\n", start, end)
        start = end


def _is_formula(cell: str) -> bool:
    return bool(_FORMULA.match(cell)) and not _NUMBER.fullmatch(cell)


def _unguarded(cell: str) -> str:
    return cell[1:] if cell.startswith("'") and _is_formula(cell[1:]) else cell


def cell(value: Any) -> str:
    """An apostrophe goes before what a spreadsheet would run, and reading takes it off again."""
    text = value if isinstance(value, str) else "" if value is None else to_json(value)
    text = "'" * _is_formula(text) + text.replace("\0", " ")
    return '"' + text.replace('"', '""') + '"' if _NEEDS_QUOTES.search(text) else text


def is_guarded(value: Any) -> bool:
    """Whether `cell` puts an apostrophe before a text, which moves its words one place on."""
    return isinstance(value, str) and _is_formula(value)


def fitted(result: Sequence[dict[str, Any]], text: Any) -> Sequence[dict[str, Any]]:
    """A record's result, with the offsets that its text has in its cell."""
    return moved_offsets(result, 1) if is_guarded(text) else result


def write_row(values: Sequence[Any], format: str) -> str:
    return DELIMITERS[format].join(map(cell, values)) + "\n"
