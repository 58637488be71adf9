"""Other taggers, trained and called the same way: lists of words in, lists of pairs out."""

import itertools
import random
from collections.abc import Callable
from functools import cache
from pathlib import Path

import pycrfsuite
from nltk.tag.perceptron import PerceptronTagger
from rustling.perceptron_pos_tagger import AveragedPerceptron

Tagged = list[list[tuple[str, str]]]
TagSents = Callable[[list[list[str]]], Tagged]


def words_of(sentences: Tagged) -> list[list[str]]:
    return [[word for word, _ in sentence] for sentence in sentences]


def tags_of(sentences: Tagged) -> list[list[str]]:
    return [[tag for _, tag in sentence] for sentence in sentences]


def paired(text: list[list[str]], tags: list[list[str]]) -> Tagged:
    return [list(zip(*pair, strict=True)) for pair in zip(text, tags, strict=True)]


def accuracy(tag_sents: TagSents, gold: Tagged, case: Callable[[str], str] = str) -> float:
    """Percent of tags right, after `case` has changed every word."""
    found = tags_of(tag_sents([list(map(case, words)) for words in words_of(gold)]))
    pairs = list(zip(itertools.chain(*found), itertools.chain(*tags_of(gold)), strict=True))
    return 100 * sum(a == b for a, b in pairs) / len(pairs)


@cache
def _shape(word: str) -> str:
    kinds = (
        "X" if c.isupper() else "x" if c.islower() else "d" if c.isdigit() else c for c in word
    )
    return "".join(kind for kind, _ in itertools.groupby(kinds))


def _features(words: list[str]) -> list[list[str]]:
    """Word, shape, prefixes to 3, suffixes to 4, words at ±2, and suffix and shape at ±1."""
    low = ["<s>", "<s>", *map(str.lower, words), "</s>", "</s>"]
    shapes = ["<s>", "<s>", *map(_shape, words), "</s>", "</s>"]
    return [
        [
            *("bias", "w=" + low[i], "x=" + shapes[i]),
            *("p1=" + low[i][:1], "p2=" + low[i][:2], "p3=" + low[i][:3]),
            *("s1=" + low[i][-1:], "s2=" + low[i][-2:], "s3=" + low[i][-3:], "s4=" + low[i][-4:]),
            *("w-2=" + low[i - 2], "w-1=" + low[i - 1], "w+1=" + low[i + 1], "w+2=" + low[i + 2]),
            *("s-1=" + low[i - 1][-3:], "s+1=" + low[i + 1][-3:]),
            *("x-1=" + shapes[i - 1], "x+1=" + shapes[i + 1]),
        ]
        for i in range(2, len(words) + 2)
    ]


def crfsuite(train: Tagged, path: Path) -> TagSents:
    """The model is kept at `path`, and trained only if it is not there."""
    if not path.exists():
        settings = {"c1": 0.05, "c2": 0.05, "max_iterations": 80}
        trainer = pycrfsuite.Trainer(params=settings, verbose=False)
        for words, tags in zip(words_of(train), tags_of(train), strict=True):
            trainer.append(_features(words), tags)
        trainer.train(str(path))
    tagger = pycrfsuite.Tagger()
    tagger.open(str(path))
    return lambda text: paired(text, [tagger.tag(_features(words)) for words in text])


def nltk_perceptron(train: Tagged) -> TagSents:
    random.seed(0)  # NLTK shuffles with the global generator.
    tagger = PerceptronTagger(load=False)
    tagger.train(list(train))
    return lambda text: [tagger.tag(words) for words in text]


def rustling(train: Tagged) -> TagSents:
    tagger = AveragedPerceptron(random_seed=0)
    tagger.fit(words_of(train), tags_of(train))
    return lambda text: paired(text, tagger.predict(text))
