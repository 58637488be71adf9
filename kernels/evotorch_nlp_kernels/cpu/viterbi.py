"""The n best genomes of a span, by dynamic programming."""

import numpy as np

from .fitness import Fitness, term
from .jit import Array, helper, inline, kernel, spread
from .population import IMPOSSIBLE, Lattice


@kernel
def _viterbi(
    fitness: Fitness,
    lattice: Lattice,
    starts: Array,
    lengths: Array,
    scores: Array,
    back: Array,
    digits: Array,
    window: Array,
    alleles: Array,
    totals: Array,
) -> None:
    # A state is the alleles of the last `reach` genes as a mixed-radix number, newest last.
    reach, n, sizes = fitness.left + fitness.right, totals.shape[1], lattice.sizes
    for s in range(len(starts)):
        start, end = starts[s], starts[s] + lengths[s]
        for rank in range(n):
            scores[start & 1, rank] = 0 if rank == 0 else IMPOSSIBLE
        used, states = 0, 1
        for newest in range(start, end + reach):
            old, new = scores[newest & 1], scores[~newest & 1]
            oldest, centre = newest - reach, newest - fitness.right
            windows = states * sizes[newest]
            states = windows // sizes[oldest]
            for cell in range(states * n):
                new[cell] = IMPOSSIBLE
                back[used + cell] = 0
            for d in range(reach + 1):
                digits[d], window[d] = 0, lattice.symbols[oldest + d, 0]
            source, target = 0, 0
            for _ in range(windows):
                gain = lattice.scores[centre, digits[fitness.left]]
                gain += term(fitness, window, fitness.left, centre)
                for rank in range(n):
                    before = old[source * n + rank]
                    if before == IMPOSSIBLE or before + gain <= new[target * n + n - 1]:
                        break
                    cell = target * n + n - 1
                    while cell > target * n and new[cell - 1] < before + gain:
                        new[cell], back[used + cell] = new[cell - 1], back[used + cell - 1]
                        cell -= 1
                    new[cell], back[used + cell] = before + gain, digits[0] * n + rank
                for d in range(reach, -1, -1):
                    digits[d] = digits[d] + 1 if digits[d] + 1 < sizes[oldest + d] else 0
                    window[d] = lattice.symbols[oldest + d, digits[d]]
                    if digits[d]:
                        break
                source += digits[reach] == 0
                target = target + 1 if target + 1 < states else 0
            used += states * n

        for place in range(n):
            totals[s, place] = scores[(end + reach) & 1, place]
            if totals[s, place] == IMPOSSIBLE:
                continue
            at, states, state, rank = used, 1, 0, place
            for newest in range(end + reach - 1, start + reach - 1, -1):
                at -= states * n
                allele, rank = divmod(np.int64(back[at + state * n + rank]), n)
                alleles[place, newest - reach] = allele
                state = (allele * states + state) // sizes[newest]
                states = states * sizes[newest - reach] // sizes[newest]


def viterbi(
    fitness: Fitness,
    lattice: Lattice,
    starts: Array,
    lengths: Array,
    n: int,
    widest: int,
    cells: int,
    threads: int,
) -> tuple[Array, Array]:
    """Alleles `[n, N]` and fitness `[S, n]`.

    No position has more than `widest` states, and no span more than `cells` in all.
    """
    alleles = np.zeros((n, len(lattice.sizes)), np.int32)
    totals = np.zeros((len(starts), n), np.int64)

    def work(first: int, last: int) -> None:
        space = np.empty((2, widest * n), np.int64), np.empty(cells * n, np.int32)
        digits, window = np.zeros((2, fitness.left + fitness.right + 1), np.int32)
        spans = starts[first:last], lengths[first:last]
        _viterbi(fitness, lattice, *spans, *space, digits, window, alleles, totals[first:last])

    spread(work, len(starts), 4, threads)
    return alleles, totals


