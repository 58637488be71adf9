"""The `text` format: raw prose, cut into sentences and words."""

import re
from collections.abc import Iterable, Iterator
from dataclasses import dataclass

from ..sentence import Sentence, Tags
from ..tokenizer.boundaries import split_sentences
from ..tokenizer.words import split_words

# Control characters, zero-width spaces, stray byte-order marks, halves of surrogate pairs and a
# terminal's colour codes separate words as spaces do.
_INVISIBLE = re.compile("[\x00-\x08\x0e-\x1b\x7f-\x84\x86-\x9f\u200b\ufeff\ud800-\udfff]")
_COLOUR = re.compile(r"\x1b\[[0-9;]{0,40}[mK]")
_UNFINISHED_COLOUR = re.compile(r"\x1b(?:\[[0-9;]{0,40})?\Z")


@dataclass(slots=True)
class TextSentence(Sentence):
    text: str
    start: int  # Of `text` in its source, in characters.
    opens_paragraph: bool

    def spans(self) -> list[tuple[int, int]]:
        """Each word's start and end in the source."""
        spans, end = [], 0
        for word in self.words:
            start = self.text.find(word, end)
            end = start + len(word)
            spans.append((self.start + start, self.start + end))
        return spans


def read(
    chunks: Iterable[str], source: str, start: int = 0, opens_paragraph: bool = True
) -> Iterator[TextSentence]:
    line = 1
    for piece, closes_paragraph in split_sentences(_blank_invisible(chunks)):
        if text := piece.lstrip():
            gap = len(piece) - len(text)
            first_line = line + piece.count("\n", 0, gap)
            words = split_words(text)
            yield TextSentence(words, source, first_line, text, start + gap, opens_paragraph)
            opens_paragraph = False
        opens_paragraph |= closes_paragraph
        start += len(piece)
        line += piece.count("\n")


def visible(text: str) -> str:
    """The text as the tokenizer sees it, at the same length."""
    return "".join(_blank_invisible([text]))


def _blank_invisible(chunks: Iterable[str]) -> Iterator[str]:
    """Put a space for each invisible character, so that offsets stay as they are."""
    held = ""
    for chunk in chunks:
        text = _COLOUR.sub(lambda code: " " * len(code[0]), held + chunk)
        unfinished = _UNFINISHED_COLOUR.search(text)
        held = unfinished[0] if unfinished else ""
        yield _INVISIBLE.sub(" ", text.removesuffix(held))
    yield _INVISIBLE.sub(" ", held)


def write(sentence: Sentence, tags: Tags, number: int) -> str:
    """A sentence as a paragraph of its own, so that it reads back as one."""
    text = sentence.text if isinstance(sentence, TextSentence) else " ".join(sentence.words)
    return " ".join(text.split()) + "\n\n" if sentence.words else ""
