"""How the fast way hands a batch over to the plain readers and writers."""

from collections.abc import Sequence

import numpy as np

from ...table.arrays import Array, offsets_of
from ..pieces import Piece


class Unsure(Exception):
    """The plain way might give other bytes, a warning or an error."""


def require(condition: object) -> None:
    if not condition:
        raise Unsure


def utf8(text: str) -> bytes:
    try:
        return text.encode()
    except UnicodeEncodeError:  # Half of a surrogate pair.
        raise Unsure from None


def utf8_of(pieces: Sequence[Piece], end: bytes) -> tuple[Array, Array]:
    """The pieces' bytes, each with `end` behind it; and where each starts, and the last ends."""
    parts = [piece.data or utf8(piece.text) for piece in pieces]
    sizes = np.array([len(part) + len(end) for part in parts])
    return np.frombuffer(end.join([*parts, b""]), np.uint8), offsets_of(sizes)
