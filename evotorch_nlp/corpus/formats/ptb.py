"""The `ptb` format: trees in brackets, as the Penn Treebank has them.

Trees are walked with stacks throughout, since a long sentence can nest deeper than Python recurses.
"""

import re
import warnings
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass
from functools import lru_cache
from typing import Any, NamedTuple

from ..sentence import Sentence, Tags, error_at, first_tags, quoted
from . import bookkeeping
from .lines import MAX_BLOCK_LINES, MAX_LINE_CHARACTERS, read_lines
from .markup import around_trees

ROOT = "TOP"
"""What an unlabelled root is called. EVALB leaves this label out of its scores."""
WRAPPERS = ("", ROOT, "ROOT")
NO_PARSE = "(())"
"""Stands for a sentence without a tree. EVALB skips it, and NLTK reads it."""
MAX_DEPTH = 2000
"""The deepest nesting of brackets that is read."""
NLTK_DEPTH = 499
"""The deepest that is written, since NLTK reads no more."""

_TRACE = "-NONE-"
_EMPTY = "-EMPTY-"
_BRACKETS = dict(zip(["LRB", "RRB", "LSB", "RSB", "LCB", "RCB"], "()[]{}", strict=True))
_TOKEN = re.compile(r"[()]|[^() \t-\r]+")
_UNWRITABLE = re.compile(r"[()\s]")
_ESCAPE = re.compile(r"-(?:([LR][RSC]B)|U([0-3][0-9A-F]{3}))-")
_FUNCTION = re.compile(r"(?<=.)[-=].*")
_COMMENTS = ("#", "*x*")


class Node(NamedTuple):
    """A phrase over the words `start:end`, or, with no children, one word's tag."""

    label: str
    start: int
    end: int
    children: list["Node"]


class Analysis(NamedTuple):
    """A tree without traces, empty phrases or function tags."""

    words: list[str]
    tags: list[Any]
    """A str for each word, or None where the word stands bare in its phrase."""
    phrases: list[Node]
    """Children before their parents. The root is not among them."""
    root: Node
    """The bracket around everything. Its label is empty if the tree had no such wrapper."""


@lru_cache(4096)
def _category(label: str) -> str:
    return label if label[0] == "-" else _FUNCTION.sub("", label)


def analyse(tree: Any, is_parse: bool = False) -> Analysis:
    """Clean an nltk tree as it comes from a treebank. A parser's own tree has no bookkeeping."""
    words: list[str] = []
    tags: list[str | None] = []
    phrases: list[Node] = []
    is_wrapped = tree.label() in WRAPPERS
    label = (tree.label() or ROOT) if is_wrapped else ""
    stack: list[tuple[str, Iterator[Any], list[Node]]] = []
    rest, children = iter(tree if is_wrapped else [tree]), list[Node]()
    while True:
        for item in rest:
            if not isinstance(item, list):
                tag, word = None, item
            elif len(item) == 1 and not isinstance(item[0], list):
                tag, word = str(item.label()), item[0]  # type: ignore[attr-defined]
                is_odd = tag in bookkeeping.LABELS or str(word)[:1] in "0*"
                if is_odd and not is_parse and bookkeeping.is_no_word(tag, str(word), item, tree):
                    continue
            elif not stack and not is_parse and item.label() == bookkeeping.METADATA:  # type: ignore[attr-defined]
                continue
            else:
                stack.append((label, rest, children))
                label, rest, children = str(item.label()), iter(item), []  # type: ignore[attr-defined]
                break
            if tag != _TRACE:
                children.append(Node(tag or "", len(words), len(words) + 1, []))
                words.append(word)
                tags.append(tag)
        else:
            if not stack:
                return Analysis(words, tags, phrases, Node(label, 0, len(words), children))
            found = children
            if found and label:
                found = [Node(_category(label), found[0].start, len(words), found)]
                phrases += found
            label, rest, children = stack.pop()
            children += found


@dataclass(slots=True)
class TreeSentence(Sentence):
    tree: Any
    """An nltk tree, spelled as in the file."""
    analysis: Analysis

    def tags(self, column: str) -> Sequence[str | None]:
        return self.analysis.tags


@dataclass(slots=True)
class Markup(Sentence):
    """Tags that stand between trees."""

    text: str


def escape(text: str) -> str:
    """A word or label with nothing that would end it early: no round bracket and no space."""

    def code(match: re.Match[str]) -> str:
        return {"(": "-LRB-", ")": "-RRB-"}.get(match[0]) or f"-U{ord(match[0]):04X}-"

    return text if text.isalnum() else _UNWRITABLE.sub(code, text) or _EMPTY


def unescape(word: str) -> str:
    def character(match: re.Match[str]) -> str:
        if match[1]:
            return _BRACKETS[match[1]]
        return space if (space := chr(int(match[2], 16))).isspace() else match[0]

    if "-" not in word:
        return word
    return "" if word == _EMPTY else _ESCAPE.sub(character, word)


def looks_like(head: str) -> bool:
    """Whether a text starts with a tree, rather than with a remark in brackets."""
    lines, goes_on = [], False
    for line in head.split("\n"):
        is_comment, goes_on = bookkeeping.is_in_comment(line, goes_on)
        if not (is_comment or line.startswith(_COMMENTS)):
            lines.append(_bare(line, 0))
    return bool(re.match(r"\s*\(\s*([^\s()]*\s*\(\s*)+[^\s()]+\s+[^\s()]+\s*\)", "\n".join(lines)))


