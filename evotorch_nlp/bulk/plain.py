"""A batch by way of the plain readers and writers, which are the definition and report errors."""

from functools import partial
from itertools import pairwise

from ..corpus.formats.records import DataRecord
from ..corpus.textless import Textless
from .annotations import Annotation
from .annotators import Annotator
from .entries import Entry, Faults, outline_of, read_entries, sentences_in
from .job import Job
from .pieces import TextBatch
from .writers import Writer
from .written import Written, encoded


def process(batch: TextBatch, job: Job, annotator: Annotator | None) -> Written:
    faults = Faults(job)
    entries = read_entries(batch, job, faults)
    textless = Textless.among([x for x, _ in entries if isinstance(x, DataRecord)], job.names)
    if annotator and job.has_sheet:
        from .plain_sheets import write_entries

        written = write_entries(entries, batch, job, annotator, faults)
    else:
        written = _write(entries, job, annotator, faults)
    return written._replace(skipped=tuple(faults.messages), textless=textless)


def _write(entries: list[Entry], job: Job, annotator: Annotator | None, faults: Faults) -> Written:
    sentences, starts = sentences_in(entries)
    found = annotator(sentences, starts) if annotator else [Annotation({})] * len(sentences)
    write, texts, sound = Writer(job).write, list[str](), list[Entry]()
    for entry, (start, end) in zip(entries, pairwise(starts), strict=True):
        own = faults.unless_faulty(entry.unit, partial(write, entry.unit, found[start:end]))
        if own is not None:
            texts += own
            sound.append(entry)
    words = sum(len(sentence.words) for sentence in sentences)
    if not job.has_outline:
        return Written(encoded("".join(texts)), words)
    outline = outline_of(sound)[0]
    around = outline.surroundings(job)
    for index, before, after in zip(*(x.tolist() for x in (outline.kept, *around)), strict=True):
        texts[index] = before + texts[index] + after
    return Written(encoded("".join(texts)), words, outline.edges(around))
