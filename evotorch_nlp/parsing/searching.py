"""One batch's search: from its sentences to their column of phrases, or to their records."""

import math
from collections.abc import Iterator
from contextlib import nullcontext
from dataclasses import replace
from typing import Any

import numpy as np
import torch
from nltk.tree import Tree
from torch import Tensor

from ..evolve.exact import Exact
from ..evolve.fixed_point import IMPOSSIBLE
from ..evolve.record import Record
from ..runtime.choice import CPU
from ..runtime.kernel_check import may_use
from ..runtime.transfers import upload
from ..table.table import CONFIDENCE, FAULT, FORM, Table
from ..task import NUMBER, START, Call
from . import batches, column, confidence, trees
from .blanks import WordPlaces
from .model import ParseModel, ParseSpace
from .phrases import trimmed
from .populations import given
from .populations.evolution import steer
from .populations.steered import SteeredTrees, nats
from .populations.variation import TreeOperators
from .ranking import Answers, Rivals, answers_of
from .report import records
from .search import chart, packed
from .search.solve import solve, starts_from_chart

_NO_PARSE = "no parse was found"


def checks(model: ParseModel) -> list[tuple[Any, ...]]:
    """The checks of all the Triton kernels that a packed batch uses."""
    return [*model.checks(), (packed.TREE_SEARCH, *chart.variant(model.grammar))]


def _is_steered(call: Call[ParseModel], table: Table) -> bool:
    return call.steering.has_functions or START in table.fields


def _is_packed(call: Call[ParseModel], table: Table) -> bool:
    """Whether the Triton kernels take the sentences end to end, where others need them padded."""
    runtime, is_plain = call.runtime, not (call.confidence or _is_steered(call, table))
    if not (runtime.has_gpu_kernels and is_plain and packed.takes(call.search)):
        return False
    return all(may_use(runtime, *check) for check in checks(call.model))


def batches_of(call: Call[ParseModel], table: Table) -> Iterator[Table]:
    """The sentences that can be searched, in batches, and then all the others in one."""
    lengths = batches.searchable(table)
    batched = batches.unlike if _is_packed(call, table) else batches.alike
    for places in batched(lengths, call.search, call.model.grammar, call.runtime):
        yield table.take(np.array(places))
    if len(lengths) < len(table):
        yield table.take(np.setdiff1d(np.arange(len(table)), list(lengths)))


def _space(call: Call[ParseModel], table: Table) -> tuple[ParseSpace, Tensor]:
    """The padded space, and the sentences' random keys."""
    space = call.model.space(table.without_blanks(), call.runtime)
    return space, upload(batches.keys(table, call.seed), call.runtime.device)


def _starts(call: Call[ParseModel], table: Table, size: int) -> Tensor:
    """`[B, size, 3]`, with zeros for a sentence that has no start."""
    tables = torch.zeros(len(table), size, 3, dtype=torch.int64)
    own = table.fields[START], table.fields[NUMBER], table.without_blanks().lists(FORM)
    for row, (tree, number, words) in enumerate(zip(*own, strict=True)):
        if isinstance(tree, list) and not isinstance(tree, Tree) and len(tree) < 2:
            tree = next(iter(tree), None)  # It is what `parse_sents` gave.
        if tree is not None:
            what = f"the start of sentence {number}"
            tables[row] = given.encode(call.model, what, tree, words, size)
    return upload(tables, call.runtime.device)


def _answers(call: Call[ParseModel], table: Table) -> tuple[ParseSpace, Answers, Any]:
    """The space, all that its search found, and the caller's extra fitness if there is one."""
    (space, keys), model, callback = _space(call, table), call.model, call.steering.callback
    if not _is_steered(call, table):
        return space, answers_of(call.search, model, space, keys), None
    numbers = upload(torch.from_numpy(table.fields[NUMBER]), keys.device)
    blanks = WordPlaces.of(table, keys.device)
    genome = SteeredTrees(TreeOperators(model, space), call.steering, numbers, blanks)
    start = _starts(call, table, genome.operators.size) if START in table.fields else None

    def show(genome: SteeredTrees, shown: Rivals, generation: int) -> object:
        assert callback is not None
        phrases = model.vocabulary.phrases(trimmed(shown.tables))
        return callback(genome.shown(genome.rows, phrases, nats(shown.fitness), generation))

    answers = steer(call.search, genome, keys, start, show if callback else None)
    return space, answers, genome.extra if call.steering.extra_fitness else None


