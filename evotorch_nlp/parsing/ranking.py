"""The rivals of a search's answer, best first. They are ranked on the CPU, whatever the backend."""

from collections.abc import Callable, Iterator
from typing import NamedTuple

import torch
from torch import Tensor

from evotorch_nlp_kernels.cpu.parsing import ranking as kernels

from ..evolve import registry
from ..evolve.fixed_point import IMPOSSIBLE
from ..evolve.ga import GA
from ..evolve.loop import Course
from ..evolve.random_numbers import fold
from ..evolve.search import Search
from ..runtime.transfers import upload
from .model import ParseModel, ParseSpace, arrays
from .phrases import END, FIRST, LABEL, trimmed, widened
from .search import cohering
from .search.genes import score, seeds
from .search.parses import Parses
from .search.solve import solve, starts_from_chart

RIVALS = 50
"""So many parses, or twice as many as are asked for, are searched for distinct trees."""

_FIRST_TRY = 256
_MOST_GENES = 1 << 19


class Rivals(NamedTuple):
    tables: Tensor
    """[B, M, G, 3]."""
    fitness: Tensor
    """[B, M]: IMPOSSIBLE where there is no tree."""

    def join(self, other: "Rivals") -> "Rivals":
        return Rivals(*(torch.cat(pair, 1) for pair in zip(self, other, strict=True)))

    def rows(self, which: Tensor) -> "Rivals":
        return Rivals(self.tables[which], self.fitness[which])


class Answers(NamedTuple):
    """The outcome of a search that may have been steered."""

    best: Rivals
    """One for each sentence. Its fitness includes any extra fitness."""
    course: Course
    plain: Parses
    """What the model's own search found."""
    population: Rivals | None = None
    """The last generation, if the search was steered."""


def _with_coherence(model: ParseModel, space: ParseSpace, rivals: Rivals) -> Rivals:
    """Trees whose fitness the chart gave, with the rest of the model's fitness."""
    if not model.has_coherence:
        return rivals
    lost = model.incoherence(space, trimmed(rivals.tables)) * (rivals.fitness > IMPOSSIBLE)
    return Rivals(rivals.tables, rivals.fitness - lost)


def answers_of(search: Search, model: ParseModel, space: ParseSpace, keys: Tensor) -> Answers:
    """A plain search. `keys [B]` holds the sentences' random keys."""
    parses = solve(search, model, space, keys)
    fitness, core = parses.fitness[:, None], registry.core(search)
    tables = model.tables(space, parses.genes[:, None], fitness > IMPOSSIBLE)
    best, history = _with_coherence(model, space, Rivals(tables, fitness)), parses.history
    if model.has_coherence:
        history = history.where(history == IMPOSSIBLE, history + best.fitness - fitness)
    course = Course(parses.generations.clone(), parses.evaluations.clone(), history)
    if isinstance(core, GA) and starts_from_chart(search, model):
        course = Course(
            course.generations, course.evaluations + 1, history.repeat(1, core.generations + 1)
        )
        if len(rows := (best.fitness < fitness)[:, 0].nonzero()[:, 0]):
            found, own = cohering.evolve(core, model, space.take(rows), tables[rows, 0], keys[rows])
            best.tables[rows, 0], best.fitness[rows, 0] = found, own.history[:, -1]
            course.put(rows, own)
    return Answers(best, course, parses)


def _in_pool(space: ParseSpace, pool: Tensor, top: Tensor, wanted: int) -> tuple[Tensor, Tensor]:
    terminals, bonus, pools, roots = arrays(space.terminals, space.bonus, pool, seeds(space))
    rules, index = space.grammar.host, space.grammar.index
    found = kernels.ranked(rules, index, terminals, bonus, pools, roots, wanted)
    genes, lags = (upload(torch.from_numpy(part), top.device) for part in found)
    return genes, torch.where(lags >= 0, top[:, None] - lags, IMPOSSIBLE)


