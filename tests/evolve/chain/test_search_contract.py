"""What holds for every search, on problems that have nothing to do with language."""

import itertools

import pytest
import torch

from evotorch_nlp import CHC, GA, Annealing, Exact, Islands, Memetic
from evotorch_nlp.evolve import registry
from evotorch_nlp.evolve.chain import contexts, lattice, term_table
from evotorch_nlp.evolve.chain.bucket import Bucket, ChainSpace
from evotorch_nlp.evolve.chain.solve import first_fitness, solve
from evotorch_nlp.evolve.chain.viterbi import viterbi
from evotorch_nlp.evolve.fixed_point import IMPOSSIBLE
from evotorch_nlp_kernels.cpu import evolution as kernels
from samples import NUMBA, TORCH, problem

SEARCHES = [
    GA(generations=12, shortcuts=False),
    GA(population=3, generations=3, crossover=1, mutation=0.4),
    GA(population=2, generations=9, crossover=1, mutation=1, shortcuts=False),
    GA(population=7, generations=30, coding="bin4", tolerance=1.5, shortcuts=False),
    GA(population=5, generations=0, coding="bin7", shortcuts=False),
    GA(population=70, generations=3, mutation=0.5, shortcuts=False),
    CHC(generations=25, shortcuts=False),
    CHC(population=5, coding="int", generations=20, restart=1, shortcuts=False),
    CHC(population=2, coding="bin7", generations=6),
    Annealing(steps=60, chain=7, cooling=0.7, shortcuts=False),
    Annealing(steps=5, temperature=0),
    Islands(GA(generations=12, shortcuts=False), every=3, migrants=2),
    Islands(GA(population=7, generations=4), count=3, every=1, topology="all", rule="fitness"),
    Islands(CHC(population=12, shortcuts=False), count=3, every=4, migrants=3, topology="all"),
    Islands(Annealing(steps=40, shortcuts=False), every=5),
    Islands(GA(generations=3, shortcuts=False), count=1, every=1),
    Memetic(6, 5, shortcuts=False),
    Exact(),
]
LENGTHS = [1, 0, 2, 63, 3, 17, 1, 8, 5, 30, 170]


def flat(solution):
    return [solution.symbols, *solution.evolved, *solution.enumerated, *solution.course]


def reached(fitness, space, spans, symbols):
    alleles = (space.symbols == symbols[:, None]).int().argmax(1)
    assert (alleles < space.sizes).all()
    return first_fitness(ChainSpace(fitness, space.promote(alleles), spans, TORCH))


def all_scores(fitness, space, spans, i):
    bucket = Bucket(ChainSpace(fitness, space, spans.take([i]), TORCH))
    genomes = itertools.product(*map(range, bucket.sizes[0].tolist()))
    return bucket.score(torch.tensor([list(genomes)])).fitness[0].sort(descending=True).values


def test_every_registered_search_is_enrolled():
    assert {type(search) for search in SEARCHES} == set(registry.ONE_OBJECTIVE)


@pytest.mark.parametrize("search", SEARCHES, ids=repr)
@pytest.mark.parametrize(
    ("context", "coarse"),
    [(None, False), (None, True), ((0, 0), True), ((1, 1), False), ((2, 1), True)],
)
def test_kernels_equal_the_definition(search, context, coarse):
    case = problem(context, LENGTHS, seed=3, coarse=coarse)
    definition, kernel = (
        flat(solve(search, ChainSpace(*case, runtime), True)) for runtime in (TORCH, NUMBA)
    )
    for expected, found in zip(definition, kernel, strict=True):
        assert found.tolist() == expected.tolist()


@pytest.mark.parametrize("search", [SEARCHES[0], Exact()], ids=repr)
def test_sorted_keys_equal_dense_tables(search, monkeypatch):
    dense = solve(search, ChainSpace(*problem((3, 3), LENGTHS, seed=4), NUMBA)).symbols
    monkeypatch.setattr(contexts, "DENSE_CELLS", 20)
    for runtime in (TORCH, NUMBA):
        assert solve(search, ChainSpace(*problem((3, 3), LENGTHS, seed=4), runtime)).symbols.equal(
            dense
        )


