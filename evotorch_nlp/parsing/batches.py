"""Which sentences are searched, and their batches of like length."""

import re
import zlib
from collections.abc import Iterator, Sequence

import torch
from torch import Tensor

from ..corpus.formats.ptb import unescape
from ..evolve import registry
from ..evolve.random_numbers import fold, signed
from ..evolve.search import Search
from ..runtime.choice import Runtime
from ..runtime.devices import batch_size
from ..scoring.spelling import normalise
from ..table.table import FAULT, FORM, Table
from .grammar import MOST_WORDS, Grammar
from .model import ParseModel

_PLAIN = re.compile(r"[\0 -~]*")
_MOST_SENTENCES = 96
_MOST_CELLS = 1 << 22
_MOST_PACKED_BYTES = 1 << 29
MOST_PACKED_WORDS = 1 << 15
"""The limit of a packed batch, so that one's trees are built while the next is searched."""


def too_long(model: ParseModel, table: Table) -> dict[int, str]:
    """What to say of each sentence that is over the limit, by its place."""
    return {
        place: f"a sentence of {length:,} words is over the limit of {MOST_WORDS}, so "
        f"it gets {'a flat tree' if model.tagset else 'no parse'}: split it"
        for place, length in enumerate(table.without_blanks().lengths.tolist())
        if length > MOST_WORDS
    }


def with_faults(model: ParseModel, table: Table) -> Table:
    """A table that the model has read, with the field that says why a sentence is not searched."""
    faults = model.refusals(table) | too_long(model, table)
    return table.with_fields({FAULT: list(map(faults.get, range(len(table))))})


def searchable(table: Table) -> dict[int, int]:
    """The number of words in each sentence that can be searched, by its place."""
    own = zip(table.without_blanks().lengths.tolist(), table.fields[FAULT], strict=True)
    return {place: length for place, (length, fault) in enumerate(own) if length and not fault}


def keys(table: Table, seed: int) -> Tensor:
    """`[B]`, on the host: random keys that hash the seed with each sentence's own words."""
    joined = (unescape("\0".join(words)) for words in table.without_blanks().lists(FORM))
    # The separator alone would send every sentence the long way through `normalise`.
    texts = (x if _PLAIN.fullmatch(x) else normalise(x) for x in joined)
    sums = [zlib.crc32(text.encode("utf-8", "surrogatepass")) for text in texts]
    return fold(torch.tensor(sums, dtype=torch.int64), signed(seed))


def alike(
    lengths: dict[int, int], search: Search, grammar: Grammar | None, runtime: Runtime
) -> Iterator[Sequence[int]]:
    """The keys of `lengths`, in batches with little padding and a bound on their memory.

    Without a `grammar`, no room is kept for a chart of its symbols.
    """
    population = getattr(registry.core(search), "population", 1)
    per_span = 8 if runtime.has_cpu_kernels or grammar is None else grammar.host.symbols
    per_span *= getattr(search, "count", 1)
    most_cells, most = (batch_size(x, runtime.device) for x in (_MOST_CELLS, _MOST_SENTENCES))
    # The longest go first, so that the threads end together.
    order, first = sorted(lengths, key=lengths.__getitem__, reverse=True), 0
    while first < len(order):
        longest = lengths[order[first]]
        room = most_cells // (longest * (16 * population + per_span * longest))
        near = order[first : first + max(1, min(room, most))]
        batch = [index for index in near if longest <= 1.4 * lengths[index] + 8]
        first += len(batch)
        yield batch


def unlike(
    lengths: dict[int, int], search: Search, grammar: Grammar, runtime: Runtime
) -> Iterator[Sequence[int]]:
    """The sentences of each packed batch, which has no padding. The longest go first."""
    per_word = 6000 + 64 * getattr(registry.core(search), "population", 1)
    per_cell, most = 50 + 16 * grammar.host.symbols, batch_size(_MOST_PACKED_BYTES, runtime.device)
    batch: list[int] = []
    words = size = 0
    for index in sorted(lengths, key=lengths.__getitem__, reverse=True):
        length = lengths[index]
        own = per_word * (length + 2) + per_cell * (length + 1) ** 2
        if batch and (size + own > most or words + length > MOST_PACKED_WORDS):
            yield batch
            batch, words, size = [], 0, 0
        batch.append(index)
        words, size = words + length, size + own
    if batch:
        yield batch
