"""`evotorch-nlp train chunker`."""

from enum import StrEnum
from typing import Annotated, Any

import typer

from ...bulk.job import Stored
from ...corpus.chunked import Triple, triples
from ...corpus.files.sources import name_of
from .. import options
from ..files import read_sentences
from ..messages import report
from .shared import (
    Base,
    FitnessModel,
    ModelOutput,
    Teacher,
    Unlabelled,
    checked_files,
    guide,
    read_unlabelled,
    sources,
)


class Intra(StrEnum):
    bigram = "bigram"
    unigram = "unigram"
    sum = "sum"


def train_chunker(
    context: typer.Context,
    output: ModelOutput,
    files: options.Files = None,
    fitness: Annotated[
        FitnessModel, typer.Option(help="The fitness model.")
    ] = FitnessModel.learned,
    intra: Annotated[
        Intra, typer.Option(help="The intra-chunk objective of the counts model.")
    ] = Intra.bigram,
    column: Annotated[
        options.TagKind | None,
        typer.Option(help="The CoNLL-U column with the tags. By default the base's, or upos."),
    ] = None,
    label_column: options.LabelColumn = None,
    dev: Annotated[
        str | None, typer.Option(metavar="FILE", help="Chunked sentences held out from training.")
    ] = None,
    from_format: options.FromFormat = None,
    encoding: options.Encoding = None,
    tag_column: options.TagColumn = None,
    comments: options.Comments = None,
    seed: options.Seed = 0,
    encoder: options.EncoderToTune = None,
    base: Base = None,
    unlabelled: Unlabelled = None,
    teacher: Teacher = None,
    device: options.Device = "auto",
    backend: options.Backend = "auto",
) -> None:
    """Train a chunker on IOB labels: phrases, named entities or any other kind."""
    files = checked_files(context.params)
    tags = column.value if column else _usual_column(context.params)

    def read(paths: list[str]) -> list[list[Triple]]:
        sentences = read_sentences(paths, options.reading(context.params))
        found = [triples(s, tags, label_column) for s in sentences if s.words]
        if not found:
            raise ValueError(
                f"no sentences in {', '.join(map(name_of, paths))}; give a chunked file"
            )
        return found

    sentences, held_out = read(files) if files else [], read([dev]) if dev else None
    text = read_unlabelled(unlabelled, encoding)

    from ...chunking import Chunker

    chunker = Chunker.train(
        sentences,
        fitness.value,
        held_out,
        seed,
        intra=intra.value,
        encoder=encoder,
        base=base,
        unlabelled=text,
        teacher=teacher,
        device=device,
        backend=backend,
        progress=True,
    )
    chunker.save(output)
    data = sources(len(sentences), text, "sentences")
    report("done", f"wrote {output}: {len(chunker.types)} chunk types, {data}")


def _usual_column(given: dict[str, Any]) -> str:
    if (name := guide(given)) is None:
        return "upos"
    from ...chunking import Chunker
    from ...chunking.inputs import tag_column

    return tag_column(Stored.read(name).open(Chunker, "cpu", "auto").tagset) or "upos"
