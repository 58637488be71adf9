"""`evotorch-nlp tag`."""

from typing import Annotated

import typer

from . import options, streaming


def tag(
    context: typer.Context,
    files: options.Files = None,
    output: options.Output = None,
    model: options.Model = options.DEFAULT_MODEL,
    from_format: options.FromFormat = None,
    to_format: Annotated[str | None, streaming.to_format("tag")] = None,
    encoding: options.Encoding = None,
    separator: options.Separator = None,
    tag_column: options.TagColumn = None,
    comments: options.Comments = None,
    root_label: streaming.RootLabel = None,
    text_field: streaming.TextField = "text",
    result_field: streaming.ResultField = "sentences",
    confidence: streaming.Confidence = False,
    origin: streaming.Origin = False,
    skip_bad: streaming.SkipBad = False,
    resume: streaming.Resume = False,
    workers: streaming.Workers = 1,
    scheduler: streaming.Scheduler = None,
    search: options.Search = None,
    settings: options.Settings = None,
    seed: options.Seed = 0,
    device: options.Device = "auto",
    backend: options.Backend = "auto",
) -> None:
    """Give each word its part of speech."""
    streaming.execute("tag", context.params, model, root_label=root_label)
