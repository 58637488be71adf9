"""Rerun the papers' experiments. It needs the `plot` extra."""

import argparse

from lib import reproduce_chunking, reproduce_parsing, reproduce_tagging

EXPERIMENTS = {
    "tagging": reproduce_tagging,
    "chunking": reproduce_chunking,
    "parsing": reproduce_parsing,
}


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    commands = parser.add_subparsers(dest="task", required=True)
    for name, module in EXPERIMENTS.items():
        module.add_arguments(commands.add_parser(name, help=module.__doc__))
    options = parser.parse_args()
    EXPERIMENTS[options.task].run(options)


if __name__ == "__main__":
    main()
