"""`Problem` and `solve`, against known optima and fronts, brute force and pymoo."""

import itertools

import numpy as np
import pytest
import torch
from pymoo.algorithms.moo.nsga2 import NSGA2 as PymooNSGA2
from pymoo.core.problem import Problem as PymooProblem
from pymoo.indicators.hv import HV
from pymoo.operators.crossover.pntx import SinglePointCrossover
from pymoo.operators.mutation.bitflip import BitflipMutation
from pymoo.operators.sampling.rnd import BinaryRandomSampling
from pymoo.optimize import minimize
from pymoo.util.nds.non_dominated_sorting import NonDominatedSorting

from evotorch_nlp import (
    CHC,
    GA,
    NSGA2,
    SPEA2,
    Annealing,
    Exact,
    Islands,
    Memetic,
    Problem,
    WeightedSum,
    solve,
)
from evotorch_nlp.evolve.problems import ledger, populations
from evotorch_nlp.evolve.problems import problem as problem_module

SIZES = [[2] * 24, [3, 1, 5, 2], [], [40, 7, 30], [2] * 9]
SINGLE = [
    Memetic(generations=80),
    Islands(Memetic(generations=150), count=2),
    GA(40, 150),
    GA(40, 150, coding="bin4"),
    CHC(40, generations=100),
    CHC(40, "int", generations=100),
    Annealing(1500, chain=50, cooling=0.85),
    Islands(GA(40, 150)),
    Islands(CHC(40, generations=100), count=2),
]
BRIEF = [
    Memetic(6, 4),
    GA(6, 4),
    CHC(6, generations=4),
    Annealing(9),
    Islands(GA(8, 4), count=2, every=2),
]


def total(genes, rows):
    return genes.sum(2)


def ones_and_zeros(sizes):
    """Leading ones against trailing zeros. The front of n genes is (k, n - k) for each k."""
    mask = Problem(sizes, total).sizes > 0

    def fitness(genes, rows):
        own = mask[rows, None]
        zeros = ((genes == 0) | ~own).flip(2).cumprod(2).flip(2) * own
        return torch.stack([genes.cumprod(2).sum(2), zeros.sum(2)], 2)

    return Problem(sizes, fitness)


@pytest.mark.parametrize("search", SINGLE, ids=repr)
def test_every_search_finds_the_optimum_of_unequal_rows(search):
    problem = Problem(SIZES, total)
    result = solve(problem, search)
    assert problem.decode(result.genes) == [[size - 1 for size in row] for row in SIZES]
    assert result.fitness.equal(problem.evaluate(result.genes[:, None])[:, 0])
    assert (result.history.diff(dim=1) >= 0).all() and result.history[:, -1].equal(result.fitness)
    assert result.objectives is None and (result.evaluations > 0).all()


@pytest.mark.parametrize("search", [GA(60, 150), CHC(60, generations=150)], ids=repr)
@pytest.mark.parametrize(("scale", "penalty"), [(1e-12, -torch.inf), (1e15, 0.0), (1, -1e30)])
def test_knapsacks_against_brute_force_at_any_scale(search, scale, penalty):
    values, loads = torch.rand(2, 6, 12, generator=torch.Generator().manual_seed(1)).double()

    def fitness(genes, rows):
        fits = (genes * loads[rows, None]).sum(2) <= 2
        return torch.where(fits, scale * (genes * values[rows, None]).sum(2), penalty)

    problem = Problem(torch.full((6, 12), 2), fitness)
    every = torch.tensor(list(itertools.product((0, 1), repeat=12))).expand(6, -1, -1)
    assert (solve(problem, search).fitness == problem.evaluate(every).amax(1)).sum() >= 5


@pytest.mark.parametrize("search", [NSGA2(40, 150), SPEA2(40, 150)], ids=repr)
def test_the_whole_known_front_is_found(search):
    problem = ones_and_zeros([[2] * 8, [2] * 3, [2] * 6])
    result = solve(problem, search)
    for row, n in enumerate((8, 3, 6)):
        assert result.objectives[row].tolist() == [[n - k, k] for k in range(n + 1)]
        assert problem.evaluate(result.fronts[row].expand(3, -1, -1))[row].equal(
            result.objectives[row]
        )
    assert result.fitness.tolist() == [8, 3, 6]


