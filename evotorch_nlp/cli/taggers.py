"""A tagger with the search and seed that the options chose."""

import gc
from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager
from typing import TYPE_CHECKING

from ..corpus.conllu import TAG_COLUMNS
from ..corpus.sentence import Sentence
from ..corpus.tagsets import UNIVERSAL
from ..metrics.accuracy import Accuracy
from .messages import report

if TYPE_CHECKING:
    from ..evolve.search import Search
    from ..tagging import Tagger

# With this share of the gold tags unknown to the model, the tag sets are taken to differ.
_FOREIGN_SHARE = 0.15


def column_of(tagger: "Tagger") -> str:
    """The CoNLL-U column in which a model's tags belong."""
    column = tagger.metadata.get("column", "")
    if column in TAG_COLUMNS:
        return column
    return "upos" if UNIVERSAL.issuperset(tagger.tagset) else "xpos"


class ConfiguredTagger:
    def __init__(
        self,
        model: str,
        search: str | None,
        settings: Mapping[str, str],
        seed: int,
        device: str,
        backend: str,
    ) -> None:
        from ..evolve.registry import make_search
        from ..tagging import Tagger

        self.tagger = Tagger.load(model, device=device, backend=backend)
        self.column = column_of(self.tagger)
        self.search = make_search(search, settings, default=self.tagger.search)
        self._seed = seed

    def tags(self, batch: Sequence[Sentence], search: "Search | None" = None) -> list[list[str]]:
        words = [sentence.words for sentence in batch]
        tagged = self.tagger.tag_sents(words, search=search or self.search, seed=self._seed)
        return [[tag for _, tag in pairs] for pairs in tagged]


def check_scored(
    accuracy: Accuracy, has_words: bool, gold_column: str, tagset: Sequence[str]
) -> None:
    """Refuse input that gave nothing to score, and warn of gold tags from another tag set."""
    if not has_words:
        raise ValueError("the input has no sentences to score; give a tagged file")
    if not accuracy.scored:
        raise ValueError(
            f"no word of the input has a gold {gold_column} tag; "
            "choose the other column with --column, or give a tagged file"
        )
    foreign = accuracy.gold_outside(set(tagset))
    if foreign.total() > _FOREIGN_SHARE * accuracy.scored:
        report(
            "warning",
            f"{foreign.total() / accuracy.scored:.0%} of the gold tags are unknown to the model "
            f"({', '.join(tag for tag, _ in foreign.most_common(3))}), so the tag sets seem to "
            "differ; choose another model or --column, or train on this tag set",
        )


def models_filling_both_columns(model: str) -> list[str]:
    """The model, then, for a bundled one, its partner for the other CoNLL-U column."""
    from ..storage import BUNDLED

    language = model.rpartition("-")[0]
    family = [f"{language}-{column}" for column in TAG_COLUMNS]
    if model not in BUNDLED or model not in family:
        return [model]
    return [model, *(name for name in family if name != model and name in BUNDLED)]


@contextmanager
def rare_collection() -> Iterator[None]:
    """Collect cycles seldom: a batch makes many small containers, and none is in a cycle."""
    thresholds = gc.get_threshold()
    gc.set_threshold(1_000_000)
    try:
        yield
    finally:
        gc.set_threshold(*thresholds)
