"""`evotorch-nlp parse`."""

import shutil
import sys
from typing import Annotated

import typer

from ..bulk.iterators import plain_format
from ..bulk.job import Stored
from ..corpus.files.sources import STANDARD
from . import options, streaming
from .parsers import open_parser

DEFAULT_MODEL = "en-parser"


def parse(
    context: typer.Context,
    files: options.Files = None,
    output: streaming.Output = None,
    model: options.Model = DEFAULT_MODEL,
    grammar: Annotated[
        str | None,
        typer.Option(metavar="FILE", help="Parse with these rules, in NLTK's notation."),
    ] = None,
    retag: Annotated[bool, typer.Option("--retag", help="Ignore the input's own tags.")] = False,
    from_format: options.FromFormat = None,
    to_format: Annotated[str | None, streaming.to_format("parse")] = None,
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
    search: Annotated[
        str | None,
        typer.Option(metavar="NAME", help="ga, islands or exact. By default, the model's own."),
    ] = None,
    settings: options.Settings = None,
    seed: options.Seed = 0,
    encoder: options.EncoderPlace = None,
    precision: options.Precision = "full",
    device: options.Device = "auto",
    backend: options.Backend = "auto",
) -> None:
    """Give each sentence its tree of phrases. On a terminal, trees are drawn."""
    if grammar is not None and model != DEFAULT_MODEL:
        raise typer.BadParameter("give a grammar or a model, not both", param_hint="'--grammar'")
    parser = open_parser(
        grammar or model, grammar is not None, encoding, "cpu", "auto", encoder, precision
    )
    is_watched = output in (None, STANDARD) and sys.stdout is not None and sys.stdout.isatty()
    streaming.execute(
        "parse",
        context.params,
        Stored.of(parser, grammar or model),
        plain_format(parser),
        retag=retag,
        root_label=root_label,
        fallback="tree" if is_watched else "ptb",
        width=shutil.get_terminal_size().columns if is_watched else 80,
    )
