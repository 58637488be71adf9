"""The evolution loop that every algorithm runs in."""

from collections.abc import Callable
from typing import Any, NamedTuple

import torch
from torch import Tensor

from evotorch_nlp_kernels.cpu import evolution as kernels
from evotorch_nlp_kernels.cpu.evolution import Schedule

from .bucket import Bucket, Extra, Herd
from .contexts import context_of
from .fitness import Fitness
from .keys import Stream, fold, random
from .lattice import Lattice, Spans, buckets
from .runtime import Runtime
from .search import State
from .selection import migration
from .trust import trusted

ASK_EVERY = 64
MOST_FUSED = 512
"""The largest population, on one island, that a Triton program holds."""


class Algorithm(NamedTuple):
    """A search with its settings as integers, which the definition and the kernel both read."""

    step: Callable[[Any, int, Bucket, State, Tensor, int], State]
    plan: Any
    schedule: Schedule

    @property
    def evaluations(self) -> int:
        """About the most individuals that it scores for one span."""
        schedule = self.schedule
        return schedule.migration.islands * schedule.population * (schedule.generations + 1)

    @property
    def variant(self) -> tuple[type, Schedule]:
        """What a trial of its Triton kernel must share with it."""
        tolerance = min(self.schedule.tolerance, 0)
        return type(self.plan), self.schedule._replace(generations=0, tolerance=tolerance)


class Progress(NamedTuple):
    """How the search of each span went. All int64."""

    generations: Tensor
    """[S]"""
    evaluations: Tensor
    """[S]"""
    history: Tensor
    """[S, generations + 1]: the best fitness so far. It has no columns unless asked for."""


class Hooks(NamedTuple):
    """A caller's own code in the loop. With either, the torch definition runs."""

    extra: Extra | None = None
    watch: Callable[[Bucket, Herd, int], bool] | None = None
    """Sees each generation, and stops the bucket by returning True."""


NO_HOOKS = Hooks()


def no_progress(schedule: Schedule, spans: Spans, keep_history: bool) -> Progress:
    count, zeros = len(spans.starts), spans.starts.new_zeros
    columns = (schedule.generations + 1) * keep_history
    return Progress(zeros(count), zeros(count), zeros(count, columns))


def evolve(
    algorithm: Algorithm,
    fitness: Fitness,
    lattice: Lattice,
    spans: Spans,
    alleles: Tensor,
    keep_history: bool,
    runtime: Runtime,
    hooks: Hooks = NO_HOOKS,
) -> Progress:
    """Evolve each span, and write its best individual into `alleles [N]`."""
    _, plan, schedule = algorithm
    if runtime.backend == "numba" and hooks == NO_HOOKS:
        starts, lengths, keys = (column.numpy() for column in spans)
        results = kernels.evolve(
            plan,
            schedule,
            fitness.arrays(),
            lattice.arrays(),
            (starts, lengths, keys),
            alleles.numpy(),
            keep_history,
            runtime.threads,
        )
        return Progress(*map(torch.from_numpy, results))
    fits = hooks == NO_HOOKS and schedule.population <= MOST_FUSED
    if fits and trusted(runtime, "evolution", context_of(fitness), *algorithm.variant):
        from . import fused

        return fused.evolve(algorithm, fitness, lattice, spans, alleles, keep_history)
    progress = no_progress(schedule, spans, keep_history)
    individuals = 2 * schedule.migration.islands * schedule.population * max(schedule.bits, 1)
    for which in buckets(spans.lengths, max(individuals, lattice.symbols.shape[1])):
        bucket = Bucket(fitness, lattice, spans.take(which), hooks.extra)
        best, made = _run(algorithm, bucket, progress.history.shape[1], hooks)
        bucket.write(best, alleles)
        for whole, part in zip(progress, made, strict=True):
            whole[which] = part
    return progress


def _run(
    algorithm: Algorithm, bucket: Bucket, columns: int, hooks: Hooks
) -> tuple[Tensor, Progress]:
    step, plan, schedule = algorithm
    device = bucket.positions.device
    key = fold(bucket.spans.keys[:, None], torch.arange(schedule.migration.islands, device=device))
    genes = bucket.draw(random(key, 0, Stream.DRAW, schedule.population, bucket.length))
    if schedule.warm:
        genes[:, :, 0] = 0
    state = State(bucket.score(genes), torch.full_like(key, schedule.population), key * 0)

    generations = torch.zeros_like(bucket.spans.keys)
    evaluations = state.evaluated.sum(1)
    history = generations.new_zeros(len(bucket), columns)
    running = bucket.free.any(1)
    # Asking whether all have converged makes the host wait for a device, so there it is rare.
    may_stop, every = (True, 8) if running.is_cpu else (schedule.tolerance >= 0, ASK_EVERY)
    for generation in range(schedule.generations + 1):
        if generation:
            stepped = step(plan, schedule.bits, bucket, state, key, generation)
            herd = stepped.herd
            if schedule.migration.senders and generation % schedule.migration.every == 0:
                herd = herd.across(migration(schedule.migration, herd.fitness, key, generation))
            state = stepped._replace(herd=herd.where(running[:, None, None], state.herd))
            generations += running
            evaluations += running * state.evaluated.sum(1)
        fitness = state.herd.fitness.flatten(1)
        top = fitness.amax(1, keepdim=True)
        history[:, generation : generation + 1] = top
        running = running & ((top - fitness).sum(1) > schedule.tolerance * fitness.shape[1])
        if hooks.watch and (hooks.watch(bucket, state.herd, generation) or not running.any()):
            break
        if may_stop and (generation + 1) % every == 0 and not running.any():
            break
    history[:, generation:] = top
    best = state.herd.genes.flatten(1, 2)[bucket.rows(), fitness.argmax(1)]
    return best, Progress(generations, evaluations, history)