@inline
def _sweep(far: Array, count: int, before: Array, reached: Array) -> None:
    """`reached[j]` is the best of `before[i] + far[i, j]`, over the first `count` i.

    The last two columns of `far` hold each row's least and most, which rule out most rows.
    """
    floor = -np.inf
    for i in range(count):
        floor = max(floor, before[i] + far[i, -2])
    for j in range(len(reached)):
        reached[j] = floor
    for i in range(count):
        if before[i] + far[i, -1] > floor:
            own, row = before[i], far[i]
            for j in range(len(reached)):
                new, old = own + row[j], reached[j]
                reached[j] = new if new > old else old


@helper
def _advance(
    tables: Array, lattice: Lattice, at: int, step: int, old: Array, new: Array, far: Array
) -> None:
    """From the best sums `old[b, a]` that end in the two genes before `at`, to `new[c, b]`.

    With a `step` of -1 the chain is read backwards, and the tables are their transposes.
    """
    symbols, sizes, first, second = lattice.symbols, lattice.sizes, at - 2 * step, at - step
    for a in range(sizes[first]):
        row, least, most = tables[1, symbols[first, a]], 1 << 62, IMPOSSIBLE
        for c in range(sizes[at]):
            far[a, c] = score = row[np.uint32(symbols[at, c])]
            least, most = min(least, score), max(most, score)
        far[a, -2], far[a, -1] = least, most
    reached = far[-1, : sizes[at]]
    for b in range(sizes[second]):
        _sweep(far, sizes[first], old[b], reached)
        near = tables[0, symbols[second, b]]
        for c in range(sizes[at]):
            new[c, b] = reached[c] + near[np.uint32(symbols[at, c])] + lattice.scores[at, c]


@kernel
def _marginals(
    tables: Array,
    mirrored: Array,
    lattice: Lattice,
    starts: Array,
    lengths: Array,
    forward: Array,
    backward: Array,
    far: Array,
    found: Array,
) -> None:
    symbols, sizes = lattice.symbols, lattice.sizes
    for s in range(len(starts)):
        start, end = starts[s], starts[s] + lengths[s]
        forward[0, 0, 0] = backward[end & 1, 0, 0] = 0
        for at in range(start, end):
            _advance(tables, lattice, at, 1, forward[at - start], forward[at - start + 1], far)
        _advance(mirrored, lattice, end - 1, -1, backward[end & 1], backward[~end & 1], far)
        for at in range(end - 1, start - 1, -1):
            # Both sums hold this gene and the one before it, whose share is taken out once.
            ahead, behind = forward[at - start + 1], backward[~at & 1]
            _advance(mirrored, lattice, at - 1, -1, backward[at & 1], behind, far)
            for c in range(sizes[at]):
                best = -np.inf
                for b in range(sizes[at - 1]):
                    twice = tables[0, symbols[at - 1, b], symbols[at, c]]
                    best = max(best, ahead[c, b] + behind[b, c] - twice - lattice.scores[at - 1, b])
                found[at, c] = best - lattice.scores[at, c]


def marginals(
    tables: Array, lattice: Lattice, starts: Array, lengths: Array, threads: int
) -> Array:
    """`[N, K]`: the best fitness that has each allele, less a constant for each span.

    The pair `tables` reach two genes. Sums are floats, which hold them exactly, since only floats
    have a vector maximum of 64 bits on most processors.
    """
    found, width = np.full(lattice.symbols.shape, IMPOSSIBLE), lattice.symbols.shape[1]
    both = tables, np.ascontiguousarray(tables.transpose(0, 2, 1))

    def work(first: int, last: int) -> None:
        spans = starts[first:last], lengths[first:last]
        forward, backward = (np.empty((x, width, width)) for x in (spans[1].max() + 1, 2))
        far = np.zeros((width + 1, width + 2))
        _marginals(*both, lattice, *spans, forward, backward, far, found)

    spread(work, len(starts), 2, threads)
    return found
