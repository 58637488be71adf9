"""Trees as gene tables `[..., G, FIELDS]` int32, with their fitness and same-span crossover.

A tree over n words fills the first 2n - 1 rows in preorder, and the other rows are zero. So the
subtree of a gene of c words is the 2c - 1 rows that start at it. A gene holds its FIRST word and
COUNT of words; the SYMBOL that its parent asks for; a unary CHAIN down from that symbol; the
binary RULE under the chain, with the rows of its LEFT and RIGHT children; and its DEPTH, from 1.
One word has NONE for its rule and children. A gene that no rule explains has NONE for its chain.
"""

from collections.abc import Callable

import torch
from torch import Tensor
from torch.nn.functional import pad

from evotorch_nlp_kernels.cpu.parsing import genes as kernels
from evotorch_nlp_kernels.cpu.parsing.genes import (
    CHAIN,
    COUNT,
    DEPTH,
    FIELDS,
    FIRST,
    GENE,
    LEAST_COHERENCE,
    LEFT,
    NONE,
    PENALTY,
    RIGHT,
    RULE,
    SYMBOL,
    Rules,
)

from ...evolve.fixed_point import log
from ...runtime.choice import Runtime
from ...runtime.kernel_check import KernelCheck
from ...runtime.operation import Operation
from ..model import ParseSpace, arrays
from ..samples import sample_keys, sample_space

Choose = Callable[[Tensor, Tensor, int], tuple[Tensor, Tensor, Tensor]]
"""From genes `[B, M, K, FIELDS]` of one width and their rows: each one's chain, rule and split."""


def seeds(space: ParseSpace) -> Tensor:
    """`[B, G, FIELDS]`: a root for each sentence, with nothing under it yet."""
    size, length = space.terminals.shape
    genes = space.lengths.new_zeros(size, 2 * length - 1, FIELDS, dtype=torch.int32)
    genes[:, 0, COUNT] = space.lengths
    genes[:, 0, SYMBOL], genes[:, 0, DEPTH] = space.grammar.rules.start, 1
    return genes


def at_rows(genes: Tensor, rows: Tensor) -> Tensor:
    """`[..., K, FIELDS]`: the genes at `rows [..., K]`."""
    return genes.gather(-2, rows[..., None].expand(*rows.shape, FIELDS))


def at_spans(table: Tensor, first: Tensor, end: Tensor) -> Tensor:
    """Entries of `table [B, :, :]`, such as one of spans. The indices broadcast to `[B, ...]`."""
    index = first.long() * table.shape[-1] + end
    return table.flatten(1).gather(1, index.flatten(1)).view_as(index)


def _subtree(genes: Tensor, rows: Tensor) -> tuple[Tensor, Tensor]:
    """Every row's number `[G]`, and whether it is at or under `rows [...]`, which may be NONE."""
    place, rows = torch.arange(genes.shape[-2], device=genes.device), rows[..., None]
    count = at_rows(genes, rows.clamp(min=0))[..., COUNT]
    return place, (rows >= 0) & (place >= rows) & (place < rows + 2 * count - 1)


def _by_slot(slots: Tensor, wanted: Tensor, size: int, absent: int) -> Tensor:
    """`[..., size]`: the row of the wanted gene that has each slot."""
    place = torch.arange(slots.shape[-1], device=slots.device).expand_as(slots)
    empty = place.new_full((*slots.shape[:-1], size + 1), absent)
    return empty.scatter(-1, torch.where(wanted, slots.long(), size), place)[..., :size]


