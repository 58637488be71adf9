"""Genomes one gene away from a given one: their gains, confidences, and runners-up."""

import math
from typing import NamedTuple

import numpy as np

from .fitness import Contexts, Fitness, Pairs, term
from .jit import Array, by_type, helper, inline, kernel, spread
from .keys import add, fold
from .population import IMPOSSIBLE, Lattice


class Walk(NamedTuple):
    """Work space: a genome's symbols, one gene's scores, and the genomes that are kept."""

    window: Array
    local: Array
    genes: Array
    """[kept + 1, L]. The last row is the parent."""
    ranked: Array
    """[kept, 4], best first: the fitness, the hash, the row of `genes`, and whether visited."""


def _walk(fitness: Fitness, lattice: Lattice, length: int, kept: int) -> Walk:
    return Walk(
        np.zeros(length + 2 * (fitness.left + fitness.right), np.int32),
        np.zeros(lattice.symbols.shape[1], np.int64),
        np.zeros((kept + 1, length), np.int32),
        np.zeros((kept, 4), np.int64),
    )


@inline
def _pair_scores(fitness: Pairs, lattice: Lattice, walk: Walk, at: int, position: int) -> None:
    near, far, window = fitness.tables[0], fitness.tables[1], walk.window
    before, after = near[window[at - 1]], near[:, window[at + 1]]
    earlier, later = far[window[at - fitness.left]], far[:, window[at + fitness.left]]
    symbols, scores = lattice.symbols[position], lattice.scores[position]
    for k in range(lattice.sizes[position]):
        own = np.uint32(symbols[k])
        walk.local[k] = np.int64(scores[k]) + before[own] + after[own] + earlier[own] + later[own]


@inline
def _context_scores(
    fitness: Contexts, lattice: Lattice, walk: Walk, at: int, position: int
) -> None:
    held = walk.window[at]
    for k in range(lattice.sizes[position]):
        walk.window[at], walk.local[k] = lattice.symbols[position, k], lattice.scores[position, k]
        for d in range(-fitness.right, fitness.left + 1):
            walk.local[k] += term(fitness, walk.window, at + d, position + d)
    walk.window[at] = held


_local_scores = by_type({Pairs: _pair_scores, Contexts: _context_scores})
"""For each allele of the gene at `window[at]`, the sum of all the terms that see that gene."""


@helper
def _show(fitness: Fitness, lattice: Lattice, start: int, genes: Array, window: Array) -> None:
    reach = fitness.left + fitness.right
    for i in range(-reach, len(genes) + reach):
        window[reach + i] = lattice.symbols[start + i, genes[i] if 0 <= i < len(genes) else 0]


@kernel
def _gains(
    fitness: Fitness,
    lattice: Lattice,
    starts: Array,
    lengths: Array,
    genes: Array,
    walk: Walk,
    found: Array,
) -> None:
    for s in range(len(starts)):
        _show(fitness, lattice, starts[s], genes[s, : lengths[s]], walk.window)
        for i in range(lengths[s]):
            _local_scores(fitness, lattice, walk, i + fitness.left + fitness.right, starts[s] + i)
            for k in range(lattice.sizes[starts[s] + i]):
                found[s, i, k] = walk.local[k] - walk.local[genes[s, i]]


