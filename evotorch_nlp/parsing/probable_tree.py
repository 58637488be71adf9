"""A tree that knows its probability under a PCFG. Users' pickles name this file."""

import math
from collections.abc import Callable, Sequence
from typing import Any, Self

from nltk.probability import ProbabilisticMixIn
from nltk.tree import Tree

from ..drawn_tree import DrawnTree

Chance = tuple[float, float]
"""A probability and its logarithm to base 2, which is still of use where the first underflows."""


def _with_log(probability: float) -> Chance:
    return probability, math.log2(probability) if probability else -math.inf


class ProbableTree(DrawnTree, ProbabilisticMixIn):
    """It has `prob()` and `logprob()`, but compares and prints as a plain `Tree` does."""

    _chance: Chance = (1.0, 0.0)
    _source: Callable[[], Sequence[Chance]] | None = None
    """Where to look the chance up, so that parsing spends no time on what is seldom asked for."""
    _place = 0

    def _known(self) -> Chance:
        return self._chance if self._source is None else self._source()[self._place]

    def prob(self) -> float:
        """The product of the probabilities of the rules that the parser made this tree with."""
        return self._known()[0]

    def logprob(self) -> float:
        """Its logarithm to base 2, as in NLTK."""
        return self._known()[1]

    def set_prob(self, prob: float) -> None:
        self._chance, self._source = _with_log(prob), None

    def set_logprob(self, logprob: float) -> None:
        self._chance, self._source = (2**logprob, logprob), None

    def __getstate__(self) -> dict[str, Any]:
        return vars(self) | {"_chance": self._known(), "_source": None}

    def copy(self, deep: bool = False) -> Self:
        twin = type(self)(self.label(), self)
        twin._chance = self._known()
        for place, child in enumerate(self if deep else ()):
            if isinstance(child, Tree):
                twin[place] = child.copy(deep=True)
        return twin


def chances(nodes: Sequence[Tree], factors: Sequence[Sequence[float]]) -> dict[int, Chance]:
    """By `id`, the chances of nodes in preorder, from the probabilities of each one's own rules."""
    found: dict[int, Chance] = {}
    for node, own in zip(nodes[::-1], factors[::-1], strict=True):
        below = [found[id(child)] for child in node if isinstance(child, Tree)]
        parts, logs = zip(*map(_with_log, own), *below, (1.0, 0.0), strict=True)
        found[id(node)] = math.prod(parts), sum(logs)
    return found
