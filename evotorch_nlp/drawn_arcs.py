"""A sentence's arcs, drawn for a notebook or for a terminal."""

from collections.abc import Sequence
from html import escape
from typing import NamedTuple

from .drawing import FONT, svg, text_width, xml_text

_GAP, _LEVEL, _SMALL = 22, 26, 0.8
"""In pixels: the gap between words, and the height of a level of arcs. Then a label's scale."""
_MOST_LEVELS = 40
"""A terminal gets no lines for a sentence whose arcs would need more columns than this."""
_UP, _DOWN, _LEFT, _RIGHT = 1, 2, 4, 8
_LINES = " ╵╷│╴┘┐┤╶└┌├─┴┬┼"
"""By the sum of the directions in which a line leaves a cell."""


class DrawnWord(NamedTuple):
    form: str
    tag: str
    head: int
    """Counted from 1, with 0 for the root."""
    relation: str


def _levels(words: Sequence[DrawnWord]) -> list[int]:
    """Each word's arc lies above all the shorter ones that it overlaps. The root's level is 0."""
    levels, over_gaps = [0] * len(words), [0] * len(words)
    for place in sorted(range(len(words)), key=lambda i: abs(words[i].head - 1 - i)):
        if words[place].head:
            low, high = sorted((place, words[place].head - 1))
            levels[place] = 1 + max(over_gaps[low:high], default=0)
            over_gaps[low:high] = [levels[place]] * (high - low)
    return levels


def arcs_as_text(words: Sequence[DrawnWord]) -> str:
    """A line for each word, with arrows from its head on the left."""
    levels = _levels(words)
    depth = max(levels, default=0) if max(levels, default=0) <= _MOST_LEVELS else 0
    cells = [[0] * (depth + 1) for _ in words]
    for place, (word, level) in enumerate(zip(words, levels, strict=True)):
        if not (depth and level):
            continue
        (low, high), column = sorted((place, word.head - 1)), depth - level
        for row in range(low, high + 1):
            cells[row][column] |= _UP * (row > low) | _DOWN * (row < high)
        for row in low, high:
            for at in range(column, depth + 1):
                cells[row][at] |= _RIGHT | _LEFT * (at > column)
    sizes = [max((len(getattr(x, name)) for x in words), default=0) for name in ("relation", "tag")]
    lines = []
    for number, (word, own) in enumerate(zip(words, cells, strict=True), 1):
        arrow = "".join(_LINES[cell] for cell in own[:-1]) + ("►" if word.head else _LINES[own[-1]])
        start = arrow if depth or not max(levels) else f"{number:>5} {word.head:>5}"
        form = "".join(x if x.isprintable() else " " for x in word.form)
        lines.append(f"{start} {word.relation:{sizes[0]}}  {word.tag:{sizes[1]}}  {form}\n")
    return "".join(lines)


def arcs_as_svg(words: Sequence[DrawnWord]) -> str:
    levels, middles, left = _levels(words), [], 0.0
    for word in words:
        room = _GAP + max(text_width(word.form), *(_SMALL * text_width(x) for x in word[1::2]))
        middles.append(left + room / 2)
        left += room
    top = 1 + max(levels, default=0)
    floor, parts = top * _LEVEL + FONT, []

    def text(x: float, y: float, content: str, colour: str, scale: float = _SMALL) -> str:
        style = f'fill="{colour}" font-size="{FONT * scale:g}"'
        return f'<text x="{x:g}" y="{y:g}" {style}>{escape(xml_text(content))}</text>'

    for word, level, end in zip(words, levels, middles, strict=True):
        roof, start = floor - (level or top) * _LEVEL, end
        path = f"M{end:g} {roof}"
        if word.head:  # Arcs leave a head beside its own arrow, the higher ones nearer to it.
            start = middles[word.head - 1]
            start += (4 + 8 / level) * (1 if end > start else -1)
            path = f"M{start:g} {floor}V{roof}H{end:g}"
        parts += [
            f'<path d="{path}V{floor}m-3 -6l3 6l3 -6" fill="none" stroke="#777"/>',
            text((start + end) / 2, roof - 4, word.relation, "#14508c"),
            text(end, floor + FONT + 2, word.form, "#000", 1),
            text(end, floor + 2 * FONT + 4, word.tag, "#777"),
        ]
    return svg(left, floor + 2 * FONT + 10, parts)
