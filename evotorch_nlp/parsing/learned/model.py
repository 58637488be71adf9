"""The `learned` fitness: the sum of the log odds of a tree's phrases, less its incoherence.

Its grammar only says how phrases nest, and binarises each tree in just one way. The search marks
the spans that are phrases, and each of those then takes its best label.
"""

import math
from collections.abc import Callable, Sequence
from dataclasses import replace
from functools import cached_property, partial
from typing import Any

import numpy as np
import torch
from nltk.tree import Tree
from torch import Tensor

from evotorch_nlp_kernels.cpu.jit import Array
from evotorch_nlp_kernels.cpu.parsing.genes import CHAIN, COUNT, DEPTH, FIRST

from ...corpus.formats.ptb import Analysis, unescape
from ...evolve.fixed_point import NAT
from ...runtime.choice import CPU, Runtime
from ...runtime.transfers import upload, upload_together
from ...scoring.inheritance import BaseModel
from ...scoring.recurrent.bilstm import BILSTM
from ...scoring.recurrent.dense import DENSE_LAYER
from ...scoring.recurrent.features import token_rows, with_gaps
from ...scoring.recurrent.fitting import Example, examples_of, known_keys
from ...scoring.recurrent.pair_network import DENSE
from ...scoring.recurrent.pair_scorer import LABEL_UNIT, PAIR_SCORES
from ...scoring.recurrent.weights import inherit_dense
from ...scoring.training import learning, teach
from ...storage import Config, Tensors
from ...table.arrays import ranges
from ...table.table import XPOS, Table
from ..coherence import COHERENCE, Coherence, incoherence
from ..grammar import MOST_WORDS, Chain, Grammar, Rule
from ..model import INPUTS, Candidates, Favours, ParseSpace, as_objects
from ..packing import PackedSpace, uploaded
from ..phrases import LABEL, NO_NAME, Phrases
from ..search.genes import at_spans
from ..treebank import TreebankModel, all_labels, analyses, labelled_spans, tagged_words
from . import doubts
from .changes import likely_changes
from .fitting import SpanLearner, SpanRecipe, span_target
from .guide import COOLING, cooled, cooled_by_kernel
from .network import SpanNetwork
from .scorer import SpanScorer

_MOST_SPANS = 1 << 13
"""The spans whose labels are scored at a time."""

_WORD, _SIBLINGS, _CHILD, _REST = range(4)
_RULES = [Rule(_SIBLINGS, (_CHILD, _REST), 0)]
_CHAINS = [
    Chain(bottom, top, 0, (), marked)
    for bottom in (_WORD, _SIBLINGS)
    for top in (_CHILD, _REST)
    for marked in (False, True)
    if marked or (bottom, top) != (_SIBLINGS, _CHILD)
]


def _rows(table: Table, known: Tensor, tag_ids: dict[str, int], runtime: Runtime) -> Array:
    """`[W, F]`: each token's embedding rows."""
    return token_rows(table.words.mapped(unescape), table.columns[XPOS], known, tag_ids, runtime)


def train(
    treebank: Sequence[Analysis],
    dev: Sequence[Analysis],
    tagset: Sequence[str],
    seed: int,
    runtime: Runtime,
    progress: bool | None,
    recipe: SpanRecipe,
    base: BaseModel | None = None,
) -> tuple[Config, Tensors]:
    known = known_keys(tagged_words(treebank).words.mapped(unescape), recipe, base, runtime)
    recipe = recipe.going_on(base.tensors) if base else recipe
    tag_ids = {tag: i for i, tag in enumerate(tagset)}
    labels = list(recipe.labels or all_labels(treebank, base))
    label_ids = {label: i for i, label in enumerate(labels)}

    def examples(trees: Sequence[Analysis]) -> list[Example]:
        table = tagged_words(trees)
        targets = [span_target(tree, label_ids) for tree in trees]
        return examples_of(_rows(table, known, tag_ids, runtime), table.lengths, targets)

    generator = torch.Generator().manual_seed(seed % (1 << 63))
    with learning(runtime.device):
        network = SpanNetwork(2 + len(known) + len(tagset), len(labels), recipe.width, generator)
        data = examples(treebank), examples(dev) if dev else []
        learner = SpanLearner(network, known, *data, recipe, runtime.device)
        if base:
            learner.inherit(base.tensors)
            inherit_dense(network, DENSE, base.tensors, learner.anchor)
        tensors = teach(learner, "training the parser", progress) | {"keys": known}
    return {"labels": labels}, tensors


