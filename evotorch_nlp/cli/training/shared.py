"""What the three commands that train share."""

from collections.abc import Iterable, Sequence
from enum import StrEnum
from typing import Annotated, Any

import typer

from ...corpus.files.sources import STANDARD
from ..files import check_output, read_files


class FitnessModel(StrEnum):
    learned = "learned"
    counts = "counts"


ModelOutput = Annotated[
    str, typer.Option("--output", "-o", metavar="MODEL", help="The model file to write.")
]
Base = Annotated[
    str | None,
    typer.Option("--base", metavar="MODEL", help="A learned model to go on training."),
]
Unlabelled = Annotated[
    list[str] | None,
    typer.Option("--unlabelled", metavar="FILE", help="Text for the teacher to label. Repeatable."),
]
Teacher = Annotated[
    str | None,
    typer.Option("--teacher", metavar="MODEL", help="The model that labels --unlabelled."),
]


def checked_files(given: dict[str, Any], others: Iterable[str | None] = ()) -> list[str]:
    """The files of examples, once the output is known to be fit. `given` has all the options."""
    if given["output"] == STANDARD:
        raise typer.BadParameter("a model needs a file name", param_hint="'--output'")
    unlabelled = given["unlabelled"] or ()
    if bool(unlabelled) != (given["teacher"] is not None):
        hint = "'--unlabelled' and '--teacher'"
        raise typer.BadParameter("give both, or neither", param_hint=hint)
    files = list(given["files"] or ([] if unlabelled else [STANDARD]))
    named = (given[name] for name in ("dev", "base", "teacher"))
    check_output(given["output"], [*files, *unlabelled, *filter(None, [*named, *others])])
    return files


def guide(given: dict[str, Any]) -> str | None:
    """The base or else the teacher, whose tags the new model is to have."""
    return given["base"] or given["teacher"]


def read_unlabelled(paths: Sequence[str] | None, encoding: str | None) -> list[list[str]] | None:
    """Each file's format is detected, and its labels are ignored."""
    if not paths:
        return None
    return [sentence.words for sentence in read_files(paths, None, encoding) if sentence.words]


def sources(labelled: int, unlabelled: Sequence[object] | None, unit: str) -> str:
    taught = f" and {len(unlabelled):,} that the teacher labelled" if unlabelled else ""
    return f"from {labelled:,} {unit}{taught}"
