"""Non-dominated sorting and crowding distance (Deb, Pratap, Agarwal and Meyarivan 2002)."""

from typing import Any

import torch
from torch import Tensor
from torch.nn.functional import pad

from evotorch_nlp_kernels.cpu import pareto as kernels

from ..runtime.choice import Runtime
from ..runtime.kernel_check import KernelCheck
from ..runtime.operation import Operation
from ..runtime.transfers import checked_device
from .random_numbers import sample_numbers

MOST_PAIRS = 1 << 22
"""Pairs of individuals that are compared at once, whatever the batch and the population."""
MOST_IN_PROGRAM = 2048
"""The largest population that a Triton program holds."""


def pareto_rank(objectives: Tensor, *, backend: str = "auto") -> Tensor:
    """The front number `[B, P]` of each individual of `objectives [B, P, M]`, which are maximised.

    Front 0 holds those that nothing dominates. Equal individuals share a front.
    """
    values = _checked(objectives)
    runtime = Runtime.choose(values.device, backend)
    if values.isnan().any():
        raise ValueError("an objective is NaN, which cannot be ranked: give it a number")
    return front_numbers(values, runtime) if values.numel() else values.sum(2).long()


def crowding_distance(objectives: Tensor, rank: Tensor, *, backend: str = "auto") -> Tensor:
    """How much room `[B, P]`, in float64, each individual has in its front of `rank [B, P]`.

    Each objective adds the gap between the two neighbours, as a share of the front's extent.
    The ends of a front are infinitely far, as is a front of one. An objective that is flat in a
    larger front adds zero. Among equal values, the earlier individual counts as the lower.
    """
    values = _checked(objectives)
    runtime = Runtime.choose(values.device, backend)
    rank = torch.as_tensor(rank, device=values.device)
    if rank.shape != values.shape[:2] or rank.is_floating_point():
        raise ValueError(
            f"rank must be whole numbers of shape {list(values.shape[:2])}, as from pareto_rank, "
            f"not {rank.dtype} of shape {list(rank.shape)}"
        )
    if not values.isfinite().all():
        raise ValueError("an objective is NaN or infinite, so it has no distance: give it a number")
    return distances(values, rank.long().contiguous(), runtime) if rank.numel() else rank.double()


def _checked(objectives: Any) -> Tensor:
    if not isinstance(objectives, Tensor) or objectives.is_complex():
        kind = getattr(objectives, "dtype", None) if isinstance(objectives, Tensor) else None
        raise TypeError(
            f"objectives must be a real torch tensor, not {kind or type(objectives).__name__}"
        )
    if objectives.dim() != 3 or not objectives.shape[2]:
        raise ValueError(
            "objectives must have the shape [populations, individuals, objectives], "
            f"not {list(objectives.shape)}"
        )
    values = checked_device("objectives", objectives.detach())
    return (values.double() if values.is_floating_point() else values.long()).contiguous()


def _sample(runtime: Runtime, size: int, dtype: torch.dtype) -> Tensor:
    return (sample_numbers(9, 7, 3, size, 3) - 3).to(runtime.device, dtype)


def _check_sorting(runtime: Runtime, size: int, dtype: torch.dtype) -> list[Tensor]:
    return [front_numbers(_sample(runtime, size, dtype), runtime)]


