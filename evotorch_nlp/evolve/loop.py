"""The generation loop. A task hands it a genome, and a search hands it a step."""

from collections.abc import Callable
from typing import Any, NamedTuple

import torch
from torch import Tensor

from evotorch_nlp_kernels.cpu.evolution import Schedule
from evotorch_nlp_kernels.cpu.selection import Migration

from .fixed_point import IMPOSSIBLE
from .genome import Genome, Individuals, IntegerGenome
from .random_numbers import fold
from .selection import migration, rank

ASK_EVERY = 64
"""Asking a device whether all rows have finished makes the host wait, so it is done this seldom."""


class Best(NamedTuple):
    """One individual for each row."""

    genes: Tensor
    fitness: Tensor

    @classmethod
    def among(cls, genes: Tensor, fitness: Tensor) -> "Best":
        """The first of the fittest of `genes [B, I, P, L]`, over all islands."""
        top, which = fitness.flatten(1).max(1)
        return cls(genes.flatten(1, 2)[torch.arange(len(top), device=top.device), which], top)

    def where(self, condition: Tensor, other: "Best") -> "Best":
        genes = torch.where(condition[:, None], self.genes, other.genes)
        return Best(genes, torch.where(condition, self.fitness, other.fitness))

    def unless_beaten(self, rival: "Best") -> "Best":
        return rival.where(rival.fitness > self.fitness, self)


class State(NamedTuple):
    """One generation."""

    individuals: Individuals
    evaluated: Tensor
    """[B, I]: how many individuals were scored to make it."""
    carried: Any = None
    """[B, ...]: a tensor that the search carries from one step to the next."""
    kept: Best | None = None
    """The best so far, in a search whose population can lose it."""

    def best(self) -> Best:
        return self.kept or Best.among(self.individuals.genes, self.individuals.fitness)


class Brood(NamedTuple):
    """Children that are yet to be scored."""

    genes: Tensor
    """[B, I, M, L]"""
    born: Tensor
    """[B, I, M]: those that the search will look at. The others need no score."""


class Turn(NamedTuple):
    """All that a generation starts from."""

    algorithm: "Algorithm"
    genome: Any
    state: State
    key: Tensor
    generation: int


class Stage(NamedTuple):
    """The two halves of a step, between which its children are scored."""

    breed: Callable[[Turn], Brood]
    accept: Callable[[Turn, Individuals, Tensor], State]
    """It takes the scored children, and which of them are born."""


def as_they_are(algorithm: "Algorithm", genome: Any, first: Individuals, key: Tensor) -> State:
    """Of more than a population, the fittest stay."""
    size = algorithm.schedule.population
    kept = first if first.fitness.shape[2] == size else first.take(rank(first.fitness)[..., :size])
    return State(kept, torch.full_like(key, size))


class Algorithm(NamedTuple):
    """A search as the loop and the kernels take it, with its settings as integers."""

    begin: Callable[["Algorithm", Any, Tensor], State]
    """From a genome and its islands' keys `[B, I]`, to generation 0."""
    step: Callable[["Algorithm", Any, State, Tensor, int], State]
    """From a genome, the last generation, the keys and a generation's number, to that one."""
    plan: Any
    """The settings that only the step reads."""
    schedule: Schedule
    stages: tuple[Stage, ...] = ()
    """What its step consists of, if that is `by_stages`. A caller's own fitness needs them."""
    arrange: Callable[["Algorithm", Any, Individuals, Tensor], State] = as_they_are
    """From the first individuals, once they are scored, to generation 0."""

    @property
    def evaluations(self) -> int:
        """About the most individuals that it scores for one row."""
        schedule = self.schedule
        return schedule.migration.islands * schedule.population * (schedule.generations + 1)

    def scheduled(self, **changes: Any) -> "Algorithm":
        return self._replace(schedule=self.schedule._replace(**changes))

    def island_keys(self, keys: Tensor) -> Tensor:
        """`[B, I]`, from the rows' own keys."""
        return fold(
            keys[:, None], torch.arange(self.schedule.migration.islands, device=keys.device)
        )


class Course(NamedTuple):
    """How the search of each row went."""

    generations: Tensor
    """[B]"""
    evaluations: Tensor
    """[B]"""
    history: Tensor
    """[B, generations + 1]: the best fitness so far. It has no columns unless asked for."""

    @classmethod
    def blank(cls, schedule: Schedule, rows: Tensor, keep_history: bool) -> "Course":
        columns = (schedule.generations + 1) * keep_history
        generations, evaluations = rows.new_zeros(2, len(rows))
        return cls(generations, evaluations, rows.new_zeros(len(rows), columns))

    def put(self, rows: Tensor, part: "Course") -> None:
        for whole, values in zip(self, part, strict=True):
            whole[rows] = values