def gains(
    fitness: Fitness,
    lattice: Lattice,
    spans: tuple[Array, Array, Array],
    genes: Array,
    threads: int,
) -> Array:
    """`[S, L, K]`: the change of fitness when one of `genes [S, L]` takes another allele."""
    found = np.full((*genes.shape, lattice.symbols.shape[1]), IMPOSSIBLE)
    found[..., 0] = 0

    def work(first: int, last: int) -> None:
        given = spans[0][first:last], spans[1][first:last], genes[first:last]
        walk = _walk(fitness, lattice, genes.shape[1], 0)
        _gains(fitness, lattice, *given, walk, found[first:last])

    spread(work, len(genes), 4000 // genes.shape[1], threads)
    return found


@helper
def _confide(
    fitness: Fitness, lattice: Lattice, start: int, genes: Array, unit: int, walk: Walk, out: Array
) -> int:
    """Write each gene's confidence, and return the genome's fitness."""
    reach, total = fitness.left + fitness.right, 0
    _show(fitness, lattice, start, genes, walk.window)
    for i in range(-fitness.right, len(genes) + fitness.left):
        total += lattice.scores[start + i, genes[i] if 0 <= i < len(genes) else 0]
        total += term(fitness, walk.window, reach + i, start + i)
    for i in range(len(genes)):
        odds = 1.0
        if lattice.sizes[start + i] > 1:
            _local_scores(fitness, lattice, walk, reach + i, start + i)
            odds, own = 0.0, walk.local[genes[i]]
            for k in range(lattice.sizes[start + i]):
                odds += math.exp((walk.local[k] - own) * (1 / unit))
        out[start + i] = 1 / odds
    return total


@helper
def _admit(walk: Walk, count: int, length: int, move: tuple[int, int, int, int]) -> int:
    """Rank the parent with one change, unless that genome is there. Returns how many there are."""
    (gene, allele, reached, digest), ranked = move, walk.ranked
    for place in range(count):
        if ranked[place, 1] == digest:
            return count
    place = min(count, len(ranked) - 1)
    row = count if count < len(ranked) else ranked[place, 2]
    while ranked[place - 1, 0] < reached:
        for field in range(4):
            ranked[place, field] = ranked[place - 1, field]
        place -= 1
    ranked[place, 0], ranked[place, 1], ranked[place, 2], ranked[place, 3] = reached, digest, row, 0
    for i in range(length):
        walk.genes[row, i] = walk.genes[-1, i]
    walk.genes[row, gene] = allele
    return min(count + 1, len(ranked))


@helper
def _runners_up(fitness: Fitness, lattice: Lattice, start: int, length: int, walk: Walk) -> int:
    """Walk from the first ranked genome, best first. Returns how many genomes are ranked."""
    ranked, parent, count = walk.ranked, walk.genes[-1, :length], 1
    for _ in range(len(ranked) - 2):
        place = 0
        while place < count and ranked[place, 3]:
            place += 1
        if place == count:
            break
        base, digest, ranked[place, 3] = ranked[place, 0], ranked[place, 1], 1
        for i in range(length):
            parent[i] = walk.genes[ranked[place, 2], i]
        _show(fitness, lattice, start, parent, walk.window)
        for i in range(length):
            _local_scores(fitness, lattice, walk, i + fitness.left + fitness.right, start + i)
            rest, key = base - walk.local[parent[i]], fold(i, 0)
            for k in range(lattice.sizes[start + i]):
                reached = rest + walk.local[k]
                has_room = count < len(ranked) or reached > ranked[-1, 0]
                if has_room and reached <= ranked[0, 0] and k != parent[i]:
                    changed = add(digest, add(fold(key, k), add(~fold(key, parent[i]), 1)))
                    count = _admit(walk, count, length, (i, k, reached, changed))
    return count


@kernel
def _surroundings(
    fitness: Fitness,
    lattice: Lattice,
    starts: Array,
    lengths: Array,
    unit: int,
    walk: Walk,
    shares: Array,
    alleles: Array,
    totals: Array,
) -> None:
    for s in range(len(starts)):
        start, length, ranked = starts[s], lengths[s], walk.ranked
        best = alleles[0, start : start + length]
        totals[s, 0] = _confide(fitness, lattice, start, best, unit, walk, shares) if length else 0
        if len(alleles) == 1:
            continue
        # Hashes are only compared, so they count from the first genome's.
        ranked[0, 0], ranked[0, 1], ranked[0, 2], ranked[0, 3] = totals[s, 0], 0, 0, 0
        for i in range(length):
            walk.genes[0, i] = best[i]
        count = _runners_up(fitness, lattice, start, length, walk)
        for place in range(1, min(count, len(alleles))):
            totals[s, place] = ranked[place, 0]
            for i in range(length):
                alleles[place, start + i] = walk.genes[ranked[place, 2], i]


def surroundings(
    fitness: Fitness,
    lattice: Lattice,
    spans: tuple[Array, Array, Array],
    best: Array,
    n: int,
    unit: int,
    threads: int,
) -> tuple[Array, Array, Array]:
    """Around `best [N]`: confidences `[N]`, the n best alleles `[n, N]`, their fitness `[S, n]`."""
    shares, alleles = np.zeros(len(best)), np.tile(best.astype(np.int32), (n, 1))
    totals = np.full((len(spans[0]), n), IMPOSSIBLE)

    def work(first: int, last: int) -> None:
        starts, lengths = spans[0][first:last], spans[1][first:last]
        walk = _walk(fitness, lattice, int(lengths.max(initial=0)), 2 * n)
        found = shares, alleles, totals[first:last]
        _surroundings(fitness, lattice, starts, lengths, unit, walk, *found)

    spread(work, len(totals), 200 // n, threads)
    return shares, alleles, totals
