"""The public tagger."""

import os
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np
import torch
from nltk.tag.api import TaggerI

from .. import storage
from ..atomic import replacing
from ..evolve import registry
from ..evolve.devices import Placed, route
from ..evolve.fixed import NAT
from ..evolve.record import Record
from ..evolve.report import records
from ..evolve.runtime import LEAST_TOKENS, Runtime, survive_fork
from ..evolve.search import Search
from ..evolve.solve import first_fitness
from ..evolve.trust import backend_in_use
from .batch import as_sentence, encode
from .constraints import Allowed, Starts, from_tags
from .counts import CountsModel
from .examples import TaggedSentences, split
from .learned import LearnedModel
from .lexicon import Lexicon
from .model import Keep, Model
from .request import Job, Request, Sentences, whole
from .steering import Callback, ExtraFitness
from .training import train

Tagged = list[tuple[str, str]]


def _assemble(config: storage.Config, tensors: storage.Tensors, device: torch.device) -> Model:
    placed = {name: tensor.to(device) for name, tensor in tensors.items()}
    lexicon = Lexicon(config["words"], storage.section("lexicon", placed))
    kind = LearnedModel if config["fitness"] == "learned" else CountsModel
    return kind(config, placed, lexicon, len(config["tagset"]))


class Tagger(TaggerI):
    """A part-of-speech tagger that searches by evolution. Get one from `load` or `train`.

    It does not change once made, so threads can share it, and it can be pickled.

    >>> Tagger.load().tag(["The", "tide", "turned", "."])
    [('The', 'DT'), ('tide', 'NN'), ('turned', 'VBD'), ('.', '.')]
    """

    def __init__(self) -> None:
        raise TypeError("make a tagger with Tagger.load() or Tagger.train(sentences)")

    def __setstate__(self, state: dict[str, Any]) -> None:
        config, tensors = storage.unpack(state["model"], "tagger", state["source"])
        self._asked = state["device"], state["backend"]
        self._runtime = Runtime.choose(*self._asked)
        self._stored = config, tensors
        self._tagset = tuple(config["tagset"])
        self._tag_ids = {tag: i for i, tag in enumerate(self._tagset)}
        self._names = np.array(self._tagset, object)
        self._search = registry.from_json(config["search"])
        self.metadata: dict[str, str] = dict(config["metadata"])
        """Notes that are saved with the model, such as its licence and its CoNLL-U column."""

        self._models = Placed(partial(_assemble, config, tensors), self._runtime)
        self._plain = self._request(self._runtime.for_job(0), None)

    def __getstate__(self) -> dict[str, Any]:
        device, backend = self._asked
        return {"model": self._pack(), "source": "pickle", "device": device, "backend": backend}

    @classmethod
    def _open(cls, data: bytes, source: str, device: str | torch.device, backend: str) -> "Tagger":
        tagger = cls.__new__(cls)
        tagger.__setstate__({"model": data, "source": source, "device": device, "backend": backend})
        return tagger

    @classmethod
    def load(
        cls,
        model: str | os.PathLike[str] = "en-xpos",
        device: str | torch.device = "auto",
        backend: str = "auto",
    ) -> "Tagger":
        """Open a bundled model ("en-xpos" or "en-upos") or a file that `save` wrote."""
        return cls._open(storage.locate(model).read_bytes(), str(model), device, backend)

    @classmethod
    def train(
        cls,
        tagged_sents: TaggedSentences,
        fitness: str = "learned",
        context: tuple[int, int] = (1, 1),
        lexicon: Mapping[str, Mapping[str, int]] | None = None,
        dev: TaggedSentences | None = None,
        seed: int = 0,
        *,
        rare_cut: bool = False,
        lexical: bool = False,
        device: str | torch.device = "auto",
        backend: str = "auto",
        progress: bool | None = None,
    ) -> "Tagger":
        """Learn from sentences of (word, tag) pairs, in any language and tag set.

        Args:
            tagged_sents: the examples. A word whose tag is None serves only as context.
            fitness: "learned", or "counts" for the papers' model.
            context: for "counts", how many tags it sees to the left and right, up to 3 each.
            lexicon: words mapped to `{tag: count}`. It fixes those words' candidate tags.
            dev: for "learned", held-out sentences on which the best epoch is chosen.
            seed: the same seed and data give the same model on the same machine.
            rare_cut: for "counts", drop contexts under 5% of their tag's most frequent one.
            lexical: for "counts", add log P(tag | word) to each gene's score.
            progress: whether to show progress. By default, only on a terminal.
        """
        runtime = Runtime.choose(device, backend)
        counting = {"context": context, "rare_cut": rare_cut, "lexical": lexical}
        stored = train(
            tagged_sents, fitness, counting, lexicon, dev, whole("seed", seed), runtime, progress
        )
        return cls._open(storage.pack("tagger", *stored), "new model", device, backend)

    def save(self, path: str | os.PathLike[str]) -> None:
        """Write the model as one file. An existing file is replaced only by a complete one."""
        with replacing(path) as file:
            file.write(self._pack())

    def with_search(self, search: Search) -> "Tagger":
        """A copy whose default search is `search`. It is saved with the model."""
        data = self._pack(search=registry.to_json(registry.checked(search)))
        return self._open(data, "copy", *self._asked)

    def _pack(self, **changes: Any) -> bytes:
        config, tensors = self._stored
        return storage.pack("tagger", config | {"metadata": self.metadata} | changes, tensors)

    @property
    def _model(self) -> Model:
        return self._models.home

    @property
    def tagset(self) -> list[str]:
        """The tags' names. A tag's id is its index."""
        return list(self._tagset)

    @property
    def fitness_model(self) -> str:
        """Either "learned" or "counts"."""
        return str(self._stored[0]["fitness"])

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
        return f"<Tagger: {self.fitness_model}, {len(self._tagset)} tags, {self.backend}>"

    def tag(self, tokens: Iterable[str]) -> Tagged:
        """Tag one sentence. For many, `tag_sents` is far faster."""
        survive_fork()
        model, runtime = self._plain.model, self._plain.runtime
        if runtime.backend != "numba":
            return self.tag_sents([tokens])[0]
        batch = encode([as_sentence(tokens)], model.gap, runtime)
        return batch.attach(self._names, self._plain.solve(Job(batch)).symbols)[0]

    def tag_sents(
        self,
        sentences: Iterable[Iterable[str]],
        search: Search | None = None,
        seed: int = 0,
        allowed: Allowed | None = None,
        extra_fitness: ExtraFitness | None = None,
        *,
        callback: Callback | None = None,
        start: Starts | None = None,
    ) -> list[Tagged]:
        """Tag sentences. Each one's result depends only on its own words, the search and the seed.

        Args:
            allowed: for each sentence and token, None or the set of tags that it may take.
            extra_fitness: maps a `Population` to nats `[B, P]`, which are added to its fitness.
            callback: sees the `Population` of each generation, and stops it by returning True.
            start: a tagging of each sentence, as tags or pairs, for the search to begin from.
        """
        sentences, runtime = self._route(sentences, extra_fitness or callback)
        request = self._request(runtime, search, seed, allowed, extra_fitness, callback, start)
        return request.run(
            lambda job: job.batch.attach(self._names, request.solve(job).symbols), sentences
        )

    def evolve(
        self,
        sentences: Iterable[Iterable[str]],
        search: Search | None = None,
        seed: int = 0,
        nbest: int = 1,
        *,
        allowed: Allowed | None = None,
        extra_fitness: ExtraFitness | None = None,
        callback: Callback | None = None,
        start: Starts | None = None,
    ) -> list[Record[Tagged]]:
        """Like `tag_sents`, with a record of each search: n-best, confidence and history."""
        sentences, runtime = self._route(sentences, extra_fitness or callback)
        request = self._request(runtime, search, seed, allowed, extra_fitness, callback, start)
        if whole("nbest", nbest) < 1:
            raise ValueError(f"nbest must be at least 1, not {nbest}")

        def work(job: Job) -> list[Record[Tagged]]:
            solution = request.solve(job, keep_history=True)
            space = *request.model.space(job.batch, job.constraints, Keep.ALL), job.batch.spans(0)
            found = records(request.search, solution, *space, int(nbest), runtime, job.hooks.extra)
            return list(map(self._name, job.batch.sentences, found))

        return request.run(work, sentences, all_tags=True)

    def fitness(self, tagged_sents: Iterable[Iterable[tuple[str, str]]]) -> list[float]:
        """The fitness of each given tagging, in nats."""
        words, tags = split(tagged_sents, keep_empty=True)
        request = self._request(self._runtime.for_job(sum(map(len, words))), None, start=tags)

        def work(job: Job) -> list[float]:
            assert job.start is not None
            held = from_tags(job.start, len(self._tagset))
            space = request.model.space(job.batch, held, Keep.LIKELY)
            return (first_fitness(*space, job.batch.spans(0)).double() / NAT).tolist()

        return request.run(work, words)

    def _route(self, sentences: Sentences, function: object) -> tuple[Sentences, Runtime]:
        """A caller's function may hold tensors on `device`, so its job is never moved off that."""
        return route(sentences, self._runtime, LEAST_TOKENS if function is None else 0)

    def _request(
        self, runtime: Runtime, search: Search | None, *arguments: Any, **named: Any
    ) -> Request:
        search = self._search if search is None else search
        return Request(
            self._models.on(runtime), self._tag_ids, runtime, search, *arguments, **named
        )

    def _name(self, words: Sequence[str], record: Record[list[int]]) -> Any:
        nbest = [
            (list(zip(words, self._names[ids], strict=True)), fitness)
            for ids, fitness in record.nbest
        ]
        return replace(record, best=nbest[0][0], nbest=nbest)  # type: ignore[arg-type]
