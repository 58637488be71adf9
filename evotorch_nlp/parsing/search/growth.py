"""Growing trees and regrowing subtrees, which is both the first draw and mutation.

`rows [B, M]` says which gene of each individual to regrow: 0 for the whole tree, or NONE.
`keys [B, M]` holds each individual's random key.
"""

from functools import cache

import torch
from torch import Tensor

from evotorch_nlp_kernels.cpu.parsing import growth as kernels
from evotorch_nlp_kernels.cpu.parsing.genes import FIRST, NONE, SYMBOL
from evotorch_nlp_kernels.cpu.parsing.growth import (
    AS_LEFT,
    AS_RIGHT,
    CERTAIN,
    CHAIN_DRAW,
    INSIDE,
    POSITIVE,
    RULE_DRAW,
    SPLIT_DRAW,
    STEP_BITS,
    WEIGHTS,
    Wheels,
)

from ...evolve.fixed_point import log
from ...evolve.random_numbers import fold, roulette
from ...runtime.choice import Runtime
from ...runtime.kernel_check import KernelCheck
from ...runtime.operation import Operation
from ...runtime.transfers import upload
from ..model import ParseSpace, arrays
from ..samples import as_definition, sample_keys, sample_odds, sample_rows, sample_space
from .genes import at_spans, expand, seeds


def _bits(keys: Tensor, genes: Tensor, use: int) -> Tensor:
    """`[B, M, G + 1]`: a random number for each row of the tables, and for the spare one."""
    rows = torch.arange(genes.shape[-2] + 1, device=keys.device)
    return fold(fold(keys[..., None], rows), use) & POSITIVE


def _split(weights: Tensor, bits: Tensor, rows: Tensor) -> Tensor:
    return 1 + roulette(weights, bits.gather(-1, rows)[..., None])[..., 0]


@cache
def _table(device: torch.device) -> Tensor:
    return upload(torch.from_numpy(WEIGHTS), device)


def _weights(lags: Tensor) -> Tensor:
    return _table(lags.device)[(lags >> STEP_BITS).clamp(0, len(WEIGHTS) - 1)]


@Operation
def inside(space: ParseSpace, guide: Tensor) -> Tensor:
    """`[B, 3, L + 1, L + 1]`: for each span, the log of the summed odds of all its bracketings.

    INSIDE is that sum; AS_LEFT and AS_RIGHT add the span's own odds as such a child.
    """
    size = guide.shape[1]
    sums = guide.new_zeros(len(guide), 3, size, size)
    place = torch.arange(size, device=guide.device)
    for width in range(1, size):
        first, end = place[:-width], place[width:]
        if width > 1:
            k = first[:, None] + place[1:width]
            parts = sums[:, AS_LEFT, first[:, None], k] + sums[:, AS_RIGHT, k, end[:, None]]
            top = parts.amax(-1)
            total = _weights(top[..., None] - parts).sum(-1)
            sums[:, INSIDE, first, end] = top + log(total) - log(torch.full_like(top, CERTAIN))
        sums[:, :INSIDE, first, end] = sums[:, INSIDE:, first, end] + guide[:, first, end].mT
    return sums * space.spans()[:, None]


@inside.numba
def _(space: ParseSpace, guide: Tensor) -> Tensor:
    return torch.from_numpy(kernels.inside(*arrays(guide, space.lengths)))


@Operation
def by_guide(
    space: ParseSpace, sums: Tensor, parents: Tensor, rows: Tensor, keys: Tensor
) -> Tensor:
    """M copies of `parents [B, G, FIELDS]`, each with a subtree drawn from the guide.

    The new genes have spans but no rules, which pooled crossover then finds for them.
    """
    splits = _bits(keys, parents, SPLIT_DRAW)

    def choose(gene: Tensor, at: Tensor, width: int) -> tuple[Tensor, Tensor, Tensor]:
        none, first = torch.full_like(at, NONE), gene[..., FIRST, None]
        if width == 1:
            return none, none, none
        k, end = first + torch.arange(1, width, device=at.device), first + width
        lags = at_spans(sums[:, INSIDE], first, end) - at_spans(sums[:, AS_LEFT], first, k)
        lags -= at_spans(sums[:, AS_RIGHT], k, end)
        return none, none, _split(_weights(lags), splits, at)

    copies = parents[:, None].expand(-1, rows.shape[1], -1, -1)
    return expand(space.grammar.rules, copies, rows, choose)


@by_guide.numba
def _(space: ParseSpace, sums: Tensor, parents: Tensor, rows: Tensor, keys: Tensor) -> Tensor:
    given = arrays(sums, parents, rows, keys)
    return torch.from_numpy(kernels.by_guide(space.grammar.host, *given))


def _draw(wheel: Tensor, starts: Tensor, symbol: Tensor, bits: Tensor) -> Tensor:
    """One of the symbol's entries in a wheel of running totals, or NONE if none has weight."""
    low, high = wheel[starts[symbol]], wheel[starts[symbol + 1]]
    ball = low + bits % (high - low).clamp(min=1)
    return torch.where(high > low, torch.searchsorted(wheel, ball, right=True) - 1, NONE)


