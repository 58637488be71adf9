"""`evotorch-nlp annotate`."""

from typing import Annotated

import typer

from ..bulk.job import Stored
from ..catalog import PIPELINES, chosen_columns, needed_columns
from . import options, streaming


def annotate(
    context: typer.Context,
    files: options.Files = None,
    output: streaming.Output = None,
    model: Annotated[
        str,
        typer.Option(metavar="NAME", help="en, en-large, or a tagger or chunker for one column."),
    ] = "en",
    columns: Annotated[
        str | None,
        typer.Option(metavar="NAMES", help="Such as upos,xpos,chunk. By default, all but chunk."),
    ] = None,
    from_format: options.FromFormat = None,
    to_format: Annotated[str | None, streaming.to_format("annotate")] = None,
    encoding: options.Encoding = None,
    separator: options.Separator = None,
    comments: options.Comments = None,
    abbreviations: options.Abbreviations = None,
    text_field: streaming.TextField = "text",
    markup: streaming.Markup = None,
    per: streaming.Per = None,
    prefix: streaming.Prefix = None,
    origin: streaming.Origin = False,
    skip_bad: streaming.SkipBad = False,
    resume: streaming.Resume = False,
    workers: streaming.Workers = 1,
    scheduler: streaming.Scheduler = None,
    encoder: options.EncoderPlace = None,
    device: options.Device = "auto",
    backend: options.Backend = "auto",
) -> None:
    """Split text into sentences and words, and give each word the columns that you ask for."""
    from ..storage import locate

    names = PIPELINES.get(model) or {"": model}
    wanted = None if columns is None else tuple(filter(None, map(str.strip, columns.split(","))))
    if model in PIPELINES:  # The column of any other model is known only when it is opened.
        wanted = chosen_columns(wanted, list(names), model)
        names = {column: names[column] for column in needed_columns(wanted)}
    members = {key: Stored(x, locate(x, PIPELINES).read_bytes()) for key, x in names.items()}
    first = Stored.read(next(iter(members.values())), encoder)
    streaming.execute("annotate", context.params, first, members=members, wanted=wanted)
