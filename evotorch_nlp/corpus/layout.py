"""What a file's start says about the rest, so that any stretch of whole records reads alone."""

import re
from collections import deque
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass, replace
from itertools import chain
from typing import TYPE_CHECKING

from .detection import detect, detect_records, format_of_name, separator_of
from .formats import arrays, conll, conllu, inline, ptb, tables, text, vertical
from .formats.columns import Columns, columns_of
from .formats.conllu import CONLLU_FORMATS
from .formats.lines import MAX_LINE_CHARACTERS
from .formats.records import JSON_FORMATS, RECORD_FORMATS, DataRecord, Names, Splitter, read_jsonl
from .formats.registry import FORMATS, RAW_FORMATS
from .options import MARKUP_FORMATS, Reading
from .sentence import InputError, Sentence, error_at
from .tokenizer.blocks import paragraph_ends
from .tokenizer.boundaries import last_cut, sure_cut

if TYPE_CHECKING:
    from .anchors import Anchors
    from .texts import Scanner

INPUT_FORMATS = (*FORMATS, *MARKUP_FORMATS, *RECORD_FORMATS)
MAX_RECORD_CHARACTERS = 2 * MAX_LINE_CHARACTERS

Unit = Sentence | DataRecord
"""What is read, written or skipped as one."""

_RAW = {"text": text.read, "lines": text.read_lines_as_sentences}
_SLICE = 1 << 16
_LINE_END = re.compile("\n")
_BLOCK_END = re.compile(r"\n[^\S\n]*+\n")


