"""The genetic algorithm of Araujo (2002; 2003, section III)."""

from dataclasses import dataclass

from torch import Tensor

from evotorch_nlp_kernels.cpu.evolution import Schedule
from evotorch_nlp_kernels.cpu.searches.ga import GAPlan

from .fixed_point import NAT
from .genome import Individuals, IntegerGenome, pick, wanted
from .loop import Algorithm, Brood, Stage, State, Turn, by_stages, drawn
from .operators import weak_cut
from .random_numbers import (
    RATE_ONE,
    Stream,
    chance,
    numbers_of,
    random,
    roulette,
    stream_keys,
)
from .search import BITS, MOST_INDIVIDUALS, Search, check_choice, check_count, check_number
from .selection import replace_unfit, scaled

_STREAMS = range(Stream.SELECT, Stream.MUTATE + 1)
"""SELECT, CROSS, CUT and MUTATE."""


@dataclass(frozen=True)
class GA(Search):
    """A genetic algorithm: proportional selection, one-point crossover, mutation by gene.

    Parents are drawn in proportion to their fitness above the worst, after linear scaling. A pair
    is cut at one point, most likely before a gene that scores poorly. A child that was crossed or
    mutated replaces an individual, most likely an unfit one, and never the best.

    Args:
        population: individuals for each sentence.
        generations: the most to run.
        crossover: the chance that a pair is crossed. It falls to half by the last generation.
        mutation: the chance that a child's gene is drawn again. It falls likewise.
        coding: "int", or "bin4" or "bin7" for genes of bits, which crossover can cut through.
        shortcuts: prune, cut and enumerate first. Without them, whole sentences evolve.
        tolerance: a sentence stops when its mean fitness is within this many nats of its best.
    """

    population: int = 20
    generations: int = 40
    crossover: float = 0.5
    mutation: float = 0.05
    coding: str = "int"
    shortcuts: bool = True
    tolerance: float = 0.0

    def __post_init__(self) -> None:
        check_count(self, "population", 2, MOST_INDIVIDUALS)
        check_count(self, "generations", 0)
        check_number(self, "crossover")
        check_number(self, "mutation")
        check_choice(self, "coding", tuple(BITS))
        check_choice(self, "shortcuts", (True, False))
        check_number(self, "tolerance", 10_000)

    def _algorithm(self) -> Algorithm:
        rates = (round(rate * RATE_ONE) for rate in (self.crossover, self.mutation))
        tolerance = round(self.tolerance * NAT)
        schedule = Schedule(self.population, self.generations, tolerance, BITS[self.coding])
        plan = GAPlan(max(self.generations, 1), *rates)
        return Algorithm(drawn, by_stages, plan, schedule, (Stage(_breed, _accept),))


def _breed(turn: Turn) -> Brood:
    algorithm, genome, state, key, generation = turn
    plan, bits = algorithm.plan, algorithm.schedule.bits
    individuals = state.individuals
    size = individuals.fitness.shape[-1]
    pairs = size // 2
    left = max(2 * plan.generations - generation + 1, plan.generations)
    crossover = plan.crossover * left // (2 * plan.generations)
    mutation = plan.mutation * left // (2 * plan.generations)

    # Every stream's keys for every individual, [B, I, P], are hashed in one pass.
    keys = stream_keys(key, generation, _STREAMS, size)
    selecting, crossing, cutting = numbers_of(keys[:3]).unbind(0)

    chosen = roulette(scaled(individuals.fitness), selecting[..., : 2 * pairs])
    parents, crossing = pick(individuals.genes, chosen), crossing[..., :pairs]
    mates = pick(individuals.genes, chosen.unflatten(2, (pairs, 2)).flip(3).flatten(2))

    # [B, I, pairs]
    crossed = chance(crossing, crossover) & (genome.lengths > 1)[:, None, None]
    cut = _cuts(genome, individuals.terms, chosen, crossed, cutting[..., :pairs])
    tail = ((1 << (bits - crossing % bits)) - 1).repeat_interleave(2, -1) if bits else None
    crossed, cut = (x.repeat_interleave(2, -1) for x in (crossed, cut))

    # [B, I, 2 pairs, L]
    mixed = genome.cross(parents, mates, cut, tail)
    genes, is_mutated = genome.mutate(mixed, keys[3, ..., : 2 * pairs], mutation)
    born = crossed | is_mutated
    return Brood(genes, born & (born.cumsum(-1) < size))


def _accept(turn: Turn, children: Individuals, born: Tensor) -> State:
    parents = turn.state.individuals
    bits = random(turn.key, turn.generation, Stream.REPLACE, parents.fitness.shape[-1])
    holders = replace_unfit(parents.fitness, born, bits)
    return State(parents.replaced(children, holders), born.sum(-1))


def _cuts(
    genome: IntegerGenome, terms: Tensor, chosen: Tensor, crossed: Tensor, bits: Tensor
) -> Tensor:
    """`[B, I, pairs]`: where each pair is cut, or L if it is not crossed."""
    (_, islands, size, length), pairs = terms.shape, crossed.shape[2]
    which = wanted(crossed)
    island, terms = which // pairs, terms.reshape(-1, length)
    one, other = (island[:, None] * size + chosen.view(-1, 2).index_select(0, which)).unbind(1)
    both = terms.index_select(0, one).long() + terms.index_select(0, other)
    cuts = weak_cut(both, genome.mask.index_select(0, island // islands), bits.take(which))
    found = bits.new_full((bits.numel(),), length).index_copy_(0, which, cuts)
    return found.view(bits.shape).masked_fill_(~crossed, length)
