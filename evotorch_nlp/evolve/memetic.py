"""The default search for a black box: a hill climber and a genetic algorithm that share a budget.

Individual 0 is the best so far, individual 1 is the climber, and the others are the pool. While the
best keeps rising, most children are mutants of the climber. Once it has stalled, most are the
pool's, and the climber borrows runs of genes from the pool, and steps down from a local optimum.
A pool that has stalled too is drawn again. Fitness is only ever compared, so its scale is nothing.
"""

from dataclasses import dataclass
from typing import NamedTuple

import torch
from torch import Tensor

from evotorch_nlp_kernels.cpu.black_box.memetic import (
    BLOCKS,
    COUNTERS,
    FURTHER,
    HALF,
    LEAST_PATIENCE,
    MOST_COUNTED,
    POOL_PATIENCE,
    UNIFORM,
    MemeticPlan,
)
from evotorch_nlp_kernels.cpu.evolution import Schedule

from .fixed_point import lowest
from .genome import Individuals, IntegerGenome, pick
from .loop import Algorithm, Brood, Stage, State, Turn, by_stages, drawn
from .pareto import sorted_by
from .random_numbers import Stream, chance, numbered, random, stream_keys
from .search import MOST_INDIVIDUALS, Search, check_choice, check_count
from .selection import rank
from .variation import changed, crossed, mutated

LEAST_INDIVIDUALS = 4
_STREAMS = range(Stream.DRAW, Stream.MUTATE + 1)


@dataclass(frozen=True)
class Memetic(Search):
    """A hill climber beside a genetic algorithm. The one that is gaining gets most of the children.

    It needs no tuning, and suits bits as well as genes of many alleles. While the best fitness
    rises, the climber has seven eighths of the children. They change each gene in turn, a few genes
    or a block of neighbours, or they swap two alleles, and one joins the last harmless changes.
    After a stall it has three eighths. The pool breeds the rest by tournaments, uniform or
    two-point crossover and the same mutations, and the newer individual wins a tie.

    Args:
        population: the individuals of each row, and its children in each generation.
        generations: how many to run.
        shortcuts: on sentences, prune, cut and enumerate first.
    """

    population: int = 32
    generations: int = 300
    shortcuts: bool = True

    def __post_init__(self) -> None:
        check_count(self, "population", LEAST_INDIVIDUALS, MOST_INDIVIDUALS)
        check_count(self, "generations", 0)
        check_choice(self, "shortcuts", (True, False))

    def _algorithm(self) -> Algorithm:
        schedule, stages = Schedule(self.population, self.generations), (Stage(_breed, _accept),)
        return Algorithm(drawn, by_stages, MemeticPlan(BLOCKS, FURTHER), schedule, stages, _arrange)


