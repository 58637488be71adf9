"""The public dependency parser."""

import os
from collections.abc import Callable, Iterable, Iterator
from functools import partial
from itertools import starmap
from typing import Any, Self

import numpy as np
import torch
from nltk.parse.api import ParserI
from nltk.parse.dependencygraph import DependencyGraph
from torch import Tensor

from ..corpus.treebank import UNSET, Parsed, Paths, Row, read_parsed
from ..evolve import GA
from ..evolve.fixed_point import NAT
from ..evolve.problems.checks import whole
from ..evolve.record import Record
from ..evolve.search import Search
from ..morphology.analyses import analysis_of
from ..runtime.callers import warn_caller
from ..runtime.choice import Runtime
from ..runtime.devices import Result
from ..scoring.encoder.files import Encoder
from ..steering import Steering
from ..table.table import Table
from ..task import NUMBER, START, Call
from ..teaching import Named, Teacher, opened
from . import records, training
from .core import DependencyCore, analysed_rows, arcs_in, given_trees, require_whole
from .graphs import coded, graph_of, listed, parsed_of
from .model import ArcModel
from .parts import Parts, warnings_for
from .population import ArcPopulation
from .problem import DependencyProblem
from .space import ArcSpace, buckets

Sentence = Iterable[str] | Iterable[tuple[str, str]]
Treebank = Paths | Iterable[DependencyGraph]
Starts = Iterable[DependencyGraph | None]
ExtraFitness = Callable[[ArcPopulation], Tensor]
Callback = Callable[[ArcPopulation], object]

_STEERED = GA(population=32, generations=60)
"""The default search under a caller's fitness, which gives no sign of the words at fault."""


