"""`evotorch-nlp train parser`."""

from collections.abc import Iterator, Sequence
from enum import StrEnum
from typing import Annotated

import typer

from ..corpus.files.sources import STANDARD, name_of
from ..corpus.formats.ptb import TreeSentence
from ..corpus.sentence import quoted
from . import options
from .files import check_output, read_files
from .messages import report


class ParserFitness(StrEnum):
    learned = "learned"
    pcfg = "pcfg"


def read_trees(
    paths: Sequence[str], encoding: str | None = None, needs_tags: bool = True
) -> Iterator[TreeSentence]:
    """The trees that have words. It is an error if there is none."""
    is_empty = True
    for sentence in read_files(paths, "ptb", encoding):
        if isinstance(sentence, TreeSentence) and sentence.words:
            for word, tag in zip(sentence.words, sentence.analysis.tags, strict=True):
                if needs_tags and not tag:
                    raise sentence.error(f"{quoted(word)} has no tag; write it as (TAG word)")
            is_empty = False
            yield sentence
    if is_empty:
        raise ValueError(f"no trees in {', '.join(map(name_of, paths))}; give a file of brackets")


def train_parser(
    output: Annotated[
        str, typer.Option("--output", "-o", metavar="MODEL", help="The model file to write.")
    ],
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
    device: options.Device = "auto",
    backend: options.Backend = "auto",
) -> None:
    """Train a parser on bracketed trees, for any language and labels."""
    if output == STANDARD:
        raise typer.BadParameter("a model needs a file name", param_hint="'--output'")
    files = files or [STANDARD]
    check_output(output, [*files, *filter(None, [dev, tagger])])
    trees = [sentence.tree for sentence in read_trees(files, encoding)]
    held_out = [sentence.tree for sentence in read_trees([dev], encoding)] if dev else None

    from ..parsing import Parser
    from ..parsing.training import ENGLISH_TAGGERS
    from ..tagging import Tagger

    is_file = tagger is not None and tagger not in ENGLISH_TAGGERS
    Parser.train(
        trees,
        fitness.value,
        held_out,
        seed,
        tagger=Tagger.load(str(tagger), device, backend) if is_file else tagger,
        encoder=encoder,
        device=device,
        backend=backend,
        progress=True,
    ).save(output)
    report("done", f"wrote {output}, from {len(trees):,} trees")
