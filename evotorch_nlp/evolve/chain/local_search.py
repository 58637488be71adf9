"""Local search that makes a good genome meet a caller's extra fitness.

Evolution draws genes by the model's weights, so it seldom meets a rule that the model is against.
Starting from the model's own answer, these steps look where the weights would not.
"""

from collections.abc import Iterator

import torch
from torch import Tensor
from torch.nn.functional import max_pool1d

from ..fixed_point import IMPOSSIBLE, NAT
from ..random_numbers import Stream, random
from ..selection import rank
from .bucket import Bucket
from .neighbours import TRIED_AT_ONCE, extra_gains, model_gains

_BOOSTS = (6 * NAT, 12 * NAT, 24 * NAT)
_NO_ALLELE = -(1 << 40)
_RANKS = 8
"""A random variant takes one of each gene's cheapest alleles, of which there are this many."""
_RANDOM_BANS, _NOISY = 128, 256
_MOST_ROUNDS = 32


def repair(
    bucket: Bucket, genes: Tensor, enough: int | None, trusts_one_change: bool
) -> tuple[Tensor, Tensor]:
    """A genome `[B, L]` at least as fit as `genes`, and unlike it only where that pays.

    The second result `[B]` says where evolution may do better. It is false if nothing that was
    tried had more extra fitness than `genes`. With `trusts_one_change`, it is also false if the
    genome has the most that was met, and one change was enough to get that much.
    """
    climbed, one_step = _climb(bucket, genes, genes)
    first, reached = bucket.bonus(genes), bucket.bonus(climbed)
    most = torch.maximum(first + one_step, reached)
    rows = bucket.rows() if enough is None else bucket.rows()[reached < enough]
    if len(rows):  # For the others, no variant could have more.
        scout, reward = _scout(bucket.take(rows), genes[rows], first[rows])
        most[rows] = torch.maximum(most[rows], reward)
        is_further = reward > reached[rows]
        if len(further := rows[is_further]):
            part = bucket.take(further)
            rival, _ = _climb(part, scout[is_further], genes[further])
            wins = part.score(rival).fitness > part.score(climbed[further]).fitness
            climbed[further[wins]] = rival[wins]
    return climbed, most > (
        torch.minimum(first + one_step, reached) if trusts_one_change else first
    )


def _climb(bucket: Bucket, genes: Tensor, origin: Tensor) -> tuple[Tensor, Tensor]:
    """Change single genes while that raises the fitness.

    A change must raise the extra fitness, or lie near a gene that has left `origin`. The rest of
    the genome is the search's answer, and stays. The second result `[B]` is the most extra
    fitness that one change adds to `genes`, at whatever price, or 0.
    """
    genes = genes.clone()
    active, one_step = bucket.rows(), torch.zeros_like(bucket.rows())
    counts = 1 << torch.arange(bucket.length.bit_length() + 1, device=genes.device)
    for done in range(_MOST_ROUNDS):
        part, current = bucket.take(active), genes[active]
        own = model_gains(part, current)
        extra = extra_gains(part, current, own)
        if not done:
            one_step = extra.amax((1, 2)).clamp(min=0)
        moved = (current != origin[active]).float()[:, None]
        near = max_pool1d(moved, 2 * part.reach + 1, 1, part.reach).mT > 0
        useful = (extra != IMPOSSIBLE) & (near | (extra > 0))
        gain, allele = torch.where(useful, own + extra, 0).max(-1)
        if not (is_going := (gain > 0).any(1)).any():
            break
        active, gain, allele = active[is_going], gain[is_going], allele[is_going]
        part, current = bucket.take(active), genes[active]
        # Try the best change, the best two, the best four and so on, all at once.
        turn = rank(gain).argsort(dim=1)
        applied = (turn[:, None] < counts[:, None]) & (gain > 0)[:, None]
        trials = torch.where(applied, allele[:, None], current[:, None])
        best = part.score(trials).fitness.argmax(1)
        genes[active] = trials[part.rows(), best]
    return genes, one_step


