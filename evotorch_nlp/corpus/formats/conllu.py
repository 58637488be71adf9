"""The `conllu` format of Universal Dependencies, and CoNLL-U Plus, which names its columns."""

import re
import unicodedata
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass
from itertools import chain

from ..sentence import Sentence, Tags, error_at, quoted
from .conll import check_cells
from .lines import join_rows, read_blocks, split_items
from .text import ScannedSentence, TextSentence

CONLLU_FORMATS = ("conllu", "conllup")
STANDARD = ("ID", "FORM", "LEMMA", "UPOS", "XPOS", "FEATS", "HEAD", "DEPREL", "DEPS", "MISC")
WIDTH = len(STANDARD)
TAG_COLUMNS = {"upos": 3, "xpos": 4}
ANNOTATIONS = ("lemma", "upos", "xpos", "feats", "head", "deprel")
"""The columns that a pipeline can fill, in their order."""
_ID, _FORM, _MISC = 0, 1, 9
_DECLARATION = re.compile(r"\s*+#\s*+global\.columns\s*+=(.*)")
_COUNTING = [str(count) for count in range(1, 1000)]
_SPACES = re.compile(r"\s{2,}")
_RANGE_OR_EMPTY_NODE = re.compile(r"[0-9]+[-.][0-9]+")


@dataclass(slots=True)
class ConlluSentence(Sentence):
    cells: list[str]  # The words' rows, one after another.
    others: list[tuple[int, str]]  # Comments, ranges and empty nodes, each with its line's index.
    fields: tuple[str, ...] = STANDARD  # The columns' names.

    def tags(self, column: str) -> Sequence[str | None]:
        return [None if tag in ("_", "") else tag for tag in self.named(column.upper())]

    def named(self, field: str) -> list[str]:
        """A column's cells, which are all unset if the file lacks it."""
        if field not in self.fields:
            return ["_"] * len(self.words)
        return list(map(str.strip, self.cells[self.fields.index(field) :: len(self.fields)]))

    def line_of(self, word: int) -> int:
        for index, _ in self.others:
            word += index <= word
        return self.line + word

    def columns(self) -> list[Sequence[str]]:
        width = len(self.fields)
        return [list(map(str.strip, self.cells[index::width])) for index in range(width)]

    def with_field(self, field: str) -> "ConlluSentence":
        """With this column, which is added as the last if the file lacks it."""
        if field in self.fields:
            return self
        rows = zip(*self.columns(), self.named(field), strict=True)
        others = []
        for index, line in self.others:
            if _DECLARATION.match(line):
                line = f"{line.rstrip()} {field}"
            others.append((index, line if line.startswith("#") else f"{line}\t_"))
        cells, fields = [cell for row in rows for cell in row], (*self.fields, field)
        return ConlluSentence(self.words, self.source, self.line, cells, others, fields)


def _names(line: str) -> tuple[str, ...]:
    match = _DECLARATION.match(line)
    return tuple(match[1].upper().split()) if match else ()


def declared(head: str) -> tuple[str, ...]:
    """The columns that the comments above the first word name, if they do."""
    for line in head.split("\n"):
        if (names := _names(line)) or line.strip()[:1] not in ("", "#"):
            return names
    return ()


def declaration(fields: Sequence[str]) -> str:
    return f"# global.columns = {' '.join(fields)}\n"


def read(
    chunks: Iterable[str], source: str, fields: tuple[str, ...] | None = None
) -> Iterator[Sentence]:
    chunks = iter(chunks)
    head = next(chunks, "")
    fields = fields or declared(head) or STANDARD
    if "FORM" not in fields:
        problem = "global.columns names no FORM; give that name to the column of words"
        raise error_at(source, 1, problem)
    width, form, has_ids = len(fields), fields.index("FORM"), fields[0] == "ID"
    for number, lines in read_blocks(chain([head], chunks), source):
        # Most blocks are comments and then words 1 to n, and take a single split.
        comments, is_usual = 0, has_ids
        while comments < len(lines) and lines[comments][0] == "#":
            if "global.columns" in lines[comments]:
                is_usual = False
            comments += 1
        count = len(lines) - comments
        cells = "\t".join(lines[comments:]).split("\t")
        others = list(enumerate(lines[:comments]))
        words = cells[form::width]
        is_usual &= len(cells) == width * count and cells[::width] == _COUNTING[:count]
        if not is_usual or "" in words:
            cells, others = _parse_rows(lines, source, number, fields)
            words = cells[form::width]
        yield ConlluSentence(words, source, number, cells, others, fields)


def _is_comment(line: str, fields: tuple[str, ...]) -> bool:
    """Where no ID stands first, a word can start with # too."""
    if not line.lstrip().startswith("#"):
        return False
    if len(fields) == 1:
        return " " in line.strip()
    return fields[0] == "ID" or line.strip().count("\t") != len(fields) - 1


