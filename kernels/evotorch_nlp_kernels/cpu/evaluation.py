"""The fitness of a caller's own individuals."""

from typing import NamedTuple

import numpy as np

from .fitness import Contexts, Fitness, Pairs, term
from .jit import Array, by_type, helper, inline, kernel, spread
from .population import IMPOSSIBLE, Lattice
from .simd import prefetch

_AHEAD = 6
_UNSET = -(1 << 31)
_MOST_EACH, _MOST_CELLS = 1 << 9, 1 << 26
"""Cells of the memo for each gene of a span, and in all. Other spans are scored without it."""


class Memo(NamedTuple):
    """Each context term under each combination of the alleles that it sees, once that was met.

    It lasts from call to call. Threads may share it, since they would write the same values.
    """

    starts: Array
    """[N]: the first cell of the term that sees the genes up to this one; -1 if it has none."""
    counts: Array
    values: Array


def memo(fitness: Fitness, lattice: Lattice, starts: Array, lengths: Array) -> Memo:
    reach, counts = fitness.left + fitness.right, np.ones(len(lattice.sizes), np.int64)
    for back in range(reach + 1):
        counts = np.minimum(counts * np.roll(lattice.sizes, back), _MOST_CELLS)
    running = np.r_[0, counts.cumsum()]
    cells = running[starts + lengths + reach] - running[starts]
    fits = (cells <= _MOST_EACH * (lengths + reach)) & isinstance(fitness, Contexts)
    fits &= (cells * fits).cumsum() <= _MOST_CELLS
    is_kept = np.r_[False, fits][np.searchsorted(starts, np.arange(len(counts)), "right")]
    ends = (counts * is_kept).cumsum()
    return Memo(np.where(is_kept, ends - counts, -1), counts, np.full(ends[-1], _UNSET, np.int32))


@inline
def _pair_total(
    fitness: Pairs, lattice: Lattice, memo: Memo, start: int, genes: Array, work: Array
) -> int:
    symbols, scores, sizes = lattice.symbols[start:], lattice.scores[start:], lattice.sizes[start:]
    near, far, total = fitness.tables[0], fitness.tables[1], 0
    before = earlier = gap = np.uint32(lattice.symbols[0, 0])
    for i in range(len(genes)):
        allele = np.uint64(genes[i])
        if allele >= np.uint64(sizes[i]):
            return IMPOSSIBLE
        own = np.uint32(symbols[i, allele])
        total += np.int64(scores[i, allele]) + near[before, own] + far[earlier, own]
        before, earlier = own, before
    total += np.int64(near[before, gap]) + far[earlier, gap]
    return total + (np.int64(near[gap, gap]) + far[before, gap]) * (fitness.left - 1)


@helper
def _context_term(fitness: Contexts, lattice: Lattice, last: int, seen: Array, work: Array) -> int:
    """The term that sees the alleles `seen`, which end at the position `last`."""
    first, window = last - fitness.left - fitness.right, work[1]
    for d in range(len(seen)):
        window[d] = lattice.symbols[first + d, seen[d]]
    at = first + fitness.left
    return lattice.scores[at, seen[fitness.left]] + term(fitness, window, fitness.left, at)


@inline
def _context_total(
    fitness: Contexts, lattice: Lattice, memo: Memo, start: int, genes: Array, work: Array
) -> int:
    if memo.starts[start] < 0:
        return _without_memo(fitness, lattice, start, genes, work)
    if fitness.left + fitness.right == 2:
        total = _recalled(lattice.sizes[start:], memo.starts[start:], memo.values, genes)
        if total != IMPOSSIBLE:
            return total
    return _with_memo(fitness, lattice, memo, start, genes, work)


@inline
def _recalled(sizes: Array, starts: Array, values: Array, genes: Array) -> int:
    """The sum of terms that each see three genes, which the usual contexts give.

    It is IMPOSSIBLE if a gene is no allele, or a term is not in the memo yet.
    """
    total, least, pair, last = 0, 0, np.int64(0), np.int64(0)
    for t in range(len(genes)):
        allele, size = np.int64(genes[t]), np.int64(sizes[t])
        if np.uint64(allele) >= np.uint64(size):
            return IMPOSSIBLE
        value = values[np.uint64(starts[t] + pair * size + allele)]
        total, least = total + value, min(least, value)
        pair, last = last * size + allele, allele
    first, second = values[starts[len(genes)] + pair], values[starts[len(genes) + 1] + last]
    return IMPOSSIBLE if min(least, first, second) == _UNSET else total + first + second


