"""`evotorch-nlp evaluate`."""

import typer

from ..bulk.annotators import TaskAnnotator
from ..bulk.job import Stored
from ..bulk.process_settings import rare_collection
from ..bulk.tasks import TAGGING, TASKS
from ..catalog import PIPELINE_TASKS, PIPELINES
from ..metrics.accuracy import Accuracy
from . import options
from .evaluate_chunker import evaluate_chunker
from .evaluate_parser import evaluate_parser
from .evaluate_pipeline import evaluate_pipeline
from .files import batches, read_sentences
from .messages import print_table
from .parsers import GRAMMAR_EXTENSIONS
from .taggers import check_scored, predicted_tags


def evaluate(
    context: typer.Context,
    model: options.ModelArgument,
    files: options.Files = None,
    column: options.GoldColumn = None,
    label_column: options.LabelColumn = None,
    from_format: options.FromFormat = None,
    encoding: options.Encoding = None,
    separator: options.Separator = None,
    tag_column: options.TagColumn = None,
    comments: options.Comments = None,
    search: options.Search = None,
    settings: options.Settings = None,
    seed: options.Seed = 0,
    encoder: options.EncoderPlace = None,
    precision: options.Precision = "full",
    device: options.Device = "auto",
    backend: options.Backend = "auto",
) -> None:
    """Score a model against tagged, chunked or parsed files."""
    from ..storage import task_of

    if model in PIPELINES or task_of(model) in PIPELINE_TASKS:
        if search or settings or column:
            raise ValueError(
                "a pipeline is scored as it is; leave out --search, --set and --column"
            )
        return evaluate_pipeline(model, files, encoding, device, backend, encoder, precision)
    chosen = options.parse_settings(settings)
    if task_of(model) == "parser" or model.lower().endswith(GRAMMAR_EXTENSIONS):
        evaluate_parser(
            model, files, encoding, search, chosen, seed, device, backend, encoder, precision
        )
        return
    sentences = read_sentences(files, options.reading(context.params))
    stored = Stored.read(model, encoder, precision)
    if task_of(model) == "chunker":
        with rare_collection():
            chunker = stored.open(TASKS["chunk"].model_class, device, backend)
            annotator = TaskAnnotator.of(
                chunker, search, chosen, seed, column=column and column.value
            )
            return evaluate_chunker(annotator, chunker.types, sentences, label_column)
    accuracy, count = Accuracy(), 0
    with rare_collection():
        tagger = stored.open(TAGGING.model_class, device, backend)
        annotator = TaskAnnotator.of(tagger, search, chosen, seed)
        gold_column = column.value if column else annotator.tag_column
        for batch in batches(sentences):
            for sentence, predicted in zip(batch, predicted_tags(annotator, batch), strict=True):
                accuracy.add(sentence.tags(gold_column), predicted)
                count += bool(predicted)

    check_scored(accuracy, count > 0, gold_column, tagger.tagset)
    print_table(
        {
            "accuracy": f"{accuracy.percent:.2f}%",
            "correct": accuracy.correct,
            "scored": accuracy.scored,
            "unscored": accuracy.unscored,
            "sentences": count,
        }
    )
