"""Chunk labels in files: a CoNLL column, `Chunk=` in CoNLL-U's MISC, or brackets."""

import os
import re
from collections.abc import Iterator, Sequence

from .formats import conll, conllu, vertical
from .formats.conll import ConllSentence, check_cells
from .formats.conllu import ConlluSentence
from .formats.inline import write_tokens
from .formats.lines import join_rows, split_items
from .formats.records import ResultSentence
from .formats.vertical import VerticalSentence
from .iob import NO_TAG, OUTSIDE, chunks_of, is_label, no_label, to_iob2
from .options import Reading
from .reading import read_stream
from .sentence import Sentence, Tags, error_at, first_tags, quoted

Triple = tuple[str, str, str]

_KEY = "Chunk="
_SPECIAL = re.compile(r"[][\\]")


def given_tags(sentence: Sentence, column: str) -> Sequence[str | None]:
    """The file's parts of speech. Chunk labels right after the words are none."""
    tags = sentence.tags(column)
    if isinstance(sentence, ConllSentence) and all(tag and is_label(tag) for tag in tags):
        return [None] * len(tags)
    return tags


def gold_labels(sentence: Sentence, label_column: int | None = None) -> list[str]:
    """The file's labels in IOB2. Columns count from 1, and the last is the default."""
    labels: Sequence[str]
    if isinstance(sentence, ConlluSentence) and _has_labels_in_misc(sentence, label_column):
        labels = [_label_in(misc, sentence, i) for i, misc in enumerate(sentence.named("MISC"))]
    elif isinstance(sentence, ResultSentence):
        labels = sentence.earlier.get("chunks", ())
        is_whole = isinstance(labels, list) and len(labels) == len(sentence.words)
        if not (is_whole and all(isinstance(label, str) for label in labels)):
            raise sentence.error("the record has no 'chunks' for its words; give each word a label")
    elif columns := sentence.columns():
        column = len(columns) if label_column is None else label_column
        first = sentence.word_column + 2 if isinstance(sentence, ConllSentence) else 2
        if not first <= column <= len(columns):
            raise sentence.error(
                f"{len(columns)} column(s), with no chunk label in column {max(column, 2)}; "
                "give each row a word, its part of speech and its label"
            )
        labels = columns[column - 1]
    else:
        raise sentence.error("this format has no chunk labels; give CoNLL columns, or --from conll")
    for index, label in enumerate(labels):
        if not is_label(label):
            problem = no_label(label) + _hint(sentence)
            raise error_at(sentence.source, sentence.line_of(index), problem)
    return to_iob2(labels)


def _has_labels_in_misc(sentence: ConlluSentence, label_column: int | None) -> bool:
    """CoNLL-U Plus may have a column of its own for them."""
    if set(sentence.fields) <= set(conllu.STANDARD):
        return True
    return label_column is None and any(_KEY in misc for misc in sentence.named("MISC"))


def _label_in(misc: str, sentence: Sentence, word: int) -> str:
    for item in misc.split("|"):
        if item.startswith(_KEY):
            return item.removeprefix(_KEY)
    problem = f"MISC has no chunk label; give each word one, as in {_KEY}B-NP"
    raise error_at(sentence.source, sentence.line_of(word), problem)


def _hint(sentence: Sentence) -> str:
    for number, cells in enumerate(sentence.columns(), 1):
        if number > 1 and all(map(is_label, cells)):
            return f", or take those of column {number} with --label-column {number}"
    return ""


def triples(sentence: Sentence, column: str, label_column: int | None = None) -> list[Triple]:
    """A labelled sentence. Where the file has no parts of speech, each is `NO_TAG`."""
    labels, tags = gold_labels(sentence, label_column), given_tags(sentence, column)
    return list(zip(sentence.words, (tag or NO_TAG for tag in tags), labels, strict=True))


def read_chunked(
    path: str | os.PathLike[str],
    format: str | None = None,
    column: str = "xpos",
    encoding: str | None = None,
    label_column: int | None = None,
    *,
    tag_column: int | None = None,
    comments: bool | None = None,
) -> Iterator[list[Triple]]:
    """Stream the sentences of a chunked file, each as a list of (word, tag, IOB2 label) triples.

    `format` is "conll", "conllu" or "vertical", or that of records with results. Among columns
    the labels stand in `label_column`, counted from 1, or else in the last. The other arguments
    are those of `read_tagged`. A malformed line raises ValueError with the file and line.
    """
    if column not in conllu.TAG_COLUMNS:
        raise ValueError(f"unknown column {column!r}; choose from {', '.join(conllu.TAG_COLUMNS)}")
    reading = Reading(format, encoding, tag_column=tag_column, comments=comments)
    with open(path, "rb") as stream:
        sentences = read_stream(stream, os.fspath(path), reading, needs_tags=True)[1]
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
    columns = sentence.columns()
    if tags and sentence.words and None in given_tags(sentence, ""):
        check_cells(sentence, first_tags(tags), "tag")
        is_partial = any(given_tags(sentence, ""))
        columns[sentence.tag_column : sentence.tag_column + is_partial] = [first_tags(tags)]
    if not sentence.words:  # conlleval wants a label for a document marker too.
        labels = [OUTSIDE] if sentence.cells else []
    cells = [cell for row in zip(*columns, labels, strict=True) for cell in row]
    return sentence.block(cells, len(columns) + 1, sentence.separator)


def write_vertical(sentence: Sentence, tags: Tags, labels: Sequence[str], number: int) -> str:
    """The labels as a last column, behind the tags unless the file has its own."""
    has_own = isinstance(sentence, VerticalSentence) and sentence.attributes.xpos
    columns = [labels] if has_own or not tags else [first_tags(tags), labels]
    return vertical.with_columns(sentence, columns)


def write_misc(sentence: Sentence, tags: Tags, labels: Sequence[str], number: int) -> str:
    """CoNLL-U, with `Chunk=` among each word's other MISC items."""
    _check_types(sentence, labels, "|")
    if isinstance(sentence, ConlluSentence):
        sentence = sentence.with_field("MISC")
        misc = list(map(_with_label, sentence.named("MISC"), labels))
        return conllu.write(sentence, {**tags, "misc": misc}, number)
    lines, rest = conllu.write(sentence, tags, number).split("\n"), iter(labels)
    for index, line in enumerate(lines):
        if line.partition("\t")[0].isdigit():
            row, _, old = line.rpartition("\t")
            lines[index] = f"{row}\t{_with_label(old, next(rest))}"
    return "\n".join(lines)


def _with_label(misc: str, label: str) -> str:
    kept = [item for item in misc.split("|") if item not in "_" and not item.startswith(_KEY)]
    return "|".join([_KEY + label, *kept])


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


WRITERS = {
    "conll": write_columns,
    "brackets": write_brackets,
    "conllu": write_misc,
    "conllup": write_misc,
    "vertical": write_vertical,
}
