"""Paragraphs, headings and list items: the stretches of text that no sentence reaches out of.

Lines end in LF here. The text from any block's start on is divided in the same way alone as with
what comes before it, so a file can be cut there.
"""

import re
from collections.abc import Iterator
from typing import NamedTuple

from .english import SENTENCE_OPENERS, UNFINISHED
from .words import ends_in_abbreviation

ITEM_REACH = 1000  # How far apart two markers of one list may be.
_LONGEST_HEADING = 300
_SHORT_LINE = 32  # A line that is no longer than this was not wrapped for lack of room.

_SURE_BULLETS = "•◦▪▫‣⁃●○■□►▸➢➤✓✔☐☑\uf0b7\uf0a7"
_DASHES = "-–—"
MARKS = f"#=_*+·{_DASHES}{_SURE_BULLETS}"
"""The characters with which a heading or an item can start, unless it has a label."""
_LABEL = r"(?:\d{1,3}|[A-Za-z]|[ivx]{2,5}|[IVX]{2,5})"
_MARK = (
    r"(?P<indent>[^\S\n\u2029]{0,40}+)(?:"
    r"(?P<hashes>#{1,6})[ \t]|(?P<rule>={3}|-{3}|_{3}|\*{3})|(?P<bold>\*\*)(?=\w)"
    rf"|(?P<marker>[{_DASHES}*+·{_SURE_BULLETS}]|(?!\(\d{{3}})[(\[]{_LABEL}[)\]]|{_LABEL}[.)]"
    r"|(?:\d\d?\.){1,4}\d\d?(?:\.|(?= [A-Z])))(?=[^\S\n\u2029]{1,8}\S)"
    rf"|(?P<tight>[{_SURE_BULLETS}]))"
)
_MARKED = re.compile(_MARK)
_MARKED_LINE = re.compile(rf"\n{_MARK}")
_BLANK_LINE = re.compile(r"\n[^\S\n]*+\n")
_PARAGRAPH_END = re.compile(rf"{_BLANK_LINE.pattern}|\u2029")
_WHOLE_RULE = re.compile(r"\s*+([-=_*])\1++\s*+")
_WHOLE_BOLD = re.compile(r"\s*+\*\*[^*]++\*\*:?\s*+")
_INTRODUCTION = re.compile(r"[:.!?：][\"'”’)*_]{0,3}\Z")
_NUMBERING = re.compile(r"(.*?)(\d+|[A-Za-z]+)(\W?)")
_UNINDENTED = re.compile(r"\n\S")
_SPACED_DASH = re.compile(rf"\s+[a-z].*\s[{_DASHES}](?!\S)")
_FIRST_WORD = re.compile(r"\w{1,20}")
_SPACE = re.compile(r"\s*+")
_ROMAN = [
    tens + ones
    for tens in ("", "x", "xx", "xxx")
    for ones in ("", "i", "ii", "iii", "iv", "v", "vi", "vii", "viii", "ix")
]


class Block(NamedTuple):
    """It starts where the block before it ends."""

    body: int
    """No sentence ends before this: the end of an item's marker, or of a heading."""
    end: int
    closes_paragraph: bool
    is_item: bool = False


class _Marker(NamedTuple):
    line: int
    end: int
    indent: int
    style: str
    """What the markers of one list share: the bullet, or the kind of number and its brackets."""
    numbers: frozenset[int]
    """A bullet has none, and "i" may be the first or the ninth."""

    @classmethod
    def of(cls, match: re.Match[str]) -> "_Marker":
        style, numbers = match["marker"] or match["tight"], set()
        if numbering := _NUMBERING.fullmatch(style):
            before, label, after = numbering.groups()
            if label.isdecimal():
                numbers.add(int(label))
            elif len(label) == 1:
                numbers.add(ord(label.lower()) - ord("a") + 1)
            if label.lower() in _ROMAN:
                numbers.add(_ROMAN.index(label.lower()))
            style = before + ("1" if label.isdecimal() else "a" if label.islower() else "A") + after
        place = match.start("indent"), match.end(), len(match["indent"])
        return cls(*place, style, frozenset(numbers))

    def precedes(self, other: "_Marker") -> bool:
        follows = any(number + 1 in other.numbers for number in self.numbers)
        return self.style == other.style and (follows or self.numbers == other.numbers <= {1})


def paragraph_ends(text: str) -> list[int]:
    pattern = _PARAGRAPH_END if "\u2029" in text else _BLANK_LINE
    return [match.end() for match in pattern.finditer(text)]


def split_blocks(text: str, abbreviations: frozenset[str]) -> Iterator[Block]:
    start = 0
    ends = paragraph_ends(text)
    for index, end in enumerate([*ends, len(text)]):
        yield from paragraph_blocks(text, start, end, index < len(ends), abbreviations)
        start = end


def paragraph_blocks(
    text: str, start: int, end: int, closes: bool, abbreviations: frozenset[str]
) -> list[Block]:
    """The blocks of one paragraph. It `closes`, unless the text ends first."""
    if not (_MARKED.match(text, start, end) or _MARKED_LINE.search(text, start, end)):
        return [Block(start, end, closes)]
    *inner, last = _Paragraph(text, start, end, abbreviations).blocks()
    return [*inner, last._replace(closes_paragraph=closes)]


