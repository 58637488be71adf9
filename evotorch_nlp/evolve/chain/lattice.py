"""The search space: a chain of genes, each choosing among a few symbols.

Axes, here and throughout the engine: N positions in the chain, K alleles of a gene, S spans,
B spans in a bucket, I islands, P individuals, L genes of the bucket's longest span.
"""

from collections.abc import Iterator
from typing import Any, NamedTuple

import torch
from torch import Tensor

from evotorch_nlp_kernels.cpu import keys as key_kernels
from evotorch_nlp_kernels.cpu import population as kernels
from evotorch_nlp_kernels.cpu.jit import Array

from ...runtime.choice import Runtime
from ...runtime.devices import batch_size
from ...runtime.kernel_check import KernelCheck
from ...runtime.operation import Operation
from ..random_numbers import fold, sample_numbers, signed

BUDGET = 1 << 22
"""Cells in a bucket's largest tensor, on the CPU. A lone span may exceed it."""


class Lattice(NamedTuple):
    """Each gene's alleles, likeliest first. All int32; cells past a gene's size hold 0."""

    symbols: Tensor
    """[N, K]: what each allele stands for."""
    scores: Tensor
    """[N, K]: its own share of the fitness."""
    weights: Tensor
    """[N, K]: how often it is drawn."""
    sizes: Tensor
    """[N]: how many alleles the gene has, at least one."""

    def arrays(self) -> kernels.Lattice:
        return kernels.Lattice(*(table.numpy() for table in self))

    def tensors(self, draws: bool = True) -> Any:
        """The lattice for a Triton kernel, which reads the weights only if it `draws` alleles."""
        from evotorch_nlp_kernels.cuda.chain.population import Lattice
        from evotorch_nlp_kernels.cuda.launch import nothing

        symbols, scores, weights, sizes = self
        totals = weights.cumsum(1) if draws else nothing(sizes.device)
        return Lattice(symbols.shape[1], symbols, scores, totals, sizes)

    def to(self, device: torch.device) -> "Lattice":
        return Lattice(*(table.to(device) for table in self))

    def valid(self) -> Tensor:
        """`[N, K]`: which cells are alleles."""
        return torch.arange(self.symbols.shape[1], device=self.sizes.device) < self.sizes[:, None]

    def select(self, order: Tensor, sizes: Tensor) -> "Lattice":
        """Keep the first `sizes [N]` of the alleles `order [N, K']`."""
        kept = torch.arange(order.shape[1], device=order.device) < sizes[:, None]
        symbols, scores, weights = (table.gather(1, order) * kept for table in self[:3])
        return Lattice(symbols, scores, weights, sizes.int())

    def head(self, most: int, sizes: Tensor | None = None) -> "Lattice":
        """Keep a gene's first alleles: at most `most`, and at most `sizes [N]`."""
        order = torch.arange(min(most, self.symbols.shape[1]), device=self.sizes.device)
        sizes = (self.sizes if sizes is None else sizes).clamp(max=most)
        return self.select(order.expand(len(sizes), -1), sizes)

    def widen(self, width: int) -> "Lattice":
        """Pad every gene to `width` cells."""
        cells = (0, width - self.symbols.shape[1])
        symbols, scores, weights = (torch.nn.functional.pad(table, cells) for table in self[:3])
        return Lattice(symbols, scores, weights, self.sizes)

    def promote(self, alleles: Tensor) -> "Lattice":
        """Move one allele `[N]` of each gene to the front."""
        places = torch.arange(self.symbols.shape[1], device=alleles.device)
        order = places - (places <= alleles[:, None]).long()
        order[:, 0] = alleles
        return self.select(order, self.sizes)

    def encode(self, symbols: Tensor) -> Tensor:
        """The alleles `[N]` of symbols `[N]`. A symbol that its gene lacks becomes allele 0."""
        return ((self.symbols == symbols[:, None]) & self.valid()).int().argmax(1)

    def decode(self, alleles: Tensor) -> Tensor:
        """The symbols `[N]` of the alleles `[N]`."""
        return self.symbols.gather(1, alleles.long()[:, None])[:, 0]


