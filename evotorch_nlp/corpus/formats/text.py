"""The `text` format, which is raw prose, and `lines`, which has a raw sentence on each line."""

import re
import sys
from collections.abc import Generator, Iterable, Iterator
from dataclasses import dataclass, field, replace
from itertools import accumulate, islice, repeat
from typing import TYPE_CHECKING

from ..sentence import Sentence, Tags
from ..tokenizer.boundaries import split_sentences, stretches
from ..tokenizer.html_tags import LONGEST_TAG, blank_tags
from ..tokenizer.hyphens import BREAK, spans_of, unwrap
from ..tokenizer.words import split_words
from .lines import read_lines

if TYPE_CHECKING:
    from ..anchors import Anchors
    from ..tokenizer.scan import Scan

_STRETCH = 1 << 18
# The kernels pay from this many characters on, once Numba is imported, and else from the second.
_LEAST_FOR_KERNELS = 20_000
_LEAST_FOR_IMPORT = 2_000_000

# Control characters, zero-width spaces, stray byte-order marks, halves of surrogate pairs and a
# terminal's colour codes separate words as spaces do.
_INVISIBLE = re.compile("[\x00-\x08\x0e-\x1b\x7f-\x84\x86-\x9f\u200b\ufeff\ud800-\udfff]")
_ASCII_BLANKED = _INVISIBLE.sub(" ", "".join(map(chr, range(128))))
_SPACE_ENTITY = re.compile(r"&(?:nbsp|e[nm]sp|thinsp|#0{0,3}(?:32|160)|#[xX]0{0,3}(?:20|[aA]0));")
_COLOUR = re.compile(r"\x1b\[[0-9;]{0,40}[mK]")


@dataclass(slots=True)
class TextSentence(Sentence):
    """A word that a hyphen divides over two lines is whole in `words`, so that it fits on a line
    of any output. `text`, `spans` and `given_words` have it as it was given."""

    text: str
    start: int  # Of `text` in its source, in characters.
    opens_paragraph: bool
    anchors: "Anchors | None" = field(default=None, compare=False)
    """If it was taken out of markup, `start` counts in the text that these belong to."""

    def alone(self) -> "TextSentence":
        """The same sentence, with offsets that count in its own text."""
        return replace(self, start=0, opens_paragraph=False, anchors=None)

    def source_spans(self) -> list[tuple[int, int]]:
        """Each word's start and end in the source, with its markup."""
        return self.anchors.spans(self.spans()) if self.anchors else self.spans()

    def spans(self) -> list[tuple[int, int]]:
        """Each word's start and end, counted as `start` is."""
        if self._may_be_divided():
            found = spans_of(self.words, self.text)
            return [(self.start + start, self.start + end) for start, end in found]
        spans, end = [], 0
        for word in self.words:
            start = self.text.find(word, end)
            end = start + len(word)
            spans.append((self.start + start, self.start + end))
        return spans

    def given_words(self) -> list[str]:
        """The source's text at each span."""
        if not self._may_be_divided():
            return self.words
        return [self.text[start:end] for start, end in spans_of(self.words, self.text)]

    def one_line(self) -> str:
        """The text with single spaces, spelled as in `words`."""
        if not self._may_be_divided():
            return " ".join(self.text.split())
        parts, last = [], 0
        for word, (start, end) in zip(self.words, spans_of(self.words, self.text), strict=True):
            parts.append(" " + word if start > last else word)
            last = end
        return "".join(parts)

    def _may_be_divided(self) -> bool:
        return ("\n" in self.text or "\r" in self.text) and bool(BREAK.search(self.text))


@dataclass(slots=True)
class ScannedSentence(TextSentence):
    """One that a learned tokenizer gave. Its words need not stand in its text as they are."""

    places: list[tuple[int, int]] = field(default_factory=list)
    """Of the words in `text`."""
    multiwords: list[str | None] = field(default_factory=list)
    """For each word, as the table's column MULTIWORD has it."""

    def spans(self) -> list[tuple[int, int]]:
        return [(self.start + start, self.start + end) for start, end in self.places]

    def given_words(self) -> list[str]:
        return self.words

    def one_line(self) -> str:
        return " ".join(self.text.split())


def read(
    chunks: Iterable[str],
    source: str,
    start: int = 0,
    opens_paragraph: bool = True,
    abbreviations: frozenset[str] = frozenset(),
) -> Iterator[TextSentence]:
    """`abbreviations` are as `tokenizer.words.abbreviation_set` gives them."""
    return read_visible(_blank_invisible(chunks), source, start, opens_paragraph, abbreviations)


def read_visible(
    chunks: Iterable[str],
    source: str,
    start: int,
    opens_paragraph: bool,
    abbreviations: frozenset[str],
) -> Iterator[TextSentence]:
    """Like `read`, for what `visible` gives."""
    line = 1
    for text in stretches(chunks, _STRETCH, abbreviations):
        if kernels_pay(len(text), start):
            from ..tokenizer.scan import scan

            found = scan(text, opens_paragraph, abbreviations)
            yield from _from_arrays(found, text, source, line, start)
            opens_paragraph = bool(found.opens_paragraph[-1])
        else:
            place = source, line, start, opens_paragraph
            opens_paragraph = yield from _read_plainly(text, *place, abbreviations)
        start += len(text)
        line += text.count("\n")


