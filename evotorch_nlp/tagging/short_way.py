"""One sentence, tagged by the CPU's kernels with no tensor made on the way.

The definition is `tag_sents([words])[0]`. Whatever is unusual is left to that.
"""

from collections.abc import Sequence
from functools import cache

import numpy as np

from evotorch_nlp_kernels.cpu import shortcuts, spelling, window
from evotorch_nlp_kernels.cpu.jit import Array
from evotorch_nlp_kernels.cpu.shortlist import Limits

from ..evolve import registry
from ..evolve.chain.pruning import HALF_LIFE, WEIGHT_BITS
from ..scoring.spelling import normalised, spelled_arrays
from ..scoring.window.scorer import GAP, WindowScorer
from ..task import Call
from .learned import LearnedTagModel
from .model import Keep, TagModel
from .searching import kept_by

MOST_WORDS = 128
_STARTS = np.array([GAP], np.int64)


@cache
def _chain(length: int) -> tuple[Array, Array, Array]:
    """The types and lengths of a chain with a type for each word, and the words' places."""
    types = np.pad(np.arange(1, length + 1, dtype=np.int32), GAP)
    return types, np.array([length], np.int64), np.arange(GAP, GAP + length)


class ShortWay:
    """For the window network, with no lexicon, under a search that takes the shortcuts."""

    def __init__(self, model: LearnedTagModel, scorer: WindowScorer, budget: int) -> None:
        self._network, self._memos = scorer.arrays
        self._pairs, self._most, self._budget = model.pairs.arrays(), model.pruning.most, budget
        masks, rows = np.ones((1, model.tags), np.bool_), np.zeros(MOST_WORDS + 2 * GAP, np.int32)
        self._limits = Limits(masks, rows, model.pruning.margins.numpy(), HALF_LIFE, WEIGHT_BITS)

    @classmethod
    def of(cls, call: Call[TagModel]) -> "ShortWay | None":
        model = call.model
        if not (call.runtime.has_cpu_kernels and kept_by(call.search) is Keep.LIKELY):
            return None
        if not isinstance(model, LearnedTagModel) or not isinstance(model.scorer, WindowScorer):
            return None
        budget = registry.algorithm(call.search).evaluations
        return None if model.lexicon.words else cls(model, model.scorer, budget)

    def tags(self, words: Sequence[str]) -> Array | None:
        """The tags' ids. None if the sentence needs evolution, or is long, blank or faulty."""
        try:
            if not (0 < len(words) <= MOST_WORDS and all(map(str.strip, words))):
                return None
        except TypeError:
            return None
        keys, cases = spelling.features(*spelled_arrays(normalised(["", *words])), 1)
        types, lengths, places = _chain(len(words))
        chain = window.Chain(types, cases, _STARTS, lengths)
        lattice = window.lattice(
            self._network, self._memos, keys, chain, self._limits, self._most, 1
        )
        alleles = np.zeros(len(types), np.int32)
        if max(lattice.sizes.tolist()) > 1:
            # Only evolution draws random numbers, so any key will do for the sentence.
            _, left = shortcuts.settle(
                self._pairs, lattice, _STARTS, _STARTS, self._budget, alleles, 1
            )
            if left.size:
                return None
        return lattice.symbols[places, alleles[GAP:-GAP]]
