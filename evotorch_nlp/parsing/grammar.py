"""A grammar as the search sees it: binary rules, and the best unary chain between two symbols."""

import heapq
import math
from collections import defaultdict
from collections.abc import Iterable, Iterator, Sequence
from functools import cached_property
from typing import NamedTuple

import numpy as np
import torch
from torch import Tensor
from torch.nn.functional import pad

from evotorch_nlp_kernels.cpu.parsing import chart
from evotorch_nlp_kernels.cpu.parsing.genes import Rules
from evotorch_nlp_kernels.cpu.parsing.growth import Wheels

from ..evolve.fixed_point import NAT
from ..runtime.transfers import upload

MOST_WORDS = 300
"""The longest sentence that is searched."""
LEAST_SCORE = -400 * NAT
"""With rules and chains above this, the longest sentence's score fits beside its back pointer."""

Label = tuple[str, ...]
"""The phrases over one span, innermost first."""

_MOST_OTHER_LABELS = 1024


class Rule(NamedTuple):
    parent: int
    children: tuple[int, ...]
    """One or two."""
    score: int


class Chain(NamedTuple):
    bottom: int
    top: int
    score: int
    label: Label
    marked: bool = False
    """Whether it makes its span a phrase, and so earns the span's bonus."""


def log_score(probability: float) -> int:
    return round(math.log(probability) * NAT)


def closure(
    rules: Sequence[Rule], names: Sequence[str | None], terminals: int, start: int
) -> Iterator[Chain]:
    """The best chain, perhaps of no rules, from all that a span can make to all that needs one.

    The first `terminals` symbols are terminals. A symbol named None does not show in trees.
    """
    above = defaultdict(list)
    bottoms, tops = set(range(terminals)), {start}
    for rule in rules:
        if len(rule.children) == 1:
            above[rule.children[0]].append(rule)
        else:
            bottoms.add(rule.parent)
            tops.update(rule.children)
    for bottom in bottoms:
        queue: list[tuple[int, int, Label]] = [(0, bottom, ())]
        seen = set()
        while queue:
            cost, symbol, label = heapq.heappop(queue)
            if symbol in seen:
                continue
            seen.add(symbol)
            if (name := names[symbol]) is not None:
                label += (name,)
            if symbol in tops:
                yield Chain(bottom, symbol, -cost, label, bool(label))
            for rule in above[symbol]:
                heapq.heappush(queue, (cost - rule.score, rule.parent, label))


def all_labels(
    best: Sequence[Label], names: Iterable[str], unary: Iterable[tuple[str, str]]
) -> list[Label]:
    """The labels of the best chains, and then the shortest others that unary rules allow.

    The search never makes those, but a caller's trees may have them. `unary` has (parent, child).
    """
    above = defaultdict(list)
    for parent, child in sorted(set(unary)):
        above[child].append(parent)
    queue: list[Label] = [(name,) for name in sorted(set(names))]
    most, longest = len(queue) + _MOST_OTHER_LABELS, max(map(len, best)) + 2
    for label in queue:
        if len(label) < longest and len(queue) < most:
            queue += [(*label, parent) for parent in above[label[-1]]]
    return list(dict.fromkeys([*best, *queue]))


class Grammar:
    """The tables, on the host for kernels and on a device for the torch definitions."""

    def __init__(
        self,
        rules: Iterable[Rule],
        chains: Iterable[Chain],
        symbols: int,
        terminals: int,
        start: int,
        device: torch.device,
    ) -> None:
        binary = sorted((r.parent, *r.children, r.score) for r in rules if len(r.children) == 2)
        ordered = sorted(chains)
        # A symbol that nothing makes gives each table a row, even where the grammar has none.
        binary.append((symbols, symbols, symbols, 0))
        ordered.append(Chain(symbols, symbols, 0, ()))
        if max(len(binary), len(ordered)) > 1 << chart.RULE_BITS:
            raise ValueError(
                f"the grammar has over {1 << chart.RULE_BITS:,} binary rules or unary chains: "
                "use a smaller one"
            )
        parent, left, right, score = np.array(binary, np.int64).T.copy()
        self.labels: list[Label] = sorted({chain.label for chain in ordered})
        """What the chains stand for. The first is no phrase at all."""
        ids = {label: i for i, label in enumerate(self.labels)}
        columns = [(c.top, c.bottom, c.score, c.marked, ids[c.label]) for c in ordered]
        top, bottom, chain_score, marked, label = np.array(columns, np.int64).T.copy()
        least = int(min(score.min(), chain_score.min()))
        if least < LEAST_SCORE:
            raise ValueError(
                "a rule or a chain of unary rules is less probable than 1e-173: raise or remove it"
            )
        by_top = top.argsort(kind="stable")
        starts = (x.searchsorted(np.arange(symbols + 2)) for x in (parent, bottom, top[by_top]))
        arrays = (
            parent,
            left,
            right,
            score,
            top,
            bottom,
            chain_score,
            marked,
            label,
            by_top,
            *starts,
        )
        scalars = symbols + 1, start, least - NAT
        self.host = Rules(*scalars, *arrays)
        self.rules = Rules(*scalars, *(upload(torch.from_numpy(x), device) for x in arrays))
        self._terminals = terminals
        self._wheels: Wheels | None = None

    @cached_property
    def index(self) -> chart.Index:
        return chart.index(self.host, self._terminals)

    def openers(self, terminal: int) -> np.ndarray:
        """`[symbols]` bool: those that can begin with the terminal."""
        rules = self.host
        bottoms, tops = np.zeros((2, rules.symbols), np.bool_)
        new = np.array([terminal])
        while not bottoms[new].all():
            bottoms[new] = True
            tops[rules.top[bottoms[rules.bottom]]] = True
            new = rules.parent[tops[rules.left]]
        return tops

    def wheels(self, length: int) -> Wheels:
        """What the papers' growth draws from, for spans of up to `length` words."""
        wheels = self._wheels
        if wheels is None or len(wheels.fits) <= length:
            rules = Rules(*self.host[:3], *map(torch.from_numpy, self.host[3:]))
            found = _wheels(rules, self._terminals, length)
            wheels = self._wheels = Wheels(*(upload(x, self.rules.top.device) for x in found))
        return wheels


def _weights(scores: Tensor) -> Tensor:
    weights = np.rint(np.exp(scores.numpy() / NAT) * (1 << 16))
    return torch.from_numpy(weights.clip(1).astype(np.int64))


def _wheels(rules: Rules, terminals: int, length: int) -> Wheels:
    rule_weights, chain_weights = _weights(rules.score), _weights(rules.chain_score)
    none = rules.top.new_zeros(rules.symbols)
    fits = none.bool().repeat(length + 1, 1)
    chains, binary = (x.new_zeros(length + 1, len(x)) for x in (rules.top, rules.parent))
    for count in range(1, length + 1):
        shorter = fits[1:count]
        binary[count] = rule_weights * (
            shorter[:, rules.left] & shorter.flip(0)[:, rules.right]
        ).any(0)
        mass = none.index_add(0, rules.parent, binary[count])
        mass[:terminals] = count == 1
        chains[count] = chain_weights * mass[rules.bottom]
        fits[count] = none.index_add(0, rules.top, chains[count]) > 0
    return Wheels(fits, *(pad(x.cumsum(1), (1, 0)) for x in (chains[:, rules.by_top], binary)))
