"""The tags of XML and SGML, as they stand around words and trees."""

import re
from collections.abc import Iterator

ATTRIBUTES = r"""(?:[ \t](?:=[ ]*+"[^"\n]*+"|=[ ]*+'[^'\n]*+'|[^<>\n])*+|/)?"""
TAG = rf"(?:<!--(?:(?!-->).)*+-->|<[?!][^<>\n]++>|</?[^\W\d][\w:.-]*+{ATTRIBUTES}>)"
TAGS = re.compile(rf"(?:[^\S\n\t]*+{TAG})++")

_LINE = re.compile(rf"\s*+{TAGS.pattern}\s*+")
_LEADING = re.compile(rf"(?:\s*+{TAG})++\s*+")
_TREE = re.compile(r"\(\s*+[^\s()]*+\s*+(?:\(|$)")
_SIGN = re.compile(r"[()<]")


def is_markup(line: str) -> bool:
    """Whether a line has tags and nothing else."""
    return bool(_LINE.fullmatch(line))


def around_trees(line: str, depth: int) -> Iterator[tuple[str, bool]]:
    """A line's parts, and whether each is markup. `depth` brackets are open at its start.

    Text between two tags, such as a date or a title, counts as markup unless it is a tree.
    """
    start = at = 0
    while sign := _SIGN.search(line, at):
        at = sign.end()
        if sign[0] != "<":
            depth = max(0, depth + (1 if sign[0] == "(" else -1))
        elif not depth and (tags := _LEADING.match(line, sign.start())):
            at = tags.end()
            while not _TREE.match(line, at) and (after := line.find("<", at)) >= 0:
                if not (more := _LEADING.match(line, after)):
                    break
                at = more.end()
            opening = sign.start() if line[start : sign.start()].strip() else start
            yield line[start:opening], False
            yield line[opening:at], True
            start = at
    yield line[start:], False
