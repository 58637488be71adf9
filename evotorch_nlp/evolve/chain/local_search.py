"""Local search that makes a good genome meet a caller's extra fitness.

Evolution draws genes by the model's weights, so it seldom meets a rule that the model is against.
Starting from the model's own answer, these steps look where the weights would not.
"""

from collections.abc import Iterator

import torch
from torch import Tensor
from torch.nn.functional import max_pool1d

from ..fixed_point import IMPOSSIBLE, NAT
from ..random_numbers import Stream, fold, random
from ..selection import rank
from .bucket import Bucket
from .lattice import BUDGET
from .neighbours import extra_gains, model_gains

_BAN = -(1 << 40)
_BOOSTS = (_BAN, 6 * NAT, 12 * NAT, 24 * NAT, -_BAN)
_RANDOM_BANS = 128
_NOISY = 64
_MOST_ROUNDS = 32


def repair(bucket: Bucket, genes: Tensor) -> Tensor:
    """A genome `[B, L]` at least as fit as `genes`, and unlike it only where that pays."""
    climbed = _climb(bucket, genes, genes)
    scout, reward = _scout(bucket, genes)
    hopeful = (reward > bucket.bonus(climbed)).nonzero()[:, 0]
    if len(hopeful):
        part = bucket.take(hopeful)
        rival = _climb(part, scout[hopeful], genes[hopeful])
        wins = part.score(rival).fitness > part.score(climbed[hopeful]).fitness
        climbed[hopeful[wins]] = rival[wins]
    return climbed


def _climb(bucket: Bucket, genes: Tensor, origin: Tensor) -> Tensor:
    """Change single genes while that raises the fitness.

    A change must raise the extra fitness, or lie near a gene that has left `origin`. The rest of
    the genome is the search's answer, and stays.
    """
    genes = genes.clone()
    active = bucket.rows()
    counts = 1 << torch.arange(bucket.length.bit_length() + 1, device=genes.device)
    for _ in range(_MOST_ROUNDS):
        part, current = bucket.take(active), genes[active]
        own = model_gains(part, current)
        extra = extra_gains(part, current, own)
        moved = (current != origin[active]).float()[:, None]
        near = max_pool1d(moved, 2 * part.reach + 1, 1, part.reach).mT > 0
        useful = (extra != IMPOSSIBLE) & (near | (extra > 0))
        gain, allele = torch.where(useful, own + extra, 0).max(-1)
        # Try the best change, the best two, the best four and so on, all at once.
        turn = rank(gain).argsort(dim=1)
        applied = (turn[:, None] < counts[:, None]) & (gain > 0)[:, None]
        trials = torch.where(applied, allele[:, None], current[:, None])
        best = part.score(trials).fitness.argmax(1)
        genes[active] = trials[part.rows(), best]
        active = active[(gain > 0).any(1)]
        if not len(active):
            break
    return genes


def _scout(bucket: Bucket, genes: Tensor) -> tuple[Tensor, Tensor]:
    """The genome with the most extra fitness among bold variants of `genes`, and that extra.

    They cross plateaus, where a rule pays only once many genes have changed.
    """
    symbols = bucket.lattice.symbols[bucket.positions].long()[:, None]
    current = torch.arange(symbols.shape[-1], device=genes.device) == genes[..., None]
    # [B, 1, L, K]: the cost of leaving `genes`
    costs = torch.where(current, 0, model_gains(bucket, genes).clamp(max=-1))[:, None]
    best, reward = genes, bucket.bonus(genes)
    for bias in _biases(bucket, symbols):
        trials = torch.cat([best[:, None], (costs + bias).argmax(-1)], 1)
        extras = bucket.bonus(trials)
        reward = extras.amax(1)
        cost = costs.expand(-1, trials.shape[1], -1, -1).gather(3, trials[..., None]).sum((2, 3))
        leaders = extras == reward[:, None]
        best = trials[bucket.rows(), cost.masked_fill(~leaders, IMPOSSIBLE).argmax(1)]
    return best, reward


def _biases(bucket: Bucket, symbols: Tensor) -> Iterator[Tensor]:
    """Additions `[B, M, L, K]` to the alleles' scores, for `symbols [B, 1, L, K]`."""
    at_once = max(1, BUDGET // symbols.numel())

    def numbers(count: int) -> tuple[Tensor, ...]:
        return torch.arange(count, device=symbols.device)[:, None, None].split(at_once)

    # A chain starts with a gap, whose symbol comes after all the others.
    alphabet = int(bucket.lattice.symbols[0, 0])
    for boost in _BOOSTS:  # Ban or favour one symbol everywhere.
        for symbol in numbers(alphabet):
            yield boost * (symbols == symbol)
    key = random(bucket.spans.keys, 0, Stream.SCOUT)[:, None, None, None]
    for number in numbers(_RANDOM_BANS):  # Ban a random half of the symbols.
        banned = fold(fold(key, number), torch.arange(alphabet + 1, device=key.device)) & 1
        yield _BAN * banned.expand(-1, -1, bucket.length, -1).gather(
            3, symbols.expand(-1, len(number), -1, -1)
        )
    for number in numbers(_NOISY):  # Add up to 8, 16 or 32 nats to each allele.
        noise = fold(fold(fold(key, ~number), bucket.place[:, None]), symbols) & (NAT - 1)
        yield noise << (3 + number % 3)