@Operation
def by_rules(space: ParseSpace, genes: Tensor, rows: Tensor, keys: Tensor) -> Tensor:
    """Regrow `genes [B, M, G, FIELDS]` by probability, among the rules that fit each length.

    The split is uniform among those that fit. As the papers insist on a verb in the verb phrase,
    it falls, where it can, at a word that may open the right child. One word's gene takes a chain
    from the wanted symbol down to that word, if the grammar has one.
    """
    rules, wheels = space.grammar.rules, space.grammar.wheels(space.terminals.shape[1])
    of_chains, of_rules, splits = (
        _bits(keys, genes, x) for x in (CHAIN_DRAW, RULE_DRAW, SPLIT_DRAW)
    )

    def choose(gene: Tensor, at: Tensor, width: int) -> tuple[Tensor, Tensor, Tensor]:
        symbol, bits = gene[..., SYMBOL], of_chains.gather(-1, at)
        if width == 1:
            word = space.terminals.gather(1, gene[..., FIRST].flatten(1)).view_as(at)
            known, wanted = rules.bottom * rules.symbols + rules.top, word * rules.symbols + symbol
            low, high = (torch.searchsorted(known, wanted, right=side) for side in (False, True))
            none = torch.full_like(at, NONE)
            return torch.where(high > low, low + bits % (high - low).clamp(min=1), NONE), none, none
        drawn = _draw(wheels.chains[width], rules.top_starts, symbol, bits)
        chain, bits = rules.by_top[drawn], of_rules.gather(-1, at)
        rule = _draw(wheels.rules[width], rules.parent_starts, rules.bottom[chain], bits)
        chain, rule = (torch.where(drawn >= 0, x, NONE) for x in (chain, rule))
        shorter = wheels.fits[1:width].T
        fits = shorter[rules.left[rule]] & shorter[rules.right[rule]].flip(-1)
        k = gene[..., FIRST, None] + torch.arange(1, width, device=at.device)
        opens = at_spans(space.openers, k, rules.right[rule][..., None])
        weights = torch.where(rule[..., None] < 0, 1, fits * torch.where(opens, CERTAIN, 1))
        return chain, rule, _split(weights, splits, at)

    return expand(rules, genes, rows, choose)


@by_rules.numba
def _(space: ParseSpace, genes: Tensor, rows: Tensor, keys: Tensor) -> Tensor:
    wheels = Wheels(*arrays(*space.grammar.wheels(space.terminals.shape[1])))
    given = arrays(space.terminals, space.openers, genes, rows, keys)
    return torch.from_numpy(kernels.by_rules(space.grammar.host, wheels, *given))


def _check_guided(runtime: Runtime) -> list[Tensor]:
    space = sample_space(runtime)
    sums, keys = inside(space, sample_odds(1, space)), sample_keys(2, space, 9)
    trees = by_guide(space, sums, seeds(space), torch.zeros_like(keys), keys)
    return [sums, trees, by_guide(space, sums, trees[:, 0], sample_rows(3, space, 9), keys)]


def sample_trees(space: ParseSpace, count: int) -> Tensor:
    """`[B, count, G, FIELDS]`, grown by the rules and by the definition."""
    keys, roots = sample_keys(1, space, count), seeds(space)[:, None].expand(-1, count, -1, -1)
    return by_rules(as_definition(space), roots, torch.zeros_like(keys), keys)


def _check_ruled(runtime: Runtime) -> list[Tensor]:
    space = sample_space(runtime)
    rows, keys = sample_rows(2, space, 9), sample_keys(3, space, 9)
    return [by_rules(space, sample_trees(space, 9), rows, keys)]


GUIDED_GROWTH = KernelCheck("guided growth", _check_guided)
RULED_GROWTH = KernelCheck("ruled growth", _check_ruled)


@inside.triton(GUIDED_GROWTH)
def _(space: ParseSpace, guide: Tensor) -> Tensor:
    from evotorch_nlp_kernels.cuda.parsing.inside import inside

    return inside(space.layout, guide).view(len(guide), 3, *guide.shape[1:3])


@by_guide.triton(GUIDED_GROWTH)
def _(space: ParseSpace, sums: Tensor, parents: Tensor, rows: Tensor, keys: Tensor) -> Tensor:
    from evotorch_nlp_kernels.cuda.parsing import growth

    genes = growth.by_guide(space.grammar.rules, space.layout, sums, parents, rows, keys)
    return genes.view(*rows.shape, *parents.shape[1:])


@by_rules.triton(RULED_GROWTH)
def _(space: ParseSpace, genes: Tensor, rows: Tensor, keys: Tensor) -> Tensor:
    from evotorch_nlp_kernels.cuda.parsing import growth

    wheels = space.grammar.wheels(space.terminals.shape[1])
    widths = wheels.chains.shape[1], wheels.rules.shape[1]
    fitting = growth.Fitting(wheels, *widths, space.terminals, space.openers)
    brood = growth.Brood(
        rows.shape[1], rows, keys, genes.clone(memory_format=torch.contiguous_format)
    )
    growth.by_rules(space.grammar.rules, space.layout, fitting, brood)
    return brood.genes