class _Memory(NamedTuple):
    """What an island carries: `[B, I, 1]` for each counter, and then `[B, I, L]` twice."""

    stalled: Tensor
    """The generations since the best rose."""
    stuck: Tensor
    """Those since the climber moved."""
    pool_stalled: Tensor
    cursor: Tensor
    """How far the climber has gone through `order`."""
    patience: Tensor
    """The generations in which the climber would try each change of one gene about four times."""
    merged: Tensor
    """The climber with the changes of all its last children that were no worse than it."""
    order: Tensor
    """The genes that have a choice, shuffled."""

    @classmethod
    def of(cls, turn: Turn) -> "_Memory":
        return cls(*turn.state.carried.split([1] * COUNTERS + [turn.genome.length] * 2, 2))

    def shares(self, size: int) -> tuple[Tensor, Tensor, Tensor, Tensor]:
        """Whether the best has stalled, and whether the pool restarts; how many children are the
        climber's, and how many of those change the next genes of `order`."""
        has_stalled = self.stalled >= self.patience
        restarts = self.pool_stalled > POOL_PATIENCE * self.patience
        climbers = torch.where(has_stalled, 3 * size // 8, size - size // 8) * ~restarts
        return has_stalled, restarts, climbers, climbers // (2 + 2 * has_stalled)


def _arrange(algorithm: Algorithm, genome: IntegerGenome, first: Individuals, key: Tensor) -> State:
    size, ranked = algorithm.schedule.population, rank(first.fitness)
    individuals = first.take(torch.cat([ranked[..., :1]] * 2 + [ranked[..., : size - 2]], 2))
    changes = (genome.sizes - 1).clamp(max=MOST_COUNTED).sum(1)
    counters = key.new_zeros(*key.shape, COUNTERS)
    counters[..., -1] = (4 * changes // size).clamp(min=LEAST_PATIENCE)[:, None]
    lots = random(key, 0, Stream.SELECT, genome.length)
    order = lots.where(genome.free[:, None], -1).argsort(descending=True, stable=True)
    carried = torch.cat([counters, individuals.genes[:, :, 1].long(), order], 2)
    return State(individuals, torch.full_like(key, size), carried)


def _breed(turn: Turn) -> Brood:
    algorithm, genome, state, key, generation = turn
    genes, fitness, memory = (
        state.individuals.genes.long(),
        state.individuals.fitness,
        _Memory.of(turn),
    )
    size, climber = fitness.shape[2], genes[:, :, 1:2]
    child = torch.arange(size, device=key.device)
    has_stalled, restarts, climbers, sweepers = memory.shares(size)
    drawing, selecting, crossing, cutting, mutating = stream_keys(key, generation, _STREAMS, size)

    def winner(side: int) -> Tensor:
        one, other = (2 + numbered(selecting, 2 * side + i) % (size - 2) for i in (0, 1))
        return other.where(fitness.gather(2, other) > fitness.gather(2, one), one)

    is_pools, coin = child >= climbers, chance(numbered(crossing, 0), HALF)
    first, second = pick(genes, winner(0).where(is_pools, 1)), pick(genes, winner(1))
    is_uniform = is_pools & chance(numbered(crossing, 1), UNIFORM)
    mixed = crossed(genome, first, second, is_uniform, cutting)
    mixed = mixed.where((is_pools | has_stalled & coin)[..., None], first)
    is_mutated = (mixed == first).all(3) | is_pools & (coin | (mixed == second).all(3))
    found = mutated(genome, mixed, algorithm.plan.blocks, algorithm.plan.further, mutating, drawing)
    found = found.where(is_mutated[..., None], mixed)

    turns = (memory.cursor + child) % genome.free.sum(1).clamp(min=1)[:, None, None]
    is_swept = genome.place == memory.order.gather(2, turns)[..., None]
    swept = changed(genome, climber, None, drawing).where(is_swept, climber)
    found = swept.where((child < sweepers)[..., None], found)
    is_merged = (child == climbers - 1) & (memory.merged != climber[:, :, 0]).any(2, keepdim=True)
    found = memory.merged[:, :, None].where(is_merged[..., None], found)
    fresh = genome.draw(numbered(drawing[..., None], genome.place))
    found = fresh.where(restarts[..., None], found).to(state.individuals.genes.dtype)
    return Brood(found, torch.ones_like(is_pools))


def _merged(climber: Tensor, children: Tensor, ranks: Tensor) -> Tensor:
    """Each gene from the child of the highest rank above 0 that has changed it."""
    claims, which = ((children != climber) * ranks[..., None]).max(2, keepdim=True)
    return children.gather(2, which).where(claims > 0, climber)[:, :, 0].long()


def _accept(turn: Turn, children: Individuals, born: Tensor) -> State:
    parents, memory, size = turn.state.individuals, _Memory.of(turn), born.shape[2]
    has_stalled, restarts, climbers, sweepers = memory.shares(size)
    child, least = torch.arange(size, device=born.device), lowest(parents.fitness)
    values = children.fitness.masked_fill(~born, least)
    everyone, is_own = parents.join(children._replace(fitness=values)), child < climbers
    top, best = everyone.fitness.max(2, keepdim=True)

    # The last of the climber's fittest children wins. The climber jumps to another's new best.
    peak = values.masked_fill(~is_own, least).amax(2, keepdim=True)
    winner = (child * (is_own & (values == peak))).amax(2, keepdim=True)
    is_good, has_risen = (
        is_own & (values >= parents.fitness[..., 1:2]),
        top > parents.fitness[..., :1],
    )
    steps_down = has_stalled & ~restarts & (memory.stuck >= memory.patience // 2)
    moves, jumps = is_good.any(2, keepdim=True) | steps_down, has_risen & (top > peak)
    climber = best.where(jumps, (size + winner).where(moves, 1))
    ranks = (1 + child + size * (child == winner)) * (is_good | moves & (child == winner))
    merged = _merged(parents.genes[:, :, 1:2], children.genes, ranks)
    merged = everyone.take(climber).genes[:, :, 0].long().where(jumps, merged)

    # The pool's children come before its members, so that the newer wins a tie.
    rivals = torch.cat([values, parents.fitness[..., 2:]], 2)
    is_out = torch.cat([is_own, restarts.expand(-1, -1, size - 2)], 2)
    kept = sorted_by(is_out.flatten(0, 1).byte(), -rivals.flatten(0, 1)).view_as(rivals)[
        ..., : size - 2
    ]
    has_gained = rivals.gather(2, kept[..., :1]) > rivals[..., size:].amax(2, keepdim=True)
    pool = torch.where(kept < size, size + kept, kept - size + 2)

    memory = memory._replace(
        stalled=(memory.stalled + 1) * ~has_risen,
        stuck=(memory.stuck + 1) * ~(moves | jumps),
        pool_stalled=(memory.pool_stalled + has_stalled) * ~(restarts | has_gained),
        cursor=memory.cursor + sweepers,
        merged=merged,
    )
    individuals = everyone.take(torch.cat([best, climber, pool], 2))
    return State(individuals, born.sum(-1), torch.cat(memory, 2))
