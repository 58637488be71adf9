"""Fronts, crowding and survival, against pymoo and against versions made of loops."""

import math

import numpy as np
import pytest
import torch
from pymoo.operators.survival.rank_and_crowding.metrics import calc_crowding_distance
from pymoo.util.nds.non_dominated_sorting import NonDominatedSorting
from torch.utils._python_dispatch import TorchDispatchMode

from evotorch_nlp import NSGA2, SPEA2, WeightedSum
from evotorch_nlp.evolve import crowding_distance, pareto, pareto_rank
from evotorch_nlp.evolve.selection import tournament
from evotorch_nlp.evolve.survival import survivors
from samples import NUMBA, TORCH

INF = math.inf
KINDS = [NSGA2, SPEA2, WeightedSum]


def drawn(shape, values, seed=0):
    """With few values, most individuals tie in something."""
    return torch.randint(-values, values, shape, generator=torch.Generator().manual_seed(seed))


def dominates(a, b):
    return a != b and all(x >= y for x, y in zip(a, b, strict=True))


def textbook_crowding(points, rank):
    distance = [0.0] * len(points)
    for front in set(rank):
        for m in range(len(points[0])):
            line = sorted((p[m], i) for i, p in enumerate(points) if rank[i] == front)
            extent = line[-1][0] - line[0][0]
            if extent or len(line) == 1:
                distance[line[0][1]] = distance[line[-1][1]] = INF
                for low, own, high in zip(line, line[1:], line[2:], strict=False):
                    distance[own[1]] += (high[0] - low[0]) / extent
    return distance


@pytest.mark.parametrize("size", [1, 2, 7, 9, 63])
@pytest.mark.parametrize("count", [1, 2, 3, 5])
@pytest.mark.parametrize("values", [2, 1000])
def test_fronts_are_pymoos_and_distances_the_textbooks(backend, size, count, values):
    objectives = drawn((3, size, count), values, seed=size)
    rank = pareto_rank(objectives, backend=backend)
    distance = crowding_distance(objectives, rank, backend=backend)
    for points, fronts, room in zip(objectives, rank.tolist(), distance.tolist(), strict=True):
        assert fronts == list(NonDominatedSorting().do(-points.double().numpy(), True)[1])
        assert room == textbook_crowding(points.tolist(), fronts)


def test_distances_are_pymoos_summed_over_the_objectives(backend):
    objectives = torch.rand(2, 80, 3, generator=torch.Generator().manual_seed(0))
    rank = pareto_rank(objectives, backend=backend)
    distance = crowding_distance(objectives, rank, backend=backend)
    for front in range(3):
        members = rank[1] == front
        expected = 3 * calc_crowding_distance(objectives[1, members].double().numpy())
        np.testing.assert_allclose(distance[1, members], expected)


def test_a_flat_objective_adds_zero(backend):
    same = torch.tensor([[[3.0, 7.0]] * 4])
    rank = pareto_rank(same, backend=backend)
    assert rank.tolist() == [[0, 0, 0, 0]]
    assert crowding_distance(same, rank, backend=backend).tolist() == [[0, 0, 0, 0]]
    half = torch.tensor([[[0.0, 7], [1, 7], [3, 7], [4, 7]]])
    assert crowding_distance(half, rank, backend=backend).tolist() == [[INF, 0.75, 0.75, INF]]


def test_extreme_values_are_ranked_exactly(backend):
    huge = torch.tensor([[[2**62, 0], [2**62 + 1, 0], [-(2**63), 1]]])
    assert pareto_rank(huge, backend=backend).tolist() == [[1, 0, 0]]
    endless = torch.tensor([[[-INF, 0.0], [0.0, -0.0], [-0.0, 0.0], [INF, -INF]]])
    assert pareto_rank(endless, backend=backend).tolist() == [[1, 0, 0, 0]]


@pytest.mark.parametrize("shape", [(0, 4, 2), (3, 0, 2)])
def test_nothing_to_sort_gives_an_empty_result(backend, shape):
    rank = pareto_rank(torch.zeros(shape), backend=backend)
    assert rank.shape == crowding_distance(torch.zeros(shape), rank, backend=backend).shape
    assert rank.shape == shape[:2]


def test_the_callers_tensor_is_left_alone(backend):
    objectives = drawn((2, 4, 9), 5).double().mT.requires_grad_()
    before = objectives.detach().clone()
    rank = pareto_rank(objectives, backend=backend)
    assert rank.equal(pareto_rank(before.contiguous().half(), backend=backend))
    assert not crowding_distance(objectives, rank.int(), backend=backend).requires_grad
    assert objectives.equal(before)


