"""The window network fused with pruning: feature hashes in, a lattice out.

Stored models depend on the constants here. Six shares fit in 16 bits, and sums fit in 32.
"""

from typing import NamedTuple

import numpy as np

from .context import MOST_HIDDEN, Context, Workspace, look_again, workspace
from .jit import Array, Kernel, helper, inline, kernel, spread, work_space
from .memo import Memo, Memos, recall
from .population import Lattice
from .shortlist import Limits, shortlist
from .simd import ROW_BYTES, TILE, aligned, inputs, multiply, prefetch, sum_rows, tiles
from .vectors import add_tile

WINDOW = 5
FIRST_SHIFT = 10
MOST_SHARE = 5400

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
    """Filled up to whole tiles."""
    tags: int
    context: Context


class Chain(NamedTuple):
    types: Array
    cases: Array
    starts: Array
    lengths: Array


def directory(keys: Array) -> tuple[Array, int]:
    """A `Network`'s directory and shift, for any sorted keys."""
    bits = max(len(keys).bit_length(), 1)
    sizes = np.bincount((keys >> 64 - bits) + (1 << bits - 1) + 1, minlength=(1 << bits) + 1)
    return sizes.cumsum(dtype=np.int32), 64 - bits


def arrange(
    keys: Array,
    embeddings: Array,
    first: Array,
    cases: Array,
    second: Array,
    bias: Array,
    context: Context,
) -> Network:
    """Lay a network's arrays out for the kernels."""
    layers = tiles(np.concatenate(first, axis=1)), cases, tiles(second)
    rows, width = embeddings.shape
    table = aligned((rows + 1, width + -width % ROW_BYTES), np.int8)
    table[rows:] = table[:, width:] = 0
    table[:rows, :width] = embeddings
    lookup = np.append(keys, np.iinfo(np.int64).max), *directory(keys), table
    parts = *lookup, *layers, np.pad(bias, (0, -len(bias) % TILE)), len(bias), context
    return Network(*parts)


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
    words: Array,
    places: Array,
    rows: Array,
    vectors: Array,
    sums: Array,
    shares: Array,
) -> None:
    """Some words' shares of the first layer at each place in the window, into their `places`."""
    for block in range(0, len(words), _BLOCK):
        count = min(_BLOCK, len(words) - block)
        for i in range(count):
            _find(network, keys[words[block + i]], rows[i])
        for slot in range(0 if words[block] else rows.shape[1]):
            rows[0, slot] = slot == 0  # The gap
        for i in range(count):
            sum_rows(network.embeddings, rows[i], vectors[i])
        for tile in range(len(network.first)):
            for i in range(count):
                multiply(vectors[i], network.first[tile], sums)
                out = shares[places[words[block + i]], tile * TILE :]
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
    network: Network, shares: Array, rows: Array, at: int, bias: Array, hidden: Array, out: Array
) -> None:
    """`rows [N]` says where in `shares` each position's word is."""
    a, b, c = shares[rows[at - 2], 0], shares[rows[at - 1], 1], shares[rows[at], 2]
    prefetch(shares[rows[min(at + 4, len(rows) - 1)]])
    d, e = shares[rows[at + 1], 3], shares[rows[at + 2], 4]
    for j in range(len(bias)):
        total = np.int16(bias[j] + a[j] + b[j] + c[j] + d[j] + e[j])
        hidden[j] = min(max(total, np.int16(0)), np.int16(MOST_HIDDEN))
    for tile in range(len(network.second)):
        multiply(hidden, network.second[tile], out[tile * TILE :])
        add_tile(out[tile * TILE :], network.bias[tile * TILE :])


@helper
def score_sentence(
    network: Network, shares: Array, rows: Array, chain: Chain, sentence: int, space: Workspace
) -> None:
    """Fill `space.scores`."""
    start, length = chain.starts[sentence], chain.lengths[sentence]
    bias = network.cases[_case(chain, start, start + length)]
    for i in range(length):
        _token(network, shares, rows, start + i, bias, space.hidden[i + 1], space.scores[i])
    if len(network.context.doubts):
        look_again(network.context, space, length)