class DependencyParser(DependencyCore, ParserI):
    """Gives each word a head and a relation. Get one from `load` or `train`.

    It does not change once made, so threads can share it, and it can be pickled.

    >>> DependencyParser.load().parse_one(["The", "tide", "turned", "."]).pretty_print()
    ┌► det    DET    The
    ├► nsubj  NOUN   tide
    ├─ root   VERB   turned
    └► punct  PUNCT  .
    """

    @classmethod
    def load(
        cls,
        model: str | os.PathLike[str] = "en",
        device: str | torch.device = "auto",
        backend: str = "auto",
        *,
        encoder: Encoder | None = None,
        precision: str = "full",
    ) -> Self:
        """Open the parser of "en", "en-large" or "pt", or of a parser's or a pipeline's file.

        `encoder` is a folder or a name at which to find the model's encoder, in place of its own.
        With `precision="fast"`, an encoder multiplies in fewer bits where the hardware gains by it.
        """
        return super().load(model, device, backend, encoder=encoder, precision=precision)

    @classmethod
    def train(
        cls,
        treebank: Treebank,
        dev: Treebank | None = None,
        seed: int = 0,
        *,
        encoder: Encoder | None = None,
        base: "DependencyParser | Named | None" = None,
        unlabelled: Iterable[Sentence] | None = None,
        teacher: "DependencyParser | Named | None" = None,
        encoding: str | None = None,
        device: str | torch.device = "auto",
        backend: str = "auto",
        progress: bool | None = None,
    ) -> Self:
        """Learn the trees of a treebank in any language, with the tags and lemmas that it has.

        Args:
            treebank: a file of CoNLL-U, a folder or a list of them, or nltk's `DependencyGraph`s.
            dev: held-out trees, given likewise, on which the best epoch is chosen.
            seed: the same seed and data give the same model on the same machine.
            encoder: a pretrained text encoder, by its name at Hugging Face or its folder, which is
                tuned to give the tags and the arcs. It is more accurate, and far slower.
            base: a model to go on from: a dependency parser, a bundled one's name, or a file.
            unlabelled: more sentences, which `teacher` labels. The treebank may then be empty.
            teacher: another model, given as `base` is.
            encoding: that of the files. By default, it is detected.
            progress: whether to show progress. By default, only on a terminal.
        """
        runtime, seed = Runtime.choose(device, backend), whole("seed", seed)
        old = None if base is None else opened(DependencyCore, "base", base, runtime, encoder)
        teaching = Teacher.of(DependencyCore, teacher, unlabelled, runtime)
        sentences = _read(treebank, "treebank", encoding)
        held_out = [] if dev is None else _read(dev, "dev", encoding)
        if teaching:
            sentences += training.taught(teaching, sentences, progress)
        stored = training.train(sentences, held_out, seed, runtime, progress, encoder, old)
        return cls._new(*stored, device, backend)

    def __repr__(self) -> str:
        return f"<DependencyParser: {len(self.relations)} relations, {self.backend}>"

    def parse(
        self, sent: Sentence, search: Search | None = None, seed: int = 0
    ) -> Iterator[DependencyGraph]:
        """The best tree of one sentence."""
        return next(self.parse_sents([sent], search, seed))

    def parse_sents(
        self,
        sents: Iterable[Sentence],
        search: Search | None = None,
        seed: int = 0,
        *,
        extra_fitness: ExtraFitness | None = None,
        extra_max: float | None = None,
        callback: Callback | None = None,
        start: Starts | None = None,
    ) -> Iterator[Iterator[DependencyGraph]]:
        """Parse sentences of words or of (word, tag) pairs, giving one iterator for each.

        A given tag is a UPOS or an XPOS, and the word keeps it. Each sentence's result depends only
        on its own tokens, the search and the seed. With an encoder, the other sentences can sway
        the rounding of its scores.

        Args:
            extra_fitness: maps an `ArcPopulation` to nats `[B, P]`, which are added to its fitness.
            extra_max: a promise that `extra_fitness` never exceeds it. A sentence whose exact tree
                reaches it, and breaks no rule, is finished.
            callback: sees the `ArcPopulation` of each generation, and stops it by returning True.
            start: a graph or None for each sentence. No answer is less fit than its start.
        """
        steering = Steering(extra_fitness, callback, extra_max)
        found = self._each(sents, search, seed, steering, start, self._analysed, False)
        return iter([iter([graph_of(sentence)]) for sentence in found])

    def evolve(
        self,
        sentences: Iterable[Sentence],
        search: Search | None = None,
        seed: int = 0,
        nbest: int = 1,
        *,
        extra_fitness: ExtraFitness | None = None,
        extra_max: float | None = None,
        callback: Callback | None = None,
        start: Starts | None = None,
    ) -> list[Record[DependencyGraph]]:
        """Like `parse_sents`, with a record of each search: n-best, confidence and history.

        After the best tree, `nbest` has the fittest of those that differ from it in one word.
        """
        work = partial(self._records, whole("nbest", nbest, 1))
        steering = Steering(extra_fitness, callback, extra_max)
        return self._each(sentences, search, seed, steering, start, work, True)

    def fitness(self, graphs: Iterable[DependencyGraph]) -> list[float]:
        """The fitness of each tree in nats, given its words and tags. It is at most 0."""
        ids, given = self._ids, list(listed(graphs, "graphs"))
        found = [parsed_of(graph, f"graph {number}") for number, graph in enumerate(given)]
        trees = [coded(one, ids, f"graph {number}") for number, one in enumerate(found)]
        call, sentences = self._call(
            [list(map(self._hinted, x.rows)) for x in found], needs_floats=True
        )
        return self._for_each(call, sentences, self._fitness, start=trees)

    def problem(self, sentences: Iterable[Sentence]) -> DependencyProblem:
        """The sentences as a `Problem`, whose genes `[B, P, L]` are each word's head and relation.

        >>> problem = DependencyParser.load(device="cpu").problem([["The", "tide", "turned", "."]])
        >>> problem.evaluate(problem.sample(16)).shape
        torch.Size([1, 16])
        """
        call, table = self._whole_call(sentences)
        require_whole(table, "a problem")
        return DependencyProblem(call, table, analysed_rows(table, self.analyser))

    @property
    def _ids(self) -> dict[str, int]:
        return {name: i for i, name in enumerate(self.relations)}

    def _hinted(self, row: Row) -> tuple[str, str]:
        """A word with the most that the analyser knows of its tags."""
        hints = analysis_of(row, True), analysis_of(row, False), row.xpos, row.upos
        return row.form, next((x for x in hints if x in self.analyser.hints), UNSET)

    def _each(
        self,
        sentences: Iterable[Sentence],
        search: Search | None,
        seed: int,
        steering: Steering,
        start: Starts | None,
        work: Callable[[Call[ArcModel], Table], Iterable[Result]],
        confidence: bool,
    ) -> list[Result]:
        """What `work` makes of each sentence, after a warning for each that is parsed in parts."""

        def tree(number: int, graph: Any) -> list[tuple[int, int]] | None:
            name = f"start[{number}]"
            return None if graph is None else coded(parsed_of(graph, name), ids, name)

        def both(call: Call[ArcModel], table: Table) -> Iterable[tuple[Result, str | None]]:
            return zip(work(call, table), warnings_for(table), strict=True)

        search, ids = _STEERED if search is None and steering.extra_fitness else search, self._ids
        call, sentences = self._call(sentences, search, seed, steering, confidence=confidence)
        starts = None if start is None else starmap(tree, enumerate(listed(start, "start")))
        found = self._for_each(call, sentences, both, start=starts)
        for warning in filter(None, (warning for _, warning in found)):
            warn_caller(warning)
        return [result for result, _ in found]

    def _records(self, count: int, call: Call[ArcModel], table: Table) -> Iterator[Record[Any]]:
        parts, rows = Parts(table), analysed_rows(table, self.analyser)
        searches = self._searches_of(call, table, parts)
        found = records.rankings(call, parts, table.fields[NUMBER], searches, count)
        is_tree = np.isfinite(found.fitness)
        # A sentence that has no more trees repeats its best, which is then left out.
        owners = parts.owners().repeat(parts.table.lengths)
        trees = np.where(is_tree[:, None, owners], found.trees, found.trees[0])
        arcs = [arcs_in(self._with_trees(table, parts, *own)) for own in trees[is_tree.any(1)]]
        shares = table.split(parts.spread(found.confidence, 1).tolist())
        for i, scores in enumerate(found.fitness.T.tolist()):
            ranked = zip(arcs, scores[: is_tree[:, i].sum()], strict=False)
            nbest = [(graph_of(Parsed(rows[i], own[i])), nats) for own, nats in ranked]
            effort = int(found.generations[i]), int(found.evaluations[i]), found.histories[i]
            yield Record(nbest[0][0], nbest[0][1], nbest, shares[i], *effort)

    def _fitness(self, call: Call[ArcModel], table: Table) -> list[float]:
        require_whole(table, "fitness")
        found, numbers = np.zeros(len(table)), table.fields[NUMBER]
        for rows in buckets(table.lengths, call.runtime):
            space = ArcSpace(call.model, own := table.take(rows), call.runtime)
            found[rows] = space.fitness(
                given_trees(own.fields[START], numbers[rows], space)
            ).numpy()
        return (found / NAT).tolist()


def _read(treebank: Any, name: str, encoding: str | None) -> list[Parsed]:
    if isinstance(treebank, str | os.PathLike):
        return read_parsed(treebank, encoding)
    items = list(listed(treebank, name))
    if items and all(isinstance(item, str | os.PathLike) for item in items):
        return read_parsed(items, encoding)
    found = (parsed_of(graph, f"{name}[{number}]") for number, graph in enumerate(items))
    return [sentence for sentence in found if sentence.rows]