def expand(rules: Rules, genes: Tensor, rows: Tensor, choose: Choose) -> Tensor:
    """Erase what is under `rows [B, M]` of `genes [B, M, G, FIELDS]`, and grow it from the top.

    All genes of one width grow at once. They cannot overlap, so `first // width` tells them apart.
    """
    spare, length = genes.shape[-2], (genes.shape[-2] + 1) // 2
    table = pad(genes.long(), (0, 0, 0, 1))  # The spare row takes the writes of empty slots.
    place, growing = _subtree(table, rows)
    table = table * ~(growing & (place > rows[..., None]))[..., None]
    for width in range(length, 0, -1):
        due = growing & (table[..., COUNT] == width)
        if due.is_cpu and not due.any():  # A device would have to wait for the answer.
            continue
        at = _by_slot(table[..., FIRST] // width, due, length // width, spare)
        gene = at_rows(table, at) * (at < spare)[..., None]
        chain, rule, split = choose(gene, at, width)
        first, count, symbol, *_, depth = gene.unbind(-1)
        none = torch.full_like(at, NONE)
        left, right = (at + 1, at + 2 * split) if width > 1 else (none, none)
        written = [(at, [first, count, symbol, chain, rule, left, right, depth])]
        if width > 1:
            a, b = (torch.where(rule >= 0, x[rule], symbol) for x in (rules.left, rules.right))
            rest = [none, none, none, none, depth + 1]
            written += [(left, [first, split, a, *rest])]
            written += [(right, [first + split, count - split, b, *rest])]
        for target, fields in written:
            index = torch.where(at < spare, target, spare)[..., None].expand_as(gene)
            table.scatter_(-2, index, torch.stack(fields, -1))
    return table[..., :spare, :].int()


@Operation
def score(space: ParseSpace, genes: Tensor) -> Tensor:
    """`[B, M, 2]`: the coherence, which is 0 only for a parse, and the log probability.

    A gene is coherent if rules explain it and everything under it. The coherence is the log of
    the coherent genes' share, after each other gene has paid a penalty divided by its depth.
    """
    rules, table = space.grammar.rules, genes.long()
    first, count, chain, rule = (table[..., field] for field in (FIRST, COUNT, CHAIN, RULE))
    own = rules.chain_score[chain] + rules.score[rule] * (rule >= 0)
    own += rules.marked[chain] * at_spans(space.bonus, first, first + count)
    total = (torch.where(chain >= 0, own, rules.miss) * (count > 0)).sum(-1)

    faults = pad((chain < 0).cumsum(-1), (1, 0))
    ends = torch.arange(count.shape[-1], device=count.device) + (2 * count - 1).clamp(min=0)
    is_coherent = faults.gather(-1, ends) == faults[..., :-1]
    worth = torch.where(is_coherent, GENE, -(PENALTY // table[..., DEPTH].clamp(min=1)))
    coherence = (worth * (count > 0)).sum(-1).clamp(min=LEAST_COHERENCE)
    return torch.stack([log(coherence) - log((2 * count[..., 0] - 1) * GENE), total], -1)


@score.numba
def _(space: ParseSpace, genes: Tensor) -> Tensor:
    return torch.from_numpy(kernels.score(space.grammar.host, *arrays(space.bonus, genes)))


@Operation
def cross(space: ParseSpace, parents: Tensor, words: Tensor) -> tuple[Tensor, Tensor]:
    """Swap the innermost phrase around `words [B, M]` that has one span and symbol in both.

    `parents` and the children are `[B, M, 2, G, FIELDS]`. The root does not count. The second
    result `[B, M]` says where there was such a phrase; elsewhere the children are copies.
    """
    first, count, word = parents[..., FIRST], parents[..., COUNT], words[..., None, None]
    around = (first <= word) & (word < first + count) & (count > 1) & (parents[..., DEPTH] > 1)
    by_width = _by_slot(count, around, space.terminals.shape[1], NONE)
    genes = at_rows(parents, by_width.clamp(min=0))
    is_same = genes[:, :, 0] == genes[:, :, 1]
    shared = (by_width >= 0).all(2) & is_same[..., FIRST] & is_same[..., SYMBOL]
    found, width = shared.max(-1)
    rows = by_width.gather(-1, width[..., None, None].expand(-1, -1, 2, 1))
    rows = torch.where(found[..., None, None], rows, NONE)

    place, replaced = _subtree(parents, rows[..., 0])
    moved, depth = rows - rows.flip(2), at_rows(parents, rows.clamp(min=0))[..., DEPTH]
    grafts = at_rows(parents.flip(2), (place - moved).clamp(0, len(place) - 1))
    grafts[..., DEPTH] += depth - depth.flip(2)
    grafts[..., LEFT : RIGHT + 1] += (moved * (grafts[..., COUNT] > 1)).int()[..., None]
    return torch.where(replaced[..., None], grafts, parents), found


@cross.numba
def _(space: ParseSpace, parents: Tensor, words: Tensor) -> tuple[Tensor, Tensor]:
    children, met = kernels.cross(*arrays(parents, words))
    return torch.from_numpy(children), torch.from_numpy(met)


def _check(runtime: Runtime) -> list[Tensor]:
    space = sample_space(runtime)
    rules, luck = space.grammar.rules, sample_keys(1, space, 10, 2 * space.terminals.shape[1])

    def choose(gene: Tensor, at: Tensor, width: int) -> tuple[Tensor, Tensor, Tensor]:
        bits = luck.gather(-1, at)
        rule = bits % 3 - 1 if width > 1 else torch.full_like(at, NONE)
        return (bits >> 8) % len(rules.top) - 1, rule, 1 + (bits >> 16) % max(1, min(width - 1, 2))

    roots = seeds(space)[:, None].expand(-1, 10, -1, -1)
    genes = expand(rules, roots, torch.zeros_like(luck[..., 0]), choose)
    words = luck[:, :5, 0] % space.lengths[:, None]
    return [score(space, genes), *cross(space, genes.unflatten(1, (5, 2)), words)]


GENE_TABLES = KernelCheck("gene table", _check)


@score.triton(GENE_TABLES)
def _(space: ParseSpace, genes: Tensor) -> Tensor:
    from evotorch_nlp_kernels.cuda.parsing.genes import score

    return score(space.grammar.rules, space.layout, space.bonus, genes)


@cross.triton(GENE_TABLES)
def _(space: ParseSpace, parents: Tensor, words: Tensor) -> tuple[Tensor, Tensor]:
    from evotorch_nlp_kernels.cuda.parsing.genes import cross

    return cross(parents, words)
