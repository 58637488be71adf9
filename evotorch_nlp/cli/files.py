"""The inputs and the output of a command."""

import errno
import os
import stat
import sys
from collections.abc import Iterable, Iterator, Sequence
from contextlib import AbstractContextManager, nullcontext
from typing import BinaryIO

from ..atomic import check_writable, replacing
from ..corpus.conll import ConllSentence
from ..corpus.conllu import ConlluSentence
from ..corpus.detection import format_of_name
from ..corpus.formats import FORMATS, Format
from ..corpus.reading import read_stream
from ..corpus.sentence import Sentence

STANDARD = "-"
BATCH_WORDS = 130_000
BATCH_CHARACTERS = 4_000_000  # Bounds a batch of very long words.


def name_of(path: str) -> str:
    return "standard input" if path == STANDARD else path


def read_files(
    paths: Sequence[str] | None,
    format: str | None,
    encoding: str | None,
    needs_tags: bool = False,
) -> Iterator[Sentence]:
    """Stream the sentences of all the files, after checking that each of them is there."""
    paths = paths or [STANDARD]
    for path in paths:
        if path != STANDARD and stat.S_ISDIR(os.stat(path).st_mode):
            raise IsADirectoryError(errno.EISDIR, os.strerror(errno.EISDIR), path)
    if STANDARD in paths and sys.stdin is None:
        raise ValueError("standard input is closed; name an input file")

    def sentences() -> Iterator[Sentence]:
        for path in paths:
            with nullcontext(sys.stdin.buffer) if path == STANDARD else open(path, "rb") as stream:
                yield from read_stream(stream, name_of(path), format, encoding, needs_tags)[1]

    return sentences()


def batches(sentences: Iterable[Sentence]) -> Iterator[list[Sentence]]:
    batch: list[Sentence] = []
    words = characters = 0
    for sentence in sentences:
        batch.append(sentence)
        words += len(sentence.words) or 1
        characters += len("".join(sentence.words))
        if words >= BATCH_WORDS or characters >= BATCH_CHARACTERS:
            yield batch
            batch, words, characters = [], 0, 0
    if batch:
        yield batch


def output_format(name: str | None, output: str | None, first: Sentence | None) -> Format:
    """The format asked for; else that of the output's extension; else the one to suit the input."""
    if name:
        return FORMATS[name]
    named = format_of_name(output or "")
    if named and FORMATS[named].has_tags:
        return FORMATS[named]
    kept: dict[type, str] = {ConlluSentence: "conllu", ConllSentence: "conll"}
    return FORMATS[kept.get(type(first), "tagged")]


def check_output(output: str | None, inputs: Iterable[str]) -> None:
    """Refuse an output that cannot be written, or that would overwrite or feed an input."""
    output = STANDARD if output is None else output
    if output != STANDARD:
        check_writable(output)
    elif sys.stdout is None:
        raise ValueError("standard output is closed; name an output with -o")
    written = _regular_file(output, 1)
    for path in inputs if written else ():
        if _regular_file(path, 0) == written:
            raise ValueError(
                f"{name_of(path)} is both an input and the output; write to another file"
            )


def _regular_file(path: str, descriptor: int) -> tuple[int, int] | None:
    """What identifies a file under any of its names. None for a pipe, a device or no file."""
    try:
        status = os.stat(descriptor if path == STANDARD else path)
    except OSError:
        return None
    return (status.st_dev, status.st_ino) if stat.S_ISREG(status.st_mode) else None


def open_output(output: str | None) -> AbstractContextManager[BinaryIO]:
    if output is None or output == STANDARD:
        return nullcontext(sys.stdout.buffer)
    return replacing(output)
