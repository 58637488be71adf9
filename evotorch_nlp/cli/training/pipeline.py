"""`evotorch-nlp train pipeline`."""

from typing import Annotated

import typer

from .. import options
from ..messages import report
from .shared import Base, ModelOutput, checked_files


def train_pipeline(
    context: typer.Context,
    output: ModelOutput,
    files: options.Files = None,
    dev: Annotated[
        str | None, typer.Option(metavar="FILE", help="CoNLL-U that is held out from training.")
    ] = None,
    encoding: options.Encoding = None,
    seed: options.Seed = 0,
    encoder: options.EncoderToTune = None,
    base: Base = None,
    device: options.Device = "auto",
    backend: options.Backend = "auto",
) -> None:
    """Learn a tokenizer, tags, features, lemmas and trees from CoNLL-U, in any language."""
    files = checked_files({"unlabelled": None, "teacher": None} | context.params)

    from ...pipeline import Pipeline

    nlp = Pipeline.train(
        files,
        dev,
        seed,
        encoder=encoder,
        base=base,
        encoding=encoding,
        device=device,
        backend=backend,
        progress=True,
    )
    nlp.save(output)
    report("done", f"wrote {output}, with the columns {', '.join(nlp.columns)}")
