"""What the commands that score a tagger share."""

from collections.abc import Sequence

from ..bulk.annotators import Annotator
from ..corpus.sentence import Sentence, first_tags
from ..corpus.tagsets import GOLD_SHARE, mismatch
from ..metrics.accuracy import Accuracy
from .messages import report


def predicted_tags(annotator: Annotator, sentences: Sequence[Sentence]) -> list[Sequence[str]]:
    return [first_tags(found.tags) for found in annotator(sentences)]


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
    subject = "the gold tags are unknown to the model"
    remedy = "choose another model or --column, or train on this tag set"
    if complaint := mismatch(accuracy.gold_counts(), set(tagset), GOLD_SHARE, subject, remedy):
        report("warning", complaint)
