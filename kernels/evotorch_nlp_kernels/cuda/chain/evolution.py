"""The whole evolution loop in one launch, with its islands and migrations."""

from functools import lru_cache
from typing import Any, NamedTuple

import torch
import triton
import triton.language as tl
from torch import Tensor
from triton.language import tensor as Tile

from ...cpu.evolution import Schedule
from ...cpu.searches.annealing import AnnealingPlan
from ...cpu.searches.chc import CHCPlan
from ...cpu.searches.ga import GAPlan
from ..keys import DRAW, fold, random
from ..launch import launch, nothing, shape_for, whole
from ..tiles import IMPOSSIBLE, anywhere, count, logs
from . import annealing, chc, ga
from .fitness import TERMS, Fitness
from .island import Island
from .population import (
    Block,
    Lattice,
    Pool,
    Spans,
    allocate,
    decode,
    draw,
    enter,
    fitness_of,
    fittest,
    is_free,
    score,
)
from .selection import migrate

_STEPS = {GAPlan: ga.step, CHCPlan: chc.step, AnnealingPlan: annealing.step}


class Results(NamedTuple):
    alleles: Tensor
    generations: Tensor
    evaluations: Tensor
    columns: int
    history: Tensor


@triton.jit
def _populate(schedule: Schedule, lattice: Lattice, block: Block, first: Tile, key: Tile) -> None:
    drawing = fold(fold(fold(key, 0), DRAW), block.row)
    is_drawn = block.is_row & (block.row >= whole(schedule.warm))
    for at in range(0, block.longest, block.lane.shape[2]):
        i = at + block.lane
        genes = draw(lattice, block, i, random(drawing, i), is_drawn)
        p_genes = block.p_genes + (first + block.row) * block.pitch + i
        tl.store(p_genes, genes, block.is_row & (i < block.length))
    tl.debug_barrier()


@triton.jit
def _survey(block: Block, islands: Tile) -> tuple[Tile, Tile, Tile]:
    """Over all islands: the best fitness, the first row that has it, and the others' total lag."""
    best = block.span * 0
    top, total = best + IMPOSSIBLE, best
    for island in range(islands):
        own = fitness_of(block, island * block.size)
        high, row = fittest(block, own)
        best, top = tl.where(high > top, island * block.size + row, best), tl.maximum(top, high)
        total += tl.sum(tl.where(block.is_row, own, 0), 1, keep_dims=True)
    return top, best, top * islands * block.size - total


@triton.jit
def _answer(lattice: Lattice, block: Block, p_alleles: Tile, best: Tile, wanted: Tile) -> None:
    for at in range(0, block.longest, block.lane.shape[2]):
        i = at + block.lane
        alleles = decode(lattice, block, best, i, wanted)
        tl.store(p_alleles + block.start + i, alleles, wanted & (i < block.length))
    tl.debug_barrier()


@triton.jit
def evolution_kernel(
    plan: Tile,
    schedule: Schedule,
    fitness: "Fitness",
    lattice: Lattice,
    spans: Spans,
    pool: Pool,
    p_counters: Tile,
    p_spare: Tile,
    results: Results,
    STEP: tl.constexpr,
    TERM: tl.constexpr,
    MIGRATES: tl.constexpr,
    B: tl.constexpr,
    P: tl.constexpr,
    G: tl.constexpr,
) -> None:
    block = enter(fitness, spans, pool, whole(schedule.population), B, P, G)
    if block.longest == 0:
        return
    islands, bits = whole(schedule.migration.islands), whole(schedule.bits)
    span, rows = block.span, islands * block.size
    running = block.length > 0
    key = tl.load(spans.keys + span, running, 0).to(tl.uint64)
    p_spare += block.place * block.size * tl.maximum(bits, 1)
    free = span * 0
    for at in range(0, block.longest, G):
        free += count(is_free(lattice, block, at + block.lane), 2)
    for i in range(islands):
        _populate(schedule, lattice, block, i * block.size, fold(key, i))
        score(TERM, fitness, lattice, block, i * block.size, block.is_row)

    last, columns = span * 0 + whole(schedule.generations), span * 0 + whole(results.columns)
    # A span that has stopped evolves on, unheeded, until the others in its tile have.
    generation, evaluations = rows * 0, span * 0 + rows
    while anywhere(running):
        if generation > 0:
            for i in range(islands):
                now, p_counter = fold(fold(key, i), generation), p_counters + span * islands + i
                island = Island(
                    i * block.size, rows, generation, now, free, bits, p_counter, p_spare
                )
                evaluations += STEP(TERM, plan, fitness, lattice, block, island)
            if MIGRATES:  # noqa: SIM102 (the first test is made while compiling)
                if generation % whole(schedule.migration.every) == 0:
                    migrate(schedule.migration, block, key, generation)
        top, best, lag = _survey(block, islands)
        tl.store(results.history + span * columns + generation, top, running & (columns > 0))
        is_over = (generation == last) | (free == 0)
        stops = running & (is_over | (lag <= whole(schedule.tolerance) * rows))
        if anywhere(stops):
            tl.store(results.generations + span, generation, stops)
            tl.store(results.evaluations + span, evaluations, stops)
            _answer(lattice, block, results.alleles, best, stops)
        running = running & ~stops
        generation += 1


@lru_cache(8)
def _temperatures(data: bytes, device: torch.device) -> Tensor:
    return torch.frombuffer(bytearray(data or bytes(8)), dtype=torch.int64).to(device)


def evolve(
    plan: Any,
    schedule: Schedule,
    fitness: Fitness,
    lattice: Lattice,
    spans: Spans,
    alleles: Tensor,
    keep_history: bool,
) -> tuple[Tensor, Tensor, Tensor]:
    """Write each span's best alleles; return its generations, evaluations and history."""
    size, islands, device = schedule.population, schedule.migration.islands, alleles.device
    shape, empty = shape_for(spans.number, size), spans.starts.new_empty
    pool = allocate(spans, shape, 2 * islands * size, size)
    work = pool, nothing(device), nothing(device)
    if isinstance(plan, CHCPlan):
        lots = empty(spans.room, size * max(schedule.bits, 1))
        work = pool, empty(len(pool.fitness), islands), lots
    columns = (schedule.generations + 1) * keep_history
    generations, evaluations = spans.starts.new_zeros(2, spans.number + spans.number % 2)
    generations, evaluations = generations[: spans.number], evaluations[: spans.number]
    history = spans.starts.new_zeros(spans.number, columns)
    results = Results(alleles, generations, evaluations, columns, history)
    parts = {"STEP": _STEPS[type(plan)], "TERM": TERMS[type(fitness)]}
    if isinstance(plan, AnnealingPlan):
        temperatures = _temperatures(plan.temperatures.tobytes(), device)
        plan = annealing.Cooling(plan.chain, temperatures, logs(device))
    arguments = plan, schedule, fitness, lattice, spans, *work, results
    migrates = schedule.migration.senders > 0
    launch(evolution_kernel, spans.number, shape, device, *arguments, MIGRATES=migrates, **parts)
    if keep_history:
        ran = torch.arange(columns, device=device).minimum(generations[:, None])
        history = history.gather(1, ran)
    return generations, evaluations, history
