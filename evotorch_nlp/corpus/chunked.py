"""Chunk labels in files: a CoNLL column, `Chunk=` in CoNLL-U's MISC, or brackets."""

import os
import re
from collections.abc import Iterator, Sequence

from .formats import conll, conllu
from .formats.conll import ConllSentence, check_cells
from .formats.conllu import ConlluSentence
from .formats.inline import write_tokens
from .formats.lines import join_rows, split_items
from .iob import NO_TAG, OUTSIDE, chunks_of, is_label, no_label, to_iob2
from .reading import read_stream
from .sentence import Sentence, Tags, error_at, first_tags, quoted

Triple = tuple[str, str, str]

_KEY = "Chunk="
_SPECIAL = re.compile(r"[][\\]")


def given_tags(sentence: Sentence, column: str) -> Sequence[str | None]:
    """The file's parts of speech. Chunk labels right after the words are none."""
    tags = sentence.tags(column)
    is_last = isinstance(sentence, ConllSentence) and sentence.tag_column == sentence.width - 1
    if is_last and all(tag and is_label(tag) for tag in tags):
        return [None] * len(tags)
    return tags


def gold_labels(sentence: Sentence, label_column: int | None = None) -> list[str]:
    """The file's labels in IOB2. Columns count from 1, and the last is the default."""
    lines: Sequence[int] = range(len(sentence.words))
    if isinstance(sentence, ConlluSentence):
        skipped = {index for index, _ in sentence.others}
        lines = [i for i in range(len(lines) + len(skipped)) if i not in skipped]
        labels = []
        for line, misc in zip(lines, sentence.cells[conllu.WIDTH - 1 :: conllu.WIDTH], strict=True):
            found = [item for item in misc.strip().split("|") if item.startswith(_KEY)]
            if not found:
                problem = f"MISC has no chunk label; give each word one, as in {_KEY}B-NP"
                raise error_at(sentence.source, sentence.line + line, problem)
            labels.append(found[0].removeprefix(_KEY))
    elif isinstance(sentence, ConllSentence):
        column = sentence.width if label_column is None else label_column
        if not sentence.tag_column < column <= sentence.width:
            raise sentence.error(
                f"{sentence.width} column(s), with no chunk label in column {max(column, 2)}; "
                "give each row a word, its part of speech and its label"
            )
        labels = sentence.cells[column - 1 :: sentence.width]
    else:
        raise sentence.error("this format has no chunk labels; give CoNLL columns, or --from conll")
    for line, label in zip(lines, labels, strict=True):
        if not is_label(label):
            raise error_at(sentence.source, sentence.line + line, no_label(label))
    return to_iob2(labels)


def triples(sentence: Sentence, column: str, label_column: int | None = None) -> list[Triple]:
    """A labelled sentence. Where the file has no parts of speech, each is `NO_TAG`."""
    labels, tags = gold_labels(sentence, label_column), sentence.tags(column)
    if isinstance(sentence, ConllSentence) and sentence.tag_column + 1 == (
        label_column or sentence.width
    ):
        tags = [None] * len(tags)
    return list(zip(sentence.words, (tag or NO_TAG for tag in tags), labels, strict=True))


def read_chunked(
    path: str | os.PathLike[str],
    format: str | None = None,
    column: str = "xpos",
    encoding: str | None = None,
    label_column: int | None = None,
) -> Iterator[list[Triple]]:
    """Stream the sentences of a chunked file, each as a list of (word, tag, IOB2 label) triples.

    `format` is "conll" or "conllu", and `column` is CoNLL-U's "upos" or "xpos". In CoNLL columns
    the labels stand in `label_column`, counted from 1, or else in the last. A malformed line
    raises ValueError with the file and line.
    """
    if column not in conllu.TAG_COLUMNS:
        raise ValueError(f"unknown column {column!r}; choose from {', '.join(conllu.TAG_COLUMNS)}")
    with open(path, "rb") as stream:
        sentences = read_stream(stream, os.fspath(path), format, encoding, needs_tags=True)[1]
        yield from (triples(s, column, label_column) for s in sentences if s.words)


def write_columns(sentence: Sentence, tags: Tags, labels: Sequence[str], number: int) -> str:
    """The labels as a last column. Columns that were read stay, as conlleval wants them."""
    check_cells(sentence, labels, "label")
    if not isinstance(sentence, ConllSentence):
        if not sentence.words:
            return ""
        rows = conll.write(sentence, tags or {"": labels}, number).split("\n")[:-2]
        columns: list[Sequence[str]] = [rows, labels] if tags else [rows]
        return join_rows(
            [cell for row in zip(*columns, strict=True) for cell in row], len(columns), "\t"
        )
    columns = [sentence.cells[i :: sentence.width] for i in range(sentence.width)]
    if tags and sentence.words and None in given_tags(sentence, ""):
        check_cells(sentence, first_tags(tags), "tag")
        is_partial = any(given_tags(sentence, ""))
        columns[sentence.tag_column : sentence.tag_column + is_partial] = [first_tags(tags)]
    cells = [cell for row in zip(*columns, labels or [OUTSIDE], strict=True) for cell in row]
    separator = "\t" if " " in "".join(cells) else sentence.separator
    return join_rows(cells, len(columns) + 1, separator)


def write_misc(sentence: Sentence, tags: Tags, labels: Sequence[str], number: int) -> str:
    """CoNLL-U, with `Chunk=` among each word's other MISC items."""
    _check_types(sentence, labels, "|")
    lines, rest = conllu.write(sentence, tags, number).split("\n"), iter(labels)
    for index, line in enumerate(lines):
        if line.partition("\t")[0].isdigit():
            row, _, misc = line.rpartition("\t")
            kept = [x for x in misc.strip().split("|") if x not in "_" and not x.startswith(_KEY)]
            lines[index] = f"{row}\t{'|'.join([_KEY + next(rest), *kept])}"
    return "\n".join(lines)


def write_brackets(sentence: Sentence, tags: Tags, labels: Sequence[str], number: int) -> str:
    """`[NP The tide] [VP turned] .`, with a backslash before a word's brackets and backslashes."""
    if not write_tokens(sentence, tags, number):  # It refuses words that hold whitespace.
        return ""
    _check_types(sentence, labels, "[]\\")
    words = [_SPECIAL.sub(r"\\\g<0>", word) for word in sentence.words]
    for kind, start, end in chunks_of(labels):
        words[start] = f"[{kind} {words[start]}"
        words[end - 1] += "]"
    return " ".join(words) + "\n"


def _check_types(sentence: Sentence, labels: Sequence[str], reserved: str) -> None:
    for label in dict.fromkeys(labels):
        if split_items(label) != [label] or any(mark in label for mark in reserved):
            raise sentence.error(
                f"this format cannot hold the chunk type {quoted(label[2:])}; use --to conll"
            )


WRITERS = {"conll": write_columns, "brackets": write_brackets, "conllu": write_misc}
