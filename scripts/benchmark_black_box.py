"""Measure `solve` on a caller's own problems, beside other libraries. It needs the extra `peers`.

docs/own-problems.md has the commands and the method.
"""

import argparse

from lib import black_box_quality, black_box_speed


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    commands = parser.add_subparsers(required=True)
    quality = commands.add_parser("quality", help="the 25 PBO functions of ioh, and 32 queens")
    peers = list(black_box_quality.SEARCHES)[1:]
    quality.add_argument("--peers", nargs="*", choices=peers, default=peers)
    quality.add_argument("--functions", nargs="*", type=int, default=range(1, 26))
    quality.add_argument("--instance", type=int, default=1)
    quality.set_defaults(run=black_box_quality.report)
    fronts = commands.add_parser("fronts", help="NSGA-II's hypervolume on knapsacks")
    fronts.set_defaults(run=black_box_quality.fronts)
    speed = commands.add_parser("speed", help="individuals a second")
    speed.set_defaults(run=black_box_speed.report)
    for command, count in (quality, "--runs"), (fronts, "--runs"), (speed, "--rounds"):
        command.add_argument("--evaluations", type=int, default=10_000, help="for each row")
        command.add_argument(count, type=int, default=5)
    options = parser.parse_args()
    options.run(options)


if __name__ == "__main__":
    main()
