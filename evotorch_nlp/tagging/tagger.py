"""The public tagger."""

import os
from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import replace
from itertools import chain, repeat
from numbers import Integral
from typing import Any

import numpy as np
import torch
from nltk.tag.api import TaggerI

from .. import storage
from ..atomic import replacing
from ..evolve import registry
from ..evolve.exact import Exact
from ..evolve.fixed import NAT
from ..evolve.overlap import overlapped
from ..evolve.record import Record
from ..evolve.report import records
from ..evolve.runtime import Runtime, survive_fork
from ..evolve.search import Search
from ..evolve.solve import Solution, first_fitness, solve
from .batch import Batch, encode, groups
from .constraints import Allowed, Constraints, from_allowed, from_tags, in_step, tag_id
from .counts import CountsModel
from .examples import TaggedSentences, split
from .learned import LearnedModel
from .lexicon import Lexicon
from .model import Keep, Model
from .training import train

Tagged = list[tuple[str, str]]

_MOST_TOKENS = 1 << 17
_MOST_CELLS = 1 << 22
"""Tokens times tags in a batch, where every tag of every token is held at once."""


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

        placed = {name: tensor.to(self.device) for name, tensor in tensors.items()}
        lexicon = Lexicon(config["words"], storage.section("lexicon", placed))
        kind = LearnedModel if config["fitness"] == "learned" else CountsModel
        self._model: Model = kind(config, placed, lexicon, len(self._tagset))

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
            tagged_sents, fitness, counting, lexicon, dev, _whole("seed", seed), runtime, progress
        )
        return cls._open(storage.pack("tagger", *stored), "new model", device, backend)

    def save(self, path: str | os.PathLike[str]) -> None:
        """Write the model as one file. An existing file is replaced only by a complete one."""
        with replacing(path) as file:
            file.write(self._pack())

    def _pack(self) -> bytes:
        config, tensors = self._stored
        return storage.pack("tagger", config | {"metadata": self.metadata}, tensors)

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
        return self._runtime.backend

    def __repr__(self) -> str:
        return f"<Tagger: {self.fitness_model}, {len(self._tagset)} tags, {self.backend}>"

    def tag(self, tokens: Iterable[str]) -> Tagged:
        """Tag one sentence. For many, `tag_sents` is far faster."""
        return self.tag_sents([tokens])[0]

    def tag_sents(
        self,
        sentences: Iterable[Iterable[str]],
        search: Search | None = None,
        seed: int = 0,
        allowed: Allowed | None = None,
    ) -> list[Tagged]:
        """Tag sentences. Each one's result depends only on its own words, the search and the seed.

        `allowed` gives, for each sentence and token, None or the set of tags that it may take.
        """
        search = self._search if search is None else registry.checked(search)
        seed = _whole("seed", seed)

        def work(job: tuple[Batch, Constraints | None], runtime: Runtime) -> list[Tagged]:
            batch = replace(job[0], runtime=runtime)
            return batch.attach(self._names, self._solve(batch, job[1], search, seed).symbols)

        jobs = self._batches(sentences, allowed, _keep(search))
        return list(chain.from_iterable(overlapped(work, jobs, self._runtime)))

    def evolve(
        self,
        sentences: Iterable[Iterable[str]],
        search: Search | None = None,
        seed: int = 0,
        nbest: int = 1,
        *,
        allowed: Allowed | None = None,
    ) -> list[Record[Tagged]]:
        """Like `tag_sents`, with a record of each search: n-best, confidence and history."""
        search = self._search if search is None else registry.checked(search)
        seed = _whole("seed", seed)
        if _whole("nbest", nbest) < 1:
            raise ValueError(f"nbest must be at least 1, not {nbest}")
        results: list[Record[Tagged]] = []
        for batch, constraints in self._batches(sentences, allowed, Keep.ALL):
            solution = self._solve(batch, constraints, search, seed, keep_history=True)
            whole = *self._model.space(batch, constraints, Keep.ALL), batch.spans(seed)
            found = records(search, solution, *whole, int(nbest), self._runtime)
            results += map(self._name, batch.sentences, found)
        return results

    def fitness(self, tagged_sents: Iterable[Iterable[tuple[str, str]]]) -> list[float]:
        """The fitness of each given tagging, in nats."""
        examples = split(tagged_sents, keep_empty=True)
        tags = iter(examples.tags)
        scores: list[float] = []
        for batch, _ in self._batches(examples.words, None, Keep.ALL):
            given = [next(tags) for _ in batch.sentences]
            ids = (tag_id(tag, self._tag_ids) for sentence in given for tag in sentence)
            held = from_tags(batch.scatter(ids, len(self._tagset)), len(self._tagset))
            space = self._model.space(batch, held.to(self.device), Keep.LIKELY)
            scores += (first_fitness(*space, batch.spans(0)).double() / NAT).tolist()
        return scores

    def _name(self, words: Sequence[str], record: Record[list[int]]) -> Any:
        nbest = [
            (list(zip(words, self._names[ids], strict=True)), fitness)
            for ids, fitness in record.nbest
        ]
        return replace(record, best=nbest[0][0], nbest=nbest)  # type: ignore[arg-type]

    def _batches(
        self, sentences: Iterable[Iterable[str]], allowed: Allowed | None, keep: Keep
    ) -> Iterator[tuple[Batch, Constraints | None]]:
        survive_fork()
        is_narrow = keep is Keep.LIKELY and self.fitness_model == "learned"
        cells = _MOST_CELLS * (8 if is_narrow and self.backend == "numba" else 1)
        limits = repeat(None) if allowed is None else iter(allowed)
        done = 0
        for group in groups(sentences, min(_MOST_TOKENS, cells // len(self._tagset))):
            batch = encode(group, self._model.gap, self._runtime)
            if allowed is None:
                yield batch, None
            else:
                own = in_step("allowed", limits, len(group), done)
                yield batch, from_allowed(batch, own, self._tag_ids, done).to(self.device)
            done += len(group)
        if allowed is not None and any(True for _ in limits):
            raise ValueError(f"allowed has more entries than the {done} sentences: give one each")

    def _solve(
        self,
        batch: Batch,
        constraints: Constraints | None,
        search: Search,
        seed: int,
        keep_history: bool = False,
    ) -> Solution:
        space = self._model.space(batch, constraints, _keep(search))
        return solve(search, *space, batch.spans(seed), batch.runtime, keep_history)


def _keep(search: Search) -> Keep:
    if isinstance(search, Exact):
        return Keep.OPTIMAL
    return Keep.LIKELY if registry.uses_shortcuts(search) else Keep.ALL


def _whole(name: str, value: object) -> int:
    if not isinstance(value, Integral):
        raise TypeError(f"{name} must be a whole number, not {value!r}")
    return int(value)
