"""How far the search of a caller's problem has come. Its rows go in step, so they share time."""

import math
from collections.abc import Callable

import numpy as np
from torch import Tensor

from ...runtime.transfers import Array
from ..chain.lattice import BUDGET
from ..fixed_point import NAT
from ..loop import ASK_EVERY, migrates
from . import populations
from .history import History
from .limits import ENDLESS, Limits

_MOST_IDLE = 10_000
"""A search that has had no child for so many generations will never spend its budget."""


class Ledger:
    """With one row, a generation takes less time than a dozen calls of NumPy, so it makes few."""

    def __init__(self, own: populations.Populations, limits: Limits) -> None:
        self.own, self._limits, self.history = own, limits, History(own.best)
        self.generation = self._stage = self._idle = 0
        self._last = math.inf if limits.are_given else own.algorithm.schedule.generations
        self._left, self._rows = limits.evaluations.copy(), np.arange(len(own.keys))
        """[B]: what each row may spend from this stage on, or 0 once it has stopped."""
        self._places, self._running = own.slots.shape[1], len(self._rows)
        self._counts = np.minimum(self._left, self._places)
        """[B]: the children of this stage, of which the first `told` have their fitness."""
        self._waiting = int(self._counts.sum())
        self.told, self._forfeited = np.zeros((2, len(self._rows)), np.int64)
        self._ended = np.full_like(self.told, ENDLESS)
        """[B]: each row's last generation."""
        self.is_done, self.is_cpu = not self._running, own.best.is_cpu
        # With no row to work on, the kernels are only compiled, which is then not on the clock.
        populations.breed(own, 1, 0, self.told)
        populations.accept(own, 1, 0, self.told)

    def next_call(self, most: int) -> tuple[Array, int]:
        """Some rows, and how many children each is asked for, which is at `most` so many.

        Where rows have unequal numbers left, the median serves half of them, so calls are few.
        """
        room = max(1, BUDGET // self.own.genome.length)
        if self._waiting == self._places * len(self._rows) <= room and self._places <= most:
            return self._rows, self._places
        waiting = self._counts - self.told
        rows = waiting.nonzero()[0]
        own = waiting[rows]
        count = min(int(np.sort(own)[(len(own) - 1) // 2]), most, room)
        return rows[own >= count][: room // count], count

    def advance(self, rows: Array, count: int, watch: Callable[["Ledger"], None] | None) -> bool:
        """Note that those children have their fitness, and go on until others need one.

        Returns whether the host has had to wait for the device meanwhile.
        """
        self._waiting -= len(rows) * count
        if self._waiting:
            self.told[rows] += count
            return False
        self.told.fill(0)
        own, has_waited = self.own, False
        while not self._waiting:
            if self.generation:
                populations.accept(own, self.generation, self._stage, self._left)
            else:
                own.arrange()
            is_last = not self.generation or self._stage + 1 == len(own.algorithm.stages)
            if is_last and migrates(own.algorithm.schedule.migration, self.generation):
                own.migrate(self._left, self.generation)
            self._left -= self._counts
            self._stage = 0 if is_last else self._stage + 1
            if is_last:
                has_waited |= self._end_generation(watch)
                if self.is_done:
                    return True
            self._counts = populations.breed(own, self.generation, self._stage, self._left)
            self._waiting = int(np.add.reduce(self._counts))
        self._idle = 0
        return has_waited

    def _end_generation(self, watch: Callable[["Ledger"], None] | None) -> bool:
        own, limits, tolerance = self.own, self._limits, self.own.algorithm.schedule.tolerance
        self.history.note(self.generation)
        if watch:
            watch(self)
        if not self.generation:
            self.stop(~own.genome.has_choice().cpu().numpy())
        may_wait = self.is_cpu or self.generation % ASK_EVERY == 0
        if may_wait and limits.target is not None:
            self.stop(own.best.cpu().numpy() >= limits.target)
        if may_wait and tolerance >= 0:
            fitness = own.parents.fitness.flatten(1)
            self.stop(((own.best[:, None] - fitness).mean(1) <= tolerance / NAT).cpu().numpy())
        if (running := np.count_nonzero(self._left)) < self._running:
            self._running = int(running)
            self._ended = np.where(self._left > 0, ENDLESS, self.generations)
        self._idle += limits.are_given
        is_over = self.generation >= self._last or self._idle > _MOST_IDLE
        self.is_done = is_over or not running or limits.spent() >= limits.seconds
        self.generation += not self.is_done
        return may_wait

    @property
    def generations(self) -> Array:
        return np.minimum(self._ended, self.generation)

    def stop(self, rows: Array | slice) -> None:
        self._forfeited[rows] += self._left[rows]
        self._left[rows] = 0

    def evaluations(self) -> Array:
        return self._limits.evaluations - self._left - self._forfeited + self.told

    def share_done(self) -> float:
        """From 0 to 1, by the limit that is nearest for each row."""
        limits = self._limits
        shares = np.where(self._left > 0, self.evaluations() / limits.evaluations, 1)
        by_rows = float(shares.mean())
        return min(
            1, max(by_rows, limits.spent() / limits.seconds, self.generation / max(self._last, 1))
        )

    def history_until(self, best: Tensor) -> Tensor:
        planned = 0 if self._limits.are_given or not self.is_done else int(self._last)
        return self.history.table(best, self.generation, planned)