class Finished(NamedTuple):
    best: Best
    course: Course
    last: State
    """The last generation. Rows that had converged before it may be missing."""


Watch = Callable[[Any, Individuals, int], bool]
"""Sees a genome, a generation's individuals and its number. True stops all the rows."""


def drawn(algorithm: Algorithm, genome: IntegerGenome, key: Tensor) -> State:
    """A first generation of random individuals."""
    schedule = algorithm.schedule
    genes = genome.first(key, schedule.population, schedule.warm)
    return algorithm.arrange(algorithm, genome, genome.score(genes), key)


def by_stages(
    algorithm: Algorithm, genome: IntegerGenome, state: State, key: Tensor, generation: int
) -> State:
    """A step. All its children are scored, since a model's fitness is quickest on whole tensors."""
    evaluated = torch.zeros_like(key)
    for stage in algorithm.stages:
        turn = Turn(algorithm, genome, state, key, generation)
        genes, born = stage.breed(turn)
        state = stage.accept(turn, genome.score(genes), born)
        evaluated += state.evaluated
    return state._replace(evaluated=evaluated)


def migrates(plan: Migration, generation: int) -> bool:
    return plan.senders > 0 and generation > 0 and generation % plan.every == 0


def run(
    algorithm: Algorithm,
    genome: Genome,
    key: Tensor,
    keep_history: bool = True,
    watch: Watch | None = None,
) -> Finished:
    """Evolve each row until it converges or its generations are spent. `key` is `[B, I]`."""
    schedule, rows = algorithm.schedule, torch.arange(len(key), device=key.device)
    state, running = algorithm.begin(algorithm, genome, key), genome.has_choice()
    best, course = state.best(), Course.blank(schedule, rows, keep_history)
    course = course._replace(history=course.history.to(best.fitness.dtype))
    answer = Best(best.genes.clone(), best.fitness.clone())
    course.evaluations.add_(state.evaluated.sum(1))
    for generation in range(schedule.generations + 1):
        if generation:
            before, state = state.individuals, _next(algorithm, genome, state, key, generation)
            if watch:  # Only a watcher could see that a finished row goes on changing.
                shown = state.individuals.where(running[:, None, None], before)
                state = state._replace(individuals=shown)
            best = state.best().where(running, best)
            course.generations.index_add_(0, rows, running.long())
            course.evaluations.index_add_(0, rows, running * state.evaluated.sum(1))
        fitness = state.individuals.fitness.flatten(1)
        if keep_history:  # Until a row has an answer, its fittest individual stands in.
            top = torch.where(best.fitness != IMPOSSIBLE, best.fitness, fitness.amax(1))
            course.history[rows, generation] = top
        if schedule.tolerance >= 0:
            lag = (fitness.amax(1, keepdim=True) - fitness).sum(1)
            running = running & ~(lag <= schedule.tolerance * fitness.shape[1])
        if watch and watch(genome, state.individuals, generation):
            break
        may_ask = schedule.tolerance >= 0 and (generation + 1) % ASK_EVERY == 0
        if not (running.is_cpu or watch or may_ask):
            continue
        if not (left := int(running.sum())):
            break
        if schedule.tolerance >= 0 and 8 * left <= 7 * len(rows) and not watch:
            answer.genes[rows], answer.fitness[rows] = best
            stay = running.nonzero()[:, 0]
            genome = genome.take(stay)
            state, best, key, rows, running = _rows((state, best, key, rows, running), stay)
    answer.genes[rows], answer.fitness[rows] = best
    if keep_history:
        columns = torch.arange(schedule.generations + 1, device=key.device)
        last = columns.minimum(course.generations[:, None])
        course = course._replace(history=course.history.gather(1, last))
    return Finished(answer, course, state)


def _next(
    algorithm: Algorithm, genome: Genome, state: State, key: Tensor, generation: int
) -> State:
    """A step on each island, and then the migration that is due."""
    state, plan = algorithm.step(algorithm, genome, state, key, generation), algorithm.schedule
    if not migrates(plan.migration, generation):
        return state
    holders = migration(plan.migration, state.individuals.fitness, key, generation)
    return state._replace(individuals=state.individuals.across(holders))


def _rows(value: Any, rows: Tensor) -> Any:
    """Some rows of every tensor in nested tuples."""
    if not isinstance(value, tuple):
        return None if value is None else value.index_select(0, rows)
    parts = [_rows(part, rows) for part in value]
    return getattr(value, "_make", tuple)(parts)
