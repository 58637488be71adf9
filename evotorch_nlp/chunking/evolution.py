"""Evolving the labels of spans, as Atkinson and Matamala do."""

from typing import NamedTuple

from torch import Tensor

from evotorch_nlp_kernels.cpu.chunking import evolution as kernels

from ..evolve import loop
from ..evolve.chain.bucket import ChainSpace
from ..evolve.loop import Algorithm
from ..runtime.operation import Operation
from .genome import in_buckets
from .objectives import Objectives


class Evolved(NamedTuple):
    """What `evolve` fills in. The last two are empty unless they are wanted."""

    labels: Tensor
    """[N]: the fittest individual that each span ever had."""
    history: Tensor
    """[S, generations + 1]: the best fitness so far."""
    population: Tensor
    """[P, N]: the labels of the last generation."""


@Operation
def evolve(
    space: ChainSpace, objectives: Objectives, algorithm: Algorithm, results: Evolved
) -> None:
    is_kept, size = bool(len(results.population)), algorithm.schedule.population
    for which, genome in in_buckets(objectives, space, size):
        run = loop.run(algorithm, genome, genome.bucket.spans.keys[:, None], is_kept)
        genome.write(run.best.genes[:, None], results.labels[None])
        if is_kept:
            results.history[which] = run.course.history
            genome.write(run.last.individuals.genes[:, 0], results.population)


@evolve.numba
def _(space: ChainSpace, objectives: Objectives, algorithm: Algorithm, results: Evolved) -> None:
    given = objectives.arrays(), space.lattice.arrays(), space.spans.arrays()
    arrays = kernels.Results(*(part.numpy() for part in results))
    kernels.evolve(algorithm.plan, *given, arrays, space.runtime.threads)
