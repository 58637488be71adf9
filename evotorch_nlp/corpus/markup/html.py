"""The text of HTML, as a browser shows it.

A long page is parsed a window at a time. The next window starts at the last visible run of text,
inside the same elements. That bounds both the memory and the time that deep nesting takes.
"""

import re
from collections.abc import Iterable, Iterator
from functools import lru_cache
from html import unescape

from ..sentence import error_at
from .html_tree import BREAK, DOCUMENT, END, HIDDEN, LINES, PROSE, WORD, MarkedTree
from .passages import MOST_DEPTH, PARAGRAPH, SPACE, TOO_DEEP, Passage, Passages

_WINDOW = 1 << 15
_TEXT = r"(?:[^<>]++|<(?![A-Za-z/!?]))*+"
# What may be text stands behind a ">" or at the start, for which one is put there.
_RUN = re.compile(rf">(?![ \t\n\r\f]*+(?:<[A-Za-z/!?]|\Z))(?=({_TEXT}>?))")
_LAST_WORD = re.compile(r"(?s:.*)[ \n](?=[A-Za-z])")
_REFERENCE = re.compile(r"(&(?:#[0-9]{1,40}|#[xX][0-9a-fA-F]{1,40}|[A-Za-z][A-Za-z0-9]{0,31});?)")
_WHITESPACE = " \t\n\r\f"


def read_html(
    chunks: Iterable[str], source: str, passages: Passages, has_fields: bool = True
) -> Iterator[Passage]:
    page, chunks = _Page(source, passages, has_fields), iter(chunks)
    held, size = "", _WINDOW
    while True:
        while len(held) <= size and (chunk := next(chunks, None)) is not None:
            held += chunk
        if len(held) <= size:
            break
        at = 0
        while len(held) - at > size:
            done = page.read(held[at : at + size], is_last=False)
            at, size = at + done, _WINDOW if done else 2 * size
            yield from passages.take()
        held = held[at:]
    page.read(held, is_last=True)
    yield from passages.take(is_last=True)


class _Page:
    def __init__(self, source: str, passages: Passages, has_fields: bool) -> None:
        self._source, self._passages, self._has_fields = source, passages, has_fields
        self._start, self._line = 0, 1  # Of the window in the source.
        self._around = ""  # The start tags of the elements that are open there.
        self._documents: list[dict[str, str]] = [{}]  # The page's fields, then each open one's.

    def read(self, window: str, is_last: bool) -> int:
        """Add the window's text up to its last run, or all of it. Returns the characters done."""
        if is_last and not self._start and "<" not in window:
            self._add(window, 0, 1, False)
            return len(window)
        if not is_last:  # A tag's first characters would be text if nothing followed them.
            window = window.removesuffix("</").removesuffix("<")
        spans = [(run.start(), run.end(1) - 1) for run in _RUN.finditer(f">{window}")]
        if not is_last and spans and (word := _LAST_WORD.match(window, *spans[-1])):
            spans[-1:] = (spans[-1][0], word.end()), (word.end(), spans[-1][1])
        tree = MarkedTree(self._around, window, [start for start, _ in spans])
        if tree.depth() > MOST_DEPTH + 2:
            raise error_at(self._source, self._line + window.count("\n"), TOO_DEEP)
        if self._has_fields and not self._start:
            self._passages.fields = self._documents[0] = tree.fields()
        parts, done = tree.parts(), len(window)
        if not is_last:
            place, run = _last_run(parts)
            if not (place and (done := spans[run][0])):
                return 0
            parts, self._around = parts[:place], tree.start_tags(run)
        self._show(parts, tree.documents(), window, spans)
        self._start, self._line = self._start + done, self._line + window.count("\n", 0, done)
        return done

    def _show(
        self,
        parts: list[str],
        documents: Iterator[dict[str, str]],
        window: str,
        spans: list[tuple[int, int]],
    ) -> None:
        passages, opened = self._passages, list[tuple[str, bool]]()
        is_new, hidden, keeps_lines, at, line = not self._start, 0, False, 0, self._line
        for part in parts:
            if (kind := part[0]) <= "9":
                if hidden:
                    continue
                start, end = spans[int(part[: part.index(":")])]
                line += window.count("\n", at, start) - window.count("\n", start, at)
                self._add(window[start:end], self._start + start, line, keeps_lines)
                is_new, at = True, start
                if part[-1] in _WHITESPACE:  # That may be more than the run's own.
                    passages.gap(SPACE)
                continue
            if kind == END:
                kind, keeps_lines = opened.pop()
                hidden -= kind == HIDDEN
                if kind == DOCUMENT and not hidden:
                    self._end_document()
            elif kind != BREAK and kind != WORD:
                opened.append((kind, keeps_lines))
                hidden += kind == HIDDEN
                keeps_lines = kind in (LINES, DOCUMENT) or (keeps_lines and kind != PROSE)
                if kind == DOCUMENT:
                    attributes = next(documents)
                    if is_new and not hidden:
                        self._begin_document(attributes)
            if hidden or not is_new:  # Before a window's first run, all was open already.
                continue
            if kind == BREAK:
                passages.line_break()
            elif kind != HIDDEN:
                passages.gap(SPACE if kind == WORD else PARAGRAPH)
            if part[1:]:
                passages.whitespace(part[1:], keeps_lines)

    def _add(self, text: str, start: int, line: int, keeps_lines: bool) -> None:
        if "&" not in text:
            self._passages.add(text, start, start + len(text), line, keeps_lines)
            return
        for index, part in enumerate(_REFERENCE.split(text)):
            for shown, size in _decoded(part) if index % 2 else ((part, len(part)),):
                self._passages.add(shown, start, start + size, line, keeps_lines)
                start += size
            line += part.count("\n")

    def _begin_document(self, attributes: dict[str, str]) -> None:
        """One without attributes inside another, as the <text> in a <doc> is, is only a block."""
        outer = self._documents[-1]
        self._documents.append(
            outer if self._documents[1:] and not attributes else outer | attributes
        )
        if self._documents[-1] is not outer:
            self._passages.begin(self._documents[-1])

    def _end_document(self) -> None:
        if self._documents[1:] and self._documents.pop() is not self._documents[-1]:
            self._passages.begin(self._documents[-1])


def _last_run(parts: list[str]) -> tuple[int, int]:
    """The index of the last visible run's part, and its number; or zeros if it cannot end a window.

    A browser moves text that stands astray in a table, so the last in the tree may not be the last.
    """
    opened, hidden, place, last, highest = list[str](), 0, 0, -1, -1
    for index, part in enumerate(parts):
        if (kind := part[0]) <= "9":
            if not hidden:
                place, last = index, int(part[: part.index(":")])
                if last > highest:
                    highest = last
        elif kind == END:
            hidden -= opened.pop() == HIDDEN
        elif kind != BREAK and kind != WORD:
            opened.append(kind)
            hidden += kind == HIDDEN
    return (place, last) if last == highest >= 0 else (0, 0)


@lru_cache(1 << 10)
def _decoded(reference: str) -> tuple[tuple[str, int], ...]:
    """What a character reference shows, in parts, each with its size in the source.

    A few names need no semicolon, so "&copy2024" is a sign and then four digits.
    """
    shown = unescape(reference)
    if len(shown) < 2 or not reference.endswith(rest := shown[1:]):
        return ((shown, len(reference)),)
    return (shown[0], len(reference) - len(rest)), (rest, len(rest))
