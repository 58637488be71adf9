"""Confidences, runners-up and exact n-best lists: kernels, definitions and brute force."""

import itertools

import pytest
import torch

from evotorch_nlp.evolve.chain import marginals as pruning
from evotorch_nlp.evolve.chain.bucket import Bucket, ChainSpace
from evotorch_nlp.evolve.chain.neighbours import model_gains, surroundings
from evotorch_nlp.evolve.chain.viterbi import viterbi
from evotorch_nlp.evolve.fixed_point import IMPOSSIBLE
from samples import NUMBA, TORCH, problem

LENGTHS = [1, 0, 2, 63, 3, 17, 1, 8]


@pytest.mark.parametrize("coarse", [False, True])
@pytest.mark.parametrize("context", [None, (0, 0), (1, 1), (2, 1)])
@pytest.mark.parametrize("n", [1, 2, 7])
def test_the_walk_and_the_gains_equal_their_definitions(context, coarse, n):
    plain, fast = (
        ChainSpace(*problem(context, LENGTHS, 1, coarse=coarse), x) for x in (TORCH, NUMBA)
    )
    for best in viterbi(fast, 1)[0][0], plain.lattice.sizes - 1:
        (shares, ranked, totals), found = surroundings(plain, best, n), surroundings(fast, best, n)
        assert found[0].tolist() == pytest.approx(shares.tolist(), abs=1e-12)
        assert found[2].equal(totals)
        for (start, length), row in zip(zip(*plain.spans[:2], strict=True), totals, strict=True):
            real = row != IMPOSSIBLE, slice(start, start + length)
            assert found[1][real].equal(ranked[real])
        genes = best[Bucket(plain).positions].long() * Bucket(plain).mask
        assert Bucket(fast).score(genes).terms.equal(Bucket(plain).score(genes).terms)
        assert model_gains(Bucket(fast), genes).equal(model_gains(Bucket(plain), genes))


@pytest.mark.parametrize("runtime", [TORCH, NUMBA], ids=["torch", "numba"])
def test_marginals_are_the_best_fitness_with_each_allele(runtime):
    space = ChainSpace(*problem(None, [1, 2, 0, 3, 9, 6], seed=2, most=5), runtime)
    found = pruning.marginals(space)
    assert found.equal(pruning.marginals.definition(space))
    for span in (0, 1, 3, 4, 5):
        bucket = Bucket(space.take([span]))
        genes = torch.tensor(list(itertools.product(*map(range, bucket.sizes[0].tolist()))))
        fitness, own = bucket.score(genes[None]).fitness[0], found[bucket.positions[0]]
        for gene, size in enumerate(bucket.sizes[0].tolist()):
            best = torch.stack([fitness[genes[:, gene] == k].max() for k in range(size)])
            assert (own[gene, :size] - own.max()).equal(best - fitness.max())


@pytest.mark.parametrize("runtime", [TORCH, NUMBA], ids=["torch", "numba"])
@pytest.mark.parametrize("coarse", [False, True])
@pytest.mark.parametrize("n", [1, 5, 40])
def test_pruning_changes_no_list_even_among_ties(runtime, coarse, n, monkeypatch):
    space = ChainSpace(*problem(None, LENGTHS, 3, alphabet=9, most=9, coarse=coarse), runtime)
    monkeypatch.setattr(pruning, "_WORTH_PRUNING", 1e99)
    expected = viterbi(space, n)
    monkeypatch.setattr(pruning, "_WORTH_PRUNING", 0)
    alleles, totals = viterbi(space, n)
    assert totals.equal(expected[1])
    for (start, length), row in zip(zip(*space.spans[:2], strict=True), totals, strict=True):
        real = row != IMPOSSIBLE, slice(start, start + length)
        assert alleles[real].equal(expected[0][real])
    assert coarse or pruning.contenders(space, n)[1].sum() < space.lattice.sizes.sum()
