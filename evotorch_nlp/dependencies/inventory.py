"""What a parser takes from its treebank beside weights: the relations, and the rules it obeys."""

from collections.abc import Sequence
from functools import cache

import numpy as np
import torch
from torch import Tensor
from torch.nn.utils.rnn import pad_sequence

from evotorch_nlp_kernels.cpu.dependencies.rules import Rules

from ..corpus.treebank import UNSET, Arc, Parsed
from ..evolve import GA, registry
from ..morphology.analyses import analysis_of
from ..runtime.choice import CPU, Runtime
from ..scoring.inheritance import BaseModel, extended
from ..storage import Config
from .guidelines import GUIDELINES, SPLIT_WORDS, Relations, tabulated, traits_of
from .network import NO_TARGET
from .parts import BLANK_RELATION, MOST_WORDS
from .rules import RuledWords, faults

SEARCH = GA(population=8, generations=20, mutation=0.1)
TOLERATED = 0.02
"""A rule is kept if at most this share of the words that it is about break it."""


def with_trees(sentences: Sequence[Parsed]) -> list[Parsed]:
    """Those that a parser learns from."""
    return [one for one in sentences if one.arcs and len(one.arcs) <= MOST_WORDS]


class TreeInventory:
    def __init__(self, sentences: Sequence[Parsed], base: BaseModel | None) -> None:
        """All the `sentences` have trees."""
        self._sentences, self._base = sentences, base
        old = base.config if base else {"relations": [], "roots": [], "inner": [BLANK_RELATION]}
        seen = {(not head, name) for one in sentences for head, name in one.arcs or ()}
        self._places = {
            place: extended(old[place], (name for own, name in seen if own == is_root))
            for place, is_root in (("roots", True), ("inner", False))
        }
        self.relations = extended(old["relations"], self._places["roots"] + self._places["inner"])
        self._ids = {name: i for i, name in enumerate(self.relations)}

    def target(self, arcs: Sequence[Arc] | None) -> Tensor:
        """`[L, 2]` on the host: the heads, and the relations' ids."""
        pairs = [(head, self._ids.get(name, NO_TARGET)) for head, name in arcs or ()]
        return torch.tensor(pairs, device="cpu")

    def config(self) -> Config:
        own: Config = {"fitness": "learned", "relations": self.relations, "rules": self._obeyed()}
        own |= {"search": registry.to_json(SEARCH), "metadata": {}}
        return own | self._places | (self._base.handed_down() if self._base else {})

    def _obeyed(self) -> list[str]:
        """The names of the rules that the treebank obeys, and that a base had too."""
        names = self._base.config["rules"] if self._base else list(GUIDELINES)
        broken, uses = dict.fromkeys(names, 0), np.zeros(len(self.relations), np.int64)
        tables = {x: Rules(*map(torch.from_numpy, tabulated([x], self.relations))) for x in names}
        ordered, traits = sorted(self._sentences, key=lambda one: len(one.rows)), cache(traits_of)
        for part in (ordered[first : first + 2000] for first in range(0, len(ordered), 2000)):
            trees = pad_sequence([self.target(one.arcs) for one in part], True)[:, None].unbind(3)
            each = [torch.tensor([traits(analysis_of(x, False)) for x in one.rows]) for one in part]
            own = (
                pad_sequence(each, True),
                torch.tensor(list(map(len, each))),
                Runtime(CPU, "numba"),
            )
            for name, rules in tables.items():
                broken[name] += int(faults(RuledWords(rules, *own), *trees)[0].sum())
        for one in self._sentences:
            for row, (_, name) in zip(one.rows, one.arcs or (), strict=True):
                uses[self._ids[name]] += 1
                if name == "goeswith" and row.lemma == UNSET and SPLIT_WORDS in broken:
                    broken[SPLIT_WORDS] -= 1
        among = Relations(self.relations)
        most = {name: TOLERATED * uses[among(GUIDELINES[name].relations)].sum() for name in names}
        return [name for name in names if broken[name] <= most[name]]
