"""A whole run: inputs are cut into batches, workers turn them into text, and that is joined."""

import os
import re
import time
import warnings
import zlib
from collections.abc import Callable, Iterable, Iterator, Sequence
from concurrent.futures import ThreadPoolExecutor
from contextlib import AbstractContextManager, ExitStack, closing
from dataclasses import replace
from itertools import chain

from ..corpus.files.compression import COMPRESSORS, split_suffix
from ..corpus.files.sources import STANDARD, expand, name_of
from ..corpus.formats.conllu import CONLLU_FORMATS
from ..corpus.formats.records import RECORD_FORMATS
from ..corpus.options import Reading
from ..corpus.sentence import InputWarning
from ..corpus.textless import Textless
from ..progress import streaming
from . import succession, targets, writers
from .checkpoint import Plan, Progress
from .job import Job, Stored
from .output import check_output, open_output, refusal, side_files
from .pieces import InputChanged, Inputs, Position
from .pools import Pool, cores, in_order, own_pool, process_pool
from .work import Outcome

ENCODER_CHARACTERS = 1 << 17
"""The most text in a batch for a model with an encoder: up to half a minute's work on a CPU."""

_MOST_COMPRESSORS = 8
_COMPRESSION = 4
"""About how many times larger a compressed text is when it is unpacked."""

Step = tuple[bytes, Progress, int]
"""Bytes to write, the progress once they are written, and the inputs' bytes read by then."""


def prepared(job: Job, inputs: Inputs, output: str | None) -> Job:
    """The job with its format settled, if that was left empty, and with its models' content."""
    if job.names.text == job.names.result:
        raise ValueError("the result would replace the text; give another --result-field")
    job = targets.settled(job, output, inputs.first(), inputs.reading.separator)
    target = job.target
    for option, is_given in (("--confidence", job.confidence), ("--origin", job.origin)):
        if is_given and target not in RECORD_FORMATS:
            raise ValueError(f"{target} has no room for {option}; use --to jsonl, csv or tsv")
    model = None if target in targets.NO_TAGS else job.model
    return replace(
        job,
        model=None if model is None else Stored.read(model),
        tagger=None if job.tagger is None else Stored.read(job.tagger),
        batches=_batches(job, inputs),
    )


def _batches(job: Job, inputs: Inputs) -> float | None:
    if inputs.size is None:
        return None
    is_packed = any(split_suffix(path)[1] in COMPRESSORS for path in inputs.paths)
    return max(1, inputs.size * (_COMPRESSION if is_packed else 1) / job.kind.batch_characters)


def open_pool(
    job: Job, workers: int, scheduler: str | None, may_overlap: bool = False
) -> AbstractContextManager[Pool]:
    if not isinstance(workers, int) or workers < 1:
        raise ValueError(f"workers must be a whole number from 1 up, not {workers!r}")
    if scheduler is None:
        for model in job.with_encoders() if workers > 1 else ():
            model.fetch_encoder()
        return own_pool(job, may_overlap) if workers == 1 else process_pool(job, workers)
    if workers > 1:
        raise ValueError("a cluster has its own workers; give --workers or --scheduler, not both")
    from .cluster import cluster_pool

    return cluster_pool(job, scheduler)


def outcomes(job: Job, inputs: Inputs, start: Progress, pool: Pool) -> Iterator[Outcome]:
    """Each batch's outcome in turn. Its failure is raised here, and its warnings are given."""
    given: set[str] = set()
    textless = Textless(start.textless, start.met_field)
    size = job.kind.batch_characters
    size = min(size, ENCODER_CHARACTERS) if job.with_encoders() else size
    with closing(inputs.batches(start.position, size)) as batches:
        for outcome in pool(batches):
            if isinstance(outcome, Exception):
                raise outcome
            for category, message in outcome.warnings:
                # A model's remark on the whole input would come again with every batch.
                kind = re.sub(r"[\d,]", "", message)[:30]
                if category is InputWarning or kind not in given:
                    _warn(message, category)
                if category is not InputWarning:
                    given.add(kind)
            for message in outcome.skipped:
                _warn(f"skipped: {message}", InputWarning)
            textless = textless.plus(outcome.textless)
            if outcome.end.file == len(inputs.paths):
                textless.report(job.names)
            yield outcome


def _warn(message: str, category: type[Warning]) -> None:
    # With no registry, which would remember every message for good.
    warnings.warn_explicit(message, category, "evotorch_nlp", 0)


