"""The search of Araujo (2000; 2003, section IV)."""

from typing import NamedTuple

import torch
from torch import Tensor

from evotorch_nlp_kernels.cpu.parsing.genes import FIELDS, LEFT, NONE, RIGHT
from evotorch_nlp_kernels.cpu.selection import Migration

from ..evolve.bucket import Herd
from ..evolve.fixed import IMPOSSIBLE
from ..evolve.ga import GA
from ..evolve.keys import Stream, random, roulette
from ..evolve.operators import replace_unfit
from ..evolve.selection import migration, scaled
from . import growth
from .genes import cross, score, seeds
from .outcome import Outcome
from .problem import Problem

_WHOLE = 1000
_FIRST_WEIGHT, _LAST_WEIGHT = 990, 900
"""The weight of coherence in the papers' fitness, out of _WHOLE."""


def migrates(plan: Migration, generation: int) -> bool:
    return plan.senders > 0 and generation > 0 and generation % plan.every == 0


class _Breeder(NamedTuple):
    """The papers' operators for one generation, over herds `[B, I, M]` of flattened tables."""

    problem: Problem
    keys: Tensor
    generation: int
    weight: int

    def weigh(self, terms: Tensor) -> Tensor:
        """w coherence + (1 - w) log probability, over 1 - w: a parse keeps its log probability."""
        return terms[..., 0] * self.weight // (_WHOLE - self.weight) + terms[..., 1]

    def random(self, stream: Stream, *shape: int) -> Tensor:
        return random(self.keys, self.generation, stream, *shape)

    def regrow(self, genes: Tensor, rows: Tensor, keys: Tensor) -> tuple[Tensor, Tensor]:
        """The tables `[B, I, M, G FIELDS]` with `rows` regrown, and their terms."""
        tables = genes.reshape(len(genes), rows[0].numel(), -1, FIELDS)
        tables = growth.by_rules(self.problem, tables, rows.flatten(1), keys.flatten(1))
        return tables.view(*rows.shape, -1), score(self.problem, tables).view(*rows.shape, 2)

    def crossed(self, herd: Herd, count: int) -> tuple[Tensor, Tensor]:
        """The best child of each of `count` pairs.

        A pair that shares no phrase has four: each parent with either half of it regrown.
        """
        chosen = roulette(scaled(herd.fitness), self.random(Stream.SELECT, 2 * count))
        words = self.random(Stream.CUT, count) % self.problem.lengths[:, None, None]
        parents = _take(herd.genes, chosen).view(len(words), words[0].numel(), 2, -1, FIELDS)
        children, met = cross(self.problem, parents, words.flatten(1))
        halves = children[..., 0, LEFT : RIGHT + 1].long().masked_fill(met[..., None, None], NONE)
        keys = self.random(Stream.CROSS, 4 * count)
        genes, terms = self.regrow(children.repeat_interleave(2, 2), halves.view_as(keys), keys)
        best = self.weigh(terms).unflatten(2, (count, 4)).argmax(-1)
        best += 4 * torch.arange(count, device=best.device)
        return _take(genes, best), _take(terms, best)

    def mutated(self, herd: Herd, count: int) -> tuple[Tensor, Tensor]:
        """Copies of `count` individuals, most likely unfit ones, each with one gene regrown."""
        bits = self.random(Stream.MUTATE, count, 3)
        genes = _take(herd.genes, roulette(scaled(-herd.fitness), bits[..., 0]))
        rows = bits[..., 1] % (2 * self.problem.lengths - 1)[:, None, None]
        return self.regrow(genes, rows, bits[..., 2])


def _take(values: Tensor, rows: Tensor) -> Tensor:
    """`[B, I, M, X]` from `values [B, I, P, X]` and `rows [B, I, M]`."""
    starts = torch.arange(0, values[..., 0].numel(), values.shape[2], device=rows.device)
    index = (rows + starts.view(*rows.shape[:2], 1)).flatten()
    return values.flatten(0, 2).index_select(0, index).unflatten(0, rows.shape)


def evolve(search: GA, plan: Migration, problem: Problem, keys: Tensor) -> Outcome:
    """`keys [B, I]` holds the islands' random keys. The best parse ever met is kept aside."""
    size = search.population // plan.islands
    crosses = min(round(search.crossover * size), size - 1)
    mutants = min(round(search.mutation * size), size - 1)
    sentence, roots = torch.arange(len(keys), device=keys.device), seeds(problem)
    best, fitness = roots.flatten(1), torch.full_like(sentence, IMPOSSIBLE)
    history = []
    for generation in range(search.generations + 1):
        fall = (_FIRST_WEIGHT - _LAST_WEIGHT) * generation // max(search.generations, 1)
        breeder = _Breeder(problem, keys, generation, _FIRST_WEIGHT - fall)
        if not generation:
            bits = breeder.random(Stream.DRAW, size)
            genes = best[:, None, None].expand(*bits.shape, -1)
            genes, terms = breeder.regrow(genes, torch.zeros_like(bits), bits)
        herd = Herd(genes, terms, breeder.weigh(terms))
        if generation:
            replacing = breeder.random(Stream.REPLACE, 2, size).unbind(2)
            steps = zip((breeder.crossed, breeder.mutated), (crosses, mutants), strict=True)
            for (breed, count), bits in zip(steps, replacing, strict=True):
                herd = _admit(breeder, herd, *breed(herd, count), bits) if count else herd
        genes, terms, _ = herd
        parses = terms[..., 1].masked_fill(terms[..., 0] < 0, IMPOSSIBLE)
        top, row = parses.flatten(1).max(1)
        best = torch.where((top > fitness)[:, None], genes.flatten(1, 2)[sentence, row], best)
        fitness = fitness.maximum(top)
        history.append(torch.where(fitness > IMPOSSIBLE, fitness, herd.fitness.amax((1, 2))))
        if migrates(plan, generation):
            holders = migration(plan, herd.fitness, keys, generation).flatten(1)[:, None]
            genes, terms = (_take(x.flatten(1, 2)[:, None], holders).view_as(x) for x in herd[:2])
    generations = torch.full_like(sentence, search.generations)
    effort = generations, plan.islands * (size + generations * (4 * crosses + mutants))
    population = genes.reshape(len(keys), -1, *roots.shape[1:])
    return Outcome(best.view_as(roots), fitness, torch.stack(history, 1), *effort, None, population)


def _admit(breeder: _Breeder, herd: Herd, genes: Tensor, terms: Tensor, bits: Tensor) -> Herd:
    """The herd after these children have replaced unfit individuals."""
    children = Herd(genes, terms, breeder.weigh(terms))
    size, count = herd.fitness.shape[-1], genes.shape[2]
    numbers = torch.arange(size + count, device=bits.device).expand(*bits.shape[:2], -1)[..., None]
    old, new = numbers.split([size, count], 2)
    born = torch.ones_like(children.fitness, dtype=torch.bool)
    kept = replace_unfit(Herd(old, old, herd.fitness), Herd(new, new, children.fitness), born, bits)
    everyone, rows = herd.join(children), kept.genes[..., 0]
    return Herd(_take(everyone.genes, rows), _take(everyone.terms, rows), kept.fitness)
