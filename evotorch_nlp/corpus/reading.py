"""Open a corpus: decode it, settle its format and stream its sentences."""

import os
from collections.abc import Iterator
from itertools import chain
from typing import BinaryIO, cast

from .detection import detect
from .files.compression import Unpacked
from .files.decoding import decode
from .formats.conllu import TAG_COLUMNS
from .formats.registry import Format, format_named
from .sentence import Sentence

_HEAD_CHARACTERS = 10_000


def take_head(chunks: Iterator[str]) -> tuple[str, str]:
    """A file's first text, and the whole lines of it, by which to judge the file."""
    head = ""
    while len(head) < _HEAD_CHARACTERS and (chunk := next(chunks, "")):
        head += chunk
    if len(head) < _HEAD_CHARACTERS:
        return head, head
    lines = head[: head.rfind("\n") + 1]
    return head, lines if lines.strip() else head


def read_stream(
    stream: BinaryIO,
    source: str,
    format: str | None = None,
    encoding: str | None = None,
    needs_tags: bool = False,
) -> tuple[Format, Iterator[Sentence]]:
    """The stream's format, and its sentences as they are read. `source` names it in messages."""
    chunks = decode(Unpacked(stream, source), source, encoding)
    head, sample = take_head(chunks)
    found = format_named(detect(source, sample, needs_tags) if format is None else format)
    if needs_tags and not found.has_tags and head.strip():
        raise ValueError(
            f"{source} reads as {found.name}, which has no tags; "
            "give a tagged file, or name its format with --from tagged, conllu or conll"
        )
    return found, found.read(chain([head], chunks), source)


def read_tagged(
    path: str | os.PathLike[str],
    format: str | None = None,
    column: str = "xpos",
    encoding: str | None = None,
) -> Iterator[list[tuple[str, str]]]:
    """Stream the sentences of a tagged file, each as a list of (word, tag) pairs.

    `format` is "tagged", "conllu" or "conll", and `column` is CoNLL-U's "upos" or "xpos". Format
    and encoding are detected unless given. A malformed line or a word without a tag raises
    ValueError with the file and line.
    """
    if column not in TAG_COLUMNS:
        raise ValueError(f"unknown column {column!r}; choose from {', '.join(TAG_COLUMNS)}")
    with open(path, "rb") as stream:
        found, sentences = read_stream(stream, os.fspath(path), format, encoding, needs_tags=True)
        for sentence in sentences:
            tags = sentence.tags(column)
            if None in tags:
                remedy = " or choose the other column" if found.name == "conllu" else ""
                raise sentence.error(
                    f"word {tags.index(None) + 1} of this sentence has no {column} tag; "
                    f"give it one{remedy}"
                )
            if tags:
                yield list(zip(sentence.words, cast("list[str]", tags), strict=True))
