"""A caller's fitness function, and the checks on what it returns."""

from collections.abc import Callable, Sequence
from typing import Any

import numpy as np
import torch
from torch import Tensor

from ..chain.lattice import BUDGET


class OwnFitness:
    """A caller's function, called on a bounded number of genes, with its answers checked."""

    def __init__(
        self, function: Callable[[Tensor, Tensor], Any], width: int, weights: Sequence[float] | None
    ) -> None:
        if not callable(function):
            raise TypeError(f"fitness must be a function of genes and rows, not {function!r:.40}")
        self.function, self.width = function, width
        self.weights = None if weights is None else [float(weight) for weight in weights]
        if self.weights is not None and not all(0 <= x < float("inf") for x in self.weights):
            raise ValueError(f"weights must be finite and not negative, unlike {self.weights}")

    def __call__(self, genes: Tensor, rows: Tensor) -> Tensor:
        """`[b, P]` or `[b, P, M]` in float64, for `genes [b, P, L]`, with or without padding."""
        step = max(1, BUDGET // (genes.shape[1] * self.width))
        parts = [self._ask(*part) for part in zip(genes.split(step), rows.split(step), strict=True)]
        for part in parts:
            check_objectives(part, parts[0].shape[2:])
        return torch.cat(parts)

    def _ask(self, genes: Tensor, rows: Tensor) -> Tensor:
        whole = genes.new_zeros(*genes.shape[:2], self.width)
        whole[..., : genes.shape[2]] = genes
        with torch.no_grad():
            values = self.function(whole, rows.clone())
        values = torch.tensor(values) if isinstance(values, np.ndarray) else values
        wanted = f"a real tensor of shape [b, P] or [b, P, M], here {list(genes.shape[:2])}"
        if not isinstance(values, Tensor) or values.is_complex():
            kind = values.dtype if isinstance(values, Tensor) else type(values).__name__
            raise TypeError(f"the fitness must return {wanted}, not {kind}")
        if values.shape[:2] != genes.shape[:2] or values.dim() > 3 or not values.numel():
            raise ValueError(f"the fitness must return {wanted}, not shape {list(values.shape)}")
        values = values.detach().to(genes.device, torch.float64)
        if self.weights is not None and values.dim() == 2:
            raise ValueError(
                "weights are for objectives [b, P, M], and the fitness returned [b, P]"
            )
        if values.isnan().any():
            row = int(rows[values.isnan().flatten(1).any(1)][0])
            raise ValueError(f"the fitness returned NaN for row {row}: give a number, or -inf")
        return values

    def total(self, objectives: Tensor) -> Tensor:
        """The weighted sum `[...]` of `objectives [..., M]`. Minus infinity outweighs all."""
        weights = [1.0] * objectives.shape[-1] if self.weights is None else self.weights
        if len(weights) != objectives.shape[-1]:
            raise ValueError(
                f"there are {len(weights)} weights for {objectives.shape[-1]} objectives"
            )
        total = torch.zeros_like(objectives[..., 0])
        for values, weight in zip(objectives.unbind(-1), weights, strict=True):
            total = total + weight * values if weight else total
        return total.masked_fill(total.isnan(), -torch.inf)


def check_objectives(values: Tensor, before: Sequence[int]) -> None:
    if values.shape[2:] != tuple(before):
        raise ValueError(
            f"the fitness returned the shape {list(values.shape)}, unlike before: "
            "give every row the same number of objectives"
        )
