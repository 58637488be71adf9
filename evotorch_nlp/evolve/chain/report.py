"""A solution in detail: runners-up, confidences, and the course of each sequence's search."""

from collections.abc import Iterator

import torch
from torch import Tensor

from ..exact import Exact
from ..fixed_point import IMPOSSIBLE, NAT
from ..record import Record
from ..search import Search
from .bucket import ChainSpace, Extra
from .lattice import Spans
from .neighbours import cells_for_changes, confidence, runners_up
from .solve import Solution
from .viterbi import viterbi


def records(
    search: Search, solution: Solution, space: ChainSpace, n: int, extra: Extra | None = None
) -> Iterator[Record[list[int]]]:
    """A record of symbols for each sequence. Nothing is pruned from `space`."""
    _, lattice, sequences, _ = space
    best = lattice.encode(solution.symbols)
    shares = best.new_zeros(len(best), dtype=torch.float64)
    ranked = best.new_zeros(n, len(best))
    totals = best.new_full((len(sequences.starts), n), IMPOSSIBLE)
    totals[:, 0] = 0
    is_exact = isinstance(search, Exact) and n > 1
    if is_exact:
        ranked, totals = viterbi(space, n)
    for which, bucket in space.buckets(max(cells_for_changes(space), 6 * n), extra):
        genes = best[bucket.positions] * bucket.mask
        shares[bucket.positions[bucket.mask]] = confidence(bucket, genes)[bucket.mask]
        if not is_exact:
            found, scores = runners_up(bucket, genes, n)
            totals[which, : scores.shape[1]] = scores
            for rank in range(found.shape[1]):
                bucket.write(found[:, rank], ranked[rank])

    symbols = lattice.symbols.gather(1, ranked.long().T).T.cpu().numpy()
    confidences = shares.tolist()
    columns = *sequences[:2], totals, *_course(solution, sequences, totals[:, 0])
    for start, length, scores, generations, evaluations, history in zip(
        *(column.tolist() for column in columns), strict=True
    ):
        genomes = symbols[:, start : start + length].tolist()
        nbest = [(g, s / NAT) for g, s in zip(genomes, scores, strict=True) if s != IMPOSSIBLE]
        course = [score / NAT for score in history[: generations + 1]]
        own = confidences[start : start + length]
        yield Record(*nbest[0], nbest, own, generations, evaluations, course)


def _course(solution: Solution, sequences: Spans, final: Tensor) -> tuple[Tensor, Tensor, Tensor]:
    """Generations, evaluations and history of whole sequences, from those of their stretches."""
    enumerated, evolved = (
        torch.searchsorted(sequences.starts, spans.starts, right=True) - 1
        for spans in (solution.enumerated, solution.evolved)
    )
    generations, evaluations, history = solution.course
    zeros = torch.zeros_like(final)
    whole = final[:, None].repeat(1, history.shape[1])
    return (
        zeros.scatter_reduce(0, evolved, generations, "amax"),
        zeros.index_add(0, evolved, evaluations).index_add(0, enumerated, solution.genomes),
        whole.index_add(0, evolved, history - history[:, -1:]),
    )
