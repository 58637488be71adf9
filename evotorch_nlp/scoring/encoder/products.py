"""Frozen linear layers. On the CPU, oneDNN has laid out their weights once for its products."""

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


def _has(*instructions: str) -> bool:
    return any(getattr(torch.cpu, f"_is_{name}_supported", bool)() for name in instructions)


@cache
def fast_type() -> torch.dtype:
    """bfloat16 if the processor has instructions for it. Without them it is the slower type."""
    is_native = _has("avx512_bf16", "amx_tile")
    return torch.bfloat16 if is_native and can_pack() else torch.float32


def frozen(
    layer: nn.Linear, weight: Tensor, device: torch.device, is_fast: bool, peaks: Tensor | None
) -> nn.Module:
    """A layer with this weight, for use on a device. `peaks` are its usual largest inputs."""
    if device.type != "cpu" and is_fast:
        return HalfLinear(layer, weight)
    if is_fast and fast_type() == torch.float32 and peaks is not None and can_use_bytes():
        return ByteLinear(layer, weight, peaks)
    if device.type == "cpu" and can_pack():
        return PackedLinear(layer, weight.to(fast_type()) if is_fast else weight)
    layer.weight = nn.Parameter(weight, requires_grad=False)
    return layer


class HalfLinear(nn.Module):
    """Its product is in float16. What lies between the products stays in float32."""

    half_weight: Tensor

    def __init__(self, layer: nn.Linear, weight: Tensor) -> None:
        super().__init__()
        self.weight, self.bias = weight.new_empty(0), layer.bias  # Some encoders look at its type.
        self.register_buffer("half_weight", weight.half())

    def forward(self, inputs: Tensor) -> Tensor:
        found = nn.functional.linear(inputs.half(), self.half_weight).to(inputs.dtype)
        return found if self.bias is None else found + self.bias


class ByteLinear(nn.Module):
    """Its product is in int8. Each row of the weight has its own scale, and so has each input.

    A few of an encoder's dimensions are far larger than the rest, and would take up all the bits.
    So half of each dimension's usual `peaks` is moved into the weight (Xiao et al. 2023).
    """

    def __init__(self, layer: nn.Linear, weight: Tensor, peaks: Tensor) -> None:
        super().__init__()
        self.weight, self.bias = layer.weight, layer.bias  # Some encoders look at their type.
        weight, peaks = weight.detach(), peaks.clamp(min=peaks.median().item() + 1e-12)
        self.evening = (weight.abs().amax(0).clamp(min=1e-6) / peaks).sqrt()
        weight = weight / self.evening
        # Without VNNI two products are added in 16 bits, which weights of 8 bits would overflow.
        self.scales = (weight.abs().amax(1) / (127 if _has("vnni") else 63)).clamp(min=1e-12)
        self.zeros = torch.zeros_like(self.scales, dtype=torch.int64)
        whole = (weight / self.scales[:, None]).round().to(torch.int8)
        self.sums = whole.sum(1) * self.scales
        self.packed = torch.ops.onednn.qlinear_prepack(whole, [_USUAL_ROWS, weight.shape[1]])

    def forward(self, inputs: Tensor) -> Tensor:
        rows = inputs.flatten(0, -2) * self.evening
        low = rows.amin(1, keepdim=True)
        steps = ((rows.amax(1, keepdim=True) - low) / 255).clamp_(min=1e-12)
        whole = rows.sub_(low - steps / 2).div_(steps).clamp_(max=255).to(torch.uint8)
        weights = self.packed, self.scales, self.zeros, None
        found = torch.ops.onednn.qlinear_pointwise(
            whole, 1.0, 0, *weights, 1.0, 0, torch.float32, "none", [], ""
        )
        found.mul_(steps).addcmul_(low, self.sums)
        return (found if self.bias is None else found.add_(self.bias)).unflatten(
            0, inputs.shape[:-1]
        )


@cache
def can_use_bytes() -> bool:
    """These operators are not public either, so they are tried at the ends of their range."""
    weight = torch.ones(3, 64, dtype=torch.float32, device="cpu")
    try:
        inputs = weight * (torch.arange(64, device="cpu") > 0)
        found = ByteLinear(nn.Linear(64, 3, False, "meta"), weight, weight[0])(inputs)
        return _has("avx2") and torch.allclose(found, inputs @ weight.T)
    except (AttributeError, RuntimeError, TypeError):
        return False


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
