"""Evolving the labels of spans, as Atkinson and Matamala do."""

from dataclasses import replace
from functools import partial
from typing import NamedTuple

from torch import Tensor

from evotorch_nlp_kernels.cpu.chunking import evolution as kernels

from ..evolve import loop
from ..evolve.chain.bucket import ChainSpace
from ..evolve.chain.evolution import NO_HOOKS, Hooks
from ..evolve.chain.lattice import Spans
from ..evolve.genome import Individuals
from ..evolve.loop import Algorithm, Course, Watch
from ..evolve.multi import MultiObjective
from ..evolve.registry import SEVERAL_OBJECTIVES
from ..runtime.choice import Runtime
from ..runtime.kernel_check import KernelCheck
from ..runtime.operation import Operation
from .genome import ChunkGenome, in_buckets
from .objectives import Objectives, sample_chunks

MOST_IN_PROGRAM = 256
"""The largest population that a Triton program holds, beside as many children."""


class Evolved(NamedTuple):
    """What `evolve` fills in. The history and the population are empty unless they are wanted."""

    labels: Tensor
    """[N]: the fittest individual that each span ever had."""
    course: Course
    """It comes with the counts of a search that runs to its end."""
    population: Tensor
    """[P, N]: the labels of the last generation."""

    @classmethod
    def blank(cls, labels: Tensor, spans: Spans, algorithm: Algorithm, is_kept: bool) -> "Evolved":
        """Outside the spans, every individual has the `labels`."""
        schedule = algorithm.schedule
        course = Course.blank(schedule, spans.starts, is_kept)
        course.generations.fill_(schedule.generations)
        course.evaluations.fill_(algorithm.evaluations)
        return cls(labels, course, labels.repeat(schedule.population * is_kept, 1))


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


def variant(algorithm: Algorithm) -> tuple[int, int] | None:
    """All that decides how the Triton kernel is compiled, or None if it cannot take the search."""
    plan = algorithm.plan
    return (plan.kind, plan.population) if plan.population <= MOST_IN_PROGRAM else None


def _check(runtime: Runtime, kind: int, population: int) -> list[Tensor]:
    search = next(
        x for x in SEVERAL_OBJECTIVES if issubclass(x, MultiObjective) and x._kind == kind
    )
    algorithm, found = search(population, 2, 0.7, 0.2)._algorithm(), []
    for pooled in (False, True):
        objectives, space = sample_chunks(replace(runtime, backend="torch"), pooled)
        space = space._replace(runtime=runtime).searched(True)
        results = Evolved.blank(space.lattice.symbols[:, 0].clone(), space.spans, algorithm, True)
        evolve(space, objectives, algorithm, results)
        found += [results.labels, results.course.history, results.population]
    return found


CHUNK_EVOLUTION = KernelCheck("chunk evolution", _check)


@evolve.triton(CHUNK_EVOLUTION, lambda _, __, algorithm, ___: variant(algorithm))
def _(space: ChainSpace, objectives: Objectives, algorithm: Algorithm, results: Evolved) -> None:
    from evotorch_nlp_kernels.cuda.chunking import evolution

    labels, (*_, history), population = results
    given = algorithm.plan, objectives.tensors(), space.lattice.tensors()
    for which, spans in space.launches(algorithm.plan.population):
        own = history if which is None else history[which]
        found = len(labels), labels, own.shape[1], own, len(population), population
        evolution.evolve(*given, spans, evolution.Results(*found))
        if which is not None:
            history[which] = own
