"""The feedback loop of Araujo (2003): change a search's settings, and keep what scores better."""

import random
import time
from collections.abc import Callable, Iterator
from dataclasses import replace
from typing import NamedTuple

from .exact import Exact
from .islands import Islands
from .registry import algorithm, core
from .search import Search

GRIDS: dict[str, tuple[float, ...]] = {
    "population": (4, 8, 12, 20, 32, 56, 100),
    "generations": (2, 5, 10, 20, 40, 80, 160),
    "crossover": (0.1, 0.3, 0.5, 0.7, 0.9),
    "mutation": (0.005, 0.02, 0.05, 0.1, 0.2),
    "restart": (0.1, 0.2, 0.35, 0.6, 1.0),
    "steps": (50, 150, 500, 1500, 5656),
    "temperature": (0.3, 1.0, 2.0, 4.0, 10.0),
}
_PATIENCE = 200
"""Proposals in a row that were tried before or cost too much, after which the loop ends."""


class Trial(NamedTuple):
    search: Search
    score: float
    seconds: float

    @property
    def merit(self) -> tuple[float, int]:
        """Of equal scores, the smaller search is the better."""
        return self.score, -_size(self.search)


def tuned_settings(search: Search) -> list[str]:
    return [name for name in GRIDS if hasattr(core(search), name)]


def tune(
    score: Callable[[Search], float], first: Search, seconds: float, seed: int
) -> Iterator[Trial]:
    """Try `first`, then variations of the best so far, until the time is spent."""
    if isinstance(first, Exact):
        raise ValueError("exact search has no settings to tune: choose another with --search")
    rng, deadline = random.Random(seed), time.perf_counter() + seconds

    def attempt(search: Search) -> Trial:
        start = time.perf_counter()
        return Trial(search, score(search), time.perf_counter() - start)

    best = attempt(first)
    yield best
    tried, idle = {first}, 0
    while idle < _PATIENCE:
        search, idle = _vary(best.search, rng), idle + 1
        expected = best.seconds * max(1, _size(search) / _size(best.search))
        if search not in tried and time.perf_counter() + expected <= deadline:
            trial, idle = attempt(search), 0
            tried.add(search)
            best = max(best, trial, key=lambda trial: trial.merit)
            yield trial


def _size(search: Search) -> int:
    return algorithm(search).evaluations


def _vary(search: Search, rng: random.Random) -> Search:
    names = rng.sample(tuned_settings(search), rng.randint(1, 2))
    varied = replace(core(search), **{name: rng.choice(GRIDS[name]) for name in names})
    try:
        return replace(search, search=varied) if isinstance(search, Islands) else varied
    except ValueError:  # The population is too small for the islands.
        return search
