"""A caller's fitness and repair, and the checks on what they return."""

from collections.abc import Callable, Sequence
from typing import Any

import numpy as np
import torch
from torch import Tensor

from ..chain.lattice import BUDGET
from .checks import check_tensor

Function = Callable[[Tensor, Tensor], Any]
"""It takes genes `[b, P, L]` and their rows `[b]`."""
Weights = Sequence[float] | None


class OwnFitness:
    """A caller's function, called on a bounded number of genes, with its answers checked."""

    def __init__(self, function: Function, width: int, weights: Weights) -> None:
        self.function, self.width = checked_function("fitness", function), width
        self.weights = checked_weights(weights)

    def __call__(self, genes: Tensor, rows: Tensor) -> Tensor:
        """`[b, P]` or `[b, P, M]` in float64, for `genes [b, P, L]`, with or without padding."""
        step = max(1, BUDGET // (genes.shape[1] * self.width))
        parts = [self._ask(*part) for part in zip(genes.split(step), rows.split(step), strict=True)]
        for part in parts:
            check_objectives(part, parts[0].shape[2:])
        return torch.cat(parts)

    def _ask(self, genes: Tensor, rows: Tensor) -> Tensor:
        with torch.no_grad():
            given = self.function(widened(genes, self.width), rows.clone())
        values = checked_values(given, genes.shape[:2], genes.device, self.weights)
        refuse_nan(values.isnan().flatten(1).any(1), rows)
        return values


def widened(genes: Tensor, width: int) -> Tensor:
    """A copy in int64, padded with zeros."""
    whole = genes.new_zeros(*genes.shape[:2], width, dtype=torch.int64)
    whole[..., : genes.shape[2]] = genes
    return whole


def checked_function(name: str, function: Any) -> Any:
    if not callable(function):
        raise TypeError(f"{name} must be a function of genes and rows, not {function!r:.40}")
    return function


def checked_weights(given: Weights) -> list[float] | None:
    weights = None if given is None else [float(weight) for weight in given]
    if weights is not None and not all(0 <= x < float("inf") for x in weights):
        raise ValueError(f"weights must be finite and not negative, unlike {weights}")
    return weights


def as_tensor(values: Any) -> Any:
    """An array or nested lists of numbers as a tensor of their own. Anything else stays."""
    if not isinstance(values, np.ndarray | list | tuple):
        return values
    try:
        array = np.array(values, order="C")
        return torch.from_numpy(array.astype(array.dtype.newbyteorder("="), copy=False))
    except (TypeError, ValueError, RuntimeError):
        return values


def checked_values(
    given: Any,
    shape: Sequence[int],
    device: torch.device,
    weights: Weights,
    subject: str = "the fitness must return",
) -> Tensor:
    """A copy in float64, since the caller may write into its own again."""
    values = given if isinstance(given, Tensor) else as_tensor(given)
    is_real = isinstance(values, Tensor) and not values.is_complex()
    if not is_real or (own := values.shape)[:2] != shape or len(own) > 3 or 0 in own:
        wanted = f"{subject} a real tensor of shape [b, P] or [b, P, M], here {list(shape)}"
        if is_real:
            raise ValueError(f"{wanted}, not shape {list(values.shape)}")
        raise TypeError(f"{wanted}, not {getattr(values, 'dtype', type(values).__name__)}")
    if weights is not None and values.dim() == 2:
        raise ValueError("weights are for objectives [b, P, M], and the fitness returned [b, P]")
    if weights is not None and len(weights) != values.shape[2]:
        raise ValueError(f"there are {len(weights)} weights for {values.shape[2]} objectives")
    values = values.detach() if values.requires_grad else values
    return values.to(device, torch.float64, copy=True).contiguous()


def refuse_nan(has_nan: Tensor, rows: Tensor) -> None:
    if has_nan.any():
        row = int(rows[has_nan][0])
        raise ValueError(f"the fitness returned NaN for row {row}: give a number, or -inf")


def total(objectives: Tensor, weights: Weights) -> Tensor:
    """The weighted sum `[...]` of `objectives [..., M]`. Minus infinity outweighs all."""
    found = torch.zeros_like(objectives[..., 0])
    for column, values in enumerate(objectives.unbind(-1)):
        if weight := 1.0 if weights is None else weights[column]:
            found = found + weight * values
    return found.masked_fill(found.isnan(), -torch.inf)


def check_objectives(values: Tensor, before: Sequence[int]) -> None:
    if values.shape[2:] != tuple(before):
        raise ValueError(
            f"the fitness returned the shape {list(values.shape)}, unlike before: "
            "give every row the same number of objectives"
        )


REPAIRED = "the result of repair"


def repaired(repair: Function, genes: Tensor, sizes: Tensor, rows: Tensor) -> Tensor:
    """What a repair makes of `genes [b, P, L]`, with 0 as padding. Its range is not checked."""
    with torch.no_grad():
        found = as_tensor(repair(genes.clone(), rows.clone()))
    if isinstance(found, Tensor) and found.dtype == torch.bool:
        found = found.long()
    return check_tensor(REPAIRED, found, genes.shape, genes.device).long() * (sizes > 0)[:, None]