def test_weights_choose_the_end_of_the_front():
    def fitness(genes, rows):
        return torch.stack([genes.sum(2), -genes.sum(2)], 2)

    for weights, ones in ((3, 1), 10), ((1, 3), 0):
        result = solve(Problem([[2] * 10], fitness, weights=weights), WeightedSum(generations=40))
        assert (result.genes.sum(), result.fitness) == (ones, 2 * ones)


@pytest.mark.parametrize("objectives", [2, 3])
def test_fronts_are_as_good_as_pymoos(objectives):
    gains = torch.rand(20, 2, objectives, generator=torch.Generator().manual_seed(2)).double()

    def fitness(genes, rows=None):
        return gains[torch.arange(20), genes].sum(-2)

    class Theirs(PymooProblem):
        def _evaluate(self, x, out):
            out["F"] = -fitness(torch.from_numpy(x).long()).numpy()

    operators = {"crossover": SinglePointCrossover(), "mutation": BitflipMutation()}
    peer = PymooNSGA2(40, sampling=BinaryRandomSampling(), **operators)
    theirs = minimize(Theirs(20, objectives, xl=0, xu=1, vtype=bool), peer, ("n_gen", 61), seed=1).F
    volume = HV(ref_point=-gains.amin(1).sum(0).numpy())
    for search in NSGA2(40, 60), SPEA2(40, 60):
        ours = -solve(Problem([[2] * 20], fitness), search).objectives[0].numpy()
        assert len(NonDominatedSorting().do(ours)) == 1
        assert volume(ours) > 0.95 * volume(theirs)


@pytest.mark.parametrize("search", [NSGA2(9, 5), SPEA2(9, 5), WeightedSum(9, 5)], ids=repr)
def test_backends_agree_even_with_infinite_objectives(search):
    def fitness(genes, rows):
        first = genes.sum(2).double().log()
        return torch.stack([first, genes[..., 0] * -1e-9, -genes[..., 1].double()], 2)

    a, b = (solve(Problem(SIZES, fitness, backend=name), search) for name in ("numba", "torch"))
    assert a.genes.equal(b.genes) and all(map(torch.equal, a.objectives, b.objectives))


@pytest.mark.parametrize("search", BRIEF, ids=repr)
def test_results_depend_on_the_seed_and_not_on_the_parts(search, monkeypatch):
    problem = Problem(SIZES, total)
    first, genes = solve(problem, search, 3), problem.sample(7, 3)
    assert not solve(problem, search, 4).genes.equal(first.genes)
    monkeypatch.setattr(ledger, "BUDGET", 50)
    monkeypatch.setattr(populations, "BUDGET", 1)
    monkeypatch.setattr(problem_module, "BUDGET", 50)
    assert solve(problem, search, 3).genes.equal(first.genes)
    assert problem.sample(7, 3).equal(genes)


@pytest.mark.parametrize("search", [*BRIEF, GA(6, 30, tolerance=2)], ids=repr)
def test_the_fitness_sees_valid_padded_genes_and_may_change_them(search):
    sizes = Problem(SIZES, total).sizes

    def fitness(genes, rows):
        assert genes.shape[::2] == (len(rows), 24) and genes.dtype == torch.int64
        assert ((genes >= 0) & (genes < sizes[rows, None].clamp(min=1))).all()
        found = genes.sum(2).numpy()
        genes.fill_(99), rows.fill_(0)
        return found

    result = solve(Problem(sizes, fitness), search)
    assert result.fitness.tolist() == result.genes.sum(1).tolist()
    if getattr(search, "tolerance", 0):
        assert len(set(result.generations.tolist())) > 2


@pytest.mark.parametrize("search", [*BRIEF, NSGA2(6, 4), None], ids=repr)
def test_a_callback_sees_each_generation_and_can_stop_it(search):
    is_multi = search is None or isinstance(search, NSGA2)
    problem = ones_and_zeros([[2] * 9, [2] * 4]) if is_multi else Problem(SIZES, total)
    seen = []
    assert solve(problem, search, callback=seen.append).genes.equal(solve(problem, search).genes)
    assert [shown.generation for shown in seen] == list(range(len(seen)))
    last = seen[-1]
    again = problem.evaluate(last.genes[last.rows.argsort()])[last.rows]
    assert again.equal(last.objectives if is_multi else last.fitness)
    assert (
        solve(problem, search, callback=lambda shown: shown.generation == 2).generations.max() == 2
    )


