"""The sentences from which the fast models learn: three treebanks, and model-labelled text."""

import json
from collections import Counter, defaultdict
from collections.abc import Iterator
from pathlib import Path
from random import Random
from typing import NamedTuple

from nltk.tree import Tree

from evotorch_nlp.corpus.formats.ptb import analyse, unescape
from lib.treebanks import Annotated, as_in_ewt, gum, tagged, trees

from . import labelling

CLEAR_SHARE = 0.95
RARE = 5
FINISHED_SHARE = 0.4
DEV_STEP = 5
QUESTIONS = ("SQ", "SBARQ")


class Sources(NamedTuple):
    ewt: list[Annotated]
    """With the teacher's trees."""
    gum: list[Annotated]
    craft: list[Annotated]
    plain: list[Annotated]
    """With the teacher's tags and trees."""


def _rows(labels: Path) -> Iterator[Annotated]:
    for row in map(json.loads, labels.read_text().splitlines()):
        tree = analyse(Tree.fromstring(row["tree"]))._replace(words=row["words"])
        yield Annotated(row["words"], row["xpos"], row["upos"], tree)


def _finished(sentence: Annotated) -> Annotated:
    """With capitals and a last stop, which most of the requests and commands lack."""
    words, xpos, upos, tree, _ = sentence
    assert tree is not None and upos is not None
    if not (words[-1][-1].isalnum() and len(tree.root.children) == 1 and tree.phrases):
        return sentence
    words = [
        word[0].upper() + word[1:] if not i or word == "i" or str(tag).startswith("NNP") else word
        for i, (word, tag) in enumerate(zip(words, xpos, strict=True))
    ]
    top, end = tree.phrases[-1], len(words)
    words.append("?" if top.label in QUESTIONS else ".")
    stop = top._replace(label=".", start=end, end=end + 1, children=[])
    top = top._replace(end=end + 1, children=[*top.children, stop])
    root = tree.root._replace(end=end + 1, children=[top])
    tree = type(tree)(words, [*tree.tags, "."], [*tree.phrases[:-1], top], root)
    return Annotated(words, [*xpos, "."], [*upos, "PUNCT"], tree)


def _with_wh_labels(sentence: Annotated) -> Annotated:
    """GUM's trees often have NP for a relative pronoun's WHNP, and the teacher learned that."""
    if (tree := sentence.tree) is None:
        return sentence
    wanted = set()
    for clause in (node for node in tree.phrases if node.label in ("SBAR", "SBARQ")):
        first = clause.children[0]
        for node in (first, *first.children[1:2]) if clause.children[1:] else ():
            is_near = any(tag[0] == "W" for tag in tree.tags[node.start : node.end][:2])
            if node.label in ("NP", "PP", "ADVP", "ADJP") and is_near:
                wanted.add(node[:3])
    phrases = [x._replace(label=f"WH{x.label}") if x[:3] in wanted else x for x in tree.phrases]
    return sentence._replace(tree=tree._replace(phrases=phrases))


def _with_upos(sentences: list[Annotated], known: list[Annotated]) -> list[Annotated]:
    """Each word gets the universal tag that goes with its Penn tag in `known`, if that is clear."""
    seen: defaultdict[tuple[str, str | None], Counter[str | None]] = defaultdict(Counter)
    for words, xpos, upos, *_ in known:
        for word, penn, universal in zip(words, xpos, upos or (), strict=True):
            seen[word.lower(), penn][universal] += 1
    for (_, penn), tags in list(seen.items()):
        if tags.total() < RARE:
            seen["", penn] += tags
    usual = {key: tags.most_common(1)[0] for key, tags in seen.items()}
    clear = {key: tag for key, (tag, n) in usual.items() if n >= CLEAR_SHARE * seen[key].total()}

    def guess(word: str, penn: str | None) -> str | None:
        return clear.get(key if (key := (word.lower(), penn)) in seen else ("", penn))

    return [s._replace(upos=list(map(guess, s.words, s.xpos))) for s in sentences]


def _treebank(path: Path) -> list[Annotated]:
    return [Annotated(list(map(unescape, x.words)), x.tags, None, x) for x in trees(path)]


def label(ewt: Path, unlabelled: list[Path], labels: Path, device: str) -> None:
    labels.mkdir(parents=True, exist_ok=True)
    web = (sentence.words for sentence in tagged(ewt / "train.conllu"))
    labelling.label([x for x in web if len(x) <= labelling.LONGEST], labels / "ewt.jsonl", device)
    labelling.label(labelling.shuffled(unlabelled), labels / "plain.jsonl", device)


def held_out(general: Path, craft: Path) -> list[Annotated]:
    """For the chunker's weight and the parser's confidence."""
    sentences = _treebank(general / "dev.ptb") + _treebank(craft / "dev.ptb")[::DEV_STEP]
    return list(map(_with_wh_labels, sentences))


def read(ewt: Path, general: Path, craft: Path, labels: Path) -> Sources:
    parsed = {tuple(one.words): one.tree for one in _rows(labels / "ewt.jsonl")}
    web = [s._replace(tree=parsed.get(tuple(s.words))) for s in tagged(ewt / "train.conllu")]
    rng, rows = Random(0), _rows(labels / "plain.jsonl")
    plain = [_finished(one) if rng.random() < FINISHED_SHARE else one for one in rows]
    # CRAFT keeps its own tags, since it uses signs in ways that EWT has no example of.
    articles = _with_upos(_treebank(craft / "train.ptb"), web + plain)
    rng.shuffle(articles)
    mixed = as_in_ewt(gum(general, "train"), web)
    web, mixed, plain = (list(map(_with_wh_labels, part)) for part in (web, mixed, plain))
    return Sources(web, mixed, articles, plain)
