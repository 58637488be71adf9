"""Where parsing spends its time, how far it is from the floor, and how the time grows."""

import argparse
from collections import deque
from itertools import chain, islice
from pathlib import Path

from nltk.tree import Tree

from evotorch_nlp import Parser, Tagger
from evotorch_nlp.corpus import read_tagged
from evotorch_nlp.drawn_tree import DrawnTree
from evotorch_nlp.parsing import batches
from evotorch_nlp.parsing.column import with_phrases
from evotorch_nlp.parsing.learned.model import LearnedParseModel
from evotorch_nlp.parsing.learned.scorer import SpanScorer
from evotorch_nlp.parsing.rules.pcfg import PcfgModel
from evotorch_nlp.parsing.search import chart, growth
from evotorch_nlp.parsing.search.guided import _regrown
from evotorch_nlp.parsing.trees import _nodes, empty_nodes, link
from evotorch_nlp.table.lists import from_tokens
from lib.profile_report import Stages, Text, Work, report

STAGES: Stages = {
    "Strings to ids": [from_tokens, Parser._prepared, batches.keys, PcfgModel.space],
    "The span network": [SpanScorer.fences, SpanScorer.pairs],
    "The guide and its inside sums": [PcfgModel.guide, LearnedParseModel.guide, growth.inside],
    "Growth and mutation": [growth.by_guide, _regrown],
    "Pooled crossover": [chart.pooled, chart.best],
    "Naming the phrases": [LearnedParseModel.label_ids],
    "Ids to nltk trees": [with_phrases, _nodes],
}


def floor_of(trees: list[Tree]) -> Work:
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


def main() -> None:
    arguments = argparse.ArgumentParser(description=__doc__)
    arguments.add_argument("text", type=Path, help="a tagged file, whose words are timed on")
    arguments.add_argument("--model", default="en-parser")
    arguments.add_argument("--sentences", type=int, default=2500)
    options = arguments.parse_args()
    given = islice(read_tagged(options.text), options.sentences)
    text = Tagger.load(device="cpu").tag_sents([word for word, _ in pairs] for pairs in given)
    parser = Parser.load(options.model, device="cpu")

    def parsed(text: Text) -> list[Tree]:
        return list(map(next, parser.parse_sents(text)))

    report(parsed, floor_of(parsed(text)), text, STAGES)


if __name__ == "__main__":
    main()
