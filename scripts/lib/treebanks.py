"""EWT, GUM and CRAFT as the bundled models learn them: all in EWT's conventions."""

import argparse
import random
from collections import Counter, defaultdict
from pathlib import Path
from typing import NamedTuple

from evotorch_nlp.cli.files import read_trees
from evotorch_nlp.corpus import read_tagged
from evotorch_nlp.corpus.formats.ptb import Analysis, unescape

COLUMNS = ("xpos", "upos")
DOCUMENT_PARTS = ("TITLE", "HEADING", "CAPTION")
"""CRAFT wraps sentences in these, and EWT does not."""
USUAL_SHARE = 0.2
"""Another corpus's tag of a sign is learned if EWT gives the sign that tag this often."""
PENN_SHARE, LOWER_SHARE, UPPER_SHARE = 0.1, 0.03, 0.005


class Annotated(NamedTuple):
    words: list[str]
    xpos: list[str | None]
    upos: list[str | None] | None = None
    tree: Analysis | None = None
    is_flat: bool = False
    """Its tree does not say how the words of a simple noun phrase group."""


def add_folders(parser: argparse.ArgumentParser, *corpora: str) -> None:
    for corpus in corpora:
        parser.add_argument(f"--{corpus}", type=Path, required=True, help="the corpus's folder")


def tagged(path: Path) -> list[Annotated]:
    both = zip(*(read_tagged(path, column=column) for column in COLUMNS), strict=True)
    return [Annotated([w for w, _ in x], [t for _, t in x], [t for _, t in u]) for x, u in both]


def trees(path: Path) -> list[Analysis]:
    """With EWT's labels."""
    found = []
    for sentence in read_trees([str(path)]):
        kept = (node for node in sentence.analysis.phrases if node.label not in DOCUMENT_PARTS)
        phrases = [node._replace(label="NML") if node.label == "NX" else node for node in kept]
        found.append(sentence.analysis._replace(phrases=phrases))
    return found


def gum(folder: Path, split: str) -> list[Annotated]:
    pairs = zip(tagged(folder / f"{split}.conllu"), trees(folder / f"{split}.ptb"), strict=True)
    return [sentence._replace(tree=tree, is_flat=True) for sentence, tree in pairs]


def craft(folder: Path, split: str, longest: int) -> list[Annotated]:
    found = []
    for tree in trees(folder / f"{split}.ptb"):
        if len(tree.words) <= longest and all(node.label != "CIT" for node in tree.phrases):
            tags = list(tree.tags)
            for node in tree.phrases:  # To EWT, only the "to" of an infinitive is TO.
                for child in node.children if node.label != "VP" else ():
                    if child.label == "TO":
                        tags[child.start] = "IN"
            found.append(Annotated(list(map(unescape, tree.words)), tags, None, tree))
    return found


def as_in_ewt(sentences: list[Annotated], ewt: list[Annotated]) -> list[Annotated]:
    """Without the tags of signs that EWT mostly tags otherwise, such as the semicolon."""
    seen: defaultdict[str, Counter[str | None]] = defaultdict(Counter)
    for sentence in ewt:
        for word, tag in zip(sentence.words, sentence.xpos, strict=True):
            if not any(map(str.isalnum, word)):
                seen[word][tag] += 1
    common = {word: tags for word, tags in seen.items() if tags.total() >= 50}

    def kept(word: str, tag: str | None) -> str | None:
        is_odd = word in common and common[word][tag] < USUAL_SHARE * common[word].total()
        return None if is_odd else tag

    return [s._replace(xpos=list(map(kept, s.words, s.xpos))) for s in sentences]


def respelled(sentence: Annotated, rng: random.Random) -> list[str]:
    """Sometimes with NLTK's quotes, or in one case."""
    words, draw = sentence.words, rng.random()
    if rng.random() < PENN_SHARE:
        pairs = zip(words, sentence.xpos, strict=True)
        words = [t if w in '"\u201c\u201d' and t in ("``", "''") else w for w, t in pairs]
    if draw < LOWER_SHARE + UPPER_SHARE:
        words = list(map(str.upper if draw < UPPER_SHARE else str.lower, words))
    return words
