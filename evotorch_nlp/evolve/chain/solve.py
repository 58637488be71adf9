"""From a lattice to the best genome of each sequence, by any search."""

from functools import cache
from typing import NamedTuple

import torch
from torch import Tensor

from ..exact import Exact
from ..loop import Course
from ..registry import algorithm, uses_shortcuts
from ..search import Search
from .bucket import ChainSpace
from .evolution import NO_HOOKS, Hooks, evolve, evolve_with
from .lattice import Spans
from .shortcuts import listed, settle
from .viterbi import viterbi


class Solution(NamedTuple):
    symbols: Tensor
    """[N]"""
    enumerated: Spans
    genomes: Tensor
    """How many each enumerated span has."""
    evolved: Spans
    """Like `enumerated`, it may hold empty spans unless the history was kept."""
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
    _, lattice, _, runtime = space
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
    space, alleles = space._replace(lattice=lattice), lattice.sizes.new_zeros(lattice.sizes.shape)
    shortcuts = uses_shortcuts(search)
    if shortcuts and start is None:
        enumerated, genomes, evolved = settle(space, chosen.evaluations, alleles)
        if keep_history:
            enumerated, genomes, evolved = listed(enumerated, genomes, evolved)
    else:
        evolved = space.searched(keep_history).spans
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


def whole_course(
    solution: Solution, sequences: Spans, final: Tensor
) -> tuple[Tensor, Tensor, Tensor]:
    """Generations, evaluations and history of whole sequences, from those of their stretches."""
    enumerated, evolved = (
        torch.searchsorted(sequences.starts, spans.starts, right=True) - 1
        for spans in (solution.enumerated, solution.evolved)
    )
    generations, evaluations, history = solution.course
    zeros = torch.zeros_like(final)
    whole = final[:, None].repeat(1, history.shape[1])
    return (
        zeros.scatter_reduce(0, evolved, generations, "amax"),
        zeros.index_add(0, evolved, evaluations).index_add(0, enumerated, solution.genomes),
        whole.index_add(0, evolved, history - history[:, -1:]),
    )
