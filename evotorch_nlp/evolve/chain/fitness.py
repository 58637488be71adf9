"""What the engine asks of a fitness, and its two kinds: pair tables and a context table."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any, Protocol

import torch
from torch import Tensor

from evotorch_nlp_kernels.cpu import fitness as kernels

from ...runtime.choice import Runtime
from ...runtime.kernel_check import KernelCheck
from ...runtime.operation import Operation
from ..fixed_point import log
from ..random_numbers import sample_numbers
from . import samples
from .contexts import ContextTable
from .lattice import Lattice, Spans

Context = tuple[int, int] | None
"""The widths of a context table, or None for pair tables."""


class Fitness(Protocol):
    """A sum of one term for each gene, which sees `left` symbols before it and `right` after."""

    @property
    def left(self) -> int: ...

    @property
    def right(self) -> int: ...

    def terms(self, symbols: Tensor, positions: Tensor) -> Tensor:
        """Scores `[B, P, W]` int64 of the genes at `positions [B, W]`.

        `symbols [B, P, left + W + right]` int64 includes their surroundings.
        """

    def arrays(self) -> kernels.Fitness:
        """The same fitness, for the Numba kernels."""

    def tensors(self) -> Any:
        """The same fitness, for the Triton kernels."""

    @property
    def context(self) -> Context:
        """What decides how a Triton kernel is compiled for it."""


@dataclass(frozen=True)
class PairFitness:
    """A score for each pair of symbols at distance 1, and another at distance 2."""

    tables: Tensor
    """[2, T + 1, T + 1] int32, earlier symbol first. Symbol T fills the gaps."""
    left: int = 2
    """With 1, the second table is all zero."""
    right = 0
    context = None

    def terms(self, symbols: Tensor, positions: Tensor) -> Tensor:
        own, (near, far) = symbols[..., self.left :], self.tables
        terms = near[symbols[..., self.left - 1 : -1], own].long()
        return terms + far[symbols[..., :-2], own] if self.left == 2 else terms

    def arrays(self) -> kernels.Pairs:
        return kernels.Pairs(self.left, self.right, self.tables.numpy())

    def tensors(self) -> Any:
        from evotorch_nlp_kernels.cuda.chain.fitness import Pairs

        return Pairs(self.left, self.right, self.tables.shape[1], self.tables.int())

    def safe_margins(self, symbols: Sequence[int]) -> Tensor:
        """`[M, T]`: the most that the pairs can gain when one of `symbols` becomes the column's.

        A symbol whose own score is further behind than this is in no optimum.
        """
        sides = [side[:, :-1].long() for table in self.tables for side in (table, table.T)]
        margins = sides[0].new_zeros(len(symbols), sides[0].shape[1])
        for side in sides:
            for symbol, margin in zip(symbols, margins, strict=True):
                margin += (side - side[:, symbol, None]).amax(0)
        return margins.int()


@dataclass(frozen=True)
class ContextFitness:
    """A gene scores the log of its symbol's share, among its rivals, of its context's count."""

    table: ContextTable
    rivals: Tensor
    """[V, C] int32: sets of symbols, padded with T + 1 at least once. T stands for them all."""
    entries: Tensor
    """[N] int32: each gene's row of `rivals`."""
    runtime: Runtime

    @property
    def left(self) -> int:
        return self.table.left

    @property
    def right(self) -> int:
        return self.table.right

    def terms(self, symbols: Tensor, positions: Tensor) -> Tensor:
        return context_terms(self, symbols, positions)

    @property
    def context(self) -> Context:
        return self.left, self.right

    def arrays(self) -> kernels.Contexts:
        return kernels.Contexts(
            self.left,
            self.right,
            torch.tensor(self.table.offsets, dtype=torch.int64).numpy(),
            self.table.children.arrays(),
            self.table.counts.arrays(),
            self.rivals.numpy(),
            self.entries.numpy(),
        )

    def tensors(self) -> Any:
        from evotorch_nlp_kernels.cuda.chain import fitness

        table = self.table
        children, counts = (
            fitness.table(part.width, part.dense, part.rows, part.keys, part.values)
            for part in (table.children, table.counts)
        )
        rivals = self.rivals, self.entries
        return fitness.contexts(table.left, table.offsets, children, counts, *rivals)


def sample_space(runtime: Runtime, context: Context) -> tuple[Fitness, Lattice, Spans]:
    """The tiny input on which the chain's Triton kernels are checked."""
    lattice, spans = samples.chain(2 if context is None else max(1, sum(context)))
    device = runtime.device
    placed = lattice.to(device), Spans(*(column.to(device) for column in spans))
    if context is None:
        return PairFitness(samples.pair_tables().to(device)), *placed
    return ContextFitness(*samples.context_table(lattice, context, device), runtime), *placed


def _check_terms(runtime: Runtime, context: Context) -> list[Tensor]:
    fitness, lattice, _ = sample_space(runtime, context)
    alleles = sample_numbers(8, 3, len(lattice.sizes), 3).to(runtime.device)
    symbols = lattice.symbols.gather(1, alleles % lattice.sizes[:, None]).T.long()
    positions = torch.arange(fitness.left, symbols.shape[1] - fitness.right, device=runtime.device)
    return [fitness.terms(symbols[None].contiguous(), positions[None])]


CONTEXT = KernelCheck("context", _check_terms)


@Operation
def context_terms(fitness: ContextFitness, symbols: Tensor, positions: Tensor) -> Tensor:
    table, own = fitness.table, symbols.narrow(-1, fitness.left, positions.shape[-1])
    node = table.descend(symbols, own)
    count = table.counts(node, own)
    total = torch.zeros_like(count)
    for rival in fitness.rivals[fitness.entries[positions]].unbind(-1)[:-1]:
        total += table.counts(node, rival[:, None])
    return (log(count) - log(total.maximum(count))) * (own != table.alphabet)


@context_terms.triton(CONTEXT, lambda fitness, *_: (fitness.context,))
def _(fitness: ContextFitness, symbols: Tensor, positions: Tensor) -> Tensor:
    from evotorch_nlp_kernels.cuda.chain.fitness import context_terms

    return context_terms(fitness.tensors(), symbols, positions)
