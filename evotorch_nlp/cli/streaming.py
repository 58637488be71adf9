"""What `annotate`, `tag`, `chunk` and `parse` share: their options, and the run itself."""

from collections.abc import Mapping
from enum import StrEnum
from typing import Annotated, Any

import typer

from ..bulk.folders import is_folder
from ..bulk.job import Job, Stored
from ..bulk.output import check_output
from ..bulk.run import run
from ..bulk.tasks import TASKS
from ..corpus.formats.records import NO_RESULT, Names
from .messages import report
from .options import format_option, parse_settings, reading


class MarkupKind(StrEnum):
    html = "html"
    xml = "xml"


class RowKind(StrEnum):
    record = "record"
    sentence = "sentence"
    word = "word"


Output = Annotated[
    str | None,
    typer.Option(
        "--output",
        "-o",
        metavar="PATH",
        help="Write here, not to standard output. A folder (out/) gets a file for each input.",
    ),
]
Markup = Annotated[
    MarkupKind | None, typer.Option("--markup", help="Read each record's text as this.")
]
Per = Annotated[
    RowKind | None,
    typer.Option("--per", help="What a table has a row for. By default, a record or a sentence."),
]
Prefix = Annotated[
    str | None,
    typer.Option("--prefix", metavar="TEXT", help="Put this before the names of new columns."),
]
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
    shared = "search", "seed", "device", "backend", "confidence", "origin", "skip_bad", "prefix"
    job = Job(
        task,
        model,
        given["to_format"] or "",
        settings=parse_settings(given.get("settings")),
        names=Names(given["text_field"], given.get("result_field", NO_RESULT)),
        asked_per=given["per"] and str(given["per"]),
        **{name: given[name] for name in shared if name in given},
        **own,
    )
    if given["abbreviations"] is not None and not is_folder(given["output"]):
        check_output(given["output"], [given["abbreviations"]])
    progress = run(
        job,
        given["files"],
        reading(given, plain),
        *(given[name] for name in ("output", "workers", "scheduler", "resume")),
    )
    if progress.skipped:
        report("warning", f"skipped {progress.skipped:,} malformed record(s) in all")
