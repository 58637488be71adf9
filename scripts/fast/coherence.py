"""Give en-parser and en-parser-large their coherence term, from the trees of GUM and CRAFT.

evotorch_nlp/models/README.md has the command.
"""

import argparse
from pathlib import Path

from evotorch_nlp import storage
from evotorch_nlp.atomic import replacing
from evotorch_nlp.parsing.coherence import COHERENCE, learned_costs
from evotorch_nlp.parsing.treebank import names_of
from lib.treebanks import add_folders, trees


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add_folders(parser, "gum", "craft")
    parser.add_argument("models", type=Path, nargs="+", help="parsers' files, which are replaced")


def run(options: argparse.Namespace) -> None:
    treebank = trees(options.gum / "train.ptb") + trees(options.craft / "train.ptb")
    for path in options.models:
        config, tensors = storage.unpack(path.read_bytes(), "parser", path)
        tensors[COHERENCE] = learned_costs(treebank, names_of(config), config["tagset"])
        with replacing(path) as file:
            file.write(storage.pack("parser", config, tensors))
