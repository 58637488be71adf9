"""The searches for several objectives on a caller's own problem, whose objectives are floats.

Crowding may drop the individual with the best weighted sum, so one more place, the last, keeps it.

Most children come from uniform crossover. To stretch the front, NSGA-II and SPEA2 breed half of
them from individuals that lead in one objective. A child is mutated with the chance 5 * mutation,
or if it equals a parent. Most mutations change one gene, and each of ten more with the chance
`mutation`. The others swap two alleles or change a block.
"""

import torch
from torch import Tensor

from evotorch_nlp_kernels.cpu.black_box.multi import (
    BLOCKS,
    GRID,
    MOST_RIVALS,
    MUTANTS,
    UNIFORM,
    FrontPlan,
)
from evotorch_nlp_kernels.cpu.survival import WEIGHTED_SUM

from ..genome import Individuals, pick
from ..loop import Algorithm, Brood, Stage, State, Turn
from ..pareto import copies, dominance, slices, sorted_by
from ..random_numbers import Stream, chance, numbered, stream_keys
from ..survival import survivors
from ..variation import crossed, mutated
from .own_genome import OwnGenome

_STREAMS = range(Stream.DRAW, Stream.MUTATE + 1)


def for_black_box(algorithm: Algorithm) -> Algorithm:
    """The same survival, with breeding that does not count on the genes' order."""
    plan = FrontPlan(algorithm.plan.kind, algorithm.plan.crossover, algorithm.plan.mutation)
    return algorithm._replace(plan=plan, stages=(Stage(_breed, _accept),), arrange=_arrange)


def _winners(kind: int, objectives: Tensor, keys: Tensor) -> Tensor:
    """`[B, 1, P, 2]`: each child's parents. They stand in order of merit, so the lower of two wins.

    To stretch the front, every second child's are the best of a larger tournament in one objective.
    """
    size, count = objectives.shape[2:]
    child, rivals = torch.arange(size, device=keys.device), min(max(size // 8, 2), MOST_RIVALS)
    lots = numbered(keys[..., None], torch.arange(2 * rivals, device=keys.device)) % size
    lots = lots.unflatten(3, (2, rivals))
    cells = lots * count + (child // 2 % count)[:, None, None]
    values = objectives.flatten(2).gather(2, cells.flatten(2)).view_as(lots)
    at_end = lots.gather(4, values.argmax(4, keepdim=True))[..., 0]
    return at_end.where(((child % 2 == 1) & (kind != WEIGHTED_SUM))[:, None], lots[..., :2].amin(4))


def _breed(turn: Turn) -> Brood:
    (_, _, plan, schedule, *_), genome, state, key, generation = turn
    size = schedule.population
    drawing, selecting, crossing, cutting, mutating = stream_keys(key, generation, _STREAMS, size)
    winners = _winners(plan.kind, state.individuals.terms[:, :, :size], selecting)
    first, second = (pick(state.individuals.genes, own) for own in winners.unbind(3))
    mixed = crossed(genome, first, second, chance(numbered(crossing, 1), UNIFORM), cutting)
    mixed = mixed.where(chance(numbered(crossing, 0), plan.crossover)[..., None], first)
    is_copy = (mixed == first).all(3) | (mixed == second).all(3)
    is_mutated = is_copy & (plan.mutation > 0) | chance(
        numbered(crossing, 2), MUTANTS * plan.mutation
    )
    mutants = mutated(genome, mixed, BLOCKS, plan.mutation, mutating, drawing)
    return Brood(mutants.where(is_mutated[..., None], mixed), torch.ones_like(is_copy))


def _survivors(algorithm: Algorithm, genome: OwnGenome, rivals: Individuals) -> Individuals:
    """A weighted sum is ranked as one more objective, so that it needs no common scale."""
    kind, values = algorithm.plan.kind, rivals.terms[:, 0]
    if kind == WEIGHTED_SUM:
        values = torch.cat([rivals.fitness.mT, values], 2)
    weights = (torch.arange(values.shape[2], device=values.device) == 0).long()
    size = algorithm.schedule.population
    return rivals.take(survivors(kind, _on_grid(values), weights, size, genome.runtime)[:, None])


def _fittest(individuals: Individuals) -> Individuals:
    return individuals.take(individuals.fitness.argmax(2, keepdim=True))


def _arrange(algorithm: Algorithm, genome: OwnGenome, first: Individuals, key: Tensor) -> State:
    return State(_survivors(algorithm, genome, first).join(_fittest(first)), key)


def _accept(turn: Turn, children: Individuals, born: Tensor) -> State:
    parents = Individuals(*(part[:, :, :-1] for part in turn.state.individuals))
    best = Individuals(*(part[:, :, -1:] for part in turn.state.individuals))
    kept = _survivors(turn.algorithm, turn.genome, parents.join(children))
    return State(kept.join(_fittest(best.join(children))), born.sum(2))


def _on_grid(values: Tensor) -> Tensor:
    """Integers `[B, P, M]` with the order of `values` exactly, and their spacing nearly."""
    columns = values.mT.contiguous()
    below = torch.searchsorted(columns.sort().values, columns)
    is_finite, halves = columns.isfinite(), columns / 2  # A whole difference could overflow.
    low = halves.masked_fill(~is_finite, torch.inf).amin(2, keepdim=True)
    high = halves.masked_fill(~is_finite, -torch.inf).amax(2, keepdim=True)
    shares = ((halves - low) / (high - low)).nan_to_num(0).clamp(0, 1)
    shares = torch.where(is_finite, shares, columns > 0)
    return ((shares * GRID).long() + below).mT.contiguous()


def fronts(genes: Tensor, values: Tensor) -> tuple[list[Tensor], list[Tensor]]:
    """The objectives and the genes of each row's distinct, undominated individuals `[B, P]`."""
    if not len(values):
        return [], []
    is_beaten = torch.cat([dominance(part, part).any(1) for part in slices(values)])
    order = sorted_by(*(-values).unbind(2))
    kept = (~is_beaten & ~copies(values)).gather(1, order)
    cells, sizes = (kept.nonzero()[:, 0], order[kept]), kept.sum(1).tolist()
    return list(values[cells].split(sizes)), list(genes[cells].long().split(sizes))
