"""One open input, cut into pieces. It is lines of text, markup, or rows of Parquet or Arrow."""

import re
import zlib
from abc import ABC, abstractmethod
from collections.abc import Iterator
from contextlib import ExitStack
from dataclasses import replace
from itertools import chain, islice
from typing import BinaryIO

from ..corpus.detection import format_of_name
from ..corpus.files.compression import ArchiveError, Unpacked
from ..corpus.files.decoding import decode, has_mark
from ..corpus.files.quoted_lines import outside_quotes
from ..corpus.files.sources import open_input, regular_status
from ..corpus.formats.records import Names
from ..corpus.layout import MAX_RECORD_CHARACTERS, Layout, endless
from ..corpus.options import MARKUP_FORMATS, Reading
from ..corpus.parsed_files import open_arrow, parsed_format, passages_of
from ..corpus.reading import take_head
from ..corpus.sentence import InputError
from .pieces import Heading, InputChanged, Piece, Position

Cut = tuple[Piece | InputError, Position | None, int]
"""A piece, the place after it or None if it is the last, and the file's bytes read so far."""


class InputFile(ABC):
    layout: Layout

    def __init__(self, source: str, heading: Heading, stack: ExitStack) -> None:
        self.source, self._heading, self._stack = source, heading, stack

    def close(self) -> None:
        self._stack.close()

    @abstractmethod
    def head(self) -> Piece | None:
        """Its start, if it has any text. None of it is used up."""

    @abstractmethod
    def pieces(self, start: Position, size: int, skips: bool) -> Iterator[Cut]:
        """Pieces of about `size` characters from `start` on. There is at least one."""


def open_file(
    path: str, source: str, heading: Heading, reading: Reading, names: Names, lenient: bool
) -> InputFile:
    """`source` names it in messages."""
    with ExitStack() as stack:
        file = stack.enter_context(open_input(path))
        stream = Unpacked(file, source)
        format = parsed_format(stream, source, reading, names.text)
        opened: InputFile
        own = source, heading, ExitStack()
        if format is None:
            opened = _Lines(*own, stream, reading, names, lenient)
        elif format in MARKUP_FORMATS:
            opened = _Markup(*own, stream, reading, Layout.of_parsed(format, reading, names))
        else:
            status, layout = regular_status(path), Layout.of_parsed(format, reading, names)
            opened = _Rows(*own, file, stream, layout, status.st_size if status else 0)
        own[-1].push(stack.pop_all())
        return opened


def _in_utf8(text: str) -> bytes:
    """Nothing, if the text has half of a surrogate pair."""
    try:
        return text.encode()
    except UnicodeEncodeError:
        return b""


class _Lines(InputFile):
    """A file whose text is taken from the front."""

    def __init__(
        self,
        source: str,
        heading: Heading,
        stack: ExitStack,
        stream: Unpacked,
        reading: Reading,
        names: Names,
        lenient: bool,
    ) -> None:
        super().__init__(source, heading, stack)
        self._bytes, is_marked = stream, has_mark(stream.peek(4))
        has_cells = (reading.format or format_of_name(source)) in ("csv", "tsv")
        has_cells &= reading.quotes is not False
        chunks = decode(stream, source, reading.encoding, lenient, translates=not has_cells)
        self._chunks = outside_quotes(chunks) if has_cells else chunks
        self._held, sample = take_head(self._chunks)
        self.layout = replace(Layout.of(sample, source, reading, names), has_mark=is_marked)

    def _piece(self, text: str, at: Position) -> Piece:
        return Piece(self.source, self.layout, text, at, self._heading)

    def head(self) -> Piece | None:
        has_text = self._held.strip() or self._hold(len(self._held))
        return self._piece(self._held, Position()) if has_text else None

    def pieces(self, start: Position, size: int, skips: bool) -> Iterator[Cut]:
        at = self._skip(Position(start.file), start.characters or self.layout.start)
        if start.characters:
            if at._replace(opens_paragraph=start.opens_paragraph) != start:
                raise InputChanged(self.source)
            at = start
        while cut := self._cut(size, at.opens_paragraph):
            piece: Piece | InputError
            if cut[0]:
                text = self._take(cut[0])
                piece = self._piece(text, at)._replace(data=_in_utf8(text))
                at = at.after(text, cut[1], piece.data)
            else:
                piece = endless(self.source, at.lines + 1)
                if not skips:
                    raise piece
                at = self._skip_past(at, self.layout.boundary)
            yield piece, at, self._bytes.consumed
        yield self._piece(self._held, at)._replace(is_last=True), None, self._bytes.consumed

    def _hold(self, size: int) -> bool:
        """Hold more than `size` characters, if there are so many."""
        parts, count = [self._held], len(self._held)
        while count <= size and (chunk := next(self._chunks, "")):
            parts.append(chunk)
            count += len(chunk)
        self._held = "".join(parts)
        return count > size

    def _take(self, size: int) -> str:
        text, self._held = self._held[:size], self._held[size:]
        return text

    def _skip(self, at: Position, count: int) -> Position:
        while count and self._hold(0):
            text = self._take(count)
            at, count = at.after(text), count - len(text)
        return at

    def _skip_past(self, at: Position, boundary: re.Pattern[str]) -> Position:
        while not (match := boundary.search(self._held)):
            at = at.after(self._take(max(0, len(self._held) - 1000)))
            if not self._hold(len(self._held)):
                break
        return at.after(self._take(match.end() if match else len(self._held)))

    def _cut(self, size: int, opens_paragraph: bool) -> tuple[int, bool] | None:
        """Where the next piece ends, or 0 if its first record is too long. None for the last."""
        while self._hold(size):
            end, opens = self.layout.cut(self._held[:size], opens_paragraph)
            if end or size >= MAX_RECORD_CHARACTERS:
                return end, opens
            size = min(2 * size, MAX_RECORD_CHARACTERS)
        return None


