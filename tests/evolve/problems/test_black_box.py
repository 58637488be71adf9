"""A caller's own fitness: true counts, kernels equal to torch, limits, repair and `Run`."""

import lzma
import pickle
import signal
import time
from pathlib import Path

import ioh
import numpy as np
import pytest
import torch

from evotorch_nlp import (
    CHC,
    GA,
    NSGA2,
    SPEA2,
    Annealing,
    Islands,
    Memetic,
    Problem,
    Run,
    WeightedSum,
    solve,
)
from evotorch_nlp.evolve import registry
from evotorch_nlp.evolve.problems import history, own_fitness, populations
from evotorch_nlp_kernels.cpu.black_box import generation

SIZES = [[2] * 70, [3, 1, 5, 0, 2], [], [40, 7, 30], [2], [4] * 9]
SEARCHES = [
    Memetic(generations=25),
    Memetic(4, 90),
    GA(7, 12, 0.6, 0.02),
    GA(140, 3, coding="bin4"),
    CHC(9, generations=25),
    CHC(6, "int", generations=25),
    Annealing(30, chain=5, cooling=0.8, temperature=40),
    Islands(GA(12, 8), count=3, every=2, rule="fitness"),
    Islands(Memetic(10, 12), count=2, every=3),
    Islands(Annealing(20), count=2, every=4),
    NSGA2(7, 6),
    SPEA2(6, 5, 0.5, 0.6),
    WeightedSum(5, 6, mutation=0),
]
each_search = pytest.mark.parametrize("search", SEARCHES, ids=repr)


def total(genes, rows):
    return genes.sum(2)


def rugged(genes, rows):
    """It has ties and peaks, and forbids a few individuals."""
    mixed = (genes + 1) * (genes.roll(1, 2) + 3) * torch.ones_like(genes).cumsum(2)
    found = (mixed % 7).sum(2).double() + rows[:, None]
    return found.masked_fill((genes[..., 0] == 2) & (genes[..., 2] == 1), -torch.inf)


def both(genes, rows):
    return torch.stack([rugged(genes, rows), -genes.sum(2)], 2)


def fitness_for(search):
    return rugged if type(search) in registry.ONE_OBJECTIVE else both


def listed(result):
    own = result.genes, result.fitness, result.generations, result.evaluations, result.history
    return [x.tolist() for x in (*own, result.population, *(result.fronts or ()))]


class Witness:
    """A fitness that counts what it is shown, and notes the best."""

    def __init__(self, function, rows):
        self.function, self.counts = function, torch.zeros(rows, dtype=torch.int64)
        self.best = torch.full((rows,), -torch.inf, dtype=torch.float64)

    def __call__(self, genes, rows):
        assert len(set(rows.tolist())) == len(rows)
        values = self.function(genes, rows)
        self.counts[rows] += genes.shape[1]
        sums = values.sum(2) if values.dim() == 3 else values
        self.best[rows] = self.best[rows].maximum(sums.amax(1))
        return values


def test_every_registered_search_is_enrolled():
    assert {type(x).__name__ for x in SEARCHES} | {"Exact"} == {
        kind.__name__ for kind in registry.SEARCHES.values()
    }


@each_search
@pytest.mark.parametrize("budget", [None, [3, 200, 9, 75, 41, 130]])
def test_kernels_equal_the_definition_and_the_counts_are_true(search, budget):
    found = []
    for backend in "torch", "numba":
        witness = Witness(fitness_for(search), len(SIZES))
        result = solve(Problem(SIZES, witness, backend=backend), search, 5, evaluations=budget)
        assert result.evaluations.equal(witness.counts) and result.fitness.equal(witness.best)
        found.append(listed(result))
    assert found[0] == found[1]
    if budget and getattr(search, "mutation", 1):
        spent = result.evaluations.tolist()
        assert spent[:2] + spent[3:] == budget[:2] + budget[3:] and spent[2] <= budget[2]


def test_genes_beyond_a_byte_and_threads_change_nothing(monkeypatch):
    sizes = [[300, 2, 70_000, 5]] * 9
    expected = listed(solve(Problem(sizes, rugged, backend="torch"), Memetic(8, 20)))
    monkeypatch.setattr(generation, "_GRAIN", 1)
    monkeypatch.setattr(torch, "get_num_threads", lambda: 2)
    assert listed(solve(Problem(sizes, rugged), Memetic(8, 20))) == expected


