"""Lines, blocks of lines and the items on a line, for the formats built from them."""

import re
from collections.abc import Iterable, Iterator
from itertools import chain

from ..sentence import error_at

MAX_LINE_CHARACTERS = 5_000_000
MAX_BLOCK_LINES = 200_000

# The ASCII characters at which str.split() splits. A no-break space stays inside its word.
_ITEM = re.compile("[^ \t-\r\x1c-\x1f]+")


def split_items(line: str) -> list[str]:
    """Split at ASCII whitespace; whitespace of any kind at an item's edge is dropped."""
    if line.isascii() or line.isprintable():
        return line.split()
    return list(filter(None, map(str.strip, _ITEM.findall(line))))


def read_lines(chunks: Iterable[str], source: str) -> Iterator[str]:
    """Yield every line without its ending."""
    return chain.from_iterable(_line_lists(chunks, source))


def _line_lists(chunks: Iterable[str], source: str) -> Iterator[list[str]]:
    rest, count = "", 0
    for chunk in chunks:
        text = rest + chunk
        lines = text.split("\n")
        if len(lines[0]) > MAX_LINE_CHARACTERS:
            raise error_at(
                source,
                count + 1,
                f"the line is longer than {MAX_LINE_CHARACTERS:,} characters; "
                "put each sentence on its own line, or use --from text",
            )
        if "\ufeff" in text:  # Files joined end to end keep their byte-order marks.
            lines = [line.lstrip("\ufeff") for line in lines]
        rest = lines.pop()
        count += len(lines)
        yield lines
    if rest:
        yield [rest]


def read_blocks(chunks: Iterable[str], source: str) -> Iterator[tuple[int, list[str]]]:
    """Yield each run of lines between blank ones, with the number of its first line."""
    block: list[str] = []
    number = 1
    for lines in chain(_line_lists(chunks, source), [[""]]):
        for line in lines:
            if line and not line.isspace():
                block.append(line)
                continue
            if block:
                yield number, block
            number += len(block) + 1
            block = []
        if len(block) > MAX_BLOCK_LINES:
            raise error_at(
                source,
                number,
                f"the sentence has more than {MAX_BLOCK_LINES:,} lines; "
                "put a blank line between sentences",
            )


def join_rows(cells: list[str], width: int, separator: str) -> str:
    """Lay out a flat list of cells as lines of `width` columns, closed by a blank line."""
    return "\n".join(map(separator.join, zip(*[iter(cells)] * width, strict=True))) + "\n\n"
