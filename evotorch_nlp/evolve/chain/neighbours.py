"""Genomes one gene away from a given one: the ground of confidences and runners-up."""

import torch
from torch import Tensor
from torch.nn.functional import pad

from evotorch_nlp_kernels.cpu import neighbours as kernels

from ...runtime.operation import Operation
from ..fixed_point import IMPOSSIBLE, NAT
from ..random_numbers import fold
from ..selection import rank
from .bucket import Bucket, ChainSpace, Extra

MOST_CHANGES = 1 << 13
TRIED_AT_ONCE = 1 << 19
"""Genes in one call of an extra fitness, which is fastest while they stay in the cache."""


def cells_for_changes(space: ChainSpace) -> int:
    """The memory that `model_gains` needs for each gene, by which to size its buckets."""
    return space.lattice.symbols.shape[1] * (2 * (space.fitness.left + space.fitness.right) + 1)


@Operation
def model_gains(bucket: Bucket, genes: Tensor) -> Tensor:
    """`[B, L, K]`: the change of fitness when one gene of `genes [B, L]` takes another allele.

    It leaves out any extra fitness. Cells that are no allele hold IMPOSSIBLE.
    """
    lattice, reach = bucket.lattice, bucket.reach
    alleles = torch.arange(lattice.symbols.shape[1], device=genes.device)
    valid = alleles < bucket.sizes[..., None]
    span, gene, allele = (valid & bucket.free[..., None]).nonzero().unbind(1)
    position = bucket.positions[span, gene]
    symbols = lattice.symbols[bucket.around, pad(genes, (reach, reach))].long()
    # [M, 2 reach + 1]: for each change, all that the terms which see the gene can see
    windows = symbols.unfold(1, 2 * reach + 1, 1)[span, gene]
    windows[:, reach] = lattice.symbols[position, allele]
    scored = bucket.scored.unfold(1, reach + 1, 1)[span, gene]
    local = torch.zeros_like(valid, dtype=torch.int64)
    terms = bucket.fitness.terms(windows[:, None], scored)
    local[span, gene, allele] = terms.sum((1, 2)) + lattice.scores[position, allele]
    return torch.where(valid, local - local.gather(2, genes[..., None]), IMPOSSIBLE)


@model_gains.numba
def _(bucket: Bucket, genes: Tensor) -> Tensor:
    space, threads = bucket.space, bucket.runtime.threads
    own = genes.long().contiguous().numpy()
    return torch.from_numpy(kernels.gains(*space.arrays(), own, threads))


