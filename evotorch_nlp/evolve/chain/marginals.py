"""Dropping the alleles that are in none of the n best genomes, which spares Viterbi most work."""

import torch
from torch import Tensor
from torch.nn.functional import pad

from evotorch_nlp_kernels.cpu import viterbi as kernels

from ...runtime.operation import Operation
from ...runtime.transfers import has_float64
from ..fixed_point import IMPOSSIBLE
from .bucket import ChainSpace
from .fitness import PairFitness

_WORTH_PRUNING = 2000
"""Combinations in the mean gene's window, times n, below which Viterbi is the quicker alone."""
_MOST_PAIRS = 1 << 26
"""Pairs of neighbouring alleles in one span, whose sums must all be kept."""


def is_worth_pruning(space: ChainSpace, windows: Tensor, n: int) -> bool:
    """`windows [N]` counts the combinations of alleles that each term sees."""
    fitness, lattice, spans, _ = space
    if not isinstance(fitness, PairFitness) or fitness.left != 2:
        return False
    if not has_float64(windows.device):
        return False
    pairs = int(spans.lengths.max()) * lattice.symbols.shape[1] ** 2
    return pairs <= _MOST_PAIRS and n * float(windows.double().mean()) > _WORTH_PRUNING


def contenders(space: ChainSpace, n: int) -> tuple[Tensor, Tensor]:
    """The alleles `[N, K']` that the n best genomes can have, in their order, and how many `[N]`.

    Alleles whose best genomes differ in fitness are in different genomes. So the nth highest of
    those values is reached by n genomes, and no allele whose best lies below it is needed.
    """
    best = marginals(space)
    is_kept = torch.zeros_like(best, dtype=torch.bool)
    is_kept[:, 0] = True
    for _, bucket in space.buckets(best.shape[1]):
        own = best[bucket.positions].masked_fill(~bucket.mask[..., None], IMPOSSIBLE)
        # The best genome is counted once for each gene, and the others seldom more than once.
        top = own.flatten(1).topk(min(bucket.length + 4 * n, own[0].numel())).values
        place = pad(top.diff(dim=1) != 0, (1, 0), value=True).cumsum(1)
        least = top.masked_fill(place != n, IMPOSSIBLE).amax(1).clamp(min=IMPOSSIBLE + 1)
        is_kept[bucket.positions[bucket.mask]] = (own >= least[:, None, None])[bucket.mask]
    sizes = is_kept.sum(1)
    return (~is_kept).byte().argsort(dim=1, stable=True)[:, : int(sizes.max())], sizes


@Operation
def marginals(space: ChainSpace) -> Tensor:
    """`[N, K]`: the best fitness that has each allele, less a constant for each span.

    Cells that are no allele of a span hold IMPOSSIBLE.
    """
    assert isinstance(space.fitness, PairFitness)
    lattice, tables = space.lattice, space.fitness.tables.double()
    found = torch.full_like(lattice.scores, IMPOSSIBLE, dtype=torch.int64)
    scores = lattice.scores.double().masked_fill(~lattice.valid(), -torch.inf)
    for _, bucket in space.buckets(lattice.symbols.shape[1] ** 3 // 8 + 1):
        # Each span is read between the two genes on either side, forwards and then backwards.
        place = torch.arange(-2, bucket.length + 2, device=found.device)
        starts, lengths = (column[:, None] for column in bucket.spans[:2])
        forwards = starts + place.minimum(lengths + 1)
        ahead = _sums(tables, lattice.symbols[forwards].long(), scores[forwards])
        backwards = starts + (lengths - 1 - place).clamp(min=-2)
        behind = _sums(tables.mT, lattice.symbols[backwards].long(), scores[backwards])
        # [M, b, c], for each gene c and the one before it. Both sums hold that pair's share.
        span, gene = bucket.mask.nonzero().unbind(1)
        at = bucket.positions[span, gene]
        sums = ahead[span, gene] + behind[span, lengths[span, 0] - gene].mT
        sums -= tables[0][lattice.symbols[at - 1, :, None], lattice.symbols[at, None]]
        best = (sums - lattice.scores[at - 1, :, None]).amax(1) - lattice.scores[at]
        found[at] = best.clamp(min=IMPOSSIBLE).long()
    return found


def _sums(tables: Tensor, symbols: Tensor, scores: Tensor) -> Tensor:
    """`[B, W - 2, K, K]`: the best sum up to each two neighbours of `symbols [B, W, K]`."""
    (near, far), is_allele = tables, scores.isfinite()
    last = torch.where(is_allele[:, 0, :, None] & is_allele[:, 1, None], 0, -torch.inf).double()
    found = []
    for t in range(2, symbols.shape[1]):
        a, b, c = symbols[:, t - 2, :, None], symbols[:, t - 1, :, None], symbols[:, t, None]
        last = (last[..., None] + far[a, c][:, :, None]).amax(1) + near[b, c] + scores[:, t, None]
        found.append(last)
    return torch.stack(found, 1)


@marginals.numba
def _(space: ChainSpace) -> Tensor:
    assert isinstance(space.fitness, PairFitness)
    lattice, (starts, lengths, _) = space.lattice.arrays(), space.spans.arrays()
    tables, threads = space.fitness.tables.numpy(), space.runtime.threads
    return torch.from_numpy(kernels.marginals(tables, lattice, starts, lengths, threads))
