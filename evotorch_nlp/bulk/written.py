"""What a worker writes for one batch, and what it leaves to the process that joins the batches."""

from typing import NamedTuple

from ..corpus.textless import Textless

NUMBER = "\0"
"""Stands in CoNLL-U for a sentence's number. In a table, two of them enclose a batch's own number
of a document, a paragraph or a sentence, behind that word's first letter."""
OPEN_PARAGRAPH = "<p>\n"
CLOSERS = ["", "</text>\n", "</p>\n", "</p>\n</text>\n"]
"""What can follow a sentence in a vertical file. The text counts 1, and the paragraph 2."""


class Edges(NamedTuple):
    """How a batch's documents meet those of its neighbours."""

    documents: int = 0
    first: tuple[int, ...] = ()
    """The key of the first document, if it is a file's."""
    last: tuple[int, ...] = ()
    opens_paragraph: bool = True
    """Whether its first sentence does."""
    paragraphs: int = 0
    """Of the last document, in this batch."""
    sentences: int = 0
    opening: int = 0
    """The bytes that open the first document."""
    closers: int = 0
    """The index in CLOSERS of what closes the last one."""


class Written(NamedTuple):
    data: bytes
    words: int
    edges: Edges = Edges()
    header: bytes = b""
    """A table's first row, if only a worker knows the columns."""
    skipped: tuple[str, ...] = ()
    textless: Textless = Textless()


def encoded(text: str) -> bytes:
    """Half of a surrogate pair can come from JSON, and goes back as the escape that it was."""
    return text.encode("utf-8", "backslashreplace")
