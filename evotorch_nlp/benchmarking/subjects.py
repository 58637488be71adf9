"""What the `benchmark` command times: a model or a peer, with the text as its input."""

from collections import Counter
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import cached_property, partial
from itertools import chain
from math import isfinite
from statistics import fmean
from typing import Any, NamedTuple

from .. import storage
from ..catalog import PIPELINE_TASKS, PIPELINES
from ..chunking import Chunker
from ..corpus.chunked import given_tags
from ..corpus.sentence import Sentence
from ..corpus.tagsets import GOLD_SHARE, UNIVERSAL, mismatch
from ..dependencies import DependencyParser
from ..evolve.search import Search
from ..parsing import Parser
from ..pipeline import Pipeline
from ..table.table import HEAD, UPOS
from ..tagging import Tagger
from . import accuracy
from .peers import PEERS

ANNOTATE = "annotate"
TASKS: dict[str, tuple[Any, Callable[[Any, Sequence[Any], Any], Any]]] = {
    "tag": (Tagger, lambda model, *given: model.tag_sents(*given)),
    "chunk": (Chunker, lambda model, *given: model.chunk_sents(*given)),
    "parse": (Parser, lambda model, *given: list(map(list, model.parse_sents(*given)))),
}
BUNDLED = {"tag": "en-xpos", "chunk": "en-chunker", "parse": "en-parser", ANNOTATE: "en"}
JUDGED = 256
"""The first so many sentences give the accuracy, the fitness and the count of evaluations."""

Place = tuple[str, str]
"""A device and a backend."""


class Reached(NamedTuple):
    accuracy: float | None = None
    fitness: float | None = None
    """The mean over the sentences that have a finite one, in nats."""
    evaluations: float | None = None
    """For each token."""


def task_of(model: str) -> str:
    """A file that is no model counts as a tagger's, whose loading explains the fault."""
    kind = storage.task_of(model)
    if model in PIPELINES or kind in PIPELINE_TASKS:
        return ANNOTATE
    return {"chunker": "chunk", "parser": "parse"}.get(kind or "", "tag")


@dataclass(frozen=True)
class Subject:
    task: str
    name: str
    model: Any
    sentences: Sequence[Sentence]

    @property
    def search(self) -> Search | None:
        return self.model.search

    @cached_property
    def text(self) -> list[Any]:
        """The words. A chunker or parser gets tags too: the file's if it knows them, or its own."""
        words, column = [one.words for one in self.sentences], self.model._tag_column
        if column is None or self.model._tagger is None:
            return words
        tags = [given_tags(one, column) for one in self.sentences]
        uses: Counter[Any] = Counter(chain.from_iterable(tags))
        if None in uses or mismatch(uses, self.model._known_tags, GOLD_SHARE, "", ""):
            return self.model._tagger.tag_sents(words)
        return [list(zip(*both, strict=True)) for both in zip(words, tags, strict=True)]

    def call(self, batch: Sequence[Any], search: Search | None) -> Any:
        """Its result is on the host, so the device has finished."""
        return TASKS[self.task][1](self.model, batch, search)

    def reached(self, search: Search | None) -> Reached:
        gold, sample = self.sentences[:JUDGED], self.text[:JUDGED]
        records = self.model.evolve(sample, search)
        if self.task == "tag":
            tags = ([tag for _, tag in record.best] for record in records)
            score = accuracy.of_tags(gold, self.model._gives[0], self.model.tagset, tags)
        elif self.task == "chunk":
            score = accuracy.of_chunks(gold, (record.best for record in records))
        else:
            score = accuracy.of_trees(gold, ([x.best] if x.best else [] for x in records))
        return _with_effort(score, records, sample)


def _with_effort(score: float | None, records: Sequence[Any], sample: Sequence[Any]) -> Reached:
    finite = list(filter(isfinite, (record.fitness for record in records)))
    evaluations = sum(record.evaluations for record in records) / sum(map(len, sample))
    return Reached(score, fmean(finite) if finite else None, evaluations)


@dataclass(frozen=True)
class PipelineSubject(Subject):
    """Its accuracy is that of UPOS. Its search and fitness are those of its trees, if any."""

    encoder: str | None = None
    precision: str = "full"

    @property
    def search(self) -> Search | None:
        columns = self.model.columns
        return self.model._models.task(HEAD if HEAD in columns else columns[0]).search

    @cached_property
    def text(self) -> list[Any]:
        return [one.words for one in self.sentences]

    def call(self, batch: Sequence[Any], search: Search | None) -> Any:
        return self.model.annotate(batch)

    def reached(self, search: Search | None) -> Reached:
        nlp, sample, score = self.model, self.text[:JUDGED], None
        if UPOS in nlp.columns:
            tags = nlp.annotate(sample, [UPOS], nested=True)[UPOS].to_pylist()
            score = accuracy.of_tags(self.sentences[:JUDGED], UPOS, UNIVERSAL, tags)
        if HEAD not in nlp.columns:
            return Reached(score)
        load = partial(DependencyParser.load, encoder=self.encoder, precision=self.precision)
        return _with_effort(score, load(self.name, nlp.device, nlp.backend).evolve(sample), sample)


@dataclass(frozen=True)
class PeerSubject(PipelineSubject):
    @property
    def search(self) -> None:
        return None

    def reached(self, search: Search | None) -> Reached:
        tags = (self.model.tags(one, UPOS) for one in self.call(self.text[:JUDGED], None))
        return Reached(accuracy.of_tags(self.sentences[:JUDGED], UPOS, UNIVERSAL, tags))


def open_model(
    name: str, place: Place, sentences: Sequence[Sentence], encoder: str | None, precision: str
) -> Subject:
    task = task_of(name)
    kind = Pipeline if task == ANNOTATE else TASKS[task][0]
    model = kind.load(name, *place, encoder=encoder, precision=precision)
    if task == ANNOTATE:
        return PipelineSubject(task, name, model, sentences, encoder, precision)
    return Subject(task, name, model, sentences)


def open_peer(name: str, sentences: Sequence[Sentence]) -> Subject:
    """`name` is a library and its model, as in "spacy=en_core_web_sm"."""
    library, _, model = name.partition("=")
    if library not in PEERS or not model:
        raise ValueError(f"unknown peer {name!r}: give spacy=MODEL or udpipe=FILE")
    return PeerSubject(ANNOTATE, name, PEERS[library](model), sentences)
