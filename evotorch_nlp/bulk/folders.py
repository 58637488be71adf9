"""A run whose output is a folder, with a file for each input. Its workers read and write them.

The folder's hidden journal is JSON Lines that are only appended to. Each attempt adds one line with
its settings, and with what tells whether each output is its own: see `_Stamp`.
"""

import json
import os
import warnings
import zlib
from collections.abc import Iterable, Iterator, Sequence
from contextlib import ExitStack, closing, suppress
from dataclasses import replace
from typing import Any, NamedTuple

from ..atomic import NamedFile, naming, remove_unfinished
from ..corpus.detection import extension_of
from ..corpus.files.sources import STANDARD, expand
from ..corpus.options import Reading
from ..progress import streaming
from . import targets
from .checkpoint import Progress
from .folder_work import Assignment, FileBatch
from .inputs import Inputs
from .job import Job
from .joining import Relay
from .locks import lock_apart, lock_checkpoint
from .names import document_names
from .output import refusal
from .preparing import open_pool, prepared, settings_of

JOURNAL = ".evotorch-nlp.checkpoint"
FORMAT_VERSION = 1

_KEY = "evotorch_nlp_folder"
_FILE_WEIGHT = 2000
"""Opening and writing a file takes as long as so many characters do."""
_LONGEST_NAME = 240


class _Stamp(NamedTuple):
    """An output is finished if it exists, its input is as noted, and it is not the stale file."""

    size: int
    time: int
    stale: list[int] | None
    """The size and time of the file that had the output's name before."""


def is_folder(output: str | None) -> bool:
    return bool(output) and (str(output).endswith(("/", os.sep)) or os.path.isdir(str(output)))


def run_to_folder(
    job: Job,
    paths: Sequence[str] | None,
    reading: Reading,
    folder: str,
    workers: int,
    scheduler: str | None,
    resume: bool,
) -> Progress:
    files = _inputs_outside(folder, paths)
    names = document_names(files, paths or ())
    with closing(Inputs(files, reading, job.names, True, names)) as inputs:
        if inputs.size is None:
            raise ValueError("a folder as output needs files as input; name one output with -o")
        with warnings.catch_warnings(action="ignore"):  # The file's worker will give them.
            job = replace(job, target=job.target or targets.default(job, inputs.first_format()))
        job = replace(prepared(job, inputs), folder_bytes=inputs.size)
    outputs = [_output_name(name, job.target) for name in names]
    _check_apart((os.path.join(folder, output) for output in outputs), inputs)
    with naming(folder):
        os.makedirs(folder, exist_ok=True)
    journal, settings = os.path.join(folder, JOURNAL), settings_of(job, inputs, True)
    with ExitStack() as stack:
        stack.enter_context(lock_apart(journal, folder))
        file = stack.enter_context(NamedFile(journal, "a+", folder))
        lock_checkpoint(file, folder)
        stamps = _earlier(journal, settings, folder) if resume else {}
        missing = []
        for source, name, output, status in zip(
            files, names, outputs, inputs.statuses, strict=True
        ):
            assert status
            path = os.path.join(folder, output)
            now, old = (
                _Stamp(status.st_size, status.st_mtime_ns, _identity(path)),
                stamps.get(output),
            )
            if not (old and old[:2] == now[:2] and now.stale not in (None, old.stale)):
                missing.append(Assignment(source, name, path, status.st_size))
                stamps[output] = now
        if not resume:
            file.truncate(0)
        line = json.dumps({_KEY: FORMAT_VERSION, "settings": settings, "outputs": stamps})
        with open(file.fileno(), "ab", closefd=False) as lines, naming(folder):
            lines.write(f"\n{line}\n".encode() * bool(missing))
        inner = sorted({os.path.dirname(one.output) for one in missing})
        for path in inner:
            with naming(path):
                os.makedirs(path, exist_ok=True)
        remove_unfinished(inner)
        stack.callback(remove_unfinished, inner)
        batches = list(_batches(missing, job, reading, journal))
        progress = _work(job, batches, workers, scheduler, stack) if batches else Progress()
    if progress.skipped and not progress.words and len(missing) == len(files):
        raise ValueError("all of the input was skipped; correct what the warnings name")
    return progress


def _work(
    job: Job, batches: list[FileBatch], workers: int, scheduler: str | None, stack: ExitStack
) -> Progress:
    pool = stack.enter_context(open_pool(job, workers, scheduler, may_overlap=len(batches) > 2))
    total = sum(file.size for batch in batches for file in batch.files)
    show, relay = stack.enter_context(streaming(job.task, total, True)), Relay()
    files = size = words = skipped = 0
    for outcome in pool(batches):
        if not isinstance(error := outcome, Exception):
            relay(outcome.warnings)
            files, size, error = files + outcome.files, size + outcome.size, outcome.error
            words, skipped = words + outcome.words, skipped + outcome.skipped
            show(size, words)
        if error:
            if files:
                error.add_note("--resume does only the files that are missing")
            raise error
    return Progress(words=words, skipped=skipped)


def _inputs_outside(folder: str, paths: Sequence[str] | None) -> list[str]:
    """The files to read. The output may lie in an input folder, and is then passed over."""
    if not paths or STANDARD in paths:
        raise ValueError("a folder as output needs files as input; name one output with -o")
    if os.path.realpath(folder) in map(os.path.realpath, paths):
        raise ValueError(f"{folder} is both an input and the output; write to another folder")
    return expand(paths, folder)


def _check_apart(outputs: Iterable[str], inputs: Inputs) -> None:
    read = {(x.st_dev, x.st_ino) for x in inputs.statuses if x}
    for path in outputs:
        with suppress(OSError):
            if ((status := os.stat(path)).st_dev, status.st_ino) in read:
                raise ValueError(f"{path} is both an input and an output; write to another folder")


def _output_name(name: str, target: str) -> str:
    folder, _, base = name.rpartition("/")
    if len(spelled := os.fsencode(base)) > _LONGEST_NAME:  # No room for an extension.
        base = f"{base[:40]}-{zlib.crc32(spelled):08x}"
    return f"{folder}/{base}".lstrip("/") + extension_of(target)


def _identity(path: str) -> list[int] | None:
    with suppress(OSError):
        status = os.stat(path)
        return [status.st_size, status.st_mtime_ns]
    return None


def _earlier(journal: str, settings: dict[str, Any], folder: str) -> dict[str, _Stamp]:
    """The stamps of the last attempt. A line that a crash cut short is ignored."""
    last: Any = None
    with open(journal, "rb") as lines:
        for line in lines:
            with suppress(ValueError, RecursionError):
                last = json.loads(line)
    if last is None:
        return {}
    try:
        if last[_KEY] > FORMAT_VERSION:
            raise ValueError(f"{journal} has a newer format than this version reads; upgrade")
        changed = [name for name in settings if last["settings"].get(name) != settings[name]]
        stamps = {name: _Stamp(*stamp) for name, stamp in last["outputs"].items()}
    except (KeyError, TypeError, AttributeError):
        raise ValueError(f"{journal} is damaged; delete it to start again") from None
    if changed:
        raise refusal(folder, f"the {changed[0]}")
    return stamps


def _batches(
    files: Sequence[Assignment], job: Job, reading: Reading, journal: str
) -> Iterator[FileBatch]:
    """Small files go to a worker together."""
    held, weight = list[Assignment](), 0
    for file in files:
        held.append(file)
        weight += file.size + _FILE_WEIGHT
        if 2 * weight >= job.batch_characters or file is files[-1]:
            yield FileBatch(held, reading, os.getcwd(), journal)
            held, weight = [], 0
