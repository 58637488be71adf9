"""The record of one sentence's search: its n best trees, and a confidence in each constituent."""

import heapq
import math
from collections import defaultdict
from collections.abc import Iterator
from functools import cache
from itertools import count, islice

import numpy as np
import torch
from nltk.tree import Tree
from torch import Tensor

from evotorch_nlp_kernels.cpu.parsing import chart as kernels
from evotorch_nlp_kernels.cpu.parsing.genes import CHAIN, COUNT, FIELDS, FIRST

from ..evolve.fixed_point import IMPOSSIBLE, NAT
from ..evolve.record import Record
from ..runtime.devices import upload
from .model import ParseModel, ParseSpace, Tokens, arrays
from .search.genes import score
from .search.parses import Parses
from .trees import build, constituents

RIVALS = 50
"""Confidence is a share of the probability of this many best trees."""

_DEAD = -(1 << 50)

Goal = tuple[int, int, int]
"""A symbol that is wanted over a span: first, end, symbol."""
Option = tuple[int, int, tuple[Goal, ...]]
"""One way to meet a goal: how far it falls below the best way, its chain, and its children."""


def _ranked(
    space: ParseSpace, pool: Tensor, genes: Tensor
) -> Iterator[tuple[list[Goal], list[int], int]]:
    """One sentence's parses within a pool, best first: genes, chains, and lag behind the best.

    A parse is the rank of the option that each gene takes. Its successors raise one rank, at or
    after the last that was raised, so each parse is reached once (Lawler 1972).
    """
    rules = space.grammar.host
    terminals, bonus, pools, fallback = arrays(space.terminals, space.bonus, pool, genes)
    given = terminals, bonus, pools, fallback
    chart = kernels.best(rules, space.grammar.index, *given, IMPOSSIBLE)[2]

    @cache
    def cell(first: int, end: int) -> np.ndarray:
        scores, items = np.full(rules.symbols, _DEAD), slice(*chart.cells[first, end, :2])
        scores[chart.symbols[items]] = chart.scores[items] >> kernels.POINTER_BITS
        return scores

    @cache
    def options(first: int, end: int, symbol: int) -> list[Option]:
        chains = rules.by_top[rules.top_starts[symbol] : rules.top_starts[symbol + 1]]
        lags = cell(first, end)[symbol] - rules.chain_score[chains]
        lags -= rules.marked[chains] * bonus[0, first, end]
        bottoms = rules.bottom[chains]
        if end - first == 1:
            fits = bottoms == terminals[0, first]
            return sorted(
                (int(a), int(b), ()) for a, b in zip(lags[fits], chains[fits], strict=True)
            )
        starts = rules.parent_starts[bottoms]
        sizes = rules.parent_starts[bottoms + 1] - starts
        owner = np.arange(len(chains)).repeat(sizes)
        ids = np.arange(len(owner)) + (starts + sizes - sizes.cumsum())[owner]
        left, right = rules.left[ids], rules.right[ids]
        splits = np.flatnonzero(pools[0, first] & pools[0, :, end]).tolist()
        below = np.stack([cell(first, k)[left] + cell(k, end)[right] for k in splits])
        lags = lags[owner] - rules.score[ids] - below
        at, rule = np.nonzero(below > _DEAD // 2)
        columns = lags[at, rule], chains[owner[rule]], at, left[rule], right[rule]
        return sorted(
            (lag, chain, ((splits[k], end, b), (first, splits[k], a)))
            for lag, chain, k, a, b in zip(*(column.tolist() for column in columns), strict=True)
        )

    order, length = count(), int(space.lengths)
    queue: list[tuple[int, int, list[int]]] = [(0, next(order), [0])]
    while queue:
        lag, _, ranks = heapq.heappop(queue)
        raised = len(ranks) - 1
        goals, chains, stack = list[Goal](), list[int](), [(0, length, rules.start)]
        while stack:
            row, ways = len(goals), options(*stack[-1])
            ranks += [0] * (row > raised)
            rank = ranks[row]
            if row >= raised and rank + 1 < len(ways):
                worse = lag + ways[rank + 1][0] - ways[rank][0]
                heapq.heappush(queue, (worse, next(order), [*ranks[:row], rank + 1]))
            goals.append(stack.pop())
            chains.append(ways[rank][1])
            stack += ways[rank][2]
        yield goals, chains, lag


def _rivals(space: ParseSpace, parses: Parses, wanted: int) -> tuple[Tensor, list[int]]:
    """Parses `[M, G, FIELDS]` and their fitness, best first. Only spans and chains are filled."""
    if parses.pool is None:
        assert parses.population is not None
        distinct = parses.population.unique(dim=1)
        coherence, fitness = score(space, distinct)[0].unbind(1)
        fitness, order = fitness[coherence == 0].sort(descending=True, stable=True)
        return distinct[0, coherence == 0][order[:wanted]], fitness[:wanted].tolist()
    found = list(islice(_ranked(space, parses.pool, parses.genes), wanted))
    tables = np.zeros((len(found), parses.genes.shape[1], FIELDS), np.int32)
    for table, (goals, chains, _) in zip(tables, found, strict=True):
        first, end, _ = np.array(goals).T
        table[: len(goals), [FIRST, COUNT, CHAIN]] = np.stack([first, end - first, chains], 1)
    best = int(parses.fitness)
    return upload(torch.from_numpy(tables), parses.genes.device), [best - lag for *_, lag in found]


def record(
    model: ParseModel, space: ParseSpace, parses: Parses, sentence: Tokens, nbest: int
) -> Record[Tree | None]:
    """`space` and `parses` hold this one sentence."""
    generations, evaluations = int(parses.generations), int(parses.evaluations)
    steps = parses.history[0, : generations + 1].tolist()
    history = [step / NAT if step > IMPOSSIBLE else -math.inf for step in steps]
    if parses.fitness == IMPOSSIBLE:
        return Record(None, -math.inf, [], [], generations, evaluations, history)
    tables, scores = _rivals(space, parses, max(2 * nbest, RIVALS))
    tables, scores = torch.cat([parses.genes, tables]), [int(parses.fitness), *scores]
    copies = space.take(parses.fitness.new_zeros(len(tables)))
    # Derivations that differ only in hidden symbols are one tree, with the best of their scores.
    distinct: dict[tuple[tuple[str, int, int], ...], tuple[Tree, float]] = {}
    shares = defaultdict[tuple[str, int, int], float](float)
    trees = build(model, copies, tables, copies.lengths > 0, [sentence] * len(tables))
    for place, (tree, fitness) in enumerate(zip(trees, scores, strict=True)):
        assert tree is not None
        parts = tuple(constituents(tree))
        if parts not in distinct:
            distinct[parts] = tree, fitness / NAT
            for part in set(parts) if place <= RIVALS else ():
                shares[part] += math.exp((fitness - scores[0]) / NAT)
    parts = next(iter(distinct))
    whole = max(shares.values())  # Every tree has the first word's tag, or the start symbol.
    confidence = [shares[part] / whole for part in parts]
    ranked = list(distinct.values())[:nbest]
    return Record(*ranked[0], ranked, confidence, generations, evaluations, history)