class _Parsed(InputFile):
    """A file that is parsed from its start again when a run is resumed."""

    @abstractmethod
    def _all(self, start: Position, size: int) -> Iterator[tuple[Piece, Position, int]]:
        """All its pieces, each with the place after it. One of them ends at `start`."""

    def pieces(self, start: Position, size: int, skips: bool) -> Iterator[Cut]:
        last: tuple[Piece, Position, int] | None = None
        is_found = not start.characters
        try:
            for cut in self._all(start, size):
                if is_found and last:
                    yield last
                last, is_found = cut if is_found else None, is_found or cut[1] == start
                if not is_found and cut[1].characters >= start.characters:
                    break
        except InputError as error:
            if last:
                yield last
            if isinstance(error, ArchiveError) or not skips:
                raise
            yield error, None, 0
            return
        if not is_found:
            raise InputChanged(self.source)
        if last:
            yield last[0]._replace(is_last=True), None, last[2]
        else:  # A corrected file may end where the run stopped.
            yield (
                Piece(self.source, Layout("text", self.layout.names), "", start, self._heading),
                None,
                0,
            )


class _Markup(_Parsed):
    """Its positions count in the text that it shows."""

    def __init__(
        self,
        source: str,
        heading: Heading,
        stack: ExitStack,
        stream: Unpacked,
        reading: Reading,
        layout: Layout,
    ) -> None:
        super().__init__(source, heading, stack)
        self.layout, self._bytes = layout, stream
        self._pieces = self._parse(reading)

    def _parse(self, reading: Reading) -> Iterator[Piece]:
        assert self._heading.key
        (index, _), document, count = self._heading.key, -1, 0
        for text, anchors, own, fields in passages_of(
            self._bytes, self.source, self.layout.format, reading
        ):
            if own != document:
                document, count, fields = own, count + 1, dict(fields)
                name = self._heading.name or ("stdin" if count > 1 else "")
                name = fields.pop("id", "") or (f"{name}-{count}" if count > 1 else name)
                heading = Heading(name, fields, (index, count))
            yield Piece(self.source, self.layout, text, Position(), heading, anchors=anchors)

    def head(self) -> Piece | None:
        first, self._pieces = _peeked(self._pieces)
        return first

    def _all(self, start: Position, size: int) -> Iterator[tuple[Piece, Position, int]]:
        at = Position(start.file)
        for piece in self._pieces:
            assert piece.anchors is not None
            before, at = at, at.after(piece.text)._replace(lines=piece.anchors.last_line - 1)
            yield piece._replace(start=before), at, min(piece.anchors.end, self._bytes.consumed)


def _peeked(pieces: Iterator[Piece]) -> tuple[Piece | None, Iterator[Piece]]:
    """The first piece, and all of them. A fault comes when they are asked for."""
    try:
        first = list(islice(pieces, 1))
    except InputError as error:
        return None, _raising(error)
    return next(iter(first), None), chain(first, pieces)


def _raising(error: InputError) -> Iterator[Piece]:
    yield from ()
    raise error


class _Rows(_Parsed):
    """Its positions count rows, and their checksum is that of the texts."""

    def __init__(
        self,
        source: str,
        heading: Heading,
        stack: ExitStack,
        file: BinaryIO,
        stream: Unpacked,
        layout: Layout,
        size: int,
    ) -> None:
        super().__init__(source, heading, stack)
        self.layout, self._size = layout, size
        opening = open_arrow(file, stream, source, layout.format, layout.names.text)
        self._file = stack.enter_context(opening)

    def head(self) -> Piece:
        return Piece(
            self.source, self.layout, "", Position(), self._heading, rows=self._file.none()
        )

    def _all(self, start: Position, size: int) -> Iterator[tuple[Piece, Position, int]]:
        at = Position(start.file)
        for whole in self._file.rows(size):
            for rows in whole.cut_at(start.characters - at.characters):
                piece, count = self.head()._replace(start=at, rows=rows), at.lines + len(rows)
                at = Position(at.file, count, count, zlib.crc32(rows.spelled().data, at.checksum))
                yield piece, at, int(self._file.share * self._size)
