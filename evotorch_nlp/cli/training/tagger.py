"""`evotorch-nlp train tagger`."""

import re
from collections import Counter, defaultdict
from collections.abc import Sequence
from dataclasses import dataclass
from itertools import chain
from typing import Annotated, Any

import typer

from ...bulk.job import Stored
from ...corpus.files.sources import name_of
from ...corpus.formats.conllu import ConlluSentence
from ...corpus.options import Reading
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

PartlyTagged = list[tuple[str, str | None]]


def train_tagger(
    call: typer.Context,
    output: ModelOutput,
    files: options.Files = None,
    fitness: Annotated[
        FitnessModel, typer.Option(help="The fitness model.")
    ] = FitnessModel.learned,
    column: Annotated[
        options.TagKind | None,
        typer.Option(help="The CoNLL-U column to learn. By default the base's, or upos."),
    ] = None,
    context: Annotated[
        str, typer.Option(metavar="L-R", help="How many tags to the left and right are context.")
    ] = "1-1",
    dev: Annotated[
        str | None, typer.Option(metavar="FILE", help="Tagged sentences held out from training.")
    ] = None,
    lexicon: Annotated[
        list[str] | None,
        typer.Option(
            metavar="FILE", help="A tagged file that fixes its words' candidate tags. Repeatable."
        ),
    ] = None,
    rare_cut: Annotated[
        bool, typer.Option("--rare-cut", help="For counts: drop each tag's rarest contexts.")
    ] = False,
    lexical: Annotated[
        bool, typer.Option("--lexical", help="For counts: add log P(tag | word) to the fitness.")
    ] = False,
    from_format: options.FromFormat = None,
    encoding: options.Encoding = None,
    separator: options.Separator = None,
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
    """Train a tagger for any language and tag set."""
    widths = re.fullmatch(r"([0-9]{1,9})-([0-9]{1,9})", context)
    if not widths:
        raise typer.BadParameter(f"{context!r} is not L-R, such as 2-1", param_hint="'--context'")
    lexicon, held_out = lexicon or [], [dev] if dev else []
    files, reading = checked_files(call.params, lexicon), options.reading(call.params)
    reader = _Reader(reading, column.value if column else _usual_column(call.params))
    sentences = reader.read(files)
    column_is_known = column is not None or reader.met_conllu
    text = read_unlabelled(unlabelled, encoding)
    dev_sentences = reader.read(held_out) or None
    counts: defaultdict[str, Counter[str]] = defaultdict(Counter)
    for word, tag in chain.from_iterable(reader.read(lexicon)):
        if tag is not None:
            counts[word][tag] += 1

    from ...tagging import Tagger

    tagger = Tagger.train(
        sentences,
        fitness=fitness.value,
        context=(int(widths[1]), int(widths[2])),
        lexicon=dict(counts) or None,
        dev=dev_sentences,
        seed=seed,
        rare_cut=rare_cut,
        lexical=lexical,
        encoder=encoder,
        base=base,
        unlabelled=text,
        teacher=teacher,
        device=device,
        backend=backend,
        progress=True,
    )
    if column_is_known:
        tagger.metadata["column"] = reader.column
    tagger.save(output)
    data = sources(len(sentences), text, "sentences")
    report("done", f"wrote {output}: {len(tagger.tagset)} tags, {data}")


def _usual_column(given: dict[str, Any]) -> str:
    if (name := guide(given)) is None:
        return "upos"
    from ...tagging.core import TaggerCore

    return Stored.read(name).open(TaggerCore, "cpu", "auto")._gives[0]


@dataclass
class _Reader:
    reading: Reading
    column: str
    met_conllu: bool = False

    def read(self, paths: Sequence[str]) -> list[PartlyTagged]:
        found = [sentence for path in paths for sentence in self._read_one(path)]
        if paths and not found:
            raise ValueError(
                f"no sentences in {', '.join(map(name_of, paths))}; give a tagged file"
            )
        return found

    def _read_one(self, path: str) -> list[PartlyTagged]:
        found, is_conllu = [], False
        for sentence in read_sentences([path], self.reading):
            is_conllu = isinstance(sentence, ConlluSentence)
            if sentence.words:
                found.append(list(zip(sentence.words, sentence.tags(self.column), strict=True)))
        if found and not any(tag for _, tag in chain.from_iterable(found)):
            raise ValueError(
                f"the {self.column} column of {name_of(path)} has no tags; "
                "choose the other with --column"
                if is_conllu
                else f"{name_of(path)} has words but no tags; "
                "put the tags in a second column, or name theirs with --tag-column"
            )
        self.met_conllu |= is_conllu
        return found
