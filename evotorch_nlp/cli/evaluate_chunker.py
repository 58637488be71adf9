"""`evotorch-nlp evaluate`, given a chunker."""

from collections import Counter
from collections.abc import Collection, Iterable

from ..bulk.annotators import TaskAnnotator
from ..corpus.chunked import gold_labels
from ..corpus.sentence import Sentence
from ..corpus.tagsets import GOLD_SHARE, mismatch
from ..metrics.chunks import ChunkCounts, Tally
from .files import batches
from .messages import print_table, report

_HEADINGS = "precision", "recall", "F1", "correct", "found", "gold"


def _row(cells: Iterable[object]) -> str:
    return "".join(f"{cell:>10}" for cell in cells)


def _scores(tally: Tally) -> str:
    return _row([*(f"{x:.2f}" for x in (tally.precision, tally.recall, tally.f1)), *tally])


def evaluate_chunker(
    annotator: TaskAnnotator,
    known: Collection[str],
    sentences: Iterable[Sentence],
    label_column: int | None,
) -> None:
    """Print precision, recall and F1, over all types and for each. The model's are `known`."""
    counts, total = ChunkCounts(), 0
    for batch in batches(sentence for sentence in sentences if sentence.words):
        gold = [gold_labels(sentence, label_column) for sentence in batch]
        for wanted, found in zip(gold, annotator(batch), strict=True):
            counts.add(wanted, found.chunks)
        total += len(batch)
    if not total:
        raise ValueError("the input has no sentences to score; give a chunked file")

    types = counts.by_type()
    uses = Counter({kind: tally.gold for kind, tally in types.items()})
    subject = "the gold chunks have types unknown to the model"
    remedy = "choose another model or --label-column"
    if complaint := mismatch(uses, known, GOLD_SHARE, subject, remedy):
        report("warning", complaint)
    print_table({"sentences": total, "words": counts.words, "accuracy": f"{counts.accuracy:.2f}%"})
    rows: dict[str, object] = {"chunks": _row(_HEADINGS), "all types": _scores(counts.overall)}
    print_table(rows | {f"  {kind}": _scores(tally) for kind, tally in types.items()})
