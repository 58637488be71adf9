"""Measure confidence, n-best lists and a fitness of your own."""

import argparse

from lib import steering_chunker, steering_parser, steering_sentence

MEASURES = {"chunker": steering_chunker, "parser": steering_parser, "sentence": steering_sentence}


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    commands = parser.add_subparsers(dest="measure", required=True)
    for name, module in MEASURES.items():
        module.add_arguments(commands.add_parser(name, help=module.__doc__))
    options = parser.parse_args()
    MEASURES[options.measure].run(options)


if __name__ == "__main__":
    main()
