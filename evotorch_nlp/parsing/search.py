"""The choice of a search over gene tables, and the guided search."""

from collections.abc import Callable

import torch
from torch import Tensor

from evotorch_nlp_kernels.cpu.parsing.genes import COUNT, NONE
from evotorch_nlp_kernels.cpu.selection import Migration

from ..evolve import registry
from ..evolve.exact import Exact
from ..evolve.fixed import IMPOSSIBLE
from ..evolve.ga import GA
from ..evolve.islands import Islands, migration_plan
from ..evolve.keys import RATE_ONE, Stream, chance, fold, random, roulette
from ..evolve.search import Search
from ..evolve.selection import migration
from . import chart, growth, papers
from .genes import seeds
from .outcome import Outcome
from .problem import Problem


def checked(search: object) -> Search:
    search = registry.checked(search)
    core = registry.core(search)
    if not isinstance(core, GA | Exact):
        raise ValueError(
            f"the parser cannot search with {type(core).__name__}: use GA, Islands or Exact"
        )
    for name in ("coding", "tolerance") if isinstance(core, GA) else ():
        if getattr(core, name) != getattr(GA, name):
            raise ValueError(f"GA's {name} does not apply to trees: leave it out")
    return search


def solve(search: Search, problem: Problem, guide: Callable[[], Tensor], keys: Tensor) -> Outcome:
    """`keys [B]` holds the sentences' random keys."""
    core = registry.core(search)
    if not isinstance(core, GA):
        pool, none = problem.spans(), torch.zeros_like(keys)
        genes, fitness = chart.best(problem, pool, seeds(problem))
        return Outcome(genes, fitness, fitness[:, None], none, none, pool)
    plan = migration_plan(search if isinstance(search, Islands) else Islands(core, 1, migrants=0))
    keys = fold(keys[:, None], torch.arange(plan.islands, device=keys.device))
    if core.shortcuts:
        return _widen(problem, _guided(core, plan, problem, guide(), keys))
    return papers.evolve(core, plan, problem, keys)


def _regrown(search: GA, best: Tensor, key: Tensor, generation: int, size: int) -> Tensor:
    """`[B, M]`: the gene of `best` that each individual regrows, drawn by its width.

    The first is `best` itself. One that does not descend from it regrows the root.
    """
    bits = random(key, generation, Stream.MUTATE, size)
    rows = roulette((best[..., COUNT] - 2).clamp(min=0), bits)
    rows = torch.where(chance(bits, round(search.mutation * RATE_ONE)), rows, NONE)
    rows *= chance(random(key, generation, Stream.CROSS, size), round(search.crossover * RATE_ONE))
    rows[:, 0] = NONE
    return rows


def _guided(search: GA, plan: Migration, problem: Problem, guide: Tensor, keys: Tensor) -> Outcome:
    """Each generation is the last one's best tree, its mutants and new trees, crossed in a pool.

    An island counts as a sentence of its own, except when individuals migrate.
    """
    count, size = len(keys), search.population // plan.islands
    sentence = torch.arange(count, device=keys.device)
    sums = growth.inside(problem, guide)
    if plan.islands > 1:
        owner = sentence.repeat_interleave(plan.islands)
        problem, sums = problem.take(owner), sums[owner]
    key, best = keys.flatten(), seeds(problem)
    fitness, pool = torch.full_like(key, IMPOSSIBLE), torch.zeros_like(sums[:, 0], dtype=torch.bool)
    history = []
    for generation in range(search.generations + 1):
        rows = key.new_zeros(len(key), size)
        if generation:
            is_parent = (fitness > IMPOSSIBLE) & (problem.lengths > 2)
            rows = _regrown(search, best, key, generation, size) * is_parent[:, None]
        drawing = random(key, generation, Stream.DRAW, size)
        genes = growth.by_guide(problem, sums, best, rows, drawing)
        if papers.migrates(plan, generation):
            # A mutant has no rules yet, so it ranks as its island's best tree does.
            ranks = fitness.view(count, -1, 1).expand(-1, -1, size)
            holders = migration(plan, ranks, keys, generation).flatten(1)
            everyone = genes.view(count, -1, *best.shape[1:])
            genes = everyone[sentence[:, None], holders].view_as(genes)
        pool = chart.pooled(genes) | pool & (fitness == IMPOSSIBLE)[:, None, None]
        best, fitness = chart.best(problem, pool, genes[:, 0])
        history.append(fitness.view(count, -1).amax(1))
    winner = sentence * plan.islands + fitness.view(count, -1).argmax(1)
    generations = torch.full_like(winner, search.generations)
    effort = generations, (generations + 1) * size * plan.islands
    return Outcome(best[winner], history[-1], torch.stack(history, 1), *effort, pool[winner])


def _widen(problem: Problem, outcome: Outcome) -> Outcome:
    """Give a sentence that is still without a parse one more generation, which pools every span."""
    genes, fitness, history, generations, evaluations, pool, _ = outcome
    rows = (fitness == IMPOSSIBLE).nonzero()[:, 0]
    if pool is None or not len(rows):
        return outcome
    rest = problem.take(rows)
    pool[rows] = rest.spans()
    genes[rows], fitness[rows] = chart.best(rest, pool[rows], genes[rows])
    generations[rows] += 1
    history = torch.cat([history, fitness[:, None]], 1)
    return Outcome(genes, fitness, history, generations, evaluations, pool)
