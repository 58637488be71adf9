"""The data of the papers' tagging experiments: training text, test text and a dictionary."""

from collections import Counter, defaultdict
from collections.abc import Iterable
from itertools import chain
from pathlib import Path

from evotorch_nlp import Tagger
from evotorch_nlp.corpus import read_tagged
from evotorch_nlp.evolve.search import Search

from .scores import percent_right, tags_of


class Experiment:
    def __init__(self, train: Path, test: Path, dictionary: Iterable[Path]) -> None:
        self.train, self.test = (list(read_tagged(p)) for p in (train, test))
        self.words = [[word for word, _ in sentence] for sentence in self.test]
        self.lexicon: dict[str, Counter[str]] = defaultdict(Counter)
        for path in dictionary:
            for word, tag in chain.from_iterable(read_tagged(path)):
                self.lexicon[word][tag] += 1

    def counts(self, context: tuple[int, int], backend: str = "auto") -> Tagger:
        return Tagger.train(self.train, "counts", context, self.lexicon, backend=backend)

    def score(self, tagged: list[list[tuple[str, str]]]) -> float:
        return percent_right(self.test, tags_of(tagged))

    def accuracy(self, tagger: Tagger, search: Search, seed: int = 0) -> float:
        return self.score(tagger.tag_sents(self.words, search, seed))

    def baseline(self) -> float:
        """The accuracy of each word's most frequent tag in the dictionary."""
        usual = {word: tags.most_common(1)[0][0] for word, tags in self.lexicon.items()}
        return self.score([[(w, usual.get(w, "")) for w in words] for words in self.words])
