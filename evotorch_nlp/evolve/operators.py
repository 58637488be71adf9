"""Genetic operators over `[B, I, P, L]`. Each is handed its random numbers."""

import torch
from torch import Tensor

from .fixed_point import IMPOSSIBLE
from .random_numbers import roulette


def weak_cut(terms: Tensor, mask: Tensor, bits: Tensor) -> Tensor:
    """The gene `[...]` before which to cut, drawn by how far it scores below the best.

    `terms [..., L]` sums both parents' gene scores, which count where `mask [..., L]` holds. The
    first gene is never drawn.
    """
    inner = mask & (torch.arange(mask.shape[-1], device=mask.device) > 0)
    top = torch.where(inner, terms, IMPOSSIBLE).amax(-1, keepdim=True)
    return roulette((top + 1 - terms).mul_(inner), bits[..., None])[..., 0]


def one_point(first: Tensor, second: Tensor, cut: Tensor, tail: Tensor | None = None) -> Tensor:
    """Children `[..., L]`: the first parent before gene `cut [...]`, and the second after it.

    With a mask `tail [...]`, the gene at the cut takes only those bits from the second parent.
    """
    place = torch.arange(first.shape[-1], device=first.device)
    children = torch.where(place < cut[..., None], first, second)
    if tail is None:
        return children
    at = cut.clamp(max=len(place) - 1)[..., None]
    own, other = first.gather(-1, at), children.gather(-1, at)
    return children.scatter_(-1, at, (own ^ (own ^ other) & tail[..., None]).to(first.dtype))


def half_uniform(parents: Tensor, bits: int, keys: Tensor) -> tuple[Tensor, Tensor]:
    """HUX: swap a random half, rounded down, of the places where `parents [..., 2, L]` differ.

    A place is a gene or, with `bits`, one of its bits; `keys [..., L, places]` is a random number
    for each. Returns the children `[..., 2, L]` and the parents' Hamming distance `[...]`.
    """
    differences = (parents[..., 0, :] ^ parents[..., 1, :])[..., None]
    if bits:
        differences = differences & (1 << torch.arange(bits, device=parents.device))
    differs = differences != 0
    distance = differs.sum((-2, -1))
    keys = keys.masked_fill(~differs, torch.iinfo(torch.int64).max).flatten(-2)
    swapped = keys.argsort(stable=True).argsort() < distance[..., None] // 2
    flips = (differences * swapped.view_as(differs)).sum(-1)
    return parents ^ flips[..., None, :].to(parents.dtype), distance
