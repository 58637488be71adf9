"""One batch's search: from its sentences to their trees or records."""

from contextlib import nullcontext
from typing import Any

import torch
from nltk.tree import Tree
from torch import Tensor

from ..drawn_tree import DrawnTree
from ..evolve.fixed_point import IMPOSSIBLE
from ..evolve.record import Record
from ..runtime.choice import CPU
from ..runtime.kernel_check import may_use
from ..runtime.transfers import upload
from ..task import Call, Group
from . import batches, trees
from .model import ParseModel, ParseSpace
from .phrases import trimmed
from .populations import given
from .populations.evolution import steer
from .populations.steered import SteeredTrees, nats
from .populations.variation import TreeOperators
from .ranking import Answers, Rivals
from .report import records
from .search import chart, packed
from .search.solve import solve


def _prepared(call: Call[ParseModel], group: Group) -> tuple[ParseSpace, Tensor]:
    space = call.model.space(group.sentences, call.runtime)
    return space, upload(batches.keys(group.sentences, call.seed), call.runtime.device)


def _is_steered(call: Call[ParseModel], group: Group) -> bool:
    return call.steering.has_functions or "start" in group.given


def _starts(call: Call[ParseModel], group: Group, size: int) -> Tensor:
    """`[B, size, 3]`, with zeros for a sentence that has no start."""
    tables = torch.zeros(len(group.sentences), size, 3, dtype=torch.int64)
    for row, tree in enumerate(group.given["start"]):
        if isinstance(tree, list) and not isinstance(tree, Tree) and len(tree) < 2:
            tree = next(iter(tree), None)  # It is what `parse_sents` gave.
        if tree is not None:
            what = f"the start of sentence {group.numbers[row]}"
            tables[row] = given.encode(call.model, what, tree, group.sentences[row].words, size)
    return upload(tables, call.runtime.device)


def _steered(call: Call[ParseModel], group: Group) -> tuple[SteeredTrees, Answers]:
    (space, keys), callback = _prepared(call, group), call.steering.callback
    numbers = upload(torch.tensor(group.numbers), keys.device)
    genome = SteeredTrees(TreeOperators(call.model, space), call.steering, numbers)
    start = _starts(call, group, genome.operators.size) if "start" in group.given else None

    def show(genome: SteeredTrees, shown: Rivals, generation: int) -> object:
        assert callback is not None
        phrases = call.model.vocabulary.phrases(trimmed(shown.tables))
        return callback(genome.shown(genome.rows, phrases, nats(shown.fitness), generation))

    return genome, steer(call.search, genome, keys, start, show if callback else None)


def best_trees(call: Call[ParseModel], group: Group) -> list[DrawnTree | None]:
    if _is_steered(call, group):
        tables, fitness = _steered(call, group)[1].best
        found = trees.from_tables(call.model, tables[:, 0], group.sentences)
        pairs = zip(found, fitness[:, 0].tolist(), strict=True)
        return [tree if score > IMPOSSIBLE else None for tree, score in pairs]
    # On the CPU, autograd's bookkeeping is a good part of the cost of the many small operations.
    with torch.inference_mode() if call.runtime.device == CPU else nullcontext():
        space, keys = _prepared(call, group)
        genes, fitness, *_ = solve(call.search, call.model, space, keys)
        return trees.build(call.model, space, genes, fitness > IMPOSSIBLE, group.sentences)


def checks(model: ParseModel) -> list[tuple[Any, ...]]:
    """Those of all the Triton kernels that `packed_trees` uses."""
    return [*model.checks(), (packed.TREE_SEARCH, *chart.variant(model.grammar))]


def can_pack(call: Call[ParseModel]) -> bool:
    """Whether `packed_trees` can stand in for `best_trees`, in a call that has no starts."""
    runtime = call.runtime
    if not runtime.has_gpu_kernels or call.steering.has_functions or not packed.takes(call.search):
        return False
    return all(may_use(runtime, *check) for check in checks(call.model))


def packed_trees(call: Call[ParseModel], group: Group) -> list[DrawnTree | None]:
    model, sentences = call.model, group.sentences
    space = model.packed(sentences, batches.keys(sentences, call.seed).numpy(), call.runtime)
    genes, fitness = packed.solve(call.search, model.grammar, space, model.packed_guide)
    return trees.build_packed(model, space, genes, fitness > IMPOSSIBLE, sentences)


def tree_records(nbest: int, call: Call[ParseModel], group: Group) -> list[Record[Any]]:
    if _is_steered(call, group):
        genome, answers = _steered(call, group)
        extra = genome.extra if call.steering.extra_fitness else None
        return records(call.model, genome.space, answers, group.sentences, nbest, extra)
    space, keys = _prepared(call, group)
    answers = Answers.of(call.model, space, solve(call.search, call.model, space, keys))
    return records(call.model, space, answers, group.sentences, nbest)
