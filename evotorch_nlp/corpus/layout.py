"""What a file's start says about the rest, so that any stretch of whole records reads alone."""

import re
from collections import deque
from collections.abc import Iterable, Iterator
from dataclasses import dataclass

from .detection import detect, detect_records, format_of_name
from .formats import conll, tables, text
from .formats.lines import MAX_LINE_CHARACTERS
from .formats.records import RECORD_FORMATS, DataRecord, Names, read_jsonl
from .formats.registry import FORMATS
from .sentence import Sentence
from .tokenizer.boundaries import last_cut, sure_cut

Unit = Sentence | DataRecord
"""What is read, written or skipped as one."""

_SLICE = 1 << 16
_LINE_END = re.compile("\n")
_BLOCK_END = re.compile(r"\n[^\S\n]*+\n")


@dataclass(frozen=True)
class Layout:
    format: str
    names: Names
    columns: conll.Columns | None = None
    table: tables.Table | None = None

    @classmethod
    def of(
        cls, sample: str, source: str, format: str | None, names: Names, plain: str | None = None
    ) -> "Layout":
        """`plain` is the format of a file that neither holds records nor has a telling name."""
        sample = sample.replace("\0", " ")
        format = format or detect_records(source, sample, names.text)
        if format is None:
            format = plain if plain and not format_of_name(source) else detect(source, sample)
        if format in tables.DELIMITERS:
            if not sample.strip():
                return cls("jsonl", names)
            return cls(format, names, table=tables.header(sample, format, names.text, source))
        if format not in (*FORMATS, *RECORD_FORMATS):
            known = ", ".join([*FORMATS, *RECORD_FORMATS])
            raise ValueError(f"unknown format {format!r}; choose from {known}")
        return cls(format, names, conll.columns_of(sample) if format == "conll" else None)

    @property
    def separator(self) -> re.Pattern[str]:
        """After a record that cannot be followed to its end, the next begins behind this."""
        return _BLOCK_END if self.format in ("conll", "conllu") else _LINE_END

    def cut(self, stretch: str, opens_paragraph: bool) -> tuple[int, bool]:
        """A late place where a record surely ends, or 0; and whether a paragraph opens there."""
        if self.format == "text":
            skipped = max(0, len(stretch) - _SLICE // 8)
            if found := sure_cut(text.visible(stretch[skipped:])):
                return skipped + found[0], found[1]
            return last_cut(text.visible(stretch), opens_paragraph)
        if self.format == "ptb" or (self.table and '"' in stretch):
            return _last(self.ends(stretch, is_whole=False)), True
        for start in (max(0, len(stretch) - _SLICE // 8), 0):
            if end := _last(match.end() for match in self.separator.finditer(stretch, start)):
                break
        return end, True

    def ends(self, stretch: str, is_whole: bool = True) -> Iterator[int]:
        """Where records end, be they well formed or not. This is not for raw text."""
        if self.table:
            width = len(self.table.columns)
            return (end for _, end in tables.rows(stretch, self.table.delimiter, width, is_whole))
        if self.format == "ptb":
            return _tree_ends(stretch, is_whole)
        return (match.end() for match in self.separator.finditer(stretch))

    def read(
        self, stretch: str, source: str, start: int = 0, opens_paragraph: bool = True
    ) -> Iterator[Unit]:
        """The units of a stretch that is `start` characters into its file. Lines count from 1."""
        if self.table:
            return tables.read(stretch, source, self.table, self.names)
        if self.format == "text":
            return text.read([stretch], source, start, opens_paragraph)
        chunks = (stretch[at : at + _SLICE] for at in range(0, len(stretch), _SLICE))
        if self.format == "jsonl":
            return read_jsonl(chunks, source, self.names)
        if self.format == "conll":
            return conll.read(chunks, source, self.columns)
        return FORMATS[self.format].read(chunks, source)


def _last(ends: Iterable[int]) -> int:
    return sum(deque(ends, 1))


def _tree_ends(stretch: str, is_whole: bool) -> Iterator[int]:
    """A tree ends with the line that closes it. One that nothing closes ends before the next line
    that has a bracket in its first column."""
    lines = stretch.split("\n")
    rest = lines.pop()
    depth = start = end = 0
    is_indented = False
    for line in [*lines, rest] if is_whole else lines:
        if depth and is_indented and line.startswith("("):
            yield (start := end)
            depth = 0
        is_indented = depth > 0 and (is_indented or line[:1] in (" ", "\t"))
        if depth or not line.startswith(("#", "*x*")):
            depth = max(0, depth + line.count("(") - line.count(")"))
        end = min(end + len(line) + 1, len(stretch))
        if not depth:
            yield (start := end)
    if depth and (is_whole or end - start > MAX_LINE_CHARACTERS):
        yield from (match.end() for match in re.compile(r"\n(?=\()").finditer(stretch, start))
