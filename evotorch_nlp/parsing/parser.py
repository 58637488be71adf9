"""The public parser."""

import os
from collections.abc import Callable, Iterable, Iterator
from functools import cached_property, partial
from typing import Any, Self

import numpy as np
import torch
from nltk.grammar import CFG
from nltk.parse.api import ParserI
from nltk.tree import Tree
from torch import Tensor

from ..corpus.formats.ptb import unescape
from ..evolve.problems.checks import whole
from ..evolve.record import Record
from ..evolve.search import Search
from ..runtime.callers import warn_caller
from ..runtime.choice import Runtime
from ..runtime.devices import Result
from ..runtime.routing import Workload
from ..scoring.encoder.files import Encoder
from ..scoring.encoder.precision import FULL, with_precision
from ..steering import Steering
from ..storage import PRETRAINED, Config, Tensors, encoder_of, locate
from ..table.columns import Column
from ..table.table import FAULT, FORM, PHRASES, XPOS, Table
from ..tagging import Tagger
from ..task import Call, Task
from ..teaching import Named, Teacher, as_base, opened
from . import batches, searching, training, trees
from .model import ParseModel
from .populations.population import TreePopulation
from .populations.problem import ParseProblem
from .rules.grammar_file import read_grammar
from .rules.written import WrittenModel, describe
from .search import packed
from .search.solve import check_search
from .shapes import parser_shapes
from .treebank import checked_trees

_MOST_TOKENS = 1 << 16
"""The number of tokens that are tagged, and sorted by length, at a time."""

Sentence = Iterable[str] | Iterable[tuple[str, str]]
ExtraFitness = Callable[[TreePopulation], Tensor]
Callback = Callable[[TreePopulation], object]


