"""The default search beside pymoo's GA and a (1+1) EA, and NSGA-II beside pymoo's.

Each search maximises `score`, which takes a population `[P, L]` as an array and gives `[P]`.
"""

import argparse
import statistics
from collections.abc import Callable
from typing import Any

import numpy as np
import torch

from evotorch_nlp import NSGA2, Problem, solve

from .timing import print_table

Array = np.ndarray[Any, Any]
Score = Callable[[Array], Array]
BITS, QUEENS, ITEMS, POPULATION = 100, 32, 100, 100


class Counted:
    """A fitness that knows its best value among the first so many that it was asked for."""

    def __init__(self, score: Score, budget: int) -> None:
        self.score, self.left, self.best = score, budget, -np.inf

    def __call__(self, genes: Array) -> Array:
        values = np.asarray(self.score(genes), float)
        self.best = values[: max(self.left, 0)].max(initial=self.best)
        self.left -= len(values)
        return values


def _theirs(score: Score, length: int, objectives: int, alleles: int = 2) -> Any:
    from pymoo.core.problem import Problem as Theirs

    class Own(Theirs):
        def _evaluate(self, genes: Array, out: dict[str, Any], *_: Any, **__: Any) -> None:
            out["F"] = -score(genes.astype(int))

    return Own(length, objectives, xl=0, xu=alleles - 1, vtype=bool if alleles == 2 else int)


def default(score: Score, length: int, alleles: int, budget: int, seed: int) -> None:
    problem = Problem([[alleles] * length], lambda genes, rows: score(genes[0].numpy())[None])
    solve(problem, seed=seed, evaluations=budget)


def pymoo_ga(score: Score, length: int, alleles: int, budget: int, seed: int) -> None:
    """As its manual sets it up for bits. A gene of more alleles is drawn again at the same rate."""
    from pymoo.algorithms.soo.nonconvex.ga import GA
    from pymoo.core.mutation import Mutation
    from pymoo.operators.crossover.pntx import TwoPointCrossover
    from pymoo.operators.mutation.bitflip import BitflipMutation
    from pymoo.operators.sampling.rnd import BinaryRandomSampling, IntegerRandomSampling
    from pymoo.optimize import minimize

    rng = np.random.default_rng(seed)

    class Redraw(Mutation):
        def _do(self, problem: Any, genes: Array, **_: Any) -> Array:
            is_hit = rng.random(genes.shape) < 1 / length
            return np.where(is_hit, rng.integers(alleles, size=genes.shape), genes)

    bits, others = (BinaryRandomSampling, BitflipMutation), (IntegerRandomSampling, Redraw)
    sampling, mutation = bits if alleles == 2 else others
    ga = GA(POPULATION, sampling=sampling(), crossover=TwoPointCrossover(), mutation=mutation())
    minimize(_theirs(score, length, 1, alleles), ga, ("n_eval", budget), seed=seed)


def one_plus_one(score: Score, length: int, alleles: int, budget: int, seed: int) -> None:
    """Each gene changes with the chance 1 / L. A copy is not scored, and a child wins a tie."""
    rng = np.random.default_rng(seed)
    parent = rng.integers(alleles, size=(1, length))
    best, left = score(parent)[0], budget - 1
    while left:
        steps = rng.integers(1, alleles, (1000, length)) * (rng.random((1000, length)) < 1 / length)
        for step in steps[steps.any(1)][:left]:
            child, left = (parent + step) % alleles, left - 1
            if (value := score(child)[0]) >= best:
                parent, best = child, value


SEARCHES = {"The default": default, "pymoo's GA": pymoo_ga, "(1+1) EA": one_plus_one}


def pbo(number: int, instance: int) -> Score:
    import ioh

    function = ioh.get_problem(number, instance, BITS, ioh.ProblemClass.PBO)
    return lambda genes: np.array(function(genes.tolist()), ndmin=1)


