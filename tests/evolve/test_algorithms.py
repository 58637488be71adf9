"""What sets CHC, annealing, the codings and islands apart."""

import math

import pytest
import torch

from evotorch_nlp import CHC, GA, Annealing, Exact, Islands
from evotorch_nlp.evolve.chain.bucket import Bucket, ChainSpace
from evotorch_nlp.evolve.chain.fitness import PairFitness
from evotorch_nlp.evolve.chain.lattice import Lattice, Spans
from evotorch_nlp.evolve.chain.solve import solve
from evotorch_nlp.evolve.fixed_point import NAT
from evotorch_nlp.evolve.islands import migration_plan
from evotorch_nlp.evolve.loop import State
from evotorch_nlp.evolve.operators import half_uniform
from evotorch_nlp.evolve.random_numbers import Stream, random
from evotorch_nlp.evolve.registry import algorithm
from evotorch_nlp.evolve.selection import displace, migration
from samples import NUMBA, TORCH, problem


def coins(length, copies=1):
    """A bucket of genes with two alleles, drawn equally often; the second costs one nat."""
    rows = [[2, 0]] * 2 + [[0, 1]] * length + [[2, 0]] * 2
    symbols = torch.tensor(rows, dtype=torch.int32)
    sizes = torch.where(symbols[:, 0] == 2, 1, 2).int()
    lattice = Lattice(symbols, -NAT * (symbols == 1).int(), torch.ones_like(symbols), sizes)
    spans = Spans(torch.full([copies], 2), torch.full([copies], length), torch.arange(copies))
    return Bucket(
        ChainSpace(PairFitness(torch.zeros(2, 3, 3, dtype=torch.int32)), lattice, spans, TORCH)
    )


def step(search, bucket, genes, generation=2, counter=0):
    key = bucket.spans.keys[:, None]
    individuals = bucket.score(torch.tensor(genes).repeat(len(bucket), 1, 1, 1))
    chosen = algorithm(search)
    state = State(individuals, key, key[..., None] * 0 + counter)
    return chosen.step(chosen, bucket, state, key, generation)


@pytest.mark.parametrize("bits", [0, 4, 7])
def test_hux_swaps_exactly_half_of_the_differences(bits):
    def distance(a, b):
        return sum((x ^ y).bit_count() if bits else x != y for x, y in zip(a, b, strict=True))

    keys = torch.arange(50)
    parents = random(keys, 0, Stream.DRAW, 2, 9) % (1 << bits or 3)
    children, found = half_uniform(parents, bits, random(keys, 1, Stream.CROSS, 9, max(bits, 1)))
    for (a, b), (c, d), hamming in zip(parents.tolist(), children.tolist(), found, strict=True):
        assert distance(a, b) == distance(c, d) == hamming
        assert distance(a, c) == distance(b, d) == hamming // 2
        assert distance(b, c) == hamming - hamming // 2


