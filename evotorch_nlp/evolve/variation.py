"""Crossover and mutation for a fitness of which nothing is known. Genes are int64 `[B, I, P, L]`.

Each individual has its own random keys `[B, I, P]`.
"""

import torch
from torch import Tensor

from evotorch_nlp_kernels.cpu.black_box.variation import (
    FURTHER_GENES,
    LONG_BLOCKS,
    SHORT_BLOCK,
    STEPS,
    SWAPS,
)

from .genome import IntegerGenome
from .random_numbers import chance, numbered


def _numbers(keys: Tensor, count: int) -> Tensor:
    return numbered(keys[..., None], torch.arange(count, device=keys.device))


def _lengths(genome: IntegerGenome) -> Tensor:
    return genome.lengths.clamp(min=1).view(-1, 1, 1, 1)


def choices(genome: IntegerGenome) -> Tensor:
    """`[B, L]`: the genes that have a choice, and then the others."""
    return (~genome.free).byte().argsort(stable=True)


def crossed(
    genome: IntegerGenome, first: Tensor, second: Tensor, is_uniform: Tensor, keys: Tensor
) -> Tensor:
    """The first parent, with each gene of the second by even odds, or else with one run of them.

    A run has up to half of the genes, and may go on from the last to the first.
    """
    length, bits = _lengths(genome), _numbers(keys, 3 + genome.length // 32)
    size = 1 + bits[..., 1:2] % (length // 2).clamp(min=1)
    in_run = (genome.place - bits[..., :1] % length) % length < size
    by_lot = bits[..., 2 + genome.place // 32] >> genome.place % 32 & 1 > 0
    return second.where(by_lot.where(is_uniform[..., None], in_run), first)


def changed(genome: IntegerGenome, genes: Tensor, wanted: Tensor | None, keys: Tensor) -> Tensor:
    """Another allele for every gene that has one: the `wanted` if it is that, and not negative.

    Failing a wanted one, some genes step to a neighbouring allele, as suits alleles that are
    amounts, and the rest are drawn.
    """
    sizes, bits = genome.sizes[:, None, None], numbered(keys[..., None], genome.place)
    step = (genes + 2 * (bits >> 38 & 1) - 1) % sizes
    found = step.where(chance(bits, STEPS), genome.draw(bits))
    found = found if wanted is None else wanted.where(wanted >= 0, found)
    other = (genes + 1 + (bits >> 16) % (sizes - 1).clamp(min=1)) % sizes
    return found.where((found != genes) & (found < sizes), other)


def mutated(
    genome: IntegerGenome, genes: Tensor, blocks: int, further: int, keys: Tensor, drawing: Tensor
) -> Tensor:
    """Change a block of neighbours, with the chance `blocks`; or swap two alleles; or else change
    one gene, and each of FURTHER_GENES with the chance `further`. `drawing` are more keys."""
    place, bits = genome.place, _numbers(keys, 3 + FURTHER_GENES)
    count, listed = genome.free.sum(1).clamp(min=1).view(-1, 1, 1, 1), choices(genome)
    picked = listed.gather(1, (bits[..., 1:] % count).flatten(1)).view_as(bits[..., 1:])
    kind, extent, first = bits[..., :1], bits[..., 2:3], picked[..., :1]
    is_block, is_swap = chance(kind, blocks), chance(kind, blocks + SWAPS)

    most = (_lengths(genome) // 2).clamp(min=1).where(chance(extent, LONG_BLOCKS), SHORT_BLOCK)
    in_block = (place >= first) & (place < first + 2 + extent % most)

    # The partner is the next gene with another allele, from a random one on.
    own = genes.gather(3, first)
    is_other = genome.free[:, None, None] & (genes != own)
    distance = ((place - picked[..., 1:2]) % genome.length).where(is_other, genome.length)
    is_partner = is_other & (place == distance.argmin(3, keepdim=True))
    theirs = genes.where(is_partner, -1).amax(3, keepdim=True)
    wanted = own.where(is_partner, theirs).where(is_swap & ~is_block, -1)

    is_tried = chance(bits[..., 3:], further) & (
        torch.arange(FURTHER_GENES, device=keys.device) < count - 1
    )
    scattered = torch.zeros_like(is_other).scatter_(3, picked[..., 2:].where(is_tried, first), True)

    is_hit = (place == first) | in_block.where(is_block, is_partner.where(is_swap, scattered))
    return changed(genome, genes, wanted, drawing).where(is_hit, genes)
