"""Open a corpus: decode it, settle its format and stream its sentences."""

import os
from collections.abc import Iterator
from itertools import chain
from typing import BinaryIO, cast

from .files.compression import Unpacked
from .files.decoding import decode
from .formats.conllu import CONLLU_FORMATS, TAG_COLUMNS
from .formats.records import RECORD_FORMATS, DataRecord, Names
from .formats.registry import FORMATS
from .layout import Layout, Unit, moved, sentences_of
from .options import MARKUP_FORMATS, Reading
from .parsed_files import open_arrow, parsed_format, passages_of
from .sentence import InputError, Sentence
from .textless import Textless

_HEAD_CHARACTERS = 10_000
_ROWS_CHARACTERS = 1 << 18


def take_head(chunks: Iterator[str]) -> tuple[str, str]:
    """A file's first text, and the whole lines of it, by which to judge the file."""
    head = ""
    while len(head) < _HEAD_CHARACTERS and (chunk := next(chunks, "")):
        head += chunk
    if len(head) < _HEAD_CHARACTERS:
        return head, head
    lines = head[: head.rfind("\n") + 1]
    return head, lines if lines.strip().strip("[") else head


def read_stream(
    stream: BinaryIO,
    source: str,
    reading: Reading | str | None = None,
    needs_tags: bool = False,
) -> tuple[Layout, Iterator[Sentence]]:
    """The stream's layout, and its sentences as they are read.

    `source` names it in messages. `reading` may be just a format's name.
    """
    reading = reading if isinstance(reading, Reading) else Reading(reading)
    unpacked, names = Unpacked(stream, source), Names()
    if format := parsed_format(unpacked, source, reading, names.text):
        layout, head = Layout.of_parsed(format, reading, names), format
        units = _parsed_units(stream, unpacked, source, layout, reading)
    else:
        chunks = decode(unpacked, source, reading.encoding)
        head, sample = take_head(chunks)
        layout = Layout.of(sample, source, reading, names, needs_tags)
        units = layout.stream(chain([head], chunks), source)
    if layout.format in RECORD_FORMATS:
        return layout, _within_records(units, layout.names)
    if needs_tags and (format or not FORMATS[layout.format].has_tags) and head.strip():
        raise ValueError(
            f"{source} reads as {layout.format}, which has no tags; give a tagged file, "
            "or name its format with --from tagged, conllu or conll, or its --separator"
        )
    return layout, cast("Iterator[Sentence]", units)


def _parsed_units(
    file: BinaryIO, stream: Unpacked, source: str, layout: Layout, reading: Reading
) -> Iterator[Unit]:
    if layout.format in MARKUP_FORMATS:
        from .markup.reading import sentences_of_passage

        for text, anchors, *_ in passages_of(stream, source, layout.format, reading):
            yield from sentences_of_passage(text, anchors, source, reading.abbreviations)
        return
    with open_arrow(file, stream, source, layout.format, layout.names.text) as opened:
        done = 0
        for rows in opened.rows(_ROWS_CHARACTERS):
            try:
                for record in rows.records(source, layout.names, layout.split):
                    yield moved(record, done)
            except InputError as error:
                raise error.moved(done) from None
            done += len(rows)


def _within_records(records: Iterator[Unit], names: Names) -> Iterator[Sentence]:
    textless = Textless()
    for record in records:
        textless = textless.plus(Textless.among([cast(DataRecord, record)], names))
        yield from sentences_of(record)
    textless.report(names)


def read_tagged(
    path: str | os.PathLike[str],
    format: str | None = None,
    column: str = "xpos",
    encoding: str | None = None,
    *,
    separator: str | None = None,
    tag_column: int | None = None,
    comments: bool | None = None,
) -> Iterator[list[tuple[str, str]]]:
    """Stream the sentences of a tagged file, each as a list of (word, tag) pairs.

    `format` is "tagged", "conllu", "conll", "vertical" or "ptb", or that of records with results.
    `column` is CoNLL-U's "upos" or "xpos". `separator` is the mark between a word and its tag,
    `tag_column` counts from 1, and `comments` says whether lines of columns that start with # are
    comments. What is not given is detected. A malformed line or a word without a tag raises
    ValueError with the file and line.
    """
    if column not in TAG_COLUMNS:
        raise ValueError(f"unknown column {column!r}; choose from {', '.join(TAG_COLUMNS)}")
    reading = Reading(format, encoding, None, separator, tag_column, comments)
    with open(path, "rb") as stream:
        found, sentences = read_stream(stream, os.fspath(path), reading, needs_tags=True)
        for sentence in sentences:
            tags = sentence.tags(column)
            if None in tags:
                remedy = " or choose the other column" if found.format in CONLLU_FORMATS else ""
                raise sentence.error(
                    f"word {tags.index(None) + 1} of this sentence has no {column} tag; "
                    f"give it one{remedy}"
                )
            if tags:
                yield list(zip(sentence.words, cast("list[str]", tags), strict=True))