def test_chc_prevents_incest_lowers_its_threshold_and_restarts_from_the_best():
    search, bucket = CHC(population=2, coding="int", restart=1), coins(12, copies=40)
    pair = [[1, 1, 0, 0] + [0] * 8, [0, 0, 1, 1] + [0] * 8]
    barred = step(search, bucket, pair, counter=2)
    assert (barred.evaluated == 0).all() and (barred.carried == 1).all()
    mated = step(search, bucket, pair, counter=1)
    improved = mated.individuals.fitness.amax(-1) > -2 * NAT
    assert (mated.evaluated == 2).all() and improved.any()
    assert (mated.carried[improved] == 1).all()
    restarted = step(search, bucket, [[1] + [0] * 11, [0] * 12], counter=0)
    assert (restarted.carried == 12 // 4).all()
    assert (restarted.individuals.genes[:, :, 1] == 0).all()
    assert restarted.individuals.genes[:, :, 0].double().mean() == pytest.approx(0.5, abs=0.1)


def test_the_best_of_parents_and_children_survive():
    parents, children = random(torch.arange(99), 0, Stream.DRAW, 2, 6).unbind(1)
    parents, children = parents % 9, children % 9
    everyone = torch.cat([parents, children], 1)
    survivors = everyone.gather(1, displace(parents, children, 6))
    assert survivors.sort(descending=True).values.equal(everyone.topk(6).values)


@pytest.mark.parametrize(("generation", "temperature"), [(10, 2), (11, 1), (21, 0.5)])
def test_annealing_accepts_a_loss_by_the_metropolis_rule_as_it_cools(generation, temperature):
    search = Annealing(steps=30, chain=10, cooling=0.5, temperature=2)
    after = step(search, coins(1, copies=20_000), [[0], [0]], generation)
    accepted = after.individuals.genes[:, 0, 1].sum() / after.evaluated.sum()
    assert accepted == pytest.approx(math.exp(-1 / temperature), abs=0.015)
    assert (after.individuals.genes[:, 0, 0] == 0).all()


def test_the_papers_annealing_schedule_is_the_default():
    assert Annealing() == Annealing(steps=5656, chain=800, cooling=0.99)


def test_every_bit_pattern_is_an_allele():
    fitness, lattice, spans = problem(None, [30], seed=1)
    bucket = Bucket(ChainSpace(fitness, lattice, spans, TORCH))
    decoded = bucket.decode(torch.arange(128)[None, :, None].expand(1, -1, 30))[0]
    assert [set(gene) for gene in decoded.T.tolist()] == [set(range(n)) for n in bucket.sizes[0]]


@pytest.mark.parametrize(("coding", "reached"), [("bin4", 16), ("bin7", 20), ("int", 20)])
def test_a_gene_with_more_alleles_than_codes_keeps_its_first(coding, reached):
    fitness, lattice, spans = problem(None, [9000], seed=2, alphabet=20, most=20)
    search = GA(population=2, generations=0, coding=coding, shortcuts=False)
    alleles = lattice.encode(solve(search, ChainSpace(fitness, lattice, spans, NUMBA)).symbols)
    assert alleles.max() == reached - 1


FITNESS = torch.tensor([[[5, 1, 9], [10, 30, 20], [7, 6, 8]]])


@pytest.mark.parametrize(
    ("settings", "expected"),
    [
        ({}, [[5, 8, 9], [10, 30, 20], [7, 30, 8]]),
        ({"migrants": 2}, [[7, 8, 9], [10, 30, 20], [20, 30, 8]]),
        ({"topology": "all"}, [[8, 30, 9], [10, 30, 20], [9, 30, 8]]),
    ],
)
def test_the_best_migrate_and_are_taken_only_if_they_beat_the_worst(settings, expected):
    plan = migration_plan(Islands(count=3, **settings))
    holders = migration(plan, FITNESS, torch.arange(3)[None], 1)
    assert FITNESS.flatten()[holders].tolist() == [expected]


def test_migrants_drawn_by_fitness_always_replace_the_worst():
    plan = migration_plan(Islands(count=3, rule="fitness"))
    holders = migration(plan, FITNESS.expand(9000, 3, 3), torch.arange(27_000).view(-1, 3), 1)
    after = FITNESS.flatten()[holders]
    assert (after[:, 1, 1:] == torch.tensor([30, 20])).all()
    # The merits 5, 1 and 9, scaled by a half about their mean, are 5, 3 and 7.
    shares = [(after[:, 1, 0] == value).double().mean() for value in (5, 1, 9)]
    assert shares == pytest.approx([5 / 15, 3 / 15, 7 / 15], abs=0.02)


@pytest.mark.parametrize("search", [GA(shortcuts=False), Annealing(steps=99, shortcuts=False)])
def test_migration_helps(search):
    case = problem(None, [60] * 40, seed=3)
    alone, together = (
        solve(Islands(search, every=2, migrants=m), ChainSpace(*case, NUMBA), True)
        .course.history[:, -1]
        .sum()
        for m in (0, 1)
    )
    assert together > alone


def test_islands_divide_the_population():
    case = problem(None, [9], seed=4)
    for count, individuals in ((1, 20), (4, 20), (3, 18)):
        search = Islands(GA(generations=0, shortcuts=False), count)
        assert solve(search, ChainSpace(*case, NUMBA)).course.evaluations.tolist() == [individuals]


@pytest.mark.parametrize(
    ("make", "error", "named"),
    [
        (lambda: CHC(population=1), ValueError, "CHC population must be at least 2"),
        (lambda: CHC(coding="bin5"), ValueError, "coding 'bin5'"),
        (lambda: CHC(restart=-0.1), ValueError, "restart"),
        (lambda: Annealing(cooling=1.01), ValueError, "cooling"),
        (lambda: Annealing(chain=0), ValueError, "chain"),
        (lambda: Islands(GA(population=7)), ValueError, "population of 7 is too small.*8"),
        (lambda: Islands(migrants=5), ValueError, "5 migrants"),
        (lambda: Islands(Annealing(), migrants=2), ValueError, "2 migrants"),
        (lambda: Islands(topology="star"), ValueError, "topology 'star'"),
        (lambda: Islands(rule="worst"), ValueError, "rule 'worst'"),
        (lambda: Islands(Exact()), TypeError, "Exact"),
        (lambda: Islands(Islands()), TypeError, "goes around"),
    ],
)
def test_bad_settings_are_named(make, error, named):
    with pytest.raises(error, match=named):
        make()