@helper
def _with_memo(
    fitness: Contexts, lattice: Lattice, memo: Memo, start: int, genes: Array, work: Array
) -> int:
    """A term's cell is a mixed-radix number, which loses its oldest allele and gains a new one."""
    reach, total, cell = fitness.left + fitness.right, 0, 0
    sizes, starts, counts = lattice.sizes[start:], memo.starts[start:], memo.counts[start:]
    oldest, newest = work[0], work[0, reach + 1 :]
    for t in range(len(genes) + reach):
        allele = np.int64(genes[t]) if t < len(genes) else 0
        if np.uint64(allele) >= np.uint64(sizes[t]):
            return IMPOSSIBLE
        newest[t] = allele
        cell = cell * sizes[t] + (allele - oldest[t] * counts[t])
        place = np.uint64(starts[t] + cell)
        if memo.values[place] == _UNSET:
            seen = oldest[t + 1 : t + reach + 2]
            memo.values[place] = _context_term(fitness, lattice, start + t, seen, work)
        total += memo.values[place]
    return total


@helper
def _without_memo(
    fitness: Contexts, lattice: Lattice, start: int, genes: Array, work: Array
) -> int:
    reach, window, total = fitness.left + fitness.right, work[1], 0
    for i in range(-reach, len(genes) + reach):
        allele = np.int64(genes[i]) if 0 <= i < len(genes) else 0
        if not 0 <= allele < lattice.sizes[start + i]:
            return IMPOSSIBLE
        window[reach + i] = lattice.symbols[start + i, allele]
        total += lattice.scores[start + i, allele]
    for i in range(-fitness.right, len(genes) + fitness.left):
        total += term(fitness, window, reach + i, start + i)
    return total


_total = by_type({Pairs: _pair_total, Contexts: _context_total})
"""The fitness of one whole sequence's genes, or IMPOSSIBLE if one of them is no allele."""


@kernel
def _evaluate(
    fitness: Fitness,
    lattice: Lattice,
    memo: Memo,
    spans: tuple[Array, Array, Array],
    genes: Array,
    first: int,
    last: int,
    work: Array,
    found: Array,
) -> bool:
    size = genes.shape[1]
    for s in range(first // size, (last - 1) // size + 1):
        start, length, own = spans[0][s], spans[1][s], genes[s]
        for p in range(max(first - s * size, 0), min(last - s * size, size) if length else 0):
            # Padding keeps the rows too far apart for the processor to foresee them.
            prefetch(own[min(p + _AHEAD, size - 1), : length + 7])
            total = _total(fitness, lattice, memo, start, own[p, :length], work)
            if total == IMPOSSIBLE:
                return False
            found[s, p] = total
    return True


def evaluate(
    fitness: Fitness,
    lattice: Lattice,
    spans: tuple[Array, Array, Array],
    memo: Memo,
    genes: Array,
    threads: int,
) -> tuple[Array, bool]:
    """The fitness `[S, P]` of `genes [S, P, L]` as floats, and whether all genes are alleles."""
    found, verdicts = np.zeros(genes.shape[:2]), []

    def work(first: int, last: int) -> None:
        space = np.zeros((2, genes.shape[2] + 2 * (fitness.left + fitness.right) + 1), np.int64)
        verdicts.append(_evaluate(fitness, lattice, memo, spans, genes, first, last, space, found))

    if found.size:
        spread(work, found.size, 10_000, threads)
    return found, all(verdicts)


@kernel
def _terms(
    fitness: Fitness,
    lattice: Lattice,
    starts: Array,
    lengths: Array,
    alleles: Array,
    window: Array,
    found: Array,
) -> None:
    reach = fitness.left + fitness.right
    for s in range(len(starts)):
        symbols, scores = lattice.symbols[starts[s] - reach :], lattice.scores[starts[s] - reach :]
        for m in range(alleles.shape[1]):
            own = alleles[s, m]
            for i in range(lengths[s] + 2 * reach):
                window[i] = symbols[i, own[i]]
            for t in range(lengths[s] + reach):
                at = t + fitness.left
                found[s, m, t] = term(fitness, window, at, starts[s] - reach + at)
                found[s, m, t] += scores[at, own[at]]


def terms(
    fitness: Fitness, lattice: Lattice, spans: tuple[Array, Array, Array], alleles: Array
) -> Array:
    """`[S, M, L + reach]`: each term of `alleles [S, M, L + 2 reach]`, and 0 past a span's end."""
    count, size, width = alleles.shape
    found = np.zeros((count, size, width - fitness.left - fitness.right), np.int64)
    _terms(fitness, lattice, spans[0], spans[1], alleles, np.zeros(width, np.int32), found)
    return found
