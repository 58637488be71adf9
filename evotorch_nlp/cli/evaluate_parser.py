"""`evotorch-nlp evaluate`, where the model is a parser."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import cast

from ..bulk.annotators import TaskAnnotator
from ..bulk.process_settings import rare_collection
from ..corpus.files.sources import STANDARD
from ..corpus.formats.ptb import TreeSentence, analyse
from ..metrics.brackets import Brackets
from .files import batches, read_trees
from .messages import print_table
from .parsers import open_parser

SHORT = 40


def evaluate_parser(
    model: str,
    files: Sequence[str] | None,
    encoding: str | None,
    search: str | None,
    settings: Mapping[str, str],
    seed: int,
    device: str,
    backend: str,
    encoder: str | None = None,
    precision: str = "full",
) -> None:
    """Score labelled brackets, given the gold tags, and once more from the words alone."""
    from ..scoring.encoder.reader import sharing_readings

    whole, short, untagged, short_untagged = (Brackets() for _ in range(4))
    with rare_collection():
        parser = open_parser(model, False, encoding, device, backend, encoder, precision)
        annotator = TaskAnnotator.of(parser, search, settings, seed)
        reads_tags = parser.fitness_model != "grammar"
        retags = (False, True) if reads_tags else (False,)
        for batch in batches(read_trees(files or [STANDARD], encoding, needs_tags=False)):
            golds = [cast(TreeSentence, sentence).analysis for sentence in batch]
            with sharing_readings():
                parses = [replace(annotator, retag=retag)(batch) for retag in retags]
            for retag, trees in zip(retags, parses, strict=True):
                for gold, (_, _, tree, _) in zip(golds, trees, strict=True):
                    found = None if tree is None else analyse(tree, is_parse=True)
                    (untagged if retag else whole).add(gold, found)
                    if len(gold.words) <= SHORT:
                        (short_untagged if retag else short).add(gold, found)
    rows = {"precision": whole.precision, "recall": whole.recall, "F1": whole.f1}
    rows |= {f"F1, up to {SHORT} words": short.f1} if short.sentences else {}
    rows |= {"F1, own tags": untagged.f1} if reads_tags else {}
    if short_untagged.sentences:
        rows[f"F1, own tags, up to {SHORT} words"] = short_untagged.f1
    shown: dict[str, object] = {name: f"{value:.2f}" for name, value in rows.items()}
    print_table(shown | {"coverage": f"{whole.coverage:.2f}%", "sentences": whole.sentences})
