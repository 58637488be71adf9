"""The `vertical` format of corpus managers: a word and its columns a line, among lines of tags."""

import re
from collections import Counter
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass
from itertools import chain, pairwise, repeat
from typing import NamedTuple

from ..iob import is_label
from ..options import Reading
from ..sentence import Sentence, Tags, error_at, first_tags
from ..tagsets import FAMILIAR, UNIVERSAL
from .conll import check_cells
from .lines import MAX_BLOCK_LINES, read_lines, split_items
from .markup import ATTRIBUTES, TAG, is_markup

_SENTENCES = "s|sent|sentence"
_LARGER = "p|para|paragraph|doc|document|text|corpus|file|article|chapter|div|body"
_OTHER = "seg|u|head|title|item"  # These can be parts of sentences too.
_SPACE = r"[^\S\n]*+"


def _line_with(names: str) -> str:
    own = rf"</?(?i:{names}){ATTRIBUTES}>"
    return rf"{_SPACE}(?:(?!{own}){TAG} *+)*+{own}(?: *+{TAG})*+{_SPACE}"


_SENTENCE_LINE = re.compile(_line_with(_SENTENCES))
_BOUND = {
    True: re.compile(_line_with(f"{_SENTENCES}|{_LARGER}")),
    False: re.compile(f"{_line_with(f'{_SENTENCES}|{_LARGER}|{_OTHER}')}|{_SPACE}"),
}
_STOPS = (".", "!", "?")
_ENTITIES = {"amp": "&", "lt": "<", "gt": ">", "quot": '"', "apos": "'"}
_ENTITY = re.compile(r"&(?:(amp|lt|gt|quot|apos)|#([0-9]{1,7})|#x([0-9a-fA-F]{1,6}));")
# A word may hold spaces, as "in spite of" does, but not so many, and not with a clause's marks.
_PROSE = re.compile(r"(?:(?<!\S)\S++ ++){6}\S| [a-z]{3,}+[.!?]\Z| \S*?[^\W\d][!?]\Z")
_NO_WORD = (
    "this is prose, and a vertical file has a word on each line; "
    "give --from xml or --from html, which tokenize it"
)
_NOT_IN_NAME = re.compile(r"\W|^(?=\d|\Z)")
_NOT_IN_VALUE = re.compile("[\x00-\x1f\x7f-\x9f\u2028\u2029\ufffe\uffff]")
_SAMPLE_ROWS = 400
_MOST_HELD = 1000


class Attributes(NamedTuple):
    """What a vertical file's start says about its columns. These count from 0."""

    width: int
    separator: str
    has_sentences: bool
    xpos: tuple[int, ...]
    """The columns that could hold the tags, for one who asks for that kind."""
    upos: tuple[int, ...]
    word: int = 0
    """The column of the words. It is 1 where they are numbered."""

    @property
    def boundary(self) -> re.Pattern[str]:
        """Its matches end where no sentence goes on."""
        line = f"(?:{_BOUND[self.has_sentences].pattern})\n"
        number = f"[0-9]++{self.separator}" * self.word
        ending = rf"|^ *+{number}[.!?] *+(?:{self.separator}.*+)?\n" * (not self.has_sentences)
        return re.compile(f"^(?={line})|^{line}{ending}", re.MULTILINE)

    def split(self, line: str) -> list[str]:
        return line.rstrip().split("\t") if self.separator == "\t" else split_items(line)


@dataclass(slots=True)
class VerticalSentence(Sentence):
    """Its `line` is its first word's."""

    lines: list[str]  # As they came, with the markup before and among the words.
    places: list[int]  # Of the words in `lines`.
    rows: list[list[str]]
    attributes: Attributes

    def tags(self, column: str) -> Sequence[str | None]:
        found = self.attributes.upos if column == "upos" else self.attributes.xpos
        if not (found and self.words):
            return [None] * len(self.words)
        if len(found) > 1:
            raise self.error(
                f"the tags could be in column {found[0] + 1} or in column {found[1] + 1}; "
                "name one with --tag-column"
            )
        return [None if tag in ("", "_") else tag for tag in self._column(found[0])]

    def line_of(self, word: int) -> int:
        return self.line + self.places[word] - self.places[0]

    def columns(self) -> list[Sequence[str]]:
        return list(map(self._column, range(self.attributes.width)))

    def _column(self, index: int) -> list[str]:
        return [unescape(row[index].strip()) for row in self.rows]


