"""A table's line endings: LF between its rows, and within a quoted cell whatever that holds."""

import re
from collections.abc import Iterable, Iterator

_LONGEST_CELL = 1 << 22
_CELL = re.compile(r'((?<![^,;\t|\r\n])"(?:[^"]++|"")*+(?:"(?![^,;\t|\r\n])|\Z))')


def outside_quotes(chunks: Iterable[str]) -> Iterator[str]:
    """No chunk may end between a CR and its LF. An unfinished row waits for the next."""
    held = ""
    for chunk in chunks:
        text = held + chunk
        end = max(text.rfind("\n"), text.rfind("\r")) + 1
        if "\r" not in text and text.count('"', 0, end) % 2 == 0:
            parts = [text[:end]]
        else:
            parts = _CELL.split(text[:end])
            if len(parts) > 1 and not parts[-1]:  # The last cell goes on.
                end -= len(parts[-2])
                del parts[-2:]
        if len(text) - end > _LONGEST_CELL:
            parts, end = [*parts, "", text[end:]], len(text)
        held = text[end:]
        if own := _translated(parts):
            yield own
    if held:
        yield _translated(_CELL.split(held))


def _translated(parts: list[str]) -> str:
    """Every second part is a quoted cell."""
    parts[::2] = [part.replace("\r\n", "\n").replace("\r", "\n") for part in parts[::2]]
    return "".join(parts)