@kernel
def _score(
    network: Network,
    shares: Array,
    rows: Array,
    chain: Chain,
    limits: Limits,
    first: int,
    last: int,
    space: Workspace,
    lattice: Lattice,
) -> None:
    for sentence in range(first, last):
        score_sentence(network, shares, rows, chain, sentence, space)
        for i in range(chain.lengths[sentence]):
            shortlist(space.scores[i], limits, chain.starts[sentence] + i, lattice)


@kernel
def _score_all(
    network: Network,
    shares: Array,
    rows: Array,
    chain: Chain,
    first: int,
    last: int,
    space: Workspace,
    found: Array,
) -> None:
    for sentence in range(first, last):
        score_sentence(network, shares, rows, chain, sentence, space)
        for i in range(chain.lengths[sentence]):
            for tag in range(found.shape[1]):
                found[chain.starts[sentence] + i, tag] = space.scores[i, tag]


@kernel
def _as_gaps(tables: Array, sizes: Array, gap: int) -> None:
    """Make each gene of a lattice a gap. `tables` are its symbols, scores and weights."""
    for position in range(len(sizes)):
        tables[0, position, 0], sizes[position] = gap, 1


def _projection_space(words: int, slots: int, width: int) -> tuple[Array, Array, Array]:
    return np.empty((words, slots), np.int64), inputs(words, width), np.empty(TILE, np.int32)


def _shares(
    network: Network, memo: Memo, shares: Array, keys: Array, chain: Chain, threads: int
) -> tuple[Array, Array]:
    """The table as `[rows, WINDOW, H]`, with every word in it, and each position's row `[N]`."""
    places, missing = np.empty(len(keys), np.int32), np.empty(len(keys), np.int32)

    def project(first: int, last: int) -> None:
        space = work_space(_projection_space, _BLOCK, keys.shape[1], network.embeddings.shape[1])
        _project(network, keys, missing[first:last], places, *space, shares)

    if count := recall(memo, keys, places, missing):
        spread(project, count, 500, threads)
    return shares.reshape(len(shares), WINDOW, -1), places.take(chain.types)


def _workspace(network: Network, chain: Chain, first: int, last: int) -> Workspace:
    longest = max([0, *chain.lengths[first:last].tolist()])
    context, units, columns = network.context, network.cases.shape[1], len(network.second) * TILE
    read, mixed = 2 * context.mixing.shape[1], len(context.mixing_bias)
    return work_space(workspace, longest, units, columns, read, mixed)


def lattice(
    network: Network,
    memos: Memos,
    keys: Array,
    chain: Chain,
    limits: Limits,
    most: int,
    threads: int,
    shortlists: Kernel = _score,
) -> Lattice:
    """The `most` best tags of each token. Gaps get the tag after the last.

    `shortlists` takes the place of `_score`, for a network whose outputs are not the tags' scores.
    """
    positions, borrowed = len(chain.types), memos.borrow(*keys.shape)
    shares = _shares(network, *borrowed, keys, chain, threads)
    tables, sizes = np.zeros((3, positions, most), np.int32), np.empty(positions, np.int32)
    found = Lattice(tables[0], tables[1], tables[2], sizes)
    _as_gaps(tables, sizes, limits.masks.shape[1])

    def score(first: int, last: int) -> None:
        space = _workspace(network, chain, first, last)
        shortlists(network, *shares, chain, limits, first, last, space, found)

    spread(score, len(chain.starts), 2000 * len(chain.starts) // positions, threads)
    memos.give_back(*borrowed)
    return found


def all_scores(network: Network, memos: Memos, keys: Array, chain: Chain, threads: int) -> Array:
    """`[N, T]` int32: every tag's score, with 0 in the gaps."""
    borrowed = memos.borrow(*keys.shape)
    shares = _shares(network, *borrowed, keys, chain, threads)
    found = np.zeros((len(chain.types), network.tags), np.int32)

    def score(first: int, last: int) -> None:
        space = _workspace(network, chain, first, last)
        _score_all(network, *shares, chain, first, last, space, found)

    spread(score, len(chain.starts), 2000 * len(chain.starts) // len(found), threads)
    memos.give_back(*borrowed)
    return found
