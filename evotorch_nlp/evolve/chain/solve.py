"""From a lattice to the best genome of each sequence, by any search."""

from functools import cache
from typing import NamedTuple

import torch
from torch import Tensor

from ..exact import Exact
from ..loop import Course
from ..registry import algorithm, uses_shortcuts
from ..search import Search
from .bucket import ChainSpace, Extra
from .evolution import NO_HOOKS, Hooks, evolve, evolve_with
from .lattice import Spans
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
    space: ChainSpace,
    keep_history: bool = False,
    hooks: Hooks = NO_HOOKS,
    start: Tensor | None = None,
) -> Solution:
    """Search every sequence. For shortcuts, the caller has already pruned the lattice.

    Given the alleles `start [N]` of a first individual, whole sequences evolve, with no shortcuts.
    """
    _, lattice, sequences, runtime = space
    _, enumerated, genomes, evolved, course = nothing = _nothing(runtime.device)
    if isinstance(search, Exact):
        best = viterbi(space, 1)[0][0]
        return nothing._replace(symbols=lattice.decode(best))

    chosen = algorithm(search)
    schedule = chosen.schedule
    if start is not None:
        lattice = lattice.promote(start)
    if schedule.bits and lattice.symbols.shape[1] > 1 << schedule.bits:
        lattice = lattice.head(1 << schedule.bits)
    space, alleles = space._replace(lattice=lattice), torch.zeros_like(lattice.sizes)
    shortcuts = uses_shortcuts(search)
    if shortcuts and start is None:
        enumerated, genomes, evolved = settle(space, chosen.evaluations, alleles)
    else:
        evolved = sequences.take(sequences.lengths > 0)
    if evolved.starts.numel():
        chosen = chosen.scheduled(warm=shortcuts or start is not None)
        work = space.over(evolved), chosen, alleles, keep_history
        course = evolve(*work) if hooks == NO_HOOKS else evolve_with(hooks, *work)
    return Solution(lattice.decode(alleles), enumerated, genomes, evolved, course)


def first_fitness(space: ChainSpace) -> Tensor:
    """`[S]`: the fitness of each span when every gene takes its first allele."""
    totals = torch.zeros_like(space.spans.starts)
    for which, bucket in space.buckets(1):
        totals[which] = bucket.score(torch.zeros_like(bucket.positions)).fitness
    return totals


def best_start(space: ChainSpace, starts: list[Tensor], extra: Extra | None) -> Tensor:
    """Alleles `[N]`: for each span the fittest of some symbols `[N]`, repaired for `extra`."""
    given = torch.stack([space.lattice.encode(symbols) for symbols in starts])
    alleles = torch.zeros_like(given[0])
    for _, bucket in space.buckets(cells_for_changes(space), extra):
        rivals = (given[:, bucket.positions] * bucket.mask).transpose(0, 1)
        genes = rivals[bucket.rows(), bucket.score(rivals).fitness.argmax(1)]
        bucket.write(genes if extra is None else repair(bucket, genes), alleles)
    return alleles
