"""The engine's objects as the Triton kernels take them. Importing this imports Triton."""

from torch import Tensor

from evotorch_nlp_kernels.cuda import evolution, pareto, population, shortcuts
from evotorch_nlp_kernels.cuda import fitness as kernels

from .contexts import ContextFitness
from .evolution import Algorithm, Progress, no_progress
from .fitness import Fitness, Paired
from .lattice import Lattice, Spans, buckets

ranks, distances = pareto.ranks, pareto.distances


def _contexts(fitness: ContextFitness) -> kernels.Contexts:
    table = fitness.table
    children, counts = (
        kernels.table(part.width, part.dense, part.rows, part.keys, part.values)
        for part in (table.children, table.counts)
    )
    rivals = fitness.rivals, fitness.entries
    return kernels.contexts(table.left, table.offsets, children, counts, *rivals)


def _space(fitness: Fitness, lattice: Lattice) -> tuple[kernels.Fitness, population.Lattice]:
    symbols, scores, weights, sizes = lattice
    genes = population.Lattice(symbols.shape[1], symbols, scores, weights.cumsum(1), sizes)
    if isinstance(fitness, ContextFitness):
        return _contexts(fitness), genes
    assert isinstance(fitness, Paired)
    tables = fitness.tables.int()
    return kernels.Pairs(fitness.left, fitness.right, tables.shape[1], tables), genes


def context_terms(fitness: ContextFitness, symbols: Tensor, positions: Tensor) -> Tensor:
    return kernels.context_terms(_contexts(fitness), symbols, positions)


def enumerate_all(
    fitness: Fitness, lattice: Lattice, spans: Spans, genomes: Tensor, alleles: Tensor
) -> None:
    space = _space(fitness, lattice)
    for which in buckets(spans.lengths, 2):
        some = population.Spans(len(which), *spans.take(which))
        shortcuts.enumerate_all(*space, some, genomes[which], alleles)


def evolve(
    algorithm: Algorithm,
    fitness: Fitness,
    lattice: Lattice,
    spans: Spans,
    alleles: Tensor,
    keep_history: bool,
) -> Progress:
    _, plan, schedule = algorithm
    space, progress = _space(fitness, lattice), no_progress(schedule, spans, keep_history)
    # The definition holds a dozen tensors of its budget's size, so a kernel's buckets are larger.
    cells = schedule.population * (schedule.migration.islands + schedule.bits // 4)
    for which in buckets(spans.lengths, (cells + 1) // 2):
        some = population.Spans(len(which), *spans.take(which))
        made = evolution.evolve(plan, schedule, *space, some, alleles, keep_history)
        for whole, part in zip(progress, made, strict=True):
            whole[which] = part
    return progress
