"""The genetic operators as plain functions, on individuals `[..., P, L]` with any leading axes.

Each result depends only on the arguments and the seed, on any device.
"""

from typing import Any

import torch
from torch import Tensor

from ...runtime.transfers import checked_device
from .. import random_numbers
from ..operators import half_uniform
from ..random_numbers import Stream, chance, fold, random, signed
from ..selection import lags
from .checks import as_rate, check_integers, check_tensor, whole


def one_point_mask(genes: Tensor, seed: int = 0, *, lengths: Tensor | None = None) -> Tensor:
    """True before a random cut, for `torch.where(mask, first, second)`.

    The cut falls between two genes, and within each population's `lengths [...]` if they are given.
    """
    return _places(genes) < _cuts(genes, seed, lengths, 1)


def two_point_mask(genes: Tensor, seed: int = 0, *, lengths: Tensor | None = None) -> Tensor:
    """Like `one_point_mask`, but False only between two cuts."""
    cuts, places = _cuts(genes, seed, lengths, 2), _places(genes)
    return (places < cuts[..., :1]) == (places < cuts[..., 1:])


def uniform_mask(genes: Tensor, seed: int = 0, *, rate: float = 0.5) -> Tensor:
    """True for each gene with probability `rate`."""
    bits = _random(_population("genes", genes), seed, Stream.CROSS, genes.shape[-1])
    return chance(bits, as_rate("rate", rate))


def hux(first: Tensor, second: Tensor, seed: int = 0) -> tuple[Tensor, Tensor]:
    """Two children, which swap a random half, rounded down, of the genes where parents differ."""
    check_tensor("second", second, _population("first", first).shape, first.device)
    bits = _random(first, seed, Stream.CROSS, first.shape[-1])
    children = half_uniform(torch.stack([first, second], -2), 0, bits[..., None])[0]
    return children[..., 0, :], children[..., 1, :]


def mutate(genes: Tensor, sizes: Tensor | int, rate: float, seed: int = 0) -> Tensor:
    """Draw each gene again with probability `rate`, evenly among its `sizes [..., L]` alleles."""
    bits = _random(_population("genes", genes), seed, Stream.MUTATE, genes.shape[-1])
    sizes = _spread("sizes", sizes, genes.shape[:-2] + genes.shape[-1:], genes.device)
    if sizes.numel() and int(sizes.max()) - 1 > torch.iinfo(genes.dtype).max:
        raise ValueError(f"genes of dtype {genes.dtype} cannot hold {int(sizes.max())} alleles")
    drawn = (bits % sizes.clamp(min=1)[..., None, :]).to(genes.dtype)
    return torch.where(chance(bits, as_rate("rate", rate)), drawn, genes)


def tournament(
    fitness: Tensor, count: int | None = None, seed: int = 0, *, size: int = 2
) -> Tensor:
    """Indices `[..., count]`, each of the fittest of `size` drawn from `fitness [..., P]`."""
    entrants = _draws(fitness, count, seed, whole("size", size, 1)) % fitness.shape[-1]
    merits = (
        checked_device("fitness", fitness)
        .double()
        .gather(-1, entrants.flatten(-2))
        .view_as(entrants)
    )
    return entrants.gather(-1, merits.argmax(-1, keepdim=True))[..., 0]


def roulette(fitness: Tensor, count: int | None = None, seed: int = 0) -> Tensor:
    """Indices `[..., count]`, drawn in proportion to `fitness [..., P]` above the worst."""
    bits, behind = (
        _draws(fitness, count, seed, 1)[..., 0],
        lags(checked_device("fitness", fitness).double()),
    )
    return random_numbers.roulette(behind.amax(-1, keepdim=True) - behind + 1, bits)


def select(genes: Tensor, indices: Tensor) -> Tensor:
    """The individuals `indices [..., count]` of `genes [..., P, ...]`."""
    axis = check_integers("indices", indices).dim() - 1
    if not isinstance(genes, Tensor) or not 0 <= axis < genes.dim():
        raise TypeError("genes must be a tensor [..., P, ...], and indices one [..., count]")
    check_tensor("indices", indices, (*genes.shape[:axis], "count"), genes.device)
    if ((indices < 0) | (indices >= genes.shape[axis])).any():
        raise ValueError(f"an index is out of range for a population of {genes.shape[axis]}")
    rows = genes.shape[:axis].numel()
    flat = genes.reshape(rows, *genes.shape[axis:])
    owners = torch.arange(rows, device=genes.device)[:, None]
    chosen = flat[owners, indices.reshape(rows, indices.shape[-1]).long()]
    return chosen.view(*indices.shape, *genes.shape[axis + 1 :])


def _population(name: str, genes: Any) -> Tensor:
    if check_integers(name, genes).dim() < 2:
        raise ValueError(f"{name} must have the shape [..., P, L], not {list(genes.shape)}")
    return genes


def _places(genes: Tensor) -> Tensor:
    return torch.arange(_population("genes", genes).shape[-1], device=genes.device)


def _random(like: Tensor, seed: int, stream: Stream, *shape: int) -> Tensor:
    """Random numbers `[..., *shape]` for all but the last axis of `like`."""
    key = torch.full((), signed(whole("seed", seed)), device=like.device)
    return random(fold(key, 0), 0, stream, *like.shape[:-1], *shape)


def _spread(name: str, values: Tensor | int, shape: torch.Size, device: torch.device) -> Tensor:
    tensor = check_integers(name, torch.as_tensor(values, device=device))
    try:
        return tensor.long().expand(shape)
    except RuntimeError:
        message = f"{name} must have the shape {list(shape)}, not {list(tensor.shape)}"
        raise ValueError(message) from None


def _cuts(genes: Tensor, seed: int, lengths: Tensor | None, count: int) -> Tensor:
    bits = _random(_population("genes", genes), seed, Stream.CUT, count)
    given = genes.shape[-1] if lengths is None else lengths
    gaps = _spread("lengths", given, genes.shape[:-2], genes.device) - 1
    return 1 + bits % gaps.clamp(min=1)[..., None, None]


def _draws(fitness: Any, count: int | None, seed: int, each: int) -> Tensor:
    if not isinstance(fitness, Tensor) or fitness.is_complex():
        raise TypeError(f"fitness must be a real torch tensor, not {type(fitness).__name__}")
    if not (fitness.dim() and fitness.shape[-1]):
        raise ValueError(f"fitness must have the shape [..., P], not {list(fitness.shape)}")
    if fitness.isnan().any():
        raise ValueError("a fitness is NaN, which cannot be ranked: give it a number")
    count = fitness.shape[-1] if count is None else whole("count", count, 0)
    return _random(fitness, seed, Stream.SELECT, count, each)
