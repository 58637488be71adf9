"""Every search by name, and its settings to and from plain values."""

import re
from collections.abc import Mapping, Sequence
from dataclasses import fields, replace
from functools import lru_cache
from typing import Any

from .annealing import Annealing
from .chc import CHC
from .exact import Exact
from .ga import GA
from .islands import Islands
from .loop import Algorithm
from .memetic import Memetic
from .multi import NSGA2, SPEA2, MultiObjective, WeightedSum
from .search import Search

SEARCHES: dict[str, type[Search]] = {
    "ga": GA,
    "chc": CHC,
    "annealing": Annealing,
    "memetic": Memetic,
    "islands": Islands,
    "nsga2": NSGA2,
    "spea2": SPEA2,
    "weighted-sum": WeightedSum,
    "exact": Exact,
}
ONE_OBJECTIVE = tuple(kind for kind in SEARCHES.values() if not issubclass(kind, MultiObjective))
SEVERAL_OBJECTIVES = (*(kind for kind in SEARCHES.values() if kind not in ONE_OBJECTIVE), Exact)
Kinds = Sequence[type[Search]]
"""The searches that a task takes: one of the two above."""

_NEEDS_OBJECTIVES = "needs several objectives, which a tagger and a parser lack"
_TRUTHS = {"true": True, "yes": True, "on": True, "1": True}
_TRUTHS |= {"false": False, "no": False, "off": False, "0": False}


def checked(search: object, kinds: Kinds) -> Search:
    if isinstance(search, Search) and type(search) in kinds:
        return search
    names = ", ".join(f"{kind.__name__}()" for kind in kinds)
    if isinstance(search, MultiObjective):
        raise TypeError(f"{type(search).__name__} {_NEEDS_OBJECTIVES}: use one of {names}")
    raise TypeError(f"search must be one of {names}, not {search!r}")


def core(search: Search) -> Search:
    """The search itself, or the one on its islands."""
    return search.search if isinstance(search, Islands) else search


def uses_shortcuts(search: Search) -> bool:
    return bool(getattr(core(search), "shortcuts", False))


@lru_cache(64)
def algorithm(search: Search) -> Algorithm:
    return search._algorithm()


def _name(kind: type[Search]) -> str:
    return next(name for name in SEARCHES if SEARCHES[name] is kind)


def to_json(search: Search) -> dict[str, Any]:
    stored = {field.name: getattr(search, field.name) for field in fields(search)}
    if isinstance(search, Islands):
        stored["search"] = to_json(search.search)
    return {"name": _name(type(search))} | stored


def from_json(stored: Mapping[str, Any]) -> Search:
    settings = {key: stored[key] for key in stored if key != "name"}
    if "search" in settings:
        settings["search"] = from_json(settings["search"])
    return _kind(stored["name"], list(SEARCHES.values()))(**settings)


def make_search(
    name: str | None, settings: Mapping[str, str], default: Search, kinds: Kinds
) -> Search:
    """A search from text: the one named, or else `default`, with some settings changed.

    A named search for one objective inherits the default's `shortcuts`, which belongs to the
    model. For islands, the setting `search` names what runs on them, and that search's settings
    stand beside theirs.
    """
    kind = type(default) if name is None else _kind(name, kinds)
    if kind is Islands:
        own = {key: settings[key] for key in _settings(Islands) if key in settings}
        rest = {key: settings[key] for key in settings if key not in own}
        inner = make_search(own.pop("search", None), rest, core(default), kinds)
        if isinstance(inner, Exact | Islands):
            raise ValueError(
                f"{_name(type(inner))} cannot run on islands: set search to another one"
            )
        base = default if isinstance(default, Islands) else Islands()
        return replace(base, search=inner, **_parsed(base, own))
    search = core(default)
    if kind is not type(search):
        shared = "shortcuts" in _settings(kind) and hasattr(search, "shortcuts")
        shared &= kind in ONE_OBJECTIVE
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


def _kind(name: str, kinds: Kinds) -> type[Search]:
    plain = re.sub("[-_ ]", "", name.lower()).replace("nsgaii", "nsga2")
    found = next((kind for kind in SEARCHES.values() if kind.__name__.lower() == plain), None)
    if found and found in kinds:
        return found
    remedy = f"choose from {', '.join(map(_name, kinds))}"
    if found and issubclass(found, MultiObjective):
        raise ValueError(f"the search {name!r} {_NEEDS_OBJECTIVES}: {remedy}")
    owner = "" if GA in kinds else " for a chunker"
    raise ValueError(f"unknown search {name!r}{owner}: {remedy}")


def _parse(key: str, text: str, kind: type) -> Any:
    try:
        return _TRUTHS[text.lower()] if kind is bool else kind(text)
    except (KeyError, ValueError):
        wanted = {bool: "true or false", int: "a whole number", float: "a number"}[kind]
        raise ValueError(f"the setting {key} must be {wanted}, not {text!r}") from None
