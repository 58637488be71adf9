"""`evotorch-nlp train parser`."""

from enum import StrEnum
from typing import Annotated

import typer

from .. import options
from ..files import read_trees
from ..messages import report
from .shared import Base, ModelOutput, Teacher, Unlabelled, checked_files, read_unlabelled, sources


class ParserFitness(StrEnum):
    learned = "learned"
    pcfg = "pcfg"


def train_parser(
    context: typer.Context,
    output: ModelOutput,
    files: options.Files = None,
    fitness: Annotated[
        ParserFitness, typer.Option(help="The fitness model.")
    ] = ParserFitness.learned,
    dev: Annotated[
        str | None, typer.Option(metavar="FILE", help="Trees held out from training.")
    ] = None,
    tagger: Annotated[
        str | None,
        typer.Option(
            metavar="MODEL", help="The tagger for bare words. By default, one is trained too."
        ),
    ] = None,
    encoding: options.Encoding = None,
    seed: options.Seed = 0,
    encoder: options.EncoderToTune = None,
    base: Base = None,
    unlabelled: Unlabelled = None,
    teacher: Teacher = None,
    device: options.Device = "auto",
    backend: options.Backend = "auto",
) -> None:
    """Train a parser on bracketed trees, for any language and labels."""
    files = checked_files(context.params, [tagger])
    trees = [sentence.tree for sentence in read_trees(files, encoding)] if files else []
    text = read_unlabelled(unlabelled, encoding)
    held_out = [sentence.tree for sentence in read_trees([dev], encoding)] if dev else None

    from ...parsing import Parser
    from ...parsing.training import ENGLISH_TAGGERS
    from ...tagging import Tagger

    is_file = tagger is not None and tagger not in ENGLISH_TAGGERS
    Parser.train(
        trees,
        fitness.value,
        held_out,
        seed,
        tagger=Tagger.load(str(tagger), device, backend) if is_file else tagger,
        encoder=encoder,
        base=base,
        unlabelled=text,
        teacher=teacher,
        device=device,
        backend=backend,
        progress=True,
    ).save(output)
    report("done", f"wrote {output}, {sources(len(trees), text, 'trees')}")
