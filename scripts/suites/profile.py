"""Where each task spends its time, and how far it is from a floor that only handles the strings."""

import cProfile
import gc
import pstats
from collections import deque
from collections.abc import Callable, Mapping, Sequence
from functools import partial
from itertools import chain
from typing import Any

import torch
from nltk.tree import Tree

from evotorch_nlp import Chunker, Parser, Tagger
from evotorch_nlp.benchmarking.harness import Case
from evotorch_nlp.chunking import evolution as chunk_evolution
from evotorch_nlp.chunking.batch import TaggedBatch
from evotorch_nlp.chunking.model import LearnedScorer
from evotorch_nlp.chunking.objectives import candidates
from evotorch_nlp.drawn_tree import DrawnTree
from evotorch_nlp.evolve.chain.shortcuts import settle
from evotorch_nlp.parsing import batches
from evotorch_nlp.parsing.column import with_phrases
from evotorch_nlp.parsing.learned.model import LearnedParseModel
from evotorch_nlp.parsing.learned.scorer import SpanScorer
from evotorch_nlp.parsing.search import chart
from evotorch_nlp.parsing.trees import _nodes, empty_nodes, link
from evotorch_nlp.scoring.batch import Batch
from evotorch_nlp.scoring.spelling import spelled_arrays
from evotorch_nlp.table.lists import from_tokens, from_words, groups, rows
from evotorch_nlp_kernels.cpu import evolution, shortcuts, spelling, window
from lib.bench import Bench, tokens, words_of
from lib.scores import parsed

from .tagging import TEXT

Text = list[Any]
Work = Callable[[Text], object]
Stages = Mapping[str, Sequence[Any]]
"""For each stage, its functions. Of an operation, the Numba kernel counts."""

PARSED_SENTENCES = 2500
TAGGING: Stages = {
    "Strings to ids": [groups, from_words, Batch.__init__],
    "The network": [spelled_arrays, spelling.features, window.lattice],
    "The search": [shortcuts.cut, shortcuts.enumerate_small, evolution.evolve],
    "The results": [rows],
}
CHUNKING: Stages = {
    "Strings to ids": [groups, from_tokens, TaggedBatch.__init__],
    "The network": [LearnedScorer.scores, candidates],
    "The search": [settle, chunk_evolution.evolve],
    "The results": [rows],
}
PARSING: Stages = {
    "Strings to ids": [from_tokens, Parser._prepared, batches.keys],
    "The network": [SpanScorer.fences, SpanScorer.pairs, LearnedParseModel.label_ids],
    "The search": [chart.pooled, chart.best],
    "The results": [with_phrases, _nodes],
}


def _place(function: Any) -> tuple[str, int]:
    code = getattr(function, "on_numba", function).__code__
    return code.co_filename, code.co_firstlineno


def _shares(work: Work, text: Text, stages: Stages) -> list[str]:
    """The profiler sees only one thread."""
    profiler, threads = cProfile.Profile(builtins=False), torch.get_num_threads()
    torch.set_num_threads(1)
    profiler.runcall(work, text)
    torch.set_num_threads(threads)
    calls = pstats.Stats(profiler).stats  # type: ignore[attr-defined]
    spent = {(file, line): row[3] for (file, line, _), row in calls.items()}
    shares = [
        sum(spent.get(_place(x), 0) for x in own) / max(spent.values()) for own in stages.values()
    ]
    return [f"{share:.0%}" for share in (*shares, 1 - sum(shares))]


def _uncollected(work: Work, text: Text) -> object:
    gc.disable()
    try:
        return work(text)
    finally:
        gc.enable()


def _parsing_floor(trees: list[Tree]) -> Work:
    """Any parser has to look at each string and to make the nodes of its trees."""
    nodes = [node for tree in trees for node in tree.subtrees()]
    labels, places = list(map(Tree.label, nodes)), {id(node): i for i, node in enumerate(nodes)}
    words = [node[0] for node in nodes if isinstance(node[0], str)]
    places |= {id(word): len(nodes) + i for i, word in enumerate(words)}
    parents = [i for i, node in enumerate(nodes) for _ in node]
    children = [places[id(child)] for node in nodes for child in node]
    known = dict.fromkeys(chain(words, labels))

    def floor(text: Text) -> object:
        deque(map(known.get, chain.from_iterable(chain.from_iterable(text))), 0)
        made = empty_nodes(DrawnTree, labels) + words
        link(map(made.__getitem__, parents), map(made.__getitem__, children))
        return made

    return floor


def profile(bench: Bench) -> None:
    """Each task's stages, its distance from the floor, and its rate on ten times the text."""
    tagger, chunker, parser = (kind.load(device="cpu") for kind in (Tagger, Chunker, Parser))
    words = words_of(bench.tagged(TEXT))
    tagged = tagger.tag_sents(words)
    tags, some = dict(chain.from_iterable(tagged)), tagged[:PARSED_SENTENCES]
    triples = {triple[:2]: triple for triple in chain.from_iterable(chunker.chunk_sents(tagged))}

    def tagging_floor(text: Text) -> object:
        return [list(zip(own, map(tags.get, own), strict=True)) for own in text]

    def chunking_floor(text: Text) -> object:
        return [list(map(triples.get, pairs)) for pairs in text]

    tasks: list[tuple[str, Work, Work, Text, Stages]] = [
        ("Tagging", tagger.tag_sents, tagging_floor, words, TAGGING),
        ("Chunking", chunker.chunk_sents, chunking_floor, tagged, CHUNKING),
        ("Parsing", partial(parsed, parser), _parsing_floor(parsed(parser, some)), some, PARSING),
    ]
    for name, work, floor, text, _ in tasks:
        cases = [
            Case.of("The floor", partial(_uncollected, floor, text), tokens(text)),
            Case.of("Ours", partial(work, text), tokens(text)),
            Case.of(
                "Ten times the text", partial(work, text * 10), 10 * tokens(text), warm_up=list
            ),
        ]
        bench.timed(name, "tokens", cases, is_slow=True)
    shares = ([name, *_shares(work, text, stages)] for name, work, _, text, stages in tasks)
    bench.table(["On one thread", *TAGGING, "The rest"], shares)
