"""From a lattice to the best genome of each sequence, by any search."""

from functools import cache
from typing import NamedTuple

import torch
from torch import Tensor

from ...runtime.choice import Runtime
from ..exact import Exact
from ..loop import Course
from ..registry import algorithm, uses_shortcuts
from ..search import Search
from .bucket import Bucket, Extra
from .evolution import NO_HOOKS, Hooks, evolve, evolve_with
from .fitness import Fitness
from .lattice import Lattice, Spans, buckets
from .local_search import repair
from .neighbours import cells_for_changes
from .shortcuts import settle
from .viterbi import viterbi


class Solution(NamedTuple):
    symbols: Tensor
    """[N]"""
    enumerated: Spans
    genomes: Tensor
    """How many each enumerated span has."""
    evolved: Spans
    course: Course


@cache
def _nothing(device: torch.device) -> Solution:
    empty = torch.zeros(0, dtype=torch.int64, device=device)
    spans = Spans(empty, empty, empty)
    return Solution(empty, spans, empty, spans, Course(empty, empty, empty[:, None]))


def solve(
    search: Search,
    fitness: Fitness,
    lattice: Lattice,
    sequences: Spans,
    runtime: Runtime,
    keep_history: bool = False,
    hooks: Hooks = NO_HOOKS,
    start: Tensor | None = None,
) -> Solution:
    """Search every sequence. For shortcuts, the caller has already pruned the lattice.

    Given the alleles `start [N]` of a first individual, whole sequences evolve, with no shortcuts.
    """
    _, enumerated, genomes, evolved, course = nothing = _nothing(runtime.device)
    if isinstance(search, Exact):
        best = viterbi(fitness, lattice, sequences, 1, runtime)[0][0]
        return nothing._replace(symbols=lattice.decode(best))

    chosen = algorithm(search)
    schedule = chosen.schedule
    if start is not None:
        lattice = lattice.promote(start)
    if schedule.bits and lattice.symbols.shape[1] > 1 << schedule.bits:
        lattice = lattice.head(1 << schedule.bits)
    alleles = torch.zeros_like(lattice.sizes)
    shortcuts = uses_shortcuts(search)
    if shortcuts and start is None:
        budget = chosen.evaluations
        enumerated, genomes, evolved = settle(fitness, lattice, sequences, budget, alleles, runtime)
    else:
        evolved = sequences.take(sequences.lengths > 0)
    if evolved.starts.numel():
        chosen = chosen.scheduled(warm=shortcuts or start is not None)
        work = chosen, fitness, lattice, evolved, alleles, keep_history
        course = evolve(*work, runtime) if hooks == NO_HOOKS else evolve_with(hooks, *work)
    return Solution(lattice.decode(alleles), enumerated, genomes, evolved, course)


def first_fitness(fitness: Fitness, lattice: Lattice, spans: Spans) -> Tensor:
    """`[S]`: the fitness of each span when every gene takes its first allele."""
    totals = torch.zeros_like(spans.starts)
    for which in buckets(spans.lengths, 1):
        bucket = Bucket(fitness, lattice, spans.take(which))
        totals[which] = bucket.score(torch.zeros_like(bucket.positions)).fitness
    return totals


def best_start(
    fitness: Fitness, lattice: Lattice, spans: Spans, starts: list[Tensor], extra: Extra | None
) -> Tensor:
    """Alleles `[N]`: for each span the fittest of some symbols `[N]`, repaired for `extra`."""
    given = torch.stack([lattice.encode(symbols) for symbols in starts])
    alleles = torch.zeros_like(given[0])
    for which in buckets(spans.lengths, cells_for_changes(fitness, lattice)):
        bucket = Bucket(fitness, lattice, spans.take(which), extra)
        rivals = (given[:, bucket.positions] * bucket.mask).transpose(0, 1)
        genes = rivals[bucket.rows(), bucket.score(rivals).fitness.argmax(1)]
        bucket.write(genes if extra is None else repair(bucket, genes), alleles)
    return alleles
