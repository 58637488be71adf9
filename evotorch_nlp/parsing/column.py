"""From what a search found to a table's column of phrases."""

import numpy as np
import torch
from torch import Tensor

from evotorch_nlp_kernels.cpu.parsing.genes import COUNT

from ..runtime.choice import CPU
from ..runtime.transfers import download
from ..table.arrays import Array, offsets_of
from ..table.columns import Column, SpanColumn
from ..table.table import PHRASES, Table
from .blanks import WordPlaces
from .model import ParseModel, ParseSpace
from .packing import PackedSpace
from .phrases import LABEL, NO_NAME

IS_PARSE = "is parse"
"""The field that is False where a tree is missing, or only stands in for a parse."""


def with_phrases(model: ParseModel, table: Table, is_parse: Array, *spans: Array) -> Table:
    """`spans [M]` are in preorder: each one's sentence, first word, end and label.

    The column has each phrase of a label by itself, and the bracket around the whole tree.
    """
    (owners, first, end, labels), lengths = spans, table.lengths
    if blanks := WordPlaces.of(table, CPU):
        first, end = (x.numpy() for x in blanks.over_tokens(*map(torch.from_numpy, spans[:3])))
    is_one_node = lengths == 1
    is_one_node[owners[end - first == lengths[owners]]] = True
    wrapped = np.flatnonzero(model.has_wrapper(is_one_node) & (lengths > 0))
    parts, names = model.phrase_names
    span, depth = (parts[labels] != NO_NAME).nonzero()
    ids = np.append(np.full(len(wrapped), len(names) - 1), parts[labels[span], depth])
    starts = table.offsets[owners[span]]
    first = np.append(table.offsets[wrapped], starts + first[span])
    end = np.append(table.offsets[wrapped + 1], starts + end[span])
    column = SpanColumn.of(first, end, Column(ids.astype(np.int32), names), table.tokens)
    return table.with_columns({PHRASES: column}).with_fields({IS_PARSE: is_parse})


def unparsed(model: ParseModel, table: Table) -> Table:
    """A trained model gives the sentences flat trees, and a written grammar gives them none."""
    return with_phrases(model, table, np.zeros(len(table), np.bool_), *np.zeros((4, 0), np.int64))


def from_genes(
    model: ParseModel, table: Table, space: ParseSpace, genes: Tensor, is_parse: Tensor
) -> Table:
    """The table with the parses in `genes [B, G, FIELDS]`, less the symbols of binarisation.

    All that leaves the device is one number a gene, which holds its label and its count of words.
    """
    base = space.terminals.shape[1] + 1
    codes = (base * model.label_ids(space, genes).long() + genes[..., COUNT]) * is_parse[:, None]
    ids, counts = np.divmod(download(codes, base * model.searched).ravel(), base)
    return with_phrases(model, table, *_spans(ids, counts, counts[:: genes.shape[1]]))


def packed_spans(
    model: ParseModel, table: Table, space: PackedSpace, genes: Tensor, is_parse: Tensor
) -> tuple[Array, ...]:
    """What `with_phrases` takes, for the parses in `[rows, FIELDS]`, which lie end to end."""
    base, lengths = space.layout.most + 1, table.without_blanks().lengths
    codes = base * model.packed_label_ids(space, genes) + genes[:, COUNT]
    both = download(torch.cat([codes, is_parse]), base * model.searched)
    found = both[len(codes) :]
    ids, counts = np.divmod(both[: len(codes)] * found.repeat(2 * lengths - 1), base)
    return _spans(ids, counts, lengths * found)


def _spans(ids: Array, counts: Array, lengths: Array) -> tuple[Array, ...]:
    """The same, from each gene's label and word count, which are 0 with no parse."""
    is_word, offsets = counts == 1, offsets_of(lengths)
    rows = np.flatnonzero((ids > 0) & (counts > 0))
    before = (is_word.cumsum() - is_word)[rows]
    owners = offsets.searchsorted(before, "right") - 1
    first = before - offsets[owners]
    return lengths > 0, owners, first, first + counts[rows], ids[rows]


def from_tables(
    model: ParseModel, table: Table, tables: Tensor, is_parse: Tensor | None = None
) -> Table:
    """The table with each sentence's phrases `[B, G, 3]`. By default, all are parses."""
    own = tables.cpu().numpy()
    found = table.without_blanks().lengths > 0 if is_parse is None else is_parse.cpu().numpy()
    owners, rows = (own[..., LABEL] * found[:, None]).nonzero()
    return with_phrases(model, table, found, owners, *own[owners, rows].T)