def has_marked_line(text: str, start: int, end: int) -> bool:
    """Whether a line that starts between the two places might be a heading or an item."""
    match = _MARKED_LINE.search(text, max(start, 0), end + 80)
    return bool(match and match.start() < end) or "\u2029" in text[max(start, 0) : end]


def looks_marked(text: str, start: int) -> bool:
    """Whether the text from here on might open with a heading or an item, if it stood alone."""
    space = _SPACE.match(text, start)
    assert space
    return space.end() + 80 > len(text) or bool(_MARKED.match(text, space.end()))


class _Paragraph:
    """A paragraph in which some lines start with a mark."""

    def __init__(self, text: str, start: int, end: int, abbreviations: frozenset[str]) -> None:
        self.text, self.end, self.abbreviations = text, end, abbreviations
        self.marks = list(_MARKED_LINE.finditer(text, start, end))
        if first := _MARKED.match(text, start, end):
            self.marks.insert(0, first)
        self.start = self.body = start  # Of the block that is open.
        self.item: _Marker | None = None

    def blocks(self) -> Iterator[Block]:
        markers = [_Marker.of(mark) for mark in self.marks if mark["marker"] or mark["tight"]]
        count = 0
        for mark in self.marks:
            line = mark.start("indent")
            if mark["marker"] or mark["tight"]:
                marker, count = markers[count], count + 1
                if self._is_item(marker, markers[count : count + 20]):
                    yield from self._close(line)
                    self.item, self.body = marker, marker.end
                    if end := self._early_end(marker):
                        yield from self._close(end)
                continue
            end = self._line_end(line)
            if end - line > _LONGEST_HEADING:
                continue
            if mark["rule"]:
                if _WHOLE_RULE.fullmatch(self.text, line, end):
                    yield from self._close(end)
            elif self._is_heading(mark, line, end):
                yield from self._close(line)
                self.body = end
                if not _WHOLE_RULE.fullmatch(self.text, end, self._line_end(end)):
                    yield from self._close(end)
        yield Block(self.body, self.end, False, self.item is not None)

    def _close(self, end: int) -> Iterator[Block]:
        if self.start < end < self.end:
            yield Block(self.body, end, False, self.item is not None)
            self.start, self.body, self.item = end, end, None

    def _line_end(self, start: int) -> int:
        """The start of the next line, or else a place too far away to count."""
        limit = min(self.end, start + _LONGEST_HEADING + 1)
        return self.text.find("\n", start, limit) + 1 or limit

    def _last_word(self, line: int) -> str:
        """What the open block has just before this line."""
        return "".join(self.text[max(self.start, line - 80) : line].split()[-1:])

    def _is_introduced(self, line: int) -> bool:
        """Whether nothing before the line is left unfinished."""
        word = self._last_word(line)
        after = self.text[line : line + 50].lstrip()
        if word.endswith(".") and ends_in_abbreviation(word, after, self.abbreviations):
            return False
        return not word or bool(_INTRODUCTION.search(word))

    def _is_heading(self, mark: re.Match[str], line: int, end: int) -> bool:
        if mark["bold"]:
            is_alone = _WHOLE_BOLD.fullmatch(self.text, line, end)
            is_closed = not self.text[end : min(end + 1, self.end)].islower()
            return bool(is_alone) and is_closed and self._is_introduced(line)
        if mark["hashes"] != "#" or self._is_introduced(line):
            return True
        is_number = self.text[mark.end() : mark.end() + 1].isdecimal()  # "# 2 in the charts"
        return not is_number and self._last_word(line) not in UNFINISHED

    def _is_item(self, marker: _Marker, later: list[_Marker]) -> bool:
        if marker.style in _SURE_BULLETS or self._is_introduced(marker.line):
            return True
        is_wrapped = self._last_word(marker.line) in UNFINISHED
        item = self.item
        if item and marker.line - item.line <= ITEM_REACH:
            if item.precedes(marker):
                return True
            is_aside = marker.style in _DASHES and _SPACED_DASH.match(
                self.text, marker.end, self._line_end(marker.line)
            )
            changes_level = marker.indent < item.indent or 1 in marker.numbers
            if (marker.style != item.style or changes_level) and not (is_wrapped or is_aside):
                return True
        return (1 in marker.numbers or not is_wrapped) and self._has_successor(marker, later)

    def _has_successor(self, marker: _Marker, later: list[_Marker]) -> bool:
        for other in later:
            if other.line - marker.line > ITEM_REACH:
                break
            if other.style == marker.style and other.indent <= marker.indent + 1:
                is_next = not _UNINDENTED.search(self.text, marker.end, other.line)
                is_numbered = 1 in marker.numbers and 2 in other.numbers
                return marker.precedes(other) and (is_next or is_numbered)
        return False

    def _early_end(self, item: _Marker) -> int:
        """The end of an item of one line, if prose follows it at the margin, or else 0."""
        end = self._line_end(item.line)
        word = _FIRST_WORD.match(self.text, end, self.end)
        if not word or not word[0][0].isupper() or self.text[end - 1] != "\n":
            return 0
        last = self._last_word(end)
        if item.style == "A." or last in UNFINISHED or last.endswith((",", ".", *_DASHES)):
            return 0
        is_opener = word[0] in SENTENCE_OPENERS and word[0] != "I"
        is_listed = _MARKED.match(self.text, end, self.end)
        return end if (is_opener or end - item.line <= _SHORT_LINE) and not is_listed else 0
