"""The public chunker."""

import os
from collections.abc import Callable, Iterable, Iterator
from dataclasses import replace
from functools import partial
from itertools import chain
from typing import Any, Self

import torch
from nltk.chunk.api import ChunkParserI
from nltk.chunk.util import ChunkScore
from nltk.tree import Tree

from ..evolve.fixed_point import NAT
from ..evolve.problems.checks import whole
from ..evolve.registry import SEVERAL_OBJECTIVES
from ..evolve.search import Search
from ..runtime.choice import Runtime
from ..runtime.devices import Result, upload
from ..task import Call, Group, Task, grouped
from .batch import Triple
from .examples import ChunkedSentences, as_tree, split
from .inputs import encode_for, group_size, tag_column, tag_counts, tagged
from .labels import label_names
from .model import ChunkModel, assemble
from .objectives import WEIGHT_ONE
from .searching import ChunkBatch, ChunkRecord, ChunkSpace
from .training import train

Chunked = list[Triple]
Tokens = Iterable[tuple[str, str]] | Iterable[str]


class Chunker(Task[ChunkModel], ChunkParserI):
    """A chunker that searches by multi-objective evolution. Get one from `load` or `train`.

    It does not change once made, so threads can share it, and it can be pickled.

    >>> Chunker.load().chunk_sents([[("The", "DT"), ("tide", "NN"), ("turned", "VBD")]])
    [[('The', 'DT', 'B-NP'), ('tide', 'NN', 'I-NP'), ('turned', 'VBD', 'B-VP')]]
    """

    _name = "chunker"
    _searches = SEVERAL_OBJECTIVES
    _assemble = staticmethod(assemble)

    def __setstate__(self, state: dict[str, Any]) -> None:
        super().__setstate__(state)
        self._names = label_names(self._config["types"])
        self._column = tag_column(self._config["tags"])

    @classmethod
    def load(
        cls,
        model: str | os.PathLike[str] = "en-chunker",
        device: str | torch.device = "auto",
        backend: str = "auto",
    ) -> Self:
        """Open the bundled English model, or a file that `save` wrote."""
        return super().load(model, device, backend)

    @classmethod
    def train(
        cls,
        sents: ChunkedSentences,
        fitness: str = "learned",
        dev: ChunkedSentences | None = None,
        seed: int = 0,
        *,
        intra: str = "bigram",
        device: str | torch.device = "auto",
        backend: str = "auto",
        progress: bool | None = None,
    ) -> Self:
        """Learn any kind of chunk in any language.

        Args:
            sents: NLTK chunk trees, or sentences of (word, tag, label) triples or (word, label)
                pairs. Labels may be in IOB1, IOB2 or IOBES.
            fitness: "learned", or "counts" for the paper's model.
            dev: held-out sentences, on which the weight and the best epoch are chosen.
            seed: the same seed and data give the same model on the same machine.
            intra: for "counts", the intra-chunk objective: "bigram", "unigram" or "sum".
            progress: whether to show progress. By default, only on a terminal.
        """
        runtime = Runtime.choose(device, backend)
        stored = train(sents, fitness, intra, dev, whole("seed", seed), runtime, progress)
        return cls._new(*stored, device, backend)

    @property
    def types(self) -> list[str]:
        """The kinds of chunk that it finds."""
        return list(self._config["types"])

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
        self, tagged_sents: Iterable[Tokens], search: Search | None = None, seed: int = 0
    ) -> list[Chunked]:
        """Give each (word, tag) pair an IOB2 label. Sentences of bare words are tagged first.

        Each sentence's result depends only on its own words and tags, the search and the seed.
        """
        return self._search_all(*self._call(tagged_sents, search, seed), self._labelled)

    def evolve(
        self,
        sentences: Iterable[Tokens],
        search: Search | None = None,
        seed: int = 0,
        nbest: int = 1,
    ) -> list[ChunkRecord[Chunked]]:
        """Like `chunk_sents`, with a record of each search and its Pareto front."""
        call, sentences = self._call(sentences, search, seed)
        work = partial(self._records, whole("nbest", nbest, 1))
        return self._search_all(call, sentences, work, getattr(call.search, "population", 1))

    def fitness(self, sents: ChunkedSentences) -> list[float]:
        """The fitness of each given chunking, in nats."""
        examples = split(sents, keep_empty=True)
        if foreign := examples.tagset().difference(self._names):
            raise ValueError(
                f"the model has no chunk type {min(foreign)[2:]!r}: it has {', '.join(self.types)}"
            )
        return self._search_all(*self._call(examples.words), self._fitness, start=examples.tags)

    def parse(self, tokens: Tokens) -> Tree:
        """One sentence's chunk tree. For many, `parse_sents` is far faster."""
        return next(self.parse_sents([tokens]))

    def parse_sents(
        self, sents: Iterable[Tokens], search: Search | None = None, seed: int = 0
    ) -> Iterator[Tree]:
        """The chunk tree of each sentence."""
        return map(as_tree, self.chunk_sents(sents, search, seed))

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

    def _search_all(
        self,
        call: Call[ChunkModel],
        sentences: Iterable[Any],
        work: Callable[[Call[ChunkModel], ChunkBatch], Iterable[Result]],
        individuals: int = 1,
        start: Iterable[Any] | None = None,
    ) -> list[Result]:
        size = group_size(call.model, call.runtime, individuals)
        groups = (
            group._replace(sentences=tagged(group.sentences, self._column, call.seed, call.runtime))
            for group in grouped(sentences, size, start=start)
        )
        results = self._run(call, groups, work)
        self._check_tags(call, self._config["tags"], least_kinds=3)
        return results

    def _encode(self, call: Call[ChunkModel], group: Group) -> ChunkBatch:
        batch, start = encode_for(self._column, group.sentences, call.runtime), None
        call.tags.append(tag_counts(batch))
        if "start" in group.given:
            ids = {name: i for i, name in enumerate(self._names)}
            labels = map(ids.__getitem__, chain.from_iterable(group.given["start"]))
            start = upload(batch.scatter(labels, len(ids)), call.runtime.device)
        return ChunkBatch(batch, start)

    def _labelled(self, call: Call[ChunkModel], given: ChunkBatch) -> list[Chunked]:
        solution, _ = ChunkSpace(call.model, given.batch, call.seed).solve(call.search)
        return given.batch.label(self._names, solution.symbols)

    def _records(
        self, n: int, call: Call[ChunkModel], given: ChunkBatch
    ) -> Iterator[ChunkRecord[Chunked]]:
        found = ChunkSpace(call.model, given.batch, call.seed).records(call.search, n)
        return map(self._named, given.batch.sentences, found)

    def _fitness(self, call: Call[ChunkModel], given: ChunkBatch) -> list[float]:
        assert given.start is not None
        objectives = ChunkSpace(call.model, given.batch, call.seed).measure(given.start)
        return (call.model.objectives.total(objectives).double() / NAT).tolist()

    def _named(self, pairs: Any, record: ChunkRecord[list[int]]) -> Any:
        def named(entries: list[tuple[list[int], Any]]) -> list[Any]:
            return [
                ([(*pair, self._names[i]) for pair, i in zip(pairs, labels, strict=True)], value)
                for labels, value in entries
            ]

        nbest = named(record.nbest)
        return replace(record, best=nbest[0][0], nbest=nbest, front=named(record.front))
