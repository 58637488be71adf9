"""A search that asks for the fitness of its individuals, and is told it."""

from collections.abc import Callable, Sequence
from typing import Any

import numpy as np
import torch
from torch import Tensor

from ...runtime.callers import warn_caller
from ...runtime.choice import Runtime, survive_fork
from ...runtime.transfers import Array
from ..chain.lattice import BUDGET
from ..genome import Individuals
from ..memetic import Memetic
from ..multi import NSGA2, MultiObjective
from ..random_numbers import signed
from ..search import Search
from . import populations
from .checks import check_range, checked_sizes, checked_start, lengths_of, row_keys, whole
from .interrupts import Uninterrupted
from .ledger import Ledger
from .limits import Limits
from .own_fitness import (
    REPAIRED,
    Function,
    check_objectives,
    checked_function,
    checked_values,
    checked_weights,
    refuse_nan,
    repaired,
    total,
)
from .own_fronts import fronts
from .own_genome import OwnGenome
from .own_searches import check_suits, own_algorithm
from .results import SearchResult

_MOST_NAMED = 10


class Run:
    """A search for a fitness that lives elsewhere. It can be pickled between any two calls.

    The arguments are those of `Problem` and `solve`, and so is the result.

    >>> run = Run([[2] * 8], evaluations=500)
    >>> while not run.done:
    ...     genes, rows = run.ask()
    ...     run.tell(genes.sum(2))
    >>> run.result().fitness
    tensor([8.], dtype=torch.float64)
    """

    def __init__(
        self,
        sizes: Tensor | Sequence[Sequence[int]],
        search: Search | None = None,
        seed: int = 0,
        *,
        evaluations: int | Sequence[int] | Tensor | None = None,
        seconds: float | None = None,
        target: float | Sequence[float] | Tensor | None = None,
        start: Tensor | None = None,
        repair: Function | None = None,
        weights: Sequence[float] | None = None,
        backend: str = "auto",
    ) -> None:
        survive_fork()
        self._sizes = sizes = checked_sizes(sizes)
        self._limits = Limits(len(sizes), evaluations, seconds, target)
        self._repair = None if repair is None else checked_function("repair", repair)
        self._weights, self._start = checked_weights(weights), checked_start(start, sizes)
        self._keys = row_keys(len(sizes), signed(whole("seed", seed)), sizes.device)
        rows, runtime = (
            torch.arange(len(sizes), device=sizes.device),
            Runtime.choose(sizes.device, backend),
        )
        self._genome = OwnGenome(sizes, lengths_of(sizes), rows, runtime)
        self._is_default = search is None
        self._objectives: torch.Size | None = None
        """The shape of one individual's fitness, once that is known."""
        self._asked: tuple[Array, int] | None = None
        self._faults = torch.zeros(2, len(sizes), dtype=torch.bool, device=sizes.device)
        """On a device: the rows that were told NaN, and those that a repair put out of range."""
        self._begin(Memetic() if search is None else search)

    def _begin(self, search: Search) -> None:
        algorithm = own_algorithm(search, self._sizes, self._limits.are_given)
        own = populations.Populations(self._genome, algorithm, self._keys, self._start)
        self._search, self._ledger = search, Ledger(own, self._limits)

    def __repr__(self) -> str:
        state = "done" if self.done else f"in generation {self._ledger.generation}"
        return f"<Run of {type(self._search).__name__}: {len(self._sizes)} rows, {state}>"

    @property
    def done(self) -> bool:
        """Whether every row has stopped."""
        return self._ledger.is_done

    def ask(self) -> tuple[Tensor, Tensor]:
        """Genes `[b, P, L]` in int64, and the rows `[b]` that they belong to.

        b and P vary. Until `tell` has had their fitness, it gives the same again.
        """
        ledger = self._ledger
        if ledger.is_done:
            raise RuntimeError("the run is done, so there is nothing to ask: call result()")
        self._limits.start_clock()
        # Until the fitness shows how many objectives it has, both defaults ask for the same.
        most = NSGA2.population if self._is_default and self._objectives is None else BUDGET
        rows, count = self._asked or ledger.next_call(most)
        genes = populations.hand_out(ledger.own, rows, ledger.told, count)
        numbers = ledger.own.placed(rows.copy())
        if self._repair and not self._asked:
            genes = self._repaired(self._repair, genes, rows, numbers)
        self._asked = rows, count
        return genes, numbers

    def _repaired(self, repair: Function, asked: Tensor, rows: Array, numbers: Tensor) -> Tensor:
        genes, sizes = repaired(repair, asked, self._sizes[numbers], numbers), self._genome.sizes
        if genes.is_cpu:
            check_range(REPAIRED, genes, sizes[numbers], numbers)
        else:
            is_bad = (genes < 0) | (genes >= sizes[numbers, None])
            self._faults[1, numbers] |= is_bad.flatten(1).any(1)
            genes = asked.where(is_bad, genes)
        self._ledger.own.rewrite(rows, self._ledger.told, asked, genes)
        return genes

    def tell(self, fitness: Any) -> None:
        """Give the last `ask`'s individuals their fitness `[b, P]`, or objectives `[b, P, M]`."""
        with Uninterrupted():
            self._tell(fitness, "tell takes")

    def _tell(
        self, given: Any, subject: str, watch: Callable[[Ledger], None] | None = None
    ) -> None:
        if self._asked is None:
            raise RuntimeError("tell needs an ask before it, whose individuals it scores")
        (rows, count), device = self._asked, self._genome.runtime.device
        values = checked_values(given, (len(rows), count), device, self._weights, subject)
        if not self._ledger.is_cpu:
            has_nan, numbers = values.isnan(), self._ledger.own.placed(rows)
            self._faults[0, numbers] |= has_nan.flatten(1).any(1)
            values = values.masked_fill(has_nan, -torch.inf)
        elif values.dim() == 3 or self._objectives is None:
            refuse_nan(values.isnan().flatten(1).any(1), torch.from_numpy(rows))
        if self._objectives is None:
            self._learn_objectives(values, rows, count)
        elif self._objectives or values.dim() > 2:
            check_objectives(values, self._objectives)
        ledger, fitness = self._ledger, values
        if isinstance(self._search, MultiObjective):
            ledger.own.record_objectives(rows, ledger.told, values)
            fitness = total(values, self._weights)
        elif values.dim() == 3:
            fitness = values[..., 0]
        if not populations.record(ledger.own, rows, ledger.told, fitness):
            refuse_nan(fitness.isnan().any(1), torch.from_numpy(rows))
        self._asked = None
        if ledger.advance(rows, count, watch) and not ledger.is_cpu:
            self._raise_faults()

    def _learn_objectives(self, values: Tensor, rows: Array, count: int) -> None:
        if self._is_default and values.dim() == 3:
            told = self._ledger.told
            genes = populations.hand_out(self._ledger.own, rows, told, count)
            self._begin(NSGA2())
            self._ledger.own.rewrite(rows, told, -1 - genes, genes)
        check_suits(self._search, values)
        if isinstance(self._search, MultiObjective):
            self._ledger.own.expect(values.shape[2])
        self._objectives, self._start = values.shape[2:], None

    def _raise_faults(self) -> None:
        (has_nan, is_bad), self._faults = self._faults, torch.zeros_like(self._faults)
        refuse_nan(has_nan, self._genome.numbers)
        if is_bad.any():
            raise ValueError(
                f"in {REPAIRED}, a gene of row {int(is_bad.nonzero()[0])} is out of range"
            )

    def result(self) -> SearchResult:
        """The best that it has been told of. The run can go on afterwards."""
        ledger, own = self._ledger, self._ledger.own
        if self._objectives is None and len(self._sizes):
            raise RuntimeError("the run has no result yet: ask, and tell the fitness")
        known = parents = Individuals(*(part.flatten(1, 2) for part in own.parents))
        if ledger.generation and not ledger.is_done:
            both = own.parents.join(own.children)
            known = Individuals(*(part.flatten(1, 2) for part in both))
        genes, (fitness, best) = own.decoded(known.genes), known.fitness.max(1)
        evaluations = ledger.evaluations()
        _warn_of_forbidden(
            np.flatnonzero((fitness == -torch.inf).cpu().numpy() & (evaluations > 0))
        )
        is_multi = isinstance(self._search, MultiObjective)
        objectives, individuals = fronts(genes, known.terms) if is_multi else (None, None)
        return SearchResult(
            genes[self._genome.numbers, best].long(),
            fitness,
            own.placed(ledger.generations),
            own.placed(evaluations),
            ledger.history_until(fitness),
            objectives,
            individuals,
            history_step=ledger.history.step,
            _population=own.decoded(parents.genes).clone(),
        )


def _warn_of_forbidden(rows: Array) -> None:
    if len(rows):
        named = ", ".join(map(str, rows[:_MOST_NAMED]))
        more = f" and {len(rows) - _MOST_NAMED:,} more" * (len(rows) > _MOST_NAMED)
        warn_caller(
            f"every individual of row{'s' * (len(rows) > 1)} {named}{more} scored minus infinity: "
            "give a start or a repair that is allowed, or a penalty that grows with the violation"
        )
