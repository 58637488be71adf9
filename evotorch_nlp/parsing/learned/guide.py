"""The guide of a learned model, which is made from its own scores."""

import torch
from torch import Tensor

from ...runtime.kernel_check import KernelCheck
from ...runtime.operation import Operation
from ..model import ParseSpace
from ..packing import PackedSpace
from ..samples import sample_space

_COOLNESS = 2, 3
"""The guide is the fitness times this fraction, so that growth strays from the likeliest tree."""


@Operation
def cooled(space: ParseSpace) -> Tensor:
    # A left child of several words must be a phrase. A right one may be a run of siblings.
    odds = (space.bonus * _COOLNESS[0] // _COOLNESS[1]).triu(2)
    return torch.stack([odds, odds.clamp(min=0)], -1)


def cooled_by_kernel(space: PackedSpace | ParseSpace) -> Tensor:
    from evotorch_nlp_kernels.cuda.parsing import guides

    return guides.cooled(space.layout, space.bonus, _COOLNESS)


COOLING = KernelCheck("cooling", lambda runtime: [cooled(sample_space(runtime))])


@cooled.triton(COOLING)
def _(space: ParseSpace) -> Tensor:
    return cooled_by_kernel(space).view(*space.bonus.shape, 2)
