"""The public parser."""

import math
import os
import warnings
from collections.abc import Iterable, Iterator
from functools import cached_property, partial
from itertools import starmap
from typing import Any

import torch
from nltk.grammar import CFG
from nltk.parse.api import ParserI
from nltk.tree import Tree

from .. import storage
from ..atomic import replacing
from ..evolve import registry
from ..evolve.devices import Placed, route
from ..evolve.fixed import IMPOSSIBLE
from ..evolve.record import Record
from ..evolve.runtime import Runtime, survive_fork
from ..evolve.search import Search
from ..evolve.trust import backend_in_use
from ..tagging.request import whole
from ..tagging.tagger import Tagger
from . import training, trees
from .grammar_file import read_grammar
from .learned import LearnedModel
from .outcome import Outcome
from .pcfg import PcfgModel
from .problem import Model, Problem, Tokens
from .report import record
from .request import Request, Sentence
from .search import checked
from .treebank import checked_trees
from .written import WrittenModel, describe


def _assemble(config: storage.Config, tensors: storage.Tensors, device: torch.device) -> Model:
    if config["fitness"] == "grammar":
        return WrittenModel(config, device)
    return (LearnedModel if config["fitness"] == "learned" else PcfgModel)(config, tensors, device)


class Parser(ParserI):
    """A parser that searches by evolution. Get one from `load`, `train` or `from_grammar`.

    It does not change once made, so threads can share it, and it can be pickled.

    >>> print(Parser.load().parse_one(["The", "tide", "turned", "."]))
    (ROOT (S (NP (DT The) (NN tide)) (VP (VBD turned)) (. .)))
    """

    def __init__(self) -> None:
        raise TypeError("make a parser with Parser.load(), Parser.train() or Parser.from_grammar()")

    def __setstate__(self, state: dict[str, Any]) -> None:
        config, tensors = storage.unpack(state["model"], "parser", state["source"])
        self._asked = state["device"], state["backend"]
        self._runtime = Runtime.choose(*self._asked)
        self._stored = config, tensors
        self._search = registry.from_json(config["search"])
        self.metadata: dict[str, str] = dict(config["metadata"])
        """Notes that are saved with the model, such as its licence."""

        self._models = Placed(partial(_assemble, config, tensors), self._runtime)

    def __getstate__(self) -> dict[str, Any]:
        device, backend = self._asked
        return {"model": self._pack(), "source": "pickle", "device": device, "backend": backend}

    @classmethod
    def _open(cls, data: bytes, source: str, device: str | torch.device, backend: str) -> "Parser":
        parser = cls.__new__(cls)
        parser.__setstate__({"model": data, "source": source, "device": device, "backend": backend})
        return parser

    @classmethod
    def load(
        cls,
        model: str | os.PathLike[str] = "en-parser",
        device: str | torch.device = "auto",
        backend: str = "auto",
    ) -> "Parser":
        """Open the bundled English parser, or a file that `save` wrote."""
        return cls._open(storage.locate(model).read_bytes(), str(model), device, backend)

    @classmethod
    def train(
        cls,
        trees: Iterable[Tree],
        fitness: str = "learned",
        dev: Iterable[Tree] | None = None,
        seed: int = 0,
        *,
        tagger: Tagger | str | None = None,
        device: str | torch.device = "auto",
        backend: str = "auto",
        progress: bool | None = None,
    ) -> "Parser":
        """Learn from a treebank, in any language and with any labels.

        Args:
            trees: nltk trees as they come. Traces and function tags are dropped.
            fitness: "learned", or "pcfg" for rule probabilities.
            dev: for "learned", held-out trees on which the best epoch is chosen.
            seed: the same seed and data give the same model on the same machine.
            tagger: what tags bare words: a `Tagger`, which the model then holds, or a bundled
                one's name. By default, one is trained on the trees.
            progress: whether to show progress. By default, only on a terminal.
        """
        runtime, seed = Runtime.choose(device, backend), whole("seed", seed)
        stored = training.train(trees, fitness, dev, seed, tagger, runtime, progress)
        return cls._open(storage.pack("parser", *stored), "new model", device, backend)

    @classmethod
    def from_grammar(
        cls,
        grammar: CFG | str | os.PathLike[str],
        device: str | torch.device = "auto",
        backend: str = "auto",
        *,
        encoding: str | None = None,
    ) -> "Parser":
        """A parser for an nltk PCFG or CFG, or for a file of rules in NLTK's notation."""
        if isinstance(grammar, CFG):
            config = describe(grammar)
        elif not isinstance(grammar, str | os.PathLike):
            raise TypeError(f"expected an nltk CFG or PCFG, or a path, not {grammar!r:.40}")
        elif isinstance(grammar, str) and "->" in grammar and not os.path.exists(grammar):
            raise ValueError("a str is a file's name: read rules with nltk's PCFG.fromstring first")
        else:
            config = read_grammar(grammar, encoding)
        data = storage.pack("parser", training.header("grammar") | config, {})
        return cls._open(data, "new model", device, backend)

    def save(self, path: str | os.PathLike[str]) -> None:
        """Write the model as one file. An existing file is replaced only by a complete one."""
        with replacing(path) as file:
            file.write(self._pack())

    def _pack(self) -> bytes:
        config, tensors = self._stored
        return storage.pack("parser", config | {"metadata": self.metadata}, tensors)

    @property
    def _model(self) -> Model:
        return self._models.home

    @property
    def fitness_model(self) -> str:
        """One of "learned", "pcfg" and "grammar"."""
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
        return f"<Parser: {self.fitness_model}, {self.backend}>"

    def grammar(self) -> CFG:
        """The rules as an nltk grammar. Those of "pcfg" are binarised, and end in tags."""
        return self._model.as_nltk()

    def parse(self, sent: Sentence, search: Search | None = None, seed: int = 0) -> Iterator[Tree]:
        """The best tree of one sentence, or nothing if a written grammar allows none."""
        return iter(list(next(self.parse_sents([sent], search, seed))))

    def parse_sents(
        self, sents: Iterable[Sentence], search: Search | None = None, seed: int = 0
    ) -> Iterator[Iterator[Tree]]:
        """Parse sentences of words or of (word, tag) pairs, giving one iterator for each.

        Each one's result depends only on its own tokens, the search and the seed. Where a written
        grammar lacks a word, only that sentence's iterator raises ValueError.
        """
        request = self._request(sents, search, seed)

        def finish(problem: Problem, outcome: Outcome, group: list[Tokens]) -> list[Any]:
            is_parse = outcome.fitness > IMPOSSIBLE
            return trees.build(request.model, problem, outcome.genes, is_parse, group)

        def answer(sentence: Tokens, tree: Tree | None) -> Iterator[Tree]:
            if tree is None and (refusal := self._model.refusal(sentence.words)):
                raise ValueError(refusal)
            tree = self._flat(sentence) if tree is None else tree
            if tree is not None:
                yield tree

        return iter(list(starmap(answer, request.run(finish))))

    def evolve(
        self,
        sentences: Iterable[Sentence],
        search: Search | None = None,
        seed: int = 0,
        nbest: int = 1,
    ) -> list[Record[Tree | None]]:
        """Like `parse_sents`, with a record of each search: n-best, confidence and history.

        `confidence` follows `best.subtrees()`. Where there is no parse, `best` is None.
        """
        if whole("nbest", nbest) < 1:
            raise ValueError(f"nbest must be at least 1, not {nbest}")
        request = self._request(sentences, search, seed)

        def finish(problem: Problem, outcome: Outcome, group: list[Tokens]) -> list[Any]:
            rows = torch.arange(len(group), device=request.runtime.device)[:, None]
            return [
                record(request.model, problem.take(row), outcome.take(row), sentence, int(nbest))
                for row, sentence in zip(rows, group, strict=True)
            ]

        records: list[Record[Tree | None]] = []
        for sentence, found in request.run(finish):
            if refusal := self._model.refusal(sentence.words):
                warnings.warn(refusal, stacklevel=2)
            found = found or Record(None, -math.inf, [], [], 0, 0, [-math.inf])
            if found.best is None and (flat := self._flat(sentence)) is not None:
                doubts = [0.0] * len(trees.constituents(flat))
                effort = found.generations, found.evaluations, found.history
                found = Record(flat, -math.inf, [(flat, -math.inf)], doubts, *effort)
            records.append(found)
        return records

    def fitness(self, trees: Iterable[Tree]) -> list[float]:
        """The fitness of each tree in nats, or minus infinity if the model cannot make it."""
        survive_fork()
        runtime = self._runtime.for_job(0)
        return self._models.on(runtime).fitness(checked_trees(trees), runtime)

    @cached_property
    def _tagger(self) -> Tagger:
        config, tensors = self._stored
        if "tagger" in config:
            return Tagger.load(config["tagger"], *self._asked)
        return Tagger._open(
            tensors["tagger"].numpy().tobytes(), "the parser's tagger", *self._asked
        )

    def _flat(self, sentence: Tokens) -> Tree | None:
        """What stands in for a parse. A written grammar has nothing to offer."""
        return self._model.root(trees.leaves([sentence])) if self._model.tagset else None

    def _request(self, sentences: Iterable[Sentence], search: Search | None, seed: int) -> Request:
        survive_fork()
        chosen, seed = self._search if search is None else checked(search), whole("seed", seed)
        if self.fitness_model == "learned":
            sentences, runtime = route(sentences, self._runtime)
        else:
            # A device tries every rule on every span, so "auto" leaves rules to the CPU's kernels.
            runtime = self._runtime.for_job(0)
        model = self._models.on(runtime)
        return Request(model, runtime, chosen, seed, lambda: self._tagger, sentences)