def escape(text: str) -> str:
    return text.replace("&", "&amp;").replace("<", "&lt;").replace(">", "&gt;")


def start_tag(element: str, attributes: Iterable[tuple[str, str]]) -> str:
    """On a line of its own. Each name becomes a distinct one of letters, digits and `_`."""
    spelled: dict[str, str] = {}
    for given, value in attributes:
        name = _NOT_IN_NAME.sub("_", given)
        while name in spelled:
            name += "_"
        spelled[name] = escape(_NOT_IN_VALUE.sub(" ", value)).replace('"', "&quot;")
    listed = "".join(f' {name}="{value}"' for name, value in spelled.items())
    return f"<{element}{listed}>\n"


def unescape(text: str) -> str:
    def character(match: re.Match[str]) -> str:
        if match[1]:
            return _ENTITIES[match[1]]
        code = int(match[2]) if match[2] else int(match[3], 16)
        return chr(code) if 32 < code < 0x110000 and chr(code).isprintable() else match[0]

    return _ENTITY.sub(character, text) if "&" in text else text


def _word_lines(head: str) -> tuple[list[str], bool]:
    """The first lines that have words, and whether the markup bounds sentences."""
    lines = [line for line in head.replace("\ufeff", "").split("\n") if line.strip()]
    words = [line for line in lines if not is_markup(line)]
    return words[:_SAMPLE_ROWS], any(map(_SENTENCE_LINE.fullmatch, lines))


def looks_like(head: str) -> bool:
    """Whether a text opens with a tag and has a word a line, which a web page has not."""
    if not is_markup(head.lstrip().partition("\n")[0]):
        return False
    lines, has_sentences = _word_lines(head)
    single = sum(" " not in x.strip().partition("\t")[0] and "</" not in x for x in lines)
    tagged = sum(not FAMILIAR.isdisjoint(line.split()[1:3]) for line in lines)
    if has_sentences:
        return 4 * single >= 3 * len(lines) or 2 * tagged > len(lines)
    return 10 * single >= 9 * len(lines) and (len(lines) >= 8 or 2 * tagged > len(lines))


def attributes_of(head: str, source: str, reading: Reading) -> Attributes:
    lines, has_sentences = _word_lines(head)
    items = {len(split_items(line)) for line in lines}
    is_spaced = (
        len(items) == 1
        and not any("\t" in line.strip() for line in lines)
        and any(not FAMILIAR.isdisjoint(split_items(line)[1:]) for line in lines)
    )
    found = Attributes(1, " " if is_spaced else "\t", has_sentences, (), ())
    rows = list(map(found.split, lines))
    prose = [row[0] for row in rows if len(row) == 1 and len(row[0].split()) > 2]
    if 2 * len(prose) > len(rows):
        raise error_at(source, 1 + head.count("\n", 0, max(head.find(prose[0]), 0)), _NO_WORD)
    width = max(map(len, rows), default=1)
    if rows and not is_spaced:  # A last column may be mostly empty, but not mostly missing.
        width = min(width, Counter(line.count("\t") + 1 for line in lines).most_common(1)[0][0])
    found = found._replace(word=int(width > 1 and _are_numbered(rows)))
    if reading.tag_column:
        if rows and reading.tag_column > width:
            problem = f"has {width} column(s), so none is column {reading.tag_column}"
            raise error_at(source, 0, f"{problem}; give another --tag-column")
        named = (reading.tag_column - 1,)
        return found._replace(width=max(width, reading.tag_column), xpos=named, upos=named)
    rows = [[cell.strip() for cell in row] + [""] * width for row in rows]
    own = [row[found.word :] for row in rows]
    possible = [i for i in range(found.word + 1, width) if _could_be_tags(own, i - found.word)]
    familiar = [i for i in possible if 3 * sum(row[i] in FAMILIAR for row in rows) >= len(rows)]
    universal = tuple(i for i in familiar if all(row[i] in {*UNIVERSAL, "", "_"} for row in rows))
    others = tuple(index for index in familiar or possible if index not in universal)
    return found._replace(width=width, xpos=others or universal, upos=universal or others)


