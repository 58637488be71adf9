"""The operators as plain functions."""

import pytest
import torch

from evotorch_nlp import evolve

ZEROS = torch.zeros(2, 3, 2000, 6, dtype=torch.int32)
FITNESS = torch.tensor([0.5, -torch.inf, 2.5, 1.5, 0.5]).expand(2, 5)


def patterns(mask):
    return {"".join("01"[x] for x in row) for row in mask.flatten(0, -2).tolist()}


def shares(indices):
    return (indices.flatten().bincount(minlength=5) / indices.numel()).tolist()


def test_one_point_masks_cut_between_any_two_genes():
    assert patterns(evolve.one_point_mask(ZEROS)) == {"1" * n + "0" * (6 - n) for n in range(1, 6)}
    masks = evolve.one_point_mask(ZEROS, lengths=torch.tensor([[3], [2]]))
    assert (patterns(masks[0]), patterns(masks[1])) == ({"100000", "110000"}, {"100000"})


def test_two_point_masks_swap_a_middle():
    cuts = [(a, b) for a in range(1, 6) for b in range(a, 6)]
    expected = {"1" * a + "0" * (b - a) + "1" * (6 - b) for a, b in cuts}
    assert patterns(evolve.two_point_mask(ZEROS)) == expected


def test_uniform_masks_follow_their_rate_and_seed():
    mask = evolve.uniform_mask(ZEROS, rate=0.2)
    assert mask.double().mean() == pytest.approx(0.2, abs=0.01)
    assert mask.equal(evolve.uniform_mask(ZEROS, rate=0.2)) and not mask[0].equal(mask[1])
    assert not mask.equal(evolve.uniform_mask(ZEROS, 1, rate=0.2))


def test_hux_swaps_half_of_the_differences():
    first, second = (evolve.mutate(ZEROS, 3, 1, seed) for seed in (0, 1))
    a, b = evolve.hux(first, second)
    assert a.dtype == torch.int32 and (a + b).equal(first + second)
    assert (a != first).sum(-1).equal((first != second).sum(-1) // 2)


def test_mutation_draws_evenly_and_leaves_padding():
    genes = evolve.mutate(ZEROS, torch.tensor([5, 2, 1, 0, 0, 0]), 0.5)
    assert shares(genes[..., 0]) == pytest.approx([0.6, 0.1, 0.1, 0.1, 0.1], abs=0.02)
    assert genes.amax((0, 1, 2)).tolist() == [4, 1, 0, 0, 0, 0]


def test_selection_has_the_textbook_odds():
    assert shares(evolve.tournament(FITNESS, 9000)) == pytest.approx(
        [4 / 25, 1 / 25, 9 / 25, 7 / 25, 4 / 25], abs=0.02
    )
    wheel = evolve.roulette(torch.tensor([[3, 1, 4, 6, 1]]), 20_000)
    assert shares(wheel) == pytest.approx([0.2, 0, 0.3, 0.5, 0], abs=0.02)
    assert shares(evolve.roulette(FITNESS, 9000))[1] == 0
    assert shares(evolve.roulette(torch.zeros(5), 20_000)) == pytest.approx([0.2] * 5, abs=0.02)


def test_select_takes_whole_individuals():
    genes = torch.arange(24).view(2, 3, 2, 2)
    chosen = evolve.select(genes, torch.tensor([[2], [0]]))
    assert chosen.equal(torch.stack([genes[0, 2:], genes[1, :1]]))


@pytest.mark.parametrize(
    ("call", "error", "named"),
    [
        (lambda: evolve.uniform_mask(ZEROS.float()), TypeError, "dtype"),
        (lambda: evolve.one_point_mask(ZEROS[0, 0, 0]), ValueError, "shape"),
        (lambda: evolve.hux(ZEROS, ZEROS[0]), ValueError, "second must have the shape"),
        (lambda: evolve.mutate(ZEROS, torch.tensor([2, 2]), 0.1), ValueError, "sizes.*shape"),
        (lambda: evolve.mutate(ZEROS, 2, 1.5), ValueError, "rate"),
        (lambda: evolve.mutate(ZEROS.byte(), 999, 1), ValueError, "cannot hold"),
        (lambda: evolve.roulette(FITNESS * 0), ValueError, "NaN"),
        (lambda: evolve.tournament(FITNESS, size=0), ValueError, "size"),
        (lambda: evolve.select(FITNESS, torch.tensor([[5], [0]])), ValueError, "out of range"),
    ],
)
def test_bad_arguments_are_named(call, error, named):
    with pytest.raises(error, match=named):
        call()