def _scout(bucket: Bucket, genes: Tensor, first: Tensor) -> tuple[Tensor, Tensor]:
    """The genome with the most extra fitness among bold variants of `genes`, and that extra.

    They cross plateaus, where a rule pays only once many genes have changed. `first [B]` is the
    extra fitness of `genes`.
    """
    assert bucket.extra is not None
    symbols = bucket.lattice.symbols[bucket.positions].long() * bucket.mask[..., None]
    # [B, L, K]: the cost of leaving `genes`
    costs = model_gains(bucket, genes).clamp(_NO_ALLELE, -1).scatter(2, genes[..., None], 0)
    # A chain starts with a gap, whose symbol comes after all the others. It takes the empty cells.
    alphabet = int(bucket.lattice.symbols[0, 0])
    by_symbol = costs.new_full((*genes.shape, alphabet + 1), _NO_ALLELE)
    by_symbol.scatter_(2, symbols.masked_fill(costs == _NO_ALLELE, alphabet), costs)
    by_symbol = by_symbol[..., :alphabet].mT.contiguous()

    best, reward = symbols.gather(2, genes[..., None])[..., 0], first.clone()
    for variants in _variants(symbols, costs, by_symbol):
        extras = bucket.extra(bucket, variants.clone())
        top = extras.amax(1)
        rows = ((top > first) & (top >= reward)).nonzero()[:, 0]
        if len(rows):  # Of those with the most extra fitness, the cheapest leads.
            rivals = torch.cat([best[rows, None], variants[rows]], 1)
            leads = torch.cat([reward[rows, None], extras[rows]], 1) == top[rows, None]
            cost = by_symbol[rows].gather(1, rivals).sum(2).masked_fill(~leads, IMPOSSIBLE)
            best[rows], reward[rows] = rivals[bucket.rows()[: len(rows)], cost.argmax(1)], top[rows]
    return ((symbols == best[..., None]) & (costs > _NO_ALLELE)).byte().argmax(2), reward


def _variants(symbols: Tensor, costs: Tensor, by_symbol: Tensor) -> Iterator[Tensor]:
    """Symbols `[B, M, L]`, from those of the alleles and their costs, both `[B, L, K]`."""
    (count, length, width), device = costs.shape, costs.device
    at_once, alphabet = max(1, TRIED_AT_ONCE // (count * length)), by_symbol.shape[1]
    # [B, ranks, L]: each gene's cheapest alleles. One that has too few repeats its first.
    order = (costs * width - torch.arange(width, device=device)).topk(min(_RANKS, width)).indices
    order = torch.cat([order, order[..., :1].expand(-1, -1, _RANKS - order.shape[2])], 2)
    order = torch.where(costs.gather(2, order) > _NO_ALLELE, order, order[..., :1])
    ranked, prices = (table.gather(2, order).mT.contiguous() for table in (symbols, costs))
    current = ranked[:, :1]

    def numbers(total: int) -> tuple[Tensor, ...]:
        return torch.arange(total, device=device).split(at_once)

    for some in numbers(alphabet):  # Ban one symbol everywhere.
        yield torch.where(current == some[:, None], ranked[:, 1:2], current)
    for boost in (*_BOOSTS, -_NO_ALLELE):  # Favour one.
        for some in numbers(alphabet):
            yield torch.where(by_symbol.index_select(1, some) > -boost, some[:, None], current)
    for some in numbers(_RANDOM_BANS):  # Ban a random half of the symbols.
        is_banned = (~random(some, 0, Stream.SCOUT, alphabet) & 1).byte().T.contiguous()
        # [B L, M]: each gene counts its banned alleles, up to the first that is not.
        passed = is_banned.new_zeros(count * length, len(some))
        is_stuck = passed + 1
        for choice in ranked.unbind(1)[:-1]:
            is_stuck &= is_banned.index_select(0, choice.flatten())
            passed += is_stuck
        yield ranked.gather(1, passed.view(count, length, -1).mT.long())
    # Offer each gene a rival, and up to 2, 4, 8, 16 or 32 nats for it.
    for some in numbers(_NOISY):
        bits = random(some, 1, Stream.SCOUT, length)
        rival = 1 + ((bits >> 16) % _RANKS).minimum((bits >> 32) % _RANKS) // 2
        rival = rival.expand(count, -1, -1)
        offer = (bits & (NAT - 1)) << (1 + some[:, None] % 5)
        yield torch.where(prices.gather(1, rival) > -offer, ranked.gather(1, rival), current)
