"""The window network: gathering word vectors, and summing their shares into a hidden layer."""

from typing import NamedTuple

import torch
import triton
import triton.language as tl
from torch import Tensor
from triton.language import tensor as Tile

from ...cpu import context, window
from ..launch import Shape, launch, next_power_of_2, row_shape, whole
from ..products import Layer, dense
from ..tiles import clamp, count, find, items, last_up_to

_WINDOW, _MOST_HIDDEN = tl.constexpr(window.WINDOW), tl.constexpr(context.MOST_HIDDEN)


class Chain(NamedTuple):
    positions: int
    sentences: int
    types: Tensor
    starts: Tensor
    lengths: Tensor


class Network(NamedTuple):
    keys: Tensor
    embeddings: Tensor
    first: Layer
    """From a word's vector to its share at each place of the window."""
    cases: Tensor
    second: Layer


def arrange(
    keys: Tensor, embeddings: Tensor, first: Tensor, cases: Tensor, second: Tensor, bias: Tensor
) -> Network:
    side_by_side, most = first.transpose(0, 1).flatten(1).contiguous(), window.MOST_SHARE
    half = bias.new_full(side_by_side.shape[1:], 1 << window.FIRST_SHIFT - 1)
    shares = Layer(side_by_side, half, window.FIRST_SHIFT, -most, most)
    return Network(keys, embeddings, shares, cases, Layer(second, bias))


@triton.jit
def vectors_kernel(
    sizes: Tile,
    p_known: Tile,
    p_embeddings: Tile,
    p_keys: Tile,
    p_vectors: Tile,
    B: tl.constexpr,
    P: tl.constexpr,
    G: tl.constexpr,
) -> None:
    """The rows of the tile are a word's features, of which there are at most P."""
    words, slots, known, width = whole(sizes[0]), whole(sizes[1]), whole(sizes[2]), whole(sizes[3])
    word, slot = items(B)[:, None, None], tl.arange(0, P)[None, :, None]
    is_feature = (word < words) & (slot < slots)
    place = find(p_known, known, tl.load(p_keys + word * slots + slot, is_feature, 0))
    row = tl.where(word == 0, (slot == 0).to(tl.int64), tl.where(place < 0, 0, place + 2))
    for at in range(0, width, G):
        unit = at + tl.arange(0, G)[None, None, :]
        parts = tl.load(p_embeddings + row * width + unit, is_feature & (unit < width), 0)
        total = tl.sum(parts.to(tl.int32), 1, keep_dims=True)
        tl.store(p_vectors + word * width + unit, total, (word < words) & (unit < width))


@triton.jit
def cases_kernel(
    chain: Chain, p_cases: Tile, p_found: Tile, B: tl.constexpr, G: tl.constexpr
) -> None:
    sentence = items(B)[:, None]
    is_real = sentence < whole(chain.sentences)
    start = tl.load(chain.starts + sentence, is_real, 0)
    length = tl.load(chain.lengths + sentence, is_real, 0)
    upper, lower = length * 0, length * 0
    for at in range(0, tl.max(length), G):
        i = at + tl.arange(0, G)[None, :]
        cases = tl.load(p_cases + tl.load(chain.types + start + i, i < length, 0), i < length, 0)
        upper, lower = upper + count(cases & 1, 1), lower + count(cases & 2, 1)
    tl.store(p_found + sentence, tl.minimum(upper, 1) + 2 * tl.minimum(lower, 1), is_real)


@triton.jit
def hidden_kernel(
    chain: Chain,
    units: Tile,
    p_shares: Tile,
    p_cases: Tile,
    p_biases: Tile,
    p_hidden: Tile,
    B: tl.constexpr,
    G: tl.constexpr,
) -> None:
    position, width = items(B)[:, None], whole(units)
    is_real = position < whole(chain.positions)
    is_token = tl.load(chain.types + position, is_real, 0) > 0
    case = tl.load(
        p_cases + last_up_to(chain.starts, whole(chain.sentences), position), is_token, 0
    )
    for at in range(0, width, G):
        unit = at + tl.arange(0, G)[None, :]
        wanted = is_token & (unit < width)
        total = tl.load(p_biases + case * width + unit, wanted, 0)
        for place in tl.static_range(_WINDOW):
            word = tl.load(chain.types + position + (place - _WINDOW // 2), is_token, 0)
            row = word.to(tl.int64) * _WINDOW + place
            total += tl.load(p_shares + row * width + unit, wanted, 0)
        found = clamp(total, 0, _MOST_HIDDEN)
        tl.store(p_hidden + position * width + unit, found, is_real & (unit < width))


def hidden_layer(network: Network, keys: Tensor, cases: Tensor, chain: Chain) -> Tensor:
    """`[N, H]` int16, from the features of word types. The gaps get zeros."""
    (words, slots), device = keys.shape, keys.device
    width, units = network.embeddings.shape[1], network.cases.shape[1]
    vectors = keys.new_empty(words, width, dtype=torch.int16)
    # A chunker has more features than a tagger, and must use the variant that was checked.
    shape = Shape(1, max(32, next_power_of_2(slots)), 32).widened(words, 512)
    tables = network.keys, network.embeddings, keys, vectors
    launch(vectors_kernel, words, shape, device, (words, slots, len(network.keys), width), *tables)

    own, sentences = cases.new_empty(chain.sentences), chain.sentences
    launch(cases_kernel, sentences, row_shape(sentences), device, chain, cases, own)
    hidden = vectors.new_empty(chain.positions, units)
    arguments = chain, units, dense(network.first, vectors), own, network.cases, hidden
    launch(hidden_kernel, chain.positions, row_shape(chain.positions, 64), device, *arguments)
    return hidden
