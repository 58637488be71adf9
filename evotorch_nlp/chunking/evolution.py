"""Evolving the labels of spans, as Atkinson and Matamala do."""

from typing import NamedTuple

from torch import Tensor

from evotorch_nlp_kernels.cpu.chunking import evolution as kernels

from ..evolve import loop
from ..evolve.chain.lattice import Lattice, Spans, buckets
from ..evolve.loop import Algorithm
from ..runtime.choice import Runtime
from ..runtime.operation import Operation
from .genome import ChunkGenome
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
    algorithm: Algorithm,
    objectives: Objectives,
    lattice: Lattice,
    spans: Spans,
    results: Evolved,
    runtime: Runtime,
) -> None:
    is_kept, size = bool(len(results.population)), algorithm.schedule.population
    for which in buckets(spans.lengths, max(4 * size, len(objectives.pairs))):
        genome = ChunkGenome(objectives, lattice, spans.take(which), runtime)
        run = loop.run(algorithm, genome, genome.bucket.spans.keys[:, None], is_kept)
        genome.write(run.best.genes[:, None], results.labels[None])
        if is_kept:
            results.history[which] = run.course.history
            genome.write(run.last.individuals.genes[:, 0], results.population)


@evolve.numba
def _(
    algorithm: Algorithm,
    objectives: Objectives,
    lattice: Lattice,
    spans: Spans,
    results: Evolved,
    runtime: Runtime,
) -> None:
    space = objectives.arrays(), lattice.arrays(), spans.arrays()
    arrays = kernels.Results(*(part.numpy() for part in results))
    kernels.evolve(algorithm.plan, *space, arrays, runtime.threads)