def read_lines_as_sentences(
    chunks: Iterable[str],
    source: str,
    start: int = 0,
    opens_paragraph: bool = True,
    abbreviations: frozenset[str] = frozenset(),
) -> Iterator[TextSentence]:
    """A sentence for each line. That of a blank line has no words, and closes a paragraph."""
    number = 1
    for lines in _line_groups(read_lines(_blank_invisible(chunks), source)):
        words: Iterable[list[str]]
        if kernels_pay(sum(map(len, lines)), start):
            from ..tokenizer.scan import scan_lines

            words = _word_lists(scan_lines("\n".join([*lines, ""]), True, abbreviations))
        else:
            words = map(split_words, lines, repeat(abbreviations))
        for line, found in zip(lines, words, strict=True):
            first = start + len(line) - len(text := line.lstrip())
            yield TextSentence(found, source, number, text, first, opens_paragraph)
            start, number, opens_paragraph = start + len(line) + 1, number + 1, not found


def kernels_pay(size: int, before: int = 0) -> bool:
    """Whether to use `tokenizer.scan` on `size` characters that come after `before` others."""
    is_worth_import = "numba" in sys.modules or before + size >= _LEAST_FOR_IMPORT
    return size >= _LEAST_FOR_KERNELS and is_worth_import


def _read_plainly(
    text: str, source: str, line: int, start: int, opens: bool, abbreviations: frozenset[str]
) -> Generator[TextSentence, None, bool]:
    """The definition. It returns whether a paragraph opens after the text."""
    unwrapped = unwrap(text)
    last = given = 0
    for cut, closes_paragraph in split_sentences(unwrapped.text, abbreviations):
        piece = text[given : unwrapped.given(cut)]
        if words := split_words(unwrapped.text[last:cut], abbreviations):
            gap = len(piece) - len(own := piece.lstrip())
            first_line = line + piece.count("\n", 0, gap)
            yield TextSentence(words, source, first_line, own, start + given + gap, opens)
            opens = False
        opens |= closes_paragraph
        last, given, line = cut, given + len(piece), line + piece.count("\n")
    return opens


def _from_arrays(
    found: "Scan", text: str, source: str, line: int, start: int
) -> Iterator[TextSentence]:
    counts = found.sentence_ends.tolist()
    firsts = found.starts[[0, *counts][:-1]].tolist()
    lines = accumulate(map(text.count, repeat("\n"), [0, *firsts], firsts), initial=line)
    return map(
        TextSentence,
        _word_lists(found),
        repeat(source),
        islice(lines, 1, None),
        map(text.__getitem__, map(slice, firsts, found.text_ends.tolist())),
        map(start.__add__, firsts),
        found.opens_paragraph.tolist(),
    )


def _word_lists(found: "Scan") -> Iterator[list[str]]:
    counts = found.sentence_ends.tolist()
    return map(found.words.tolist().__getitem__, map(slice, [0, *counts], counts))


def _line_groups(lines: Iterable[str]) -> Iterator[list[str]]:
    group, size = [], 0
    for line in lines:
        group.append(line)
        size += len(line) + 1
        if size >= _STRETCH:
            yield group
            group, size = [], 0
    yield group


def visible(text: str, may_have_tags: bool = True) -> str:
    """The text as the tokenizer sees it: with spaces for what is invisible, so that offsets stay.

    That includes stray tags of HTML, unless the text is what a parser has left of its markup.
    """
    text = _COLOUR.sub(lambda code: " " * len(code[0]), text)
    if "&" in text and may_have_tags:
        text = _SPACE_ENTITY.sub(lambda entity: " " * len(entity[0]), text)
    is_long_ascii = len(text) > 200 and text.isascii()
    text = text.translate(_ASCII_BLANKED) if is_long_ascii else _INVISIBLE.sub(" ", text)
    return blank_tags(text) if may_have_tags else text


def _blank_invisible(chunks: Iterable[str]) -> Iterator[str]:
    """`visible`, for a text in parts. The end of each waits for the next, which may go on a tag."""
    held, done = "", 0  # The first `done` characters have been given, and are only context.
    for chunk in chunks:
        if len(held) > done + 2 * LONGEST_TAG:
            yield visible(held)[done:-LONGEST_TAG]
            held, done = held[-2 * LONGEST_TAG :], LONGEST_TAG
        held += chunk
    yield visible(held)[done:]


def write(sentence: Sentence, tags: Tags, number: int) -> str:
    """A sentence as a paragraph of its own, so that it reads back as one."""
    text = sentence.one_line() if isinstance(sentence, TextSentence) else " ".join(sentence.words)
    return " ".join(text.split()) + "\n\n" if sentence.words else ""
