"""Join the batches' outcomes, and add what no single batch can know.

That is the output's two ends, the numbers that run through it, and where a document goes on.
"""

import re
import time
import warnings
from collections.abc import Callable, Iterable, Iterator
from contextlib import closing
from functools import cache
from itertools import chain

from ..corpus.formats.conllu import CONLLU_FORMATS
from ..corpus.formats.records import ARROW_FORMATS
from ..corpus.sentence import InputWarning
from ..corpus.textless import Textless
from .checkpoint import Progress
from .frames import Bases, frame
from .inputs import Inputs
from .job import Job
from .pieces import Position, TextBatch
from .process_settings import Caught
from .work import Outcome
from .written import CLOSERS, NUMBER, OPEN_PARAGRAPH, Edges, encoded

Step = tuple[bytes, Progress, int]
"""Bytes to write, the progress once they are written, and the inputs' bytes read by then."""

_MARK = NUMBER.encode()


class Relay:
    """Gives the warnings that workers caught. A model's remark on the input is given only once."""

    def __init__(self) -> None:
        self._given: set[str] = set()

    def __call__(self, caught: Caught) -> None:
        for category, message in caught:
            kind = re.sub(r"[\d,]", "", message)[:30]
            is_local = category in (InputWarning, UnicodeWarning)
            if is_local or kind not in self._given:
                # With no registry, which would remember every message for good.
                warnings.warn_explicit(message, category, "evotorch_nlp", 0)
            if not is_local:
                self._given.add(kind)


def outcomes(
    job: Job,
    inputs: Inputs,
    start: Progress,
    pool: Callable[[Iterable[TextBatch]], Iterator[Outcome | Exception]],
) -> Iterator[Outcome]:
    """Each batch's outcome in turn. Its failure is raised here, and its warnings are given."""
    relay, textless = Relay(), Textless(start.textless, start.met_field)
    with closing(inputs.batches(start.position, job.batch_characters)) as batches:
        for outcome in pool(batches):
            if isinstance(outcome, Exception):
                raise outcome
            relay(outcome.warnings)
            relay([(InputWarning, f"skipped: {message}") for message in outcome.written.skipped])
            textless = textless.plus(outcome.written.textless)
            if outcome.end.file == len(inputs.paths):
                textless.report(job.names)
            yield outcome


def steps(job: Job, found: Iterable[Outcome], progress: Progress, files: int) -> Iterator[Step]:
    began = time.monotonic() - progress.seconds
    for written, end, consumed, _ in found:
        data, edges, is_last = written.data, written.edges, end.file == files
        goes_on = edges.first == (progress.document_file - 1, progress.document_part)
        bases = Bases(progress.documents)
        if goes_on:
            paragraphs = progress.paragraphs - (not edges.opens_paragraph)
            bases = Bases(progress.documents - 1, paragraphs, progress.sentences)
        numbered, closers = progress.numbered, 0
        if job.target in CONLLU_FORMATS:
            data, numbered = _with_sentence_ids(data[edges.opening * goes_on :], numbered)
        elif job.target == "vertical":
            data, closers = _mended(data, edges, goes_on, progress.closers, is_last)
        elif job.target in ARROW_FORMATS:
            data = frame(data, bases)
        elif job.has_sheet:
            data = _with_numbers(data, bases)
        if job.target == "json":
            lines = data.splitlines()
            data = b"".join(b",\n" + line for line in lines)[not numbered :] + b"\n]\n" * is_last
            numbered += len(lines)
        if progress.position == Position():
            data = encoded(job.opening) + written.header + data
        progress = _counted(progress, edges, bases)._replace(
            position=end,
            numbered=numbered,
            words=progress.words + written.words,
            skipped=progress.skipped + len(written.skipped),
            seconds=int(time.monotonic() - began),
            textless=progress.textless + written.textless.records,
            met_field=progress.met_field or written.textless.met_field,
            closers=closers,
        )
        yield data, progress, consumed


def _counted(progress: Progress, edges: Edges, bases: Bases) -> Progress:
    if not edges.documents:
        return progress
    file, part = edges.last or (-1, 0)
    before = bases if edges.documents == 1 else Bases()
    return progress._replace(
        documents=bases.document + edges.documents,
        paragraphs=before.paragraph + edges.paragraphs,
        sentences=before.sentence + edges.sentences,
        document_file=file + 1,
        document_part=part,
    )


def _with_sentence_ids(data: bytes, done: int) -> tuple[bytes, int]:
    if _MARK not in data:
        return data, done
    *parts, last = data.split(_MARK)
    numbers = (b"%d" % number for number in range(done + 1, done + 1 + len(parts)))
    data = b"".join([*chain.from_iterable(zip(parts, numbers, strict=True)), last])
    return data, done + len(parts)


def _with_numbers(data: bytes, bases: Bases) -> bytes:
    by_letter = {ord(name[0]): base for name, base in bases._asdict().items()}
    parts = data.split(_MARK)
    parts[1::2] = map(cache(lambda own: b"%d" % (by_letter[own[0]] + int(own[1:]))), parts[1::2])
    return b"".join(parts)


def _mended(
    data: bytes, edges: Edges, goes_on: bool, held: int, is_last: bool
) -> tuple[bytes, int]:
    """A vertical batch, whose last closing tags are `held` back until the next shows their need."""
    if not goes_on:
        before = CLOSERS[held]
        if not (data or is_last):
            return data, held
    else:
        has_paragraphs = held > 1
        before = (CLOSERS[2] + OPEN_PARAGRAPH) * (has_paragraphs and edges.opens_paragraph)
        data = data[edges.opening :]
    closing = CLOSERS[edges.closers].encode()
    if is_last or not (edges.last and data.endswith(closing)):
        return before.encode() + data, 0
    return before.encode() + data.removesuffix(closing), edges.closers
