"""Crossover and mutation for a fitness of which nothing is known. Chances are in 24 bits."""

import numpy as np

from ..jit import Array, helper, inline
from ..keys import below, chance, random
from .island import Row, copy_genes

ONE = 1 << 24
SWAPS = ONE // 4
"""The share of mutations that swap two alleles."""
SHORT_BLOCK, LONG_BLOCKS = 4, 2 * ONE // 5
"""A block has 2 genes and fewer than so many more, or with this chance half a row more."""
FURTHER_GENES = 10
STEPS = ONE // 4
"""The share of changes that go to a neighbouring allele."""


@helper
def cross(row: Row, genes: Array, second: Array, is_uniform: bool, key: int) -> None:
    """Give a copy of the first parent some genes of the second."""
    length = len(row.sizes)
    if is_uniform:
        for first in range(0, length, 32):
            lots = np.uint32(random(key, 2 + first // 32) & 0xFFFFFFFF)
            own, other = genes[first : min(first + 32, length)], second[first:]
            for i in range(len(own)):
                mask = -np.int32(np.uint32(lots >> np.uint32(i)) & np.uint32(1))
                own[i] ^= (own[i] ^ other[i]) & mask
        return
    start = below(random(key, 0), length)
    end = start + 1 + below(random(key, 1), max(length // 2, 1))
    copy_genes(second[start:], genes[start : min(end, length)])
    copy_genes(second, genes[: max(end - length, 0)])


@helper
def change(row: Row, genes: Array, i: int, wanted: int, key: int) -> None:
    """Give a gene another allele: the `wanted` if it is that, and not negative."""
    size, old = row.sizes[np.uint64(i)], np.int64(genes[np.uint64(i)])
    if size <= 2:
        genes[np.uint64(i)] = size - 1 - old
        return
    bits = random(key, i)
    if wanted < 0:
        step = (old + 2 * (bits >> 38 & 1) - 1) % size
        wanted = step if chance(bits, STEPS) else below(bits, size)
    if wanted == old or wanted >= size:
        wanted = (old + 1 + below(bits >> 16, size - 1)) % size
    genes[np.uint64(i)] = wanted


@inline
def _swap(row: Row, genes: Array, first: int, start: int, drawing: int) -> None:
    own, theirs, count = np.int64(genes[first]), np.int64(-1), len(row.choices)
    for turn in range(start, start + count):
        partner = row.choices[turn - count * (turn >= count)]
        if genes[partner] != own:
            theirs = np.int64(genes[partner])
            change(row, genes, partner, own, drawing)
            break
    change(row, genes, first, theirs, drawing)


@helper
def mutate(
    row: Row, genes: Array, blocks: int, further: int, key: int, drawing: int, hit: Array
) -> None:
    """Change a block, swap two alleles, or change a few genes, which `hit` has room to list."""
    count, length, kind, extent = len(row.choices), len(row.sizes), random(key, 0), random(key, 2)
    first = row.choices[below(random(key, 1), count)]
    if chance(kind, blocks):
        most = max(length // 2, 1) if chance(extent, LONG_BLOCKS) else SHORT_BLOCK
        for i in range(first, min(first + 2 + below(extent, most), length)):
            change(row, genes, i, -1, drawing)
        return
    if chance(kind, blocks + SWAPS):
        _swap(row, genes, first, below(extent, count), drawing)
        return
    hit[0], hits = first, 1
    for turn in range(min(FURTHER_GENES, count - 1)):
        bits = random(key, 3 + turn)
        if chance(bits, further):
            hit[hits], is_new = row.choices[below(bits, count)], True
            for earlier in range(hits):
                is_new &= hit[earlier] != hit[hits]
            hits += is_new
    for i in hit[:hits]:
        change(row, genes, i, -1, drawing)
