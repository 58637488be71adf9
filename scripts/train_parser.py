"""Train the bundled parser, en-parser. docs/parsing-figures.md has the command."""

import argparse
from pathlib import Path

from evotorch_nlp import Parser
from evotorch_nlp.cli.files import read_trees

LICENCE = "CC BY-SA 4.0"
CREDIT = (
    "Trained on the constituent trees of the GUM corpus (Zeldes 2017; CC BY and CC BY-SA), which "
    "are a parser's output from its annotators' tags."
)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("train", nargs="+", help="GUM's training trees")
    parser.add_argument("--dev", required=True, help="GUM's development trees")
    parser.add_argument("--output", type=Path, required=True)
    options = parser.parse_args()

    train, dev = ([s.tree for s in read_trees(paths)] for paths in (options.train, [options.dev]))
    model = Parser.train(train, dev=dev, tagger="en-xpos", device="cpu", progress=True)
    model.metadata |= {"licence": LICENCE, "credit": CREDIT}
    model.save(options.output)


if __name__ == "__main__":
    main()
