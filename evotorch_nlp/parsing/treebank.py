"""Trees as callers give them, checked and cleaned, and what the two trained models share."""

from collections import Counter
from collections.abc import Iterable, Sequence
from typing import Any

from nltk.tree import Tree

from ..corpus.formats.ptb import ROOT, Analysis, analyse
from ..storage import Config
from .model import ParseModel


def checked_trees(trees: Any) -> list[Tree]:
    if isinstance(trees, str | bytes | Tree) or not isinstance(trees, Iterable):
        raise TypeError(f"expected a list of nltk trees, not {trees!r:.40}: put them in a list")
    found = list(trees)
    for tree in found:
        if not isinstance(tree, Tree):
            raise TypeError(
                f"expected an nltk Tree, not {tree!r:.40}: read brackets with Tree.fromstring"
            )
    return found


def analyses(trees: Any) -> list[Analysis]:
    found = list(map(analyse, checked_trees(trees)))
    for number, analysis in enumerate(found, 1):
        for word, tag in zip(analysis.words, analysis.tags, strict=True):
            if not (isinstance(word, str) and tag):
                raise ValueError(
                    f"{word!r:.40} in tree {number} is not a word under a tag of its own: "
                    "write each word as (TAG word)"
                )
    return found


def conventions(treebank: Sequence[Analysis]) -> Config:
    """The tags, most frequent first, and the root's label, which is empty if there is none."""
    tags = Counter(tag for analysis in treebank for tag in analysis.tags)
    roots = Counter(analysis.root.label for analysis in treebank)
    return {"tagset": [tag for tag, _ in tags.most_common()], "root": roots.most_common(1)[0][0]}


class TreebankModel(ParseModel):
    def __init__(self, config: Config) -> None:
        self.tagset = config["tagset"]
        self._tag_ids = {tag: i for i, tag in enumerate(self.tagset)}
        self._root = config["root"]

    def root(self, nodes: list[Any]) -> Tree:
        return nodes[0] if len(nodes) == 1 and not self._root else Tree(self._root or ROOT, nodes)
