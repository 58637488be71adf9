"""A tiny input for each Triton kernel, on which it can be compared with its definition.

A trial gives the results of whichever backend it is handed. Its other arguments are all that
decides how the kernel is compiled, so that the code on trial is the code that will do the work.
"""

from collections.abc import Callable
from dataclasses import replace

import torch
from torch import Tensor

from evotorch_nlp_kernels.cpu.evolution import Schedule

from . import evolution, pareto, registry, shortcuts
from .annealing import Annealing
from .bucket import Bucket
from .chc import CHC
from .contexts import ContextFitness, ContextTable, count_contexts
from .fitness import Fitness, PairFitness
from .fixed import NAT
from .ga import GA
from .keys import Stream, random
from .lattice import Lattice, Spans
from .runtime import Runtime

Context = tuple[int, int] | None
"""That of a context table, or None for pair tables."""

_LENGTHS = (1, 2, 5, 19, 37)
_ALPHABET, _ALLELES = 5, 3
_SEARCHES = GA(generations=4, crossover=0.8, mutation=0.2), CHC(generations=8), Annealing(steps=8)


def _numbers(seed: int, below: int, *shape: int) -> Tensor:
    return random(torch.tensor(seed), 0, Stream.DRAW, *shape) % below


def _problem(runtime: Runtime, context: Context) -> tuple[Fitness, Lattice, Spans]:
    """Scores are whole nats, so that ties must be broken."""
    device, lengths = runtime.device, torch.tensor(_LENGTHS)
    gap = 2 if context is None else max(1, sum(context))
    starts = (lengths + gap).cumsum(0) - lengths
    place = torch.arange(sum(_LENGTHS) + gap * (len(_LENGTHS) + 1))[:, None]
    inside = ((place >= starts) & (place < starts + lengths)).any(1)
    sizes = (_numbers(1, _ALLELES + 1, len(place)) + 1).clamp(max=_ALLELES).where(inside, 1)
    alleles = torch.arange(_ALLELES)
    symbols = (_numbers(2, _ALPHABET, len(place), 1) + alleles) % _ALPHABET
    symbols, valid = symbols.where(inside[:, None], _ALPHABET), alleles < sizes[:, None]
    tables = symbols, -NAT * _numbers(3, 3, *valid.shape), _numbers(4, 9, *valid.shape) + 1
    genes, scores, weights = ((table * valid).int() for table in tables)
    lattice = Lattice(genes, scores, weights, sizes.int()).to(device)
    spans = Spans(
        starts.to(device), lengths.to(device), _numbers(5, 1 << 62, len(starts)).to(device)
    )
    if context is None:
        pairs = -NAT * _numbers(6, 3, 2, _ALPHABET + 1, _ALPHABET + 1)
        return PairFitness(pairs.int().to(device)), lattice, spans
    chain = _numbers(7, _ALPHABET, 8, len(place)).where(inside, _ALPHABET).flatten()
    counts = count_contexts(chain, _ALPHABET, *context, rare_cut=False)
    # Large counts and few dense cells take the longer ways through logarithm and lookup.
    counts["counts"] *= 9973
    counts = {name: tensor.to(device) for name, tensor in counts.items()}
    table = ContextTable(counts, _ALPHABET, *context, dense_cells=20)
    rivals = torch.nn.functional.pad(
        symbols.where(valid, _ALPHABET + 1), (0, 1), value=_ALPHABET + 1
    )
    entries = place[:, 0].int().to(device)
    return ContextFitness(table, rivals.int().to(device), entries, runtime), lattice, spans


def _context(runtime: Runtime, context: Context) -> list[Tensor]:
    bucket = Bucket(*_problem(runtime, context))
    genes = _numbers(8, _ALLELES, len(bucket), 3, bucket.length).to(runtime.device)
    return list(bucket.score(genes))


def _enumeration(runtime: Runtime, context: Context) -> list[Tensor]:
    fitness, lattice, spans = _problem(runtime, context)
    alleles = torch.zeros_like(lattice.sizes)
    shortcuts.settle(fitness, lattice, spans, 250, alleles, runtime)
    return [alleles]


def _evolution(runtime: Runtime, context: Context, kind: type, schedule: Schedule) -> list[Tensor]:
    chosen = next(a for a in map(registry.algorithm, _SEARCHES) if type(a.plan) is kind)
    migration = schedule.migration._replace(every=2)
    brief = schedule._replace(generations=chosen.schedule.generations, migration=migration)
    fitness, lattice, spans = _problem(replace(runtime, backend="torch"), context)
    alleles, chosen = torch.zeros_like(lattice.sizes), chosen._replace(schedule=brief)
    return [*evolution.evolve(chosen, fitness, lattice, spans, alleles, True, runtime), alleles]


def _objectives(runtime: Runtime, size: int, dtype: torch.dtype) -> Tensor:
    return (_numbers(9, 7, 3, size, 3) - 3).to(runtime.device, dtype)


def _sorting(runtime: Runtime, size: int, dtype: torch.dtype) -> list[Tensor]:
    return [pareto.front_numbers(_objectives(runtime, size, dtype), runtime)]


def _crowding(runtime: Runtime, size: int, dtype: torch.dtype) -> list[Tensor]:
    rank = _numbers(10, 1 + size // 6, 3, size).to(runtime.device)
    return [pareto.distances(_objectives(runtime, size, dtype), rank, runtime)]


TRIALS: dict[str, Callable[..., list[Tensor]]] = {
    "context": _context,
    "enumeration": _enumeration,
    "evolution": _evolution,
    "sorting": _sorting,
    "crowding": _crowding,
}
