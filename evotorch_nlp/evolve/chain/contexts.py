"""The context table of Araujo (2002, 2003): how often each symbol stands in each context.

Backing off drops the rightmost symbol, then the leftmost, in turn, so a gene's contexts are
nested. They are stored as paths in a trie that adds symbols in the opposite order. A key is a
node and one symbol, and cannot overflow however wide the context or large the alphabet.
"""

import torch
from torch import Tensor

from evotorch_nlp_kernels.cpu import fitness as kernels

DENSE_CELLS = 1 << 20
RARE_SHARE = 20
"""The optional cut drops a context seen less than a twentieth as often as its symbol's first."""


class SparseTable:
    """A sparse matrix of positive integers: dense in its first rows, sorted keys after them."""

    def __init__(self, keys: Tensor, values: Tensor, rows: int, width: int, cells: int) -> None:
        """`keys` are `row * width + column`, ascending. Absent cells read as 0."""
        self.width, self.keys, self.values = width, keys, values
        self.rows = torch.searchsorted(keys, torch.arange(rows + 1, device=keys.device) * width)
        self.dense = values.new_zeros(min(rows * width, cells))
        small = keys < len(self.dense)
        self.dense[keys[small]] = values[small]

    def __call__(self, row: Tensor, column: Tensor) -> Tensor:
        key = row * self.width + column
        if len(self.dense) == (len(self.rows) - 1) * self.width:
            return self.dense.take(key).long()
        at = torch.searchsorted(self.keys, key.contiguous()).clamp(max=len(self.keys) - 1)
        return self.values[at].long() * (self.keys[at] == key)

    def arrays(self) -> kernels.Table:
        tensors = self.dense, self.rows, self.keys, self.values
        return kernels.Table(self.width, *(tensor.numpy() for tensor in tensors))


def growth_order(left: int, right: int) -> list[int]:
    """A context's offsets from the gene, in the reverse of the order that backing off drops."""
    dropped = []
    for step in range(max(left, right)):
        dropped += [right - step] * (step < right) + [step - left] * (step < left)
    return dropped[::-1]


def count_contexts(
    chain: Tensor, alphabet: int, left: int, right: int, rare_cut: bool
) -> dict[str, Tensor]:
    """The tensors of a `ContextTable`, from symbols `[N]`.

    In the chain, `alphabet` fills the gaps and -1 marks a symbol that is not known.
    """
    width = alphabet + 2
    at = ((chain >= 0) & (chain < alphabet)).nonzero()[:, 0]
    node = torch.zeros_like(at)
    # Every symbol counts at least once in the empty context, so that backing off ends there.
    keys = [torch.arange(alphabet)]
    counts = [torch.bincount(chain[at], minlength=alphabet).clamp(min=1)]
    edges = [at[:0]]
    for offset in growth_order(left, right):
        known = chain[at + offset] >= 0
        at, node = at[known], node[known]
        level, node = (node * width + chain[at + offset]).unique(return_inverse=True)
        node += 1 + sum(map(len, edges))
        edges.append(level)
        key, count = (node * width + chain[at]).unique(return_counts=True)
        keys.append(key)
        counts.append(count)
    if rare_cut and left + right:
        symbol = keys[-1] % width
        most = torch.zeros_like(counts[0]).scatter_reduce(0, symbol, counts[-1], "amax")
        common = RARE_SHARE * counts[-1] >= most[symbol]
        keys[-1], counts[-1] = keys[-1][common], counts[-1][common]
    # A context's total is kept under the gap symbol, which is never counted itself.
    key, count = torch.cat(keys), torch.cat(counts)
    key, cell = torch.cat([key, key - key % width + alphabet]).unique(return_inverse=True)
    count = torch.zeros_like(key).index_add(0, cell, count.repeat(2))
    return {"edges": torch.cat(edges), "keys": key, "counts": count}


class ContextTable:
    """Occurrences of symbols in contexts of `left` and `right` symbols, and in all shorter ones."""

    def __init__(
        self, tensors: dict[str, Tensor], alphabet: int, left: int, right: int, dense_cells: int = 0
    ) -> None:
        edges = tensors["edges"]
        shape = len(edges) + 1, alphabet + 2, dense_cells or DENSE_CELLS
        self.alphabet, self.left, self.right = alphabet, left, right
        self.offsets = growth_order(left, right)
        nodes = torch.arange(1, len(edges) + 1, device=edges.device)
        self.children = SparseTable(edges, nodes, *shape)
        self.counts = SparseTable(tensors["keys"], tensors["counts"], *shape)

    def descend(self, symbols: Tensor, own: Tensor) -> Tensor:
        """The node of the widest context in which each symbol of `own [..., W]` occurs.

        The contexts are read from `symbols [..., left + W + right]`.
        """
        node = torch.zeros_like(own)
        found = torch.ones_like(own, dtype=torch.bool)
        for offset in self.offsets:
            child = self.children(node, symbols.narrow(-1, self.left + offset, own.shape[-1]))
            found = found & (child > 0) & (self.counts(child, own) > 0)
            node = torch.where(found, child, node)
        return node
