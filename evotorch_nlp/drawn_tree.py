"""An nltk tree that a notebook can draw without further packages. Users' pickles name this file."""

from dataclasses import dataclass, field
from html import escape
from typing import Any

from nltk.tree import Tree

from .drawing import FONT, svg, text_width, xml_text

_GAP, _LEVEL = 14, 44
"""In pixels: the gap between siblings, and a level's height."""


class DrawnTree(Tree):
    """It compares and prints as a plain `Tree` of the same content does.

    >>> DrawnTree("NP", ["owls"]) == Tree("NP", ["owls"])
    True
    """

    def __eq__(self, other: Any) -> bool:
        return _is_plain(other) and self.label() == other.label() and list.__eq__(self, other)

    def __lt__(self, other: Any) -> bool:
        if _is_plain(other):
            return (self.label(), list(self)) < (other.label(), list(other))
        return Tree(self.label(), self) < other

    def __repr__(self) -> str:
        return repr(Tree.convert(self))

    def _repr_svg_(self) -> str:
        return _svg(_laid_out(self))


def _is_plain(other: object) -> bool:
    return type(other) is Tree or isinstance(other, DrawnTree)


@dataclass
class _Box:
    """A node, and the strip of the picture that it shares with everything under it."""

    lines: list[str]
    depth: int
    is_leaf: bool
    children: list["_Box"] = field(default_factory=list)
    width: float = 0
    left: float = 0
    middle: float = 0


def _box(node: Any, depth: int) -> _Box:
    """A leaf that is a tuple, such as a word with its tag, has a line for each part."""
    is_leaf = not isinstance(node, Tree)
    parts = [node.label()] if not is_leaf else node if isinstance(node, tuple) else [node]
    return _Box([xml_text(str(part)) for part in parts], depth, is_leaf)


def _laid_out(tree: Tree) -> list[_Box]:
    """The boxes of all nodes, with each parent before its children."""
    pairs: list[tuple[Any, _Box]] = [(tree, _box(tree, 0))]
    for node, box in pairs:
        if not box.is_leaf:
            box.children = [_box(child, box.depth + 1) for child in node]
            pairs += zip(node, box.children, strict=True)
    boxes = [box for _, box in pairs]
    for box in reversed(boxes):
        own = _GAP + max(map(text_width, box.lines), default=0)
        box.width = max(own, sum(child.width for child in box.children))
    for box in boxes:
        left = box.left + (box.width - sum(child.width for child in box.children)) / 2
        box.middle = box.left + box.width / 2
        for child in box.children:
            child.left, left = left, left + child.width
    return boxes


def _svg(boxes: list[_Box]) -> str:
    parts, height = [], 0
    for box in boxes:
        baseline = box.depth * _LEVEL + FONT + 4
        for child in box.children:
            parts.append(
                f'<line x1="{box.middle:g}" y1="{baseline + 5}" x2="{child.middle:g}" '
                f'y2="{baseline + _LEVEL - FONT}" stroke="#777"/>'
            )
        colour = "#000" if box.is_leaf else "#14508c"
        for line in box.lines:
            parts.append(
                f'<text x="{box.middle:g}" y="{baseline}" fill="{colour}">{escape(line)}</text>'
            )
            baseline += FONT + 2
        height = max(height, baseline)
    return svg(boxes[0].width, height, parts)
