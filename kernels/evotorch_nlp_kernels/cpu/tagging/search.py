"""From the spelling of a batch's words to their best tags, with no tensor between the kernels."""

from typing import Any, NamedTuple

import numpy as np

from .. import evolution, shortcuts, spelling, window
from ..fitness import Pairs
from ..jit import Array, kernel
from ..keys import span_keys
from ..memo import Memos
from ..shortlist import Limits


class Model(NamedTuple):
    """The window network and its tables of tag pairs. Any word may take any tag."""

    network: window.Network
    memos: Memos
    pairs: Pairs
    limits: Limits
    """Its `rows` are left out, since they depend on the batch."""
    most: int
    """Pruning keeps so many tags for a word."""


class Search(NamedTuple):
    """A search that takes the shortcuts."""

    plan: Any
    schedule: evolution.Schedule
    budget: int
    """A stretch of up to so many genomes is enumerated."""


@kernel
def _express(symbols: Array, alleles: Array) -> None:
    for position in range(len(alleles)):
        alleles[position] = symbols[position, alleles[position]]


def best_tags(
    model: Model,
    search: Search,
    spelled: tuple[Array, Array],
    sentences: tuple[Array, Array, Array],
    seed: int,
    threads: int,
) -> Array:
    """`[N]` int32. `sentences` are a chain's word types, and its starts and lengths."""
    (types, starts, lengths), (masks, _, margins, half_life, bits) = sentences, model.limits
    keys, cases = spelling.features(*spelled, threads)
    chain = window.Chain(types, cases, starts, lengths)
    alleles = np.zeros(len(types), np.int32)
    limits = Limits(masks, np.zeros(len(types), np.int32), margins, half_life, bits)
    lattice = window.lattice(model.network, model.memos, keys, chain, limits, model.most, threads)
    # Only evolution draws random numbers, and most sentences need none. Until then, any keys do.
    reach, budget = model.pairs.left, search.budget
    stretches = shortcuts.cut(lattice.sizes, starts, starts, reach, budget)
    shortcuts.enumerate_small(model.pairs, lattice, stretches, alleles, threads)
    if count := stretches[2]:
        own = span_keys(keys[:, 0].take(types), starts, lengths, seed)
        left = shortcuts.cut(lattice.sizes, starts, own, reach, budget)[0][1, :, :count]
        plan, schedule, spans = search.plan, search.schedule, (left[0], left[1], left[2])
        evolution.evolve(plan, schedule, model.pairs, lattice, spans, alleles, False, threads)
    _express(lattice.symbols, alleles)
    return alleles
