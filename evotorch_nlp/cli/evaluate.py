"""`evotorch-nlp evaluate`."""

from typing import Annotated

import typer

from ..metrics.accuracy import Accuracy
from . import options
from .files import batches, read_files
from .messages import print_table, report
from .taggers import ConfiguredTagger, rare_collection

# With this share of the gold tags unknown to the model, the tag sets are taken to differ.
_FOREIGN_SHARE = 0.15


def evaluate(
    model: Annotated[
        str, typer.Argument(metavar="MODEL", help="A bundled model's name, or a model file.")
    ],
    files: options.Files = None,
    column: Annotated[
        options.Column | None,
        typer.Option(help="The CoNLL-U column with the gold tags. By default, the model's own."),
    ] = None,
    from_format: options.FromFormat = None,
    encoding: options.Encoding = None,
    search: options.Search = None,
    settings: options.Settings = None,
    seed: options.Seed = 0,
    device: options.Device = "auto",
    backend: options.Backend = "auto",
) -> None:
    """Score a model against tagged files."""
    chosen = options.parse_settings(settings)
    sentences = read_files(files, from_format, encoding, needs_tags=True)
    accuracy, count = Accuracy(), 0
    with rare_collection():
        configured = ConfiguredTagger(model, search, chosen, seed, device, backend)
        gold_column = column.value if column else configured.column
        for batch in batches(sentences):
            for sentence, predicted in zip(batch, configured.tags(batch), strict=True):
                accuracy.add(sentence.tags(gold_column), predicted)
                count += bool(predicted)

    if not count:
        raise ValueError("the input has no sentences to score; give a tagged file")
    if not accuracy.scored:
        raise ValueError(
            f"no word of the input has a gold {gold_column} tag; "
            "choose the other column with --column, or give a tagged file"
        )
    foreign = accuracy.gold_outside(set(configured.tagger.tagset))
    if foreign.total() > _FOREIGN_SHARE * accuracy.scored:
        report(
            "warning",
            f"{foreign.total() / accuracy.scored:.0%} of the gold tags are unknown to the model "
            f"({', '.join(tag for tag, _ in foreign.most_common(3))}), so the tag sets seem to "
            "differ; choose another model or --column, or train on this tag set",
        )
    print_table(
        {
            "accuracy": f"{accuracy.percent:.2f}%",
            "correct": accuracy.correct,
            "scored": accuracy.scored,
            "unscored": accuracy.unscored,
            "sentences": count,
        }
    )