def run(
    job: Job,
    paths: Sequence[str] | None,
    reading: Reading,
    output: str | None,
    workers: int = 1,
    scheduler: str | None = None,
    resume: bool = False,
) -> Progress:
    """Write the result of all the inputs. A failure leaves what is finished for `resume`."""
    models = [x if isinstance(x, str) else x.name for x in (job.model, job.tagger) if x]
    files = _inputs_beside(output, paths, models)
    if resume and not side_files(output):
        raise ValueError("--resume needs an output file; name one with -o")
    with ExitStack() as stack:
        inputs = stack.enter_context(closing(Inputs(files, reading, job.names, job.skip_bad)))
        job = prepared(job, inputs, output)
        sink = stack.enter_context(open_output(output, _plan(job, inputs, output), resume))
        start = sink.progress
        if start.skipped and not job.skip_bad:  # Adding it is how a run gets past a bad record.
            raise refusal(str(output), "the --skip-bad")
        if sink.began and start.position.file < len(files):
            place = f"at line {start.position.lines + 1:,} of {name_of(files[start.position.file])}"
            job = succession.taken_over(job, sink.began.settings, side_files(output)[0], place)
            sink.go_on_with(_plan(job, inputs, output))
        pool = stack.enter_context(open_pool(job, workers, scheduler, may_overlap=True))
        steps = _steps(job, outcomes(job, inputs, start, pool), start, len(files))
        if compress := COMPRESSORS.get(split_suffix(output or "")[1]):
            steps = _compressed(steps, compress, stack)
        # A bar would be drawn across what is typed or written at the same terminal.
        shares_screen = (output in (None, STANDARD) and os.isatty(1)) or (
            STANDARD in files and os.isatty(0)
        )
        show = stack.enter_context(streaming(job.task, inputs.size, not shares_screen))
        try:
            for data, progress, consumed in steps if start.position.file < len(files) else ():
                sink.write(data, progress)
                show(consumed, progress.words - start.words)
        except InputChanged as error:
            raise refusal(str(output), f"the input {error}") from None
        if sink.progress.skipped and not sink.progress.words:
            raise ValueError("all of the input was skipped; correct what the warnings name")
        return sink.progress


def _inputs_beside(
    output: str | None, paths: Sequence[str] | None, protected: Sequence[str]
) -> list[str]:
    """The files to read, none of which the run would write."""
    files, sides = expand(paths), side_files(output)
    names, own = set(map(os.path.basename, sides)), set(map(os.path.realpath, sides))
    if sides and os.path.exists(sides[1]):  # A folder may hold what an earlier run left.
        left = {f for f in files if os.path.basename(f) in names and os.path.realpath(f) in own}
        files = [file for file in files if file not in left or file in (paths or ())]
    for written in (output, *filter(os.path.exists, sides)):
        check_output(written, [*files, *protected])
    return files


def _plan(job: Job, inputs: Inputs, output: str | None) -> Plan:
    settings = job.identity() | inputs.reading.identity()
    if side_files(output):  # A stream has no checkpoint, and need not read these files.
        settings[succession.COMPANIONS] = succession.digests(job)
    if job.origin:  # The paths are then part of the output.
        settings["list of inputs"] = zlib.crc32(os.fsencode("\0".join(inputs.paths)))
    return Plan.of(settings, inputs)


def _steps(job: Job, found: Iterable[Outcome], progress: Progress, files: int) -> Iterator[Step]:
    """Add what no single batch can know: the output's two ends, numbering and the totals."""
    began = time.monotonic() - progress.seconds
    for outcome in found:
        data, numbered = outcome.data, progress.numbered
        if job.target in CONLLU_FORMATS and writers.NUMBER.encode() in data:
            *parts, last = data.split(writers.NUMBER.encode())
            numbers = (b"%d" % number for number in range(numbered + 1, numbered + 1 + len(parts)))
            data = b"".join([*chain.from_iterable(zip(parts, numbers, strict=True)), last])
            numbered += len(parts)
        elif job.target == "json":
            lines = data.splitlines()
            data = b"".join(b",\n" + line for line in lines)[not numbered :]
            data += b"\n]\n" * (outcome.end.file == files)
            numbered += len(lines)
        if progress.position == Position():
            data = job.opening.encode("utf-8", "backslashreplace") + data
        progress = Progress(
            outcome.end,
            numbered=numbered,
            words=progress.words + outcome.words,
            skipped=progress.skipped + len(outcome.skipped),
            seconds=int(time.monotonic() - began),
            textless=progress.textless + outcome.textless.records,
            met_field=progress.met_field or outcome.textless.met_field,
        )
        yield data, progress, outcome.consumed


def _compressed(
    steps: Iterable[Step], compress: Callable[[bytes], bytes], stack: ExitStack
) -> Iterator[Step]:
    """Each batch becomes a member of its own, so that a run can go on after any of them."""
    count = min(cores(), _MOST_COMPRESSORS)
    threads = ThreadPoolExecutor(count)
    stack.callback(threads.shutdown, wait=False, cancel_futures=True)

    def packed(step: Step) -> Step:
        return compress(step[0]), *step[1:]

    return in_order(lambda step: threads.submit(packed, step), steps, lambda: count + 1)