def test_chc_scores_only_what_it_looks_at():
    witness = Witness(total, 20)
    solve(Problem([[2] * 30] * 20, witness), CHC())
    assert witness.counts.max() < 20 + 50 * 20 < 2020


@pytest.mark.parametrize(("number", "least"), [(1, 100), (2, 100), (9, 100), (24, 19)])
def test_the_default_solves_standard_functions_as_ioh_counts_them(number, least):
    function = ioh.get_problem(number, 3, 100, ioh.ProblemClass.PBO)
    problem = Problem([[2] * 100], lambda genes, rows: [function(genes[0].tolist())])
    result = solve(problem, evaluations=10_000)
    assert function.state.evaluations == result.evaluations == 10_000
    assert result.fitness == function.state.current_best.y
    assert function.state.current_best_internal.y >= least


def test_the_default_ignores_the_scale():
    changes = lambda x: x, lambda x: x * 1e-300, lambda x: (x / 50).exp(), lambda x: x * 1e304
    problems = (Problem(SIZES, lambda *x, f=f: f(rugged(*x).clamp(min=-9))) for f in changes)
    first, *others = (solve(problem, evaluations=900).genes for problem in problems)
    assert all(map(first.equal, others))


@each_search
def test_a_huge_fitness_is_no_trouble(search):
    def scaled(factor):
        problem = Problem(SIZES, lambda *x: (fitness_for(search)(*x) - 150) * factor)
        return solve(problem, search)

    plain, huge = scaled(2.0**900), scaled(2.0**1015)
    assert huge.genes.equal(plain.genes) and huge.fitness.equal(plain.fitness * 2.0**115)


def test_a_fitness_may_return_a_view_or_reuse_its_output(monkeypatch):
    room = torch.zeros(4000, dtype=torch.float64)

    def reusing(genes, rows):
        out = room[: genes.shape[:2].numel()].view(genes.shape[:2])
        return torch.sum(genes.double(), 2, out=out)

    def backwards(genes, rows):
        return genes.flip(1).sum(2).numpy()[:, ::-1]

    monkeypatch.setattr(own_fitness, "BUDGET", 100)
    plain = Problem(SIZES, total)
    for fitness in reusing, backwards, lambda *x: total(*x).numpy().astype(">f4"):
        problem, genes = Problem(SIZES, fitness), plain.sample(5)
        assert problem.evaluate(genes).equal(plain.evaluate(genes))
        assert listed(solve(problem, GA(6, 5))) == listed(solve(plain, GA(6, 5)))


def test_each_row_stops_at_its_own_target():
    problem = Problem([[2] * 60] * 3, total)
    result = solve(problem, GA(generations=0), target=torch.tensor([1, 42, 50]))
    first = (result.history >= torch.tensor([[1], [42], [50]])).int().argmax(1)
    assert result.generations.equal(first) and 0 == first[0] < first[1] < first[2]
    assert result.history.shape == (3, first[2] + 1)


def test_all_rows_share_the_time(monkeypatch):
    clock = iter(range(10**6))
    monkeypatch.setattr(time, "monotonic", lambda: next(clock))
    result = solve(Problem([[2] * 300] * 1000, total), GA(generations=1), seconds=4.5)
    assert result.generations.tolist() == [4] * 1000


def test_a_callback_stops_all_rows_alike_and_needs_no_history():
    problem = Problem([[2] * 100] * 1000, total)
    result = solve(problem, GA(generations=10**8), callback=lambda shown: shown.generation == 2)
    assert result.generations.tolist() == [2] * 1000 and result.history.shape == (1000, 3)


def test_a_long_history_is_thinned(monkeypatch, tmp_path):
    problem, search = Problem([[2] * 400] * 2, total), Annealing(301, temperature=0)
    whole = solve(problem, search).history
    monkeypatch.setattr(history, "MOST_CELLS", 1)
    result = solve(problem, search)
    assert result.history_step == 8
    assert result.history.equal(torch.cat([whole[:, ::8], whole[:, -1:]], 1))
    lines = result.plot(tmp_path / "course.png").lines
    assert [line.get_ydata().tolist() for line in lines] == result.history.tolist()
    assert (tmp_path / "course.png").stat().st_size


def test_a_search_that_cannot_breed_ends():
    result = solve(Problem([[2] * 4], total), GA(4, crossover=0, mutation=0), evaluations=99)
    assert result.evaluations == 4


