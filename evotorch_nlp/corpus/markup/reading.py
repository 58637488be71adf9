"""Read a file or a record's text as HTML or XML, into passages and their sentences."""

import pickle
import tempfile
import warnings
from collections.abc import Iterable, Iterator
from contextlib import suppress

import numpy as np

from ..anchors import Anchors
from ..files.compression import Unpacked
from ..files.decoding import decode
from ..formats.text import TextSentence, read_visible, visible
from ..sentence import InputWarning
from .passages import Passage, Passages

_SPOOL_BYTES = 1 << 22
_NO_ANCHORS = Anchors.of([])


def _parsed(
    chunks: Iterable[str], source: str, format: str, abbreviations: frozenset[str], is_text: bool
) -> Iterator[Passage]:
    if format == "html":
        from .html import read_html

        return read_html(chunks, source, Passages(abbreviations), not is_text)
    from .xml import read_xml

    return read_xml(chunks, source, Passages(abbreviations), is_text)


def file_passages(
    stream: Unpacked, source: str, format: str, encoding: str | None, abbreviations: frozenset[str]
) -> Iterator[Passage]:
    """A file's passages. All of it is parsed before the first, so a bad file gives none."""
    chunks = decode(stream, source, encoding, lenient=format == "html")
    with tempfile.SpooledTemporaryFile(_SPOOL_BYTES) as spool:
        for passage in _parsed(_replaced(chunks, source), source, format, abbreviations, False):
            pickle.dump(passage, spool)
        spool.seek(0)
        with suppress(EOFError):
            while True:
                yield pickle.load(spool)


def _replaced(chunks: Iterable[str], source: str) -> Iterator[str]:
    """A browser shows U+FFFD for bytes that are no text, where the decoder has put NUL."""
    is_told = False
    for chunk in chunks:
        if "\0" in chunk and not is_told:
            message = (
                f"{source} has bytes that are not text in its encoding, and they are read as "
                "U+FFFD; if it declares the wrong one, name its --encoding"
            )
            warnings.warn(message, InputWarning, stacklevel=1)
            is_told = True
        yield chunk.replace("\0", "\ufffd")


def text_passage(text: str, source: str, format: str, abbreviations: frozenset[str]) -> Passage:
    """All that one text shows, as one document."""
    passages = list(_parsed([text], source, format, abbreviations, True))
    if len(passages) < 2:
        return passages[0] if passages else Passage("", _NO_ANCHORS, 0, {})
    sizes = np.array([len(passage.text) + 2 for passage in passages])
    anchors = Anchors.joined([passage.anchors for passage in passages], sizes.cumsum() - sizes)
    return Passage("\n\n".join(passage.text for passage in passages), anchors, 0, {})


def sentences_of_passage(
    text: str, anchors: Anchors, source: str, abbreviations: frozenset[str]
) -> list[TextSentence]:
    """The sentences of a passage's text, with the lines and paragraphs that the source has."""
    return anchored(
        list(read_visible([visible(text, False)], source, 0, True, abbreviations)), anchors
    )


def anchored(sentences: list[TextSentence], anchors: Anchors) -> list[TextSentence]:
    """The same sentences, which a passage has, once they know their places in the source."""
    starts = np.array([sentence.start for sentence in sentences], np.int64)
    places = anchors.lines(starts).tolist(), anchors.open_paragraphs(starts).tolist()
    for sentence, line, opens in zip(sentences, *places, strict=True):
        sentence.line, sentence.opens_paragraph, sentence.anchors = line, opens, anchors
    return sentences
