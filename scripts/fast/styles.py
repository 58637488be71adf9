"""More ways to write the labelled sentences, for styles of which the sources have little.

A clause or a phrase of a tree can stand alone, with the tags that it had: a short statement, a
headline, a command or a title.
"""

from collections.abc import Iterator
from random import Random

from evotorch_nlp.corpus.formats.ptb import Node
from lib.treebanks import Annotated

LONGEST = 12
FINITE = ("VBZ", "VBP", "VBD", "MD")
SHARES = {"VBZ": 0.9, "VBP": 0.9, "VBD": 0.3, "MD": 0.2, "VB": 0.25, "NP": 0.025}
"""How many are taken, of the clauses by their verb's tag, and of the verb and noun phrases."""
ARTICLES = ("a", "an", "the")
SMALL_IN_TITLES = ("IN", "TO", "CC", "DT", "POS")
PENN_SHARE = 0.1
PENN_BRACKETS = dict(zip("()[]{}", ["LRB", "RRB", "LSB", "RSB", "LCB", "RCB"], strict=True))


def _kind(node: Node, tags: list[str | None]) -> str | None:
    first, labels = str(tags[node.start]), [child.label for child in node.children]
    if not 2 <= node.end - node.start <= LONGEST:
        return None
    if node.label == "S" and labels == ["NP", "VP"] and first not in ("PRP", "EX"):
        verb = tags[node.children[1].start]
        return verb if verb in FINITE else None
    if node.label == "VP" and first == "VB":
        return first
    return "NP" if node.label == "NP" and first[:2] in ("NN", "JJ", "VB") else None


def _alone(sentence: Annotated, node: Node, kind: str, rng: Random) -> Annotated:
    words, xpos, upos = sentence.words, sentence.xpos, sentence.upos or []
    is_title = rng.random() < (0.4 if kind in FINITE else 0.1)
    is_terse = rng.random() < (0.9 if is_title else 0.05 if kind in FINITE else 0.4)
    kept = [
        i for i in range(node.start, node.end) if not (is_terse and words[i].lower() in ARTICLES)
    ]
    written = [
        words[i][0].upper() + words[i][1:]
        if i == kept[0] or (is_title and xpos[i] not in SMALL_IN_TITLES)
        else words[i]
        for i in kept
    ]
    stops = int(not is_title and rng.random() < (0.15 if kind == "NP" else 0.8))
    stops *= xpos[kept[-1]] != "."
    penn, universal = [xpos[i] for i in kept], [upos[i] for i in kept]
    return Annotated(written + ["."] * stops, penn + ["."] * stops, universal + ["PUNCT"] * stops)


def parts(sentences: list[Annotated], rng: Random) -> Iterator[Annotated]:
    for sentence in sentences:
        for node in sentence.tree.phrases if sentence.tree else ():
            if (kind := _kind(node, sentence.xpos)) and rng.random() < SHARES[kind]:
                yield _alone(sentence, node, kind, rng)


def respelled(sentence: Annotated, rng: Random) -> list[str]:
    """Sometimes with quotes and brackets as NLTK and the Penn Treebank spell them."""

    def spelled(word: str, tag: str | None) -> str:
        if word in PENN_BRACKETS:
            return f"-{PENN_BRACKETS[word]}-"
        return str(tag) if word in '"\u201c\u201d' and tag in ("``", "''") else word

    words = sentence.words
    return list(map(spelled, words, sentence.xpos)) if rng.random() < PENN_SHARE else words
