"""From a lattice to the best genome of each sequence, by any search."""

from typing import NamedTuple

import torch
from torch import Tensor

from .bucket import Bucket
from .evolution import Progress, evolve
from .exact import Exact, viterbi
from .fitness import Fitness
from .lattice import Lattice, Spans, buckets
from .registry import algorithm, uses_shortcuts
from .runtime import Runtime
from .search import Search
from .shortcuts import enumerate_best, stretches


class Solution(NamedTuple):
    symbols: Tensor
    """[N]"""
    enumerated: Spans
    genomes: Tensor
    """How many each enumerated span has."""
    evolved: Spans
    progress: Progress


def solve(
    search: Search,
    fitness: Fitness,
    lattice: Lattice,
    sequences: Spans,
    runtime: Runtime,
    keep_history: bool = False,
) -> Solution:
    """Search every sequence. For shortcuts, the caller has already pruned the lattice."""
    nothing = sequences.starts[:0]
    enumerated, genomes = Spans(nothing, nothing, nothing), nothing
    if isinstance(search, Exact):
        best = lattice.decode(viterbi(fitness, lattice, sequences, 1, runtime)[0][0])
        progress = Progress(nothing, nothing, nothing[:, None])
        return Solution(best, enumerated, genomes, enumerated, progress)

    chosen = algorithm(search)
    schedule = chosen.schedule
    if schedule.bits and lattice.symbols.shape[1] > 1 << schedule.bits:
        lattice = lattice.head(1 << schedule.bits)
    alleles = torch.zeros_like(lattice.sizes)
    if uses_shortcuts(search):
        spans, genomes = stretches(lattice, sequences, fitness.left + fitness.right, runtime)
        small = genomes <= schedule.islands * schedule.population * (schedule.generations + 1)
        enumerated, genomes, evolved = spans.take(small), genomes[small], spans.take(~small)
        enumerate_best(fitness, lattice, enumerated, genomes, alleles, runtime)
        chosen = chosen._replace(schedule=schedule._replace(warm=True))
    else:
        evolved = sequences.take(sequences.lengths > 0)
    progress = evolve(chosen, fitness, lattice, evolved, alleles, keep_history, runtime)
    return Solution(lattice.decode(alleles), enumerated, genomes, evolved, progress)


def first_fitness(fitness: Fitness, lattice: Lattice, spans: Spans) -> Tensor:
    """`[S]`: the fitness of each span when every gene takes its first allele."""
    totals = torch.zeros_like(spans.starts)
    for which in buckets(spans.lengths, 1):
        bucket = Bucket(fitness, lattice, spans.take(which))
        totals[which] = bucket.score(torch.zeros_like(bucket.positions)).fitness
    return totals
