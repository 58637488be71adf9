"""Several calls that belong to one job, whose size bears on the choice of a device."""

from typing import NamedTuple


class Choices(NamedTuple):
    calls: float = 1
    """About how many calls of like size it has. Of a stream, only the one at hand is known."""
