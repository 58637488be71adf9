"""Searching a problem: by its model's own search, or as a black box."""

from collections.abc import Callable, Sequence
from contextlib import nullcontext
from dataclasses import replace
from functools import partial
from typing import Any

import torch
from torch import Tensor

from ...progress import reporting
from ...runtime.choice import survive_fork
from .. import registry
from ..chain.lattice import BUDGET
from ..memetic import Memetic
from ..multi import MultiObjective
from ..random_numbers import signed
from ..search import Search
from .checks import check_integers, checked_start, whole
from .ledger import Ledger
from .problem import Problem
from .results import Generation, SearchResult, Watcher, says_stop
from .run import Run

_PERCENT = 100


def solve(
    problem: Problem,
    search: Search | None = None,
    seed: int = 0,
    *,
    callback: Watcher | None = None,
    start: Tensor | None = None,
    evaluations: int | Sequence[int] | Tensor | None = None,
    seconds: float | None = None,
    target: float | Sequence[float] | Tensor | None = None,
    progress: bool = False,
) -> SearchResult:
    """Search every row of a problem. With any of the three limits, `generations` does not end it.

    Args:
        search: by default the model's own; else `Memetic()`, or `NSGA2()` for several objectives.
        callback: sees each `Generation`, and stops the rows that it was shown by returning True.
        start: an individual `[B, L]` or a population `[B, P, L]`, which joins the first generation.
        evaluations: the most individuals to score for a row: one number, or one for each row.
        seconds: no generation begins after this time.
        target: a row stops at this fitness: one number, or one for each row.
        progress: whether to show how far it has come.

    >>> solve(Problem([[2] * 8, [2] * 5], lambda genes, rows: genes.sum(2)), target=[8, 5]).fitness
    tensor([8., 5.], dtype=torch.float64)
    """
    if not isinstance(problem, Problem):
        raise TypeError(
            f"solve takes a Problem, not {type(problem).__name__}: "
            "make one with Problem(sizes, fitness) or model.problem(sentences)"
        )
    if callback is not None and not callable(callback):
        raise TypeError(f"callback must be a function of a generation, not {callback!r:.40}")
    survive_fork()
    seed, limits = (
        signed(whole("seed", seed)),
        {"evaluations": evaluations, "seconds": seconds, "target": target},
    )
    is_one = start is None or check_integers("start", start).dim() != 3 + len(problem._gene_shape)
    is_plain = is_one and all(limit is None for limit in limits.values())
    with reporting("Searching", _PERCENT, True) if progress else nullcontext() as report:
        found = _by_model(problem, search, seed, callback, start) if is_plain else None
        return found or _as_black_box(problem, search, seed, callback, start, limits, report)


def _by_model(
    problem: Problem,
    search: Search | None,
    seed: int,
    callback: Watcher | None,
    start: Tensor | None,
) -> SearchResult | None:
    """The model's search sees no blank token, so those are taken out and put back."""

    def show(seen: Generation) -> object:
        assert callback is not None
        return callback(replace(seen, genes=problem._opened(seen.genes, seen.rows)))

    start = None if start is None else problem._closed("start", start, is_one=True)
    if (found := problem._solve(search, seed, callback and show, start)) is None:
        return None
    rows = torch.arange(len(problem), device=problem.device)
    fronts = found.fronts and [
        problem._opened(front[None], rows[i : i + 1])[0] for i, front in enumerate(found.fronts)
    ]
    return replace(found, genes=problem._opened(found.genes[:, None])[:, 0], fronts=fronts)


def _as_black_box(
    problem: Problem,
    search: Search | None,
    seed: int,
    callback: Watcher | None,
    start: Tensor | None,
    limits: dict[str, Any],
    report: Callable[[int], None] | None,
) -> SearchResult:
    fitness, weights, repair, is_sampled = problem._black_box(search)
    if is_sampled:
        start = _filled_up(problem, search or Memetic(), seed, start)
    own: dict[str, Any] = {"repair": repair, "weights": weights, "backend": problem.runtime.backend}
    run, shown = Run(problem.sizes, search, seed, start=start, **limits, **own), 0
    show = callback and partial(_show, torch.set_grad_enabled(torch.is_grad_enabled())(callback))

    def watch(ledger: Ledger) -> None:
        nonlocal shown
        if show:
            show(ledger, isinstance(run._search, MultiObjective))
        while report and shown < int(_PERCENT * ledger.share_done()):
            report(shown := shown + 1)

    with torch.no_grad():
        while not run.done:
            values = fitness(*run.ask())
            run._tell(values, "the fitness must return", watch if show or report else None)
    return run.result()


def _filled_up(problem: Problem, search: Search, seed: int, start: Tensor | None) -> Tensor:
    """A first generation: the start, and then the problem's own samples."""
    given = checked_start(start, problem.sizes)
    size = getattr(registry.core(search), "population", 2 * getattr(search, "count", 1))
    drawn = problem.sample(max(0, size - (0 if given is None else given.shape[1])), seed)
    return drawn if given is None else torch.cat([given, drawn], 1)


def _show(callback: Watcher, ledger: Ledger, is_multi: bool) -> None:
    """Show the callback all the rows, as many at a time as the memory's budget holds."""
    own, size = ledger.own, ledger.own.algorithm.schedule.population
    step = max(1, BUDGET // own.parents.genes[0].numel())
    for first in range(0, len(own.keys), step):
        rows = slice(first, first + step)
        if ledger.generations[rows].max() == ledger.generation:
            genes, terms, fitness = (
                part[rows, :, :size].flatten(1, 2).clone() for part in own.parents
            )
            seen = own.decoded(genes.long(), rows), fitness, own.genome.numbers[rows].clone()
            if says_stop(
                callback(Generation(*seen, ledger.generation, terms if is_multi else None))
            ):
                ledger.stop(rows)
