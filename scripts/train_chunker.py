"""Derive base phrases from GUM's trees, and train the bundled model en-chunker on them.

docs/chunking.md has the rules of the derivation and the command.
"""

import argparse
import random
import re
from collections.abc import Iterator
from dataclasses import replace
from itertools import groupby
from pathlib import Path

from nltk.tree import Tree

from evotorch_nlp import storage
from evotorch_nlp.atomic import replacing
from evotorch_nlp.chunking.network import default_recipe
from evotorch_nlp.chunking.training import train
from evotorch_nlp.corpus.iob import labels_of
from evotorch_nlp.runtime.choice import Runtime

LICENCE = "CC BY-SA 4.0"
CREDIT = (
    "Trained on base phrases derived by rule from the constituent trees of the GUM corpus (Zeldes "
    "2017; CC BY and CC BY-SA). Its annotators labelled the tags; the trees are a parser's output."
)
TYPES = {"NP", "VP", "PP", "ADJP", "ADVP", "SBAR", "PRT", "CONJP", "INTJ", "LST"}
ALIASES = {"WHNP": "NP", "WHPP": "PP", "WHADJP": "ADJP", "WHADVP": "ADVP"}
ALIASES |= {"NML": "NP", "NX": "NP", "NAC": "NP", "QP": "NP"}
MODIFIERS = {
    "NP": {"ADJP", "WHADJP", "ADVP", "QP", "NML", "NX", "NAC", "UCP", "VP"},
    "ADJP": {"ADJP", "ADVP", "WHADVP", "QP", "NML"},
    "ADVP": {"ADVP", "QP"},
    "VP": {"ADVP"},
}
"""The phrases that a type absorbs when they stand before its last word."""
LOOSE = {",", ".", ":", "``", "''", "-LRB-", "-RRB-", "HYPH", "NFP", "CC"}
"""Tags that neither begin nor end a chunk."""
VERBS = {"MD", "TO", "VB", "VBD", "VBG", "VBN", "VBP", "VBZ"}
BRACKETS = {"-LRB-": "(", "-RRB-": ")", "-LSB-": "[", "-RSB-": "]", "-LCB-": "{", "-RCB-": "}"}
PENN_SHARE = 0.2

Owner = tuple[str, int] | None
"""A chunk's type, and the identity of the phrase that heads it."""
Sentence = list[tuple[str, str, str]]


def category(node: Tree) -> str:
    return "" if isinstance(node[0], str) else re.split("[-=]", node.label())[0]


def verbs_go_on(node: Tree) -> bool:
    """Whether this is a verb phrase, or a clause with nothing before its verb phrase."""
    return category(node) == "VP" or (category(node) == "S" and category(node[0]) == "VP")


def owners(node: Tree, inherited: Owner = None) -> Iterator[Owner]:
    """For each word, the phrase whose chunk it belongs to."""
    kind = ALIASES.get(category(node), category(node))
    own = inherited or ((kind, id(node)) if kind in TYPES else None)
    children = list(node)
    heads = [i for i, c in enumerate(children) if not category(c) and c.label() not in LOOSE]
    last = max(heads, default=-1)
    onward = next((i for i, child in enumerate(children) if verbs_go_on(child)), None)
    is_group = kind == "VP" or (kind == "S" and inherited is not None)
    if not is_group or any(category(c) not in ("", "ADVP") for c in children[:onward]):
        onward = None
    for i, child in enumerate(children):
        if not category(child):
            is_stray = is_group and child.label() not in VERBS | LOOSE and i >= (onward or last)
            if own is None or is_stray:
                yield ("ADVP", id(node)) if child.label().startswith("RB") else None
            else:
                yield own
        elif i == onward:
            yield from owners(child, own)
        elif i < (onward or last) and category(child) in MODIFIERS.get(kind, ()):
            yield from [own] * len(child.leaves())
        elif kind == "NP" and i < last and child.pos()[-1][1] == "POS":
            # The possessive ending opens the chunk of what is possessed.
            yield from [*list(owners(child))[:-1], own]
        else:
            yield from owners(child)


def base_phrases(tree: Tree) -> Sentence:
    pairs, chunks, end = tree.pos(), [], 0
    for owner, run in groupby(owners(tree)):
        start, end = end, end + len(list(run))
        solid = [i for i in range(start, end) if pairs[i][1] not in LOOSE]
        if owner and owner[0] == "CONJP":
            solid = list(range(start, end))
        if owner and solid:
            chunks.append((owner[0], solid[0], solid[-1] + 1))
    labels = labels_of(chunks, len(pairs))
    return [(word, tag, label) for (word, tag), label in zip(pairs, labels, strict=True)]


def read_trees(path: Path) -> list[Tree]:
    return list(Tree.fromstring(f"(ALL {path.read_text(encoding='utf-8')})"))


def respelled(sentence: Sentence, as_treebank: bool = False) -> Sentence:
    """Brackets as text has them; or `to` and the brackets' tags as NLTK's taggers have them."""
    rows = []
    for word, tag, label in sentence:
        for name, bracket in BRACKETS.items():
            word = word.replace(name, bracket)
        if as_treebank:
            tag = "TO" if word.lower() == "to" else BRACKETS.get(tag, tag)
        rows.append((word, tag, label))
    return rows


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("trees", type=Path, help="a file of bracketed trees")
    parser.add_argument("--dev", type=Path, help="held-out trees")
    parser.add_argument("--columns", action="store_true", help="write the phrases; do not train")
    parser.add_argument("--output", type=Path, required=True)
    options = parser.parse_args()

    sentences = list(map(base_phrases, read_trees(options.trees)))
    if options.columns:
        blocks = ("".join(" ".join(row) + "\n" for row in respelled(s)) for s in sentences)
        options.output.write_text("".join(block + "\n" for block in blocks), encoding="utf-8")
        return
    rng = random.Random(0)
    sentences = [respelled(sentence, rng.random() < PENN_SHARE) for sentence in sentences]
    dev = options.dev and [respelled(base_phrases(tree)) for tree in read_trees(options.dev)]
    recipe = replace(default_recipe(sum(map(len, sentences))), least_count=2, case_share=0.04)
    config, tensors = train(
        sentences, "learned", "bigram", dev, 0, Runtime.choose("cpu"), True, recipe
    )
    config["metadata"] = {"licence": LICENCE, "credit": CREDIT}
    with replacing(options.output) as file:
        file.write(storage.pack("chunker", config, tensors))


if __name__ == "__main__":
    main()
