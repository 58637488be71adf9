"""The data of the papers' tagging experiments: training text, test text and a dictionary."""

import argparse
from collections import Counter, defaultdict
from itertools import chain
from pathlib import Path

from evotorch_nlp import Tagger
from evotorch_nlp.corpus import read_tagged
from evotorch_nlp.evolve.search import Search
from evotorch_nlp.metrics.accuracy import Accuracy


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("--train", type=Path, required=True, help="a tagged file")
    parser.add_argument("--test", type=Path, required=True, help="a tagged file")
    parser.add_argument(
        "--dictionary", type=Path, nargs="+", required=True, help="tagged files that list the words"
    )


class Experiment:
    def __init__(self, options: argparse.Namespace) -> None:
        self.train, self.test = (list(read_tagged(p)) for p in (options.train, options.test))
        self.words = [[word for word, _ in sentence] for sentence in self.test]
        self.lexicon: dict[str, Counter[str]] = defaultdict(Counter)
        for path in options.dictionary:
            for word, tag in chain.from_iterable(read_tagged(path)):
                self.lexicon[word][tag] += 1

    def counts(self, context: tuple[int, int], backend: str = "auto") -> Tagger:
        return Tagger.train(self.train, "counts", context, self.lexicon, backend=backend)

    def score(self, tagged: list[list[tuple[str, str]]]) -> float:
        accuracy = Accuracy()
        for gold, found in zip(self.test, tagged, strict=True):
            accuracy.add([tag for _, tag in gold], [tag for _, tag in found])
        return accuracy.percent

    def accuracy(self, tagger: Tagger, search: Search, seed: int = 0) -> float:
        return self.score(tagger.tag_sents(self.words, search, seed))

    def baseline(self) -> float:
        """The accuracy of each word's most frequent tag in the dictionary."""
        usual = {word: tags.most_common(1)[0][0] for word, tags in self.lexicon.items()}
        return self.score([[(w, usual.get(w, "")) for w in words] for words in self.words])
