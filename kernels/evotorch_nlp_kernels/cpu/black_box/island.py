"""One island of one row, as each search's kernels see it."""

from typing import NamedTuple

import numpy as np
from numba.cpython.unsafe.numbers import trailing_zeros

from ..jit import Array, helper, inline
from ..keys import below, random
from ..rows import LANES, hit_lanes

_BLOCK = 7 * LANES
"""Genes whose hits are held in one integer."""


class Row(NamedTuple):
    sizes: Array
    """Each gene's number of alleles, up to the row's last gene."""
    choices: Array
    """The genes that have a choice."""
    offsets: Array
    """For each of those, what the hash adds to a key, with room for whole vectors."""
    places: int
    """At how many genes, or bits, two individuals can differ."""
    bits: int


class Group(NamedTuple):
    """Scored individuals. Genes are bytes if every allele fits in one, and else int64."""

    genes: Array
    fitness: Array
    objectives: Array


class Space(NamedTuple):
    """One thread's work space."""

    values: Array
    order: Array
    lags: Array
    floats: Array
    spare: Group


class Island(NamedTuple):
    row: Row
    parents: Group
    children: Group
    born: Array
    carried: Array
    key: int
    generation: int
    stage: int


@inline
def copy_genes(source: Array, target: Array) -> None:
    for i in range(len(target)):
        target[i] = source[i]


@helper
def copy(source: Group, one: int, target: Group, other: int) -> None:
    copy_genes(source.genes[one], target.genes[other])
    copy_genes(source.objectives[one], target.objectives[other])
    target.fitness[other] = source.fitness[one]


@inline
def are_same(one: Array, other: Array) -> bool:
    differs = False
    for i in range(len(one)):
        differs |= one[i] != other[i]
    return not differs


@inline
def fittest(fitness: Array) -> int:
    best = 0
    for p in range(len(fitness)):
        best = p if fitness[p] > fitness[best] else best
    return best


@inline
def draw_again(row: Row, genes: Array, key: int, rate: int) -> bool:
    """Draw each gene again with probability `rate`. Returns whether any has changed."""
    has_changed = False
    for first in range(0, len(row.choices), _BLOCK):
        hits, left = 0, min(len(row.choices) - first, _BLOCK)
        for at in range(0, left, LANES):
            hits |= hit_lanes(key, row.offsets, first + at, rate) << at
        hits &= (1 << left) - 1
        while hits:
            i = row.choices[np.uint64(first + trailing_zeros(hits))]
            allele, hits = below(random(key, i), row.sizes[np.uint64(i)]), hits & hits - 1
            has_changed |= allele != genes[np.uint64(i)]
            genes[np.uint64(i)] = allele
    return has_changed