class Parser(Task[ParseModel], ParserI):
    """A parser that searches by evolution. Get one from `load`, `train` or `from_grammar`.

    It does not change once made, so threads can share it, and it can be pickled.

    >>> print(Parser.load().parse_one(["The", "tide", "turned", "."]))
    (ROOT (S (NP (DT The) (NN tide)) (VP (VBD turned)) (. .)))
    """

    _name = "parser"
    _shapes = staticmethod(parser_shapes)
    _gives = (PHRASES,)
    _tag_column = XPOS

    @staticmethod
    def _assemble(config: Config, tensors: Tensors, device: torch.device) -> ParseModel:
        if config["fitness"] == "grammar":
            return WrittenModel(config, device)
        return training.assemble(config, tensors, device)

    def __setstate__(self, state: dict[str, Any]) -> None:
        super().__setstate__(state)
        self._known_tags = self._model.tagset

    @classmethod
    def load(
        cls,
        model: str | os.PathLike[str] = "en-parser",
        device: str | torch.device = "auto",
        backend: str = "auto",
        *,
        encoder: Encoder | None = None,
        precision: str = "full",
    ) -> Self:
        """Open "en-parser", "en-parser-large", or a file that `save` wrote.

        `encoder` is a folder or a name at which to find the model's encoder, in place of its own.
        With `precision="fast"`, an encoder multiplies in fewer bits where the hardware gains by it.
        """
        return super().load(model, device, backend, encoder=encoder, precision=precision)

    @classmethod
    def train(
        cls,
        trees: Iterable[Tree],
        fitness: str = "learned",
        dev: Iterable[Tree] | None = None,
        seed: int = 0,
        *,
        tagger: Tagger | str | None = None,
        encoder: Encoder | None = None,
        base: "Parser | Named | None" = None,
        unlabelled: Iterable[Sentence] | None = None,
        teacher: "Parser | Named | None" = None,
        device: str | torch.device = "auto",
        backend: str = "auto",
        progress: bool | None = None,
    ) -> Self:
        """Learn from a treebank, in any language and with any labels.

        Args:
            trees: nltk trees as they come. Traces and function tags are dropped.
            fitness: "learned", or "pcfg" for rule probabilities.
            dev: held-out trees, on which the confidence is calibrated and, for "learned", the best
                epoch is chosen.
            seed: the same seed and data give the same model on the same machine.
            tagger: what tags bare words: a `Tagger`, which the model then holds, or a bundled
                one's name. By default, one is trained on the trees, going on from the base's.
            encoder: a pretrained text encoder, by its name at Hugging Face or its folder, which is
                tuned to give the learned scores. It reads only the words, and by default tags them.
            base: a learned model to go on from: a parser, a bundled one's name, or a file.
            unlabelled: more sentences, which `teacher` labels. The examples may then be none.
            teacher: another model, given as `base` is.
            progress: whether to show progress. By default, only on a terminal.
        """
        runtime, seed = Runtime.choose(device, backend), whole("seed", seed)
        old = None if base is None else opened(Parser, "base", base, runtime, encoder)
        stored = training.train(
            *(trees, fitness, dev, seed, tagger, runtime, progress),
            encoder=None if old else encoder,
            base=as_base(old, fitness),
            old_tagger=old._tagger if old else None,
            teacher=Teacher.of(Parser, teacher, unlabelled, runtime),
        )
        return cls._new(*stored, device, backend)

    @classmethod
    def from_grammar(
        cls,
        grammar: CFG | str | os.PathLike[str],
        device: str | torch.device = "auto",
        backend: str = "auto",
        *,
        encoding: str | None = None,
    ) -> Self:
        """A parser for an nltk PCFG or CFG, or for a file of rules in NLTK's notation."""
        if isinstance(grammar, CFG):
            config = describe(grammar)
        elif not isinstance(grammar, str | os.PathLike):
            raise TypeError(f"expected an nltk CFG or PCFG, or a path, not {grammar!r:.40}")
        elif isinstance(grammar, str) and "->" in grammar and not os.path.exists(grammar):
            raise ValueError("a str is a file's name: read rules with nltk's PCFG.fromstring first")
        else:
            config = read_grammar(grammar, encoding)
        return cls._new(training.header("grammar") | config, {}, device, backend)

    def __repr__(self) -> str:
        return f"<Parser: {self.fitness_model}, {self.backend}>"

    def grammar(self) -> CFG:
        """The rules as an nltk grammar. Those of "pcfg" are binarised, and end in tags."""
        return self._model.as_nltk()

    def parse(self, sent: Sentence, search: Search | None = None, seed: int = 0) -> Iterator[Tree]:
        """The best tree of one sentence, or nothing if a written grammar allows none."""
        return iter(list(next(self.parse_sents([sent], search, seed))))

    def parse_all(self, sent: Sentence, *args: Any, **kwargs: Any) -> list[Tree]:
        """A list of the best tree alone, where NLTK's chart parsers list every parse.

        For more trees, use `evolve([sent], Exact(), nbest=n)[0].nbest`.
        """
        return list(self.parse(sent, *args, **kwargs))

    def parse_sents(
        self,
        sents: Iterable[Sentence],
        search: Search | None = None,
        seed: int = 0,
        *,
        extra_fitness: ExtraFitness | None = None,
        extra_max: float | None = None,
        callback: Callback | None = None,
        start: Iterable[Tree | None] | None = None,
    ) -> Iterator[Iterator[Tree]]:
        """Parse sentences of words or of (word, tag) pairs, giving one iterator for each.

        Each one's result depends only on its own tokens, the search and the seed. Where a written
        grammar lacks a word, only that sentence's iterator raises ValueError. With an encoder, the
        other sentences can sway the rounding of its scores.

        Args:
            extra_fitness: maps a `TreePopulation` to nats `[B, P]`, which are added to its fitness.
            extra_max: a promise that `extra_fitness` never exceeds it. A sentence whose plain
                answer reaches it is finished.
            callback: sees the `TreePopulation` of each generation, and stops it by returning True.
            start: a tree or None for each sentence. No answer is less fit than its start.
        """
        call, sents = self._call(sents, search, seed, Steering(extra_fitness, callback, extra_max))
        return iter(self._analyse(call, sents, start=start))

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
        start: Iterable[Tree | None] | None = None,
    ) -> list[Record[Tree | None]]:
        """Like `parse_sents`, with a record of each search: n-best, confidence and history.

        `confidence` follows `best.subtrees()`. Where there is no parse, `best` is None.
        """
        work = partial(searching.tree_records, whole("nbest", nbest, 1))
        steering = Steering(extra_fitness, callback, extra_max)
        call, sentences = self._call(sentences, search, seed, steering, confidence=True)
        return self._warned(call, sentences, work, lambda table: table.fields[FAULT], start)

    def problem(self, sentences: Iterable[Sentence]) -> ParseProblem:
        """The sentences as a `Problem`, whose populations of trees are tensors `[B, P, G, 3]`.

        >>> problem = Parser.load(device="cpu").problem([["The", "tide", "turned", "."]])
        >>> problem.evaluate(problem.sample(16)).shape
        torch.Size([1, 16])
        """
        return ParseProblem(*self._whole_call(sentences))

    def fitness(self, trees: Iterable[Tree]) -> list[float]:
        """The fitness of each tree in nats, or minus infinity if the model cannot make it."""
        call, _ = self._call(())
        return call.model.fitness(checked_trees(trees), call.runtime)

    @staticmethod
    def _bundled_tagger(config: Config) -> str | None:
        return config.get("tagger")

    @cached_property
    def _tagger(self) -> Tagger | None:
        """None if the model reads no tags, or gives its own."""
        if name := self._bundled_tagger(self._config):
            data = locate(name).read_bytes()
        elif "tagger" in self._tensors:
            name, data = "the parser's tagger", self._tensors["tagger"].numpy().tobytes()
        else:
            return None
        # The place of an encoder is meant for the parser's own, if it has one.
        takes_place = encoder_of(data) and not self._has_encoder
        data = with_precision(data, self._config.get(PRETRAINED, {}).get("precision", FULL), name)
        return Tagger._open(data, name, *self._asked, self._encoder_place if takes_place else None)

    def _needs_encoder(self) -> bool:
        return self._has_encoder or (self._tagger is not None and self._tagger._has_encoder)

    @classmethod
    def _checked(cls, search: object) -> Search:
        check_search(search := super()._checked(search))
        return search

    def _workload(self, search: Search) -> Workload:
        # A device tries every rule on every pooled span, so "auto" leaves rules to the CPU.
        seconds = 24e-6 if self.fitness_model == "learned" else 0
        is_packed = packed.takes(search) and seconds
        checks = searching.checks(self._model) if is_packed else []
        return Workload(self._name, core_seconds=seconds, launches=400, checks=checks)

    def _group_size(self, call: Call[ParseModel], has_starts: bool) -> int:
        return _MOST_TOKENS

    def _completed(self, call: Call[ParseModel], table: Table) -> Table:
        """A sentence that lacks any tag is tagged anew, and a written grammar drops all tags."""
        words, lacks = table.words, table.lacks(XPOS)
        is_blank = np.fromiter(map(call.model.is_blank, words.names.tolist()), np.bool_)
        table = table.with_blank(is_blank[words.ids])
        if not call.model.tagset:
            return table.with_columns({XPOS: Column.missing(table.tokens)})
        if not lacks.any():
            return table
        tags = table.columns[XPOS].where(~lacks.repeat(table.lengths))
        plain = table.with_columns({FORM: words.mapped(unescape), XPOS: tags})
        return super()._completed(call, plain).with_columns({FORM: words})

    def _prepared(self, call: Call[ParseModel], table: Table) -> Table:
        read = call.model.read(self._completed(call, table), call.runtime)
        return batches.with_faults(call.model, read)

    def _batches(self, call: Call[ParseModel], table: Table) -> Iterable[Table]:
        return searching.batches_of(call, table)

    def _predict(self, call: Call[ParseModel], table: Table) -> Table:
        return searching.parsed(call, table)

    def _results(self, call: Call[ParseModel], table: Table) -> Iterable[Iterator[Tree]]:
        refusals = map(call.model.refusals(table).get, range(len(table)))
        return map(_answer, trees.model_trees(call.model, table), refusals)

    def _analyse(
        self, call: Call[ParseModel], sentences: Iterable[Any], **given: Iterable[Any] | None
    ) -> list[Iterator[Tree]]:
        def too_long(table: Table) -> Iterable[str | None]:
            return map(batches.too_long(call.model, table).get, range(len(table)))

        return self._warned(call, sentences, self._analysed, too_long, given.get("start"))

    def _warned(
        self,
        call: Call[ParseModel],
        sentences: Iterable[Any],
        work: Callable[[Call[ParseModel], Table], Iterable[Result]],
        faults: Callable[[Table], Iterable[str | None]],
        start: Iterable[Tree | None] | None,
    ) -> list[Result]:
        """What `work` makes of each sentence, after a warning for each of the batches' `faults`."""
        if isinstance(start, str | Tree) or not isinstance(start, Iterable | None):
            raise TypeError(
                f"start must be a list with a tree for each sentence, not {start!r:.40}"
            )

        def both(call: Call[ParseModel], table: Table) -> Iterable[tuple[Result, str | None]]:
            return zip(work(call, table), faults(table), strict=True)

        found = self._for_each(call, sentences, both, start=start)
        for _, fault in found:
            if fault:
                warn_caller(fault)
        return [result for result, _ in found]


def _answer(tree: Tree | None, refusal: str | None) -> Iterator[Tree]:
    if refusal:
        raise ValueError(refusal)
    if tree is not None:
        yield tree