def _parse_rows(
    lines: list[str], source: str, number: int, fields: tuple[str, ...]
) -> tuple[list[str], list[tuple[int, str]]]:
    cells: list[str] = []
    others = []
    width, form = len(fields), fields.index("FORM")
    place = fields.index("ID") if "ID" in fields else None
    for index, line in enumerate(lines):
        if "#" in line and _is_comment(line, fields):
            if _names(line) not in ((), fields):
                problem = "global.columns names other columns than before; divide the file here"
                raise error_at(source, number + index, problem)
            others.append((index, line.lstrip()))
            continue
        row = line.lstrip().split("\t") if "\t" in line or width == 1 else split_items(line)
        while len(row) > width and not row[-1].strip():
            row.pop()
        due = str(len(cells) // width + 1)
        if len(row) != width:
            rule = "CoNLL-U has" if fields == STANDARD else "global.columns names"
            problem = (
                f"{len(row)} column(s) where {rule} {width} between tabs; "
                "correct the line, or name the format with --from"
            )
        elif place is not None and _RANGE_OR_EMPTY_NODE.fullmatch(row[place]):
            others.append((index, "\t".join(row)))
            continue
        elif place is not None and row[place] != due:
            problem = (
                f"ID {quoted(row[place])} where {due} is due; "
                "number words from 1, with a blank line between sentences"
            )
        elif not row[form]:
            problem = f"FORM is empty; write the word in column {form + 1}"
        else:
            cells += row
            continue
        raise error_at(source, number + index, problem)
    return cells, others


def write(sentence: Sentence, tags: Tags, number: int) -> str:
    """`tags` may fill any column. CoNLL-U Plus gains one only if it has room for none of them."""
    for labels in tags.values():
        check_cells(sentence, labels, "tag")
    if isinstance(sentence, ConlluSentence):
        if sentence.fields != STANDARD:
            kept = {name: tags[name] for name in tags if name.upper() in sentence.fields}
            tags = kept or tags
            for name in tags:
                sentence = sentence.with_field(name.upper())
        rows = _rows(sentence.cells.copy(), tags, sentence.fields)
        if " " in rows or "\t\t" in rows or "\t\n" in rows:
            rows = _rows(list(map(tidy, sentence.cells)), tags, sentence.fields)
        lines = rows.split("\n")[: len(sentence.words)]
        for index, line in sentence.others:
            is_comment = line.startswith("#")
            neat = line.rstrip() if is_comment else "\t".join(map(tidy, line.split("\t")))
            lines.insert(index, neat)
        block = "\n".join(lines) + "\n\n"
    else:
        block = _new_block(sentence, tags, number) if sentence.words else ""
    return unicodedata.normalize("NFC", block)  # CoNLL-U allows no other form.


def tidy(cell: str) -> str:
    """CoNLL-U allows no empty cell, and whitespace only singly and inside one."""
    return _SPACES.sub(" ", cell.strip()) or "_"


def _rows(cells: list[str], tags: Tags, fields: tuple[str, ...] = STANDARD) -> str:
    for column, labels in tags.items():
        cells[fields.index(column.upper()) :: len(fields)] = labels
    return join_rows(cells, len(fields), "\t")


def places(is_joined: bool, start: int, end: int) -> str:
    """The MISC of a word of raw text, which `is_joined` if no space follows it."""
    return f"{'SpaceAfter=No|' if is_joined else ''}TokenRange={start}:{end}"


def _new_block(sentence: Sentence, tags: Tags, number: int) -> str:
    words = sentence.words
    check_cells(sentence, words, "word")
    cells = ["_"] * (WIDTH * len(words))
    cells[_ID::WIDTH] = map(str, range(1, len(words) + 1))
    text, paragraph = " ".join(words), ""
    if "  " in text or not text.isprintable():
        words = list(map(tidy, words))
        text = " ".join(words)
    cells[_FORM::WIDTH] = words
    if isinstance(sentence, TextSentence):
        text = sentence.one_line()
        paragraph = "# newpar\n" if sentence.opens_paragraph else ""
        spans = sentence.spans()
        given = sentence.anchors.spans(spans) if sentence.anchors else spans
        following = [start for start, _ in spans[1:]] + [-1]
        cells[_MISC::WIDTH] = [
            places(end == after, *own)
            for (_, end), after, own in zip(spans, following, given, strict=True)
        ]
    ranges: list[tuple[int, str]] = []
    if isinstance(sentence, ScannedSentence):
        ranges, cells[_MISC::WIDTH] = range_lines(sentence.multiwords, cells[_MISC::WIDTH])
    rows = _rows(cells, tags)
    if ranges:
        lines = rows.split("\n")
        for index, line in reversed(ranges):
            lines.insert(index, line)
        rows = "\n".join(lines)
    return f"{paragraph}# sent_id = {number}\n# text = {text}\n{rows}"


def range_lines(
    multiwords: Sequence[str | None], misc: Sequence[str]
) -> tuple[list[tuple[int, str]], list[str]]:
    """The line of each multiword token, with its first word's index; and the words' new MISC.

    A token takes over the MISC of its last word. `multiwords` are as the table's column has them.
    """
    lines = []
    for first, form in enumerate(multiwords):
        if form:
            end = first + 1
            while end < len(multiwords) and multiwords[end] == "":
                end += 1
            lines.append(
                (first, "\t".join([f"{first + 1}-{end}", form, *"_______", misc[end - 1]]))
            )
    return lines, [own if x is None else "_" for own, x in zip(misc, multiwords, strict=True)]
