"""A caller's trees and tables, checked. No kernel indexes by a caller's unchecked table."""

from collections.abc import Iterator, Sequence
from typing import Any

import torch
from nltk.tree import Tree
from torch import Tensor

from ...evolve.random_numbers import sample_numbers
from ...runtime.choice import Runtime
from ...runtime.kernel_check import KernelCheck
from ...runtime.operation import Operation
from ..blanks import without_blanks
from ..model import ParseModel, plain_form
from ..phrases import END, FIRST, LABEL, trimmed, widened

_MOST_PAIRS = 1 << 22


def encode(model: ParseModel, what: str, tree: Any, words: Sequence[str], size: int) -> Tensor:
    """The table `[size, 3]` of a sentence's tree, on the host. Errors call the tree `what`.

    The table and `words` leave the blank tokens out.
    """
    if not isinstance(tree, Tree):
        raise TypeError(
            f"{what} must be an nltk Tree, not {tree!r:.40}: read brackets with Tree.fromstring"
        )
    leaves, spans = model.spans(without_blanks(tree, model.is_blank), len(words))
    if len(leaves) != len(words):
        raise ValueError(f"{what} has {len(leaves)} words, and the sentence has {len(words)}")
    for leaf, word in zip(leaves, words, strict=True):
        if leaf != word and plain_form(str(leaf)) != plain_form(word):
            raise ValueError(
                f"{what} has the word {leaf!r:.40} where the sentence has {word!r:.40}"
            )
    rows, ids = [], model.vocabulary.ids
    for first, end in sorted({(0, len(words)), *spans}, key=lambda span: (span[0], -span[1])):
        if (label := spans.get((first, end), ())) not in ids:
            raise ValueError(
                f"{what} has {' over '.join(map(repr, reversed(label)))} at words {first}:{end}, "
                "which the parser cannot make: a problem's `labels` lists what it can"
            )
        rows.append([first, end, ids[label]])
    return widened(torch.tensor(rows), size)


def check(
    runtime: Runtime,
    model: ParseModel,
    name: str,
    tables: Tensor,
    lengths: Tensor,
    rows: Tensor,
    skipped: int,
) -> Tensor:
    """`tables [b, P, G, 3]` as int64, if they are trees.

    They are the problem's `rows [b]`, without their first `skipped` individuals.
    """
    tables, labels = tables.long(), (len(model.labels), bool(model.flat_label))
    if not _has_fault(runtime, tables, lengths, *labels):
        return tables
    for fault, reason in _faults(tables, lengths[:, None, None], *labels):
        if fault.any():
            row, individual, gene = fault.nonzero()[0].tolist()
            raise ValueError(
                f"{name} holds an invalid tree table: gene {gene} of individual "
                f"{skipped + individual} of row {int(rows[row])} is "
                f"{tables[row, individual, gene].tolist()} as (first, end, label), "
                f"in a sentence of {int(lengths[row])} words, and {reason}"
            )
    return tables


@Operation
def _has_fault(
    runtime: Runtime, tables: Tensor, lengths: Tensor, labels: int, needs_label: bool
) -> bool:
    faults = _faults(tables, lengths[:, None, None], labels, needs_label)
    return any(fault.any() for fault, _ in faults)


def _check(runtime: Runtime) -> list[Tensor]:
    """A sound table, with one number changed in each of many ways."""
    sound = torch.tensor([[0, 6, 0], [0, 3, 1], [1, 3, 2], [3, 6, 1], [0, 0, 0]])
    changes, lengths, found = (
        sample_numbers(1, 105, 40).tolist(),
        torch.tensor([6]).to(runtime.device),
        [],
    )
    for change in changes:
        tables = sound.repeat(1, 3, 1, 1)
        tables[0, 2].view(-1)[change % 15] = change // 15 - 1
        found.append(_has_fault(runtime, tables.to(runtime.device), lengths, 4, change < 9))
    return [torch.tensor(found)]


TABLE_CHECK = KernelCheck("table", _check)


@_has_fault.triton(TABLE_CHECK)
def _(runtime: Runtime, tables: Tensor, lengths: Tensor, labels: int, needs_label: bool) -> bool:
    from evotorch_nlp_kernels.cuda.parsing.tables import has_fault

    return bool(has_fault(tables, lengths, labels, needs_label))


def _faults(
    tables: Tensor, lengths: Tensor, labels: int, needs_label: bool
) -> Iterator[tuple[Tensor, str]]:
    """The genes `[b, P, ...]` that break each rule. Each test relies on those before it."""
    first, end, label = tables.unbind(-1)
    most = labels - 1
    yield (label < 0) | (label > most), f"its label is out of range: it must be from 0 to {most}"
    is_root = torch.arange(tables.shape[2], device=tables.device) == 0
    yield is_root & ((first != 0) | (end != lengths)), "the first gene must span the sentence"
    is_blank = (label == 0) & (is_root | (first == 0) & (end == 0))
    is_span = (first >= 0) & (first < end) & (end <= lengths)
    yield ~is_blank & ~is_span, "its span is out of range, or empty"
    yield ~is_blank & (label == 0), "it needs a label: only the first gene may have none"
    if needs_label:
        yield is_root & is_blank & is_span, "under a written grammar it needs a label"
    is_late = (first > first.roll(1, 2)) | (first == first.roll(1, 2)) & (end < end.roll(1, 2))
    yield (
        ~is_root & (end > 0) & ~(is_late & (end.roll(1, 2) > 0)),
        "it is out of order: genes go by rising first, then falling end, with the zeros last",
    )
    spans = trimmed(tables)[..., :LABEL].short()
    parts = spans.flatten(0, 1).split(max(1, _MOST_PAIRS // spans.shape[2] ** 2))
    yield torch.cat(list(map(_crosses, parts))).view(spans.shape[:3]), "it crosses an earlier gene"


def _crosses(spans: Tensor) -> Tensor:
    first, end = spans[..., FIRST], spans[..., END]
    begins_inside = (first[:, None] < first[..., None]) & (first[..., None] < end[:, None])
    return (begins_inside & (end[:, None] < end[..., None])).any(2)
