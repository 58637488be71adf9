"""Work that spares evolution: cutting at settled genes, and enumerating small stretches."""

import torch
from torch import Tensor

from evotorch_nlp_kernels.cpu import shortcuts as kernels

from .bucket import Bucket
from .fitness import Fitness
from .fixed import IMPOSSIBLE, NAT
from .keys import fold
from .lattice import Lattice, Spans, buckets
from .runtime import Runtime

MOST_ALLELES = 4
MARGIN = 6 * NAT
"""Pruning keeps a gene's best `MOST_ALLELES` alleles, of those within this of its best."""

_BLOCK = 256


def stretches(
    lattice: Lattice, sequences: Spans, reach: int, runtime: Runtime
) -> tuple[Spans, Tensor]:
    """Cut wherever `reach` genes in a row have one allele, since no term spans such a run.

    Returns the stretches that still have a choice, and how many genomes `[S]` each has.
    """
    if runtime.backend == "numba":
        found = kernels.stretches(
            lattice.sizes.numpy(), sequences.starts.numpy(), sequences.keys.numpy(), reach
        )
        starts, lengths, keys, genomes = map(torch.from_numpy, found)
        return Spans(starts, lengths, keys), genomes
    free = (lattice.sizes > 1).nonzero()[:, 0]
    opens = free.diff(prepend=free.new_tensor([-reach - 1])) > reach
    starts, ends = free[opens], free[opens.roll(-1)] + 1
    genomes = torch.ones_like(starts, dtype=torch.float64)
    genomes = genomes.scatter_reduce(0, opens.cumsum(0) - 1, lattice.sizes[free].double(), "prod")
    owner = torch.searchsorted(sequences.starts, starts, right=True) - 1
    keys = fold(sequences.keys[owner], starts - sequences.starts[owner])
    return Spans(starts, ends - starts, keys), genomes.clamp(max=kernels.MOST_GENOMES).long()


def enumerate_best(
    fitness: Fitness,
    lattice: Lattice,
    spans: Spans,
    genomes: Tensor,
    alleles: Tensor,
    runtime: Runtime,
) -> None:
    """Score all `genomes [S]` of each span, and write the first best into `alleles [N]`."""
    if runtime.backend == "numba":
        arrays = spans.starts.numpy(), spans.lengths.numpy(), alleles.numpy()
        kernels.enumerate_best(fitness.arrays(), lattice.arrays(), *arrays, runtime.threads)
        return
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
            winner = genes[torch.arange(len(which)), row]
            bucket.write(torch.where(better, winner, alleles[bucket.positions]), alleles)
            best[which] = best[which].maximum(top)
        first += len(numbers)
