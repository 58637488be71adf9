"""Every search by name, and its settings to and from plain values."""

from collections.abc import Mapping
from dataclasses import fields, replace
from types import ModuleType
from typing import Any

from . import ga
from .evolution import Algorithm
from .exact import Exact
from .search import Search

SEARCHES: dict[str, type[Search]] = {"ga": ga.GA, "exact": Exact}
_ALGORITHMS: dict[type[Search], ModuleType] = {ga.GA: ga}
_TRUTHS = {"true": True, "yes": True, "on": True, "1": True}
_TRUTHS |= {"false": False, "no": False, "off": False, "0": False}


def checked(search: object) -> Search:
    if type(search) not in SEARCHES.values() or not isinstance(search, Search):
        names = ", ".join(f"{kind.__name__}()" for kind in SEARCHES.values())
        raise TypeError(f"search must be one of {names}, not {search!r}")
    return search


def uses_shortcuts(search: Search) -> bool:
    return bool(getattr(search, "shortcuts", False))


def algorithm(search: Search) -> Algorithm:
    module = _ALGORITHMS[type(search)]
    return Algorithm(module.step, *module.prepare(search))


def to_json(search: Search) -> dict[str, Any]:
    name = next(name for name, kind in SEARCHES.items() if kind is type(search))
    return {"name": name} | {field.name: getattr(search, field.name) for field in fields(search)}


def from_json(stored: Mapping[str, Any]) -> Search:
    return _kind(stored["name"])(**{key: stored[key] for key in stored if key != "name"})


def make_search(name: str | None, settings: Mapping[str, str], default: Search) -> Search:
    """A search from text: the one named, or else `default`, with some settings changed."""
    search = default if name is None or _kind(name) is type(default) else _kind(name)()
    known = [field.name for field in fields(search)]
    changes = {}
    for key, text in settings.items():
        if key not in known:
            remedy = f"choose from {', '.join(known)}" if known else "it has none"
            raise ValueError(f"{type(search).__name__} has no setting {key!r}: {remedy}")
        changes[key] = _parse(key, text, type(getattr(search, key)))
    return replace(search, **changes)


def _kind(name: str) -> type[Search]:
    if name.lower() not in SEARCHES:
        raise ValueError(f"unknown search {name!r}: choose from {', '.join(SEARCHES)}")
    return SEARCHES[name.lower()]


def _parse(key: str, text: str, kind: type) -> Any:
    try:
        return _TRUTHS[text.lower()] if kind is bool else kind(text)
    except (KeyError, ValueError):
        wanted = {bool: "true or false", int: "a whole number", float: "a number"}[kind]
        raise ValueError(f"the setting {key} must be {wanted}, not {text!r}") from None
