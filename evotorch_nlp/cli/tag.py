"""`evotorch-nlp tag`."""

from typing import Annotated

import typer

from ..bulk.companions import for_column
from ..bulk.job import Stored
from . import options, streaming


def tag(
    context: typer.Context,
    files: options.Files = None,
    output: streaming.Output = None,
    model: options.Model = options.DEFAULT_MODEL,
    column: Annotated[
        options.TagKind | None,
        typer.Option(help="Fill only this CoNLL-U column. A bundled model otherwise fills both."),
    ] = None,
    from_format: options.FromFormat = None,
    to_format: Annotated[str | None, streaming.to_format("tag")] = None,
    encoding: options.Encoding = None,
    separator: options.Separator = None,
    tag_column: options.TagColumn = None,
    comments: options.Comments = None,
    quotes: options.Quotes = None,
    abbreviations: options.Abbreviations = None,
    root_label: streaming.RootLabel = None,
    text_field: streaming.TextField = "text",
    result_field: streaming.ResultField = "sentences",
    markup: streaming.Markup = None,
    per: streaming.Per = None,
    prefix: streaming.Prefix = None,
    confidence: streaming.Confidence = False,
    origin: streaming.Origin = False,
    skip_bad: streaming.SkipBad = False,
    resume: streaming.Resume = False,
    workers: streaming.Workers = 1,
    scheduler: streaming.Scheduler = None,
    search: options.Search = None,
    settings: options.Settings = None,
    seed: options.Seed = 0,
    encoder: options.EncoderPlace = None,
    precision: options.Precision = "full",
    device: options.Device = "auto",
    backend: options.Backend = "auto",
) -> None:
    """Give each word its part of speech."""
    name = column and column.value
    chosen = for_column(model, name)
    is_plain = encoder is None and precision == "full"
    placed = chosen if is_plain else Stored.read(chosen, encoder, precision)
    streaming.execute("tag", context.params, placed, root_label=root_label, column=name)
