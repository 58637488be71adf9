"""The checkpoint file: JSON Lines that are only ever appended to.

The first line is the plan: the format's version, the settings and the inputs. It comes again after
an input was corrected or a model replaced. Every other line says how far the run had come once its
output was safely on disk. A line that a crash cut short is ignored.
"""

import json
import os
from collections.abc import Iterable
from contextlib import suppress
from typing import Any, NamedTuple

from .inputs import Inputs
from .pieces import Position
from .succession import COMPANIONS, MODELS, succeeds

FORMAT_VERSION = 1
HEADINGS = "naming of documents"
"""The setting that says that the output names its documents. Releases 1 and 2 did not write it."""

_KEY = "evotorch_nlp_checkpoint"
_START = f'{{"{_KEY}": '.encode()


class Progress(NamedTuple):
    position: Position = Position()
    size: int = 0
    """Of the output so far, in bytes."""
    checksum: int = 0
    """CRC-32 of those bytes."""
    numbered: int = 0
    """The last `sent_id` given, or the count of records in an array."""
    words: int = 0
    skipped: int = 0
    seconds: int = 0
    met_bad_input: bool = False
    """The run stopped at a fault in the input, which the user may now correct."""
    textless: int = 0
    """How many records had no text."""
    met_field: bool = False
    """Some record had the text's field."""
    documents: int = 0
    paragraphs: int = 0
    """Of the last document, as are the next four."""
    sentences: int = 0
    document_file: int = 0
    """Its file, counted from 1. It is 0 for a record."""
    document_part: int = 0
    closers: int = 0
    """The index in `written.CLOSERS` of the tags that a vertical file still lacks."""


class Plan(NamedTuple):
    """What a run set out to do."""

    settings: dict[str, Any]
    inputs: list[list[Any]]
    """Each file's name, size and time of change; or None for each, if it is a stream."""

    @classmethod
    def of(cls, settings: dict[str, Any], inputs: Inputs) -> "Plan":
        stamps: list[list[Any]] = [
            [os.path.basename(path), status.st_size, status.st_mtime_ns] if status else [None] * 3
            for path, status in zip(inputs.paths, inputs.statuses, strict=True)
        ]
        return cls(settings, stamps)

    def change_since(self, old: "Plan", progress: Progress) -> str | None:
        """What forbids going on from the `progress` of the `old` plan, if anything does."""
        now, before = self.inputs, old.inputs
        if progress.met_bad_input:  # What is done of the file in hand is compared as it is read.
            done = progress.position.file
            if len(now) < done + bool(progress.position.characters):
                return "the list of inputs"
            now, before = now[:done], before[:done]
        for name, value in self.settings.items():
            was = old.settings.get(name)
            if (
                was != value
                and name != COMPANIONS
                and not (name in MODELS and succeeds(value, was))
            ):
                return f"the {name}"
        if [stamp[0] for stamp in now] != [stamp[0] for stamp in before]:
            return "the list of inputs"
        changed = (new[0] for new, stamp in zip(now, before, strict=True) if new != stamp)
        return next((f"the input {name}" for name in changed), None)


def plan_line(plan: Plan) -> bytes:
    return json.dumps({_KEY: FORMAT_VERSION, **plan._asdict()}).encode() + b"\n"


def progress_line(progress: Progress) -> bytes:
    fields = progress._asdict() | {"position": progress.position._asdict()}
    return json.dumps(fields).encode() + b"\n"


def is_checkpoint(start: bytes) -> bool:
    """Whether a file that starts so is ours, however early its writing was cut short."""
    return start.startswith(_START) or _START.startswith(start)


def lacks_headings(path: str) -> bool:
    """Whether this is the checkpoint of an unfinished output that names no documents."""
    with suppress(OSError, ValueError), open(path, "rb") as lines:
        found = read(lines, path)
        has_output = os.path.exists(f"{path.removesuffix('.checkpoint')}.partial")
        return found is not None and has_output and not found[0].settings.get(HEADINGS)
    return False


def read(lines: Iterable[bytes], name: str) -> tuple[Plan, Progress, int] | None:
    """The last progress with its plan, and the file's length up to there. None if none was made."""
    latest, first, last, seen, length = b"", b"", b"", 0, 0
    for line in lines:
        seen += len(line)
        if line.startswith(_START):
            latest = line
        elif line.endswith(b"\n"):
            first, last, length = latest, line, seen
    if not last:
        return None
    try:
        head, fields = json.loads(first), json.loads(last)
        is_newer = head[_KEY] > FORMAT_VERSION
        if not is_newer:
            plan = Plan(dict(head["settings"]), [[a, b, c] for a, b, c in head["inputs"]])
            progress = Progress(**fields | {"position": Position(**fields["position"])})
            if all(isinstance(x, int) and x >= 0 for x in (*progress.position, *progress[1:])):
                return plan, progress, length
    except (ValueError, KeyError, TypeError, RecursionError):
        is_newer = False
    if is_newer:
        raise ValueError(f"{name} has a newer format than this version reads; upgrade evotorch-nlp")
    raise ValueError(f"{name} is damaged; delete it to start again")
