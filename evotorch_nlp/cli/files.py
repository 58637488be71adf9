"""The inputs of the commands that train and score."""

import os
import warnings
from collections.abc import Iterable, Iterator, Sequence
from contextlib import suppress

from ..bulk import output
from ..corpus.files.sources import expand, name_of, open_input
from ..corpus.formats.conllu import CONLLU_FORMATS
from ..corpus.formats.ptb import TreeSentence
from ..corpus.options import Reading
from ..corpus.reading import read_stream
from ..corpus.sentence import Sentence, quoted

BATCH_WORDS = 130_000
BATCH_CHARACTERS = 4_000_000  # Bounds a batch of very long words.


def read_files(
    paths: Sequence[str] | None, format: str | None, encoding: str | None
) -> Iterator[Sentence]:
    return read_sentences(paths, Reading(format, encoding), needs_tags=False)


def read_sentences(
    paths: Sequence[str] | None, reading: Reading, needs_tags: bool = True
) -> Iterator[Sentence]:
    """Stream the sentences of all the files, after checking that each of them is there."""
    files = expand(paths)

    def sentences() -> Iterator[Sentence]:
        for path in files:
            with open_input(path) as stream:
                yield from read_stream(stream, name_of(path), reading, needs_tags)[1]

    return sentences()


def read_trees(
    paths: Sequence[str], encoding: str | None = None, needs_tags: bool = True
) -> Iterator[TreeSentence]:
    """The trees that have words. It is an error if there is none."""
    is_empty = True
    for path in filter(os.path.isfile, expand(paths)):
        _refuse_dependencies(path, encoding)
    for sentence in read_files(paths, "ptb", encoding):
        if isinstance(sentence, TreeSentence) and sentence.words:
            for word, tag in zip(sentence.words, sentence.analysis.tags, strict=True):
                if needs_tags and not tag:
                    raise sentence.error(f"{quoted(word)} has no tag; write it as (TAG word)")
            is_empty = False
            yield sentence
    if is_empty:
        raise ValueError(f"no trees in {', '.join(map(name_of, paths))}; give a file of brackets")


def _refuse_dependencies(path: str, encoding: str | None) -> None:
    format = None
    with warnings.catch_warnings(action="ignore"), suppress(ValueError), open_input(path) as stream:
        format = read_stream(stream, path, Reading(None, encoding))[0].format
    if format in CONLLU_FORMATS:
        raise ValueError(
            f"{path} is CoNLL-U, and a parser of phrases takes trees in brackets; "
            "'train pipeline' learns from CoNLL-U"
        )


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


def check_output(path: str | None, inputs: Sequence[str]) -> None:
    """Refuse an output that cannot be written, or that is among the inputs or in their folders."""
    folders = list(filter(os.path.isdir, inputs))
    output.check_output(path, [*inputs, *(expand(folders) if folders else [])])
