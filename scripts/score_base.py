"""Train the bundled models further on newspaper text, and score them on it and on web text.

docs/teaching.md has the command and the method.
"""

import argparse
from collections.abc import Callable, Sequence
from itertools import accumulate
from typing import Any

from evotorch_nlp import Chunker, Parser, Tagger
from evotorch_nlp.cli.files import read_trees
from evotorch_nlp.corpus import read_chunked, read_tagged
from evotorch_nlp.corpus.formats.ptb import analyse
from evotorch_nlp.metrics.brackets import Brackets
from evotorch_nlp.metrics.chunks import ChunkCounts
from fast.base_phrases import chunked
from lib.timing import print_table
from lib.treebanks import add_folders

LONGEST = 40


def tagging(tagger: Tagger, sentences: list[Any]) -> float:
    return 100 * float(tagger.accuracy(sentences))


def chunking(chunker: Chunker, sentences: list[Any]) -> float:
    score, found = ChunkCounts(), chunker.chunk_sents([row[:2] for row in s] for s in sentences)
    for gold, own in zip(sentences, found, strict=True):
        score.add([row[2] for row in gold], [row[2] for row in own])
    return score.overall.f1


def parsing(parser: Parser, trees: list[Any]) -> float:
    score, golds = Brackets(), [gold for gold in map(analyse, trees) if len(gold.words) <= LONGEST]
    for gold, found in zip(golds, parser.parse_sents(gold.words for gold in golds), strict=True):
        score.add(gold, analyse(next(found), is_parse=True))
    return score.f1


def first(sentences: Sequence[Any], words: int, size: Callable[[Any], int] = len) -> list[Any]:
    totals = accumulate(map(size, sentences))
    return [one for one, total in zip(sentences, totals, strict=True) if total <= words]


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    add_folders(parser, "wsj", "conll2000", "ewt")
    parser.add_argument("--words", type=int, default=20_000, help="how many to train on")
    options = parser.parse_args()

    wsj, conll = options.wsj, options.conll2000
    paths = wsj / "train.mrg", wsj / "test.mrg", options.ewt / "dev.ptb"
    trees = [[sentence.tree for sentence in read_trees([str(path)])] for path in paths]
    tags = [list(read_tagged(path)) for path in (*paths[:2], options.ewt / "test.conllu")]
    chunks: list[Any] = [list(read_chunked(conll / f"{split}.txt")) for split in ("train", "test")]
    chunks.append([chunked(analyse(tree)) for tree in trees[2]])
    tasks: list[tuple[Any, str, Callable[[Any, list[Any]], float], list[Any], Any]] = [
        (Tagger, "en-xpos", tagging, tags, len),
        (Chunker, "en-chunker", chunking, chunks, len),
        (Parser, "en-parser", parsing, trees, lambda tree: len(analyse(tree).words)),
    ]
    rows = []
    for kind, name, score, (train, *tests), size in tasks:
        own = first(train, options.words, size)
        models = kind.load(name), kind.train(own, base=name), kind.train(own)
        cells = (" / ".join(f"{score(model, test):.2f}" for test in tests) for model in models)
        rows.append([name, *cells])
    print_table(["New text / old text", "The base", "Trained further", "With no base"], rows)


if __name__ == "__main__":
    main()
