"""Work that spares evolution: cutting at settled genes, and enumerating small stretches."""

import torch
from torch import Tensor

from evotorch_nlp_kernels.cpu import shortcuts as kernels

from .bucket import Bucket
from .contexts import context_of
from .fitness import Fitness
from .fixed import IMPOSSIBLE, NAT
from .keys import fold
from .lattice import Lattice, Spans, buckets
from .runtime import Runtime
from .trust import trusted

MOST_ALLELES = 4
MARGIN = 4 * NAT
"""Pruning keeps a gene's best `MOST_ALLELES` alleles, of those within this of its best."""

_BLOCK = 256


def settle(
    fitness: Fitness,
    lattice: Lattice,
    sequences: Spans,
    budget: int,
    alleles: Tensor,
    runtime: Runtime,
) -> tuple[Spans, Tensor, Spans]:
    """Cut the sequences, and enumerate into `alleles [N]` each stretch of up to `budget` genomes.

    Returns those stretches, how many genomes each has, and the stretches that are left.
    """
    if runtime.backend == "numba":
        owners = sequences.starts.numpy(), sequences.keys.numpy()
        found = kernels.settle(
            fitness.arrays(), lattice.arrays(), *owners, budget, alleles.numpy(), runtime.threads
        )
        small, large = ([*map(torch.from_numpy, columns)] for columns in found)
        return Spans(*small[:3]), small[3], Spans(*large[:3])
    spans, genomes = _stretches(lattice, sequences, fitness.left + fitness.right)
    is_small = genomes <= budget
    enumerated, genomes = spans.take(is_small), genomes[is_small]
    if trusted(runtime, "enumeration", context_of(fitness)):
        from . import fused

        fused.enumerate_all(fitness, lattice, enumerated, genomes, alleles)
    else:
        _enumerate(fitness, lattice, enumerated, genomes, alleles)
    return enumerated, genomes, spans.take(~is_small)


def _stretches(lattice: Lattice, sequences: Spans, reach: int) -> tuple[Spans, Tensor]:
    """Cut wherever `reach` genes in a row have one allele, since no term spans such a run.

    Returns the stretches that still have a choice, and how many genomes `[S]` each has.
    """
    free = (lattice.sizes > 1).nonzero()[:, 0]
    opens = free.diff(prepend=free.new_tensor([-reach - 1])) > reach
    starts, ends = free[opens], free[opens.roll(-1)] + 1
    genomes = torch.ones_like(starts, dtype=torch.float64)
    genomes = genomes.scatter_reduce(0, opens.cumsum(0) - 1, lattice.sizes[free].double(), "prod")
    owner = torch.searchsorted(sequences.starts, starts, right=True) - 1
    keys = fold(sequences.keys[owner], starts - sequences.starts[owner])
    return Spans(starts, ends - starts, keys), genomes.clamp(max=kernels.MOST_GENOMES).long()


def _enumerate(
    fitness: Fitness, lattice: Lattice, spans: Spans, genomes: Tensor, alleles: Tensor
) -> None:
    """Score all `genomes [S]` of each span, and write the first best into `alleles [N]`."""
    best = torch.full_like(genomes, IMPOSSIBLE)
    first, most = 0, int(genomes.max()) if len(genomes) else 0
    while first < most:
        # Most spans have few genomes, so the blocks start small.
        numbers = torch.arange(first, first + min(max(first, 4), _BLOCK), device=genomes.device)
        for which in buckets(spans.lengths * (genomes > first), len(numbers)):
            bucket = Bucket(fitness, lattice, spans.take(which))
            strides = genomes[which, None] // bucket.sizes.cumprod(1)
            genes = numbers[:, None] // strides[:, None] % bucket.sizes[:, None]
            top, row = bucket.score(genes).fitness.max(1)
            better = (top > best[which])[:, None]
            winner = genes[bucket.rows(), row]
            bucket.write(torch.where(better, winner, alleles[bucket.positions]), alleles)
            best[which] = best[which].maximum(top)
        first += len(numbers)
