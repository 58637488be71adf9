"""The steered search: whole trees evolve from the model's own answer, a start, and their repair."""

from collections.abc import Callable
from typing import NamedTuple

import torch
from torch import Tensor
from torch.nn.functional import pad

from evotorch_nlp_kernels.cpu.evolution import Schedule

from ...evolve import loop, registry
from ...evolve.fixed_point import IMPOSSIBLE
from ...evolve.ga import GA
from ...evolve.genome import Individuals, pick
from ...evolve.loop import Algorithm, Course, State
from ...evolve.problems.checks import check_memory
from ...evolve.random_numbers import RATE_ONE, Stream, chance, random, roulette
from ...evolve.search import Search
from ...evolve.selection import displace, scaled
from ..phrases import END
from ..ranking import Answers, Rivals, answers_of
from ..search.solve import plan_of
from .repair import repair
from .steered import SteeredTrees

Show = Callable[[SteeredTrees, Rivals, int], object]
"""Sees a generation and its number. A true result stops its sentences."""


class _Outset(NamedTuple):
    search: GA
    tables: Tensor
    """[B, G, 3]: the best trees so far."""


def _owners(genome: SteeredTrees, like: Tensor) -> Tensor:
    return genome.rows[:, None, None].expand_as(like).flatten()


def _scored(genome: SteeredTrees, tables: Tensor, like: Tensor) -> Individuals:
    """From a flat list of tables to individuals with the axes of `like [B, I, P]`."""
    fitness = genome.score(genome.rows, tables.unflatten(0, (len(like), -1)))[0].fitness
    return Individuals(tables.reshape(*like.shape, -1), like[..., None], fitness.view_as(like))


def _mutants(genome: SteeredTrees, tables: Tensor, bits: Tensor, wanted: Tensor) -> Tensor:
    """One gene of each tree that is `wanted [B, I, P]` is drawn again."""
    counts = (tables[..., END] > 0).sum(1, keepdim=True)
    is_hit = torch.arange(tables.shape[1], device=bits.device) == bits.view(-1, 1) % counts
    given = tables, is_hit & wanted.view(-1, 1), bits.flatten()
    return genome.operators.mutate(_owners(genome, bits), *given)


def _begin(algorithm: Algorithm, genome: SteeredTrees, key: Tensor) -> State:
    """The best tree so far, then its mutants and random trees by turns."""
    size = algorithm.schedule.population
    bits = random(key, 0, Stream.DRAW, size)
    place, owners = torch.arange(size, device=key.device).expand_as(bits), _owners(genome, bits)
    tables = _mutants(genome, algorithm.plan.tables[owners], bits, place % 2 == 1)
    if size > 2:
        is_new = ((place % 2 == 0) & (place > 0)).flatten()
        tables[is_new] = genome.operators.sample(owners[is_new], bits.flatten()[is_new])
    return State(_scored(genome, tables, bits), torch.full_like(key, size))


def _step(
    algorithm: Algorithm, genome: SteeredTrees, state: State, key: Tensor, generation: int
) -> State:
    """Children of parents drawn by fitness replace the least fit, where they are fitter."""
    search, size, parents = algorithm.plan.search, algorithm.schedule.population, state.individuals
    chosen = roulette(scaled(parents.fitness), random(key, generation, Stream.SELECT, 2 * size))
    first, second = (
        pick(parents.genes, half).view(-1, genome.operators.size, 3) for half in chosen.chunk(2, 2)
    )
    crossing, mutating = (random(key, generation, x, size) for x in (Stream.CROSS, Stream.MUTATE))
    second = second.where(
        chance(crossing, round(search.crossover * RATE_ONE)).view(-1, 1, 1), first
    )
    tables = genome.operators.cross(_owners(genome, crossing), first, second, crossing.flatten())
    tables = _mutants(genome, tables, mutating, chance(mutating, round(search.mutation * RATE_ONE)))
    children = _scored(genome, tables, crossing)
    holders = displace(parents.fitness, children.fitness, size - 1)
    return State(parents.join(children).take(holders), torch.full_like(key, size))


def _as_rivals(individuals: Individuals) -> Rivals:
    return Rivals(
        individuals.genes.flatten(1, 2).unflatten(2, (-1, 3)), individuals.fitness.flatten(1)
    )


def _evolve(
    search: Search, genome: SteeredTrees, keys: Tensor, best: Rivals, show: Show | None
) -> tuple[Rivals, Course, Rivals]:
    """The best trees, the course of the search, and its last generation."""
    core, plan = registry.core(search), plan_of(search)
    assert isinstance(core, GA)
    schedule = Schedule(core.population // plan.islands, core.generations, migration=plan)
    algorithm = Algorithm(_begin, _step, _Outset(core, best.tables[:, 0]), schedule)

    def watch(genome: SteeredTrees, individuals: Individuals, generation: int) -> bool:
        return bool(show and show(genome, _as_rivals(individuals), generation))

    found, course, last = loop.run(
        algorithm, genome, algorithm.island_keys(keys), watch=watch if show else None
    )
    best = Rivals(found.genes.view_as(best.tables), found.fitness[:, None])
    return best, course, _as_rivals(last.individuals)


def steer(
    search: Search, genome: SteeredTrees, keys: Tensor, start: Tensor | None, show: Show | None
) -> Answers:
    """`start [B, G, 3]` has a tree or zeros for each sentence. No answer is less fit than it."""
    model, space, rows, core = genome.model, genome.space, genome.rows, registry.core(search)
    if isinstance(core, GA):
        size = 8 * 24 * core.population * len(rows) * genome.operators.size
        check_memory(f"a population of {core.population:,}", size, rows.device)
    plain = answers_of(search, model, space, keys)
    if not isinstance(core, GA):  # Exact() takes the chart's tree, whatever the start.
        return plain
    has_parse, extra = plain.best.fitness > IMPOSSIBLE, genome.extra(rows, plain.best.tables)
    best = Rivals(plain.best.tables, plain.best.fitness + extra * has_parse)
    is_open = torch.ones_like(has_parse)
    if (enough := genome.steering.enough) is not None:
        is_open = ~has_parse | (extra < enough)
    if start is not None:
        start = start[:, None].where(start[:, None, :1, END, None] > 0, best.tables)
        rival, more = genome.score(rows, start)
        wins = rival.fitness > best.fitness
        tables = rival.tables.where(wins[..., None, None], best.tables)
        best, extra = Rivals(tables, rival.fitness.maximum(best.fitness)), more.where(wins, extra)
    history = best.fitness.repeat(1, core.generations + 1)
    course = Course(torch.zeros_like(rows), plain.course.evaluations.clone(), history)
    population = Rivals(best.tables, best.fitness)
    if len(rows := rows[is_open[:, 0]]):
        rest, outset = genome.take(rows), best.rows(rows)
        if genome.steering.extra_fitness:
            outset = repair(rest, outset, extra[rows, 0])
        found, part, last = _evolve(search, rest, keys[rows], outset, show)
        course.put(rows, part._replace(evaluations=part.evaluations + course.evaluations[rows]))
        room = last.fitness.shape[1] - 1
        population = Rivals(
            pad(best.tables, (0, 0, 0, 0, 0, room)), pad(best.fitness, (0, room), value=IMPOSSIBLE)
        )
        for whole, values in zip((*best, *population), (*found, *last), strict=True):
            whole[rows] = values
    return Answers(best, course, plain.plain, population)
