"""Evolving the spans of a chain: in the torch loop, or in a kernel that holds the whole loop."""

from dataclasses import replace
from typing import NamedTuple

import torch
from torch import Tensor

from evotorch_nlp_kernels.cpu import evolution as kernels
from evotorch_nlp_kernels.cpu.evolution import Schedule

from ...runtime.choice import Runtime
from ...runtime.kernel_check import KernelCheck
from ...runtime.operation import Operation
from .. import loop
from ..annealing import Annealing
from ..chc import CHC
from ..ga import GA
from ..loop import Algorithm, Course, Watch
from ..registry import algorithm
from .bucket import ChainSpace, Extra
from .fitness import Context, sample_space

MOST_IN_PROGRAM = 512
"""The largest population, on one island, that a Triton program holds."""

_CHECKED = GA(generations=4, crossover=0.8, mutation=0.2), CHC(generations=8), Annealing(steps=8)
_KINDS = {type(own.plan): own for own in map(algorithm, _CHECKED)}


def has_kernels(chosen: Algorithm) -> bool:
    """Whether a kernel holds its whole loop on a chain. The papers' searches have those."""
    return type(chosen.plan) in _KINDS


class Hooks(NamedTuple):
    """A caller's own code in the loop. With either, the torch definition runs."""

    extra: Extra | None = None
    watch: Watch | None = None
    enough: int | None = None
    """An extra fitness that cannot be bettered."""


NO_HOOKS = Hooks()


def evolve_with(
    hooks: Hooks, space: ChainSpace, algorithm: Algorithm, alleles: Tensor, keep_history: bool
) -> Course:
    """Evolve each span, and write its best individual into `alleles [N]`."""
    schedule = algorithm.schedule
    course = Course.blank(schedule, space.spans.starts, keep_history)
    individuals = 2 * schedule.migration.islands * schedule.population * max(schedule.bits, 1)
    cells = max(individuals, space.lattice.symbols.shape[1]) * (4 if hooks.extra else 2)
    for which, bucket in space.buckets(cells, hooks.extra):
        bucket.is_coded = bool(schedule.bits)
        bucket.tabulate(schedule.migration.islands * schedule.population)
        key = algorithm.island_keys(bucket.spans.keys)
        run = loop.run(algorithm, bucket, key, keep_history, hooks.watch)
        bucket.write(run.best.genes, alleles)
        course.put(which, run.course)
    return course


@Operation
def evolve(space: ChainSpace, algorithm: Algorithm, alleles: Tensor, keep_history: bool) -> Course:
    return evolve_with(NO_HOOKS, space, algorithm, alleles, keep_history)


@evolve.numba
def _(space: ChainSpace, algorithm: Algorithm, alleles: Tensor, keep_history: bool) -> Course:
    if not has_kernels(algorithm):
        return evolve.definition(space, algorithm, alleles, keep_history)
    plan, schedule, arrays = algorithm.plan, algorithm.schedule, space.arrays()
    course = kernels.evolve(
        plan, schedule, *arrays, alleles.numpy(), keep_history, space.runtime.threads
    )
    return Course(*map(torch.from_numpy, course))


def variant(algorithm: Algorithm, context: Context) -> tuple[Context, type, Schedule] | None:
    """All that decides how the Triton kernel is compiled, or None if it cannot take the search."""
    schedule = algorithm.schedule
    brief = schedule._replace(generations=0, tolerance=min(schedule.tolerance, 0), warm=False)
    fits = has_kernels(algorithm) and schedule.population <= MOST_IN_PROGRAM
    return (context, type(algorithm.plan), brief) if fits else None


def _check(runtime: Runtime, context: Context, kind: type, schedule: Schedule) -> list[Tensor]:
    chosen = _KINDS[kind]
    migration = schedule.migration._replace(every=2)
    brief = schedule._replace(generations=chosen.schedule.generations, migration=migration)
    space = ChainSpace(*sample_space(replace(runtime, backend="torch"), context), runtime)
    alleles, chosen = torch.zeros_like(space.lattice.sizes), chosen._replace(schedule=brief)
    return [*evolve(space, chosen, alleles, True), alleles]


EVOLUTION = KernelCheck("evolution", _check)


@evolve.triton(EVOLUTION, lambda space, chosen, *_: variant(chosen, space.fitness.context))
def _(space: ChainSpace, algorithm: Algorithm, alleles: Tensor, keep_history: bool) -> Course:
    from evotorch_nlp_kernels.cuda.chain.evolution import evolve

    plan, schedule = algorithm.plan, algorithm.schedule
    tensors = space.fitness.tensors(), space.lattice.tensors()
    cells = schedule.population * (schedule.migration.islands + schedule.bits // 4)
    parts = []
    for which, spans in space.launches(cells):
        part = Course(*evolve(plan, schedule, *tensors, spans, alleles, keep_history))
        if which is None:
            return part
        parts.append((which, part))
    course = Course.blank(schedule, space.spans.starts, keep_history)
    for which, part in parts:
        course.put(which, part)
    return course
