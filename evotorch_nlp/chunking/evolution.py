"""The multi-objective loop of Atkinson and Matamala, over whole batches of spans."""

from typing import NamedTuple

import torch
from torch import Tensor

from evotorch_nlp_kernels.cpu import chunk_evolution as kernels
from evotorch_nlp_kernels.cpu.chunk_evolution import Plan

from ..evolve.keys import RATE_ONE, Stream, chance, random
from ..evolve.lattice import Lattice, Spans, buckets
from ..evolve.multi import MultiObjective, survivors, tournament
from ..evolve.runtime import Runtime
from .genome import Genomes
from .objectives import Objectives


class Course(NamedTuple):
    """Both are empty unless they were asked for."""

    history: Tensor
    """[S, generations + 1]: the best fitness so far."""
    population: Tensor
    """[P, N]: the labels of the last generation."""


def evolve(
    search: MultiObjective,
    objectives: Objectives,
    lattice: Lattice,
    spans: Spans,
    labels: Tensor,
    keep_course: bool,
    runtime: Runtime,
) -> Course:
    """Evolve each span, and write the fittest individual that it ever had into `labels [N]`."""
    rates = (round(rate * RATE_ONE) for rate in (search.crossover, search.mutation))
    sizes = search.population, search.generations
    plan = Plan(search._kind, *sizes, next(rates), next(rates), bool(search.shortcuts))
    course = Course(
        spans.starts.new_zeros(len(spans.starts), (plan.generations + 1) * keep_course),
        labels.new_zeros(plan.population * keep_course, len(labels)),
    )
    if not len(spans.starts):
        return course
    if runtime.backend == "numba":
        results = kernels.Results(labels.numpy(), *(part.numpy() for part in course))
        starts, lengths, keys = (column.numpy() for column in spans)
        space = objectives.arrays(), lattice.arrays(), (starts, lengths, keys)
        kernels.evolve(plan, *space, results, runtime.threads)
        return course
    for which in buckets(spans.lengths, max(4 * plan.population, len(objectives.pairs))):
        genomes = Genomes(objectives, lattice, spans.take(which))
        best, history, population = _run(plan, genomes, runtime)
        genomes.write(best, labels[None])
        if keep_course:
            course.history[which] = history
            genomes.write(population, course.population)
    return course


def _take(values: Tensor, rows: Tensor) -> Tensor:
    return values.gather(1, rows[..., None].expand(-1, -1, values.shape[2]))


def breed(plan: Plan, genomes: Genomes, parents: Tensor, generation: int) -> Tensor:
    """As many children as there are `parents [B, P, L]`, who stand in order of merit."""
    key, size, lengths = genomes.bucket.spans.keys, plan.population, genomes.lengths
    pairs, child = (size + 1) // 2, torch.arange(size, device=parents.device)
    winners = tournament(random(key, generation, Stream.SELECT, 2 * pairs, 2), size)
    is_crossed = chance(random(key, generation, Stream.CROSS, pairs), plan.crossover)
    cut = 1 + random(key, generation, Stream.CUT, pairs) % (lengths - 1).clamp(min=1)
    cut = torch.where(is_crossed, cut, lengths)[:, child // 2]
    first, second = (_take(parents, winners[:, rows]) for rows in (child, child ^ 1))
    children = genomes.cross(first, second, cut)
    return genomes.mutate(children, random(key, generation, Stream.MUTATE, size, 4), plan.mutation)


def _run(plan: Plan, genomes: Genomes, runtime: Runtime) -> tuple[Tensor, Tensor, Tensor]:
    bucket, objectives = genomes.bucket, genomes.objectives
    alleles = bucket.draw(random(bucket.spans.keys, 0, Stream.DRAW, plan.population, bucket.length))
    if plan.warm:
        alleles[:, 0] = 0
    born = genomes.express(alleles)
    genes, scores = born[:, :0], born.new_zeros(len(born), 0, 2)
    best, history = born[:, :1], [objectives.total(genomes.score(born[:, :1]))]
    for generation in range(plan.generations + 1):
        if generation:
            born = breed(plan, genomes, genes, generation)
        found = genomes.score(born)
        # Crowding may drop the fittest from a full front, so it is kept aside.
        top, row = objectives.total(found).max(1, keepdim=True)
        best = torch.where((top > history[-1])[..., None], _take(born, row), best)
        history.append(top.maximum(history[-1]))
        genes, scores = torch.cat([genes, born], 1), torch.cat([scores, found], 1)
        rows = survivors(plan.kind, scores, objectives.weights, plan.population, runtime)
        genes, scores = _take(genes, rows), _take(scores, rows)
    return best, torch.cat(history[1:], 1), genes
