"""`evotorch-nlp evaluate`, for a pipeline."""

from collections.abc import Sequence

from ..corpus.files.sources import STANDARD
from ..corpus.treebank import read_treebank
from .messages import print_table


def evaluate_pipeline(
    model: str,
    files: Sequence[str] | None,
    encoding: str | None,
    device: str,
    backend: str,
    encoder: str | None,
    precision: str,
) -> None:
    if not (sentences := list(read_treebank(files or [STANDARD], encoding))):
        raise ValueError("the input has no sentences to score; give a file of CoNLL-U")
    from ..pipeline import Pipeline
    from ..pipeline.evaluation import scores

    found = scores(
        Pipeline.load(model, device, backend, encoder=encoder, precision=precision), sentences
    )
    rows: dict[str, object] = {"F1": "".join(f"{name:>12}" for name in found)}
    for measure in next(iter(found.values())):
        rows[measure] = "".join(f"{own[measure]:12.2f}" for own in found.values())
    print_table(rows)
