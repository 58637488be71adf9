"""The exact optimum of the weighted objectives."""

import torch
from torch import Tensor
from torch.nn.functional import pad

from ..evolve.chain.bucket import ChainSpace
from ..evolve.chain.viterbi import viterbi
from ..evolve.fixed_point import IMPOSSIBLE
from .genome import ChunkGenome, in_buckets
from .labels import continuing
from .objectives import Objectives, pooled_score


def optimum(objectives: Objectives, space: ChainSpace) -> Tensor:
    """The best labels `[N]`, from a lattice that has every label of every word."""
    if not objectives.pooled:
        return space.lattice.decode(viterbi(space._replace(fitness=objectives.fitness), 1)[0][0])
    labels = space.lattice.symbols[:, 0].clone()
    for _, genome in in_buckets(objectives, space):
        genome.write(_by_chunks(genome)[:, None], labels[None])
    return labels


def _by_chunks(genome: ChunkGenome) -> Tensor:
    """Dynamic programming over whole chunks, for scores that are no sum over words.

    It takes time quadratic in the length. As in the counts model, no pair inside a chunk may
    score, and a chunk's last label must matter only by its type.
    """
    table, lengths, place = (
        genome.objectives.fitness.tables[0].long(),
        genome.lengths[:, None],
        genome.place,
    )
    kinds = pad(torch.arange(1, len(table) - 1, 2, device=table.device), (1, 0))
    steps, count = table[kinds][:, kinds], len(lengths)
    # [B, K, L + 1]
    sums = pad(genome.own(kinds[:, None].expand(count, -1, len(place))).cumsum(2), (1, 0))
    entering, came_from, began = (torch.zeros_like(sums) for _ in range(3))
    entering[..., 0] = table[-1, kinds]
    last = torch.zeros_like(lengths)
    for end in range(1, len(place) + 1):
        inside = (sums[..., end, None] - sums[..., :end]).clamp(min=1)
        reached = entering[..., :end] + pooled_score(inside)
        reached[:, 0, : end - 1] = IMPOSSIBLE  # Each word outside the chunks stands alone.
        best, began[..., end] = reached.max(2)
        entering[..., end], came_from[..., end] = (best[..., None] + steps).max(1)
        last = torch.where(lengths == end, (best + table[kinds, -1]).argmax(1, keepdim=True), last)

    genes, rows = lengths.new_zeros(count, len(place)), torch.arange(count, device=table.device)
    kind = last[:, 0]
    start = began[rows, kind, lengths[:, 0]]
    for at in reversed(range(len(place))):
        opens = start == at
        genes[:, at] = torch.where(opens, kinds[kind], continuing(kinds[kind]))
        kind = torch.where(opens, came_from[rows, kind, at], kind)
        start = torch.where(opens, began[rows, kind, at], start)
    return genes
