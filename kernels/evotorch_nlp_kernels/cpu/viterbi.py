"""The n best genomes of a span, by dynamic programming."""

import numpy as np

from .fitness import Fitness, term
from .jit import Array, kernel, spread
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
