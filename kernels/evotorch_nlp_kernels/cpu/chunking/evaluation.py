"""The objectives of a caller's own individuals."""

import numpy as np

from ..jit import Array, kernel, spread
from ..population import Lattice
from .genome import Objectives, repaired, score


@kernel
def _evaluate(
    objectives: Objectives,
    own: Array,
    lattice: Lattice,
    spans: tuple[Array, Array, Array],
    genes: Array,
    share: tuple[int, int],
    unit: int,
    labels: Array,
    found: Array,
) -> bool:
    size, (first, last) = genes.shape[1], share
    for s in range(first // size, (last - 1) // size + 1):
        start, length = spans[0][s], spans[1][s]
        labels[0] = labels[length + 1] = own.shape[1]
        for p in range(max(first - s * size, 0), min(last - s * size, size)):
            before = np.int64(labels[0])
            for i in range(length):
                allele = np.int64(genes[s, p, i])
                if not 0 <= allele < lattice.sizes[start + i]:
                    return False
                label = np.int64(lattice.symbols[start + i, allele])
                labels[i + 1], before = repaired(label, before), label
            score(objectives, labels, length, own[start - 1 :], found[s, p])
            found[s, p, 0] /= unit
            found[s, p, 1] /= unit
    return True


def evaluate(
    objectives: Objectives,
    own: Array,
    lattice: Lattice,
    spans: tuple[Array, Array, Array],
    genes: Array,
    unit: int,
    threads: int,
) -> tuple[Array, bool]:
    """The objectives `[S, P, 2]` of `genes [S, P, L]` over `unit`, and whether all are alleles.

    The spans are whole sentences, and `own [N, T]` scores each word's labels.
    """
    found, verdicts = np.empty((*genes.shape[:2], 2)), []

    def work(first: int, last: int) -> None:
        given = objectives, own, lattice, spans, genes, (first, last), unit
        verdicts.append(_evaluate(*given, np.zeros(genes.shape[2] + 2, np.uint32), found))

    if found.size:
        spread(work, found.size // 2, 5000, threads)
    return found, all(verdicts)
