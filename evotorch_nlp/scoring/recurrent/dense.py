"""A dense layer in integers."""

from functools import cached_property

import torch
from torch import Tensor

from evotorch_nlp_kernels.cpu import recurrent as kernels
from evotorch_nlp_kernels.cpu.matrices import strips
from evotorch_nlp_kernels.cpu.recurrent import ACTIVE_BITS, MOST_INPUT, STATE_BITS, WEIGHT_BITS

from ...runtime.choice import Runtime
from ...runtime.kernel_check import KernelCheck
from ...runtime.operation import Operation
from ...storage import Tensors
from ...table.arrays import Array
from ..products import Factor
from ..samples import sample_layer, sample_weights

_COARSER = STATE_BITS - ACTIVE_BITS


class Dense:
    """An integer layer, with the tensors `weight [inputs, outputs]` and `bias [outputs]`.

    A rectified layer takes int16 with STATE_BITS after the point, such as a BiLSTM's states, and
    gives int16 with ACTIVE_BITS. The other kind takes those, and gives int32 with STATE_BITS.
    """

    def __init__(self, tensors: Tensors, is_rectified: bool) -> None:
        self.weight, self.is_rectified = tensors["weight"], is_rectified
        self.shift = WEIGHT_BITS + (_COARSER if is_rectified else -_COARSER)
        bias = tensors["bias"] if is_rectified else tensors["bias"] >> _COARSER
        self.offsets = bias + (1 << self.shift - 1)
        """What is added to the products, so that the shift rounds them."""

    @cached_property
    def _factor(self) -> Factor:
        return Factor(self.weight)

    @cached_property
    def _strips(self) -> Array:
        return strips(self.weight.numpy())

    def __call__(self, x: Tensor, runtime: Runtime) -> Tensor:
        """`[..., outputs]` from `x [..., inputs]`."""
        return _dense(runtime, self, x)


@Operation
def _dense(runtime: Runtime, layer: Dense, x: Tensor) -> Tensor:
    sums = (layer._factor.times(x) + layer.offsets) >> layer.shift
    return sums.clamp_(0, MOST_INPUT).short() if layer.is_rectified else sums


@_dense.numba
def _(runtime: Runtime, layer: Dense, x: Tensor) -> Tensor:
    inputs = x.flatten(0, -2).contiguous().numpy()
    own = layer._strips, layer.offsets.numpy(), inputs, layer.shift, layer.is_rectified
    return torch.from_numpy(kernels.dense(*own)).view(*x.shape[:-1], len(layer.offsets))


def _check(runtime: Runtime) -> list[Tensor]:
    device, found = runtime.device, []
    x = sample_weights(0, 512, torch.int16, 3, 7, 74).to(device)
    for seed, (outputs, is_rectified) in enumerate([(22, True), (5, False)]):
        x = Dense(sample_layer(seed, x.shape[-1], outputs, device), is_rectified)(x, runtime)
        found.append(x)
    return found


DENSE_LAYER = KernelCheck("dense layer", _check)


@_dense.triton(DENSE_LAYER)
def _(runtime: Runtime, layer: Dense, x: Tensor) -> Tensor:
    from evotorch_nlp_kernels.cuda.products import Layer, dense

    own = Layer(layer.weight, layer.offsets, layer.shift)
    return dense(own._replace(low=0, high=MOST_INPUT) if layer.is_rectified else own, x)
