"""CRFsuite as a chunker, called as ours is: lists of (word, tag) pairs in, lists of triples out."""

from collections.abc import Callable
from pathlib import Path

from lib.bench import Tagged
from lib.scores import Chunked, unlabelled

from .taggers import fit_crf, open_crf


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


def train_crf(train: Chunked, path: Path) -> None:
    labels = ([row[2] for row in rows] for rows in train)
    fit_crf(zip(map(_features, unlabelled(train)), labels, strict=True), path)


def crfsuite(path: Path) -> Callable[[Tagged], Chunked]:
    tagger = open_crf(path)

    def chunk(pairs: list[tuple[str, str]]) -> list[tuple[str, str, str]]:
        labels = tagger.tag(_features(pairs))
        return [(word, tag, label) for (word, tag), label in zip(pairs, labels, strict=True)]

    return lambda text: list(map(chunk, text))
