"""Choosing individuals by their fitness alone: who mates, who gives way, and who migrates."""

import torch
from torch import Tensor

from evotorch_nlp_kernels.cpu.selection import MOST_MERIT, Migration

from .random_numbers import Stream, random, roulette


def lags(fitness: Tensor) -> Tensor:
    """How far each of `fitness [..., P]` is behind the best, as an integer.

    Floats have no unit, so their widest finite lag counts as half of MOST_MERIT, and an infinite
    one as all of it.
    """
    best = fitness.amax(-1, keepdim=True)
    if not fitness.is_floating_point():
        return best - fitness
    behind = best / 2 - fitness / 2  # The whole difference could overflow.
    widest = behind.nan_to_num(0, 0).amax(-1, keepdim=True)
    return ((behind / widest).nan_to_num(0, 2) * (MOST_MERIT // 2)).long()


def scaled(fitness: Tensor) -> Tensor:
    """Selection weights `[..., P]`: fitness above the worst, scaled linearly about its mean.

    The slope is 1.5 where the best is within 25% of the mean, and 0.5 otherwise. Weights are
    multiplied by 2P to keep them whole.
    """
    size = fitness.shape[-1]
    behind = lags(fitness).clamp(max=MOST_MERIT)
    merit = behind.amax(-1, keepdim=True) - behind + 1
    total = merit.sum(-1, keepdim=True)
    slope = torch.where(4 * size * merit.amax(-1, keepdim=True) < 5 * total, 3, 1)
    return (slope * size * merit + (2 - slope) * total).clamp(min=0)


def rank(fitness: Tensor) -> Tensor:
    """Indices from the fittest down; the earlier of equals comes first."""
    return fitness.argsort(dim=-1, descending=True, stable=True)


def displace(residents: Tensor, arrivals: Tensor, most: int, always: bool = False) -> Tensor:
    """Up to `most` arrivals `[..., M]`, best first, replace residents `[..., P]`, worst first.

    Unless `always`, an arrival must be the fitter of the two. Returns who holds each place
    `[..., P]`, counting the residents and then the arrivals.
    """
    size = residents.shape[-1]
    most = min(most, arrivals.shape[-1])
    worst, best = rank(residents).flip(-1)[..., :most], rank(arrivals)[..., :most]
    taken = (arrivals.gather(-1, best) > residents.gather(-1, worst)) | always
    places = torch.arange(size, device=residents.device).expand_as(residents)
    return places.scatter(-1, worst, torch.where(taken, size + best, worst))


def migration(plan: Migration, fitness: Tensor, key: Tensor, generation: int) -> Tensor:
    """Who holds each place `[B, I, P]` after a migration, as an index over all I P individuals.

    `key [B, I]` holds the islands' random keys. No island loses its best.
    """
    size = fitness.shape[-1]
    rows = torch.arange(plan.islands * size, device=key.device).view(-1, size).expand_as(fitness)
    if plan.drawn:
        chosen = roulette(scaled(fitness), random(key, generation, Stream.MIGRATE, plan.migrants))
    else:
        chosen = rank(fitness)[..., : plan.migrants]
    sent = rows.gather(-1, chosen)
    arrived = torch.cat([sent.roll(step, 1) for step in range(plan.senders, 0, -1)], -1)
    arrivals = fitness.flatten(1).gather(1, arrived.flatten(1)).view_as(arrived)
    holders = displace(fitness, arrivals, size - 1, plan.drawn)
    return torch.cat([rows, arrived], -1).gather(-1, holders)


def replace_unfit(fitness: Tensor, born: Tensor, bits: Tensor) -> Tensor:
    """Each child that is `born [..., M]` replaces an individual, most likely an unfit one.

    Individuals go in the order of their lag behind the best, times a uniform number. The best
    comes last, so it stays as long as fewer than P are born. Returns who holds each place
    `[..., P]`, counting the residents and then the children.
    """
    size = fitness.shape[-1]
    best, lag = fitness.argmax(-1, keepdim=True), lags(fitness).clamp(max=1 << 40) + 1
    order = (-lag * ((bits & 0xFFFF) + 1)).scatter(-1, best, 0).argsort(stable=True)
    places = torch.arange(size, device=order.device)
    turn = order.scatter(-1, order, places.expand_as(order))
    # The nth child that is born takes the place whose turn is n.
    child = torch.searchsorted(born.cumsum(-1), turn, right=True)
    stays = turn >= born.sum(-1, keepdim=True)
    return torch.where(stays, places, size + child)


def tournament(bits: Tensor, size: int) -> Tensor:
    """Winners `[...]` among `size` individuals in order of merit, from random `bits [..., 2]`."""
    return (bits % size).amin(-1)
