"""Searching a caller's own problem."""

from functools import partial

import torch
from torch import Tensor
from torch.nn.functional import pad

from .. import loop, registry
from ..chain.lattice import buckets
from ..exact import Exact
from ..fixed_point import NAT
from ..ga import GA
from ..genome import Individuals
from ..loop import Algorithm, Course
from ..multi import NSGA2, MultiObjective
from ..pareto import copies, dominance, slices, sorted_by
from ..search import Search
from .checks import check_memory
from .own_genome import OwnGenome, OwnMultiGenome
from .results import Generation, SearchResult, Watcher, says_stop

_TENSORS = 12
"""About how many tensors of a population's size a generation holds at once."""


def solve_own(
    genome: OwnGenome,
    search: Search | None,
    keys: Tensor,
    callback: Watcher | None,
    start: Tensor | None,
) -> SearchResult:
    """Search all the rows, in buckets of like length."""
    genome.start, width = start, genome.fitness.width
    if search is None or isinstance(search, MultiObjective):
        genome, search = _suited(genome, search)
    algorithm = _algorithm(search, genome)
    schedule, is_multi = algorithm.schedule, isinstance(search, MultiObjective)
    cells = schedule.migration.islands * schedule.population * max(schedule.bits, 1)
    needed = 8 * (cells * genome.length * _TENSORS + len(keys) * (schedule.generations + 1))
    check_memory(f"{type(search).__name__} on this problem", needed, keys.device)

    genes, fitness = keys.new_zeros(len(keys), width), keys.new_zeros(len(keys)).double()
    course = Course.blank(schedule, keys, True)
    course = course._replace(history=course.history.double())
    fronts: dict[int, tuple[Tensor, Tensor]] = {}
    watch = callback and partial(_show, callback, is_multi)
    for rows in buckets(genome.lengths.clamp(min=1), 2 * cells):
        part = genome.take(rows, max(1, int(genome.lengths[rows].max())))
        run = loop.run(algorithm, part, algorithm.island_keys(keys[rows]), watch=watch)
        genes[rows, : part.length], fitness[rows] = part.decode(run.best.genes)[:, 0], run.best[1]
        course.put(rows, run.course)
        if is_multi:
            fronts.update(zip(rows.tolist(), _fronts(part, run), strict=True))
    effort = course.generations, course.evaluations, course.history / NAT
    found = [[fronts[row][i] for row in range(len(keys))] if is_multi else None for i in (0, 1)]
    return SearchResult(genes, fitness / NAT, *effort, *found)


def _suited(genome: OwnGenome, search: Search | None) -> tuple[OwnGenome, Search]:
    """One call of the fitness, on one individual, tells how many objectives it has."""
    if not len(genome):
        return genome, search or GA()
    values = genome.fitness(torch.zeros_like(genome.sizes[:1, None]), genome.numbers[:1])
    if values.dim() == 2:
        if search is None:
            return genome, GA()
        raise TypeError(
            f"{type(search).__name__} needs several objectives, and the fitness has one: "
            "return [b, P, M], or use GA(), CHC(), Annealing() or Islands()"
        )
    return OwnMultiGenome(genome, values.shape[2]), search or NSGA2()


def _algorithm(search: Search, genome: OwnGenome) -> Algorithm:
    if isinstance(search, Exact):
        raise TypeError("Exact() needs a model's own problem: use an evolutionary search, as GA()")
    algorithm = registry.algorithm(registry.checked(search, list(registry.SEARCHES.values())))
    schedule = algorithm.schedule
    bits = int(pad(genome.sizes, (0, 0, 0, 1), value=2).max() - 1).bit_length()
    # Equal fitness may be a plateau, so only a tolerance above zero stops a row.
    return algorithm.scheduled(bits=schedule.bits and bits, tolerance=schedule.tolerance or -1)


def _show(
    callback: Watcher, is_multi: bool, genome: OwnGenome, individuals: Individuals, generation: int
) -> bool:
    genes = pad(genome.decode(individuals.genes), (0, genome.fitness.width - genome.length))
    fitness, rows = individuals.fitness.flatten(1) / NAT, genome.numbers.clone()
    objectives = individuals.terms[:, 0].clone() if is_multi else None
    return says_stop(callback(Generation(genes, fitness, rows, generation, objectives)))


def _fronts(genome: OwnGenome, run: loop.Run) -> list[tuple[Tensor, Tensor]]:
    """The objectives and genes of each row's distinct, undominated individuals."""
    best, last = genome.score(run.best.genes[:, None]), run.last.individuals
    genes, values = (torch.cat([best[i], last[i][:, 0]], 1) for i in (0, 1))
    is_beaten = torch.cat([dominance(part, part).any(1) for part in slices(values)])
    order = sorted_by(*(-values).unbind(2))
    kept = (~is_beaten & ~copies(values)).gather(1, order)
    genes = pad(genes, (0, genome.fitness.width - genome.length))
    chosen = (places[is_kept] for places, is_kept in zip(order, kept, strict=True))
    return [(values[row, places], genes[row, places]) for row, places in enumerate(chosen)]
