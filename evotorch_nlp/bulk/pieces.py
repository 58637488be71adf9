"""Cut the inputs into batches of text that can each be read, analysed and written alone.

A cut depends only on the text from the cut before it. So the batches are the same with any number
of workers, and after a run is resumed.
"""

import re
import zlib
from collections.abc import Generator, Iterator, Sequence
from contextlib import ExitStack, closing
from dataclasses import replace
from itertools import accumulate
from typing import NamedTuple

from ..corpus.files.compression import ArchiveError, Unpacked
from ..corpus.files.decoding import count_line_feeds, decode, has_mark
from ..corpus.files.sources import name_of, open_input, regular_status
from ..corpus.formats.records import Names
from ..corpus.layout import MAX_RECORD_CHARACTERS, Layout, endless
from ..corpus.options import Reading
from ..corpus.reading import take_head
from ..corpus.sentence import InputError

_FILE_WEIGHT = 200  # In characters, so that a batch of empty files is bounded too.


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


class Piece(NamedTuple):
    source: str
    layout: Layout
    text: str
    start: Position
    is_last: bool = False
    data: bytes = b""
    """The text in UTF-8, if that is to hand. It is not sent to another process."""

    def __reduce__(self) -> tuple[type, tuple[object, ...]]:
        return Piece, self[:-1]


def _in_utf8(text: str) -> bytes:
    """Nothing, if the text has half of a surrogate pair."""
    try:
        return text.encode()
    except UnicodeEncodeError:
        return b""


class TextBatch(NamedTuple):
    pieces: list[Piece | InputError]
    """An error stands for what was skipped in its place."""
    end: Position
    consumed: int
    """About how many of the inputs' bytes lie before `end`."""


class InputChanged(ValueError):
    """The text before a position is not what it was. The argument names the input."""


class _Input:
    """An open file whose text is taken from the front."""

    def __init__(self, path: str, reading: Reading, names: Names, lenient: bool) -> None:
        self.source = name_of(path)
        with ExitStack() as stack:
            self.bytes = Unpacked(stack.enter_context(open_input(path)), self.source)
            is_marked = has_mark(self.bytes.peek(4))
            self._chunks = decode(self.bytes, self.source, reading.encoding, lenient)
            self.held, sample = take_head(self._chunks)
            self.layout = replace(
                Layout.of(sample, self.source, reading, names), has_mark=is_marked
            )
            self.close = stack.pop_all().close

    def hold(self, size: int) -> bool:
        """Hold more than `size` characters, if there are so many."""
        parts, count = [self.held], len(self.held)
        while count <= size and (chunk := next(self._chunks, "")):
            parts.append(chunk)
            count += len(chunk)
        self.held = "".join(parts)
        return count > size

    def take(self, size: int) -> str:
        text, self.held = self.held[:size], self.held[size:]
        return text

    def skip(self, at: Position, count: int) -> Position:
        while count and self.hold(0):
            text = self.take(count)
            at, count = at.after(text), count - len(text)
        return at

    def skip_past(self, at: Position, boundary: re.Pattern[str]) -> Position:
        while not (match := boundary.search(self.held)):
            at = at.after(self.take(max(0, len(self.held) - 1000)))
            if not self.hold(len(self.held)):
                break
        return at.after(self.take(match.end() if match else len(self.held)))

    def cut(self, size: int, opens_paragraph: bool) -> tuple[int, bool] | None:
        """Where the next piece ends, or 0 if its first record is too long. None for the last."""
        while self.hold(size):
            end, opens = self.layout.cut(self.held[:size], opens_paragraph)
            if end or size >= MAX_RECORD_CHARACTERS:
                return end, opens
            size = min(2 * size, MAX_RECORD_CHARACTERS)
        return None


class Inputs:
    """The files of one run. Each is opened once, when its turn comes."""

    def __init__(self, paths: Sequence[str], reading: Reading, names: Names, skip: bool) -> None:
        self.paths, self.reading = paths, reading
        self.statuses = list(map(regular_status, paths))
        sizes = (status.st_size if status else 0 for status in self.statuses)
        self._before = list(accumulate(sizes, initial=0))
        self.size = self._before[-1] if all(self.statuses) else None
        self._names, self._skip = names, skip
        self._opened: dict[int, _Input | InputError] = {}

    def close(self) -> None:
        for opened in self._opened.values():
            if isinstance(opened, _Input):
                opened.close()

    def _open(self, index: int) -> _Input | InputError:
        try:
            return self._opened.pop(index, None) or _Input(
                self.paths[index], self.reading, self._names, self._skip
            )
        except InputError as error:
            if isinstance(error, ArchiveError) or not self._skip:
                raise
            return error

    def first(self) -> Piece | None:
        """The start of the first input that has any text. None of it is used up."""
        for index in range(len(self.paths)):
            opened = self._opened[index] = self._open(index)
            if isinstance(opened, InputError):
                continue
            if opened.held.strip() or opened.hold(len(opened.held)):
                return Piece(opened.source, opened.layout, opened.held, Position(index))
            opened.close()
        return None

    def batches(self, start: Position, size: int) -> Generator[TextBatch, None, None]:
        """Batches of about `size` characters from `start` on. There is at least one."""
        pieces: list[Piece | InputError] = []
        weight, end = 0, Position(len(self.paths))
        for index in range(start.file, len(self.paths)):
            for piece, at, consumed in self._pieces(max(start, Position(index)), size):
                pieces.append(piece)
                weight += _FILE_WEIGHT + (len(piece.text) if isinstance(piece, Piece) else 0)
                if 2 * weight >= size and at != end:
                    yield TextBatch(pieces, at, self._before[index] + consumed)
                    pieces, weight = [], 0
        yield TextBatch(pieces, end, self._before[-1])

    def _pieces(
        self, start: Position, size: int
    ) -> Iterator[tuple[Piece | InputError, Position, int]]:
        """One file's pieces, each with the place after it and the bytes read so far."""
        file, following = self._open(start.file), Position(start.file + 1)
        if isinstance(file, InputError):
            if start.characters:
                raise InputChanged(self.paths[start.file])
            yield file, following, 0
            return
        with closing(file):
            at = file.skip(Position(start.file), start.characters or file.layout.start)
            if start.characters:
                if at._replace(opens_paragraph=start.opens_paragraph) != start:
                    raise InputChanged(file.source)
                at = start
            while cut := file.cut(size, at.opens_paragraph):
                piece: Piece | InputError
                if cut[0]:
                    text = file.take(cut[0])
                    piece = Piece(file.source, file.layout, text, at, data=_in_utf8(text))
                    at = at.after(text, cut[1], piece.data)
                else:
                    piece = endless(file.source, at.lines + 1)
                    if not self._skip:
                        raise piece
                    at = file.skip_past(at, file.layout.boundary)
                yield piece, at, file.bytes.consumed
            last = Piece(file.source, file.layout, file.held, at, is_last=True)
            yield last, following, file.bytes.consumed
