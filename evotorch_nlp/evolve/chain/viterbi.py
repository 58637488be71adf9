"""Viterbi's algorithm, for any context."""

import torch
from torch import Tensor
from torch.nn.functional import pad

from evotorch_nlp_kernels.cpu import viterbi as kernels

from ...runtime.operation import Operation
from .. import selection
from ..fixed_point import IMPOSSIBLE
from .bucket import Bucket, ChainSpace
from .lattice import BUDGET, buckets
from .marginals import contenders, is_worth_pruning

MOST_WINDOWS = 1 << 24
"""Combinations of alleles in one gene's window, times the number of answers asked for."""
MOST_CELLS = 1 << 28
"""Back pointers for one span."""

Room = tuple[int, int]
"""The most states at one gene, and in one span."""


def _products(sizes: Tensor, width: int) -> Tensor:
    """`[W]`: combinations of the `width` genes that end at each position, up to 2**44."""
    padded = pad(sizes.long(), (width, 0), value=1)
    products = torch.ones_like(padded[width:])
    for first in range(1, width + 1):
        products.mul_(padded[first : first + len(sizes)]).clamp_(max=1 << 44)
    return products


def viterbi(space: ChainSpace, n: int) -> tuple[Tensor, Tensor]:
    """The n best genomes of each span: alleles `[n, N]` and fitness `[S, n]`.

    Where a span has fewer than n genomes, the other fitnesses are IMPOSSIBLE.
    """
    lattice, width = space.lattice, space.fitness.left + space.fitness.right + 1
    if not is_worth_pruning(space, _products(lattice.sizes, width), n):
        return _within_limits(space, n)
    kept, sizes = contenders(space, n)
    alleles, totals = _within_limits(space._replace(lattice=lattice.select(kept, sizes)), n)
    return kept.gather(1, alleles.long().T).T.int(), totals


def _within_limits(space: ChainSpace, n: int) -> tuple[Tensor, Tensor]:
    fitness, lattice, spans, _ = space
    reach = fitness.left + fitness.right
    states = _products(lattice.sizes, reach)
    windows = n * float(_products(lattice.sizes, reach + 1).max())
    running = pad(states.clamp(max=MOST_WINDOWS).cumsum(0), (1, 0))
    cells = int((running[spans.starts + spans.lengths + reach] - running[spans.starts]).max())
    if windows > MOST_WINDOWS or n * cells > MOST_CELLS:
        need = (
            f"{windows:,.0f} combinations at one position (the limit is {MOST_WINDOWS:,})"
            if windows > MOST_WINDOWS
            else f"{n * cells:,} states for one sentence (the limit is {MOST_CELLS:,})"
        )
        raise ValueError(
            f"Exact() is too large here: a context of {reach} neighbours needs {need}; "
            f"use {'a smaller nbest, ' * (n > 1)}an evolutionary search such as GA(), "
            "a smaller context, or a lexicon"
        )
    return _best_paths(space, n, (int(states.max()), cells))


@Operation
def _best_paths(space: ChainSpace, n: int, room: Room) -> tuple[Tensor, Tensor]:
    fitness, lattice, spans, _ = space
    reach = fitness.left + fitness.right
    alleles = lattice.sizes.new_zeros(n, len(lattice.sizes))
    totals = spans.starts.new_full((len(spans.starts), n), IMPOSSIBLE)
    totals[:, 0] = 0
    pending = list(buckets(spans.lengths, n))
    while pending:
        which = pending.pop()
        bucket = Bucket(space.take(which))
        padded = _products(bucket.sizes.amax(0), reach + 1)
        if len(which) > 1 and len(which) * n * padded.sum() > BUDGET:
            pending += which.chunk(2)
            continue
        genes, totals[which] = _recur(bucket, n)
        for rank in range(n):
            bucket.write(genes[:, rank] * (totals[which, rank, None] != IMPOSSIBLE), alleles[rank])
    return alleles, totals


@_best_paths.numba
def _(space: ChainSpace, n: int, room: Room) -> tuple[Tensor, Tensor]:
    fitness, lattice, spans, runtime = space
    arrays = fitness.arrays(), lattice.arrays(), spans.starts.numpy(), spans.lengths.numpy()
    alleles, totals = kernels.viterbi(*arrays, n, *room, runtime.threads)
    return torch.from_numpy(alleles), torch.from_numpy(totals)


def _recur(bucket: Bucket, n: int) -> tuple[Tensor, Tensor]:
    """A state is the alleles of the last `reach` genes as a mixed-radix number, newest last."""
    fitness, lattice, reach = bucket.fitness, bucket.lattice, bucket.reach
    sizes = pad(bucket.sizes, (reach, reach), value=1)
    radix = sizes.amax(0).tolist()
    best = sizes.new_full((len(bucket), 1, n), IMPOSSIBLE)
    best[..., 0] = 0
    pointers = []
    for t in range(bucket.length + reach):
        window = slice(t, t + reach + 1)
        ranges = [torch.arange(size, device=sizes.device) for size in radix[window]]
        # [M, reach + 1]: every combination of alleles in the window
        digits = torch.cartesian_prod(*ranges).view(-1, reach + 1)
        cells = bucket.around[:, None, window] * lattice.symbols.shape[1] + digits
        gain = fitness.terms(lattice.symbols.take(cells).long(), bucket.scored[:, t, None])[..., 0]
        gain = (gain + lattice.scores.take(cells[..., fitness.left])) * bucket.counted[:, t, None]
        # [B, M, n]
        before = best.repeat_interleave(radix[t + reach], 1)
        possible = (digits < sizes[:, None, window]).all(-1)[..., None] & (before != IMPOSSIBLE)
        reached = torch.where(possible, before + gain[..., None], IMPOSSIBLE)
        # [B, states, oldest allele and rank]
        rivals = reached.unflatten(1, (radix[t], -1)).transpose(1, 2).flatten(2)
        order = selection.rank(rivals)[..., :n]
        best = rivals.gather(-1, order)
        pointers.append(order.int())

    genes = sizes.new_zeros(len(bucket), n, bucket.length)
    state = sizes.new_zeros(len(bucket), n)
    rank = state + torch.arange(n, device=sizes.device)
    for t in reversed(range(reach, bucket.length + reach)):
        pointer = pointers[t].flatten(1).gather(1, state * n + rank).long()
        genes[..., t - reach], rank = pointer // n, pointer % n
        state = (genes[..., t - reach] * pointers[t].shape[1] + state) // radix[t + reach]
    return genes, best[:, 0]
