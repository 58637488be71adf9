"""A model with its search and seed, applied to sentences as the readers give them."""

import warnings
from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import nullcontext
from functools import cached_property
from operator import itemgetter
from typing import TYPE_CHECKING, Any, NamedTuple

from ..corpus.chunked import given_tags
from ..corpus.formats.conllu import CONLLU_FORMATS, TAG_COLUMNS, ConlluSentence
from ..corpus.formats.ptb import TreeSentence
from ..corpus.iob import NO_TAG
from ..corpus.sentence import InputWarning, Sentence, Tags
from ..corpus.tagsets import UNIVERSAL
from .job import Job, Stored
from .process_settings import working

if TYPE_CHECKING:
    from ..evolve.search import Search
    from ..tagging.core import TaggerCore

GRAMMAR_EXTENSIONS = (".cfg", ".pcfg")

_TAG, _LABEL = itemgetter(1), itemgetter(2)


class Annotation(NamedTuple):
    tags: Tags
    chunks: Sequence[str] = ()
    tree: Any = None
    confidence: Sequence[float] | None = None


Annotator = Callable[[Sequence[Sentence]], list[Annotation]]


def column_of(tagger: "TaggerCore") -> str:
    """The CoNLL-U column in which a model's tags belong."""
    column = tagger.metadata.get("column", "")
    if column in TAG_COLUMNS:
        return column
    return "upos" if UNIVERSAL.issuperset(tagger.tagset) else "xpos"


def partners(model: str | Stored) -> list[str]:
    """For a bundled tagger, the one that fills the other column of CoNLL-U."""
    from ..storage import BUNDLED

    name = model if isinstance(model, str) else model.name
    family = [f"{name.rpartition('-')[0]}-{column}" for column in TAG_COLUMNS]
    is_bundled = name in family and name in BUNDLED
    return [other for other in family if is_bundled and other != name and other in BUNDLED]


def _stored_partners(model: str | Stored, kept: Mapping[str, Stored]) -> list[Stored]:
    """`kept` are a job's companions."""
    own, encoder = (model, None) if isinstance(model, str) else (model.name, model.encoder)
    names = dict.fromkeys(name for name in (*partners(model), *kept) if name != own)
    return [Stored.read(kept.get(name, name), encoder) for name in names]


def for_column(model: str, column: str | None) -> str:
    """Of a bundled tagger and its partner, the one for this column. Any other model stays."""
    others = partners(model) if column else []  # Finding them imports torch.
    return next((other for other in others if other.endswith(f"-{column}")), model)


def _chosen(model: Any, search: "str | Search | None", settings: Mapping[str, str]) -> "Search":
    is_text = search is None or isinstance(search, str)
    return model._search_from_text(search, settings) if is_text else model._checked(search)


class ConfiguredTagger:
    def __init__(
        self,
        model: str | Stored,
        search: "str | Search | None",
        settings: Mapping[str, str],
        seed: int,
        device: str,
        backend: str,
        column: str | None = None,
    ) -> None:
        from ..tagging.core import TaggerCore

        self.tagger: TaggerCore = Stored.read(model).open(TaggerCore, device, backend)
        self.column = column or column_of(self.tagger)
        self.search = _chosen(self.tagger, search, settings)
        self.seed = seed

    def tags(self, batch: Sequence[Sentence], search: "Search | None" = None) -> list[list[str]]:
        words = [sentence.words for sentence in batch]
        tagged = self.tagger.tag_sents(words, search=search or self.search, seed=self.seed)
        return [list(map(_TAG, pairs)) for pairs in tagged]

    def annotate(self, batch: Sequence[Sentence], confidence: bool) -> list[Annotation]:
        if not confidence:
            return [Annotation({self.column: tags}) for tags in self.tags(batch)]
        records = self.tagger.evolve([s.words for s in batch], self.search, self.seed)
        return [
            Annotation({self.column: list(map(_TAG, record.best))}, confidence=record.confidence)
            for record in records
        ]