def test_rows_that_found_nothing_allowed_are_named():
    problem = Problem(SIZES, lambda genes, rows: (total(genes, rows) * (rows[:, None] % 3)).log())
    with pytest.warns(UserWarning, match="rows 0, 2, 3 scored minus infinity") as caught:
        solve(problem, evaluations=50)
    assert caught[0].filename == __file__


@each_search
def test_a_population_is_a_start(search):
    problem, seen = Problem(SIZES, fitness_for(search)), []
    first = solve(problem, search)
    assert (first.population == first.genes[:, None]).all(2).any(1).all()
    for start in first.population, torch.cat([problem.sample(150), first.population], 1):
        again = solve(problem, search, 1, start=start, evaluations=start.shape[1] + 9)
        assert (again.fitness >= first.fitness).all()
    solve(problem, search, start=first.population[:, :2], callback=lambda x: not seen.append(x))
    assert (seen[0].fitness.amax(1) > -torch.inf).all()


def at_most_three(genes, rows):
    return genes * ((genes > 0).cumsum(2) <= 3)


@each_search
def test_only_repaired_genes_are_scored_and_kept(search):
    def fitness(genes, rows):
        assert genes.equal(at_most_three(genes, rows))
        return fitness_for(search)(genes, rows)

    problem = Problem(SIZES, fitness, repair=at_most_three)
    result = solve(problem, search)
    assert problem.evaluate(result.population).flatten(1).amax(1).ge(result.fitness).all()
    problem.evaluate(problem.mutate(problem.crossover(problem.sample(4), problem.sample(4, 1)), 1))


@pytest.mark.parametrize("search", [None, *SEARCHES[2::2]], ids=repr)
def test_a_run_that_is_pickled_between_calls_gives_what_solve_gives(search):
    for fitness in [fitness_for(search)] if search else (rugged, both):
        run = Run(SIZES, search, 3, evaluations=150, repair=at_most_three)
        while not run.done:
            genes, rows = run.ask()
            run = pickle.loads(pickle.dumps(run))
            assert run.ask()[0].equal(genes)
            run.tell(fitness(genes, rows).tolist())
            run = pickle.loads(pickle.dumps(run))
        problem = Problem(SIZES, fitness, repair=at_most_three)
        named = search or (Memetic() if fitness is rugged else NSGA2())
        assert listed(run.result()) == listed(solve(problem, named, 3, evaluations=150))


@pytest.mark.filterwarnings("ignore:every individual")
def test_a_result_midway_has_all_that_was_told():
    run, witness = Run(SIZES, CHC(8, generations=6)), Witness(rugged, len(SIZES))
    while not run.done:
        run.tell(witness(*run.ask()))
        result = run.result()
        assert result.fitness.equal(witness.best) and result.evaluations.equal(witness.counts)


def test_mistakes_are_named_and_leave_the_run_usable(backend):
    changes = [lambda x: x + 9, lambda x: x[:, :1], lambda x: x.double()]
    run = Run(
        SIZES,
        repair=lambda x, _: changes.pop(0)(x) if changes else x,
        backend=backend,
        evaluations=99,
    )
    for call, error, named in [
        (run.result, RuntimeError, "no result yet"),
        (lambda: run.tell([[1]]), RuntimeError, "tell needs an ask"),
        (run.ask, ValueError, "repair, gene 0 of row 0 is out of range"),
        (run.ask, ValueError, "repair must have the shape"),
        (run.ask, TypeError, "repair must be a dense tensor of integers"),
    ]:
        with pytest.raises(error, match=named):
            call()
    while not run.done:
        values = total(*run.ask()).double()
        for wrong, named in (values[:, 1:], "tell takes .* not shape"), (values * torch.nan, "NaN"):
            with pytest.raises(ValueError, match=named):
                run.tell(wrong)
        run.tell(values)
    assert listed(run.result()) == listed(solve(Problem(SIZES, total), evaluations=99))
    with pytest.raises(RuntimeError, match="done"):
        run.ask()


