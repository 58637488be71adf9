"""The public chunker."""

import os
from collections.abc import Iterable, Iterator, Sequence
from functools import partial
from typing import Any, Self

import numpy as np
import torch
from nltk.chunk.api import ChunkParserI
from nltk.chunk.util import ChunkScore
from nltk.tree import Tree
from torch import Tensor

from ..chain_task import ChainTask
from ..evolve.fixed_point import NAT
from ..evolve.problems.checks import whole
from ..evolve.registry import SEVERAL_OBJECTIVES
from ..evolve.search import Search
from ..runtime.choice import Runtime
from ..runtime.routing import Workload
from ..scoring.batch import Batch
from ..scoring.blanks import BlankSymbols
from ..scoring.encoder.files import Encoder
from ..steering import Callback, ExtraFitness, Steering
from ..storage import Config
from ..table.arrays import Array
from ..table.strings import Strings
from ..table.table import CHUNK, XPOS, Table
from ..tagging import Tagger
from ..task import NUMBER, START, Call
from ..teaching import Named, Teacher, as_base, opened
from .batch import TaggedBatch, Triple, no_tags
from .examples import ChunkedSentences, as_tree, split
from .inputs import Starts, bundled_tagger, english, group_size, start_labels, tag_column
from .labels import continues, label_names
from .model import ChunkModel, assemble
from .objectives import WEIGHT_ONE
from .problem import ChunkProblem
from .searching import ChunkRecord, ChunkSpace, kernel_checks
from .shapes import chunker_shapes
from .training import train

Chunked = list[Triple]
Tokens = Iterable[tuple[str, str]] | Iterable[str]


