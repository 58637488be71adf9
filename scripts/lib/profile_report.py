"""What the profiles of the three tasks share: stages, the distance to a floor, and growth."""

import cProfile
import gc
import pstats
from collections.abc import Callable, Mapping, Sequence
from typing import Any

import torch

from lib.timing import print_table, seconds

ROUNDS = 5

Text = list[Any]
Work = Callable[[Text], object]
Stages = Mapping[str, Sequence[Any]]
"""For each stage, its functions. Of an operation, the Numba kernel counts."""


def _best(*calls: tuple[Work, Text]) -> list[float]:
    rounds = [[seconds(*call) for call in calls] for _ in range(ROUNDS)]
    return list(map(min, zip(*rounds, strict=True)))


def _distance(work: Work, floor: Work, text: Text) -> None:
    def uncollected(text: Text) -> object:
        gc.disable()
        try:
            return floor(text)
        finally:
            gc.enable()

    (least, ours), tokens = _best((uncollected, text), (work, text)), sum(map(len, text))
    print(
        f"On {torch.get_num_threads()} threads: {tokens / ours:,.0f} tokens/s, in "
        f"{ours / least:.1f}× the time of the floor, which is {tokens / least:,.0f} tokens/s."
    )


def _place(function: Any) -> tuple[str, int]:
    code = getattr(function, "on_numba", function).__code__
    return code.co_filename, code.co_firstlineno


def _shares(work: Work, text: Text, stages: Stages) -> None:
    profile = cProfile.Profile(builtins=False)
    for _ in range(ROUNDS):
        profile.runcall(work, text)
    calls = pstats.Stats(profile).stats  # type: ignore[attr-defined]
    spent = {(file, line): row[3] for (file, line, _), row in calls.items()}
    shares = {
        stage: sum(spent.get(_place(one), 0) for one in functions) / max(spent.values())
        for stage, functions in stages.items()
    }
    shares["The rest"] = 1 - sum(shares.values())
    rows = [[stage, f"{share:.0%}"] for stage, share in shares.items() if share]
    print_table(["Stage, on one thread", "Share"], rows)


def report(work: Work, floor: Work, text: Text, stages: Stages) -> None:
    """`floor` only reads the strings of `text` and builds a result like that of `work`."""
    gc.freeze()
    _distance(work, floor, text)
    short, long = _best((work, text), (work, text * 10))
    print(f"Ten times the {sum(map(len, text)):,} tokens take {long / short:.1f}× the time.")
    torch.set_num_threads(1)
    _distance(work, floor, text)
    print()
    _shares(work, text, stages)
