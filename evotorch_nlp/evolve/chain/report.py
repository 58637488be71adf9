"""A solution in detail: runners-up, confidences, and the course of each sequence's search."""

from collections.abc import Iterator, Sequence
from typing import Any, NamedTuple

from torch import Tensor

from ..exact import Exact
from ..fixed_point import IMPOSSIBLE, NAT
from ..loop import Course
from ..search import Search
from .bucket import ChainSpace, Extra
from .neighbours import surroundings, surroundings_with
from .solve import Solution, whole_course
from .viterbi import viterbi


class Report(NamedTuple):
    symbols: Tensor
    """[n, N]: the answer, and then its runners-up."""
    totals: Tensor
    """[S, n]: their fitness, or IMPOSSIBLE where a sequence has too few genomes."""
    confidence: Tensor
    """[N] float64."""
    course: Course

    def fields(
        self, analyses: Sequence[Sequence[Any]], confidences: Sequence[list[float]]
    ) -> Iterator[tuple[Any, ...]]:
        """The fields of each sequence's `Record`.

        `analyses [n][S]` and `confidences [S]` are `symbols` and `confidence` in lists.
        """
        generations, evaluations, history = self.course
        history = history[:, : int(generations.max()) + 1]
        nats = (self.totals.double() / NAT, history.double() / NAT)
        counts = (self.totals != IMPOSSIBLE).sum(1), generations, evaluations
        columns = (column.tolist() for column in (*nats, *counts))
        for ranked, shares, totals, course, count, ran, evaluated in zip(
            zip(*analyses, strict=True), confidences, *columns, strict=True
        ):
            nbest = list(zip(ranked[:count], totals, strict=False))
            yield ranked[0], totals[0], nbest, shares, ran, evaluated, course[: ran + 1]


def report(
    search: Search, solution: Solution, space: ChainSpace, n: int, extra: Extra | None = None
) -> Report:
    """Nothing is pruned from `space`. For one answer, the order of its alleles does not matter."""
    best = space.lattice.encode(solution.symbols)
    if extra:
        shares, ranked, totals = surroundings_with(extra, space, best, n)
    elif isinstance(search, Exact) and n > 1:
        shares, (ranked, totals) = surroundings(space, best, 1)[0], viterbi(space, n)
    else:
        shares, ranked, totals = surroundings(space, best, n)
    symbols = space.lattice.symbols.gather(1, ranked.long().T).T.contiguous()
    # Rounding hides the last bits, which vary with the device and the padding.
    shares, course = shares.round(decimals=6), whole_course(solution, space.spans, totals[:, 0])
    return Report(symbols, totals, shares, Course(*course))
