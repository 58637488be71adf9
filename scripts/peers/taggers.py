"""Other taggers, trained and called the same way: lists of words in, lists of pairs out."""

import itertools
import random
from collections.abc import Iterable
from functools import cache
from pathlib import Path
from typing import Any

from nltk.tag.perceptron import PerceptronTagger

from lib.bench import Tagged, words_of
from lib.scores import TagSents, tags_of


def paired(text: list[list[str]], tags: list[list[str]]) -> Tagged:
    return [list(zip(*pair, strict=True)) for pair in zip(text, tags, strict=True)]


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


def fit_crf(examples: Iterable[tuple[list[list[str]], list[str]]], path: Path) -> None:
    """Each example has a sentence's features and its labels."""
    import pycrfsuite

    settings = {"c1": 0.05, "c2": 0.05, "max_iterations": 80}
    trainer = pycrfsuite.Trainer(params=settings, verbose=False)
    for features, labels in examples:
        trainer.append(features, labels)
    trainer.train(str(path))


def open_crf(path: Path) -> Any:
    import pycrfsuite

    tagger = pycrfsuite.Tagger()
    tagger.open(str(path))
    return tagger


def train_crf(train: Tagged, path: Path) -> None:
    fit_crf(zip(map(_features, words_of(train)), tags_of(train), strict=True), path)


def crfsuite(path: Path) -> TagSents:
    tagger = open_crf(path)
    return lambda text: paired(text, [tagger.tag(_features(words)) for words in text])


def nltk_perceptron(train: Tagged) -> TagSents:
    random.seed(0)  # NLTK shuffles with the global generator.
    tagger = PerceptronTagger(load=False)
    tagger.train(list(train))
    return lambda text: [tagger.tag(words) for words in text]


def rustling(train: Tagged) -> TagSents:
    from rustling.perceptron_pos_tagger import AveragedPerceptron

    tagger = AveragedPerceptron(random_seed=0)
    tagger.fit(words_of(train), tags_of(train))
    return lambda text: paired(text, tagger.predict(text))
