"""`evotorch-nlp tune`."""

from dataclasses import replace
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from ..bulk.annotators import TaskAnnotator
from ..bulk.job import Stored
from ..bulk.process_settings import rare_collection
from ..bulk.tasks import TAGGING
from ..corpus.files.sources import STANDARD
from ..metrics.accuracy import Accuracy
from . import options
from .files import check_output, read_sentences
from .messages import report
from .taggers import check_scored, predicted_tags

if TYPE_CHECKING:
    from ..evolve.search import Search


def tune(
    context: typer.Context,
    model: options.ModelArgument,
    files: options.Files = None,
    output: Annotated[
        str | None,
        typer.Option(
            "--output", "-o", metavar="MODEL", help="By default, the model's name plus -tuned."
        ),
    ] = None,
    budget: Annotated[
        float, typer.Option(metavar="SECONDS", min=0, help="How long to try settings.")
    ] = 30,
    column: options.GoldColumn = None,
    from_format: options.FromFormat = None,
    encoding: options.Encoding = None,
    separator: options.Separator = None,
    tag_column: options.TagColumn = None,
    comments: options.Comments = None,
    search: options.Search = None,
    settings: options.Settings = None,
    seed: options.Seed = 0,
    encoder: options.EncoderPlace = None,
    device: options.Device = "auto",
    backend: options.Backend = "auto",
) -> None:
    """Choose the search's settings on held-out text, and write a model that uses them."""
    chosen = options.parse_settings(settings)
    if output == STANDARD:
        raise typer.BadParameter("a model needs a file name", param_hint="'--output'")
    output = output or f"{Path(model).stem}-tuned{Path(model).suffix}"
    check_output(output, [*(files or [STANDARD]), model])
    sentences = list(read_sentences(files, options.reading(context.params)))
    tagger = Stored.read(model, encoder).open(TAGGING.model_class, device, backend)
    annotator = TaskAnnotator.of(tagger, search, chosen, seed)
    gold_column = column.value if column else annotator.tag_column
    gold = [sentence.tags(gold_column) for sentence in sentences]

    from ..evolve import tuning
    from ..evolve.registry import core
    from ..scoring.encoder.reader import sharing_readings

    def score(candidate: "Search") -> Accuracy:
        accuracy = Accuracy()
        found = predicted_tags(replace(annotator, search=candidate), sentences)
        for tags, predicted in zip(gold, found, strict=True):
            accuracy.add(tags, predicted)
        return accuracy

    with rare_collection(), sharing_readings():
        # This first run also compiles the kernels, which would otherwise count as its time.
        first = annotator.search
        check_scored(score(first), any(gold), gold_column, tagger.tagset)
        trials = list(tuning.tune(lambda s: score(s).percent, first, budget, seed))
    best = max(trials, key=lambda trial: trial.merit)
    tagger.with_search(best.search).save(output)

    names = tuning.tuned_settings(first)
    print("".join(f"{name:>13}" for name in ("seconds", "accuracy", *names)))
    for trial in sorted(trials, key=lambda trial: trial.seconds):
        values = (getattr(core(trial.search), name) for name in names)
        cells = f"{trial.seconds:.3f}", f"{trial.score:.2f}%", *values
        marks = "  start" * (trial is trials[0]) + "  chosen" * (trial is best)
        print("".join(f"{cell:>13}" for cell in cells) + marks)
    report("done", f"wrote {output}: {best.search}")
