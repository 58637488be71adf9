"""The public chunker."""

import os
from collections.abc import Iterable, Iterator
from dataclasses import replace
from functools import partial
from itertools import chain
from typing import Any

import torch
from nltk.chunk.api import ChunkParserI
from nltk.chunk.util import ChunkScore
from nltk.tree import Tree

from .. import storage
from ..atomic import replacing
from ..evolve.devices import Placed, route, upload
from ..evolve.fixed import NAT
from ..evolve.runtime import Runtime
from ..evolve.search import Search
from ..evolve.trust import backend_in_use
from ..tagging.request import whole
from . import searching
from .batch import Triple
from .examples import ChunkedSentences, as_tree, split
from .labels import label_names
from .objectives import WEIGHT_ONE
from .request import Request
from .searching import ChunkRecord, Space
from .training import assemble, train

Chunked = list[Triple]
Tokens = Iterable[tuple[str, str]] | Iterable[str]


class Chunker(ChunkParserI):
    """A chunker that searches by multi-objective evolution. Get one from `load` or `train`.

    It does not change once made, so threads can share it, and it can be pickled.

    >>> Chunker.load().chunk_sents([[("The", "DT"), ("tide", "NN"), ("turned", "VBD")]])
    [[('The', 'DT', 'B-NP'), ('tide', 'NN', 'I-NP'), ('turned', 'VBD', 'B-VP')]]
    """

    def __init__(self) -> None:
        raise TypeError("make a chunker with Chunker.load() or Chunker.train(sentences)")

    def __setstate__(self, state: dict[str, Any]) -> None:
        self._config, self._tensors = storage.unpack(state["model"], "chunker", state["source"])
        self._asked = state["device"], state["backend"]
        self._runtime = Runtime.choose(*self._asked)
        self._names = label_names(self._config["types"])
        self._tags = frozenset(self._config["tags"])
        self._search = searching.from_json(self._config["search"])
        self.metadata: dict[str, str] = dict(self._config["metadata"])
        """Notes that are saved with the model, such as its licence."""
        self._models = Placed(partial(assemble, self._config, self._tensors), self._runtime)

    def __getstate__(self) -> dict[str, Any]:
        device, backend = self._asked
        return {"model": self._pack(), "source": "pickle", "device": device, "backend": backend}

    @classmethod
    def _open(cls, data: bytes, source: str, device: str | torch.device, backend: str) -> "Chunker":
        made = cls.__new__(cls)
        made.__setstate__({"model": data, "source": source, "device": device, "backend": backend})
        return made

    @classmethod
    def load(
        cls,
        model: str | os.PathLike[str] = "en-chunker",
        device: str | torch.device = "auto",
        backend: str = "auto",
    ) -> "Chunker":
        """Open the bundled English model, or a file that `save` wrote."""
        return cls._open(storage.locate(model).read_bytes(), str(model), device, backend)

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
    ) -> "Chunker":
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
        return cls._open(storage.pack("chunker", *stored), "new model", device, backend)

    def save(self, path: str | os.PathLike[str]) -> None:
        """Write the model as one file. An existing file is replaced only by a complete one."""
        with replacing(path) as file:
            file.write(self._pack())

    def with_search(self, search: Search) -> "Chunker":
        """A copy whose default search is `search`. It is saved with the model."""
        data = self._pack(search=searching.to_json(searching.checked(search)))
        return self._open(data, "copy", *self._asked)

    def _pack(self, **changes: Any) -> bytes:
        config = self._config | {"metadata": self.metadata} | changes
        return storage.pack("chunker", config, self._tensors)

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

    @property
    def fitness_model(self) -> str:
        """Either "learned" or "counts"."""
        return str(self._config["fitness"])

    @property
    def search(self) -> Search:
        """The search that is used when none is given."""
        return self._search

    @property
    def device(self) -> torch.device:
        return self._runtime.device

    @property
    def backend(self) -> str:
        return backend_in_use(self._runtime)

    def __repr__(self) -> str:
        return f"<Chunker: {self.fitness_model}, {len(self.types)} types, {self.backend}>"

    def chunk_sents(
        self, tagged_sents: Iterable[Tokens], search: Search | None = None, seed: int = 0
    ) -> list[Chunked]:
        """Give each (word, tag) pair an IOB2 label. Sentences of bare words are tagged first.

        Each sentence's result depends only on its own words and tags, the search and the seed.
        """
        chosen = self._chosen(search)
        return self._request(tagged_sents, seed).run(
            lambda space, _: space.batch.label(self._names, space.solve(chosen)[0].symbols)
        )

    def evolve(
        self,
        sentences: Iterable[Tokens],
        search: Search | None = None,
        seed: int = 0,
        nbest: int = 1,
    ) -> list[ChunkRecord[Chunked]]:
        """Like `chunk_sents`, with a record of each search and its Pareto front."""
        chosen = self._chosen(search)
        if whole("nbest", nbest) < 1:
            raise ValueError(f"nbest must be at least 1, not {nbest}")

        def work(space: Space, _: int) -> Iterable[ChunkRecord[Chunked]]:
            return map(self._name, space.batch.sentences, space.records(chosen, int(nbest)))

        return self._request(sentences, seed).run(work, getattr(chosen, "population", 1))

    def fitness(self, sents: ChunkedSentences) -> list[float]:
        """The fitness of each given chunking, in nats."""
        examples, ids = split(sents, keep_empty=True), {n: i for i, n in enumerate(self._names)}
        if foreign := examples.tagset().difference(ids):
            raise ValueError(
                f"the model has no chunk type {min(foreign)[2:]!r}: it has {', '.join(self.types)}"
            )

        def work(space: Space, before: int) -> list[float]:
            given = chain.from_iterable(examples.tags[before : before + len(space.batch.sentences)])
            labels = space.batch.scatter(map(ids.__getitem__, given), len(ids))
            objectives = space.measure(upload(labels, space.runtime.device))
            return (space.objectives.total(objectives).double() / NAT).tolist()

        return self._request(examples.words, 0).run(work)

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

    def _chosen(self, search: Search | None) -> Search:
        return self._search if search is None else searching.checked(search)

    def _request(self, sentences: Iterable[Any], seed: int) -> Request:
        seed = whole("seed", seed)
        sentences, runtime = route(sentences, self._runtime)
        return Request(*self._models.on(runtime), self._tags, runtime, seed, sentences)

    def _name(self, pairs: Any, record: ChunkRecord[list[int]]) -> Any:
        def named(entries: list[tuple[list[int], Any]]) -> list[Any]:
            return [
                ([(*pair, self._names[i]) for pair, i in zip(pairs, labels, strict=True)], value)
                for labels, value in entries
            ]

        nbest = named(record.nbest)
        return replace(record, best=nbest[0][0], nbest=nbest, front=named(record.front))
