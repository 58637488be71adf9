"""Chunked sentences of the made-up language, and small chunkers, each trained once."""

import itertools
import random
from functools import cache, partial

from evotorch_nlp import Chunker
from samples import corpus
from trained_once import bytes_of

KINDS = ["learned", "bigram", "unigram", "sum"]
"""The learned model, and the three readings of the counts model."""
LABELS = ["O", "B-NP", "I-NP", "B-VP", "I-VP"]


def chunked(count, seed, longest=12, noise=0.0):
    """Noun phrases and verbs. With `noise`, some boundaries are left to chance."""
    rng, sentences = random.Random(seed), []
    for sentence in corpus(count, seed, longest):
        triples, before, last = [], None, "O"
        for word, tag in sentence:
            kind = {"V": "VP", "P": None}.get(tag, "NP")
            goes_on = before in ("D", "A")
            if rng.random() < noise:
                kind, goes_on = rng.choice(["NP", "VP", None]), rng.random() < 0.5
            last = "O" if not kind else f"{'I' if goes_on and last[2:] == kind else 'B'}-{kind}"
            triples.append((word, tag, last))
            before = tag
        sentences.append(triples)
    return sentences


def pairs(sentences):
    return [[triple[:2] for triple in sentence] for sentence in sentences]


def labels(sentence):
    return [triple[2] for triple in sentence]


def is_iob2(names):
    return all(b[0] != "I" or a[2:] == b[2:] for a, b in itertools.pairwise(["O", *names]))


def every_chunking(sentence):
    return [
        [(*pair, name) for pair, name in zip(sentence, names, strict=True)]
        for names in itertools.product(LABELS, repeat=len(sentence))
        if is_iob2(names)
    ]


@cache
def _packed(kind):
    options = {"fitness": "learned"} if kind == "learned" else {"fitness": "counts", "intra": kind}
    train = partial(Chunker.train, chunked(150, 1, noise=0.15), device="cpu", **options)
    return bytes_of(f"chunker-{kind}", lambda: train()._pack())


def small(kind, backend="numba", device="cpu"):
    return Chunker._open(_packed(kind), kind, device, backend)
