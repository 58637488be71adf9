"""Genetic operators over `[B, I, P, L]`. Each is handed its random numbers."""

import torch
from torch import Tensor

from .bucket import Bucket, Herd
from .fixed import IMPOSSIBLE
from .keys import chance, roulette


def scaled(fitness: Tensor) -> Tensor:
    """Selection weights `[..., P]`: fitness above the worst, scaled linearly about its mean.

    The slope is 1.5 where the best is within 25% of the mean, and 0.5 otherwise. Weights are
    multiplied by 2P to keep them whole.
    """
    size = fitness.shape[-1]
    merit = fitness - fitness.amin(-1, keepdim=True) + 1
    total = merit.sum(-1, keepdim=True)
    slope = torch.where(4 * size * merit.amax(-1, keepdim=True) < 5 * total, 3, 1)
    return (slope * size * merit + (2 - slope) * total).clamp(min=0)


def weak_cut(terms: Tensor, mask: Tensor, bits: Tensor) -> Tensor:
    """The gene `[B, I, M]` before which to cut, drawn by how far it scores below the best.

    `terms [B, I, M, L]` sums both parents' gene scores. The first gene is never drawn.
    """
    inner = (mask & (mask.cumsum(-1) > 1))[:, None, None]
    top = terms.masked_fill(~inner, IMPOSSIBLE).amax(-1, keepdim=True)
    return roulette(torch.where(inner, top + 1 - terms, 0), bits[..., None])[..., 0]


def one_point(first: Tensor, second: Tensor, cut: Tensor, tail: Tensor) -> Tensor:
    """Children `[..., L]`: the first parent before gene `cut [...]`, and the second after it.

    The gene at the cut takes the bits of the mask `tail [...]` from the second parent.
    """
    place = torch.arange(first.shape[-1], device=first.device)
    swapped = torch.where(
        place == cut[..., None], tail[..., None], -(place > cut[..., None]).long()
    )
    return first ^ ((first ^ second) & swapped)


def mutate(bucket: Bucket, genes: Tensor, bits: Tensor, rate: int) -> Tensor:
    """Draw each gene again, by weight, with probability `rate`."""
    return torch.where(chance(bits, rate), bucket.draw(bits), genes)


def replace_unfit(herd: Herd, children: Herd, born: Tensor, bits: Tensor) -> Herd:
    """Each child that is `born [B, I, M]` replaces an individual, most likely an unfit one.

    Individuals go in the order of their lag behind the best, times a uniform number. The best
    comes last, so it stays as long as fewer than P are born.
    """
    size = herd.fitness.shape[-1]
    top, best = herd.fitness.max(-1, keepdim=True)
    lag = (top - herd.fitness).clamp(max=1 << 40) + 1
    turn = (-lag * ((bits & 0xFFFF) + 1)).scatter(-1, best, 0).argsort(stable=True).argsort()
    child = (~born).argsort(stable=True).gather(-1, turn.clamp(max=born.shape[-1] - 1))
    stays = turn >= born.sum(-1, keepdim=True)
    rows = torch.where(stays, torch.arange(size, device=turn.device), size + child)
    return herd.join(children).take(rows)