def _searched(call: Call[ParseModel], table: Table) -> Table:
    model = call.model
    if call.confidence or _is_steered(call, table):
        space, answers, _ = _answers(call, table)
        if call.confidence:
            blanks = WordPlaces.of(table, call.runtime.device)
            shares = confidence.of_subtrees(model, space, answers, blanks)
            table = table.with_fields({CONFIDENCE: shares})
        tables, fitness = answers.best
        return column.from_tables(model, table, tables[:, 0], fitness[:, 0] > IMPOSSIBLE)
    if _is_packed(call, table):
        return _packed(call, table)
    # On the CPU, autograd's bookkeeping is a good part of the cost of the many small operations.
    with torch.inference_mode() if call.runtime.device == CPU else nullcontext():
        return _padded(call, table)


def _padded(call: Call[ParseModel], table: Table) -> Table:
    model, (space, keys) = call.model, _space(call, table)
    if starts_from_chart(call.search, model):
        tables = answers_of(call.search, model, space, keys).best.tables
        return column.from_tables(model, table, trimmed(tables[:, 0]))
    genes, fitness, *_ = solve(call.search, model, space, keys)
    return column.from_genes(model, table, space, genes, fitness > IMPOSSIBLE)


def _packed(call: Call[ParseModel], table: Table) -> Table:
    """The few trees that are incoherent are found on the host, and searched again with padding."""
    model, words, keys = call.model, table.without_blanks(), batches.keys(table, call.seed).numpy()
    own, is_chart = model.packed(words, keys, call.runtime), starts_from_chart(call.search, model)
    search = Exact() if is_chart else call.search
    genes, fitness = packed.solve(search, model.grammar, own, model.packed_guide)
    is_parse, *spans = column.packed_spans(model, table, own, genes, fitness > IMPOSSIBLE)
    found = column.with_phrases(model, table, is_parse, *spans)
    if not (is_chart and len(rows := model.incoherent(words, spans))):
        return found
    order = np.arange(len(table))
    order[rows] = len(table) + np.arange(len(rows))
    return Table.joined([found, _padded(call, table.take(rows))]).take(order)


def _flat_confidences(model: ParseModel, table: Table) -> list[list[float]]:
    """A flat tree has 0 for each of its subtrees."""
    sizes = (table.lengths + model.has_wrapper(table.lengths == 1)) * bool(model.tagset)
    return [[0.0] * size for size in sizes.tolist()]


def parsed(call: Call[ParseModel], table: Table) -> Table:
    """One of `batches_of` with its phrases."""
    model, faults = call.model, table.fields[FAULT]
    found = _searched(call, table) if batches.searchable(table) else column.unparsed(model, table)
    is_parse = found.fields[column.IS_PARSE].tolist()
    if call.confidence:
        flat = _flat_confidences(model, table)
        rows = zip(is_parse, found.fields.get(CONFIDENCE, flat), flat, strict=True)
        found = found.with_fields({CONFIDENCE: [own if ok else none for ok, own, none in rows]})
    if not model.tagset:
        own = zip(is_parse, table.lengths.tolist(), faults, strict=True)
        faults = [fault or _NO_PARSE if length and not ok else None for ok, length, fault in own]
    return found.with_fields({FAULT: faults})


def tree_records(nbest: int, call: Call[ParseModel], table: Table) -> list[Record[Any]]:
    """The records of one of `batches_of`. Without a parse, a trained model gives a flat tree."""
    model = call.model
    if batches.searchable(table):
        space, answers, extra = _answers(call, table)
        found = records(model, space, answers, table, nbest, extra)
    else:
        found = [Record(None, -math.inf, [], [], 0, 0, [-math.inf]) for _ in range(len(table))]
    lacking = [place for place, record in enumerate(found) if record.best is None]
    if lacking and model.tagset:
        flat = column.unparsed(model, table.take(np.array(lacking)))
        stand_ins = trees.model_trees(model, flat), _flat_confidences(model, flat)
        for place, tree, shares in zip(lacking, *stand_ins, strict=True):
            found[place] = replace(
                found[place], best=tree, nbest=[(tree, -math.inf)], confidence=shares
            )
    return found
