"""Where parsing spends its time, how far it is from the floor, and how the time grows."""

import argparse
import cProfile
import gc
import pstats
from collections import deque
from itertools import chain, islice
from pathlib import Path
from typing import Any

import torch
from nltk.tree import Tree

from evotorch_nlp import Parser, Tagger
from evotorch_nlp.corpus import read_tagged
from evotorch_nlp.parsing.trees import empty_nodes, link
from timing import print_table, seconds

STAGES = {
    "Strings to ids": [
        *("batches:tokens", "batches:keys", "request:_tagged"),
        *("pcfg:problem", "learned:_rows"),
    ],
    "The encoder": ["encoder:fences", "encoder:spans"],
    "The guide and its inside sums": ["pcfg:guide", "learned:guide", "growth:inside"],
    "Growth and mutation": ["growth:by_guide", "search:_regrown"],
    "Pooled crossover": ["chart:pooled", "chart:best"],
    "Naming the phrases": ["learned:label_ids"],
    "Ids to nltk trees": ["trees:leaves", "trees:_forests"],
}
ROUNDS = 3

Text = list[list[tuple[str, str]]]


def parsed(parser: Parser, text: Text) -> list[Any]:
    return list(map(next, parser.parse_sents(text)))


def stages(parser: Parser, text: Text) -> None:
    profile = cProfile.Profile(builtins=False)
    for _ in range(ROUNDS):
        profile.runcall(parsed, parser, text)
    calls = pstats.Stats(profile).stats  # type: ignore[attr-defined]
    spent = {
        f"{Path(file).stem}:{name}": row[3]
        for (file, _, name), row in calls.items()
        if Path(file).parts[-3:-1] == ("evotorch_nlp", "parsing")
    }
    shares = {
        stage: sum(spent.get(name, 0) for name in names) / spent["parser:parse_sents"]
        for stage, names in STAGES.items()
    }
    shares["The rest"] = 1 - sum(shares.values())
    rows = [[stage, f"{share:.0%}"] for stage, share in shares.items() if share]
    print_table(["Stage, on one thread", "Share"], rows)


def floor(parser: Parser, text: Text) -> None:
    """Any parser has to look at each string and to make the nodes of its trees."""
    nodes = [node for tree in parsed(parser, text) for node in tree.subtrees()]
    labels, places = list(map(Tree.label, nodes)), {id(node): i for i, node in enumerate(nodes)}
    words = [node[0] for node in nodes if isinstance(node[0], str)]
    places |= {id(word): len(nodes) + i for i, word in enumerate(words)}
    parents = [i for i, node in enumerate(nodes) for _ in node]
    children = [places[id(child)] for node in nodes for child in node]
    known = dict.fromkeys(chain(words, labels))
    del nodes, places

    def copy() -> object:
        gc.disable()
        try:
            deque(map(known.get, chain.from_iterable(chain.from_iterable(text))), 0)
            made = empty_nodes(labels) + words
            link(map(made.__getitem__, parents), map(made.__getitem__, children))
            return made
        finally:
            gc.enable()

    rounds = [(seconds(copy), seconds(parsed, parser, text)) for _ in range(ROUNDS)]
    least, ours = map(min, zip(*rounds, strict=True))
    print(
        f"On {torch.get_num_threads()} threads, parsing does {len(words) / ours:,.0f} tokens/s "
        f"and takes {ours / least:.1f}× the floor, which is {len(words) / least:,.0f} tokens/s.\n"
    )


def growth(parser: Parser, text: Text) -> None:
    rounds = [[seconds(parsed, parser, x) for x in (text, text * 10)] for _ in range(ROUNDS)]
    short, long = map(min, zip(*rounds, strict=True))
    print(f"Ten times the {sum(map(len, text)):,} tokens take {long / short:.1f}× the time.\n")


def main() -> None:
    arguments = argparse.ArgumentParser(description=__doc__)
    arguments.add_argument("text", type=Path, help="a tagged file, whose words are timed on")
    arguments.add_argument("--model", default="en-parser")
    arguments.add_argument("--sentences", type=int, default=2500)
    options = arguments.parse_args()
    given = islice(read_tagged(options.text), options.sentences)
    text = Tagger.load(device="cpu").tag_sents([word for word, _ in pairs] for pairs in given)
    parser = Parser.load(options.model, device="cpu")
    parsed(parser, text[:100])
    gc.freeze()
    floor(parser, text)
    growth(parser, text)
    torch.set_num_threads(1)
    floor(parser, text)
    stages(parser, text)


if __name__ == "__main__":
    main()