@dataclass(frozen=True)
class Layout:
    format: str
    names: Names
    columns: Columns | None = None
    table: tables.Header | None = None
    attributes: vertical.Attributes | None = None
    fields: tuple[str, ...] = ()
    """The columns that CoNLL-U Plus names."""
    separator: str = inline.SLASH
    start: int = 0
    """Where the records begin, behind a table's header or an array's bracket."""
    has_mark: bool = False
    """The file opens with a byte-order mark."""
    abbreviations: frozenset[str] = frozenset()
    markup: str | None = None
    """What the records' texts are read as, if they are not plain."""
    has_own_tokenizer: bool = False
    scanner: "Scanner | None" = None
    """That tokenizer, which a worker puts here."""

    @classmethod
    def of(
        cls, sample: str, source: str, reading: Reading, names: Names, needs_tags: bool = False
    ) -> "Layout":
        layout = cls._of(sample, source, reading, names, needs_tags)
        if reading.markup and layout.format not in RECORD_FORMATS:
            problem = f"is read as {layout.format}, and --markup is for the texts of records"
            raise InputError(source, 0, f"{problem}; give --from {reading.markup} for a page")
        return replace(
            layout,
            abbreviations=reading.abbreviations,
            markup=reading.markup,
            has_own_tokenizer=reading.has_own_tokenizer,
        )

    @classmethod
    def of_parsed(cls, format: str, reading: Reading, names: Names) -> "Layout":
        """For one of the formats of `parsed_files`."""
        return cls(format, names, abbreviations=reading.abbreviations, markup=reading.markup)

    @classmethod
    def _of(
        cls, sample: str, source: str, reading: Reading, names: Names, needs_tags: bool
    ) -> "Layout":
        sample = sample.replace("\0", " ")
        format = reading.format or _detected(sample, source, reading, names, needs_tags)
        if format not in INPUT_FORMATS:
            raise ValueError(f"unknown format {format!r}; choose from {', '.join(INPUT_FORMATS)}")
        if format in tables.DELIMITERS and sample.strip():
            table = tables.header(sample, format, names.text, source, reading.quotes)
            return cls(format, names, table=table, start=table.start)
        if format in RECORD_FORMATS:
            if arrays.looks_like(sample) or (format == "json" and arrays.opening(sample)):
                return cls("json", names, start=arrays.opening(sample))
            return cls("jsonl", names)
        if format in CONLLU_FORMATS:
            fields = conllu.declared(sample)
            return cls("conllup" if fields else "conllu", names, fields=fields)
        if format == "conll":
            return cls(format, names, columns_of(sample, reading))
        if format == "vertical":
            return cls(format, names, attributes=vertical.attributes_of(sample, source, reading))
        if format == "tagged":
            is_binding = needs_tags or reading.format is not None
            mark = separator_of(sample, source, reading.separator, is_binding)
            return cls(format, names, separator=mark)
        return cls(format, names)

    @property
    def boundary(self) -> re.Pattern[str]:
        """After a record that cannot be followed to its end, the next begins behind this."""
        if self.attributes:
            return self.attributes.boundary
        if self.format == "json":
            return arrays.BOUNDARY
        return _BLOCK_END if self.format in ("conll", *CONLLU_FORMATS) else _LINE_END

    def cut(self, stretch: str, opens_paragraph: bool) -> tuple[int, bool]:
        """A late place where a record surely ends, or 0; and whether a paragraph opens there."""
        if self.format == "text":
            # Only a paragraph's end is sure to be a sentence's for a learned tokenizer.
            if self.has_own_tokenizer and (end := _last(paragraph_ends(stretch))):
                return end, True
            skipped = max(0, len(stretch) - _SLICE // 8)
            if found := sure_cut(text.visible(stretch[skipped:]), self.abbreviations):
                return skipped + found[0], found[1]
            return last_cut(text.visible(stretch), opens_paragraph, self.abbreviations)
        if self.format in ("ptb", "json") or (self.table and '"' in stretch):
            return _last(self.ends(stretch, is_whole=False)), True
        for start in (max(0, len(stretch) - _SLICE // 8), 0):
            if end := _last(match.end() for match in self.boundary.finditer(stretch, start)):
                break
        return end, self.opens_after(stretch[:end])

    def opens_after(self, records: str) -> bool:
        """Whether a paragraph opens after these. Among `lines`, only a blank one closes it."""
        if self.format != "lines":
            return True
        return not text.visible(records[records.rfind("\n", 0, -1) + 1 :]).strip()

    def ends(self, stretch: str, is_whole: bool = True) -> Iterator[int]:
        """Where records end, be they well formed or not. This is not for raw text."""
        if self.table:
            return (end for _, end in self.table.rows(stretch, is_whole))
        if self.format == "ptb":
            return ptb.ends(stretch, is_whole)
        if self.format == "json":
            return arrays.ends(stretch, is_whole)
        return (match.end() for match in self.boundary.finditer(stretch))

    def split(self, value: str, source: str) -> list[text.TextSentence]:
        """The sentences of a record's text."""
        if self.markup is None:
            return list(self._raw(value, "text", source, 0, True))
        from .markup.reading import text_passage

        passage = text_passage(value, source, self.markup, self.abbreviations)
        return self.passage(passage.text, passage.anchors, source)

    def passage(self, shown: str, anchors: "Anchors", source: str) -> list[text.TextSentence]:
        """The sentences of a text that was taken out of markup."""
        from .markup.reading import anchored, sentences_of_passage

        if self.scanner is None:
            return sentences_of_passage(shown, anchors, source, self.abbreviations)
        from .texts import sentences_by

        found = sentences_by(self.scanner, shown, self.abbreviations, source, anchors=anchors)
        return anchored(found, anchors)

    def _raw(
        self, stretch: str, format: str, source: str, start: int, opens_paragraph: bool
    ) -> Iterator[text.TextSentence]:
        if self.scanner is None:
            return _RAW[format]([stretch], source, start, opens_paragraph, self.abbreviations)
        from .texts import sentences_by

        place = source, start, opens_paragraph, format == "lines"
        return iter(sentences_by(self.scanner, stretch, self.abbreviations, *place))

    def records(self, stretch: str, source: str, split: Splitter) -> Iterator[DataRecord]:
        """`read`, for a format of records, with another function in place of `self.split`."""
        if self.table:
            return tables.read(stretch, source, self.table, self.names, split)
        if self.format == "json":
            return arrays.read(stretch, source, self.names, split)
        return read_jsonl(_slices(stretch), source, self.names, split)

    def read(
        self, stretch: str, source: str, start: int = 0, opens_paragraph: bool = True
    ) -> Iterator[Unit]:
        """The units of a stretch that is `start` characters into its file. Lines count from 1."""
        if self.format in RECORD_FORMATS:
            return self.records(stretch, source, self.split)
        if self.format in RAW_FORMATS:
            return self._raw(stretch, self.format, source, start, opens_paragraph)
        return self.stream(_slices(stretch), source)

    def stream(self, chunks: Iterable[str], source: str) -> Iterator[Unit]:
        """The units of a whole file."""
        if self.table or self.format == "json":
            return self._by_stretches(chunks, source)
        if self.format in RAW_FORMATS:
            return _RAW[self.format](chunks, source, abbreviations=self.abbreviations)
        if self.format == "jsonl":
            return read_jsonl(chunks, source, self.names, self.split)
        if self.format in CONLLU_FORMATS:
            return conllu.read(chunks, source, self.fields or conllu.STANDARD)
        if self.format == "conll":
            return conll.read(chunks, source, self.columns)
        if self.format == "vertical":
            return vertical.read(chunks, source, self.attributes)
        if self.format == "tagged":
            return inline.read_tagged(chunks, source, self.separator)
        return FORMATS[self.format].read(chunks, source)

    def fault_at_end(self, stretch: str, source: str, lines: int) -> InputError | None:
        """What is wrong with a file that ends in this stretch, which has `lines` before it."""
        if self.format == "json" and self.start and not stretch.rstrip().endswith("]"):
            return error_at(source, lines + 1 + stretch.rstrip().count("\n"), arrays.UNCLOSED)
        return None

    def _by_stretches(self, chunks: Iterable[str], source: str) -> Iterator[Unit]:
        chunks = iter(chunks)
        head = next(chunks, "")
        held, lines = head[self.start :], head.count("\n", 0, self.start)
        for chunk in chain(chunks, [None]):
            end = len(held) if chunk is None else self.cut(held, True)[0]
            try:
                for unit in self.read(held[:end], source):
                    yield moved(unit, lines)
            except InputError as error:
                raise error.moved(lines) from None
            if chunk is None and (fault := self.fault_at_end(held, source, lines)):
                raise fault
            held, lines = held[end:] + (chunk or ""), lines + held.count("\n", 0, end)
            if len(held) > MAX_RECORD_CHARACTERS:
                raise endless(source, lines + 1)


def _slices(stretch: str) -> Iterator[str]:
    return (stretch[at : at + _SLICE] for at in range(0, len(stretch), _SLICE))


def _detected(sample: str, source: str, reading: Reading, names: Names, needs_tags: bool) -> str:
    found = detect_records(source, sample, names.text)
    if found and needs_tags and found not in JSON_FORMATS:  # A table has tags only in a result.
        found = found if tables.find_header(sample, found, names.result) else None
    if found is None and reading.plain and format_of_name(source) in (None, "xml"):
        return reading.plain
    return found or detect(source, sample, needs_tags, reading)


def moved(unit: Unit, lines: int) -> Unit:
    """The unit itself, once its place is so many lines further on."""
    unit.line += lines
    if isinstance(unit, DataRecord):
        for sentence in unit.sentences:
            sentence.line = unit.line
    return unit


def sentences_of(unit: Unit) -> Sequence[Sentence]:
    return unit.sentences if isinstance(unit, DataRecord) else (unit,)


def endless(source: str, line: int) -> InputError:
    return error_at(
        source,
        line,
        f"the line, sentence or tree does not end within {MAX_RECORD_CHARACTERS:,} characters; "
        "divide it, or use --from text",
    )


def _last(ends: Iterable[int]) -> int:
    return sum(deque(ends, 1))