def test_bad_objectives_are_named():
    fine, rank = torch.zeros(1, 3, 2), torch.zeros(1, 3, dtype=torch.int64)
    with pytest.raises(ValueError, match="NaN"):
        pareto_rank(fine / 0)
    with pytest.raises(ValueError, match="infinite"):
        crowding_distance(fine + INF, rank)
    with pytest.raises(ValueError, match=r"populations, individuals, objectives.*\[3, 2\]"):
        pareto_rank(fine[0])
    with pytest.raises(TypeError, match="torch tensor, not list"):
        pareto_rank(fine.tolist())
    with pytest.raises(ValueError, match=r"shape \[1, 3\]"):
        crowding_distance(fine, rank[0])


@pytest.mark.parametrize("shape", [(40, 12, 2), (2, 90, 3)])
def test_no_tensor_outgrows_the_budget(monkeypatch, shape):
    objectives, sizes = drawn(shape, 6), []

    class Sizes(TorchDispatchMode):
        def __torch_dispatch__(self, function, types, args=(), kwargs=None):
            result = function(*args, **(kwargs or {}))
            sizes.append(result.numel() if isinstance(result, torch.Tensor) else 0)
            return result

    monkeypatch.setattr(pareto, "MOST_PAIRS", 1000)
    with Sizes():
        rank = pareto_rank(objectives, backend="torch")
        distance = crowding_distance(objectives, rank, backend="torch")
    assert 1000 < max(sizes) <= 2 * 1000  # Two booleans a pair.
    assert rank.equal(pareto_rank(objectives, backend="numba"))
    assert distance.equal(crowding_distance(objectives, rank, backend="numba"))


def survive(kind, points, keep, runtime=TORCH):
    weights = torch.tensor([2, 3, 1][: points.shape[2]])
    return survivors(kind._kind, points, weights, keep, runtime)


@pytest.mark.parametrize("kind", KINDS)
@pytest.mark.parametrize(("size", "keep"), [(2, 2), (2, 1), (4, 2), (11, 11), (34, 17), (30, 3)])
def test_the_kernel_keeps_the_same_survivors(kind, size, keep):
    line = drawn((4, size, 1), 50)
    cases = [drawn((4, size, count), values) for count in (1, 2, 3) for values in (2, 1 << 30)]
    for points in [*cases, torch.cat([line, -line], 2), torch.full((1, size, 2), 7)]:
        rows = survive(kind, points, keep)
        assert rows.equal(survive(kind, points, keep, NUMBA))
        assert all(len(set(own)) == keep for own in rows.tolist())


def test_nsga2_takes_whole_fronts_then_the_least_crowded_and_copies_last():
    points = torch.tensor([[[0, 0], [9, 1], [5, 5], [6, 4], [1, 9], [9, 1], [7, 3]]])
    assert survive(NSGA2, points, 7).tolist() == [[1, 4, 2, 6, 3, 0, 5]]


def test_the_weighted_sum_orders_by_it():
    points = torch.tensor([[[4, 0], [0, 3], [0, 3], [1, 1], [3, 2]]])
    assert survive(WeightedSum, points, 5).tolist() == [[4, 1, 0, 3, 2]]


def test_spea2_orders_by_the_strength_of_dominators():
    points = drawn((1, 30, 2), 1000)
    rows = points[0].tolist()
    strength = [sum(dominates(a, b) for b in rows) for a in rows]
    raw = [sum(s for a, s in zip(rows, strength, strict=True) if dominates(a, b)) for b in rows]
    assert [raw[i] for i in survive(SPEA2, points, 20)[0]] == sorted(raw)[:20]


def test_spea2_thins_a_full_front_where_it_is_densest():
    line = torch.tensor([0, 40, 41, 43, 70, 100])[None, :, None]
    points = torch.cat([line, -line], 2)
    assert sorted(survive(SPEA2, points, 5)[0].tolist()) == [0, 1, 3, 4, 5]
    assert sorted(survive(SPEA2, points, 4)[0].tolist()) == [0, 1, 4, 5]


def test_a_binary_tournament_takes_the_better_of_two():
    entrants = torch.cartesian_prod(torch.arange(4), torch.arange(4)) + 8
    assert tournament(entrants, 4).bincount().tolist() == [7, 5, 3, 1]


@pytest.mark.parametrize("kind", KINDS)
def test_bad_settings_are_named(kind):
    for setting, value in [("population", 1), ("population", 1025), ("mutation", 2)]:
        with pytest.raises(ValueError, match=f"{kind.__name__} {setting}"):
            kind(**{setting: value})
    with pytest.raises(TypeError, match="coding"):
        kind(coding="int")
