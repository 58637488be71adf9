"""`evotorch-nlp train chunker`."""

from enum import StrEnum
from typing import Annotated

import typer

from ..corpus.chunked import Triple, triples
from ..corpus.files.sources import STANDARD, name_of
from . import options
from .files import check_output, read_sentences
from .messages import report
from .train import FitnessModel

LabelColumn = Annotated[
    int | None,
    typer.Option(
        metavar="N", min=2, help="The column with the chunk labels. By default, the last."
    ),
]


class Intra(StrEnum):
    bigram = "bigram"
    unigram = "unigram"
    sum = "sum"


def train_chunker(
    context: typer.Context,
    output: Annotated[
        str, typer.Option("--output", "-o", metavar="MODEL", help="The model file to write.")
    ],
    files: options.Files = None,
    fitness: Annotated[
        FitnessModel, typer.Option(help="The fitness model.")
    ] = FitnessModel.learned,
    intra: Annotated[
        Intra, typer.Option(help="The intra-chunk objective of the counts model.")
    ] = Intra.bigram,
    column: Annotated[
        options.Column, typer.Option(help="The CoNLL-U column with the parts of speech.")
    ] = options.Column.upos,
    label_column: LabelColumn = None,
    dev: Annotated[
        str | None, typer.Option(metavar="FILE", help="Chunked sentences held out from training.")
    ] = None,
    from_format: options.FromFormat = None,
    encoding: options.Encoding = None,
    tag_column: options.TagColumn = None,
    comments: options.Comments = None,
    seed: options.Seed = 0,
    encoder: options.EncoderToTune = None,
    device: options.Device = "auto",
    backend: options.Backend = "auto",
) -> None:
    """Train a chunker on IOB labels: phrases, named entities or any other kind."""
    if output == STANDARD:
        raise typer.BadParameter("a model needs a file name", param_hint="'--output'")
    files = files or [STANDARD]
    check_output(output, [*files, *([dev] if dev else [])])

    def read(paths: list[str]) -> list[list[Triple]]:
        sentences = read_sentences(paths, options.reading(context.params))
        found = [triples(s, column.value, label_column) for s in sentences if s.words]
        if not found:
            raise ValueError(
                f"no sentences in {', '.join(map(name_of, paths))}; give a chunked file"
            )
        return found

    sentences, held_out = read(files), read([dev]) if dev else None

    from ..chunking import Chunker

    chunker = Chunker.train(
        sentences,
        fitness.value,
        held_out,
        seed,
        intra=intra.value,
        encoder=encoder,
        device=device,
        backend=backend,
        progress=True,
    )
    chunker.save(output)
    kinds = len(chunker.types)
    report("done", f"wrote {output}: {kinds} chunk types, from {len(sentences):,} sentences")