@pytest.mark.parametrize("search", SEARCHES, ids=repr)
def test_buckets_do_not_change_the_result(search, monkeypatch):
    case = problem(None, LENGTHS, seed=5)
    together = solve(search, ChainSpace(*case, TORCH)).symbols
    monkeypatch.setattr(lattice, "BUDGET", 1)
    assert solve(search, ChainSpace(*case, TORCH)).symbols.equal(together)


@pytest.mark.parametrize("search", SEARCHES, ids=repr)
@pytest.mark.parametrize("context", [None, (1, 1)])
def test_no_search_beats_the_optimum_or_loses_its_best(search, context):
    case = problem(context, LENGTHS, seed=6)
    solution = solve(search, ChainSpace(*case, NUMBA), keep_history=True)
    optimum = viterbi(ChainSpace(*case, NUMBA), 1)[1][:, 0] * (case[2].lengths > 0)
    assert (reached(*case, solution.symbols) <= optimum).all()
    history = solution.course.history
    assert (history.diff(dim=1) >= 0).all()
    final = reached(*case[:2], solution.evolved, solution.symbols)
    assert history[:, -1].tolist() == final.tolist()


@pytest.mark.parametrize("search", SEARCHES, ids=repr)
def test_settings_survive_storage(search):
    assert registry.from_json(registry.to_json(search)) == search


@pytest.mark.parametrize("runtime", [TORCH, NUMBA], ids=["torch", "numba"])
@pytest.mark.parametrize("context", [None, (0, 0), (1, 0), (0, 1), (1, 1), (2, 2), (3, 1)])
def test_viterbi_and_enumeration_equal_brute_force(runtime, context):
    fitness, space, spans = case = problem(context, [1, 2, 3, 7, 9, 4], seed=7, most=3)
    alleles, totals = viterbi(ChainSpace(*case, runtime), 4)
    enumerated = solve(GA(population=1000), ChainSpace(*case, runtime))
    assert len(enumerated.evolved.starts) == 0
    for i in range(6):
        expected = all_scores(*case, i)[:4].tolist()
        assert totals[i].tolist() == expected + [IMPOSSIBLE] * (4 - len(expected))
        assert reached(*case, enumerated.symbols)[i] == expected[0]
        for rank, total in enumerate(expected):
            assert (
                first_fitness(ChainSpace(fitness, space.promote(alleles[rank]), spans, TORCH))[i]
                == total
            )


@pytest.mark.parametrize("search", [SEARCHES[0], SEARCHES[3], SEARCHES[6]], ids=repr)
def test_ready_terms_change_nothing(search, monkeypatch):
    case = problem((1, 1), LENGTHS, seed=10)
    expected = solve(search, ChainSpace(*case, TORCH)).symbols
    monkeypatch.setattr(term_table, "_PAYS", 0)
    monkeypatch.setattr(kernels, "MEMO_CELLS", 0)
    for runtime in (TORCH, NUMBA):
        assert solve(search, ChainSpace(*case, runtime)).symbols.equal(expected)


def test_evolution_closes_most_of_the_gap_to_the_optimum():
    case = problem(None, [25] * 30, seed=8)
    history = solve(
        GA(generations=200, shortcuts=False), ChainSpace(*case, NUMBA), True
    ).course.history
    optimum = viterbi(ChainSpace(*case, NUMBA), 1)[1].sum()
    assert optimum - history[:, -1].sum() < (optimum - history[:, 0].sum()) / 5


def test_each_span_stops_when_it_has_converged():
    case = problem(None, [3] * 20 + [60], seed=9)
    ran = solve(GA(generations=50, shortcuts=False), ChainSpace(*case, NUMBA)).course.generations
    assert ran[-1] == 50
    assert ((ran > 0) & (ran < 50)).any()


def test_buckets_keep_to_the_budget_and_do_not_pad_short_spans_to_a_long_one():
    lengths = torch.tensor([200_000, 0, *range(1, 900)])
    found = list(lattice.buckets(lengths, 40))
    assert sorted(torch.cat(found).tolist()) == [0, *range(2, 901)]
    assert found[-1].tolist() == [0]
    assert all(len(b) * lengths[b].max() * 40 <= lattice.BUDGET for b in found[:-1])
