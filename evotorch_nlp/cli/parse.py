"""`evotorch-nlp parse`."""

import shutil
import sys
from collections.abc import Iterator, Mapping, Sequence
from enum import StrEnum
from typing import Annotated, Any

import typer

from ..corpus import ptb
from ..corpus.detection import format_of_name
from ..corpus.sentence import Sentence
from . import options
from .files import STANDARD, batches, check_output, open_output, read_files
from .messages import report
from .taggers import rare_collection

DEFAULT_MODEL = "en-parser"
GRAMMAR_EXTENSIONS = (".cfg", ".pcfg")


class Layout(StrEnum):
    ptb = "ptb"
    tree = "tree"


class ConfiguredParser:
    """A parser with the search and seed that the options chose."""

    def __init__(
        self, parser: Any, search: str | None, settings: Mapping[str, str], seed: int
    ) -> None:
        from ..evolve.registry import make_search
        from ..parsing.search import checked

        self._parser, self._seed = parser, seed
        self._search = checked(make_search(search, settings, default=parser.search))

    def trees(self, batch: Sequence[Sentence], retag: bool) -> Iterator[Any]:
        """Each sentence's tree, or None after a warning that names its line."""
        given = (_tokens(sentence, retag) for sentence in batch)
        results = self._parser.parse_sents(given, self._search, self._seed)
        for sentence, result in zip(batch, results, strict=True):
            try:
                tree, reason = next(result, None), "no parse was found"
            except ValueError as error:
                tree, reason = None, str(error)
            if tree is None:
                report("warning", str(sentence.error(reason)))
            yield tree


def _tokens(sentence: Sentence, retag: bool) -> Sequence[Any]:
    """The words, with the file's tags if it has them all. Those of a tree keep their spelling."""
    words = sentence.analysis.words if isinstance(sentence, ptb.TreeSentence) else sentence.words
    tags = sentence.tags("xpos")
    return words if retag or not all(tags) else list(zip(words, tags, strict=True))


def open_parser(
    model: str, is_grammar: bool, encoding: str | None, device: str, backend: str
) -> Any:
    from ..parsing import Parser

    if is_grammar or model.lower().endswith(GRAMMAR_EXTENSIONS):
        return Parser.from_grammar(model, device, backend, encoding=encoding)
    return Parser.load(model, device, backend)


def _drawn(tree: Any, columns: int) -> str:
    """Branches, where they fit the terminal, and indented brackets otherwise."""
    from nltk.tree import TreePrettyPrinter

    from ..parsing.trees import constituents

    parts = constituents(tree)
    if len(parts) > 400:  # NLTK's printers recurse.
        return ptb.brackets(tree) + "\n"
    if 2 * parts[0][2] < columns and "".join(tree.leaves()).isprintable() and all(tree.leaves()):
        lines = TreePrettyPrinter(tree).text(unicodelines=True, maxwidth=columns).splitlines()
        if max(len(line.rstrip()) for line in lines) <= columns:
            return "\n".join(map(str.rstrip, lines)) + "\n"
    return type(tree).fromstring(ptb.brackets(tree)).pformat(columns) + "\n"


def parse(
    files: options.Files = None,
    output: options.Output = None,
    model: options.Model = DEFAULT_MODEL,
    grammar: Annotated[
        str | None,
        typer.Option(metavar="FILE", help="Parse with these rules, in NLTK's notation."),
    ] = None,
    from_format: options.FromFormat = None,
    layout: Annotated[
        Layout | None,
        typer.Option(
            "--to", help="Brackets, a tree a line; or drawn trees, the default on a terminal."
        ),
    ] = None,
    retag: Annotated[bool, typer.Option("--retag", help="Ignore the input's own tags.")] = False,
    encoding: options.Encoding = None,
    search: options.Search = None,
    settings: options.Settings = None,
    seed: options.Seed = 0,
    device: options.Device = "auto",
    backend: options.Backend = "auto",
) -> None:
    """Give each sentence its tree of phrases."""
    if grammar is not None and model != DEFAULT_MODEL:
        raise typer.BadParameter("give a grammar or a model, not both", param_hint="'--grammar'")
    chosen, files, model = options.parse_settings(settings), files or [STANDARD], grammar or model
    sentences = read_files(files, from_format, encoding)
    check_output(output, [*files, model])
    is_watched = output in (None, STANDARD) and sys.stdout.isatty()
    is_drawn = layout is Layout.tree or (layout is None and is_watched)
    columns = shutil.get_terminal_size().columns

    with rare_collection():
        parser = open_parser(model, grammar is not None, encoding, device, backend)
        if parser.fitness_model == "grammar" and not any(
            [from_format, *map(format_of_name, files)]
        ):
            sentences = read_files(files, "tokens", encoding)  # Its words are not ours to split.
        configured = ConfiguredParser(parser, search, chosen, seed)
        with open_output(output) as stream:
            for batch in batches(sentence for sentence in sentences if sentence.words):
                for tree in configured.trees(batch, retag):
                    if tree is None:
                        text = ptb.NO_PARSE
                    else:
                        text = _drawn(tree, columns) if is_drawn else ptb.brackets(tree)
                    stream.write(f"{text}\n".encode())