class Chunker(ChainTask[ChunkModel], ChunkParserI):
    """A chunker that searches by multi-objective evolution. Get one from `load` or `train`.

    It does not change once made, so threads can share it, and it can be pickled.

    >>> Chunker.load().chunk_sents([[("The", "DT"), ("tide", "NN"), ("turned", "VBD")]])
    [[('The', 'DT', 'B-NP'), ('tide', 'NN', 'I-NP'), ('turned', 'VBD', 'B-VP')]]
    """

    _name = "chunker"
    _searches = SEVERAL_OBJECTIVES
    _assemble = staticmethod(assemble)
    _shapes = staticmethod(chunker_shapes)
    _gives = (CHUNK,)
    _tag_column: str
    _least_unknown = 3

    def __setstate__(self, state: dict[str, Any]) -> None:
        super().__setstate__(state)
        self._names = Strings(label_names(self._config["types"]))
        column = tag_column(self._config["tags"])
        self._tag_column, self._known_tags = (
            (column, self._config["tags"]) if column else (XPOS, ())
        )

    @classmethod
    def load(
        cls,
        model: str | os.PathLike[str] = "en-chunker",
        device: str | torch.device = "auto",
        backend: str = "auto",
        *,
        encoder: Encoder | None = None,
        precision: str = "full",
    ) -> Self:
        """Open the bundled English model, or a file that `save` wrote.

        `encoder` is a folder or a name at which to find the model's encoder, in place of its own.
        With `precision="fast"`, an encoder multiplies in fewer bits where the hardware gains by it.
        """
        return super().load(model, device, backend, encoder=encoder, precision=precision)

    @classmethod
    def train(
        cls,
        sents: ChunkedSentences,
        fitness: str = "learned",
        dev: ChunkedSentences | None = None,
        seed: int = 0,
        *,
        intra: str = "bigram",
        encoder: Encoder | None = None,
        base: "Chunker | Named | None" = None,
        unlabelled: Iterable[Tokens] | None = None,
        teacher: "Chunker | Named | None" = None,
        device: str | torch.device = "auto",
        backend: str = "auto",
        progress: bool | None = None,
    ) -> Self:
        """Learn any kind of chunk in any language.

        Args:
            sents: NLTK chunk trees, or sentences of (word, tag, label) triples or (word, label)
                pairs. Labels may be in IOB1, IOB2, IOBES, BILOU or BMES.
            fitness: "learned", or "counts" for the paper's model.
            dev: held-out sentences, on which the weight and the best epoch are chosen.
            seed: the same seed and data give the same model on the same machine.
            intra: for "counts", the intra-chunk objective: "bigram", "unigram" or "sum".
            encoder: a pretrained text encoder, by its name at Hugging Face or its folder, which is
                tuned to give the learned scores. It reads only the words.
            base: a learned model to go on from: a chunker, a bundled one's name, or a file.
            unlabelled: more sentences, which `teacher` labels. The examples may then be none.
            teacher: another model, given as `base` is.
            progress: whether to show progress. By default, only on a terminal.
        """
        runtime, seed = Runtime.choose(device, backend), whole("seed", seed)
        old = None if base is None else opened(Chunker, "base", base, runtime, encoder)
        data = sents, fitness, intra, dev, seed, runtime, progress
        teaching = Teacher.of(Chunker, teacher, unlabelled, runtime)
        stored = train(*data, encoder=encoder, base=as_base(old, fitness), teacher=teaching)
        return cls._new(*stored, device, backend)

    @property
    def types(self) -> list[str]:
        """The kinds of chunk that it finds."""
        return list(self._config["types"])

    @property
    def labels(self) -> list[str]:
        """The labels' names: O, and then B and I of each type. A label's id is its index."""
        return list(self._names.tolist())

    @property
    def tagset(self) -> list[str]:
        """The parts of speech that it was trained on."""
        return list(self._config["tags"])

    @property
    def weight(self) -> float:
        """A fitness is the intra-chunk objective plus this times the inter-chunk objective."""
        return int(self._config["weight"]) / WEIGHT_ONE

    def __repr__(self) -> str:
        return f"<Chunker: {self.fitness_model}, {len(self.types)} types, {self.backend}>"

    def chunk_sents(
        self,
        tagged_sents: Iterable[Tokens],
        search: Search | None = None,
        seed: int = 0,
        *,
        extra_fitness: ExtraFitness | None = None,
        callback: Callback | None = None,
        start: Starts | None = None,
        extra_max: float | None = None,
    ) -> list[Chunked]:
        """Give each (word, tag) pair an IOB2 label. Sentences of bare words are tagged first.

        Each sentence's result depends only on its own words and tags, the search and the seed.
        With an encoder, the other sentences can sway the rounding of its scores.

        Args:
            extra_fitness: maps a `Population`, whose tags index `labels`, to nats `[B, P]`. They
                are added to the intra-chunk objective, and so to the fitness.
            callback: sees the `Population` of each generation, and stops it by returning True.
            start: a chunking of each sentence, as labels, triples or a tree, to begin from.
            extra_max: a promise that `extra_fitness` never exceeds it. A sentence whose plain
                answer reaches it is finished.
        """
        steering = Steering(extra_fitness, callback, extra_max)
        call, sentences = self._call(tagged_sents, search, seed, steering)
        return self._analyse(call, sentences, start=start)

    def evolve(
        self,
        sentences: Iterable[Tokens],
        search: Search | None = None,
        seed: int = 0,
        nbest: int = 1,
        *,
        extra_fitness: ExtraFitness | None = None,
        callback: Callback | None = None,
        start: Starts | None = None,
        extra_max: float | None = None,
    ) -> list[ChunkRecord[Chunked]]:
        """Like `chunk_sents`, with a record of each search and its Pareto front."""
        steering = Steering(extra_fitness, callback, extra_max)
        call, sentences = self._call(sentences, search, seed, steering, confidence=True)
        work = partial(self._records, whole("nbest", nbest, 1))
        return self._for_each(call, sentences, work, start=start)

    def problem(self, sentences: Iterable[Tokens], *, prune: bool = False) -> ChunkProblem:
        """The sentences as a `Problem` of two objectives, on `device`. They are scored once, here.

        A word's alleles are all the labels or, with `prune`, those that shortcuts keep.
        """
        call, table = self._whole_call(sentences)
        return ChunkProblem(self._space(call, table, prune), call.search, self.labels)

    def fitness(self, sents: ChunkedSentences) -> list[float]:
        """The fitness of each given chunking, in nats."""
        examples = split(sents, keep_empty=True)
        if foreign := examples.tagset().difference(self.labels):
            raise ValueError(
                f"the model has no chunk type {min(foreign)[2:]!r}: it has {', '.join(self.types)}"
            )
        call, sentences = self._call(examples.words, needs_floats=True)
        return self._for_each(call, sentences, self._fitness, start=examples.tags)

    def parse(self, tokens: Tokens) -> Tree:
        """One sentence's chunk tree. For many, `parse_sents` is far faster."""
        return next(self.parse_sents([tokens]))

    def parse_sents(
        self,
        sents: Iterable[Tokens],
        search: Search | None = None,
        seed: int = 0,
        *,
        extra_fitness: ExtraFitness | None = None,
        callback: Callback | None = None,
        start: Starts | None = None,
        extra_max: float | None = None,
    ) -> Iterator[Tree]:
        """The chunk tree of each sentence. The arguments are those of `chunk_sents`."""
        call, sents = self._call(sents, search, seed, Steering(extra_fitness, callback, extra_max))
        return map(as_tree, self._analyse(call, sents, start=start))

    def parse_one(self, sent: Tokens) -> Tree:
        return self.parse(sent)

    def parse_all(self, sent: Tokens) -> list[Tree]:
        return [self.parse(sent)]

    def accuracy(self, gold: Iterable[Tree]) -> ChunkScore:
        """NLTK's score of this chunker against some chunk trees."""
        trees, score = list(gold), ChunkScore()
        if not all(isinstance(tree, Tree) for tree in trees):
            raise TypeError("accuracy needs chunk trees: make them with nltk.chunk.conlltags2tree")
        for tree, guess in zip(trees, self.parse_sents(t.leaves() for t in trees), strict=True):
            score.score(tree, guess)
        return score

    def _workload(self, search: Search) -> Workload:
        checks = kernel_checks(self._model, search)
        return Workload(self._name, core_seconds=1.2e-6, launches=55, checks=checks)

    @staticmethod
    def _bundled_tagger(config: Config) -> str | None:
        return bundled_tagger(tag_column(config.get("tags", [])))

    @property
    def _tagger(self) -> Tagger | None:
        name = self._bundled_tagger(self._config)
        return english(name, *self._asked, self._runtime) if name else None

    def _group_size(self, call: Call[ChunkModel], has_starts: bool) -> int:
        individuals = getattr(call.search, "population", 1) if call.confidence else 1
        return group_size(call.model, call.runtime, individuals)

    def _prepared(self, call: Call[ChunkModel], table: Table) -> Table:
        """A chunker that reads no tags has no tagger, and shows NO_TAG for a bare word."""
        table, column = self._completed(call, table), self._tag_column
        if not table.lacks(column).any():
            return table
        tags = table.columns[column].otherwise(no_tags(table.tokens))
        return table.with_columns({column: tags})

    def _space(self, call: Call[ChunkModel], table: Table, prune: bool = False) -> ChunkSpace:
        batch = TaggedBatch(table, self._tag_column, call.runtime, bool(self._known_tags))
        if table.blank is not None:  # One is inside a chunk if the next word continues that.
            batch.blanks = BlankSymbols.of(table, 0, continues(np.arange(len(self._names) + 1)))
        return ChunkSpace(call.model, batch, call.seed, prune)

    def _start_symbols(self, batch: Batch, starts: Sequence[Any], numbers: Array) -> Tensor:
        return start_labels(batch, starts, self._names.tolist(), numbers)

    def _records(
        self, n: int, call: Call[ChunkModel], table: Table
    ) -> Iterator[ChunkRecord[Chunked]]:
        space = self._space(call, table)
        found, report = self._reported(call, space, n)
        extra = call.steering.hooks(space.batch, table.fields[NUMBER]).extra
        fronts = space.front_lists(space.fronts(call.search, found, extra), self._names)
        for fields, front in zip(self._record_fields(space.batch, report), fronts, strict=True):
            yield ChunkRecord(*fields, front)  # type: ignore[call-arg]

    def _fitness(self, call: Call[ChunkModel], table: Table) -> list[float]:
        space = self._space(call, table)
        labels = self._start_symbols(space.batch, table.fields[START], table.fields[NUMBER])
        return (call.model.objectives.total(space.measure(labels)).double() / NAT).tolist()
