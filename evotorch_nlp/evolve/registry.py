"""Every search by name, and its settings to and from plain values."""

import re
from collections.abc import Mapping
from dataclasses import fields, replace
from functools import lru_cache
from types import ModuleType
from typing import Any

from . import annealing, chc, ga
from .evolution import Algorithm
from .exact import Exact
from .islands import Islands, island_size, migration_plan
from .multi import MultiObjective
from .search import Search

SEARCHES: dict[str, type[Search]] = {
    "ga": ga.GA,
    "chc": chc.CHC,
    "annealing": annealing.Annealing,
    "islands": Islands,
    "exact": Exact,
}
_ALGORITHMS: dict[type[Search], ModuleType] = {
    ga.GA: ga,
    chc.CHC: chc,
    annealing.Annealing: annealing,
}
_TRUTHS = {"true": True, "yes": True, "on": True, "1": True}
_TRUTHS |= {"false": False, "no": False, "off": False, "0": False}


def checked(search: object) -> Search:
    if type(search) not in SEARCHES.values() or not isinstance(search, Search):
        names = ", ".join(f"{kind.__name__}()" for kind in SEARCHES.values())
        if isinstance(search, MultiObjective):
            raise TypeError(
                f"{type(search).__name__} needs several objectives, which only the chunker has: "
                f"use one of {names}"
            )
        raise TypeError(f"search must be one of {names}, not {search!r}")
    return search


def core(search: Search) -> Search:
    """The search itself, or the one on its islands."""
    return search.search if isinstance(search, Islands) else search


def uses_shortcuts(search: Search) -> bool:
    return bool(getattr(core(search), "shortcuts", False))


@lru_cache(64)
def algorithm(search: Search) -> Algorithm:
    module = _ALGORITHMS[type(core(search))]
    plan, schedule = module.prepare(core(search))
    if isinstance(search, Islands):
        schedule = schedule._replace(
            population=island_size(search), migration=migration_plan(search)
        )
    return Algorithm(module.step, plan, schedule)


def _name(search: Search) -> str:
    return next(name for name, kind in SEARCHES.items() if kind is type(search))


def to_json(search: Search) -> dict[str, Any]:
    stored = {field.name: getattr(search, field.name) for field in fields(search)}
    if isinstance(search, Islands):
        stored["search"] = to_json(search.search)
    return {"name": _name(search)} | stored


def from_json(stored: Mapping[str, Any]) -> Search:
    settings = {key: stored[key] for key in stored if key != "name"}
    if "search" in settings:
        settings["search"] = from_json(settings["search"])
    return _kind(stored["name"])(**settings)


def make_search(name: str | None, settings: Mapping[str, str], default: Search) -> Search:
    """A search from text: the one named, or else `default`, with some settings changed.

    A named search inherits the default's `shortcuts`, which belongs to the model. For islands,
    the setting `search` names what runs on them, and that search's settings stand beside theirs.
    """
    kind = type(default) if name is None else _kind(name)
    if kind is Islands:
        own = {key: settings[key] for key in _settings(Islands) if key in settings}
        rest = {key: settings[key] for key in settings if key not in own}
        inner = make_search(own.pop("search", None), rest, core(default))
        if isinstance(inner, Exact | Islands):
            raise ValueError(f"{_name(inner)} cannot run on islands: set search to another one")
        base = default if isinstance(default, Islands) else Islands()
        return replace(base, search=inner, **_parsed(base, own))
    search = core(default)
    if kind is not type(search):
        shared = "shortcuts" in _settings(kind) and hasattr(search, "shortcuts")
        search = kind(**{"shortcuts": uses_shortcuts(search)} if shared else {})
    return replace(search, **_parsed(search, settings))


def _settings(kind: type[Search]) -> list[str]:
    return [field.name for field in fields(kind)]


def _parsed(search: Search, settings: Mapping[str, str]) -> dict[str, Any]:
    known = _settings(type(search))
    for key in settings:
        if key not in known:
            remedy = f"choose from {', '.join(known)}" if known else "it has none"
            raise ValueError(f"{type(search).__name__} has no setting {key!r}: {remedy}")
    return {key: _parse(key, text, type(getattr(search, key))) for key, text in settings.items()}


def _kind(name: str) -> type[Search]:
    if re.fullmatch("nsga.?(2|ii)|spea.?2|weighted.?sum", name.lower()):
        raise ValueError(
            f"the search {name!r} needs several objectives, which only the chunker has: "
            f"choose from {', '.join(SEARCHES)}"
        )
    if name.lower() not in SEARCHES:
        raise ValueError(f"unknown search {name!r}: choose from {', '.join(SEARCHES)}")
    return SEARCHES[name.lower()]


def _parse(key: str, text: str, kind: type) -> Any:
    try:
        return _TRUTHS[text.lower()] if kind is bool else kind(text)
    except (KeyError, ValueError):
        wanted = {bool: "true or false", int: "a whole number", float: "a number"}[kind]
        raise ValueError(f"the setting {key} must be {wanted}, not {text!r}") from None
