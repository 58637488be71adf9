"""The best tree with one root under the arc scores alone. Its arcs may cross.

A word's head is counted from 1, and head 0 is the root.
"""

import torch
from torch import Tensor
from torch.nn.functional import pad

from evotorch_nlp_kernels.cpu.dependencies import spanning as kernels

from ..evolve.fixed_point import IMPOSSIBLE
from ..runtime.choice import Runtime
from ..runtime.operation import Operation


def possible_arcs(lengths: Tensor, length: int) -> Tensor:
    """`[B, L, 1 + L]`: from each word to the root and to the other words of its sentence."""
    head = torch.arange(length + 1, device=lengths.device)
    word, ends = head[1:, None], lengths[:, None, None]
    return (head <= ends) & (word <= ends) & (head != word)


def _on_cycles(above: Tensor) -> Tensor:
    """`[..., N]` bool: the places to which following `above [..., N]` leads back."""
    for _ in range(above.shape[-1].bit_length()):
        above = above.gather(-1, above)
    return torch.zeros_like(above, dtype=torch.bool).scatter_(-1, above, True)


def unrooted(heads: Tensor, is_word: Tensor) -> Tensor:
    """`[..., L]`: the words on a cycle, and the roots if there are several. Padding has head 0."""
    is_root = (heads == 0) & is_word
    return _on_cycles(pad(heads, (1, 0)))[..., 1:] | is_root & (is_root.sum(-1, keepdim=True) > 1)


@Operation
def best_trees(runtime: Runtime, arcs: Tensor, lengths: Tensor) -> Tensor:
    """Heads `[B, L]` from int64 scores `arcs [B, L, 1 + L]`. The lower word or head wins a tie."""
    is_possible = possible_arcs(lengths, arcs.shape[1])
    heads = arcs.masked_fill(~is_possible, IMPOSSIBLE).argmax(2)
    rows = unrooted(heads, is_possible[..., 0]).any(1).nonzero()[:, 0]
    heads[rows] = _contracted(arcs[rows], is_possible[rows, :, 0])
    return heads


@best_trees.numba
def _(runtime: Runtime, arcs: Tensor, lengths: Tensor) -> Tensor:
    return torch.from_numpy(kernels.best_trees(arcs.contiguous().numpy(), lengths.numpy()))


def _contracted(arcs: Tensor, is_word: Tensor) -> Tensor:
    """The algorithm of Chu and Liu (1965) and of Edmonds (1967).

    Each group of words takes its best arc from another, and the groups on a cycle merge. The root
    is kept out until one group is left, so it gets one word. A group is named by its first word.
    """
    place = torch.arange(arcs.shape[1], device=arcs.device).expand_as(is_word)
    groups, gains, rounds = place * is_word, torch.zeros_like(place), []
    while (is_open := (groups > 0).any(1, keepdim=True)).any():
        is_other = (groups[..., None] != groups[:, None]) & is_word[..., None] & is_word[:, None]
        scores, heads = (arcs[..., 1:] + gains[..., None]).where(is_other, IMPOSSIBLE).max(2)
        is_member = groups[:, None] == place[..., None]
        best, words = scores[:, None].where(is_member, IMPOSSIBLE).max(2)
        is_group, heads = (groups == place) & is_open, heads.gather(1, words)
        rounds.append((groups, is_group, words, heads))
        gains = gains - best.gather(1, groups) * is_open
        above, lowest = groups.gather(1, heads), place
        is_merged = _on_cycles(above) & is_group
        for _ in range(place.shape[1].bit_length()):
            lowest, above = lowest.minimum(lowest.gather(1, above)), above.gather(1, above)
        groups = lowest.where(is_merged, place).gather(1, groups)
    root = (arcs[..., 0] + gains).where(is_word, IMPOSSIBLE).argmax(1, keepdim=True)
    found = torch.where(place == root, 0, -1)
    for groups, is_group, words, heads in reversed(rounds):
        is_entered = torch.zeros_like(found).scatter_add(1, groups, (found >= 0).long()) > 0
        found = found.scatter_reduce(
            1, words, (heads + 1).where(is_group & ~is_entered, -1), "amax"
        )
    return found.clamp(min=0)
