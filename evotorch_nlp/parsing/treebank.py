"""Trees as callers give them, checked and cleaned, and what the two trained models share."""

from collections import Counter, defaultdict
from collections.abc import Iterable, Sequence
from itertools import chain
from typing import Any

from nltk.tree import Tree

from ..corpus.formats.ptb import ROOT, Analysis, analyse
from ..scoring.inheritance import BaseModel, extended
from ..storage import Config
from ..table.arrays import Array
from ..table.lists import from_tokens
from ..table.table import XPOS, Table
from .blanks import without_blanks
from .grammar import Label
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
    found = [analyse(without_blanks(tree)) for tree in checked_trees(trees)]
    for number, analysis in enumerate(found, 1):
        for word, tag in zip(analysis.words, analysis.tags, strict=True):
            if not (isinstance(word, str) and tag):
                raise ValueError(
                    f"{word!r:.40} in tree {number} is not a word under a tag of its own: "
                    "write each word as (TAG word)"
                )
    return found


def tagged_words(treebank: Iterable[Analysis]) -> Table:
    """The trees' words and tags."""
    return from_tokens([list(zip(x.words, x.tags, strict=True)) for x in treebank], XPOS)


def labelled_spans(analysis: Analysis) -> dict[tuple[int, int], Label]:
    spans: dict[tuple[int, int], Label] = defaultdict(tuple)
    for label, start, end, _ in analysis.phrases:
        spans[start, end] += (label,)
    return dict(spans)


def all_labels(treebank: Sequence[Analysis], base: BaseModel | None = None) -> list[Label]:
    found = {label for tree in treebank for label in labelled_spans(tree).values()}
    return extended(list(map(tuple, base.config["labels"])) if base else [], found)


def names_of(config: Config) -> list[str]:
    """A learned model's names of phrases, in the order of their numbers."""
    return extended(config.get("names", ()), chain(*config["labels"]))


def conventions(treebank: Sequence[Analysis]) -> Config:
    """The tags, most frequent first, and the root's label, which is empty if there is none."""
    tags = Counter(tag for analysis in treebank for tag in analysis.tags)
    roots = Counter(analysis.root.label for analysis in treebank)
    return {"tagset": [tag for tag, _ in tags.most_common()], "root": roots.most_common(1)[0][0]}


class TreebankModel(ParseModel):
    def __init__(self, config: Config) -> None:
        self.tagset = config["tagset"]
        self._tag_ids = {tag: i for i, tag in enumerate(self.tagset)}
        self._root, self.first_names = config["root"], config.get("names", ())
        self.calibration = config.get("calibration", self.calibration)

    @property
    def root_label(self) -> str:
        return self._root or ROOT

    def has_wrapper(self, is_one_node: Array) -> Array:
        return bool(self._root) | ~is_one_node

    def spans(self, tree: Tree, length: int) -> tuple[list[Any], dict[tuple[int, int], Label]]:
        # A treebank's tree may have traces, and a parser's own may have words that look like them.
        found = analyse(tree, is_parse=True)
        found = found if len(found.words) == length else analyse(tree)
        return found.words, labelled_spans(found)
