"""Products in 32-bit floats equal those of integers, however the hardware rounds its factors."""

import pytest
import torch

from evotorch_nlp.scoring.products import Factor

MULTIPLY = torch.Tensor.__matmul__


@pytest.fixture(params=[("highest", 24), ("high", 11), ("medium", 8)], ids=str)
def precision(request, monkeypatch):
    """Each setting, on hardware that keeps as few bits of a factor as it then may."""
    name, bits = request.param

    def rounded(values):
        return (values.view(torch.int32) & -1 << 24 - bits).view(torch.float32)

    monkeypatch.setattr(torch.Tensor, "__matmul__", lambda a, b: MULTIPLY(rounded(a), rounded(b)))
    torch.set_float32_matmul_precision(name)
    yield
    torch.set_float32_matmul_precision("highest")


@pytest.mark.parametrize("most", [0, 255, 257, 2047, 2049, 8191])
def test_products_are_exact(precision, most):
    generator = torch.Generator().manual_seed(most)
    for inputs in (1, 70, 2500):
        right = torch.randint(-most, most + 1, (inputs, 5), generator=generator)
        right[:, 0], right[:, 1] = most, most // 256 * 128 - 1 if most else 0
        for bound, is_wide in (4095, False), (1 << 24, True):
            left = torch.randint(-bound, bound + 1, (2, 3, inputs), generator=generator)
            left[0, 0], left[0, 1] = bound, 127
            with torch.autocast("cpu"):
                found = [Factor(right.short(), x).times(left, is_wide) for x in (None, most)]
            expected = MULTIPLY(left, right).to(found[0].dtype)
            assert found[0].equal(expected) and found[1].equal(expected)
