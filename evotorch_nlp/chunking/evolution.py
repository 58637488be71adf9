"""Evolving the labels of spans, as Atkinson and Matamala do."""

from functools import partial
from typing import NamedTuple

from torch import Tensor

from evotorch_nlp_kernels.cpu.chunking import evolution as kernels

from ..evolve import loop
from ..evolve.chain.bucket import ChainSpace
from ..evolve.chain.evolution import NO_HOOKS, Hooks
from ..evolve.genome import Individuals
from ..evolve.loop import Algorithm, Course, Watch
from ..runtime.operation import Operation
from .genome import ChunkGenome, in_buckets
from .objectives import Objectives


class Evolved(NamedTuple):
    """What `evolve` fills in. The history and the population are empty unless they are wanted."""

    labels: Tensor
    """[N]: the fittest individual that each span ever had."""
    course: Course
    """It comes with the counts of a search that runs to its end."""
    population: Tensor
    """[P, N]: the labels of the last generation."""


def evolve_with(
    hooks: Hooks, space: ChainSpace, objectives: Objectives, algorithm: Algorithm, results: Evolved
) -> None:
    """Evolve each span, with a caller's own code in the loop."""
    watch = hooks.watch and partial(_show, hooks.watch)
    is_kept, size = bool(len(results.population)), algorithm.schedule.population
    for which, genome in in_buckets(objectives, space, size, hooks.extra):
        run = loop.run(algorithm, genome, genome.bucket.spans.keys[:, None], is_kept, watch)
        genome.write(run.best.genes[:, None], results.labels[None])
        if is_kept:
            results.course.put(which, run.course)
            genome.write(run.last.individuals.genes[:, 0], results.population)


def _show(watch: Watch, genome: ChunkGenome, individuals: Individuals, generation: int) -> bool:
    """A chain's watcher takes a bucket and its alleles."""
    alleles = genome.alleles(individuals.genes[:, 0])[:, None]
    return watch(genome.bucket, individuals._replace(genes=alleles), generation)


@Operation
def evolve(
    space: ChainSpace, objectives: Objectives, algorithm: Algorithm, results: Evolved
) -> None:
    evolve_with(NO_HOOKS, space, objectives, algorithm, results)


@evolve.numba
def _(space: ChainSpace, objectives: Objectives, algorithm: Algorithm, results: Evolved) -> None:
    given = objectives.arrays(), space.lattice.arrays(), space.spans.arrays()
    labels, course, population = results
    arrays = kernels.Results(labels.numpy(), course.history.numpy(), population.numpy())
    kernels.evolve(algorithm.plan, *given, arrays, space.runtime.threads)
