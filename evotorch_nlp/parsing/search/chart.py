"""Pooled crossover: the best tree within a pool of spans. With all spans, this is CKY."""

from dataclasses import replace

import torch
from torch import Tensor

from evotorch_nlp_kernels.cpu.parsing import chart as kernels
from evotorch_nlp_kernels.cpu.parsing.chart import POINTER, POINTER_BITS, RULE_BITS, SPLIT_BITS
from evotorch_nlp_kernels.cpu.parsing.genes import COUNT, FIRST, NONE, SYMBOL

from ...evolve.fixed_point import IMPOSSIBLE
from ...runtime.choice import Runtime
from ...runtime.kernel_check import KernelCheck
from ...runtime.operation import Operation
from ..grammar import Grammar
from ..model import Favours, ParseSpace, arrays
from ..samples import sample_keys, sample_odds, sample_space
from .genes import expand, seeds

_DEAD = -(1 << 40)
"""Stands for a symbol that a span cannot make. Real scores are within 2**34 of zero."""
_MOST_CELLS = 1 << 22


def pooled(genes: Tensor) -> Tensor:
    """`[B, L + 1, L + 1]` bool: the spans that any individual of `[B, M, G, FIELDS]` uses."""
    size = (genes.shape[-2] + 3) // 2
    index = torch.add(genes[..., COUNT], genes[..., FIRST], alpha=size + 1).flatten(1).long()
    pool = genes.new_zeros(len(genes), size * size, dtype=torch.bool).scatter_(1, index, True)
    pool[:, 0] = False
    return pool.view(-1, size, size)


@Operation
def best(space: ParseSpace, pool: Tensor, fallback: Tensor) -> tuple[Tensor, Tensor]:
    """The best parse `[B, G, FIELDS]` whose spans are all in the pool, and its fitness `[B]`.

    Where there is none, they are `fallback` and IMPOSSIBLE. Of equals, the later split, rule and
    chain win.
    """
    rules = space.grammar.rules
    scores, chains, pointers = _fill(space, pool)
    sentence = torch.arange(len(pool), device=pool.device)

    def choose(gene: Tensor, at: Tensor, width: int) -> tuple[Tensor, Tensor, Tensor]:
        cell = sentence[:, None, None], gene[..., FIRST], gene[..., FIRST] + width
        chain = chains[(*cell, gene[..., SYMBOL])].long()
        pointer = pointers[(*cell, rules.bottom[chain])].long()
        rule = pointer % (1 << RULE_BITS) if width > 1 else torch.full_like(at, NONE)
        return chain, rule, pointer >> RULE_BITS

    fitness = scores[sentence, 0, space.lengths, rules.start]
    found = fitness > _DEAD
    grown = expand(rules, fallback[:, None], torch.where(found, 0, NONE)[:, None], choose)
    return grown[:, 0], torch.where(found, fitness, IMPOSSIBLE)


@best.numba
def _(space: ParseSpace, pool: Tensor, fallback: Tensor) -> tuple[Tensor, Tensor]:
    terminals, bonus, pools, spare = arrays(space.terminals, space.bonus, pool, fallback)
    given = space.grammar.host, space.grammar.index, terminals, bonus, pools, spare
    favours = tuple(arrays(*space.favours)) if space.favours else kernels.NO_FAVOURS
    genes, totals = kernels.best(*given, favours, IMPOSSIBLE)
    return torch.from_numpy(genes), torch.from_numpy(totals)


def variant(grammar: Grammar) -> tuple[bool]:
    """Whether the Triton kernel is compiled for many rules."""
    return (len(grammar.host.left) - 1 > kernels.FEW_RULES,)


def _check(runtime: Runtime, has_many_rules: bool) -> list[Tensor]:
    space = sample_space(runtime, has_many_rules)
    gains = sample_odds(1, space).flatten()[: 3 * len(space.grammar.labels)].view(3, -1)
    luck = sample_keys(2, space, *space.bonus.shape[1:])
    pool = space.spans() & (space.spans().triu(2) * luck % 5 < 4)
    favoured = replace(space, favours=Favours(luck % 3, gains))
    return [*best(space, pool, seeds(space)), *best(favoured, space.spans(), seeds(space))]


CHART = KernelCheck("chart", _check)


@best.triton(CHART, lambda space, *_: variant(space.grammar))
def _(space: ParseSpace, pool: Tensor, fallback: Tensor) -> tuple[Tensor, Tensor]:
    from evotorch_nlp_kernels.cuda.parsing import chart

    words, genes = (
        chart.plain_words(space.terminals, space.bonus),
        fallback.clone(memory_format=torch.contiguous_format),
    )
    if favours := space.favours:
        words = words._replace(
            labels=favours.gains.shape[1], favoured=favours.rows.long(), gains=favours.gains.long()
        )
    fitness = torch.full_like(space.lengths, IMPOSSIBLE)
    chart.best(space.grammar.rules, space.layout, words, pool, genes, fitness)
    return genes, fitness


def _offer(values: Tensor, symbols: Tensor, scores: Tensor, pointers: Tensor) -> None:
    """Keep in `values [..., S]` each symbol's best score, with the pointer in its low bits."""
    packed = torch.where(scores > _DEAD // 2, scores << POINTER_BITS | pointers, kernels.ABSENT)
    values.scatter_reduce_(-1, symbols.expand_as(packed), packed, "amax")


def _unpack(values: Tensor) -> tuple[Tensor, Tensor]:
    scores = torch.where(values > kernels.ABSENT, values >> POINTER_BITS, _DEAD)
    return scores, (values & POINTER).int()


def _fill(space: ParseSpace, pool: Tensor) -> tuple[Tensor, Tensor, Tensor]:
    """`[B, L + 1, L + 1, S]`: each symbol's score and chain, and each bottom's split and rule."""
    rules, size = space.grammar.rules, pool.shape[1]
    scores = space.bonus.new_full((*pool.shape, rules.symbols), _DEAD)
    chains, pointers = scores.new_zeros(2, *scores.shape, dtype=torch.int32)
    place, every_rule, every_chain = (
        torch.arange(count, device=pool.device) for count in (size, len(rules.left), len(rules.top))
    )
    for width in range(1, size):
        first, end, split = place[:-width], place[width:], place[1:width]
        below, above = scores.new_full((2, len(pool), len(first), rules.symbols), kernels.ABSENT)
        if width == 1:
            below.scatter_(-1, space.terminals[..., None], 0)
        else:
            k = first[:, None] + split
            left, right = scores[:, first[:, None], k], scores[:, k, end[:, None]]
            for ids in every_rule.split(max(1, _MOST_CELLS // (len(pool) * k.numel()))):
                sums = left[..., rules.left[ids]] + right[..., rules.right[ids]]
                top = (sums << SPLIT_BITS | split[:, None]).amax(2)
                pointer = top % (1 << SPLIT_BITS) << RULE_BITS | ids
                _offer(below, rules.parent[ids], (top >> SPLIT_BITS) + rules.score[ids], pointer)
        below = below.masked_fill(~pool[:, first, end, None], kernels.ABSENT)
        made, pointers[:, first, end] = _unpack(below)
        gain = rules.chain_score + rules.marked * space.bonus[:, first, end, None]
        if space.favours:
            gain += space.favours.gains[space.favours.rows[:, first, end]][..., rules.label]
        _offer(above, rules.top, made[..., rules.bottom] + gain, every_chain)
        scores[:, first, end], chains[:, first, end] = _unpack(above)
    return scores, chains, pointers