def _are_numbered(rows: list[list[str]]) -> bool:
    """Whether the first column counts the words, through the file or within each sentence."""
    if not all(len(row) > 1 and re.fullmatch("[0-9]{1,12}", row[0].strip()) for row in rows):
        return False
    numbers = [int(row[0]) for row in rows]
    counts = all(after in (0, 1, before + 1) for before, after in pairwise(numbers))
    return counts and not all(row[1].strip() in ("CD", "NUM", "LS") for row in rows)


def _could_be_tags(rows: list[list[str]], index: int) -> bool:
    """Lemmas, numbers and chunk labels are none."""
    pairs = [(row[0], row[index]) for row in rows if row[index] not in ("", "_", "-")]
    if all(cell.isdigit() or is_label(cell) for _, cell in pairs):
        return False
    pairs = [(word, cell) for word, cell in pairs if word.isalpha()]
    alike = sum(
        cell not in FAMILIAR and word[:2].lower() == cell[:2].lower() for word, cell in pairs
    )
    return 2 * alike < len(pairs) or not pairs


def read(
    chunks: Iterable[str], source: str, attributes: Attributes | None = None
) -> Iterator[Sentence]:
    chunks = iter(chunks)
    head = next(chunks, "")
    shape = attributes or attributes_of(head.rpartition("\n")[0] or head, source, Reading())
    is_bound = _BOUND[shape.has_sentences].fullmatch
    held = VerticalSentence([], source, 1, [], [], [], shape)
    for number, line in enumerate(read_lines(chain([head], chunks), source), 1):
        held.lines.append(line)
        text = line.strip()
        if not text or (text[0] == "<" and is_markup(text)):
            ends = bool(is_bound(line)) if held.words else len(held.lines) >= _MOST_HELD
        else:
            row = shape.split(line)
            word = "".join(row[shape.word : shape.word + 1])
            if len(row) > shape.width or not word.strip() or text.startswith("<!--"):
                raise error_at(source, number, _misfit(row, word, shape))
            if " " in row[0] and len(row) == 1 and _PROSE.search(text):
                raise error_at(source, number, _NO_WORD)
            held.line = held.line if held.words else number
            held.words.append(unescape(word.strip()))
            held.places.append(len(held.lines) - 1)
            held.rows.append(row + [""] * (shape.width - len(row)))
            ends = not shape.has_sentences and word.strip(" ") in _STOPS
        if ends:
            yield held
            held = VerticalSentence([], source, number + 1, [], [], [], shape)
        elif len(held.lines) > MAX_BLOCK_LINES:
            raise held.error(
                f"the sentence has more than {MAX_BLOCK_LINES:,} lines; "
                "put <s> and </s> around each sentence"
            )
    if held.lines:
        yield held


def _misfit(row: list[str], word: str, shape: Attributes) -> str:
    if not word.strip():
        return f"the {'second' if shape.word else 'first'} column is empty; write the word there"
    if row[0].lstrip().startswith("<!--"):
        return "the comment does not end on this line; put it on one line"
    return (
        f"{len(row)} column(s) where other rows have {shape.width}; "
        "correct the line, or name the format with --from"
    )


def write(sentence: Sentence, tags: Tags, number: int) -> str:
    return with_columns(sentence, [first_tags(tags)])


def with_columns(sentence: Sentence, columns: Sequence[Sequence[str]]) -> str:
    """Each word gains these columns. All else that was read from a vertical file stays."""
    for column in columns:
        check_cells(sentence, column, "tag")
    added = (
        zip(*(map(escape, column) for column in columns), strict=True) if columns else repeat(())
    )
    if isinstance(sentence, VerticalSentence):
        lines = sentence.lines.copy()
        for place, row, cells in zip(sentence.places, sentence.rows, added, strict=False):
            lines[place] = sentence.attributes.separator.join([*row, *cells])
        return "\n".join(lines) + "\n"
    if not sentence.words:
        return ""
    check_cells(sentence, sentence.words, "word")
    rows = zip(map(escape, sentence.words), added, strict=False)
    return "\n".join(["<s>", *("\t".join([word, *cells]) for word, cells in rows), "</s>\n"])