def _check_crowding(runtime: Runtime, size: int, dtype: torch.dtype) -> list[Tensor]:
    rank = sample_numbers(10, 1 + size // 6, 3, size).to(runtime.device)
    return [distances(_sample(runtime, size, dtype), rank, runtime)]


SORTING = KernelCheck("sorting", _check_sorting)
CROWDING = KernelCheck("crowding", _check_crowding)


def _variant(objectives: Tensor, *_: object) -> tuple[int, torch.dtype] | None:
    size = objectives.shape[1]
    return (size, objectives.dtype) if size <= MOST_IN_PROGRAM else None


@Operation
def front_numbers(objectives: Tensor, runtime: Runtime) -> Tensor:
    """`pareto_rank` of contiguous int64 or float64 objectives, of which there are some."""
    return torch.cat([_longest_chains(part) for part in slices(objectives)])


@front_numbers.numba
def _(objectives: Tensor, runtime: Runtime) -> Tensor:
    return torch.from_numpy(kernels.ranks(objectives.numpy(), runtime.threads))


@front_numbers.triton(SORTING, _variant)
def _(objectives: Tensor, runtime: Runtime) -> Tensor:
    from evotorch_nlp_kernels.cuda import pareto

    return pareto.ranks(objectives)


@Operation
def distances(objectives: Tensor, rank: Tensor, runtime: Runtime) -> Tensor:
    """`crowding_distance` of such objectives, and int64 ranks."""
    step = max(1, MOST_PAIRS // (16 * rank.shape[1]))
    parts = zip(objectives.split(step), rank.split(step), strict=True)
    return torch.cat([crowding(*part) for part in parts])


@distances.numba
def _(objectives: Tensor, rank: Tensor, runtime: Runtime) -> Tensor:
    return torch.from_numpy(kernels.distances(objectives.numpy(), rank.numpy(), runtime.threads))


@distances.triton(CROWDING, _variant)
def _(objectives: Tensor, rank: Tensor, runtime: Runtime) -> Tensor:
    from evotorch_nlp_kernels.cuda import pareto

    return pareto.distances(objectives, rank)


def slices(objectives: Tensor) -> tuple[Tensor, ...]:
    """As many populations at a time as the budget holds, and at least one."""
    return objectives.split(max(1, MOST_PAIRS // objectives.shape[1] ** 2))


def dominance(objectives: Tensor, targets: Tensor) -> Tensor:
    """`[B, P, Q]`: whether each of `objectives [B, P, M]` dominates each of `targets [B, Q, M]`."""
    shape = *objectives.shape[:2], targets.shape[1]
    better, worse = torch.zeros(2, *shape, dtype=torch.bool, device=objectives.device)
    for own, other in zip(objectives.unbind(2), targets.unbind(2), strict=True):
        better |= own[:, :, None] > other[:, None]
        worse |= own[:, :, None] < other[:, None]
    return better & ~worse


def _longest_chains(objectives: Tensor) -> Tensor:
    """A front number is the length of the longest chain of dominators above an individual.

    In falling lexicographic order all dominators come first, so one sweep finds it. Peeling off
    fronts instead would have to ask the device after each whether any are left.
    """
    count, size, _ = objectives.shape
    order = sorted_by(*objectives.unbind(2)).flip(1)
    ordered = objectives.gather(1, order[..., None].expand_as(objectives))
    depth = torch.zeros_like(order, dtype=torch.int32)
    step = max(1, MOST_PAIRS // (count * size))
    for first in range(0, size, step):
        beaten = dominance(ordered, ordered[:, first : first + step])
        for place, by in enumerate(beaten.unbind(2), first):
            depth[:, place] = (depth * by).amax(1) + 1
    return order.scatter(1, order, depth.long() - 1)


def sorted_by(*keys: Tensor) -> Tensor:
    """Indices `[B, P]` in rising order of the first key, then the next; equals keep their order."""
    order = keys[-1].argsort(dim=1, stable=True)
    for key in reversed(keys[:-1]):
        order = order.gather(1, key.gather(1, order).argsort(dim=1, stable=True))
    return order


def copies(objectives: Tensor) -> Tensor:
    """`[B, P]`: whether an earlier individual has the same objectives."""
    order = sorted_by(*objectives.unbind(2))
    ordered = objectives.gather(1, order[..., None].expand_as(objectives))
    repeats = pad((ordered[:, 1:] == ordered[:, :-1]).all(2), (1, 0))
    return repeats.scatter(1, order, repeats)


def crowding(objectives: Tensor, rank: Tensor) -> Tensor:
    """The definition of `crowding_distance`."""
    fronts = rank.sort(dim=1).values.contiguous()
    first = torch.searchsorted(fronts, fronts)
    last = torch.searchsorted(fronts, fronts, right=True) - 1
    place = torch.arange(rank.shape[1], device=rank.device)
    distance = torch.zeros_like(rank, dtype=torch.float64)
    for values in objectives.unbind(2):
        order = sorted_by(rank, values)
        values = values.gather(1, order).double()
        extent = values.gather(1, last) - values.gather(1, first)
        gaps = (values.roll(-1, 1) - values.roll(1, 1)) / extent
        gaps = gaps.masked_fill((place == first) | (place == last), torch.inf)
        distance.scatter_add_(1, order, torch.where((extent > 0) | (first == last), gaps, 0))
    return distance