class Taggers:
    """The annotator of `tag`: the job's tagger, and any that fills CoNLL-U's other column."""

    def __init__(self, *taggers: ConfiguredTagger, job: Job) -> None:
        self.all, self._confidence = taggers, job.confidence

    def __call__(self, batch: Sequence[Sentence]) -> list[Annotation]:
        from ..scoring.encoder.reader import sharing_readings

        with sharing_readings() if self.all[1:] else nullcontext():
            found = self.all[0].annotate(batch, self._confidence)
            for other in self.all[1:]:
                pairs = zip(found, other.tags(batch), strict=True)
                found = [Annotation({**own.tags, other.column: tags}) for own, tags in pairs]
        return found


class ConfiguredChunker:
    """It holds the taggers for words that come without tags, too."""

    def __init__(
        self,
        model: str | Stored,
        search: "str | Search | None",
        settings: Mapping[str, str],
        seed: int,
        device: str,
        backend: str,
        tagger: str | Stored | None = None,
        column: str | None = None,
        fills_both_columns: bool = False,
        confidence: bool = False,
        companions: Mapping[str, Stored] | None = None,
    ) -> None:
        from ..chunking import Chunker
        from ..chunking.inputs import tag_column

        self.chunker: Chunker = Stored.read(model).open(Chunker, device, backend)
        self.search = _chosen(self.chunker, search, settings)
        self.seed, self._runtime = seed, (device, backend)
        self._confidence = confidence
        own = tag_column(self.chunker.tagset)
        self._column = str(column or own or "xpos")
        kept = companions or {}
        first = tagger or (own and kept.get(f"en-{own}", f"en-{own}"))
        self._models = (
            [first, *(_stored_partners(first, kept) if fills_both_columns else [])] if first else []
        )
        if tagger:
            self.taggers  # noqa: B018 (a faulty one is to be refused at once)

    @cached_property
    def taggers(self) -> list[ConfiguredTagger]:
        return [ConfiguredTagger(m, None, {}, self.seed, *self._runtime) for m in self._models]

    def _tags(self, batch: Sequence[Sentence]) -> list[Tags]:
        """Each sentence's tags by column, those to chunk by first. A file's own are kept."""
        given = [given_tags(sentence, self._column) for sentence in batch]
        results = [{self._column: [t or NO_TAG for t in own]} if any(own) else {} for own in given]
        if not self._models or (len(self._models) == 1 and all(map(all, given))):
            return list(results)
        for rank, tagger in enumerate(self.taggers):
            if rank:
                given = [
                    s.tags(tagger.column)
                    if isinstance(s, ConlluSentence)
                    else [None] * len(s.words)
                    for s in batch
                ]
            bare = [index for index, own in enumerate(given) if None in own]
            for index, found in zip(bare, tagger.tags([batch[i] for i in bare]), strict=True):
                if any(given[index]):
                    found = [old or new for old, new in zip(given[index], found, strict=True)]
                if not rank:
                    results[index].clear()
                results[index].setdefault(tagger.column, found)
        return list(results)

    def __call__(self, batch: Sequence[Sentence]) -> list[Annotation]:
        return self.annotate(batch, self._confidence)

    def analyse(self, batch: Sequence[Sentence]) -> list[tuple[Tags, Sequence[str]]]:
        """Each sentence's tags and chunk labels."""
        return [(found.tags, found.chunks) for found in self.annotate(batch, False)]

    def annotate(self, batch: Sequence[Sentence], confidence: bool) -> list[Annotation]:
        tags = self._tags(batch)
        tagged = [
            list(zip(s.words, next(iter(own.values())), strict=True)) if own else s.words
            for s, own in zip(batch, tags, strict=True)
        ]
        found: list[tuple[Any, list[float] | None]]
        if confidence:
            records = self.chunker.evolve(tagged, self.search, self.seed)
            found = [(record.best, record.confidence) for record in records]
        else:
            found = [(x, None) for x in self.chunker.chunk_sents(tagged, self.search, self.seed)]
        return [
            Annotation(own, list(map(_LABEL, rows)), None, shares)
            for own, (rows, shares) in zip(tags, found, strict=True)
        ]


