"""The pieces that inputs are cut into, the batches of them, and places between them."""

import zlib
from collections.abc import Mapping
from typing import TYPE_CHECKING, Any, NamedTuple

from ..catalog import ALWAYS
from ..corpus.files.decoding import count_line_feeds
from ..corpus.formats.records import DataRecord
from ..corpus.layout import Layout
from ..corpus.sentence import InputError

if TYPE_CHECKING:
    from ..corpus.anchors import Anchors
    from ..corpus.formats.arrow import ArrowRows

NAME = "name"
"""The column of a table that has the name of a file's document."""

_OURS = frozenset([*ALWAYS, NAME, "paragraph", "text", "file", "line", "confidence", "tree"])


class Position(NamedTuple):
    """A place between two records. All but `file` is about the text before it in that file."""

    file: int = 0
    characters: int = 0
    lines: int = 0
    checksum: int = 0
    opens_paragraph: bool = True

    def after(self, text: str, opens_paragraph: bool = True, data: bytes = b"") -> "Position":
        """`data` is the text in UTF-8, if that is to hand."""
        data = data or text.encode("utf-8", "surrogatepass")
        characters, lines = self.characters + len(text), self.lines + count_line_feeds(data)
        checksum = zlib.crc32(data, self.checksum)
        return Position(self.file, characters, lines, checksum, opens_paragraph)


class Heading(NamedTuple):
    """What is known of a document: a file, a part of an XML file, or a record."""

    name: str
    fields: Mapping[str, Any]
    key: tuple[int, int] | None = None
    """The file's index and the part's number. A record has none, as no two batches share it."""
    format: str = ""
    spelled: str = ""
    """A record's JSON, as it was read."""

    @property
    def table_fields(self) -> dict[str, Any]:
        """The name and fields of a file's document, under names that none of our columns has."""
        own = {f"document_{x}" if x in _OURS else x: self.fields[x] for x in self.fields}
        return {NAME: self.name or "stdin", **own}


class Piece(NamedTuple):
    source: str
    layout: Layout
    text: str
    start: Position
    heading: Heading
    is_last: bool = False
    anchors: "Anchors | None" = None
    """Where the text came from, in HTML or XML."""
    rows: "ArrowRows | None" = None
    """What a piece of Parquet or Arrow has in place of a text."""
    data: bytes = b""
    """The text in UTF-8, if that is to hand. It is not sent to another process."""

    def __reduce__(self) -> tuple[type, tuple[object, ...]]:
        return Piece, self[:-1]

    @property
    def size(self) -> int:
        return len(self.text) if self.rows is None else self.rows.size

    @property
    def own_heading(self) -> Heading:
        return self.heading._replace(format=self.layout.format)

    def record_heading(self, record: DataRecord) -> Heading:
        name = f"{self.heading.name or 'stdin'}-{record.line}"
        return Heading(name, record.fields, spelled=record.spelled)


class TextBatch(NamedTuple):
    pieces: list[Piece | InputError]
    """An error stands for what was skipped in its place."""
    end: Position
    consumed: int
    """About how many of the inputs' bytes lie before `end`."""


class InputChanged(ValueError):
    """The text before a position is not what it was. The argument names the input."""