def unranked(scores: Tensor, types: Tensor) -> Lattice:
    """Every symbol of `scores [N, T]`, in its own order. Where `types [N]` is 0, there is a gap."""
    count, is_gap = scores.shape[1], types.to(scores.device) == 0
    scores = (scores - scores.amax(1, keepdim=True)).int()
    symbols = torch.arange(count, dtype=torch.int32, device=scores.device).repeat(len(scores), 1)
    symbols[:, 0].masked_fill_(is_gap, count)
    scores[:, 0].masked_fill_(is_gap, 0)
    return Lattice(symbols, scores, symbols, torch.where(is_gap, 1, count).int())


class Spans(NamedTuple):
    """Runs of genes that are searched independently. All `[S]` int64.

    Around each span lie at least as many one-allele genes as the fitness reaches.
    """

    starts: Tensor
    lengths: Tensor
    keys: Tensor
    """Each span's random key."""

    def take(self, which: Tensor) -> "Spans":
        return Spans(*(column[which] for column in self))

    def arrays(self) -> tuple[Array, Array, Array]:
        return self.starts.numpy(), self.lengths.numpy(), self.keys.numpy()

    def filled(self) -> "Spans":
        """The spans that are not empty. A device makes the host wait for this."""
        return self.take(self.lengths.nonzero()[:, 0])

    def tensors(self, positions: int) -> Any:
        """The same spans of a chain of so many positions, for the Triton kernels."""
        from evotorch_nlp_kernels.cuda.chain.population import Spans

        return Spans(len(self.starts), *self, self.starts, positions)


@Operation
def keyed(salts: Tensor, starts: Tensor, lengths: Tensor, seed: int, runtime: Runtime) -> Spans:
    """Spans whose keys hash the seed with their own content, `salts [N]` int64."""
    span = torch.repeat_interleave(lengths)
    place = torch.arange(len(span), device=span.device) - (lengths.cumsum(0) - lengths)[span]
    totals = torch.zeros_like(starts).index_add(0, span, fold(salts[starts[span] + place], place))
    return Spans(starts, lengths, fold(totals, signed(seed)))


@keyed.numba
def _(salts: Tensor, starts: Tensor, lengths: Tensor, seed: int, runtime: Runtime) -> Spans:
    keys = key_kernels.span_keys(salts.numpy(), starts.numpy(), lengths.numpy(), signed(seed))
    return Spans(starts, lengths, torch.from_numpy(keys))


def _check_keys(runtime: Runtime) -> list[Tensor]:
    starts, lengths = torch.tensor([[2, 4, 9], [0, 3, 40]]).to(runtime.device)
    salts = sample_numbers(1, 1 << 62, 50).to(runtime.device)
    return [keyed(salts, starts, lengths, -7, runtime).keys]


SPAN_KEYS = KernelCheck("key", _check_keys)


@keyed.triton(SPAN_KEYS)
def _(salts: Tensor, starts: Tensor, lengths: Tensor, seed: int, runtime: Runtime) -> Spans:
    from evotorch_nlp_kernels.cuda.chain.cutting import span_keys

    return Spans(starts, lengths, span_keys(salts, starts, lengths, signed(seed)))


def buckets(lengths: Tensor, cells_per_gene: int) -> Iterator[Tensor]:
    """Indices of non-empty spans of like length, as many at a time as the budget holds."""
    ordered, order = lengths.sort(stable=True)
    sizes = ordered.tolist()
    first = sizes.count(0)
    genes, budget = 0, batch_size(BUDGET, lengths.device)
    for i in range(first, len(sizes)):
        padded = (i + 1 - first) * sizes[i]
        genes += sizes[i]
        wasted = (padded - genes) * cells_per_gene
        if i > first and (padded * cells_per_gene > budget or wasted > budget // 8):
            yield order[first:i]
            first, genes = i, sizes[i]
    if first < len(sizes):
        yield order[first:]
