"""A treebank in CoNLL-U, as the rows of its words."""

import os
import re
from collections.abc import Iterable, Iterator, Sequence
from typing import Any, NamedTuple, cast

from .files.sources import expand, name_of, open_input
from .formats.conllu import ConlluSentence
from .options import Reading
from .reading import read_stream
from .sentence import error_at, quoted

UNSET = "_"
_PARAGRAPH = re.compile(r"#\s*+new(?:par|doc)")

Path = str | os.PathLike[str]
Paths = Path | Iterable[Path]


class Row(NamedTuple):
    form: str
    lemma: str
    upos: str
    xpos: str
    feats: str


def read_treebank(paths: Paths, encoding: str | None = None) -> Iterator[ConlluSentence]:
    """The sentences that have words, in some files or folders."""
    is_one = isinstance(paths, str) or not isinstance(paths, Iterable)
    listed: list[Any] = [paths] if is_one else list(cast("Iterable[Path]", paths))
    if not (listed and all(isinstance(path, str | os.PathLike) for path in listed)):
        raise TypeError(
            f"expected the path of a CoNLL-U file, or a list of them, not {paths!r:.40}"
        )
    for path in expand([os.fspath(path) for path in listed]):
        with open_input(path) as stream:
            layout, sentences = read_stream(stream, name_of(path), Reading(None, encoding))
            for sentence in sentences:
                if not isinstance(sentence, ConlluSentence):
                    raise ValueError(
                        f"{name_of(path)} reads as {layout.format}, and a pipeline's data is "
                        "CoNLL-U; a tagger can be trained on other formats"
                    )
                if sentence.words:
                    yield sentence


def rows_of(sentence: ConlluSentence) -> list[Row]:
    columns = ([cell or UNSET for cell in sentence.named(name.upper())] for name in Row._fields[1:])
    return list(map(Row, sentence.words, *columns))


class Arc(NamedTuple):
    """A word's head, counted from 1 with 0 for the root, and its relation."""

    head: int
    deprel: str


class Parsed(NamedTuple):
    """A sentence of a treebank. It may lack a tree."""

    rows: Sequence[Row]
    arcs: Sequence[Arc] | None


def read_parsed(paths: Paths, encoding: str | None = None) -> list[Parsed]:
    return [Parsed(rows_of(one), arcs_of(one)) for one in read_treebank(paths, encoding)]


def arcs_of(sentence: ConlluSentence) -> list[Arc] | None:
    """The sentence's tree, or None if some word has no head. Any other fault is an error."""
    cells, count = sentence.named("HEAD"), len(sentence.words)
    if UNSET in cells or "" in cells:
        return None

    def fault(word: int, problem: str) -> ValueError:
        remedy = "correct the tree, or write _ for its heads"
        return error_at(sentence.source, sentence.line_of(word), f"{problem}; {remedy}")

    for word, cell in enumerate(cells):
        if not (cell.isascii() and cell.isdigit() and len(cell) < 10 and int(cell) <= count):
            raise fault(word, f"HEAD {quoted(cell)} is not a number from 0 to {count}")
    heads = list(map(int, cells))
    if found := tree_fault(heads):
        raise fault(*found)
    relations = (x if x not in ("", UNSET) else None for x in sentence.named("DEPREL"))
    return [Arc(h, x or ("dep" if h else "root")) for h, x in zip(heads, relations, strict=True)]


def tree_fault(heads: Sequence[int]) -> tuple[int, str] | None:
    """A word's index, and why these heads, which are in range, are no tree with one root."""
    roots = [word for word, head in enumerate(heads) if not head]
    if len(roots) != 1:
        return (roots[1], "the sentence has a second root") if roots else (0, "no word is the root")
    walks = [-1] + [0] * len(heads)
    for start in range(1, len(walks)):
        word = start
        while not walks[word]:
            walks[word], word = start, heads[word - 1]
        if walks[word] == start:
            return word - 1, f"the heads form a cycle through word {word}"
    return None


class Surface(NamedTuple):
    """A token as it stands in the text, with its one or several words."""

    form: str
    words: list[str]
    is_joined: bool
    """No space follows it."""


def tokens_of(sentence: ConlluSentence) -> list[Surface]:
    ranges = {}
    for _, line in sentence.others:
        if not line.startswith("#"):
            cells = dict(zip(sentence.fields, line.split("\t"), strict=False))
            first, dash, last = cells["ID"].partition("-")
            if dash and int(first) < int(last):
                ranges[int(first) - 1] = int(last), cells["FORM"], cells.get("MISC", "")
    tokens, place, misc = list[Surface](), 0, sentence.named("MISC")
    while place < len(misc):
        end, form, own = ranges.get(place, (place + 1, sentence.words[place], misc[place]))
        tokens.append(Surface(form, sentence.words[place:end], "SpaceAfter=No" in own.split("|")))
        place = end
    return tokens


def opens_paragraph(sentence: ConlluSentence) -> bool:
    return any(_PARAGRAPH.match(line) for _, line in sentence.others)


def raw_text(
    sentences: Iterable[Sequence[Surface]], opens: Iterable[bool]
) -> tuple[str, list[tuple[int, int]]]:
    """The tokens with their spaces, and a blank line between paragraphs; and each one's place."""
    parts, spans, size, gap = list[str](), list[tuple[int, int]](), 0, ""
    for tokens, is_new in zip(sentences, opens, strict=True):
        gap = "\n\n" if is_new and parts else gap
        for token in tokens:
            parts += gap, token.form
            size += len(gap) + len(token.form)
            spans.append((size - len(token.form), size))
            gap = "" if token.is_joined else " "
    return "".join(parts), spans
