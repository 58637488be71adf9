"""`evotorch-nlp annotate`."""

from typing import Annotated, Any

import typer

from ..bulk.folders import is_folder
from ..bulk.job import Stored
from ..bulk.output import check_output
from ..catalog import PIPELINES
from ..corpus.sentence import error_at
from . import options, streaming


def annotate(
    context: typer.Context,
    files: options.Files = None,
    output: streaming.Output = None,
    model: Annotated[
        str,
        typer.Option(
            metavar="NAME", help="en, en-large, pt, or a file: a pipeline, a tagger or a chunker."
        ),
    ] = "en",
    columns: Annotated[
        str | None,
        typer.Option(metavar="NAMES", help="Such as lemma,upos. By default, all but chunk."),
    ] = None,
    lemmas: Annotated[
        str | None,
        typer.Option(
            metavar="FILE", help="Your own: on each line a word, maybe a UPOS, and a lemma."
        ),
    ] = None,
    from_format: options.FromFormat = None,
    to_format: Annotated[str | None, streaming.to_format("annotate")] = None,
    encoding: options.Encoding = None,
    separator: options.Separator = None,
    comments: options.Comments = None,
    quotes: options.Quotes = None,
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
    precision: options.Precision = "full",
    device: options.Device = "auto",
    backend: options.Backend = "auto",
) -> None:
    """Split text into sentences and words, and give each word the columns that you ask for."""
    from ..storage import config_of, locate

    names = PIPELINES.get(model) or {"": model}
    wanted = None if columns is None else tuple(filter(None, map(str.strip, columns.split(","))))
    members = {key: Stored(x, locate(x, PIPELINES).read_bytes()) for key, x in names.items()}
    members = {key: Stored.read(own, None, precision) for key, own in members.items()}
    first = Stored.read(next(iter(members.values())), encoder)
    if lemmas is not None and not is_folder(output):
        check_output(output, [lemmas])
    own = {"members": members, "wanted": wanted, "lemmas": _lemmas(lemmas) if lemmas else None}
    has_tokenizer = "tokenizer" in str(config_of(first.data).get("members"))
    given = context.params | {"has_own_tokenizer": has_tokenizer}
    streaming.execute("annotate", given, first, None, **own)


def _lemmas(path: str) -> dict[Any, str]:
    """The cells are between tabs or, on a line without any, between spaces."""
    found: dict[Any, str] = {}
    for number, line in enumerate(options.lines_of(path), 1):
        cells = [cell.strip() for cell in line.strip().split("\t" if "\t" in line else None)]
        if all(len(cell) > 2 and cell[0] == cell[-1] == '"' for cell in cells):  # A spreadsheet's
            cells = [cell[1:-1].replace('""', '"') for cell in cells]
        if line.strip() and not line.startswith("# "):
            if len(cells) not in (2, 3) or not all(cells):
                raise error_at(
                    path, number, "give a word, maybe its UPOS, and its lemma, between tabs"
                )
            found[tuple(cells[:2]) if cells[2:] else cells[0]] = cells[-1]
    return found
