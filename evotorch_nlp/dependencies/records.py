"""What `evolve` reports of each sentence's search."""

from collections.abc import Iterable
from typing import NamedTuple

import numpy as np
import torch
from torch import Tensor

from ..evolve.fixed_point import IMPOSSIBLE, NAT
from ..table.arrays import Array
from ..task import Call
from .model import ArcModel
from .parts import Parts
from .searching import PLAIN_ALLELES, Found, extra_on_host, genome_of
from .space import ArcSpace, Trees

_MOST_RIVALS = 64
"""For each further tree that is asked for, so many of the best changes are checked."""


class Rankings(NamedTuple):
    """The searches of a table's S sentences. A sentence in parts has the sums over those."""

    trees: Array
    """[n, 2, W]: the heads and relations of each part's best trees."""
    fitness: Array
    """[n, S] in nats, or minus infinity where there are no more trees."""
    confidence: Array
    generations: Array
    evaluations: Array
    histories: list[list[float]]


def _with_extra(
    call: Call[ArcModel], trees: Trees, own: Tensor, mask: Tensor, numbers: Tensor
) -> Tensor:
    if call.steering.extra_fitness is None:
        return own
    return own + extra_on_host(call, trees, mask, numbers)


def _ranked(
    call: Call[ArcModel], space: ArcSpace, best: Trees, numbers: Tensor, count: int
) -> tuple[Tensor, Tensor]:
    """Trees `[B, n, 2, L]` and their fitness: the answer, and the best that differ in one word."""
    first = Trees(*(part[:, None] for part in best))
    top = _with_extra(call, first, space.fitness(best)[:, None], space.mask, numbers)
    if count == 1:
        return torch.stack(first, 2), top
    rows = torch.arange(len(top))
    genome = genome_of(space, rows, None, space.words.runtime, PLAIN_ALLELES, best)
    assert genome.start is not None
    scores, own = genome.alleles.scores, genome.start[..., None]
    allele = torch.arange(scores.shape[2])
    is_change = (allele < genome.sizes[..., None]) & (allele != own)
    gains = (scores - scores.gather(2, own)).where(is_change, IMPOSSIBLE).flatten(1)
    changes = gains.argsort(descending=True, stable=True)[:, : _MOST_RIVALS * (count - 1)]
    genes = genome.start[:, None].repeat(1, changes.shape[1], 1)
    genes.scatter_(2, (changes // len(allele))[..., None], (changes % len(allele))[..., None])
    is_rival = genome.faults(genes)[1] & (gains.gather(1, changes) > IMPOSSIBLE)
    genes, _, fitness = genome.score(genes)
    rivals = Trees(genome.heads(genes), genome.relations(genes))
    fitness = _with_extra(call, rivals, fitness, space.mask, numbers)
    fitness = torch.cat([top, fitness.where(is_rival & (fitness <= top), IMPOSSIBLE)], 1)
    order = fitness.argsort(descending=True, stable=True)[:, :count]
    trees = torch.cat([torch.stack(first, 2), torch.stack(rivals, 2)], 1)
    return trees[rows[:, None], order], fitness.gather(1, order)


def rankings(
    call: Call[ArcModel],
    parts: Parts,
    numbers: Array,
    searches: Iterable[tuple[Array, ArcSpace, Found]],
    count: int,
) -> Rankings:
    """With the `count` best trees. `numbers` are the sentences' places in the input."""
    table, owners = parts.table, parts.owners()
    trees, shares = np.zeros((count, 2, table.tokens), np.int32), np.ones(table.tokens)
    fitness, effort = np.zeros((count, len(numbers))), np.zeros((2, len(numbers)), np.int64)
    fitness[1:, np.bincount(owners[table.lengths > 0], minlength=len(numbers)) != 1] = -np.inf
    histories = [np.zeros(1)] * len(numbers)
    for rows, space, found in searches:
        tokens, own = table.tokens_of(rows), owners[rows]
        ranked, scores = _ranked(call, space, found.trees, torch.from_numpy(numbers[own]), count)
        trees[: scores.shape[1], :, tokens] = ranked.permute(1, 2, 0, 3)[..., space.mask].numpy()
        nats = np.full((len(rows), count), -np.inf)
        known = (scores.double() / NAT).where(scores > IMPOSSIBLE, -np.inf)
        nats[:, : scores.shape[1]] = known.numpy()
        np.add.at(fitness.T, own, nats)
        shares[tokens] = space.confidence(found.trees)[space.mask].numpy()
        courses, checked = list(nats[:, :1]), np.ones(len(rows), np.int64)
        if found.course is not None:
            generations, checked[found.rows.numpy()], history = (x.numpy() for x in found.course)
            np.maximum.at(effort[0], own[found.rows.numpy()], generations)
            for row, ran, course in zip(found.rows.tolist(), generations, history, strict=True):
                courses[row] = course[: ran + 1] / NAT
        np.add.at(effort[1], own, checked)
        for sentence, course in zip(own.tolist(), courses, strict=True):
            histories[sentence] = _summed(histories[sentence], course)
    return Rankings(trees, fitness, shares, effort[0], effort[1], [x.tolist() for x in histories])


def _summed(*courses: Array) -> Array:
    """One that ended sooner stays at its last fitness."""
    steps = np.arange(max(map(len, courses)))
    return np.sum([course.take(steps, mode="clip") for course in courses], 0)
