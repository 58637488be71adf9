"""The `conllu` format of Universal Dependencies."""

import re
import unicodedata
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass

from ..sentence import Sentence, Tags, error_at, quoted
from .conll import check_cells
from .lines import join_rows, read_blocks, split_items
from .text import TextSentence

WIDTH = 10
TAG_COLUMNS = {"upos": 3, "xpos": 4}
_ID, _FORM, _MISC = 0, 1, 9
_COUNTING = [str(count) for count in range(1, 1000)]
_SPACES = re.compile(r"\s{2,}")
_RANGE_OR_EMPTY_NODE = re.compile(r"[0-9]+[-.][0-9]+")


@dataclass(slots=True)
class ConlluSentence(Sentence):
    cells: list[str]  # The words' rows, one after another.
    others: list[tuple[int, str]]  # Comments, ranges and empty nodes, each with its line's index.

    def tags(self, column: str) -> Sequence[str | None]:
        given = map(str.strip, self.cells[TAG_COLUMNS[column] :: WIDTH])
        return [None if tag in ("_", "") else tag for tag in given]


def read(chunks: Iterable[str], source: str) -> Iterator[Sentence]:
    for number, lines in read_blocks(chunks, source):
        # Most blocks are comments and then words 1 to n, and take a single split.
        comments = 0
        while comments < len(lines) and lines[comments][0] == "#":
            comments += 1
        count = len(lines) - comments
        cells = "\t".join(lines[comments:]).split("\t")
        others = list(enumerate(lines[:comments]))
        words = cells[_FORM::WIDTH]
        if len(cells) != WIDTH * count or cells[_ID::WIDTH] != _COUNTING[:count] or "" in words:
            cells, others = _parse_rows(lines, source, number)
            words = cells[_FORM::WIDTH]
        yield ConlluSentence(words, source, number, cells, others)


def _parse_rows(
    lines: list[str], source: str, number: int
) -> tuple[list[str], list[tuple[int, str]]]:
    cells: list[str] = []
    others = []
    for index, line in enumerate(lines):
        if line.lstrip().startswith("#"):
            others.append((index, line.lstrip()))
            continue
        row = line.lstrip().split("\t") if "\t" in line else split_items(line)
        while len(row) > WIDTH and not row[-1].strip():
            row.pop()
        due = str(len(cells) // WIDTH + 1)
        if len(row) != WIDTH:
            problem = (
                f"{len(row)} column(s) where CoNLL-U has {WIDTH} between tabs; "
                "correct the line, or name the format with --from"
            )
        elif _RANGE_OR_EMPTY_NODE.fullmatch(row[_ID]):
            others.append((index, "\t".join(row)))
            continue
        elif row[_ID] != due:
            problem = (
                f"ID {quoted(row[_ID])} where {due} is due; "
                "number words from 1, with a blank line between sentences"
            )
        elif not row[_FORM]:
            problem = "FORM is empty; write the word in the second column"
        else:
            cells += row
            continue
        raise error_at(source, number + index, problem)
    return cells, others


def write(sentence: Sentence, tags: Tags, number: int) -> str:
    for labels in tags.values():
        check_cells(sentence, labels, "tag")
    if isinstance(sentence, ConlluSentence):
        rows = _rows(sentence.cells.copy(), tags)
        if " " in rows or "\t\t" in rows or "\t\n" in rows:
            rows = _rows(list(map(_tidy, sentence.cells)), tags)
        lines = rows.split("\n")[: len(sentence.words)]
        for index, line in sentence.others:
            is_comment = line.startswith("#")
            tidy = line.rstrip() if is_comment else "\t".join(map(_tidy, line.split("\t")))
            lines.insert(index, tidy)
        block = "\n".join(lines) + "\n\n"
    else:
        block = _new_block(sentence, tags, number) if sentence.words else ""
    return unicodedata.normalize("NFC", block)  # CoNLL-U allows no other form.


def _tidy(cell: str) -> str:
    """CoNLL-U allows no empty cell, and whitespace only singly and inside one."""
    return _SPACES.sub(" ", cell.strip()) or "_"


def _rows(cells: list[str], tags: Tags) -> str:
    for column, labels in tags.items():
        cells[TAG_COLUMNS[column] :: WIDTH] = labels
    return join_rows(cells, WIDTH, "\t")


def _new_block(sentence: Sentence, tags: Tags, number: int) -> str:
    words = sentence.words
    check_cells(sentence, words, "word")
    cells = ["_"] * (WIDTH * len(words))
    cells[_ID::WIDTH] = map(str, range(1, len(words) + 1))
    text, paragraph = " ".join(words), ""
    if "  " in text or not text.isprintable():
        words = list(map(_tidy, words))
        text = " ".join(words)
    cells[_FORM::WIDTH] = words
    if isinstance(sentence, TextSentence):
        text = " ".join(sentence.text.split())
        paragraph = "# newpar\n" if sentence.opens_paragraph else ""
        spans = sentence.spans()
        following = [start for start, _ in spans[1:]] + [-1]
        cells[_MISC::WIDTH] = [
            f"{'SpaceAfter=No|' if end == after else ''}TokenRange={start}:{end}"
            for (start, end), after in zip(spans, following, strict=True)
        ]
    return f"{paragraph}# sent_id = {number}\n# text = {text}\n{_rows(cells, tags)}"
