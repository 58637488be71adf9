"""How the fast way hands a batch over to the plain readers and writers."""

import numpy as np

from ...table.arrays import Array


class Unsure(Exception):
    """The plain way might give other bytes, a warning or an error."""


def require(condition: object) -> None:
    if not condition:
        raise Unsure


def utf8(*texts: str | bytes, end: bytes = b"") -> Array:
    """The texts one after another, each with `end` behind it."""
    try:
        parts = [text.encode() if isinstance(text, str) else text for text in texts]
        return np.frombuffer(end.join([*parts, b""]), np.uint8)
    except UnicodeEncodeError:  # Half of a surrogate pair.
        raise Unsure from None
