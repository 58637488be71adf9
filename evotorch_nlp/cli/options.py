"""The options that several commands share."""

from collections.abc import Iterable, Mapping, Sequence
from enum import StrEnum
from typing import Annotated, Any

import typer

from ..corpus.files.compression import Unpacked
from ..corpus.files.decoding import decode
from ..corpus.formats.lines import read_lines
from ..corpus.layout import INPUT_FORMATS
from ..corpus.options import Reading
from ..corpus.sentence import error_at
from ..corpus.tokenizer.words import abbreviation_set

DEFAULT_MODEL = "en-xpos"


class TagKind(StrEnum):
    upos = "upos"
    xpos = "xpos"


def format_option(flag: str, names: Sequence[str], default: str) -> Any:
    listed = ", ".join(names)

    def known(name: str | None) -> str | None:
        if name is not None and name not in names:
            raise typer.BadParameter(f"{name!r} is not one of {listed}")
        return name

    kind = "Input" if flag == "--from" else "Output"
    return typer.Option(
        flag, metavar="FORMAT", callback=known, help=f"{kind} format: {listed}. {default}"
    )


def parse_settings(pairs: Iterable[str] | None) -> dict[str, str]:
    settings = {}
    for pair in pairs or ():
        key, _, value = pair.partition("=")
        if not (key.strip() and value.strip()):
            raise typer.BadParameter(
                f"{pair!r} is not KEY=VALUE, such as population=40", param_hint="'--set'"
            )
        settings[key.strip()] = value.strip()
    return settings


def reading(given: Mapping[str, Any], plain: str | None = None) -> Reading:
    """The options for reading, from all that a command was given. It may lack some of them."""
    own: dict[str, Any] = {
        name: given.get(name) for name in ("separator", "tag_column", "comments", "quotes")
    }
    own["markup"] = given.get("markup") and str(given["markup"])
    own["has_own_tokenizer"] = given.get("has_own_tokenizer", False)
    if (path := given.get("abbreviations")) is not None:
        own["abbreviations"] = _abbreviations(path)
    return Reading(given.get("from_format"), given["encoding"], plain, **own)


def lines_of(path: str) -> list[str]:
    with open(path, "rb") as file:
        return list(read_lines(decode(Unpacked(file, path), path), path))


def _abbreviations(path: str) -> frozenset[str]:
    """One on each line. A line that starts with # is a comment."""
    found: set[str] = set()
    for number, line in enumerate(lines_of(path), 1):
        try:
            found |= abbreviation_set([] if line.lstrip().startswith("#") else [line])
        except ValueError as error:
            raise error_at(path, number, str(error)) from None
    return frozenset(found)


Files = Annotated[
    list[str] | None,
    typer.Argument(metavar="FILE", help="Input files or folders. None, or -, is standard input."),
]
Output = Annotated[
    str | None,
    typer.Option("--output", "-o", metavar="FILE", help="Write here, not to standard output."),
]
Model = Annotated[
    str, typer.Option("--model", metavar="MODEL", help="A bundled model's name, or a model file.")
]
ModelArgument = Annotated[
    str, typer.Argument(metavar="MODEL", help="A bundled model's name, or a model file.")
]
GoldColumn = Annotated[
    TagKind | None,
    typer.Option(help="The CoNLL-U column with the gold tags. By default, the model's own."),
]
FromFormat = Annotated[str | None, format_option("--from", INPUT_FORMATS, "Detected by default.")]
Encoding = Annotated[
    str | None,
    typer.Option("--encoding", metavar="NAME", help="Input encoding. Detected by default."),
]
Separator = Annotated[
    str | None,
    typer.Option(
        "--separator", metavar="MARK", help="Between a word and its tag. Detected by default."
    ),
]
TagColumn = Annotated[
    int | None,
    typer.Option(
        "--tag-column", metavar="N", min=2, help="The column with the tags. Detected by default."
    ),
]
LabelColumn = Annotated[
    int | None,
    typer.Option(
        metavar="N", min=2, help="The column with the chunk labels. By default, the last."
    ),
]
Comments = Annotated[
    bool | None,
    typer.Option(
        "--comments/--no-comments",
        show_default=False,
        help="Whether lines of columns that start with # are comments. Detected by default.",
    ),
]
Quotes = Annotated[
    bool | None,
    typer.Option(
        "--quotes/--no-quotes",
        show_default=False,
        help="Whether a table's cells may stand in quotes. Detected by default.",
    ),
]
Abbreviations = Annotated[
    str | None,
    typer.Option(
        "--abbreviations", metavar="FILE", help="Your own abbreviations, one a line, for raw text."
    ),
]
Search = Annotated[
    str | None,
    typer.Option(
        "--search",
        metavar="NAME",
        help="ga, chc, annealing, memetic, islands or exact. By default, the model's own.",
    ),
]
Settings = Annotated[
    list[str] | None,
    typer.Option(
        "--set", metavar="KEY=VALUE", help="A setting of the search: population=40. Repeatable."
    ),
]
Seed = Annotated[int, typer.Option("--seed", metavar="N", help="Seed of the random numbers.")]
Device = Annotated[
    str, typer.Option("--device", metavar="DEVICE", help="auto, or a torch device: cpu, cuda:0.")
]
Backend = Annotated[
    str, typer.Option("--backend", metavar="NAME", help="auto, numba, triton or torch.")
]
EncoderToTune = Annotated[
    str | None,
    typer.Option(
        "--encoder", metavar="NAME", help="A pretrained encoder to tune: its hub name or folder."
    ),
]
EncoderPlace = Annotated[
    str | None,
    typer.Option(
        "--encoder", metavar="FOLDER", help="Where the model's encoder is, if it has moved."
    ),
]
Precision = Annotated[
    str,
    typer.Option(
        "--precision", metavar="NAME", help="full, or fast: an encoder's products in fewer bits."
    ),
]
