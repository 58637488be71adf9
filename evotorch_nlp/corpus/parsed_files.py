"""The files that a parser reads from their bytes: Parquet, Arrow, HTML and XML.

The other formats are decoded first, and then read as lines.
"""

import tempfile
from collections.abc import Iterator
from contextlib import contextmanager
from typing import TYPE_CHECKING, BinaryIO

from .detection import detect_records, format_of_name
from .files.compression import Unpacked, split_suffix
from .files.decoding import CHUNK_BYTES, known_encoding
from .formats.records import ARROW_FORMATS
from .markup.detection import declared_encoding, markup_format
from .options import MARKUP_FORMATS, Reading
from .sentence import InputError

if TYPE_CHECKING:
    from .formats.arrow import ArrowFile
    from .markup.passages import Passage

_MAGIC = {b"PAR1\x15": "parquet", b"ARROW1\0\0": "arrow", b"\xff\xff\xff\xff": "arrow"}


def _head(stream: Unpacked, reading: Reading) -> str:
    """The first text, whose ASCII characters are right even if its encoding is not known yet."""
    data = stream.peek(CHUNK_BYTES)
    text = data.decode(known_encoding(data, reading.encoding) or "utf-8", "replace")
    return text.removeprefix("\ufeff").replace("\r\n", "\n").replace("\r", "\n")


def parsed_format(stream: Unpacked, source: str, reading: Reading, field: str) -> str | None:
    """The file's format, if it is one of these. None of the stream is used up."""
    start, named = stream.peek(8), format_of_name(source)
    stored = next((name for magic, name in _MAGIC.items() if start.startswith(magic)), None)
    if reading.format in (*ARROW_FORMATS, *MARKUP_FORMATS):
        return reading.format
    if stored and reading.format:
        raise InputError(source, 0, f"is {stored}, not {reading.format}; leave out --from")
    if stored or reading.format or named in ARROW_FORMATS:
        return None if reading.format else stored or named
    head = _head(stream, reading)
    found = markup_format(head, named, split_suffix(source)[0].lower().endswith(".txt"))
    if reading.markup and not (named or detect_records(source, head, field)):
        return reading.markup
    return found


def passages_of(
    stream: Unpacked, source: str, format: str, reading: Reading
) -> Iterator["Passage"]:
    """A byte-order mark counts for more than a declaration, and the user's word for more still."""
    from .markup.reading import file_passages

    encoding = known_encoding(stream.peek(CHUNK_BYTES), reading.encoding)
    try:
        encoding = encoding or declared_encoding(_head(stream, reading), format)
    except LookupError as error:
        problem = f"declares the unknown encoding {error}; name its --encoding"
        raise InputError(source, 0, problem) from None
    return file_passages(stream, source, format, encoding, reading.abbreviations)


@contextmanager
def open_arrow(
    file: BinaryIO, stream: Unpacked, source: str, format: str, field: str
) -> Iterator["ArrowFile"]:
    """`stream` unpacks `file`. A pipe or an archive is copied first, as the index is at the end."""
    from .formats.arrow import ArrowFile

    if not stream.is_packed and file.seekable() and file.tell() == stream.consumed:
        file.seek(0)
        yield ArrowFile(file, source, format, field)
        return
    with tempfile.TemporaryFile() as copy:
        copy.writelines(iter(lambda: stream.read(CHUNK_BYTES), b""))
        copy.seek(0)
        yield ArrowFile(copy, source, format, field)
