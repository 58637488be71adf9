"""What all searches share: the base of their settings, its checks, and the codings."""

from dataclasses import dataclass
from numbers import Integral, Real
from typing import Any

from .loop import Algorithm

BITS = {"int": 0, "bin4": 4, "bin7": 7}
"""Bits in a gene under each coding. With 0, operators treat the gene as one piece.

A code beyond a gene's alleles counts round them, so every bit pattern is valid. A gene with more
alleles than its code can hold keeps the likeliest.
"""
MOST_INDIVIDUALS = 10_000
"""Selection multiplies scores by the population's size twice, within 64 bits."""


@dataclass(frozen=True)
class Search:
    """The base of every search's settings."""

    def _algorithm(self) -> Algorithm:
        """What the loop runs for these settings."""
        raise TypeError(f"{type(self).__name__}() runs no generations")


def check_count(search: Search, name: str, least: int, most: int = 1 << 30) -> None:
    value = getattr(search, name)
    if isinstance(value, bool) or not isinstance(value, Integral):
        raise TypeError(f"{type(search).__name__} {name} must be a whole number, not {value!r}")
    if not least <= int(value) <= most:
        limit = f"at least {least}" if int(value) < least else f"at most {most:,}"
        raise ValueError(f"{type(search).__name__} {name} must be {limit}, not {value}")
    object.__setattr__(search, name, int(value))


def check_number(search: Search, name: str, most: float = 1) -> None:
    value = getattr(search, name)
    if isinstance(value, bool) or not isinstance(value, Real):
        raise TypeError(f"{type(search).__name__} {name} must be a number, not {value!r}")
    if not 0 <= float(value) <= most:
        raise ValueError(f"{type(search).__name__} {name} must be from 0 to {most}, not {value}")
    object.__setattr__(search, name, float(value))


def check_choice(search: Search, name: str, choices: tuple[Any, ...]) -> None:
    value = getattr(search, name)
    if value not in choices:
        raise ValueError(
            f"unknown {type(search).__name__} {name} {value!r}: "
            f"choose from {', '.join(map(repr, choices))}"
        )