def _in_population(space: ParseSpace, population: Tensor, wanted: int) -> tuple[Tensor, Tensor]:
    genes = population[:, :1].repeat(1, population.shape[1], 1, 1)
    counts = space.lengths.clone()
    for row, tables in enumerate(population):
        distinct = tables.unique(dim=0)
        genes[row, : len(distinct)], counts[row] = distinct, len(distinct)
    coherence, fitness = score(space, genes).unbind(-1)
    is_copy = torch.arange(genes.shape[1], device=genes.device) >= counts[:, None]
    fitness = fitness.masked_fill(is_copy | (coherence != 0), IMPOSSIBLE)
    order = fitness.argsort(descending=True, stable=True)[:, :wanted]
    rows = torch.arange(len(genes), device=genes.device)[:, None]
    return genes[rows, order], fitness[rows, order]


def ranked(
    model: ParseModel, space: ParseSpace, parses: Parses, rows: Tensor, wanted: int
) -> Iterator[tuple[Tensor, Rivals]]:
    """A few of `rows` at a time, with up to `wanted` parses from their pool or last population."""
    for some in rows.split(max(1, _MOST_GENES // (wanted * parses.genes.shape[1]))):
        own, found = space.take(some), parses.take(some)
        if found.pool is not None:
            genes, fitness = _in_pool(own, found.pool, found.fitness, wanted)
        else:
            assert found.population is not None
            genes, fitness = _in_population(own, found.population, wanted)
        tables = model.tables(own, genes, fitness > IMPOSSIBLE)
        yield some, _with_coherence(model, own, Rivals(tables, fitness))


def is_new(rivals: Rivals) -> Tensor:
    """`[B, M]`: the first parse of each tree. Others differ from it only in hidden symbols."""
    tables = trimmed(rivals.tables)
    codes = tables[..., LABEL] << 20 | tables[..., FIRST] << 10 | tables[..., END]
    is_tree = rivals.fitness > IMPOSSIBLE
    hashes, order = ((fold(codes, 0) * (codes > 0)).sum(-1) * is_tree).sort(stable=True)
    is_first = torch.ones_like(is_tree)
    is_first[:, 1:] = hashes[:, 1:] != hashes[:, :-1]
    return is_first.scatter(1, order, is_first) & is_tree


def _in_order(best: Rivals, others: Rivals) -> Rivals:
    """The answer, and then the others by fitness. The list is of the answer and what it beat."""
    fitness = others.fitness.masked_fill(others.fitness > best.fitness, IMPOSSIBLE)
    fitness, order = fitness.sort(descending=True, stable=True)
    rows = torch.arange(len(order), device=order.device)[:, None]
    return best.join(Rivals(others.tables[rows, order], fitness))


def best_lists(
    model: ParseModel,
    space: ParseSpace,
    answers: Answers,
    n: int,
    extra: Callable[[Tensor, Tensor], Tensor] | None,
) -> list[tuple[Tensor, list[int]]]:
    """For each sentence, the tables of up to `n` distinct trees, on the host, and their fitness."""
    best, size = answers.best, answers.best.tables.shape[2]
    lists: list[tuple[Tensor, list[int]]] = [
        (tables, scores) if scores[0] > IMPOSSIBLE else (tables[:0], [])
        for tables, scores in zip(best.tables.cpu(), best.fitness.tolist(), strict=True)
    ]
    rows, most = (best.fitness[:, 0] > IMPOSSIBLE).nonzero()[:, 0], max(2 * n, RIVALS)
    wanted = min(most if extra or model.has_coherence else n, _FIRST_TRY)
    while n > 1 and len(rows):
        short = []
        for some, others in ranked(model, space, answers.plain, rows, wanted):
            has_more = (others.fitness[:, -1] > IMPOSSIBLE) & (others.fitness.shape[1] == wanted)
            if extra:
                is_tree = others.fitness > IMPOSSIBLE
                shown = others.tables.where(is_tree[..., None, None], best.tables[some])
                others = Rivals(shown, others.fitness + extra(some, shown) * is_tree)
            if answers.population:
                others = others.join(answers.population.rows(some))
            everyone = _in_order(best.rows(some), others)
            kept = is_new(everyone)
            kept &= kept.cumsum(1) <= n
            counts = kept.sum(1)
            tables = widened(trimmed(everyone.tables[kept]).cpu(), size).split(counts.tolist())
            scores = everyone.fitness[kept].cpu().split(counts.tolist())
            for row, own, fitness in zip(some.tolist(), tables, scores, strict=True):
                lists[row] = own, fitness.tolist()
            short.append(some[has_more & (counts < n) & (wanted < most)])
        rows, wanted = torch.cat(short), min(4 * wanted, most)
    return lists
