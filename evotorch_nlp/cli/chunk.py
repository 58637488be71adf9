"""`evotorch-nlp chunk`."""

from typing import Annotated

import typer

from ..bulk.job import Stored
from . import options, streaming


def chunk(
    context: typer.Context,
    files: options.Files = None,
    output: streaming.Output = None,
    model: options.Model = "en-chunker",
    tagger: Annotated[
        str | None,
        typer.Option(metavar="MODEL", help="Tags words that have no tag. By default, English."),
    ] = None,
    from_format: options.FromFormat = None,
    to_format: Annotated[str | None, streaming.to_format("chunk")] = None,
    encoding: options.Encoding = None,
    separator: options.Separator = None,
    tag_column: options.TagColumn = None,
    comments: options.Comments = None,
    quotes: options.Quotes = None,
    abbreviations: options.Abbreviations = None,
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
    search: Annotated[
        str | None,
        typer.Option(metavar="NAME", help="nsga2 (the default), spea2, weighted-sum or exact."),
    ] = None,
    settings: options.Settings = None,
    seed: options.Seed = 0,
    encoder: options.EncoderPlace = None,
    precision: options.Precision = "full",
    device: options.Device = "auto",
    backend: options.Backend = "auto",
) -> None:
    """Group words into phrases, or into any other chunks that a model was trained on."""
    own: str | Stored = model
    first: str | Stored | None = tagger
    if encoder is not None:  # It is the chunker's, unless only the tagger has one.
        if tagger and Stored.read(tagger).has_encoder and not Stored.read(model).has_encoder:
            first = Stored.read(tagger, encoder)
        else:
            own = Stored.read(model, encoder)
    if precision != "full":
        own, first = (
            Stored.read(own, None, precision),
            first and Stored.read(first, None, precision),
        )
    streaming.execute("chunk", context.params, own, tagger=first)
