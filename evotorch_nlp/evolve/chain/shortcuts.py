"""Work that spares evolution: cutting at settled genes, and enumerating small stretches."""

import torch
from torch import Tensor

from evotorch_nlp_kernels.cpu import shortcuts as kernels

from ...runtime.choice import Runtime
from ...runtime.kernel_check import KernelCheck
from ...runtime.operation import Operation
from ..fixed_point import IMPOSSIBLE, NAT, capped_product
from ..random_numbers import fold
from .bucket import Bucket, ChainSpace
from .fitness import Context, sample_space
from .lattice import Lattice, Spans, buckets

MOST_ALLELES = 4
MARGIN = 4 * NAT
"""Pruning keeps a gene's best `MOST_ALLELES` alleles, of those within this of its best."""

_BLOCK = 256


@Operation
def settle(space: ChainSpace, budget: int, alleles: Tensor) -> tuple[Spans, Tensor, Spans]:
    """Cut the sequences, and enumerate into `alleles [N]` each stretch of up to `budget` genomes.

    Returns those stretches, how many genomes each has, and the stretches that are left. From the
    Triton kernels, both lists end in empty spans: see `listed`.
    """
    spans, genomes = _stretches(
        space.lattice, space.spans, space.fitness.left + space.fitness.right
    )
    is_small = genomes <= budget
    enumerated, genomes = spans.take(is_small), genomes[is_small]
    _enumerate(space.over(enumerated), genomes, alleles)
    return enumerated, genomes, spans.take(~is_small)


@settle.numba
def _(space: ChainSpace, budget: int, alleles: Tensor) -> tuple[Spans, Tensor, Spans]:
    fitness, lattice, sequences, runtime = space
    owners = sequences.starts.numpy(), sequences.keys.numpy()
    stretches = kernels.cut(lattice.sizes.numpy(), *owners, fitness.left + fitness.right, budget)
    arrays = fitness.arrays(), lattice.arrays()
    kernels.enumerate_small(*arrays, stretches, alleles.numpy(), runtime.threads)
    small, large = (
        [*map(torch.from_numpy, columns[:, :count])]
        for columns, count in zip(stretches[0], stretches[1:3], strict=True)
    )
    return Spans(*small[:3]), small[3], Spans(*large[:3])


def listed(enumerated: Spans, genomes: Tensor, left: Spans) -> tuple[Spans, Tensor, Spans]:
    """What `settle` returned, without empty spans."""
    return enumerated.filled(), genomes[genomes > 0], left.filled()


def _stretches(lattice: Lattice, sequences: Spans, reach: int) -> tuple[Spans, Tensor]:
    """Cut wherever `reach` genes in a row have one allele, since no term spans such a run.

    Returns the stretches that still have a choice, and how many genomes `[S]` each has.
    """
    free = (lattice.sizes > 1).nonzero()[:, 0]
    opens = free.diff(prepend=free.new_tensor([-reach - 1])) > reach
    starts, ends = free[opens], free[opens.roll(-1)] + 1
    # Running products within each stretch, over a reach that doubles until all would be capped.
    genomes, stretch, most = lattice.sizes[free].long(), opens.cumsum(0), kernels.MOST_GENOMES
    for step in (1 << i for i in range(most.bit_length().bit_length())):
        earlier = genomes[:-step].where(stretch[:-step] == stretch[step:], 1)
        genomes[step:] = capped_product(genomes[step:], earlier, most)
    owner = torch.searchsorted(sequences.starts, starts, right=True) - 1
    keys = fold(sequences.keys[owner], starts - sequences.starts[owner])
    return Spans(starts, ends - starts, keys), genomes[opens.roll(-1)]


def _enumerate(space: ChainSpace, genomes: Tensor, alleles: Tensor) -> None:
    """Score all `genomes [S]` of each span, and write the first best into `alleles [N]`."""
    best = torch.full_like(genomes, IMPOSSIBLE)
    first, most = 0, int(genomes.max()) if len(genomes) else 0
    while first < most:
        # Most spans have few genomes, so the blocks start small.
        numbers = torch.arange(first, first + min(max(first, 4), _BLOCK), device=genomes.device)
        for which in buckets(space.spans.lengths * (genomes > first), len(numbers)):
            bucket = Bucket(space.take(which))
            strides = genomes[which, None] // bucket.sizes.cumprod(1)
            genes = numbers[:, None] // strides[:, None] % bucket.sizes[:, None]
            top, row = bucket.score(genes).fitness.max(1)
            better = (top > best[which])[:, None]
            winner = genes[bucket.rows(), row]
            bucket.write(torch.where(better, winner, alleles[bucket.positions]), alleles)
            best[which] = best[which].maximum(top)
        first += len(numbers)


def _check(runtime: Runtime, context: Context) -> list[Tensor]:
    space = ChainSpace(*sample_space(runtime, context), runtime)
    alleles = torch.zeros_like(space.lattice.sizes)
    small, genomes, large = listed(*settle(space, 250, alleles))
    return [alleles, *small, genomes, *large]


SHORTCUTS = KernelCheck("enumeration", _check)


@settle.triton(SHORTCUTS, lambda space, *_: (space.fitness.context,))
def _(space: ChainSpace, budget: int, alleles: Tensor) -> tuple[Spans, Tensor, Spans]:
    from evotorch_nlp_kernels.cuda.chain.cutting import cut
    from evotorch_nlp_kernels.cuda.chain.enumeration import enumerate_all

    fitness, lattice, sequences, _ = space
    positions, reach = len(alleles), fitness.left + fitness.right
    rows = cut(lattice.sizes, sequences.tensors(positions), reach, budget).unbind()
    spans, genomes = Spans(*rows[:3]), rows[3]
    tables = fitness.tensors(), lattice.tensors(draws=False)
    enumerate_all(*tables, spans.tensors(positions), genomes, alleles)
    return spans, genomes, Spans(*rows[4:7])
