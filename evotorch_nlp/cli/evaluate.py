"""`evotorch-nlp evaluate`."""

import typer

from ..bulk.annotators import GRAMMAR_EXTENSIONS, ConfiguredChunker, ConfiguredTagger
from ..bulk.job import Stored
from ..bulk.process_settings import rare_collection
from ..metrics.accuracy import Accuracy
from . import options
from .evaluate_chunker import evaluate_chunker
from .evaluate_parser import evaluate_parser
from .files import batches, read_sentences
from .messages import print_table
from .taggers import check_scored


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
    device: options.Device = "auto",
    backend: options.Backend = "auto",
) -> None:
    """Score a model against tagged, chunked or parsed files."""
    from ..storage import task_of

    chosen = options.parse_settings(settings)
    if task_of(model) == "parser" or model.lower().endswith(GRAMMAR_EXTENSIONS):
        evaluate_parser(model, files, encoding, search, chosen, seed, device, backend, encoder)
        return
    sentences = read_sentences(files, options.reading(context.params))
    stored = Stored.read(model, encoder)
    if task_of(model) == "chunker":
        with rare_collection():
            chunker = ConfiguredChunker(stored, search, chosen, seed, device, backend, None, column)
            return evaluate_chunker(chunker, sentences, label_column)
    accuracy, count = Accuracy(), 0
    with rare_collection():
        configured = ConfiguredTagger(stored, search, chosen, seed, device, backend)
        gold_column = column.value if column else configured.column
        for batch in batches(sentences):
            for sentence, predicted in zip(batch, configured.tags(batch), strict=True):
                accuracy.add(sentence.tags(gold_column), predicted)
                count += bool(predicted)

    check_scored(accuracy, count > 0, gold_column, configured.tagger.tagset)
    print_table(
        {
            "accuracy": f"{accuracy.percent:.2f}%",
            "correct": accuracy.correct,
            "scored": accuracy.scored,
            "unscored": accuracy.unscored,
            "sentences": count,
        }
    )
