"""The `learned` fitness: the sum of the log odds of a tree's phrases.

Its grammar only says how phrases nest, and binarises each tree in just one way. The search marks
the spans that are phrases, and each of those then takes its best label.
"""

import math
from collections.abc import Sequence
from typing import Any

import numpy as np
import torch
from nltk.tree import Tree
from torch import Tensor

from evotorch_nlp_kernels.cpu.parsing.genes import CHAIN, COUNT, FIRST

from ..corpus.ptb import Analysis, unescape
from ..evolve.fixed import NAT
from ..evolve.runtime import Runtime
from ..storage import Config, Tensors
from ..tagging.batch import encode
from ..tagging.window import embedding_rows
from .encoder import Encoder, quantise
from .fitting import Example, Recipe, fit, labelled_spans
from .grammar import Chain, Grammar, Label, Rule
from .network import Network
from .problem import Problem, Tokens
from .treebank import TreebankModel, analyses

_SLOTS = [1, 2, 10]
"""Of the tagger's spelling features: the word in small letters, its shape, its last 3 letters."""
_COOLNESS = 2, 3
"""The guide is the fitness times this fraction, so that growth strays from the likeliest tree."""

_WORD, _SIBLINGS, _CHILD, _REST = range(4)
_RULES = [Rule(_SIBLINGS, (_CHILD, _REST), 0)]
_CHAINS = [
    Chain(bottom, top, 0, (), marked)
    for bottom in (_WORD, _SIBLINGS)
    for top in (_CHILD, _REST)
    for marked in (False, True)
    if marked or (bottom, top) != (_SIBLINGS, _CHILD)
]


class _Features:
    """The embedding rows of some sentences: the spelling of each word, then its tag."""

    def __init__(self, sentences: Sequence[Tokens], runtime: Runtime) -> None:
        self.sentences = sentences
        self.batch = encode([list(map(unescape, s.words)) for s in sentences], 1, runtime)
        self.keys = self.batch.features.keys[:, _SLOTS]

    def rows(self, known: Tensor, tag_ids: dict[str, int]) -> Tensor:
        """`[N, F]`, with a gap around each sentence. An unknown tag has the row of no feature."""
        ids = (tag_ids.get(tag, -1) for sentence in self.sentences for tag in sentence.tags)
        tags = self.batch.scatter(ids, -1).to(known.device)
        words = embedding_rows(known, self.keys)[self.batch.types.to(known.device)]
        return torch.cat([words, ((tags + 2 + len(known)) * (tags >= 0))[:, None]], 1)


def train(
    treebank: Sequence[Analysis],
    dev: Sequence[Analysis],
    tagset: Sequence[str],
    seed: int,
    runtime: Runtime,
    progress: bool | None,
    recipe: Recipe,
) -> tuple[Config, Tensors]:
    def features(trees: Sequence[Analysis]) -> _Features:
        return _Features([Tokens(tree.words, tree.tags) for tree in trees], runtime)

    seen = features(treebank)
    types = seen.batch.types.to(runtime.device)
    keys, counts = seen.keys[types[types > 0]].unique(return_counts=True)
    known = keys[(keys != 0) & (counts >= counts[keys != 0].max().clamp(max=2))]
    tag_ids = {tag: i for i, tag in enumerate(tagset)}
    labels = sorted({label for tree in treebank for label in labelled_spans(tree).values()})
    label_ids = {label: i for i, label in enumerate(labels)}

    def examples(trees: Sequence[Analysis]) -> list[Example]:
        found = features(trees)
        rows, made = found.rows(known, tag_ids).cpu(), []
        for start, tree in zip(found.batch.starts.tolist(), trees, strict=True):
            spans = [(*span, label_ids.get(x, -1)) for span, x in labelled_spans(tree).items()]
            phrases = torch.tensor(spans, dtype=torch.int64).view(-1, 3)
            made.append(Example(rows[start - 1 : start + len(tree.words) + 1], phrases))
        return made

    def make(generator: torch.Generator) -> Network:
        rows = 2 + len(known) + len(tagset)
        return Network(rows, len(labels), recipe.width, generator).to(runtime.device)

    network = fit(make, examples(treebank), examples(dev) if dev else [], seed, progress, recipe)
    tensors = quantise(network) | {"keys": known}
    tensors["embeddings"][0] = 0
    return {"encoder": "bilstm", "labels": labels}, tensors


class LearnedModel(TreebankModel):
    def __init__(self, config: Config, tensors: Tensors, device: torch.device) -> None:
        super().__init__(config)
        self.grammar = Grammar(_RULES, _CHAINS, 4, 1, _REST, device)
        self._known, self._encoder = tensors["keys"], Encoder(tensors)
        labels = [*map(tuple, config["labels"]), ()]
        self._labels = np.fromiter(labels, object, len(labels))

    def problem(self, sentences: Sequence[Tokens], runtime: Runtime) -> Problem:
        features = _Features(sentences, runtime)
        rows = features.rows(self._known, self._tag_ids)
        starts, lengths = (
            x.to(rows.device) for x in (features.batch.starts, features.batch.lengths)
        )
        place = torch.arange(int(features.batch.lengths.max()) + 2, device=rows.device)
        rows = rows[(starts[:, None] + place - 1).clamp(max=len(rows) - 1)]
        fences = self._encoder.fences(rows, lengths, runtime.backend == "numba")
        words = lengths.new_full((len(lengths), len(place) - 2), _WORD)
        return Problem(self.grammar, words, lengths, self._encoder.spans(fences), runtime, fences)

    def guide(self, problem: Problem) -> Tensor:
        # A left child of several words must be a phrase. A right one may be a run of siblings.
        odds = (problem.bonus * _COOLNESS[0] // _COOLNESS[1]).triu(2)
        return torch.stack([odds, odds.clamp(min=0)], -1)

    def _names(self, problem: Problem, sentence: Any, first: Any, end: Any) -> Tensor:
        assert problem.fences is not None
        return self._encoder.labels(problem.fences[sentence, first], problem.fences[sentence, end])

    def labels(self, problem: Problem, genes: Tensor) -> list[list[Label]]:
        is_phrase = (self.grammar.rules.marked[genes[..., CHAIN]] > 0) & (genes[..., COUNT] > 0)
        first, count = genes[is_phrase][:, [FIRST, COUNT]].unbind(1)
        names = self._names(problem, is_phrase.nonzero()[:, 0], first, first + count)
        ids = torch.full_like(is_phrase, -1, dtype=torch.int64)
        return self._labels[ids.masked_scatter(is_phrase, names.argmax(1)).cpu().numpy()].tolist()

    def fitness(self, trees: Sequence[Tree], runtime: Runtime) -> list[float]:
        label_ids = {label: i for i, label in enumerate(self._labels)}

        def one(tree: Analysis) -> float:
            spans = labelled_spans(tree)
            if not spans or any(label not in label_ids for label in spans.values()):
                return -math.inf if spans else 0.0
            problem = self.problem([Tokens(tree.words, tree.tags)], runtime)
            phrases = [(*span, label_ids[label]) for span, label in spans.items()]
            first, end, label = torch.tensor(phrases, device=runtime.device).unbind(1)
            names = self._names(problem, 0, first, end)
            lags = names.amax(1) - names.gather(1, label[:, None])[:, 0]
            return int((problem.bonus[0, first, end] - lags).sum()) / NAT

        return list(map(one, analyses(trees)))

    def as_nltk(self) -> Any:
        raise NotImplementedError("a learned parser has no rules: train one with fitness='pcfg'")
