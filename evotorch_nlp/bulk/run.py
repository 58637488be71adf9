"""A whole run: inputs are cut into batches, workers turn them into text, and that is joined."""

import os
from collections.abc import Callable, Iterable, Iterator, Sequence
from concurrent.futures import ThreadPoolExecutor
from contextlib import ExitStack, closing
from dataclasses import replace

from ..corpus.files.compression import COMPRESSORS, split_suffix
from ..corpus.files.sources import STANDARD, expand, name_of
from ..corpus.options import Reading
from ..progress import streaming
from . import succession, targets
from .checkpoint import HEADINGS, Plan, Progress, lacks_headings
from .folders import is_folder, run_to_folder
from .inputs import Inputs
from .job import Job
from .joining import Step, outcomes, steps
from .names import document_names
from .output import check_output, open_output, refusal, side_files
from .pieces import InputChanged
from .pools import cores, in_order
from .preparing import open_pool, prepared, settings_of

_MOST_COMPRESSORS = 8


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
    if output and is_folder(output):
        return run_to_folder(job, paths, reading, output, workers, scheduler, resume)
    models = [x if isinstance(x, str) else x.name for x in (job.model, job.tagger) if x]
    files, sides = _inputs_beside(output, paths, models), side_files(output)
    if resume and not sides:
        raise ValueError("--resume needs an output file; name one with -o")
    job = replace(
        job,
        has_headings=not (resume and lacks_headings(sides[1])),
        is_lone=len(files) == 1 and not job.members,
    )
    with ExitStack() as stack:
        names = document_names(files, paths or ())
        inputs = stack.enter_context(
            closing(Inputs(files, reading, job.names, job.skip_bad, names))
        )
        job = prepared(targets.settled(job, None if output == STANDARD else output, inputs), inputs)
        sink = stack.enter_context(
            open_output(output, _plan(job, inputs, sides), resume, job.target)
        )
        start = sink.progress
        if start.skipped and not job.skip_bad:  # Adding it is how a run gets past a bad record.
            raise refusal(str(output), "the --skip-bad")
        if sink.began and start.position.file < len(files):
            place = f"at line {start.position.lines + 1:,} of {name_of(files[start.position.file])}"
            job = succession.taken_over(job, sink.began.settings, sides[0], place)
            sink.go_on_with(_plan(job, inputs, sides))
        pool = stack.enter_context(open_pool(job, workers, scheduler, may_overlap=True))
        joined = steps(job, outcomes(job, inputs, start, pool), start, len(files))
        if compress := COMPRESSORS.get(split_suffix(output or "")[1]):
            joined = _compressed(joined, compress, stack)
        # A bar would be drawn across what is typed or written at the same terminal.
        shares_screen = (output in (None, STANDARD) and os.isatty(1)) or (
            STANDARD in files and os.isatty(0)
        )
        show = stack.enter_context(streaming(job.task, inputs.size, not shares_screen))
        try:
            for data, progress, consumed in joined if start.position.file < len(files) else ():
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


def _plan(job: Job, inputs: Inputs, sides: Sequence[str]) -> Plan:
    return Plan.of(
        settings_of(job, inputs, bool(sides)) | {HEADINGS: job.has_headings or None}, inputs
    )


def _compressed(
    joined: Iterable[Step], compress: Callable[[bytes], bytes], stack: ExitStack
) -> Iterator[Step]:
    """Each batch becomes a member of its own, so that a run can go on after any of them."""
    count = min(cores(), _MOST_COMPRESSORS)
    threads = ThreadPoolExecutor(count)
    stack.callback(threads.shutdown, wait=False, cancel_futures=True)

    def packed(step: Step) -> Step:
        return compress(step[0]), *step[1:]

    return in_order(lambda step: threads.submit(packed, step), joined, lambda: count + 1)
