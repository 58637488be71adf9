"""`evotorch-nlp chunk`."""

from collections.abc import Mapping, Sequence
from enum import StrEnum
from itertools import chain
from typing import Annotated

import typer

from ..corpus.chunked import WRITERS, given_tags
from ..corpus.conllu import ConlluSentence
from ..corpus.detection import format_of_name
from ..corpus.iob import NO_TAG
from ..corpus.sentence import Sentence, Tags
from . import options
from .files import STANDARD, batches, check_output, open_output, read_files
from .taggers import ConfiguredTagger, models_filling_both_columns, rare_collection


class Target(StrEnum):
    conll = "conll"
    brackets = "brackets"
    conllu = "conllu"


class ConfiguredChunker:
    """A chunker with its search and seed, and the taggers for words that come without tags."""

    def __init__(
        self,
        model: str,
        search: str | None,
        settings: Mapping[str, str],
        seed: int,
        device: str,
        backend: str,
        tagger: str | None = None,
        column: options.Column | None = None,
        fills_both_columns: bool = False,
    ) -> None:
        from ..chunking import Chunker
        from ..chunking.inputs import tag_column
        from ..chunking.searching import make_search

        self.chunker = Chunker.load(model, device=device, backend=backend)
        self._search = make_search(search, settings, self.chunker.search)
        self._seed, self._runtime = seed, (device, backend)
        own = tag_column(self.chunker.tagset)
        self._column = column.value if column else own or "xpos"
        tagger = tagger or (own and f"en-{own}")
        self._models = [tagger] if tagger else []
        if tagger and fills_both_columns:
            self._models = models_filling_both_columns(tagger)
        self._taggers: list[ConfiguredTagger] = []

    def _tags(self, batch: Sequence[Sentence]) -> list[Tags]:
        """Each sentence's tags by column, those to chunk by first. A file's own are kept."""
        given = [given_tags(sentence, self._column) for sentence in batch]
        bare = [s for s, tags in zip(batch, given, strict=True) if None in tags]
        if bare and not self._taggers:
            self._taggers = [
                ConfiguredTagger(name, None, {}, self._seed, *self._runtime)
                for name in self._models
            ]
        found = [(tagger.column, iter(tagger.tags(bare))) for tagger in self._taggers]
        results: list[Tags] = []
        for sentence, own in zip(batch, given, strict=True):
            if None not in own or not found:
                results.append({self._column: [tag or NO_TAG for tag in own]} if any(own) else {})
                continue
            tags = {}
            for column, rest in found:
                is_elsewhere = bool(tags) and not isinstance(sentence, ConlluSentence)
                kept = [None] * len(own) if is_elsewhere else given_tags(sentence, column)
                tags[column] = [old or new for old, new in zip(kept, next(rest), strict=True)]
            results.append(tags)
        return results

    def analyse(self, batch: Sequence[Sentence]) -> list[tuple[Tags, list[str]]]:
        """Each sentence's tags and chunk labels."""
        tags = self._tags(batch)
        tagged = [
            list(zip(s.words, next(iter(own.values())), strict=True)) if own else s.words
            for s, own in zip(batch, tags, strict=True)
        ]
        chunked = self.chunker.chunk_sents(tagged, self._search, self._seed)
        return [(own, [row[2] for row in rows]) for own, rows in zip(tags, chunked, strict=True)]


def chunk(
    files: options.Files = None,
    output: options.Output = None,
    model: options.Model = "en-chunker",
    tagger: Annotated[
        str | None,
        typer.Option(metavar="MODEL", help="Tags words that have no tag. By default, English."),
    ] = None,
    from_format: options.FromFormat = None,
    to_format: Annotated[
        Target | None,
        typer.Option(
            "--to", help="Output format. By default conllu for such input or output, else conll."
        ),
    ] = None,
    encoding: options.Encoding = None,
    search: Annotated[
        str | None,
        typer.Option(metavar="NAME", help="nsga2 (the default), spea2, weighted-sum or exact."),
    ] = None,
    settings: options.Settings = None,
    seed: options.Seed = 0,
    device: options.Device = "auto",
    backend: options.Backend = "auto",
) -> None:
    """Group words into phrases, or into any other chunks that a model was trained on."""
    chosen = options.parse_settings(settings)
    sentences = read_files(files, from_format, encoding)
    check_output(output, [*(files or [STANDARD]), model, *([tagger] if tagger else [])])
    first = next(sentences, None)
    target = to_format.value if to_format else format_of_name(output or "")
    if target not in WRITERS:
        target = "conllu" if isinstance(first, ConlluSentence) else "conll"

    with rare_collection():
        runtime, both = (seed, device, backend), target == "conllu"
        configured = ConfiguredChunker(model, search, chosen, *runtime, tagger, None, both)
        with open_output(output) as stream:
            written = 0
            for batch in batches(chain([first] if first else [], sentences)):
                texts = []
                for sentence, (tags, labels) in zip(batch, configured.analyse(batch), strict=True):
                    written += bool(sentence.words)
                    texts.append(WRITERS[target](sentence, tags, labels, written))
                stream.write("".join(texts).encode())
