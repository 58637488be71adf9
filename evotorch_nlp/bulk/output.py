"""Where a run's bytes go: down a stream, or into a file that has its name only once complete."""

import io
import os
import stat
import sys
import tempfile
import time
import zlib
from collections.abc import Iterable, Iterator
from contextlib import ExitStack, contextmanager, suppress
from typing import BinaryIO, cast

from ..atomic import (
    NamedFile,
    check_writable,
    existing_mode,
    is_direct,
    naming,
    remove_unfinished,
    replacing,
)
from ..corpus.files.sources import STANDARD, name_of, regular_status
from ..corpus.formats.records import ARROW_FORMATS
from ..corpus.sentence import InputError
from . import checkpoint
from .checkpoint import Plan, Progress
from .locks import lock_apart, lock_checkpoint

CHECKPOINT_SECONDS = 1.0
PRECIOUS_SECONDS = 300
"""An unfinished run that took this long is not thrown away for want of `--resume`."""

_SPOOL_BYTES = 1 << 22


def check_output(output: str | None, inputs: Iterable[str]) -> None:
    """Refuse an output that cannot be written, or that would overwrite or feed an input."""
    output = STANDARD if output is None else output
    if output != STANDARD:
        check_writable(output)
    elif sys.stdout is None:
        raise ValueError("standard output is closed; name an output with -o")
    written = regular_status(output, 1)
    for path in inputs if written else ():
        if written and (read := regular_status(path)) and os.path.samestat(read, written):
            raise ValueError(
                f"{name_of(path)} is both an input and the output; write to another file"
            )


def side_files(output: str | None) -> tuple[str, ...]:
    """The partial output and the checkpoint. A stream has neither."""
    if output is None or output == STANDARD:
        return ()
    with naming(output):
        if is_direct(output, existing_mode(output)):
            return ()
    folder, name = os.path.split(os.path.realpath(output) if os.path.islink(output) else output)
    if len(spelled := os.fsencode(name)) > 240:  # No room for a suffix.
        name = f"{name[:40]}-{zlib.crc32(spelled):08x}"
    return os.path.join(folder, f"{name}.partial"), os.path.join(folder, f"{name}.checkpoint")


class Output:
    """A stream, which cannot be resumed."""

    began: Plan | None = None
    """The plan of the run that is resumed."""

    def __init__(self, stream: BinaryIO) -> None:
        self._stream = stream
        self.progress = Progress()

    def go_on_with(self, plan: Plan) -> None:
        """Before the first write, change the plan that a checkpoint will hold."""

    def write(self, data: bytes, progress: Progress) -> None:
        _write_all(self._stream, data)
        self._stream.flush()
        self.progress = progress


def _write_all(stream: BinaryIO | io.FileIO, data: bytes) -> None:
    rest = memoryview(data)
    while rest:
        rest = rest[stream.write(rest) :]


@contextmanager
def _finished(stream: BinaryIO, format: str, folder: str | None) -> Iterator[BinaryIO]:
    """The stream itself, or else a file for the frames from which it gets Parquet or Arrow."""
    if format not in ARROW_FORMATS:
        yield stream
        return
    from .assembling import assemble

    with tempfile.SpooledTemporaryFile(_SPOOL_BYTES, dir=folder) as frames:
        yield cast(BinaryIO, frames)
        assemble(cast(BinaryIO, frames), stream, format)


@contextmanager
def whole_output(path: str, format: str) -> Iterator[BinaryIO]:
    """Takes a run's bytes for an output that is whole or absent, and that cannot be resumed."""
    folder = (os.path.dirname(path) or ".") if side_files(path) else None
    with replacing(path) as stream, _finished(stream, format, folder) as sink:
        yield sink


@contextmanager
def open_output(output: str | None, plan: Plan, resume: bool, format: str) -> Iterator[Output]:
    if output is None or output == STANDARD:
        if format in ARROW_FORMATS and sys.stdout.isatty():
            raise ValueError(f"{format} is not for a terminal; name an output with -o")
        with _finished(sys.stdout.buffer, format, None) as stream:
            yield Output(stream)
    elif not side_files(output):
        with whole_output(output, format) as stream:
            yield Output(stream)
    else:
        with lock_apart(side_files(output)[0], output), ExitStack() as files:
            resumable = _Resumable(output, plan, files)
            try:
                resumable.recover(resume)
                yield resumable
                resumable.finish(format)
            except BaseException as error:
                resumable.abandon(error)
                raise


def refusal(output: str, change: str) -> ValueError:
    return ValueError(
        f"cannot resume {output}: {change} has changed since that run began; "
        "restore it, or leave out --resume to start again"
    )


