import numba
import numpy as np
import pytest
import torch

from evotorch_nlp.evolve.chain.pruning import HALF_LIFE, WEIGHT_BITS, Pruning, shortlist
from evotorch_nlp.evolve.fixed_point import NAT
from evotorch_nlp_kernels.cpu import shortlist as kernels
from evotorch_nlp_kernels.cpu.population import Lattice


@numba.njit(_nrt=False)
def every_row(scores, limits, lattice):
    for position in range(len(scores)):
        kernels.shortlist(scores[position], limits, position, lattice)


@pytest.mark.parametrize("symbols", [1, 7, 8, 9, 63, 64, 65, 131])
def test_the_kernel_equals_its_definition_with_ties_and_masks(symbols):
    random, rows, most = np.random.default_rng(symbols), 300, min(4, symbols)
    scores = (random.integers(-12, 12, (rows, symbols)) * NAT).astype(np.int32)
    margins = (random.integers(0, 6, (symbols, symbols)) * NAT).astype(np.int32)
    masks = random.random((rows, symbols)) < random.random((rows, 1))
    masks[np.arange(rows), random.integers(0, symbols, rows)] = True
    limits = kernels.Limits(masks, np.arange(rows, dtype=np.int32), margins, HALF_LIFE, WEIGHT_BITS)
    found = Lattice(*np.zeros((3, rows, most), np.int32), np.zeros(rows, np.int32))
    every_row(scores, limits, found)

    pruning = Pruning(most, torch.from_numpy(margins))
    expected = shortlist(torch.from_numpy(scores).long(), torch.from_numpy(masks), pruning)
    assert [table.tolist() for table in found] == [table.tolist() for table in expected]