class LearnedParseModel(TreebankModel):
    calibration = (-0.39, 0.52)

    def __init__(self, config: Config, tensors: Tensors, device: torch.device) -> None:
        super().__init__(config)
        self.grammar = Grammar(_RULES, _CHAINS, 4, 1, _REST, device)
        self._tensors = tensors
        layers = (
            x for x in tensors.keys() - {"keys", "tagger", COHERENCE} if not x.startswith("scorer.")
        )
        self._scorer = SpanScorer({name: upload(tensors[name], device) for name in layers})
        self.labels = as_objects([(), *map(tuple, config["labels"])])
        self.searched, self.has_coherence = len(self.labels), COHERENCE in tensors

    @cached_property
    def coherence(self) -> Coherence:  # type: ignore[override]
        parts = self.vocabulary.parts
        return Coherence(upload(self._tensors[COHERENCE], parts.device), parts)

    def _children(self, table: Table) -> Array:
        """`[B, L]`: the tags, as `coherence` numbers them."""
        tags, known = table.columns[XPOS], self._tag_ids
        ids = np.array([known.get(tag, len(known)) for tag in tags.names.tolist()], np.int64)
        found = np.zeros((len(table), table.lengths.max()), np.int64)
        found[np.arange(found.shape[1]) < table.lengths[:, None]] = ids[tags.ids]
        return found + len(self._tensors[COHERENCE])

    def incoherent(self, table: Table, spans: Sequence[Array]) -> Array:
        owners, sizes = spans[0], np.bincount(spans[0], minlength=len(table))
        tables = np.zeros((len(table), 1, max(1, sizes.max()), 3), np.int64)
        tables[owners, 0, ranges(np.zeros_like(sizes), sizes)] = np.stack(spans[1:], 1)
        model = Coherence(self._tensors[COHERENCE], torch.from_numpy(self.phrase_names[0]))
        own = map(torch.from_numpy, (self._children(table), table.lengths, tables))
        return np.flatnonzero(incoherence(Runtime(CPU, "numba"), model, *own).numpy())

    def candidates(self, space: ParseSpace, tables: Tensor) -> Candidates:
        return likely_changes(space, tables, partial(self._names, space))

    def read(self, table: Table, runtime: Runtime) -> Table:
        rows = _rows(table, self._tensors["keys"], self._tag_ids, runtime)
        return table.with_columns({INPUTS: rows})

    def _fences(self, table: Table, runtime: Runtime) -> tuple[Tensor, Tensor]:
        """Fences `[B, L + 1, D]` and lengths `[B]`, on the device."""
        own = table.lengths
        padded = with_gaps(table.columns[INPUTS], own, np.full_like(own, own.max()))
        arrays = [padded.reshape(len(own), -1, padded.shape[1]), own]
        rows, lengths = upload_together(arrays, runtime.device)
        return self._scorer.fences(rows, lengths, runtime), lengths

    def space(self, table: Table, runtime: Runtime) -> ParseSpace:
        fences, lengths = self._fences(table, runtime)
        bonus = self._scorer.pairs(fences, runtime)
        words = lengths.new_full((len(lengths), fences.shape[1] - 1), _WORD)
        own = torch.from_numpy(self._children(table)) if self.has_coherence else None
        tags = None if own is None else upload(own, runtime.device)
        return ParseSpace(self.grammar, words, lengths, bonus, runtime, fences, tags=tags)

    def guide(self, space: ParseSpace) -> Tensor:
        return cooled(space)

    def _packed_fences(
        self, table: Table, keys: Array, runtime: Runtime
    ) -> tuple[Any, Tensor, Tensor]:
        """The layout, and the keys and the fences on the device."""
        rows = with_gaps(table.columns[INPUTS], table.lengths, table.lengths)
        layout, (own, ids) = uploaded(table.lengths.tolist(), 2, [keys, rows], runtime)
        return layout, own, self._scorer.packed_fences(layout, ids)

    def packed(self, table: Table, keys: Array, runtime: Runtime) -> PackedSpace:
        layout, own, fences = self._packed_fences(table, keys, runtime)
        bonus = self._scorer.packed_pairs(layout, fences, runtime)
        return PackedSpace(
            layout, own, own.new_full((layout.all_words,), _WORD), bonus, runtime, fences
        )

    def checks(self) -> list[tuple[Any, ...]]:
        return [(BILSTM,), (DENSE_LAYER,), (PAIR_SCORES,), (COOLING,)]

    def packed_guide(self, space: PackedSpace) -> Tensor:
        return cooled_by_kernel(space)

    def packed_label_ids(self, space: PackedSpace, genes: Tensor) -> Tensor:
        assert space.fences is not None
        sentence = (genes[:, DEPTH] == 1).cumsum(0) - 1
        first = space.layout.fences.index_select(0, sentence) + genes[:, FIRST]
        starts, ends = (space.fences.index_select(0, at) for at in (first, first + genes[:, COUNT]))
        best = self._scorer.labels(starts, ends, space.runtime).argmax(1)
        return (1 + best) * self.grammar.rules.marked[genes[:, CHAIN]]

    def _names(
        self, space: ParseSpace, sentence: Tensor | int, first: Tensor, end: Tensor
    ) -> Tensor:
        assert space.fences is not None
        fences, size = space.fences.flatten(0, 1), space.fences.shape[1]
        starts, ends = (fences.index_select(0, sentence * size + at) for at in (first, end))
        return self._scorer.labels(starts, ends, space.runtime)

    def label_ids(self, space: ParseSpace, genes: Tensor) -> Tensor:
        first, count, chains = (genes[..., field].flatten() for field in (FIRST, COUNT, CHAIN))
        is_phrase = (self.grammar.rules.marked[chains] > 0) & (count > 0)
        rows = torch.arange(len(count), device=count.device)
        if count.is_cpu:  # A device would have to wait for this shape, so it names every gene.
            rows = rows[is_phrase]
        spans = rows // genes.shape[1], first[rows], (first + count)[rows]
        if genes.shape[1] < 2 * space.terminals.shape[1]:
            best = self._names(space, *spans).argmax(1)
        else:  # Several trees of one sentence share most of their spans.
            lags, which = self._lags(space, *spans)
            best = lags.argmin(1)[which]
        ids = torch.zeros_like(count, dtype=torch.int64).scatter(0, rows, 1 + best)
        return (ids * is_phrase).view(genes.shape[:2])

    def _lags(
        self, space: ParseSpace, sentence: Tensor, first: Tensor, end: Tensor
    ) -> tuple[Tensor, Tensor]:
        """How far each label is behind the best `[S, U - 1]`, in LABEL_UNITs, over the distinct
        spans among those given; and each given span's row."""
        size = space.bonus.shape[1]
        codes, which = ((sentence * size + first) * size + end).unique(return_inverse=True)
        parts = []
        for some in codes.split(_MOST_SPANS):
            names = self._names(space, some // size**2, some // size % size, some % size)
            parts.append(names.amax(1, keepdim=True) - names)
        return torch.cat(parts), which

    def score(self, space: ParseSpace, owners: Tensor, tables: Tensor) -> Tensor:
        tree, row = tables[..., LABEL].nonzero().unbind(1)
        first, end, label = tables[tree, row].unbind(1)
        lags, which = self._lags(space, owners[tree], first, end)
        own = space.bonus[owners[tree], first, end] - lags[which, label - 1].long() * LABEL_UNIT
        found = torch.zeros_like(owners).index_add_(0, tree, own)
        if space.tags is not None:
            given = space.tags[owners], space.lengths[owners], tables[:, None]
            found -= incoherence(space.runtime, self.coherence, *given)[:, 0]
        return found

    def favoured(
        self, space: ParseSpace, owners: Tensor, pool: Tensor, favours: Favours
    ) -> tuple[ParseSpace, Callable[[Tensor], Tensor]]:
        """Each span takes the label that is best with its favour, which then joins the bonus."""
        copies, spans = replace(space, fences=None).take(owners), pool.nonzero()
        lags, which = self._lags(space, owners[spans[:, 0]], spans[:, 1], spans[:, 2])
        chosen = torch.zeros_like(copies.bonus)
        for some, rows in zip(spans.split(_MOST_SPANS), which.split(_MOST_SPANS), strict=True):
            cells = some.unbind(1)
            gains = favours.gains[favours.rows[cells]]
            top, chosen[cells] = (gains[:, 1:] - lags[rows].long() * LABEL_UNIT).max(1)
            copies.bonus[cells] += top - gains[:, 0]

        def label_ids(genes: Tensor) -> Tensor:
            best = at_spans(chosen, genes[..., FIRST], genes[..., FIRST] + genes[..., COUNT])
            return (1 + best) * self.grammar.rules.marked[genes[..., CHAIN]]

        return copies, label_ids

    def odds(self, space: ParseSpace, phrases: Phrases) -> Array:
        is_phrase = phrases.names != NO_NAME
        sentence, (first, end, name) = is_phrase.nonzero()[:, 0], phrases.rows(is_phrase)
        lags, which = self._lags(space, sentence, first, end)
        own, rival = (x[sentence, first, end] for x in (space.bonus, doubts.crossing(space)))
        span, crossing, behind = (
            x.cpu().numpy() / NAT for x in (own, rival, lags[which].long() * LABEL_UNIT)
        )
        has_name = (self.vocabulary.parts[1:] == name[:, None, None]).any(2).cpu().numpy()
        found = np.zeros(is_phrase.shape)
        found[is_phrase.cpu().numpy()] = doubts.joint_odds(span, crossing, behind, has_name)
        return found

    def fitness(self, trees: Sequence[Tree], runtime: Runtime) -> list[float]:
        label_ids = {label: i for i, label in enumerate(self.labels[1:])}

        def one(place: int, tree: Analysis) -> float:
            spans = labelled_spans(tree)
            if len(tree.words) > MOST_WORDS or not label_ids.keys() >= set(spans.values()):
                return -math.inf
            if not tree.words:
                return 0.0
            space = self.space(table.take(slice(place, place + 1)), runtime)
            ordered = sorted(spans, key=lambda span: (span[0], -span[1]))
            rows = [(0, 0, 0), *((*span, 1 + label_ids[spans[span]]) for span in ordered)]
            tables = upload(torch.tensor([rows]), runtime.device)
            return int(self.score(space, tables.new_zeros(1), tables)) / NAT

        given = analyses(trees)
        table = self.read(tagged_words(given), runtime)
        return [one(place, tree) for place, tree in enumerate(given)]

    def as_nltk(self) -> Any:
        raise NotImplementedError("a learned parser has no rules: train one with fitness='pcfg'")
