"""The search of Araujo (2000; 2003, section IV).

- Growth goes top down, by probability among the rules that fit the span's length. A split falls,
  where it can, at a word that may begin the right child.
- Fitness is w * coherence + (1 - w) * log probability, with w falling from 0.99 to 0.9. Coherence
  is the log of the share of genes whose whole subtree the rules explain, after each other gene has
  paid a penalty divided by its depth.
- Crossover swaps the innermost phrase around a random word that has the same span and symbol in
  both parents. If there is none, each parent has either half regrown, and the best of four is kept.
- Mutation regrows one gene's subtree.

`crossover` and `mutation` are the shares of the population that each makes in a generation. The
answer is the best coherent individual that was ever met, and never an incoherent one.
"""

from functools import partial
from typing import NamedTuple

import torch
from torch import Tensor

from evotorch_nlp_kernels.cpu.evolution import Schedule
from evotorch_nlp_kernels.cpu.parsing.genes import FIELDS, LEFT, NONE, RIGHT
from evotorch_nlp_kernels.cpu.selection import Migration

from ...evolve import loop
from ...evolve.fixed_point import IMPOSSIBLE
from ...evolve.ga import GA
from ...evolve.genome import Genome, Individuals, pick
from ...evolve.loop import Algorithm, Best, State
from ...evolve.random_numbers import Stream, random, roulette
from ...evolve.selection import replace_unfit, scaled
from ..model import ParseSpace
from . import growth
from .genes import cross, score, seeds
from .parses import Parses

_WHOLE = 1000
_FIRST_WEIGHT, _LAST_WEIGHT = 990, 900
"""The weight of coherence in the papers' fitness, out of _WHOLE."""


class _Brood(NamedTuple):
    """How many children each generation has."""

    crosses: int
    mutants: int


class TreeGenome(Genome):
    """Individuals are flattened gene tables `[B, I, M, G FIELDS]`, grown by the grammar's rules."""

    def __init__(self, space: ParseSpace) -> None:
        self.space, self.roots = space, seeds(space)

    def has_choice(self) -> Tensor:
        return self.space.lengths > 0

    def draw(self, bits: Tensor) -> Tensor:
        roots = self.roots.flatten(1)[:, None, None].expand(*bits.shape, -1)
        return self._regrow(roots, torch.zeros_like(bits), bits)

    def cross(self, parents: Tensor, cuts: Tensor, bits: Tensor) -> Tensor:
        """Four children for each two parents, from `cuts [B, I, pairs]` and `bits [B, I, 4 pairs]`.

        Where a pair shares no phrase, they are each parent with either half of it regrown.
        """
        words = cuts % self.space.lengths[:, None, None]
        pairs = parents.view(len(words), words[0].numel(), 2, -1, FIELDS)
        children, met = cross(self.space, pairs, words.flatten(1))
        halves = children[..., 0, LEFT : RIGHT + 1].long().masked_fill(met[..., None, None], NONE)
        return self._regrow(children.repeat_interleave(2, 2), halves.view_as(bits), bits)

    def mutate(self, genes: Tensor, bits: Tensor) -> Tensor:
        """Regrow one gene of each individual. `bits [B, I, M, 2]` are random."""
        rows = bits[..., 0] % (2 * self.space.lengths - 1)[:, None, None]
        return self._regrow(genes, rows, bits[..., 1])

    def score(self, genes: Tensor, weight: int) -> Individuals:
        terms = score(self.space, genes.view(len(genes), -1, *self.roots.shape[1:]))
        return _weighed(genes, terms.view(*genes.shape[:3], 2), weight)

    def _regrow(self, genes: Tensor, rows: Tensor, bits: Tensor) -> Tensor:
        tables = genes.reshape(len(genes), rows[0].numel(), -1, FIELDS)
        tables = growth.by_rules(self.space, tables, rows.flatten(1), bits.flatten(1))
        return tables.view(*rows.shape, -1)


def _weighed(genes: Tensor, terms: Tensor, weight: int) -> Individuals:
    """w coherence + (1 - w) log probability, over 1 - w: a parse keeps its log probability."""
    return Individuals(genes, terms, terms[..., 0] * weight // (_WHOLE - weight) + terms[..., 1])


def _best_parse(individuals: Individuals) -> Best:
    genes, terms, _ = individuals
    return Best.among(genes, terms[..., 1].masked_fill(terms[..., 0] < 0, IMPOSSIBLE))


def _begin(algorithm: Algorithm, genome: TreeGenome, key: Tensor) -> State:
    size = algorithm.schedule.population
    individuals = genome.score(genome.draw(random(key, 0, Stream.DRAW, size)), _FIRST_WEIGHT)
    none = Best(genome.roots.flatten(1), torch.full_like(key[:, 0], IMPOSSIBLE))
    kept = none.unless_beaten(_best_parse(individuals))
    return State(individuals, torch.full_like(key, size), kept=kept)


def _step(
    algorithm: Algorithm, genome: TreeGenome, state: State, key: Tensor, generation: int
) -> State:
    """The best child of each pair replaces an unfit individual, and then each mutant does."""
    (crosses, mutants), schedule = algorithm.plan, algorithm.schedule
    weight = _FIRST_WEIGHT - (_FIRST_WEIGHT - _LAST_WEIGHT) * generation // schedule.generations
    individuals = _weighed(*state.individuals[:2], weight)
    bits = partial(random, key, generation)
    replacing = bits(Stream.REPLACE, 2, schedule.population).unbind(2)
    if crosses:
        chosen = roulette(scaled(individuals.fitness), bits(Stream.SELECT, 2 * crosses))
        luck = bits(Stream.CUT, crosses), bits(Stream.CROSS, 4 * crosses)
        children = genome.score(genome.cross(pick(individuals.genes, chosen), *luck), weight)
        best = children.fitness.unflatten(2, (crosses, 4)).argmax(-1)
        best += 4 * torch.arange(crosses, device=best.device)
        individuals = _admit(individuals, children.take(best), replacing[0])
    if mutants:  # They are copies of individuals that are most likely unfit.
        mutating = bits(Stream.MUTATE, mutants, 3)
        genes = pick(individuals.genes, roulette(scaled(-individuals.fitness), mutating[..., 0]))
        children = genome.score(genome.mutate(genes, mutating[..., 1:]), weight)
        individuals = _admit(individuals, children, replacing[1])
    kept = state.best().unless_beaten(_best_parse(individuals))
    return State(individuals, torch.full_like(key, 4 * crosses + mutants), kept=kept)


def _admit(individuals: Individuals, children: Individuals, bits: Tensor) -> Individuals:
    born = torch.ones_like(children.fitness, dtype=torch.bool)
    return individuals.join(children).take(replace_unfit(individuals.fitness, born, bits))


def evolve(search: GA, plan: Migration, space: ParseSpace, keys: Tensor) -> Parses:
    """`keys [B]` holds the sentences' random keys. The best parse ever met is the answer."""
    size, genome = search.population // plan.islands, TreeGenome(space)
    brood = _Brood(*(min(round(x * size), size - 1) for x in (search.crossover, search.mutation)))
    algorithm = Algorithm(_begin, _step, brood, Schedule(size, search.generations, migration=plan))
    best, course, last = loop.run(algorithm, genome, algorithm.island_keys(keys))
    population = last.individuals.genes.reshape(len(keys), -1, *genome.roots.shape[1:])
    return Parses(best.genes.view_as(genome.roots), best.fitness, *course, None, population)
