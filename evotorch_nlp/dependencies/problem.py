"""Sentences as a problem, whose populations of dependency trees are tensors."""

from collections.abc import Iterable, Sequence
from copy import copy
from functools import partial
from typing import Any, Self

import torch
from torch import Tensor
from torch.nn.functional import pad

from evotorch_nlp_kernels.cpu.dependencies.evolution import PENALTY

from ..corpus.treebank import Arc, Parsed, Row, tree_fault
from ..evolve import registry
from ..evolve.exact import Exact
from ..evolve.fixed_point import NAT
from ..evolve.genome import Individuals, IntegerGenome
from ..evolve.problems.checks import check_memory
from ..evolve.problems.problem import BlackBox, Problem, among
from ..evolve.problems.results import Generation, SearchResult, Watcher, says_stop
from ..evolve.search import Search
from ..runtime.transfers import upload
from ..table.table import Table
from ..task import Call
from .evolution import evolve
from .genome import ArcGenome, repaired
from .graphs import DrawnGraph, coded, graph_of, parsed_of
from .model import UNFIT
from .rules import faults
from .searching import WIDE_ALLELES, genome_of
from .space import STEERED_CELLS, ArcSpace, Trees, buckets


class _AllAlleles(IntegerGenome):
    """Some sentences of a problem, with the score of every head and relation."""

    is_coded = False

    def __init__(self, space: ArcSpace, call: Call[Any], sizes: Tensor) -> None:
        rows, (count, length) = torch.arange(len(sizes)), space.mask.shape
        self.likely = genome_of(space, rows, None, call.runtime, WIDE_ALLELES)
        super().__init__(sizes[:, :length].clamp(min=1), self.likely.lengths)
        self.count = len(call.model.relations)
        self.codes = self.likely.alleles.heads * self.count + self.likely.alleles.relations
        table = torch.empty(count, length, (length + 1) * self.count, dtype=torch.int32)
        heads = torch.arange(length + 1).expand(count, length, -1)
        for part in rows.split(max(1, (1 << 21) // table[0].numel())):
            table[part] = space.scores(part, heads[part]).flatten(2).int()
        self._scores = upload(table, sizes.device)

    def take(self, rows: Tensor) -> "_AllAlleles":
        part = copy(self)
        IntegerGenome.__init__(part, self.sizes[rows], self.lengths[rows])
        part.likely, part.codes, part._scores = (
            self.likely.take(rows),
            self.codes[rows],
            self._scores[rows],
        )
        return part

    def draw(self, bits: Tensor) -> Tensor:
        return self.likely.chosen(self.codes, self.likely.draw(bits))

    def score(self, genes: Tensor) -> Individuals:
        """The fitness is in nats."""
        terms = self.likely.chosen(self._scores, genes)
        marks, is_tree = faults(self.likely.words, genes // self.count, genes % self.count)
        nats = (terms - PENALTY * marks).sum(2).double() / NAT
        return Individuals(genes, terms, nats.where(is_tree & (terms > UNFIT).all(2), -torch.inf))

    def trees(self, genes: Tensor) -> Tensor:
        exact = (self.codes[..., 0] * self.mask)[:, None]
        genes = genes.where(self.likely.chosen(self._scores, genes) > UNFIT, exact)
        return repaired(genes, exact, lambda own: own // self.count, self.mask)


class DependencyProblem(Problem):
    """A word's allele is `head * len(relations) + relation`, with head 0 for the root.

    What is no tree with one root has the fitness minus infinity. `sample`, `crossover` and
    `mutate` give trees.
    """

    def __init__(self, call: Call[Any], table: Table, rows: Sequence[Sequence[Row]]) -> None:
        self._call, self._table, self._rows = call, table, rows
        self.relations: list[str] = list(call.model.relations)
        """The relations' names, by their ids."""
        lengths = torch.from_numpy(table.lengths)[:, None]
        is_word = torch.arange(int(table.lengths.max(initial=1))) < lengths
        sizes = is_word * (lengths + 1) * len(self.relations)
        check_memory("this problem", 4 * int(sizes.sum()), call.runtime.device)
        self._lay_out(upload(sizes, call.runtime.device), call.runtime)

    def _space(self, rows: Any) -> ArcSpace:
        return ArcSpace(self._call.model, self._table.take(rows), self.runtime)

    def _pieces(self, size: int) -> Any:
        """The sentences' scores are kept from the first call on."""
        if not self._buckets[1]:
            for own in buckets(self._table.lengths, self.runtime.host):
                rows = upload(torch.from_numpy(own), self.device)
                genome = _AllAlleles(self._space(own), self._call, self._sizes[rows])
                self._buckets[1].append((rows, genome))
        for rows, genome in self._buckets[1]:
            # The definition of the rules takes room for each two words of each individual.
            cells = genome.length ** (1 if self.runtime.has_cpu_kernels else 2)
            step = max(1, (1 << 22) // (len(rows) * cells))
            for first in range(0, size, step):
                yield rows, slice(first, min(first + step, size)), genome

    def _narrow(self, part: Self, rows: Tensor) -> None:
        part._table = self._table.take(rows.cpu().numpy())
        next(self._pieces(1), None)
        part._buckets = 0, [(x, whole.take(y)) for x, whole, y in among(rows, self._buckets[1])]

    def _black_box(self, search: Search | None) -> BlackBox:
        return BlackBox(self.evaluate, None, self._made_valid, True)

    def _evaluate(self, genes: Tensor) -> Tensor:
        return super()._evaluate(genes).masked_fill_((self._lengths == 0)[:, None], 0)

    def _measure(self, genome: _AllAlleles, genes: Tensor) -> Tensor:
        return genome.score(genes).fitness

    def _valid(self, genome: _AllAlleles, genes: Tensor) -> Tensor:
        return genome.trees(genes)

    def _keys(self, seed: int) -> Tensor:
        keys = super()._keys(seed)
        for rows, _, genome in self._pieces(1):
            keys[rows] = genome.likely.keys(seed)
        return keys

    def _trees(self, name: str, genes: Tensor) -> list[list[Arc]]:
        found = []
        for number, codes in enumerate(super()._decode(self._one_each(name, genes))):
            pairs = (divmod(code, len(self.relations)) for code in codes)
            found.append([Arc(head, self.relations[relation]) for head, relation in pairs])
            if codes and (fault := tree_fault([arc.head for arc in found[-1]])):
                raise ValueError(f"in row {number} of {name}, {fault[1]}: give a tree")
        return found

    def _decode(self, genes: Tensor) -> list[DrawnGraph]:
        return list(map(graph_of, map(Parsed, self._rows, self._trees("genes", genes))))

    def encode(self, individuals: Iterable[Any]) -> Tensor:
        """The genes `[B, L]` of a `DependencyGraph` for each sentence."""
        ids, rows = {name: i for i, name in enumerate(self.relations)}, []
        for number, graph in enumerate(self._one_for_each_row(individuals)):
            pairs = coded(parsed_of(graph, name := f"graph {number}"), ids, name)
            rows.append([head * len(ids) + relation for head, relation in pairs])
        return super().encode(rows)

    def _solve(
        self, search: Search | None, seed: int, callback: Watcher | None, start: Tensor | None
    ) -> SearchResult:
        search = registry.checked(search or self._call.search, registry.ONE_OBJECTIVE)
        is_exact, count = isinstance(search, Exact), len(self.relations)
        if is_exact and callback:
            raise ValueError("Exact() cannot use callback: use an evolutionary search, as GA()")
        if start is not None:
            self._trees("start", start)
            start = self._one_each("start", start).cpu()
        columns = 1 if is_exact else registry.algorithm(search).schedule.generations + 1
        genes, history = torch.zeros_like(self._sizes), self._sizes.new_zeros(len(self), columns)
        effort = self._sizes.new_zeros(2, len(self))
        for own in buckets(self._table.lengths, self.runtime.host, STEERED_CELLS):
            space, rows = self._space(own), upload(torch.from_numpy(own), self.device)
            length = space.mask.shape[1]
            if is_exact:
                genes[rows, :length] = (space.exact.heads * count + space.exact[1]).to(self.device)
                history[rows, 0], effort[1, rows] = space.fitness(space.exact).to(self.device), 1
                continue
            given = None if start is None else start[own, :length]
            trees = None if given is None else Trees(given // count, given % count)
            genome = genome_of(
                space, torch.arange(len(own)), search, self.runtime, WIDE_ALLELES, trees
            )
            genome.numbers = rows
            best, course = evolve(genome, search, seed, callback and partial(self._show, callback))
            genes[rows], history[rows] = self._codes(genome, best.genes), course.history
            effort[0, rows], effort[1, rows] = course.generations, course.evaluations
        nats = history.double() / NAT
        return SearchResult(genes, nats[:, -1], effort[0], effort[1], nats)

    def _codes(self, genome: ArcGenome, genes: Tensor) -> Tensor:
        codes = genome.heads(genes) * len(self.relations) + genome.relations(genes)
        return pad(codes, (0, self._sizes.shape[1] - genome.length))

    def _show(
        self, callback: Watcher, genome: ArcGenome, individuals: Individuals, generation: int
    ) -> bool:
        genes, nats = self._codes(genome, genome.decode(individuals.genes)), individuals.fitness
        shown = Generation(
            genes, nats.flatten(1).double() / NAT, genome.numbers.clone(), generation
        )
        return says_stop(callback(shown))
