"""Cut the inputs into batches of text that can each be read, analysed and written alone.

A cut depends only on the text from the cut before it. So the batches are the same with any number
of workers, and after a run is resumed.
"""

import os
from collections.abc import Generator, Iterator, Sequence
from contextlib import closing
from itertools import accumulate

from ..corpus.detection import format_of_name
from ..corpus.files.compression import ArchiveError
from ..corpus.files.sources import name_of, regular_status
from ..corpus.formats.records import ARROW_FORMATS, Names
from ..corpus.options import MARKUP_FORMATS, Reading
from ..corpus.sentence import InputError
from .input_files import InputFile, open_file
from .names import document_names
from .pieces import Heading, InputChanged, Piece, Position, TextBatch

_FILE_WEIGHT = 200  # In characters, so that a batch of empty files is bounded too.


class Inputs:
    """The files of one run. Each is opened once, when its turn comes.

    `documents` has a name for each. By default they come from the paths alone.
    The paths start from `folder`.
    """

    def __init__(
        self,
        paths: Sequence[str],
        reading: Reading,
        names: Names,
        skip: bool,
        documents: Sequence[str] = (),
        folder: str = "",
    ) -> None:
        self.paths, self.reading = paths, reading
        self.documents = documents or document_names(paths, ())
        self._found = [os.path.join(folder, path) for path in paths] if folder else paths
        self.statuses = list(map(regular_status, self._found))
        sizes = (status.st_size if status else 0 for status in self.statuses)
        self._before = list(accumulate(sizes, initial=0))
        self.size = self._before[-1] if all(self.statuses) else None
        self._names, self._skip = names, skip
        self._opened: dict[int, InputFile | InputError] = {}

    def close(self) -> None:
        for opened in self._opened.values():
            if isinstance(opened, InputFile):
                opened.close()

    def _open(self, index: int) -> InputFile | InputError:
        heading = Heading(self.documents[index], {}, (index, 0))
        own = self._found[index], name_of(self.paths[index]), heading
        try:
            return self._opened.pop(index, None) or open_file(
                *own, self.reading, self._names, self._skip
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
            if head := opened.head():
                return head
            opened.close()
        return None

    def first_format(self) -> str | None:
        """The format of `first`. No markup is parsed, and a telling name spares opening it."""
        for index, path in enumerate(self.paths):
            if (named := self.reading.format or format_of_name(path)) in ARROW_FORMATS:
                return named
            opened = self._opened[index] = self._open(index)
            if isinstance(opened, InputFile):
                with closing(opened):
                    if opened.layout.format in MARKUP_FORMATS or opened.head():
                        return opened.layout.format
        return None

    def batches(self, start: Position, size: int) -> Generator[TextBatch, None, None]:
        """Batches of about `size` characters from `start` on. There is at least one.

        Rows of Parquet or Arrow make a batch of their own, since another file has other columns.
        """
        pieces: list[Piece | InputError] = []
        weight, end, done = 0, Position(len(self.paths)), (start, 0)
        for index in range(start.file, len(self.paths)):
            for piece, at, consumed in self._pieces(max(start, Position(index)), size):
                is_alone = isinstance(piece, Piece) and piece.layout.format in ARROW_FORMATS
                if is_alone and pieces:
                    yield TextBatch(pieces, *done)
                    pieces, weight = [], 0
                pieces.append(piece)
                weight += _FILE_WEIGHT + (len(piece.text) if isinstance(piece, Piece) else 0)
                done = at, self._before[index] + consumed
                if (is_alone or 2 * weight >= size) and at != end:
                    yield TextBatch(pieces, *done)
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
            for piece, at, consumed in file.pieces(start, size, self._skip):
                yield piece, at or following, consumed
