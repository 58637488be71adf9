"""From the scores of parts to a lattice of the tags that are made of them."""

from typing import NamedTuple

import numpy as np

from . import window
from .context import Workspace
from .jit import Array, inline, kernel
from .memo import Memos
from .population import Lattice
from .shortlist import Limits, shortlist
from .window import Chain, Network, score_sentence

FAR = -(1 << 30)
"""The score of a tag that is not allowed, or whose class is out of reach."""


class Classes(NamedTuple):
    """The T tags, sorted into C classes."""

    parts: Array
    """[C]: the part that scores each class."""
    offsets: Array
    """[C + 1]: where each class's tags start in `tags`."""
    tags: Array
    """[T]."""
    starts: Array
    """[T + 1]: where the other parts of each of `tags` start in `others`."""
    others: Array


def arrange(parts: Array) -> Classes:
    """`parts [T, W]` has each tag's class and then its other parts, padded with -1."""
    tags = parts[:, 0].argsort(kind="stable")
    classes, firsts = np.unique(parts[tags, 0], return_index=True)
    others = parts[tags, 1:]
    starts = np.append(0, (others >= 0).sum(1).cumsum())
    arrays = classes, np.append(firsts, len(tags)), tags, starts, others[others >= 0]
    return Classes(*(array.astype(np.uint32) for array in arrays))


class _Reach(NamedTuple):
    """For each of the M masks, the classes in which it allows a tag."""

    offsets: Array
    classes: Array
    margins: Array
    """[M]: how far a class may lag the best of them. That is unbounded if one is partly allowed."""


def _reach(classes: Classes, limits: Limits) -> _Reach:
    allowed, starts = limits.masks[:, classes.tags], classes.offsets[:-1].astype(np.int64)
    some, every = (x.reduceat(allowed, starts, 1) for x in (np.logical_or, np.logical_and))
    margins = np.where((some == every).all(1), np.int64(limits.margins.max()), 1 << 40)
    return _Reach(np.append(0, some.sum(1).cumsum()), some.nonzero()[1].astype(np.uint32), margins)


@inline
def _token(
    own: Array, classes: Classes, reach: _Reach, limits: Limits, position: int, row: Array
) -> None:
    """Put the scores of a token's allowed tags in `row`, from its parts' `own` scores."""
    floor, mask = np.int64(FAR), limits.rows[position]
    groups = reach.classes[reach.offsets[mask] : reach.offsets[mask + 1]]
    for group in groups:
        floor = max(floor, own[classes.parts[group]])
    floor -= reach.margins[mask]
    for group in groups:
        if own[classes.parts[group]] >= floor:
            best = np.int64(FAR)
            for at in range(classes.offsets[group], classes.offsets[group + 1]):
                total = np.int64(0)
                for other in range(classes.starts[at], classes.starts[at + 1]):
                    total += own[classes.others[other]]
                row[classes.tags[at]], best = total, max(best, total)
            for at in range(classes.offsets[group], classes.offsets[group + 1]):
                tag, lead = classes.tags[at], own[classes.parts[group]] - best
                row[tag] = row[tag] + lead if limits.masks[mask, tag] else FAR


@kernel
def _shortlists(
    tags: tuple[Classes, _Reach, Array],
    network: Network,
    shares: Array,
    rows: Array,
    chain: Chain,
    limits: Limits,
    first: int,
    last: int,
    space: Workspace,
    lattice: Lattice,
) -> None:
    classes, reach, row = tags
    for sentence in range(first, last):
        score_sentence(network, shares, rows, chain, sentence, space)
        for i in range(chain.lengths[sentence]):
            row[:] = FAR
            _token(space.scores[i], classes, reach, limits, chain.starts[sentence] + i, row)
            shortlist(row, limits, chain.starts[sentence] + i, lattice)


def lattice(
    classes: Classes,
    network: Network,
    memos: Memos,
    keys: Array,
    chain: Chain,
    limits: Limits,
    most: int,
    threads: int,
) -> Lattice:
    """The `most` best tags of each token. A class that is out of their reach is not added up."""
    reach = _reach(classes, limits)

    def shortlists(*piece: object) -> None:
        _shortlists((classes, reach, np.empty(len(classes.tags), np.int32)), *piece)

    return window.lattice(network, memos, keys, chain, limits, most, threads, shortlists)
