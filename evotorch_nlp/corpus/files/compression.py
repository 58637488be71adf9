"""gzip, bzip2 and xz: recognised by their first bytes on reading, and by the name on writing."""

import bz2
import gzip
import lzma
import os
import re
import zlib
from collections.abc import Callable, Iterator
from functools import partial
from typing import Any, BinaryIO

from ..sentence import InputError

_BLOCK = 1 << 16
_MAGIC = re.compile(rb"(?P<gzip>\x1f\x8b)|(?P<bzip2>BZh[1-9](?:1AY|\x17rE))|(?P<xz>\xfd7zXZ)")
# What is compressed at once is a few megabytes at most, so a larger dictionary only costs memory.
_XZ = [{"id": lzma.FILTER_LZMA2, "preset": 6, "dict_size": 1 << 21}]

COMPRESSORS: dict[str, Callable[[bytes], bytes]] = {
    ".gz": partial(gzip.compress, compresslevel=6, mtime=0),
    ".bz2": bz2.compress,
    ".xz": partial(lzma.compress, filters=_XZ),
}
"""Each makes a complete member. Members joined end to end are one valid file."""


class ArchiveError(InputError):
    """A compressed file that is cut short or damaged."""


def split_suffix(name: str) -> tuple[str, str]:
    """A name without its compression's suffix, and that suffix or nothing."""
    stem, suffix = os.path.splitext(name)
    return (stem, suffix.lower()) if suffix.lower() in COMPRESSORS else (name, "")


class Unpacked:
    """A stream's bytes, decompressed if need be. `read` falls short only at their end."""

    def __init__(self, stream: BinaryIO, source: str) -> None:
        self.consumed = 0
        """How many bytes were taken from `stream`."""
        self.is_packed = False
        """Whether it is an archive, which is known once it has been read from."""
        self._blocks = self._unpacked(stream, source)
        self._rest = b""

    def read(self, size: int) -> bytes:
        parts, held = [self._rest], len(self._rest)
        while held < size and (block := next(self._blocks, None)) is not None:
            parts.append(block)
            held += len(block)
        data = b"".join(parts)
        self._rest = data[size:]
        return data[:size]

    def peek(self, size: int) -> bytes:
        """The next bytes, which stay to be read."""
        data = self.read(size)
        self._rest = data + self._rest
        return data

    def _raw(self, stream: BinaryIO) -> Iterator[bytes]:
        while True:
            block = stream.read(_BLOCK)
            self.consumed += len(block)
            yield block
            if len(block) < _BLOCK:  # Reading on would wait for a second Ctrl-D at a terminal.
                return

    def _unpacked(self, stream: BinaryIO, source: str) -> Iterator[bytes]:
        blocks = self._raw(stream)
        data = next(blocks)
        magic = _MAGIC.match(data)
        if not magic:
            yield data
            yield from blocks
            return
        kind, self.is_packed = str(magic.lastgroup), True
        while data:
            member = _DECOMPRESSORS[kind]()
            while not member.eof:
                try:
                    yield member.decompress(data, _BLOCK)
                except (OSError, zlib.error, lzma.LZMAError):
                    problem = f"is a damaged {kind} file; fetch or compress it again"
                    raise ArchiveError(source, 0, problem) from None
                data = b""
                if not member.eof and member.needs_input and not (data := next(blocks, b"")):
                    problem = f"is a truncated {kind} file; fetch or compress it again"
                    raise ArchiveError(source, 0, problem)
            data = member.unused_data.lstrip(b"\0")  # Members may be padded.
            while not data and (block := next(blocks, b"")):
                data = block.lstrip(b"\0")


class _Gzip:
    """zlib's decompressor, with the interface of the other two."""

    def __init__(self) -> None:
        self._inner = zlib.decompressobj(wbits=31)
        self.eof, self.needs_input, self.unused_data = False, True, b""

    def decompress(self, data: bytes, most: int) -> bytes:
        inner = self._inner
        found = inner.decompress(inner.unconsumed_tail + data, most)
        self.eof, self.unused_data = inner.eof, inner.unused_data
        self.needs_input = not inner.unconsumed_tail and len(found) < most
        return found


# The file classes of bz2 and lzma are of no use here: they take a damaged member for the end.
_DECOMPRESSORS: dict[str, Callable[[], Any]] = {
    "gzip": _Gzip,
    "bzip2": bz2.BZ2Decompressor,
    "xz": lzma.LZMADecompressor,
}
