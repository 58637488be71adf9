"""What the commands that score a tagger share."""

from collections.abc import Sequence

from ..bulk.ambient import rare_collection
from ..bulk.annotators import ConfiguredTagger, column_of
from ..metrics.accuracy import Accuracy
from .messages import report

__all__ = ["ConfiguredTagger", "check_scored", "column_of", "rare_collection"]

# With this share of the gold tags unknown to the model, the tag sets are taken to differ.
_FOREIGN_SHARE = 0.15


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
