"""Collect the text that a parser of markup finds, in passages that can each be tokenized alone."""

import re
from collections.abc import Mapping
from typing import NamedTuple

from ..anchors import Anchors
from ..formats.text import visible
from ..tokenizer.boundaries import last_cut

MOST_DEPTH = 2000
"""How deep elements may nest."""
TOO_DEEP = f"elements nest more than {MOST_DEPTH:,} deep; close them, or flatten the document"

SPACE, LINE, SENTENCE, PARAGRAPH = range(1, 5)
"""The kinds of gap between two runs of text. Of several in a row, the widest counts."""

_GAPS = "", " ", "\n", "\n\n", "\n\n"
_PASSAGE = 1 << 16
"""A passage of this many characters ends with its paragraph."""
_LONGEST_PASSAGE = 1 << 19
"""A longer one is cut inside a paragraph, at the end of a sentence."""
_WHITESPACE = " \t\n\r\f"
_RUN = re.compile(f"([{_WHITESPACE}]*+)((?:[^{_WHITESPACE}]++(?: [^{_WHITESPACE}]++)*+)?)")


class Passage(NamedTuple):
    text: str
    anchors: Anchors
    document: int
    """Which of the source's documents it belongs to. The numbers rise, but may leave gaps."""
    fields: Mapping[str, str]
    """What the source says about that document, such as its title."""


class Passages:
    """Takes runs of text and the gaps between them. Whitespace shrinks to one gap."""

    def __init__(self, abbreviations: frozenset[str]) -> None:
        self.fields: dict[str, str] = {}
        """Of the document that is open. A passage gets them when it ends."""
        self._abbreviations, self._document = abbreviations, 0
        self._done: list[Passage] = []
        self._parts: list[str] = []
        self._rows: list[int] = []
        self._size, self._gap, self._is_glued = 0, PARAGRAPH, False

    def begin(self, fields: Mapping[str, str]) -> None:
        """Start another document."""
        self._close()
        self.fields, self._document, self._gap = dict(fields), self._document + 1, PARAGRAPH

    def gap(self, kind: int) -> None:
        if kind > self._gap and not (self._is_glued and kind < SENTENCE):
            self._gap = kind

    def line_break(self) -> None:
        """Two in a row end a paragraph, as a blank line does."""
        self.gap(PARAGRAPH if self._gap == LINE else LINE)

    def glue(self) -> None:
        """The next run goes on with the last one's word, whatever whitespace lies between."""
        if self._gap < SENTENCE:
            self._gap, self._is_glued = 0, True

    def whitespace(self, spaces: str, keeps_lines: bool) -> None:
        self.gap(SPACE)
        for _ in range(min(spaces.count("\n"), 2) if keeps_lines else 0):
            self.line_break()

    def add(self, text: str, start: int, end: int, line: int, keeps_lines: bool) -> None:
        """Add the text that the source has at `start:end`, be it literally or as an entity."""
        is_literal = len(text) == end - start
        if is_literal and (run := text.strip(" ")) and run.isprintable() and "  " not in run:
            if text[0] == " ":  # Most texts are one run, perhaps with spaces around it.
                self.gap(SPACE)
                start += text.index(run[0])
            self._append(run, start, start + len(run), line)
            self._gap = SPACE if text[-1] == " " else 0
            return
        for spaces, run in _RUN.findall(text):
            if spaces:
                self.whitespace(spaces, keeps_lines)
                if is_literal:
                    start, line = start + len(spaces), line + spaces.count("\n")
            if run:
                self._append(run, start, start + len(run) if is_literal else end, line)
                start += len(run) * is_literal

    def _append(self, run: str, start: int, end: int, line: int) -> None:
        if gap := self._gap:
            if gap >= SENTENCE and self._size >= _PASSAGE:
                self._close()
            if self._size:
                self._parts.append(_GAPS[gap])
                self._size += len(_GAPS[gap])
        self._parts.append(run)
        self._rows += self._size, len(run), start, end, line, gap == PARAGRAPH
        self._size, self._gap, self._is_glued = self._size + len(run), 0, False

    def _close(self) -> None:
        if self._size:
            text, anchors = "".join(self._parts), Anchors.of(self._rows)
            self._done.append(Passage(text, anchors, self._document, dict(self.fields)))
        self._parts, self._rows, self._size = [], [], 0

    def _cut(self) -> None:
        self._close()
        whole = self._done.pop()
        end = last_cut(visible(whole.text, False), False, self._abbreviations)[0]
        end = end or len(whole.text)
        before, after = whole.anchors.split(end)
        self._done.append(whole._replace(text=whole.text[:end], anchors=before))
        if rest := whole.text[end:]:
            self._parts, self._rows, self._size = [rest], after.rows.ravel().tolist(), len(rest)

    def take(self, is_last: bool = False) -> list[Passage]:
        """The passages that have ended since the last call."""
        if is_last:
            self._close()
        elif self._size > _LONGEST_PASSAGE:
            self._cut()
        done, self._done = self._done, []
        return done
