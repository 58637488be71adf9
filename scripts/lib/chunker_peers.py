"""CRFsuite as a chunker, called as ours is: lists of (word, tag) pairs in, lists of triples out."""

from collections.abc import Callable
from pathlib import Path

import pycrfsuite

from evotorch_nlp.metrics.chunks import ChunkCounts

Tagged = list[list[tuple[str, str]]]
Chunked = list[list[tuple[str, str, str]]]
ChunkSents = Callable[[Tagged], Chunked]


def unlabelled(sentences: Chunked) -> Tagged:
    return [[(word, tag) for word, tag, _ in sentence] for sentence in sentences]


def counted(gold: Chunked, found: Chunked) -> ChunkCounts:
    counts = ChunkCounts()
    for wanted, given in zip(gold, found, strict=True):
        counts.add([row[2] for row in wanted], [row[2] for row in given])
    return counts


def _features(pairs: list[tuple[str, str]]) -> list[list[str]]:
    """The templates of CRFsuite's own chunking example: n-grams of words and tags within ±2."""
    w = ["<s>", "<s>", *(word.lower() for word, _ in pairs), "</s>", "</s>"]
    t = ["<s>", "<s>", *(tag for _, tag in pairs), "</s>", "</s>"]
    words = zip(w, w[1:], w[2:], w[3:], w[4:], strict=False)
    tags = zip(t, t[1:], t[2:], t[3:], t[4:], strict=False)
    return [
        [
            *("bias", f"a{a}", f"b{b}", f"c{c}", f"d{d}", f"e{e}", f"f{b}|{c}", f"g{c}|{d}"),
            *(f"h{p}", f"i{q}", f"j{r}", f"k{s}", f"l{u}"),
            *(f"m{p}|{q}", f"n{q}|{r}", f"o{r}|{s}", f"p{s}|{u}"),
            *(f"q{p}|{q}|{r}", f"r{q}|{r}|{s}", f"s{r}|{s}|{u}"),
        ]
        for (a, b, c, d, e), (p, q, r, s, u) in zip(words, tags, strict=True)
    ]


def crfsuite(train: Chunked, path: Path) -> ChunkSents:
    """The model is kept at `path`, and trained only if it is not there."""
    if not path.exists():
        settings = {"c1": 0.05, "c2": 0.05, "max_iterations": 80}
        trainer = pycrfsuite.Trainer(params=settings, verbose=False)
        for pairs, rows in zip(unlabelled(train), train, strict=True):
            trainer.append(_features(pairs), [row[2] for row in rows])
        trainer.train(str(path))
    tagger = pycrfsuite.Tagger()
    tagger.open(str(path))

    def chunk(pairs: list[tuple[str, str]]) -> list[tuple[str, str, str]]:
        labels = tagger.tag(_features(pairs))
        return [(word, tag, label) for (word, tag), label in zip(pairs, labels, strict=True)]

    return lambda text: list(map(chunk, text))
