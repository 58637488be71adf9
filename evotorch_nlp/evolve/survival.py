"""Who survives a generation, among individuals with several objectives."""

import math

import torch
from torch import Tensor

from evotorch_nlp_kernels.cpu import survival as kernels
from evotorch_nlp_kernels.cpu.survival import FAR, GRID_BITS

from ..runtime.choice import Runtime
from ..runtime.operation import Operation
from ..runtime.transfers import has_float64
from .pareto import copies, distances, dominance, front_numbers, slices, sorted_by


@Operation
def survivors(
    kind: int, objectives: Tensor, weights: Tensor, keep: int, runtime: Runtime
) -> Tensor:
    """The `keep` best `[B, keep]` of `objectives [B, P, M]` int64, best first.

    An individual with the same objectives as an earlier one comes after all that are distinct:
    on short genomes, copies would otherwise soon fill the population.
    """
    if not has_float64(objectives.device):  # The order of crowding distances rests on them.
        chosen = survivors(kind, objectives.cpu(), weights.cpu(), keep, runtime.with_float64())
        return chosen.to(objectives.device)
    if kind == kernels.SPEA2:
        return torch.cat([_spea2(part, keep) for part in slices(objectives)])[:, :keep]
    if kind == kernels.NSGA2:
        rank = front_numbers(objectives, runtime) + objectives.shape[1] * copies(objectives)
        return sorted_by(rank, -distances(objectives, rank, runtime))[:, :keep]
    return sorted_by(copies(objectives).long(), -(objectives * weights).sum(2).double())[:, :keep]


@survivors.numba
def _(kind: int, objectives: Tensor, weights: Tensor, keep: int, runtime: Runtime) -> Tensor:
    arrays = objectives.contiguous().numpy(), weights.numpy()
    return torch.from_numpy(kernels.survivors(kind, *arrays, keep))


def _spea2(objectives: Tensor, keep: int) -> Tensor:
    size = objectives.shape[1]
    beats = dominance(objectives, objectives)
    raw = (beats * beats.sum(2, keepdim=True)).sum(1) + size * size * copies(objectives)
    # Distances are squared, on a grid that gives each objective the same extent.
    low, high = objectives.aminmax(dim=1, keepdim=True)
    grid = ((objectives - low) << GRID_BITS) // (high - low).clamp(min=1)
    distances = torch.zeros_like(beats, dtype=torch.int64)
    for values in grid.unbind(2):
        distances += (values[:, :, None] - values[:, None]).square()
    distances.diagonal(dim1=1, dim2=2).fill_(FAR)
    room = distances.topk(math.isqrt(size), largest=False).values[..., -1]
    # While too many are undominated, the one nearest to two others goes. The loop runs as often
    # as that can happen, since asking whether it still does would make a device wait.
    for _ in range(size - keep):
        elite = raw == 0
        among = distances.masked_fill(~(elite[:, None] & elite[..., None]), FAR)
        loser = sorted_by(*among.topk(2, largest=False).values.unbind(2))[:, :1]
        raw.scatter_add_(1, loser, (elite.sum(1, keepdim=True) > keep).long())
    return sorted_by(raw, -room.double())