def _bare(line: str, depth: int) -> str:
    """A line without the markup around its trees."""
    if "<" not in line:
        return line
    return " ".join(part for part, is_markup in around_trees(line, depth) if not is_markup)


def _tokens(line: str, depth: int) -> Iterator[str]:
    """Markup is one token, behind a line break, which no other token holds."""
    for part, is_markup in around_trees(line, depth):
        yield from [f"\n{part.rstrip()}"] if is_markup else _TOKEN.findall(part)


def ends(stretch: str, is_whole: bool) -> Iterator[int]:
    """A tree ends with the line that closes it. One that nothing closes ends before the next line
    that has a bracket in its first column."""
    lines = stretch.split("\n")
    rest = lines.pop()
    depth = start = end = 0
    is_indented = is_comment = goes_on = False
    for line in [*lines, rest] if is_whole else lines:
        if depth and is_indented and line.startswith("("):
            yield (start := end)
            depth = 0
        is_indented = depth > 0 and (is_indented or line[:1] in (" ", "\t"))
        if not depth:
            is_comment, goes_on = bookkeeping.is_in_comment(line, goes_on)
        if depth or not (is_comment or line.startswith(_COMMENTS)):
            bare = _bare(line, depth)
            depth = max(0, depth + bare.count("(") - bare.count(")"))
        end = min(end + len(line) + 1, len(stretch))
        if not (depth or goes_on):
            yield (start := end)
    if depth and (is_whole or end - start > MAX_LINE_CHARACTERS):
        yield from (match.end() for match in re.compile(r"\n(?=\()").finditer(stretch, start))


def read(chunks: Iterable[str], source: str) -> Iterator[Sentence]:
    from nltk.tree import Tree

    stack: list[Any] = []
    opened, wants_label, is_indented, goes_on = 0, False, False, False
    for number, line in enumerate(read_lines(chunks, source), 1):
        if not stack:
            opened = opened if goes_on else number
            is_comment, goes_on = bookkeeping.is_in_comment(line, goes_on)
            if is_comment or line.startswith(_COMMENTS):
                continue
        # Where a tree's lines are indented, a bracket in the first column opens the next tree.
        if stack and ((is_indented and line.startswith("(")) or number - opened > MAX_BLOCK_LINES):
            break
        is_indented = bool(stack) and (is_indented or line[:1] in (" ", "\t"))
        for token in _tokens(line, len(stack)) if "<" in line else _TOKEN.findall(line):
            if token == "(":
                opened = opened if stack else number
                if len(stack) == MAX_DEPTH:
                    message = (
                        f"the tree nests over {MAX_DEPTH:,} deep; check that its brackets close"
                    )
                    raise error_at(source, opened, message)
                stack.append(Tree("", []))
            elif not stack and token[0] == "\n":
                yield Markup([], source, number, token[1:])
            elif not stack:
                raise error_at(
                    source,
                    number,
                    "a ')' closes nothing; remove it, or add the '(' that it lacks"
                    if token == ")"
                    else f"{quoted(token)} is outside any tree; check the brackets before it, "
                    "or name the format with --from",
                )
            elif token != ")":
                (stack[-1].set_label if wants_label else stack[-1].append)(token)
            elif len(stack) > 1:
                stack[-2].append(stack.pop())
            else:
                tree = stack.pop()
                tree.set_label(tree.label() or ROOT)
                analysis = analyse(tree)
                words = list(map(unescape, analysis.words))
                yield TreeSentence(words, source, opened, tree, analysis)
            wants_label = token == "("
    if goes_on:
        raise error_at(source, opened, "the comment that starts here is never closed; add '*/'")
    if stack:
        raise error_at(
            source, opened, f"the tree that starts here is never closed; add {len(stack)} ')'"
        )


def brackets(tree: Any) -> str:
    """An nltk tree on one line. Phrases beyond NLTK_DEPTH lose their brackets, with a warning."""
    parts: list[str] = []
    stack, is_cut = [(iter([tree]), False)], False
    while stack:
        for item in stack[-1][0]:
            if isinstance(item, str):
                parts.append(f" {escape(item)}")
                continue
            if is_shown := len(stack) < NLTK_DEPTH or all(isinstance(x, str) for x in item):
                label = item.label()
                parts.append(f" ({escape(label) if label or parts else label}")
            else:
                is_cut = True
            stack.append((iter(item), is_shown))
            break
        else:
            if stack.pop()[1]:
                parts.append(" )" if parts[-1].endswith("\\") else ")")  # To NLTK, "\)" is text.
    if is_cut:
        message = f"a tree nests over {NLTK_DEPTH} deep, so its innermost phrases are written flat"
        warnings.warn(message, stacklevel=2)
    return "".join(parts)[1:]


def write(sentence: Sentence, tags: Tags, number: int, root: str = ROOT) -> str:
    """Tagged words as a flat tree."""
    from nltk.tree import Tree

    pairs = zip(sentence.words, first_tags(tags), strict=True)
    leaves = [Tree(tag, [word]) for word, tag in pairs]
    return brackets(Tree(root, leaves)) + "\n" if leaves else markup_of(sentence)


def markup_of(sentence: Sentence) -> str:
    return f"{sentence.text}\n" if isinstance(sentence, Markup) else ""
