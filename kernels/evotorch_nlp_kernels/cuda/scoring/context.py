"""The second look. Every token gets it, and those that were sure keep their first scores."""

from typing import NamedTuple

import torch
import triton
import triton.language as tl
from torch import Tensor
from triton.language import tensor as Tile

from ...cpu import context
from ..launch import Shape, launch, row_shape, whole
from ..products import Layer, dense
from ..tiles import count, items
from .window import Chain

_SUMMARY = tl.constexpr(context.SUMMARY)
_LOWEST = tl.constexpr(-(1 << 31))


class Context(NamedTuple):
    gates: Layer
    mixing: Layer
    last: Layer
    doubt: Tensor


def arrange(
    gates: Tensor,
    gate_bias: Tensor,
    mixing: Tensor,
    mixing_bias: Tensor,
    last: Tensor,
    doubt: Tensor,
) -> Context:
    rectified = context.SHIFT, 0, context.MOST_HIDDEN
    layers = Layer(gates, gate_bias, *rectified), Layer(mixing, mixing_bias, *rectified)
    return Context(*layers, Layer(last, doubt.new_zeros(last.shape[1])), doubt)


@triton.jit
def summaries_kernel(chain: Chain, p_gates: Tile, p_around: Tile, B: tl.constexpr) -> None:
    """Half of the lanes walk a sentence from the left, and half from the right."""
    sentence, lane = items(B)[:, None], tl.arange(0, 2 * _SUMMARY)[None, :]
    is_real = sentence < whole(chain.sentences)
    start = tl.load(chain.starts + sentence, is_real, 0)
    length = tl.load(chain.lengths + sentence, is_real, 0)
    p_offers = p_gates + lane + lane // _SUMMARY * _SUMMARY
    summary = tl.full((B, 2 * _SUMMARY), 0, tl.int16)
    for i in range(tl.max(length)):
        position = start + tl.where(lane < _SUMMARY, i, length - 1 - i)
        tl.store(p_around + position * (2 * _SUMMARY) + lane, summary, i < length)
        p_offer = p_offers + position * (4 * _SUMMARY)
        fade = tl.load(p_offer + _SUMMARY, i < length, 0)
        summary = tl.maximum(summary - fade, tl.load(p_offer, i < length, 0))


@triton.jit
def correction_kernel(
    chain: Chain,
    tags: Tile,
    p_doubt: Tile,
    p_first: Tile,
    p_changes: Tile,
    p_scores: Tile,
    B: tl.constexpr,
    G: tl.constexpr,
) -> None:
    """The changes begin at position 1."""
    position, width, lane = items(B)[:, None], whole(tags), tl.arange(0, G)[None, :]
    is_real, cell = position < whole(chain.positions), position * width + lane
    top, rivals = tl.full((B, 1), _LOWEST, tl.int32), position * 0
    for at in range(0, width, G):
        scores = tl.load(p_first + cell + at, is_real & (at + lane < width), _LOWEST)
        top = tl.maximum(top, tl.max(scores, 1, keep_dims=True))
    least = top.to(tl.int64) - tl.load(p_doubt)
    for at in range(0, width, G):
        wanted = is_real & (at + lane < width)
        rivals += count(wanted & (tl.load(p_first + cell + at, wanted, 0) >= least), 1)
    is_unsure = (rivals > 1) & (tl.load(chain.types + position, is_real, 0) > 0)
    for at in range(0, width, G):
        wanted = is_real & (at + lane < width)
        change = tl.load(p_changes + cell + at - width, wanted & is_unsure, 0)
        tl.store(p_scores + cell + at, tl.load(p_first + cell + at, wanted, 0) + change, wanted)


def look_again(own: Context, chain: Chain, hidden: Tensor, first: Tensor) -> Tensor:
    """The scores `[N, T]`, from the `first` ones and the hidden layer, which is 0 in the gaps."""
    if not chain.sentences:
        return first
    (positions, units), device = hidden.shape, hidden.device
    around = hidden.new_zeros(positions, 2 * context.SUMMARY)
    shape = Shape(2, 1, 1).widened(chain.sentences, 1024)
    launch(
        summaries_kernel, chain.sentences, shape, device, chain, dense(own.gates, hidden), around
    )
    near = hidden.as_strided((positions - 2, 3 * units), (units, 1))  # Three rows in each.
    changes = dense(own.last, dense(own.mixing, torch.cat([near, around[1:-1]], 1)))
    scores = first.new_empty(first.shape)
    arguments = chain, first.shape[1], own.doubt, first, changes, scores
    launch(correction_kernel, positions, row_shape(positions), device, *arguments)
    return scores
