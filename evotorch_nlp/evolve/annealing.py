"""Simulated annealing, with the schedule of Araujo, Luque and Alba (2004)."""

from dataclasses import dataclass

import numpy as np
import torch
from torch import Tensor

from evotorch_nlp_kernels.cpu.evolution import Schedule
from evotorch_nlp_kernels.cpu.fitness import LOG_BITS
from evotorch_nlp_kernels.cpu.searches.annealing import AnnealingPlan

from .fixed_point import NAT, log
from .genome import Individuals
from .loop import Algorithm, Brood, Stage, State, Turn, by_stages, drawn
from .random_numbers import Stream, random, roulette
from .search import Search, check_choice, check_count, check_number


@dataclass(frozen=True)
class Annealing(Search):
    """Draw one gene again at each step, and accept a loss with probability exp(-loss / T).

    The answer is the best state met.

    Args:
        steps: how many moves to try.
        chain: steps at each temperature.
        cooling: the factor by which the temperature falls after each chain.
        temperature: the first one, in nats.
        shortcuts: prune, cut and enumerate first. Without them, whole sentences are annealed.
    """

    steps: int = 5656
    chain: int = 800
    cooling: float = 0.99
    temperature: float = 2.0
    shortcuts: bool = True

    def __post_init__(self) -> None:
        check_count(self, "steps", 0)
        check_count(self, "chain", 1)
        check_number(self, "cooling")
        check_number(self, "temperature", 10_000)
        check_choice(self, "shortcuts", (True, False))

    def _algorithm(self) -> Algorithm:
        factors = np.full(self.steps // self.chain + 1, self.cooling)
        factors[0] = self.temperature * NAT
        plan = AnnealingPlan(self.chain, factors.cumprod().round().astype(np.int64))
        # The two individuals are the best so far and the current state.
        return Algorithm(drawn, by_stages, plan, Schedule(2, self.steps), (Stage(_move, _judge),))


def _best_and_current(turn: Turn) -> tuple[Individuals, Individuals]:
    both = turn.state.individuals
    best = both.take(both.fitness.argmax(-1, keepdim=True))
    return best, best if turn.generation == 1 else both.take(torch.ones_like(turn.key)[..., None])


def _move(turn: Turn) -> Brood:
    genome, current = turn.genome, _best_and_current(turn)[1].genes
    where, what = random(turn.key, turn.generation, Stream.MUTATE, 2)[..., None].unbind(2)
    gene = roulette(genome.free.long(), where[..., 0])[..., None, None]
    alleles = genome.draw(what[..., None].expand_as(current))
    moved = torch.where(genome.place == gene, alleles, current)
    return Brood(moved, (moved != current).any(-1))


def _judge(turn: Turn, moved: Individuals, born: Tensor) -> State:
    (best, current), plan = _best_and_current(turn), turn.algorithm.plan
    # Minus the logarithm of a uniform number, times the temperature, is the loss that is borne.
    most, luck = (1 << LOG_BITS) - 1, random(turn.key, turn.generation, Stream.MUTATE, 3)[..., 2:]
    luck = log(torch.full_like(luck, most)) - log(luck & most)
    chain = min((turn.generation - 1) // plan.chain, len(plan.temperatures) - 1)
    borne = int(plan.temperatures[chain]) * luck // NAT
    if current.fitness.is_floating_point():  # A caller's own fitness is not in fixed point.
        borne = borne.to(current.fitness.dtype) / NAT
    following = moved.where(born & (moved.fitness >= current.fitness - borne), current)
    return State(best.join(following), born.sum(-1))
