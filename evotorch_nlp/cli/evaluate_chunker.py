"""`evotorch-nlp evaluate`, given a chunker."""

from collections.abc import Iterable

from ..bulk.annotators import ConfiguredChunker
from ..corpus.chunked import gold_labels
from ..corpus.sentence import Sentence
from ..metrics.chunks import ChunkCounts, Tally
from .files import batches
from .messages import print_table, report

# With this share of the gold chunks of types unknown to the model, the tasks are taken to differ.
_FOREIGN_SHARE = 0.15
_HEADINGS = "precision", "recall", "F1", "correct", "found", "gold"


def _row(cells: Iterable[object]) -> str:
    return "".join(f"{cell:>10}" for cell in cells)


def _scores(tally: Tally) -> str:
    return _row([*(f"{x:.2f}" for x in (tally.precision, tally.recall, tally.f1)), *tally])


def evaluate_chunker(
    configured: ConfiguredChunker, sentences: Iterable[Sentence], label_column: int | None
) -> None:
    """Print precision, recall and F1, over all types and for each."""
    counts, total = ChunkCounts(), 0
    for batch in batches(sentence for sentence in sentences if sentence.words):
        gold = [gold_labels(sentence, label_column) for sentence in batch]
        for wanted, (_, labels) in zip(gold, configured.analyse(batch), strict=True):
            counts.add(wanted, labels)
        total += len(batch)
    if not total:
        raise ValueError("the input has no sentences to score; give a chunked file")

    types = counts.by_type()
    foreign = [kind for kind in types if kind not in configured.chunker.types]
    share = sum(types[kind].gold for kind in foreign) / max(counts.overall.gold, 1)
    if share > _FOREIGN_SHARE:
        report(
            "warning",
            f"{share:.0%} of the gold chunks have types unknown to the model "
            f"({', '.join(foreign[:3])}); choose another model or --label-column",
        )
    print_table({"sentences": total, "words": counts.words, "accuracy": f"{counts.accuracy:.2f}%"})
    rows: dict[str, object] = {"chunks": _row(_HEADINGS), "all types": _scores(counts.overall)}
    print_table(rows | {f"  {kind}": _scores(tally) for kind, tally in types.items()})