class _Resumable(Output):
    """What an earlier run left is not touched until this one has something to write."""

    def __init__(self, name: str, plan: Plan, files: ExitStack) -> None:
        self._name, self._plan, self._files = name, plan, files
        self._partial, self._checkpoint = side_files(name)
        self.progress = Progress()
        self._data: NamedFile | None = None
        self._length, self._due = 0, 0.0  # Of the checkpoint's valid lines; the next one's time.
        had_partial = os.path.lexists(self._partial)
        if had_partial and not os.path.exists(self._checkpoint):
            raise self._in_the_way(self._partial)
        self._journal = files.enter_context(NamedFile(self._checkpoint, "a+", name))
        lock_checkpoint(self._journal, name)
        self._journal.seek(0)
        start = self._journal.read(100)
        if not checkpoint.is_checkpoint(start):
            raise self._in_the_way(self._checkpoint)
        self._has_past = bool(start) or had_partial

    def _in_the_way(self, path: str) -> ValueError:
        return ValueError(f"cannot write {self._name}: {path} is in the way; move or delete it")

    def recover(self, resume: bool) -> None:
        with open(self._checkpoint, "rb") as lines:
            found = checkpoint.read(lines, self._checkpoint)
        if found is None or not os.path.exists(self._partial):
            return
        plan, progress, length = found
        if not resume:
            if progress.seconds >= PRECIOUS_SECONDS:
                raise ValueError(
                    f"an unfinished run has put {progress.seconds // 60:,} minutes into "
                    f"{self._name}; add --resume, or delete {self._partial} to start again"
                )
            return
        if change := self._plan.change_since(plan, progress):
            raise refusal(self._name, change)
        if _checksum(self._partial, progress.size) != progress.checksum:
            raise refusal(self._name, self._partial)
        self.progress, self._length = progress._replace(met_bad_input=False), length
        self.began = plan

    def go_on_with(self, plan: Plan) -> None:
        self._plan = plan

    def _begin(self) -> NamedFile:
        if not self._length:
            self._journal.truncate(0)
            self._append(checkpoint.plan_line(self._plan))
        elif self._plan != self.began:  # An input was corrected, or a model succeeded.
            self._append(checkpoint.plan_line(self._plan) + checkpoint.progress_line(self.progress))
        data = self._files.enter_context(NamedFile(self._partial, "a", self._name))
        data.truncate(self.progress.size)
        with suppress(OSError):  # There is no such file yet, or the file system has no modes.
            os.chmod(self._partial, stat.S_IMODE(os.stat(self._name).st_mode))
        return data

    def _append(self, lines: bytes) -> None:
        self._journal.truncate(self._length)
        _write_all(self._journal, lines)
        self._length += len(lines)

    def _save(self, data: NamedFile) -> None:
        with naming(self._name):
            os.fsync(data.fileno())
        self._append(checkpoint.progress_line(self.progress))
        self._due = time.monotonic() + CHECKPOINT_SECONDS

    def write(self, data: bytes, progress: Progress) -> None:
        self._data = self._data or self._begin()
        _write_all(self._data, data)
        size, checksum = self.progress.size + len(data), zlib.crc32(data, self.progress.checksum)
        self.progress = progress._replace(size=size, checksum=checksum)
        if time.monotonic() >= self._due:
            self._save(self._data)

    def finish(self, format: str) -> None:
        self._data = self._data or self._begin()
        self._save(self._data)
        if format in ARROW_FORMATS:
            from .assembling import assemble

            folder, name = os.path.split(os.path.realpath(self._name))
            remove_unfinished([folder], name)
            with open(self._partial, "rb") as frames, replacing(self._name) as stream:
                assemble(frames, stream, format)
        else:
            self._data.close()
            with naming(self._name):
                os.replace(self._partial, os.path.realpath(self._name))
        self._remove()

    def abandon(self, error: BaseException) -> None:
        """Keep what is finished for `--resume`. If nothing is, leave no files."""
        is_bad_input = isinstance(error, InputError)
        if self._data is None and self._has_past and not (is_bad_input and self.progress.words):
            return
        if not self.progress.words or not os.path.exists(self._partial):
            self._remove()
            return
        with suppress(OSError, ValueError):  # The checkpoint before this one still holds.
            self._data = self._data or self._begin()
            self._data.truncate(self.progress.size)
            self.progress = self.progress._replace(met_bad_input=is_bad_input)
            self._save(self._data)
        error.add_note("--resume goes on from the last checkpoint")

    def _remove(self) -> None:
        if os.name == "nt":  # An open file cannot be removed there.
            self._files.close()
        for path in (self._partial, self._checkpoint):
            with suppress(OSError):
                os.unlink(path)


def _checksum(path: str, size: int) -> int | None:
    """Of a file's first `size` bytes, or None if it has fewer."""
    checksum = 0
    with open(path, "rb") as file:
        while size and (block := file.read(min(size, 1 << 20))):
            checksum, size = zlib.crc32(block, checksum), size - len(block)
    return None if size else checksum
