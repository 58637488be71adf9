"""`solve` on problems that are not language: its answers, its fronts and its speed."""

import statistics
from functools import partial
from typing import Any

import numpy as np
import torch

from evotorch_nlp import CHC, GA, NSGA2, Memetic, Problem, solve
from evotorch_nlp.benchmarking.harness import Case
from lib.bench import Bench
from peers import black_box as peers
from peers.black_box import BITS, POPULATION, Array, Score

QUEENS, ITEMS, EVALUATIONS, RUNS, FUNCTIONS = 32, 100, 10_000, 5, 25
TIMED = {"The default": Memetic(), "GA(100)": GA(POPULATION), "CHC(100)": CHC(POPULATION)}


class Counted:
    """A fitness that knows its best value among the first so many that it was asked for."""

    def __init__(self, score: Score, budget: int) -> None:
        self.score, self.left, self.best = score, budget, -np.inf

    def __call__(self, genes: Array) -> Array:
        values = np.asarray(self.score(genes), float)
        self.best = values[: max(self.left, 0)].max(initial=self.best)
        self.left -= len(values)
        return values


def default(score: Score, length: int, alleles: int, budget: int, seed: int) -> None:
    problem = Problem([[alleles] * length], lambda genes, rows: score(genes[0].numpy())[None])
    solve(problem, seed=seed, evaluations=budget)


SEARCHES = {"The default": default, "pymoo's GA": peers.pymoo_ga, "(1+1) EA": peers.one_plus_one}


def pbo(number: int) -> Score:
    import ioh

    function = ioh.get_problem(number, 1, BITS, ioh.ProblemClass.PBO)
    return lambda genes: np.array(function(genes.tolist()), ndmin=1)


def queens(genes: Array) -> Array:
    """Minus the pairs that attack each other. A gene is the row of one column's queen."""
    place = np.arange(genes.shape[1])
    rise, run = np.abs(genes[:, :, None] - genes[:, None]), place[:, None] - place
    return -(((rise == 0) | (rise == run)) & (run > 0)).sum((1, 2))


def bests(name: str, score: Score, shape: tuple[int, int]) -> list[float]:
    counted = [Counted(score, EVALUATIONS) for _ in range(RUNS)]
    for seed, own in enumerate(counted):
        SEARCHES[name](own, *shape, EVALUATIONS, seed)
    return [float(own.best) for own in counted]


def lead(ours: list[float], theirs: list[float]) -> int:
    """1 or -1 if the means differ by over two standard errors of their difference, and else 0."""
    error = sum(statistics.variance(own) / len(own) for own in (ours, theirs)) ** 0.5
    gap = statistics.mean(ours) - statistics.mean(theirs)
    return int(np.sign(gap)) if abs(gap) > 2 * error + 1e-9 else 0


def quality(bench: Bench) -> None:
    """The default search beside pymoo's GA and a (1+1) EA, on ioh's PBO functions and 32 queens."""
    cases = {f"F{n}": (pbo(n), (BITS, 2)) for n in range(1, FUNCTIONS + 1)}
    cases[f"{QUEENS} queens"] = queens, (QUEENS, QUEENS)
    own, *rivals = (name for name in SEARCHES if "pymoo" not in name or bench.has("pymoo"))
    rows, leads = [], {name: list[int]() for name in rivals}
    for case, given in cases.items():
        found = {name: bests(name, *given) for name in (own, *rivals)}
        for name in rivals if case.startswith("F") else ():
            leads[name].append(lead(found[own], found[name]))
        rows.append([case, *(f"{statistics.mean(values):.4g}" for values in found.values())])
    rows.append(["Ahead / behind", "", *(f"{x.count(1)} / {x.count(-1)}" for x in leads.values())])
    bench.table(["Function", own, *rivals], rows)


def knapsacks(objectives: int, seed: int) -> Score:
    """Zitzler and Thiele's (1999): one sack for each objective. Overloading loses all profit."""
    profits, weights = np.random.default_rng(seed).integers(10, 101, (2, ITEMS, objectives))

    def score(genes: Array) -> Array:
        excess = (genes @ weights - weights.sum(0) // 2).clip(0).sum(1, keepdims=True)
        return np.where(excess > 0, -excess, genes @ profits).astype(float)

    return score


def fronts(bench: Bench) -> None:
    """NSGA-II's hypervolume on knapsacks, as a multiple of that of pymoo's."""
    if not bench.has("pymoo"):
        return
    from pymoo.indicators.hv import HV

    def ratio(objectives: int, seed: int) -> float:
        score, volume = knapsacks(objectives, seed), HV(ref_point=np.zeros(objectives))
        problem = Problem([[2] * ITEMS], lambda genes, rows: score(genes[0].numpy())[None])
        found = solve(problem, NSGA2(POPULATION), seed, evaluations=EVALUATIONS).objectives
        theirs = peers.pymoo_front(score, ITEMS, objectives, EVALUATIONS, seed)
        return float(volume(-torch.cat(found or []).numpy()) / volume(theirs))

    each = {n: [ratio(n, seed) for seed in range(RUNS)] for n in (2, 3)}
    summaries = statistics.mean, min, max
    rows = [[str(n), *(f"{f(own):.3f}" for f in summaries)] for n, own in each.items()]
    bench.table(["Objectives", "Hypervolume, against pymoo's", "Least", "Most"], rows)


def _reached(result: Any) -> dict[str, float]:
    return {"Mean fitness": float(getattr(result, "fitness", result).mean())}


def individuals(bench: Bench) -> None:
    """Individuals scored a second, beside evosax. The fitness counts equal neighbouring bits."""
    for rows, evaluations in (1, 10 * EVALUATIONS), (200, EVALUATIONS):
        problem, work = (
            Problem(torch.full((rows, BITS), 2), peers.equal_neighbours),
            rows * evaluations,
        )
        cases = []
        for name, search in TIMED.items():
            call = partial(solve, problem, search, evaluations=evaluations)
            cases.append(Case.of(name, call, work, judge=_reached, search=search))
        if bench.has("evosax"):
            cases.append(Case.of("evosax", peers.evosax(rows, evaluations), work, judge=_reached))
        bench.timed(f"{rows} rows", "individuals", cases)