@pytest.mark.parametrize(
    ("options", "error", "named"),
    [
        ({"evaluations": 0}, ValueError, "evaluations must be positive"),
        ({"evaluations": [5, 5, -1, 5, 5, 5]}, ValueError, "evaluations must be positive"),
        ({"evaluations": 2.5}, ValueError, "whole"),
        ({"evaluations": "9"}, TypeError, "evaluations must be a number"),
        ({"seconds": 0}, ValueError, "seconds must be positive"),
        ({"seconds": np.nan}, ValueError, "seconds must be positive"),
        ({"seconds": True}, TypeError, "seconds"),
        ({"target": [1, 2]}, ValueError, r"target .* shape \[6\]"),
        ({"target": np.nan}, ValueError, "target .* NaN"),
        ({"start": torch.full((6, 2, 70), 9)}, ValueError, "in start, gene 0 of row 0"),
        ({"start": torch.zeros(5, 2, 70).long()}, ValueError, "start must have the shape"),
    ],
)
def test_a_bad_option_is_named(options, error, named):
    with pytest.raises(error, match=named):
        solve(Problem(SIZES, total), **options)


def test_ctrl_c_within_tell_loses_nothing(monkeypatch, request):
    before = signal.signal(signal.SIGINT, signal.default_int_handler)
    request.addfinalizer(lambda: signal.signal(signal.SIGINT, before))
    run, real, interrupts = Run(SIZES, evaluations=200), populations.accept, 0

    def interrupted(*given):
        real(*given)
        signal.raise_signal(signal.SIGINT)

    expected = listed(solve(Problem(SIZES, rugged), evaluations=200))
    monkeypatch.setattr(populations, "accept", interrupted)
    while not run.done:
        try:
            run.tell(rugged(*run.ask()))
        except KeyboardInterrupt:
            interrupts += 1
    assert interrupts > 3 and listed(run.result()) == expected


def test_progress_is_shown(capsys):
    solve(Problem(SIZES, total), evaluations=500, progress=True)
    assert capsys.readouterr().err.splitlines()[-2:] == ["Searching: 80%", "Searching: 100%"]


def test_a_higher_mutation_changes_more_genes():
    def changed(rate):
        start = torch.zeros(1, 200, 500, dtype=torch.int64)
        run = Run([[2] * 500], NSGA2(200, mutation=rate), start=start)
        run.tell(both(*run.ask()))
        return float(run.ask()[0].sum(2).double().quantile(0.75))

    assert 0 == changed(0) < changed(0.01) < changed(0.3) < changed(0.9)


@pytest.mark.parametrize("search", [SEARCHES[i] for i in (1, 2, 5, 6, 8, 10)], ids=repr)
def test_a_device_gives_the_same_and_no_step_waits(search, gpu):
    sizes, fitness = Problem(SIZES, total).sizes, fitness_for(search)

    def searched(device, budget):
        problem = Problem(sizes.to(device), fitness, backend="torch", repair=at_most_three)
        return solve(problem, search, evaluations=budget, target=999)

    size = 2 * 2 if isinstance(search, Annealing) else 20
    few, many = (len(gpu.waits_of(searched, "cuda", budget)) for budget in (size, 3 * size))
    assert few == many
    if not isinstance(search, Memetic):  # Its generations would take long here.
        own = (Problem(sizes.to(x), fitness, backend="torch") for x in ("cpu", "cuda"))
        assert len({str(solve(problem, search).genes.tolist()) for problem in own}) == 1


def test_a_device_reports_nan_and_a_bad_repair(gpu):
    sizes = torch.full((2, 3), 2).to("cuda")
    with pytest.raises(ValueError, match="NaN for row 0"):
        solve(Problem(sizes, lambda *x: total(*x) * torch.nan, backend="torch"), GA(4, 2))
    with pytest.raises(ValueError, match="repair, a gene of row 0 is out of range"):
        solve(Problem(sizes, total, backend="torch", repair=lambda x, _: x + 1), GA(4, 2))


def ones_and_changes(genes):
    return torch.stack([genes.sum(2), genes.diff().abs().sum(2)], 2)


@pytest.mark.parametrize("objectives", [1, 2])
def test_a_stored_run_goes_on(objectives):
    """Each was pickled between its fourth ask and its tell."""
    stored = Path(__file__).parents[2] / "stored" / "runs" / f"{objectives}.pickle.xz"
    run = pickle.loads(lzma.decompress(stored.read_bytes()))
    before = run.result()
    while not run.done:
        run.tell(ones_and_changes(run.ask()[0])[..., :objectives].squeeze(2))
    after = run.result()
    assert 0 < before.evaluations.item() < after.evaluations.item() == 2000
    assert after.fitness > before.fitness
    assert after.fitness == ones_and_changes(after.genes[None])[..., :objectives].sum()