class ConfiguredParser:
    def __init__(
        self, parser: Any, search: "str | Search | None", settings: Mapping[str, str], seed: int
    ) -> None:

        self._parser, self._seed = parser, seed
        self._search = _chosen(parser, search, settings)

    def trees(self, batch: Sequence[Sentence], retag: bool) -> Iterator[Any]:
        """Each sentence's tree, or None after a warning that names its line."""
        return (found.tree for found in self.annotate(batch, False, retag))

    def annotate(
        self, batch: Sequence[Sentence], confidence: bool, retag: bool = False
    ) -> list[Annotation]:
        from ..parsing.grammar import MOST_WORDS

        usual = [_tokens(s, retag) for s in batch if 0 < len(s.words) <= MOST_WORDS]
        parsed, results = self._parse(usual, confidence), []
        for sentence in batch:
            found, problems = Annotation({}), list[str]()
            if len(sentence.words) > MOST_WORDS:  # Alone, so that its warning can be placed.
                with working() as caught:
                    found, _ = next(self._parse([_tokens(sentence, retag)], confidence))
                problems = [message for _, message in caught]
            elif sentence.words:
                found, reason = next(parsed)
                problems = [reason] if found.tree is None else []
            for problem in problems:
                warnings.warn(str(sentence.error(problem)), InputWarning, stacklevel=1)
            results.append(found)
        return results

    def _parse(self, given: list[Any], confidence: bool) -> Iterator[tuple[Annotation, str]]:
        """Each result, with what to say if it has no tree."""
        arguments, reason = (given, self._search, self._seed), "no parse was found"
        if confidence:
            for record in self._parser.evolve(*arguments):
                yield Annotation({}, (), record.best, record.confidence), reason
            return
        for trees in self._parser.parse_sents(*arguments):
            try:
                yield Annotation({}, (), next(trees, None)), reason
            except ValueError as error:
                yield Annotation({}), str(error)


def _tokens(sentence: Sentence, retag: bool) -> Sequence[Any]:
    """The words, with the file's tags if it has them all. Those of a tree keep their spelling."""
    words = sentence.analysis.words if isinstance(sentence, TreeSentence) else sentence.words
    tags = [None] if retag else given_tags(sentence, "xpos")
    return list(zip(words, tags, strict=True)) if all(tags) else words


def open_parser(
    model: str,
    is_grammar: bool,
    encoding: str | None,
    device: str,
    backend: str,
    encoder: str | None = None,
) -> Any:
    from ..parsing import Parser

    if is_grammar or model.lower().endswith(GRAMMAR_EXTENSIONS):
        if encoder is not None:
            raise ValueError("a written grammar uses no encoder; leave out --encoder")
        return Parser.from_grammar(model, device, backend, encoding=encoding)
    return Stored.read(model, encoder).open(Parser, device, backend)


def open_annotator(job: Job) -> Annotator:
    if job.model is None:
        return lambda batch: [Annotation({})] * len(batch)
    choices = job.search, job.settings, job.seed, job.device, job.backend
    both = job.target in CONLLU_FORMATS
    if job.task == "parse":
        from ..parsing import Parser
        from ..tagging import Tagger

        model = Stored.read(job.model).open(Parser, job.device, job.backend)
        for tagger in job.companions.values():
            model._tagger = tagger.open(Tagger, job.device, job.backend)
        parser = ConfiguredParser(model, job.search, job.settings, job.seed)
        return lambda batch: parser.annotate(batch, job.confidence, job.retag)
    if job.task == "chunk":
        own = job.tagger, None, both, job.confidence, job.companions
        return ConfiguredChunker(job.model, *choices, *own)
    others = _stored_partners(job.model, job.companions) if both and not job.column else []
    models = [job.model, *others]
    return Taggers(*(ConfiguredTagger(m, *choices, job.column) for m in models), job=job)
