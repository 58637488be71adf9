"""Some sentences as a problem, whose individuals are trees."""

from collections.abc import Iterable, Iterator
from functools import partial
from typing import Any, Self

import numpy as np
import torch
from torch import Tensor

from ...evolve import registry
from ...evolve.problems.checks import as_rate, check_memory, check_tensor, whole
from ...evolve.problems.problem import BlackBox, Problem, among
from ...evolve.problems.results import Generation, SearchResult, Watcher
from ...evolve.random_numbers import Stream, chance, fold, random, signed
from ...evolve.search import Search
from ...runtime.choice import survive_fork
from ...runtime.transfers import upload
from ...steering import Steering
from ...table.lists import from_tokens
from ...table.table import FORM, XPOS, Table
from ...task import Call
from .. import batches, column, trees
from ..blanks import TreeSpacing, WordPlaces
from ..grammar import MOST_WORDS
from ..model import ParseModel
from ..phrases import widened
from ..ranking import Rivals, answers_of
from ..search.solve import check_search
from . import given
from .evolution import steer
from .steered import SteeredTrees, nats
from .variation import MOST_CELLS, TreeOperators


class ParseProblem(Problem):
    """An individual is a table `[G, 3]` of a tree's phrases, where G is 2 L - 1 for L words.

    A gene is a span and its label: see `fields`. Gene 0 spans the sentence, and has label 0 if that
    is no phrase. The other phrases follow in the order of `tree.subtrees()`, and then zeros.
    `sizes [B, G]` counts the labels that a gene can take, and is 0 past the genes of a sentence.
    """

    fields = ("first", "end", "label")
    """A gene covers `words[first:end]`, and its label is an index into `labels`."""
    _gene_shape = (len(fields),)

    def __init__(self, call: Call[ParseModel], table: Table) -> None:
        """The model has read the `table`."""
        model, device, words = call.model, call.runtime.device, table.without_blanks()
        lengths, refusals = words.lengths.tolist(), model.refusals(table)
        for number, length in enumerate(lengths):
            if length > MOST_WORDS:
                raise ValueError(
                    f"sentence {number} has {length:,} words, which is over the limit of "
                    f"{MOST_WORDS}: split it"
                )
            if number in refusals:
                raise ValueError(f"in sentence {number}, {refusals[number]}")
        self._call, self._model, self._table = call, model, table
        size = max(1, 2 * int(table.lengths.max(initial=0)) - 1)
        needed = sum(48 * (length + 8) ** 2 + 16 * size for length in lengths)
        check_memory("scoring these sentences", needed, device)
        self._words = upload(torch.tensor(lengths, dtype=torch.int64), device)

        def sizes(lengths: Tensor) -> Tensor:
            return (torch.arange(size, device=device) < 2 * lengths[:, None] - 1) * len(
                model.labels
            )

        self._lay_out(sizes(self._words), call.runtime)
        if blanks := WordPlaces.of(table, device):
            self._spacing = TreeSpacing(blanks, sizes(blanks.lengths))
        self._batches: list[tuple[Tensor, TreeOperators]] = []
        filled = {i: length for i, length in enumerate(lengths) if length}
        for places in batches.alike(filled, call.search, None, call.runtime):
            space = model.space(words.take(np.array(places)), call.runtime)
            self._batches.append(
                (upload(torch.tensor(places), device), TreeOperators(model, space))
            )

    def __setstate__(self, state: dict[str, Any]) -> None:
        vars(self).update(state)
        if "_table" not in state:  # Release 2 kept lists, and searched blank tokens too.
            given = [list(zip(*x, strict=False)) or x.words for x in state["_sentences"]]
            table = from_tokens(given, XPOS)
            self._table = table.with_blank(np.zeros(table.tokens, np.bool_))

    @property
    def labels(self) -> list[tuple[str, ...]]:
        """The phrases over one span that each label stands for, outermost first. 0 has none."""
        return [label[::-1] for label in self._model.labels]

    @property
    def lengths(self) -> Tensor:
        """`[B]`: each sentence's number of tokens."""
        return upload(torch.from_numpy(self._table.lengths), self.device)

    def sample(self, population: int, seed: int = 0) -> Tensor:
        """Random parses `[B, population, G, 3]` in int64, the likelier ones more often."""
        genes = self._blank(whole("population", population, 0))
        for operators, rows, part, owners, keys in self._parts(genes, self._seeded(seed)):
            _put(genes, rows, part, operators.sample(owners, keys))
        return self._opened(genes)

    def _evaluate(self, genes: Tensor) -> Tensor:
        """A tree that is no parse scores minus infinity."""
        size = self._checked("genes", genes).shape[1]
        check_memory(f"a population of {size:,}", 8 * len(self) * size, self.device)
        empty = -torch.inf if self._model.flat_label else 0.0
        found = torch.full(genes.shape[:2], empty, dtype=torch.float64, device=self.device)
        for operators, rows, part, owners, _ in self._parts(genes, self._words):
            tables = self._tables("genes", genes, rows, part, operators)
            found[rows, part] = nats(operators.score(owners, tables)).view(len(rows), -1)
        return found

    def crossover(self, first: Tensor, second: Tensor, seed: int = 0) -> Tensor:
        """A child of each two parents: the first, with a phrase as the second has it.

        The phrase has the same span and name in both. Without one, the child is the first parent.
        """
        first, second = self._closed("first", first), self._closed("second", second)
        check_tensor("second", second, self._checked("first", first).shape, self.device)
        self._check_empty("second", second)
        children = self._blank(first.shape[1])
        for operators, rows, part, owners, keys in self._parts(first, self._seeded(seed)):
            receivers = self._tables("first", first, rows, part, operators)
            donors = self._tables("second", second, rows, part, operators)
            _put(children, rows, part, operators.cross(owners, receivers, donors, keys))
        return self._opened(children)

    def mutate(self, genes: Tensor, rate: float = 0.05, seed: int = 0) -> Tensor:
        """A copy in which each gene is removed with probability `rate`, and its words reparsed."""
        genes = self._closed("genes", genes)
        mutants, odds = self._blank(self._checked("genes", genes).shape[1]), as_rate("rate", rate)
        for operators, rows, part, owners, keys in self._parts(genes, self._seeded(seed)):
            is_hit = chance(random(keys, 0, Stream.SELECT, operators.size), odds)
            tables = self._tables("genes", genes, rows, part, operators)
            _put(mutants, rows, part, operators.mutate(owners, tables, is_hit, keys))
        return self._opened(mutants)

    def _decode(self, genes: Tensor) -> list[Any]:
        tables = self._one_each("genes", self._closed("genes", genes, is_one=True))
        found = column.from_tables(self._model, self._table, tables)
        return trees.model_trees(self._model, found, always=True)

    def encode(self, individuals: Iterable[Any]) -> Tensor:
        """The genes `[B, G, 3]` of an nltk tree for each sentence. Its tags are not read."""
        tables = torch.zeros(*self._sizes.shape, 3, dtype=torch.int64)
        sentences = self._table.without_blanks().lists(FORM)
        for row, tree in enumerate(self._one_for_each_row(individuals)):
            what, words = f"the tree of sentence {row}", sentences[row]
            tables[row] = given.encode(self._model, what, tree, words, tables.shape[1])
        return self._opened(upload(tables, self.device)[:, None])[:, 0]

    def _keys(self, seed: int) -> Tensor:
        return upload(batches.keys(self._table, seed), self.device)

    def _narrow(self, part: Self, rows: Tensor) -> None:
        part._words = self._words[rows]
        part._batches = [
            (places, TreeOperators(self._model, operators.space.take(kept)))
            for places, operators, kept in among(rows, self._batches)
        ]

    def _black_box(self, search: Search | None) -> BlackBox:
        raise TypeError(
            "a parser's individuals are trees, whose search takes no limit and no population as "
            "its start: use its generations, a callback, or one tree for each sentence"
        )

    def _checked(self, name: str, genes: Tensor) -> Tensor:
        check_tensor(name, genes, (len(self), "P", self._sizes.shape[1], 3), self.device)
        return self._check_empty(name, genes)

    def _check_empty(self, name: str, genes: Tensor) -> Tensor:
        """Empty sentences are in no batch, so their tables are checked here."""
        for rows, part in self._slices((self._words == 0).nonzero()[:, 0], genes.shape[1]):
            self._sound(name, genes, rows, part)
        return genes

    def _one_each(self, name: str, genes: Tensor) -> Tensor:
        check_tensor(name, genes, (*self._sizes.shape, 3), self.device)
        rows = torch.arange(len(self), device=self.device)
        if not len(rows):
            return genes.long()
        return self._sound(name, genes[:, None], rows, slice(0, 1))[:, 0]

    def _sound(self, name: str, genes: Tensor, rows: Tensor, part: slice) -> Tensor:
        """Some individuals of some rows, as int64, if they are trees."""
        own, lengths = genes[rows, part], self._words[rows]
        numbers = rows if self._numbers is None else self._numbers[rows]
        return given.check(self.runtime, self._model, name, own, lengths, numbers, part.start)

    def _slices(self, rows: Tensor, size: int) -> Iterator[tuple[Tensor, slice]]:
        step = max(1, MOST_CELLS // max(1, len(rows) * self._sizes.shape[1]))
        for first in range(0, size if len(rows) else 0, step):
            yield rows, slice(first, min(first + step, size))

    def _parts(
        self, genes: Tensor, keys: Tensor
    ) -> Iterator[tuple[TreeOperators, Tensor, slice, Tensor, Tensor]]:
        """A batch's rows and some of their individuals, with each one's owner and random key."""
        survive_fork()
        for batch, operators in self._batches:
            for rows, part in self._slices(batch, genes.shape[1]):
                own = fold(
                    keys[rows, None], torch.arange(part.start, part.stop, device=self.device)
                )
                owners = torch.arange(len(rows), device=self.device)[:, None].expand_as(own)
                yield operators, rows, part, owners.flatten(), own.flatten()

    def _tables(
        self, name: str, genes: Tensor, rows: Tensor, part: slice, operators: TreeOperators
    ) -> Tensor:
        return self._sound(name, genes, rows, part)[:, :, : operators.size].flatten(0, 1)

    def _solve(
        self, search: Search | None, seed: int, callback: Watcher | None, start: Tensor | None
    ) -> SearchResult:
        search = self._call.search if search is None else search
        check_search(registry.checked(search, registry.ONE_OBJECTIVE))
        Steering(callback=callback).check(search)
        start = None if start is None else self._one_each("start", start)
        model, keys, genes = self._model, self._keys(signed(seed)), self._blank(1)[:, 0]
        generations, evaluations = self._words.new_zeros(2, len(self))
        # The guided search may add a generation.
        columns = getattr(registry.core(search), "generations", -1) + 2
        history = torch.zeros(len(self), columns, dtype=torch.float64, device=self.device)
        show = callback and partial(self._show, callback)
        for rows, operators in self._batches_for(search):
            if start is None and show is None:
                answers = answers_of(search, model, operators.space, keys[rows])
            else:
                own = None if start is None else start[rows, : operators.size]
                genome = SteeredTrees(operators, Steering(), rows)
                answers = steer(search, genome, keys[rows], own, show)
            genes[rows] = widened(answers.best.tables[:, 0], genes.shape[1])
            generations[rows], evaluations[rows], steps = answers.course
            history[rows, : steps.shape[1]] = nats(steps)
        fitness = self._evaluate(genes[:, None])[:, 0]
        is_over = torch.arange(columns, device=self.device) >= generations[:, None]
        history = fitness[:, None].where(is_over, history)
        kept = max([columns - 1, 1, *(generations + 1).tolist()])
        return SearchResult(genes, fitness, generations, evaluations, history[:, :kept])

    def _batches_for(self, search: Search) -> Iterator[tuple[Tensor, TreeOperators]]:
        """The batches, cut smaller where this search and its charts need more memory."""
        population = getattr(registry.core(search), "population", 1)
        for rows, operators in self._batches:
            size = 8 * 32 * population * operators.size
            check_memory(f"a population of {population:,}", size, self.device)
            lengths = dict(enumerate(operators.space.lengths.tolist()))
            for places in batches.alike(lengths, search, self._model.grammar, self.runtime):
                some = upload(torch.tensor(places), self.device)
                yield rows[some], TreeOperators(self._model, operators.space.take(some))

    def _show(self, callback: Watcher, genome: SteeredTrees, shown: Rivals, number: int) -> object:
        genes = widened(shown.tables, self._sizes.shape[1]).clone()
        return callback(Generation(genes, nats(shown.fitness), genome.numbers.clone(), number))


def _put(genes: Tensor, rows: Tensor, part: slice, tables: Tensor) -> None:
    genes[rows, part, : tables.shape[1]] = tables.unflatten(0, (len(rows), -1))
