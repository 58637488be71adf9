"""What the tree of some HTML shows. lexbor builds that tree by the HTML standard.

The parser gives no places in the source. So each run of characters that may be text gets a numbered
mark in front, and the marks that turn up in the tree's text tell which runs are text. The elements
that matter get marks too, so that one string tells all, and no text node is visited.
"""

import re
from collections.abc import Iterator
from typing import Any

from selectolax.lexbor import LexborHTMLParser

from .elements import FIELDS, HTML, Role

MARK = "\x01"
"""It is followed by a run's number and a colon, or else by one of the next letters."""
BLOCK, PROSE, LINES, DOCUMENT, HIDDEN, END, BREAK, WORD = "bpldherw"

_LETTERS = {Role.BLOCK: BLOCK, Role.PROSE: PROSE, Role.PREFORMATTED: LINES, Role.WORD: WORD}
_LETTERS |= {Role.DOCUMENT: DOCUMENT, Role.HIDDEN: HIDDEN, Role.BREAK: BREAK}
_MARKS = {name: MARK + _LETTERS[role] for name, role in HTML.items() if role in _LETTERS}
_RUN_MARK = re.compile(f"{MARK}[0-9]+:")
_MARK_REFERENCE = re.compile("&(?=#[xX]?0*+1(?![0-9]))")
# A browser that runs scripts reads <noscript> as it reads <noframes>, and the parser runs none.
_NOSCRIPT = re.compile(r"<(/?)noscript(?=[\s/>])", re.IGNORECASE)
_NOT_DISPLAYED = re.compile(r"(?:^|[;\s])display\s*:\s*none", re.IGNORECASE)


class MarkedTree:
    """The tree of a window of HTML, whose runs start at `starts`, inside some open elements."""

    def __init__(self, around: str, window: str, starts: list[int]) -> None:
        text, edges = window.replace(MARK, "\x02"), [0, *starts, len(window)]
        parts = [around] * (2 * len(starts) + 2)
        parts[1::2] = map(text.__getitem__, map(slice, edges, edges[1:]))
        parts[2::2] = [f"{MARK}{run}:" for run in range(len(starts))]
        marked = _NOSCRIPT.sub(r"<\1noframes", _MARK_REFERENCE.sub("&amp;", "".join(parts)))
        self._tree: Any = LexborHTMLParser(marked)
        self._documents: list[dict[str, str]] = []
        lowered = window.lower()
        self._may_hide = "hidden" in lowered or "none" in lowered or "<dialog" in lowered

    def depth(self) -> int:
        """How many elements are open at the end."""
        node, depth = self._tree.root, 0
        while (node := node.last_child) is not None:
            depth += 1
        return depth

    def fields(self) -> dict[str, str]:
        """What the head says about the page."""
        found: dict[str, str] = {}
        for node in self._tree.css("title:not(svg title), meta[name][content]"):
            is_title = node.tag == "title"
            name = "title" if is_title else (node.attrs["name"] or "").lower()
            if name in FIELDS and (
                text := _plain(node.text() if is_title else node.attrs["content"])
            ):
                found.setdefault(name, text)
        return {name: found[name] for name in FIELDS if name in found}

    def parts(self) -> list[str]:
        """The tree's text, split at each MARK. Call this once, since it puts marks in the tree."""
        marks = [(node, _MARKS.get(node.tag)) for node in self._tree.root.traverse()]
        for node, mark in marks[1:]:
            if self._may_hide and _is_hidden(node):
                mark = MARK + HIDDEN
            if mark:
                node.insert_before(mark)
                if mark[1] not in (BREAK, WORD):
                    node.insert_after(MARK + END)
                if mark[1] == DOCUMENT:
                    self._documents.append({x: _plain(y) for x, y in node.attributes.items()})
        return self._tree.root.text().split(MARK)[1:]

    def documents(self) -> Iterator[dict[str, str]]:
        """The attributes of each element that `parts` marked as a DOCUMENT."""
        return iter(self._documents)

    def start_tags(self, run: int) -> str:
        """Of the elements around a run, but for inline ones, which careless pages leave open."""
        node, mark, names = self._tree.root, f"{MARK}{run}:", []
        while node.tag != "-text" or mark not in node.text_content:  # Backwards from the end.
            if (inner := node.last_child) is None:
                while (inner := node.prev) is None:
                    node = node.parent
            node = inner
        while (node := node.parent).tag != "html":
            if HTML.get(node.tag) is not Role.INLINE:
                names.append(node.tag)
        return "".join(f"<{name}>" for name in reversed(names))


def _is_hidden(node: Any) -> bool:
    own = {} if node.tag == "body" else node.attributes  # A script shows a hidden page.
    if "hidden" in own or (node.tag == "dialog" and "open" not in own):
        return True
    return "style" in own and bool(_NOT_DISPLAYED.search(own["style"] or ""))


def _plain(text: str | None) -> str:
    return " ".join(_RUN_MARK.sub("", text or "").split())
