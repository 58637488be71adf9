"""From a score for every symbol to a lattice of each gene's likeliest ones."""

from typing import NamedTuple

import torch
from torch import Tensor

from ...runtime.choice import Runtime
from ...runtime.kernel_check import KernelCheck
from ...runtime.operation import Operation
from ..fixed_point import NAT
from ..random_numbers import sample_numbers
from .lattice import Lattice

WEIGHT_BITS = 12
HALF_LIFE = NAT
"""An allele's weight halves for each such step that its score lies below the gene's best."""


class Pruning(NamedTuple):
    """Keep at most `most` symbols: those within `margins[best, symbol]` of the best score."""

    most: int
    margins: Tensor


def shortlist(scores: Tensor, permitted: Tensor, pruning: Pruning) -> Lattice:
    """Rank the symbols of `scores [N, T]` int64, among those `permitted [N, T]`.

    Scores become relative to each row's best, permitted or not. Ties go to the lower symbol.
    """
    scores = scores - scores.amax(1, keepdim=True)
    lowest = torch.iinfo(torch.int64).min
    top, best = scores.masked_fill(~permitted, lowest).max(1, keepdim=True)
    kept = permitted & (top - scores <= pruning.margins[best[:, 0]])
    order = scores.masked_fill(~kept, lowest).argsort(dim=1, descending=True, stable=True)
    weights = 1 << (WEIGHT_BITS - (top - scores) // HALF_LIFE).clamp(0, WEIGHT_BITS)
    symbols = torch.arange(scores.shape[1], device=scores.device).expand_as(scores)
    sizes = kept.sum(1).clamp(max=pruning.most)
    whole = Lattice(symbols.int(), scores.int(), weights.int(), sizes)
    return whole.select(order[:, : pruning.most], sizes)


@Operation
def pruned(
    runtime: Runtime, scores: Tensor, types: Tensor, masks: Tensor, rows: Tensor, pruning: Pruning
) -> Lattice:
    """The `shortlist` of each token, among the symbols in row `rows [N]` of `masks [M, T]`.

    Where `types [N]` is 0, there is a gap, whose one allele is symbol T.
    """
    lattice, is_token = shortlist(scores.long(), masks[rows], pruning), types > 0
    symbols, own, weights = (table * is_token[:, None] for table in lattice[:3])
    symbols[:, 0] = torch.where(is_token, symbols[:, 0], scores.shape[1])
    return Lattice(symbols, own, weights, torch.where(is_token, lattice.sizes, 1))


def _check(runtime: Runtime) -> list[Tensor]:
    scores, masks = sample_numbers(1, 40, 21, 37) * (NAT // 2), sample_numbers(2, 3, 4, 37) > 0
    types, rows = sample_numbers(3, 4, 2, 21).int()
    margins = sample_numbers(4, 4 * NAT, 37, 37).int()
    scores, types, masks, rows, margins = (
        tensor.to(runtime.device) for tensor in (scores, types, masks, rows, margins)
    )
    return [*pruned(runtime, scores, types, masks, rows, Pruning(4, margins))]


PRUNING = KernelCheck("pruning", _check)


@pruned.triton(PRUNING)
def _(
    runtime: Runtime, scores: Tensor, types: Tensor, masks: Tensor, rows: Tensor, pruning: Pruning
) -> Lattice:
    from evotorch_nlp_kernels.cuda.scoring import shortlist as kernels

    limits = kernels.Limits(masks, rows, pruning.margins, HALF_LIFE, WEIGHT_BITS)
    return Lattice(*kernels.shortlist(scores.int(), types, limits, pruning.most)[2:])