@pytest.mark.parametrize("search", [*BRIEF, WeightedSum(4, 2)], ids=repr)
def test_a_start_is_never_lost(search):
    needle = Problem(SIZES, total).sample(1, seed=9)

    def fitness(genes, rows):
        return (genes == needle[rows]).all(2)[..., None]

    assert solve(Problem(SIZES, fitness), search, start=needle[:, 0]).fitness.tolist() == [1] * 5


def test_the_operators_keep_genes_valid_and_mix_as_they_say():
    problem = Problem(SIZES, total)
    genes, sizes = problem.sample(3000), problem.sizes
    assert genes.amax(1).equal((sizes - 1).clamp(min=0)) and genes.min() == 0
    assert problem.mutate(genes, 0).equal(genes)
    changed = (problem.mutate(genes, 0.3, seed=1) != genes).double().mean(1)
    assert changed == pytest.approx(0.3 * (1 - 1 / sizes.clamp(min=1)), abs=0.03)
    children = problem.crossover(genes * 0, (sizes > 1).long()[:, None].expand_as(genes))[4]
    assert (children[:, :9].diff(dim=1) >= 0).all()
    assert set(children.sum(1).tolist()) == set(range(1, 9))
    assert problem.encode(problem.decode(genes[:, 5])).equal(genes[:, 5])


def test_a_problem_may_have_no_rows():
    problem = Problem(torch.zeros(0, 3, dtype=torch.int64), total)
    assert problem.evaluate(problem.sample(4)).shape == (0, 4)
    assert [solve(problem, x).genes.shape for x in (None, NSGA2())] == [(0, 3)] * 2


@pytest.mark.parametrize(
    ("fitness", "search", "error", "named"),
    [
        (lambda g, r: g[..., 0] * torch.nan, GA(), ValueError, "NaN for row"),
        (lambda g, r: g[:, 0, 0], GA(), ValueError, r"\[b, P\].*not shape"),
        (lambda g, r: g[..., None], NSGA2(), ValueError, "not shape"),
        (lambda g, r: g[..., :0], NSGA2(), ValueError, "not shape"),
        (lambda g, r: g[..., : 1 + (len(r) < len(SIZES))], NSGA2(), ValueError, "same number"),
        (lambda g, r: None, GA(), TypeError, "not NoneType"),
        (lambda g, r: g[..., :2], GA(), TypeError, "2 objectives: use NSGA2"),
        (total, NSGA2(), TypeError, "needs several objectives"),
        (total, Exact(), TypeError, "Exact"),
        (total, "ga", TypeError, "search must be one of"),
    ],
)
def test_a_bad_fitness_or_search_is_named(fitness, search, error, named):
    with pytest.raises(error, match=named):
        solve(Problem(SIZES, fitness), search)


@pytest.mark.parametrize(
    ("sizes", "error", "named"),
    [
        (torch.ones(2, 2), TypeError, "dtype torch.float32"),
        (np.ones((2, 2)), TypeError, "dtype"),
        ([2, 2], TypeError, "a list of integers for each row"),
        (torch.tensor([2, 2]), ValueError, "shape"),
        ([[2, -1]], ValueError, "-1"),
    ],
)
def test_bad_sizes_are_named(sizes, error, named):
    with pytest.raises(error, match=named):
        Problem(sizes, total)


def test_weights_need_objectives():
    with pytest.raises(ValueError, match="weights are for objectives"):
        solve(Problem(SIZES, total, weights=[1, 2]))


def test_a_callback_may_answer_for_each_row():
    problem = Problem([[2] * 20] * 3, total)
    result = solve(problem, GA(), callback=lambda shown: shown.fitness.amax(1) >= 16)
    assert result.fitness.min() == 16 and result.generations.max() < 40


def test_what_memory_cannot_hold_is_refused():
    with pytest.raises(MemoryError, match="smaller population"):
        solve(Problem(torch.full((1, 3_000_000), 2), total), GA(10_000))


def test_it_runs_on_a_device(gpu):
    search, sizes = Islands(CHC(6, generations=3), count=2, every=1), Problem(SIZES, total).sizes
    results = []
    for device in ("cpu", "cuda"):
        problem = Problem(sizes.to(device), total, backend="torch")
        genes = problem.sample(4)
        genes = problem.mutate(problem.crossover(genes, genes.flip(1)), 0.5)
        found = problem.evaluate(genes), solve(problem, search).genes
        assert {x.device.type for x in found} == {device}
        results.append([x.tolist() for x in found])
    assert results[0] == results[1]
