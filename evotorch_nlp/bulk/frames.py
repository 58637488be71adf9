"""A run's Parquet or Arrow before it is complete: a frame for each batch, one after another.

Both formats end in an index, so no finished file can be added to. Frames can, which lets a run be
resumed. A frame has its size, its `Bases`, and the batch's rows in Arrow's stream format.
"""

import struct
from collections.abc import Iterator
from typing import BinaryIO, NamedTuple

_HEAD = struct.Struct("<4q")


class Bases(NamedTuple):
    """What is added to a batch's own numbers. The last two are for its first document only."""

    document: int = 0
    paragraph: int = 0
    sentence: int = 0


def frame(data: bytes, bases: Bases) -> bytes:
    return _HEAD.pack(len(data), *bases) + data if data else b""


def read_frames(file: BinaryIO) -> Iterator[tuple[bytes, Bases]]:
    file.seek(0)
    while head := file.read(_HEAD.size):
        size, *bases = _HEAD.unpack(head)
        yield file.read(size), Bases(*bases)
