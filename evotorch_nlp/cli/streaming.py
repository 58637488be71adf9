"""What `tag`, `chunk` and `parse` share: their options for bulk input, and the run itself."""

from collections.abc import Mapping
from typing import Annotated, Any

import typer

from ..bulk.job import Job, Stored
from ..bulk.output import check_output
from ..bulk.run import run
from ..bulk.tasks import TASKS
from ..corpus.formats.records import Names
from .messages import report
from .options import format_option, parse_settings, reading

TextField = Annotated[
    str,
    typer.Option(
        "--text-field",
        "--text-column",
        metavar="NAME",
        help="The field or column of a record that holds its text.",
    ),
]
ResultField = Annotated[
    str, typer.Option("--result-field", metavar="NAME", help="The one that takes the result.")
]
RootLabel = Annotated[
    str | None,
    typer.Option("--root-label", metavar="LABEL", help="Of written trees, such as TOP for EVALB."),
]
Confidence = Annotated[bool, typer.Option("--confidence", help="Add confidences to each record.")]
Origin = Annotated[bool, typer.Option("--origin", help="Add its file and line to each record.")]
SkipBad = Annotated[
    bool, typer.Option("--skip-bad", help="List and count malformed records, and go on.")
]
Resume = Annotated[
    bool, typer.Option("--resume", help="Go on with the unfinished output, if there is one.")
]
Workers = Annotated[
    int, typer.Option("--workers", metavar="N", min=1, help="How many processes do the work.")
]
Scheduler = Annotated[
    str | None,
    typer.Option("--scheduler", metavar="ADDRESS", help="Work on this Dask cluster."),
]


def to_format(task: str) -> Any:
    targets = TASKS[task].targets
    default = f"By default that of the output's extension or the input, else {targets[0]}."
    return format_option("--to", targets, default)


def execute(
    task: str, given: Mapping[str, Any], model: str | Stored, plain: str | None = None, **own: Any
) -> None:
    """Run a command with the options that it was `given`. `own` has the job's other fields."""
    shared = "search", "seed", "device", "backend", "confidence", "origin", "skip_bad"
    job = Job(
        task,
        model,
        given["to_format"] or "",
        settings=parse_settings(given["settings"]),
        names=Names(given["text_field"], given["result_field"]),
        **{name: given[name] for name in shared},
        **own,
    )
    if given["abbreviations"] is not None:
        check_output(given["output"], [given["abbreviations"]])
    progress = run(
        job,
        given["files"],
        reading(given, plain),
        *(given[name] for name in ("output", "workers", "scheduler", "resume")),
    )
    if progress.skipped:
        report("warning", f"skipped {progress.skipped:,} malformed record(s) in all")
