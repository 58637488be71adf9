import math

import pytest
import torch

from evotorch_nlp import GA, Exact
from evotorch_nlp.evolve import operators, selection
from evotorch_nlp.evolve.fixed_point import NAT, log
from evotorch_nlp.evolve.random_numbers import RATE_ONE, Stream, chance, fold, random, roulette
from evotorch_nlp.evolve.registry import ONE_OBJECTIVE, make_search
from evotorch_nlp_kernels.cpu import fitness as kernels

KEYS = torch.arange(20_000)


def shares(drawn, size):
    return (torch.bincount(drawn.flatten(), minlength=size) / drawn.numel()).tolist()


def test_the_hash_is_splitmix64():
    # The generator's published first outputs for the seed 0.
    found = fold(torch.tensor(0), torch.arange(2)).tolist()
    assert [x % 2**64 for x in found] == [0xE220A8397B1DCDAF, 0x6E789E6AA1B965F4]


def test_draws_follow_their_weights_and_rates():
    bits = random(KEYS, 1, Stream.DRAW)
    drawn = roulette(torch.tensor([6, 0, 3, 1]), bits)
    assert shares(drawn, 4) == pytest.approx([0.6, 0, 0.3, 0.1], abs=0.01)
    assert chance(bits, RATE_ONE // 20).float().mean() == pytest.approx(0.05, abs=0.005)
    assert chance(bits, RATE_ONE).all() and not chance(bits, 0).any()


def test_logarithms_are_close_and_the_same_in_the_kernel():
    numbers = [1, 2, 3, 65_535, 65_536, 65_537, 10**6, 2**40 + 12_345]
    found = log(torch.tensor(numbers))
    assert (found / NAT).tolist() == pytest.approx(list(map(math.log, numbers)), abs=2e-4)
    assert found.tolist() == list(map(kernels.log.py_func, numbers))


@pytest.mark.parametrize(("merit", "slope"), [([1, 11, 11, 41], 0.5), ([1] + [100] * 9, 1.5)])
def test_linear_scaling_is_the_papers(merit, slope):
    mean = sum(merit) / len(merit)
    expected = [max(slope * f + mean * (1 - slope), 0) for f in merit]
    assert (selection.scaled(torch.tensor(merit) - 500) / (2 * len(merit))).tolist() == (
        pytest.approx(expected)
    )


def test_cuts_fall_before_weak_genes_and_inside_the_span():
    terms = torch.tensor([-9000, 0, -3000, -1000, -9000]).expand(1, 1, len(KEYS), 5)
    mask = torch.tensor([[True, True, True, True, False]])
    cuts = operators.weak_cut(terms, mask, random(KEYS, 1, Stream.CUT)[None, None])
    assert shares(cuts, 5) == pytest.approx([0, 0, 0.75, 0.25, 0], abs=0.01)


def test_crossover_can_cut_between_genes_or_bits():
    first, second = torch.zeros(2, 4, dtype=torch.int64), torch.full((2, 4), 0b1111)
    children = operators.one_point(first, second, torch.tensor([1, 2]), torch.tensor([-1, 0b11]))
    assert children.tolist() == [[0, 15, 15, 15], [0, 0, 3, 15]]


def test_replacement_favours_the_unfit_and_spares_the_best():
    born = torch.tensor([True, False, True]).expand(len(KEYS), 1, -1)
    bits = random(KEYS[:, None], 1, Stream.REPLACE, 4)
    fitness = torch.tensor([-10, 0, -30, -90, 1, 2, 3])
    after = fitness[selection.replace_unfit(fitness[:4].expand(len(KEYS), 1, -1), born, bits)]
    assert (after.clamp(min=0).sort().values == torch.tensor([0, 0, 1, 3])).all()
    gone = (after > 0).float().mean((0, 1)).tolist()
    assert 0 == gone[1] < gone[0] < gone[2] < gone[3]


@pytest.mark.parametrize(
    ("settings", "error", "named"),
    [
        ({"population": 1}, ValueError, "population must be at least 2"),
        ({"population": 2.5}, TypeError, "population"),
        ({"generations": -1}, ValueError, "generations"),
        ({"crossover": 1.1}, ValueError, "crossover"),
        ({"mutation": float("nan")}, ValueError, "mutation"),
        ({"coding": "gray"}, ValueError, "coding 'gray'"),
        ({"shortcuts": "no"}, ValueError, "shortcuts"),
        ({"populaton": 5}, TypeError, "populaton"),
    ],
)
def test_bad_settings_are_named(settings, error, named):
    with pytest.raises(error, match=named):
        GA(**settings)


def test_searches_from_text():
    base = GA(generations=7)
    made = make_search("ga", {"mutation": "0.1", "shortcuts": "False"}, base, ONE_OBJECTIVE)
    assert made == GA(generations=7, mutation=0.1, shortcuts=False)
    assert make_search("Exact", {}, base, ONE_OBJECTIVE) == Exact()
    for name, settings, named in [
        ("beam", {}, "unknown search 'beam'"),
        (None, {"size": "3"}, "no setting 'size'"),
        (None, {"population": "many"}, "population must be a whole number"),
    ]:
        with pytest.raises(ValueError, match=named):
            make_search(name, settings, base, ONE_OBJECTIVE)
