"""Scores of hashed word and tag n-grams, added to each token's."""

from typing import NamedTuple

import numpy as np

from .jit import Array, kernel, spread
from .keys import add, fold


class Ngrams(NamedTuple):
    templates: Array
    factors: Array
    keys: Array
    directory: Array
    shift: int
    weights: Array
    unit: int


@kernel
def _add(ngrams: Ngrams, atoms: Array, types: Array, first: int, last: int, scores: Array) -> None:
    templates, factors = ngrams.templates, ngrams.factors
    for at in range(first, last):
        row = scores[at]
        for template in range(len(templates) if types[at] else 0):
            total = 0
            for part in range(templates.shape[1]):
                atom = atoms[types[at + templates[template, part, 0]], templates[template, part, 1]]
                total = add(total, np.uint64(atom) * np.uint64(factors[part]))
            key = fold(total, template)
            bucket = (key >> ngrams.shift) + (len(ngrams.directory) >> 1)
            for i in range(ngrams.directory[bucket], ngrams.directory[bucket + 1]):
                if ngrams.keys[i] == key:
                    weights = ngrams.weights[i]
                    for label in range(len(row)):
                        row[label] += np.int32(weights[label]) * np.int32(ngrams.unit)


def add_scores(ngrams: Ngrams, atoms: Array, types: Array, scores: Array, threads: int) -> None:
    """Add to `scores [N, T]` in place. No template may look further than a gap is wide."""

    def work(first: int, last: int) -> None:
        _add(ngrams, atoms, types, first, last, scores)

    spread(work, len(types), 4000, threads)
