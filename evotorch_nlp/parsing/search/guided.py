"""The default search: the last best tree, its mutants and new trees are crossed in a pool.

1. Guided growth draws bracketings in proportion to the product of their spans' odds, by inside
   sums. A treebank grammar has its own guide for those odds, a learned model flattens its fitness,
   and under a written grammar they are even.
2. Pooled crossover is same-span crossover over the whole population at once. It takes every span
   that any individual uses, and finds the best tree and rules within just those.
3. The next generation is that tree and its offspring. Each descends from it with the chance
   `crossover`, and then has one subtree regrown with the chance `mutation`. The others grow anew.
4. While a sentence has no parse, its pool accumulates. If it has none at the end, one more
   generation pools every span.
"""

from typing import NamedTuple

import torch
from torch import Tensor

from evotorch_nlp_kernels.cpu.evolution import Schedule
from evotorch_nlp_kernels.cpu.parsing.genes import COUNT, NONE
from evotorch_nlp_kernels.cpu.selection import Migration

from ...evolve import loop
from ...evolve.fixed_point import IMPOSSIBLE
from ...evolve.ga import GA
from ...evolve.genome import Genome, Individuals, pick
from ...evolve.loop import Algorithm, State, migrates
from ...evolve.random_numbers import (
    RATE_ONE,
    Stream,
    chance,
    numbers_of,
    random,
    roulette,
    stream_keys,
)
from ...evolve.selection import migration
from ..model import ParseSpace
from . import chart, growth
from .genes import seeds
from .parses import Parses


class _Guidance(NamedTuple):
    search: GA
    migration: Migration


class GuidedGenome(Genome):
    """Trees whose spans are drawn from a guide. Each island counts as a sentence of its own."""

    def __init__(self, space: ParseSpace, guide: Tensor, islands: int) -> None:
        self.lengths, self.space, self.sums = space.lengths, space, growth.inside(space, guide)
        if islands > 1:
            owner = torch.arange(len(guide), device=guide.device).repeat_interleave(islands)
            self.space, self.sums = space.take(owner), self.sums[owner]
        self.roots = seeds(self.space)

    def has_choice(self) -> Tensor:
        return self.lengths > 0

    def mutate(self, best: Tensor, rows: Tensor, bits: Tensor) -> Tensor:
        """Copies `[B I, M, G, FIELDS]` of each island's tree, with `rows` regrown."""
        return growth.by_guide(self.space, self.sums, best, rows, bits)

    def cross(self, genes: Tensor, pool: Tensor) -> tuple[Tensor, Tensor]:
        """The best tree within the pool, and its fitness."""
        return chart.best(self.space, pool, genes[:, 0])


def _regrown(search: GA, best: Tensor, luck: Tensor) -> Tensor:
    """`[B, M]`: the gene of `best` that each individual regrows, drawn by its width.

    The first is `best` itself. One that does not descend from it regrows the root.
    `luck [streams, B, M]` has a random number of each stream for each individual.
    """
    bits = luck[Stream.MUTATE]
    rows = roulette((best[..., COUNT] - 2).clamp(min=0), bits)
    rows = torch.where(chance(bits, round(search.mutation * RATE_ONE)), rows, NONE)
    rows *= chance(luck[Stream.CROSS], round(search.crossover * RATE_ONE))
    rows[:, 0] = NONE
    return rows


def _begin(algorithm: Algorithm, genome: GuidedGenome, key: Tensor) -> State:
    size = algorithm.schedule.population
    drawing = random(key.flatten(), 0, Stream.DRAW, size)
    genes = genome.mutate(genome.roots, torch.zeros_like(drawing), drawing)
    return _crossed(genome, genes, chart.pooled(genes), key)


def _step(
    algorithm: Algorithm, genome: GuidedGenome, state: State, key: Tensor, generation: int
) -> State:
    (search, plan), size = algorithm.plan, algorithm.schedule.population
    best, fitness = state.individuals.genes.view_as(genome.roots), state.individuals.fitness
    has_parse = fitness.flatten() > IMPOSSIBLE
    is_parent = has_parse & (genome.space.lengths > 2)
    luck = numbers_of(stream_keys(key.flatten(), generation, range(Stream.MUTATE + 1), size))
    genes = genome.mutate(
        best, _regrown(search, best, luck) * is_parent[:, None], luck[Stream.DRAW]
    )
    if migrates(plan, generation):
        # A mutant has no rules yet, so it ranks as its island's best tree does.
        holders = migration(plan, fitness.expand(-1, -1, size), key, generation).flatten(1)
        everyone = genes.view(len(key), 1, -1, *best.shape[1:])
        genes = pick(everyone, holders[:, None]).view_as(genes)
    # Until an island has a parse, its pool only grows.
    pool = chart.pooled(genes) | state.carried & ~has_parse[:, None, None]
    return _crossed(genome, genes, pool, key)


def _crossed(genome: GuidedGenome, genes: Tensor, pool: Tensor, key: Tensor) -> State:
    """A generation that holds each island's best tree, and carries the pool that it came from."""
    best, fitness = (part.view(*key.shape, 1, -1) for part in genome.cross(genes, pool))
    individuals = Individuals(best, fitness, fitness[..., 0])
    return State(individuals, torch.full_like(key, genes.shape[1]), pool)


def evolve(search: GA, plan: Migration, space: ParseSpace, guide: Tensor, keys: Tensor) -> Parses:
    """`keys [B]` holds the sentences' random keys."""
    genome, size = GuidedGenome(space, guide, plan.islands), search.population // plan.islands
    # The step has individuals migrate before they are pooled, so the loop must not.
    schedule = Schedule(size, search.generations, migration=Migration(plan.islands))
    algorithm = Algorithm(_begin, _step, _Guidance(search, plan), schedule)
    best, course, last = loop.run(algorithm, genome, algorithm.island_keys(keys))
    winner = last.individuals.fitness.argmax(1)
    pool = pick(last.carried.unflatten(0, (len(keys), 1, -1)), winner[:, None])[:, 0, 0]
    genes = best.genes.view(len(keys), *genome.roots.shape[1:])
    return _widen(space, Parses(genes, best.fitness, *course, pool))


def _widen(space: ParseSpace, parses: Parses) -> Parses:
    """Give a sentence that is still without a parse one more generation, which pools every span."""
    genes, fitness, generations, evaluations, history, pool, _ = parses
    rows = (fitness == IMPOSSIBLE).nonzero()[:, 0]
    if pool is None or not len(rows):
        return parses
    rest = space.take(rows)
    pool[rows] = rest.spans()
    genes[rows], fitness[rows] = chart.best(rest, pool[rows], genes[rows])
    generations[rows] += 1
    history = torch.cat([history, fitness[:, None]], 1)
    return Parses(genes, fitness, generations, evaluations, history, pool)
