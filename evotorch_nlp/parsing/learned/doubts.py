"""Three reasons to doubt a phrase: its span's odds, its name's odds, and a span that crosses it."""

import numpy as np
import torch
from torch import Tensor
from torch.nn.functional import pad

from evotorch_nlp_kernels.cpu.jit import Array

from ...evolve.fixed_point import NAT
from ..model import ParseSpace

_NO_RIVAL = -12 * NAT
_TINY = 1e-9


def crossing(space: ParseSpace) -> Tensor:
    """`[B, L + 1, L + 1]`: the highest log odds among the spans that cross each span."""
    odds = space.bonus.masked_fill(~space.spans(), _NO_RIVAL).clamp(min=_NO_RIVAL)
    # A rival on the right is one on the left in the mirrored sentence.
    return _from_left(odds).maximum(_from_left(odds.flip(1, 2).mT).mT.flip(1, 2))


def _from_left(odds: Tensor) -> Tensor:
    """The best of the spans that begin before `first`, and end between `first` and `end`."""
    place = torch.arange(odds.shape[1], device=odds.device)
    earlier = pad(odds.cummax(1).values[:, :-1], (0, 0, 1, 0), value=_NO_RIVAL)
    inside = earlier.masked_fill(place <= place[:, None], _NO_RIVAL)
    return pad(inside.cummax(2).values[..., :-1], (1, 0), value=_NO_RIVAL)


def joint_odds(own: Array, rival: Array, label_lags: Array, has_name: Array) -> Array:
    """The log odds `[M]` of phrases, whose odds against are the sum of those of the three doubts.

    In nats: the log odds of their spans and of their best rivals, and each label's lag `[M, U]`.
    """
    weights = np.exp(-label_lags)
    named, misnamed = ((weights * which).sum(1) + _TINY for which in (has_name, ~has_name))
    return -np.log(np.exp(-own) + misnamed / named + np.exp((rival - own) / 2))