def extra_gains(bucket: Bucket, genes: Tensor, own: Tensor) -> Tensor:
    """Like `model_gains`, whose result is `own`, for the extra fitness alone.

    Each change is tried on the whole span, so only the model's `MOST_CHANGES` best are.
    """
    assert bucket.extra is not None
    changes, width = own.scatter(2, genes[..., None], IMPOSSIBLE).flatten(1), own.shape[2]
    count = min(MOST_CHANGES, int((bucket.sizes - 1).sum(1).max()))
    if changes.shape[1] <= min(
        MOST_CHANGES, 5 * count // 4
    ):  # Too few are absent to sort them out.
        every = torch.arange(changes.shape[1], device=genes.device).expand_as(changes)
    else:
        every = rank(changes)[:, :count]
    result, base = torch.full_like(changes, IMPOSSIBLE), bucket.bonus(genes)[:, None]
    current, symbols = bucket.symbols(genes), bucket.lattice.symbols[bucket.positions].flatten(1)
    for moves in every.split(max(1, TRIED_AT_ONCE // genes.numel()), 1) if count else ():
        real, places = changes.gather(1, moves) != IMPOSSIBLE, moves // width
        changed = torch.where(real, symbols.gather(1, moves), current[:, 0].gather(1, places))
        trials = current.repeat(1, moves.shape[1], 1)
        found = bucket.extra(bucket, trials.scatter_(2, places[..., None], changed[..., None]))
        result.scatter_(1, moves, torch.where(real, found - base, IMPOSSIBLE))
    return result.view_as(own).scatter(2, genes[..., None], 0)


def gains(bucket: Bucket, genes: Tensor) -> Tensor:
    """The model's and the extra gains together."""
    own = model_gains(bucket, genes)
    if bucket.extra is None:
        return own
    extra = extra_gains(bucket, genes, own)
    return torch.where(extra == IMPOSSIBLE, IMPOSSIBLE, own + extra)


def _changed(genes: Tensor, moves: Tensor, width: int) -> Tensor:
    """Copies `[B, M, L]` of `genes [B, L]`, each with a move `[B, M]`: gene * width + allele."""
    copies = genes[:, None].repeat(1, moves.shape[1], 1)
    return copies.scatter_(2, moves[..., None] // width, moves[..., None] % width)


def confidence(bucket: Bucket, genes: Tensor) -> Tensor:
    """`[B, L]` float64: each allele's share of exp(fitness) when the other genes are held."""
    return (gains(bucket, genes).double() / NAT).softmax(-1).gather(2, genes[..., None])[..., 0]


def runners_up(bucket: Bucket, best: Tensor, n: int) -> tuple[Tensor, Tensor]:
    """`best [B, L]`, then the fittest genomes below it: genes `[B, n, L]` and fitness `[B, n]`.

    A best-first walk from `best`, one changed gene at a time. It keeps twice as many genomes as
    are asked for, so that it finds pairs of changes of which each alone is poor. Where there are
    too few genomes, the fitness is IMPOSSIBLE.
    """
    genes, fitness = best[:, None], bucket.score(best).fitness[:, None]
    ceiling, width = fitness, bucket.lattice.symbols.shape[1]
    visited = torch.zeros_like(fitness, dtype=torch.bool)
    rows = bucket.rows()
    for _ in range(2 * (n - 1)):
        row = visited.int().argmin(1)
        visited[rows, row] = True
        parent, base = genes[rows, row], fitness[rows, row, None]
        gain = gains(bucket, parent).scatter(2, parent[..., None], IMPOSSIBLE).flatten(1)
        usable = (gain != IMPOSSIBLE) & (base != IMPOSSIBLE) & (gain <= ceiling - base)
        reached = torch.where(usable, base + gain, IMPOSSIBLE)
        moves = rank(reached)[:, : 4 * n]
        genes = torch.cat([genes, _changed(parent, moves, width)], 1)
        fitness = torch.cat([fitness, reached.gather(1, moves)], 1)
        visited = pad(visited, (0, moves.shape[1]))
        hashes, order = fold(fold(bucket.place, 0), genes).sum(-1).sort(dim=1, stable=True)
        repeats = pad(hashes.diff(dim=1) == 0, (1, 0))
        fitness = fitness.masked_fill(repeats.scatter(1, order, repeats), IMPOSSIBLE)
        kept = rows[:, None], rank(fitness)[:, : 2 * n]
        genes, fitness, visited = genes[kept], fitness[kept], visited[kept]
        # What is no genome must not shadow one that is found later.
        genes = torch.where((fitness == IMPOSSIBLE)[..., None], best[:, None], genes)
    return genes[:, :n], fitness[:, :n]


def surroundings_with(
    extra: Extra | None, space: ChainSpace, best: Tensor, n: int
) -> tuple[Tensor, Tensor, Tensor]:
    """Around the alleles `best [N]`: confidences `[N]`, runners-up `[n, N]`, fitness `[S, n]`."""
    shares = best.new_zeros(len(best), dtype=torch.float64)
    ranked = best.new_zeros(n, len(best))
    totals = space.spans.starts.new_full((len(space.spans.starts), n), IMPOSSIBLE)
    totals[:, 0] = 0
    for which, bucket in space.buckets(max(cells_for_changes(space), 6 * n), extra):
        genes = best[bucket.positions].long() * bucket.mask
        shares[bucket.positions[bucket.mask]] = confidence(bucket, genes)[bucket.mask]
        found, scores = runners_up(bucket, genes, n)
        totals[which, : scores.shape[1]] = scores
        for place in range(found.shape[1]):
            bucket.write(found[:, place], ranked[place])
    return shares, ranked, totals


@Operation
def surroundings(space: ChainSpace, best: Tensor, n: int) -> tuple[Tensor, Tensor, Tensor]:
    return surroundings_with(None, space, best, n)


@surroundings.numba
def _(space: ChainSpace, best: Tensor, n: int) -> tuple[Tensor, Tensor, Tensor]:
    found = kernels.surroundings(*space.arrays(), best.numpy(), n, NAT, space.runtime.threads)
    shares, ranked, totals = map(torch.from_numpy, found)
    return shares, ranked, totals
