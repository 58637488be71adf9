"""Frozen linear layers for the CPU, whose weights oneDNN has laid out once for its products."""

from functools import cache
from typing import Any

import torch
from torch import Tensor, nn

_USUAL_ROWS = 256


def _packed(weight: Tensor) -> Tensor:
    return torch.ops.mkldnn._reorder_linear_weight(weight.contiguous(), _USUAL_ROWS)


def _product(inputs: Tensor, packed: Tensor, bias: Tensor | None) -> Tensor:
    own = inputs.to(packed.dtype).contiguous()
    return torch.ops.mkldnn._linear_pointwise(own, packed, bias, "none", [], "").to(inputs.dtype)


@cache
def can_pack() -> bool:
    """These operators are not in torch's public interface, so they are tried first."""
    weight = torch.arange(12.0, dtype=torch.float32, device="cpu").view(3, 4)
    try:
        return torch.equal(_product(weight, _packed(weight), None), weight @ weight.T)
    except (AttributeError, RuntimeError, TypeError):
        return False


@cache
def fast_type() -> torch.dtype:
    """bfloat16 if the processor has instructions for it. Without them it is the slower type."""
    flags = ("_is_avx512_bf16_supported", "_is_amx_tile_supported")
    is_native = any(getattr(torch.cpu, name, bool)() for name in flags)
    return torch.bfloat16 if is_native and can_pack() else torch.float32


class _Frozen(torch.autograd.Function):
    @staticmethod
    def forward(ctx: Any, inputs: Tensor, layer: "PackedLinear") -> Tensor:
        ctx.layer = layer
        return _product(inputs, layer.packed, layer.offsets)

    @staticmethod
    def backward(ctx: Any, gradient: Tensor) -> tuple[Tensor, None]:
        return _product(gradient, ctx.layer.transposed, None), None


class PackedLinear(nn.Module):
    """It computes `linear(inputs, weight, layer.bias)`, with products in the weight's type."""

    def __init__(self, layer: nn.Linear, weight: Tensor, passes_gradients: bool = False) -> None:
        super().__init__()
        self.weight, self.bias = layer.weight, layer.bias  # Some encoders look at their type.
        self.packed = _packed(weight)
        self.offsets = None if layer.bias is None else layer.bias.detach().to(weight.dtype)
        self.transposed = _packed(weight.T) if passes_gradients else None

    def forward(self, inputs: Tensor) -> Tensor:
        if inputs.requires_grad:
            return _Frozen.apply(inputs, self)
        return _product(inputs, self.packed, self.offsets)