def queens(genes: Array) -> Array:
    """Minus the pairs that attack each other. A gene is the row of one column's queen."""
    place = np.arange(genes.shape[1])
    rise, run = np.abs(genes[:, :, None] - genes[:, None]), place[:, None] - place
    return -(((rise == 0) | (rise == run)) & (run > 0)).sum((1, 2))


def bests(name: str, score: Score, shape: tuple[int, int], budget: int, runs: int) -> list[float]:
    counted = [Counted(score, budget) for _ in range(runs)]
    for seed, own in enumerate(counted):
        SEARCHES[name](own, *shape, budget, seed)
    return [float(own.best) for own in counted]


def lead(ours: list[float], theirs: list[float]) -> int:
    """1 or -1 if the means differ by over two standard errors of their difference, and else 0."""
    error = sum(statistics.variance(own) / len(own) for own in (ours, theirs)) ** 0.5
    gap = statistics.mean(ours) - statistics.mean(theirs)
    return int(np.sign(gap)) if abs(gap) > 2 * error + 1e-9 else 0


def report(options: argparse.Namespace) -> None:
    cases = {f"F{n}": (pbo(n, options.instance), (BITS, 2)) for n in options.functions}
    cases[f"{QUEENS} queens"] = queens, (QUEENS, QUEENS)
    own, peers, rows = "The default", options.peers, []
    leads: dict[str, list[int]] = {name: [] for name in peers}
    for case, given in cases.items():
        found = {x: bests(x, *given, options.evaluations, options.runs) for x in (own, *peers)}
        for name in peers if case.startswith("F") else ():
            leads[name].append(lead(found[own], found[name]))
        rows.append([case, *(f"{statistics.mean(values):.4g}" for values in found.values())])
    rows.append(["Ahead / behind", "", *(f"{x.count(1)} / {x.count(-1)}" for x in leads.values())])
    print_table(["Function", own, *peers], rows)


def knapsacks(objectives: int, seed: int) -> Score:
    """Zitzler and Thiele's (1999): one sack for each objective. Overloading loses all profit."""
    profits, weights = np.random.default_rng(seed).integers(10, 101, (2, ITEMS, objectives))

    def score(genes: Array) -> Array:
        excess = (genes @ weights - weights.sum(0) // 2).clip(0).sum(1, keepdims=True)
        return np.where(excess > 0, -excess, genes @ profits).astype(float)

    return score


def fronts(options: argparse.Namespace) -> None:
    from pymoo.algorithms.moo.nsga2 import NSGA2 as Theirs
    from pymoo.indicators.hv import HV
    from pymoo.operators.crossover.ux import UniformCrossover
    from pymoo.operators.mutation.bitflip import BitflipMutation
    from pymoo.operators.sampling.rnd import BinaryRandomSampling
    from pymoo.optimize import minimize

    def ratio(objectives: int, seed: int) -> float:
        score, volume = knapsacks(objectives, seed), HV(ref_point=np.zeros(objectives))
        problem = Problem([[2] * ITEMS], lambda genes, rows: score(genes[0].numpy())[None])
        found = solve(problem, NSGA2(POPULATION), seed, evaluations=options.evaluations).objectives
        operators = {"crossover": UniformCrossover(), "mutation": BitflipMutation()}
        peer = Theirs(POPULATION, sampling=BinaryRandomSampling(), **operators)
        end = "n_eval", options.evaluations
        theirs = minimize(_theirs(score, ITEMS, objectives), peer, end, seed=seed).F
        return float(volume(-torch.cat(found or []).numpy()) / volume(theirs))

    each = {n: [ratio(n, seed) for seed in range(options.runs)] for n in (2, 3)}
    summaries = statistics.mean, min, max
    rows = [[str(n), *(f"{f(own):.3f}" for f in summaries)] for n, own in each.items()]
    print_table(["Objectives", "Hypervolume, against pymoo's", "Least", "Most"], rows)
