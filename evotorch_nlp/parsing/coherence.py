"""The coherence term of the learned fitness: a cost for children that are rarely neighbours.

The span network scores each phrase alone, so its best tree may have a verb straight under a noun
phrase. Here each two neighbouring children of a phrase, its edges included, have a cost under it.
A child is numbered 0 for an edge, then by the phrases' names, then by the tags, and last comes any
unknown tag. A parent is numbered 0 for the root, and then by the names.
"""

from collections import Counter
from collections.abc import Iterable, Sequence
from itertools import pairwise
from typing import NamedTuple

import numpy as np
import torch
from torch import Tensor

from evotorch_nlp_kernels.cpu.parsing import coherence as kernels
from evotorch_nlp_kernels.cpu.parsing.coherence import EDGE

from ..corpus.formats.ptb import Analysis
from ..evolve.fixed_point import NAT
from ..runtime.choice import Runtime
from ..runtime.operation import Operation
from .phrases import END, FIRST, LABEL, NO_NAME

COHERENCE = "coherence"
"""The tensor of a model file that has the costs. A model without it has no such term."""
COST_UNIT = NAT // 16
WEIGHT, LEAST_SHORTFALL, MOST_SHARE = 0.35, 3.0, 1e-5
"""A pair costs WEIGHT for each nat by which it is rarer than chance would make it. That must be
LEAST_SHORTFALL or more, and the pair at most MOST_SHARE of all. So a small treebank, or a rare tag,
gives little cost."""


def learned_costs(
    trees: Iterable[Analysis], names: Sequence[str], tags: Sequence[str], base: Tensor | None = None
) -> Tensor:
    """`[parents, children, children]` uint8, in COST_UNITs.

    A `base`'s costs stay for the pairs that the trees lack. Its names and tags come first here.
    """
    phrases = {name: number for number, name in enumerate(names, 1)}
    words = {tag: number for number, tag in enumerate(tags, 1 + len(names))}
    seen, size = Counter[tuple[int, int, int]](), 2 + len(names) + len(tags)
    for tree in trees:
        for parent, node in [(EDGE, tree.root), *((phrases.get(x.label), x) for x in tree.phrases)]:
            own = ((phrases if x.children else words).get(x.label, size - 1) for x in node.children)
            if parent is not None:
                seen.update((parent, *pair) for pair in pairwise([EDGE, *own, EDGE]))
    counts = np.zeros((1 + len(names), size, size))
    counts[tuple(np.array(list(seen)).T)] = list(seen.values())
    shares = counts.sum((0, 1)) / counts.sum()
    shares[-1] = 0
    expected = counts.sum((1, 2))[:, None, None] * shares[:, None] * shares
    shortfall = np.log((expected + 0.5) / (counts + 0.5))
    nats = (
        WEIGHT * shortfall * (shortfall >= LEAST_SHORTFALL) * (counts <= MOST_SHARE * counts.sum())
    )
    costs = (nats * NAT / COST_UNIT).round().clip(0, 255).astype(np.uint8)
    if base is not None:
        parents = np.arange(len(base))
        children = np.append(parents, 1 + len(names) + np.arange(base.shape[1] - len(base) - 1))
        cells = np.ix_(parents, children, children)
        costs[cells] = np.maximum(costs[cells], base.numpy()[:, :-1, :-1] * (counts[cells] == 0))
    return torch.from_numpy(costs)


class Coherence(NamedTuple):
    costs: Tensor
    parts: Tensor
    """[U, D]: each label's names, outermost first."""


@Operation
def incoherence(
    runtime: Runtime, model: Coherence, tags: Tensor, lengths: Tensor, spans: Tensor
) -> Tensor:
    """`[B, P]`: the costs as scores, for P trees of each sentence.

    `tags [B, L]` are numbered as children. `spans [B, P, G, 3]` are in preorder, and may have rows
    of label 0 anywhere.
    """
    names = model.parts[spans[..., LABEL]].flatten(2)
    first, end = (spans[..., x].repeat_interleave(model.parts.shape[1], 2) for x in (FIRST, END))
    word = torch.arange(tags.shape[1], device=tags.device).expand(*names.shape[:2], -1)
    whole = lengths[:, None, None].expand(-1, names.shape[1], 1)
    # The nodes are the root, the phrases and the words. A node's ancestors all come before it.
    kind = torch.cat([whole * EDGE, names + 1, tags[:, None].expand_as(word)], 2)
    first, end = torch.cat([whole * 0, first, word], 2), torch.cat([whole, end, word + 1], 2)
    is_node = torch.cat([whole > 0, names != NO_NAME, word < whole], 2)
    place, parents = torch.arange(kind.shape[2], device=tags.device), 1 + names.shape[2]
    size, is_parent = tags.shape[1] + 1, is_node[..., :parents].long()
    opened, closed = (
        kind.new_zeros(*kind.shape[:2], size).scatter_add_(2, x[..., :parents], is_parent).cumsum(2)
        for x in (first, end)
    )
    # A node's ancestors are the phrases that have opened before it, and have not closed.
    depth = torch.cat([is_parent.cumsum(2) - 1, opened[..., :-1]], 2) - closed.gather(2, first)
    # In the order of depth and first word, a node follows the sibling before it, and its parent
    # is the last node of the depth above that starts no later.
    keys = (depth * size + first).where(is_node, len(place) * size)
    ordered, order = keys.sort(dim=2, stable=True)
    previous, parent = (
        order.gather(2, (torch.searchsorted(ordered, x) - 1).clamp(min=0))
        for x in (keys, keys - size + 1)
    )
    parent, is_child = parent * (parent < parents), is_node & (place > 0)
    own, sibling = kind.gather(2, parent), kind.gather(2, previous)
    before = model.costs[own, sibling.where(first > first.gather(2, parent), EDGE), kind].long()
    after = model.costs[own, kind, EDGE] * (end == end.gather(2, parent))
    return ((before + after) * is_child).sum(2) * COST_UNIT


@incoherence.numba
def _(runtime: Runtime, model: Coherence, tags: Tensor, lengths: Tensor, spans: Tensor) -> Tensor:
    arrays = (tensor.contiguous().numpy() for tensor in (*model, tags, lengths, spans))
    return torch.from_numpy(kernels.tree_costs(*arrays) * COST_UNIT)
