"""Genetic operators over `[B, I, P, L]`. Each is handed its random numbers."""

import torch
from torch import Tensor

from .fixed_point import IMPOSSIBLE
from .random_numbers import roulette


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
    return parents ^ flips[..., None, :], distance
