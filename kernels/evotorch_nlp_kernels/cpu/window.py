"""The window network fused with pruning: feature hashes in, a lattice out.

Stored models depend on the constants here. Six shares fit in 16 bits, and sums fit in 32.
"""

from typing import NamedTuple

import numpy as np

from .jit import Array, inline, kernel, spread
from .population import Lattice
from .shortlist import Limits, shortlist
from .simd import ROW_BYTES, TILE, aligned, inputs, multiply, prefetch, sum_rows, tiles

WINDOW = 5
FIRST_SHIFT = 10
MOST_SHARE = 5400
MOST_HIDDEN = 4095

_BLOCK = 32


class Network(NamedTuple):
    keys: Array
    """Sorted, and then the largest number, which ends every search."""
    directory: Array
    """Where the keys with each value of their top `64 - shift` bits begin."""
    shift: int
    embeddings: Array
    first: Array
    cases: Array
    second: Array
    bias: Array


class Chain(NamedTuple):
    types: Array
    cases: Array
    starts: Array
    lengths: Array


def directory(keys: Array) -> tuple[Array, int]:
    """A `Network`'s directory and shift, for any sorted keys."""
    bits = max(len(keys).bit_length(), 1)
    index = np.searchsorted(keys >> 64 - bits, np.arange((1 << bits) + 1) - (1 << bits - 1))
    return index.astype(np.int32), 64 - bits


def arrange(
    keys: Array, embeddings: Array, first: Array, cases: Array, second: Array, bias: Array
) -> Network:
    """Lay a network's arrays out for the kernels."""
    layers = tiles(np.concatenate(first, axis=1)), cases, tiles(second), bias
    rows, width = embeddings.shape
    table = aligned((rows + 1, width + -width % ROW_BYTES), np.int8)
    table[:] = 0
    table[:rows, :width] = embeddings
    return Network(np.append(keys, np.iinfo(np.int64).max), *directory(keys), table, *layers)


@inline
def _find(network: Network, keys: Array, rows: Array) -> None:
    """The embedding rows of a word's features, asked for ahead of their use."""
    for slot in range(len(keys)):
        key = keys[slot]
        bucket = np.uint64((key >> network.shift) + (len(network.directory) >> 1))
        at = np.uint64(network.directory[bucket])
        at += np.uint64(network.keys[at] < key)
        while network.keys[at] < key:
            at += np.uint64(1)
        rows[slot] = (at + np.uint64(2)) * np.uint64(network.keys[at] == key)
        prefetch(network.embeddings[rows[slot]])


@kernel
def _project(
    network: Network,
    keys: Array,
    first: int,
    last: int,
    rows: Array,
    vectors: Array,
    sums: Array,
    shares: Array,
) -> None:
    """Each word type's share of the first layer, at each place in the window."""
    for block in range(first, last, _BLOCK):
        count = min(_BLOCK, last - block)
        for i in range(count):
            _find(network, keys[block + i], rows[i])
        for slot in range(0 if block else rows.shape[1]):
            rows[0, slot] = slot == 0  # The gap
        for i in range(count):
            sum_rows(network.embeddings, rows[i], vectors[i])
        for tile in range(len(network.first)):
            for i in range(count):
                multiply(vectors[i], network.first[tile], sums)
                out = shares[block + i, tile * TILE :]
                for j in range(TILE):
                    share = np.int32(sums[j] + (1 << FIRST_SHIFT - 1)) >> np.int32(FIRST_SHIFT)
                    out[j] = min(max(np.int32(share), np.int32(-MOST_SHARE)), np.int32(MOST_SHARE))


@inline
def _case(chain: Chain, start: int, end: int) -> int:
    case = 0
    for at in range(start, end):
        case |= chain.cases[chain.types[at]]
    return case


@inline
def _token(
    network: Network, shares: Array, types: Array, at: int, bias: Array, hidden: Array, out: Array
) -> None:
    a, b, c = shares[types[at - 2], 0], shares[types[at - 1], 1], shares[types[at], 2]
    prefetch(shares[types[min(at + 4, len(types) - 1)]])
    d, e = shares[types[at + 1], 3], shares[types[at + 2], 4]
    for j in range(len(bias)):
        total = np.int16(bias[j] + a[j] + b[j] + c[j] + d[j] + e[j])
        hidden[j] = min(max(total, np.int16(0)), np.int16(MOST_HIDDEN))
    for tile in range(len(network.second)):
        multiply(hidden, network.second[tile], out[tile * TILE :])
    for tag in range(len(network.bias)):
        out[tag] += network.bias[tag]


@kernel
def _score(
    network: Network,
    shares: Array,
    chain: Chain,
    limits: Limits,
    first: int,
    last: int,
    hidden: Array,
    scores: Array,
    lattice: Lattice,
) -> None:
    for sentence in range(first, last):
        start, end = chain.starts[sentence], chain.starts[sentence] + chain.lengths[sentence]
        bias = network.cases[_case(chain, start, end)]
        for at in range(start, end):
            _token(network, shares, chain.types, at, bias, hidden, scores)
            shortlist(scores, limits, at, lattice)


@kernel
def _score_all(
    network: Network,
    shares: Array,
    chain: Chain,
    first: int,
    last: int,
    hidden: Array,
    scores: Array,
    found: Array,
) -> None:
    for sentence in range(first, last):
        start, end = chain.starts[sentence], chain.starts[sentence] + chain.lengths[sentence]
        bias = network.cases[_case(chain, start, end)]
        for at in range(start, end):
            _token(network, shares, chain.types, at, bias, hidden, scores)
            for tag in range(found.shape[1]):
                found[at, tag] = scores[tag]


def _shares(network: Network, keys: Array, threads: int) -> Array:
    units = network.cases.shape[1]
    shares = aligned((len(keys), WINDOW * units), np.int16)

    def project(first: int, last: int) -> None:
        vectors = inputs(_BLOCK, network.embeddings.shape[1])
        rows = np.empty((_BLOCK, keys.shape[1]), np.int64)
        _project(network, keys, first, last, rows, vectors, np.empty(TILE, np.int32), shares)

    spread(project, len(keys), 500, threads)
    return shares.reshape(-1, WINDOW, units)


def lattice(
    network: Network, keys: Array, chain: Chain, limits: Limits, most: int, threads: int
) -> Lattice:
    """The `most` best tags of each token. Gaps get the tag after the last."""
    units, positions = network.cases.shape[1], len(chain.types)
    shares = _shares(network, keys, threads)
    symbols, scores, weights = np.zeros((3, positions, most), np.int32)
    symbols[:, 0] = len(network.bias)
    found = Lattice(symbols, scores, weights, np.ones(positions, np.int32))

    def score(first: int, last: int) -> None:
        space = inputs(1, units)[0], np.empty(len(network.second) * TILE, np.int32)
        _score(network, shares, chain, limits, first, last, *space, found)

    spread(score, len(chain.starts), 2000 * len(chain.starts) // positions, threads)
    return found


def all_scores(network: Network, keys: Array, chain: Chain, threads: int) -> Array:
    """`[N, T]` int32: every tag's score, with 0 in the gaps."""
    shares = _shares(network, keys, threads)
    found = np.zeros((len(chain.types), len(network.bias)), np.int32)

    def score(first: int, last: int) -> None:
        hidden = inputs(1, network.cases.shape[1])[0]
        scores = np.empty(len(network.second) * TILE, np.int32)
        _score_all(network, shares, chain, first, last, hidden, scores, found)

    spread(score, len(chain.starts), 2000 * len(chain.starts) // len(found), threads)
    return found
