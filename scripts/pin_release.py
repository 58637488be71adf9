"""Record what a release promises: its public names, its commands, and what it pickles.

    python scripts/pin_release.py tests/stored/release-1

Run it once, on the released code. The tests hold all later code to every such folder.
"""

import argparse
import inspect
import json
import pickle
import pkgutil
from collections.abc import Iterator
from importlib import import_module
from pathlib import Path
from typing import Any

import torch
import typer

import evotorch_nlp
from evotorch_nlp import Chunker, Parser, Tagger, evolve
from evotorch_nlp.cli.app import app
from evotorch_nlp.corpus import tokenize
from evotorch_nlp.evolve.search import Search
from evotorch_nlp.tagging import Population

STORED = Path(__file__).parents[1] / "tests" / "stored"
MODELS: dict[str, tuple[Any, str]] = {
    "tagger": (Tagger, "v1-counts"),
    "chunker": (Chunker, "v1-chunker-bigram"),
}
MODELS |= {"parser": (Parser, "v1-parser-pcfg")}
_WORDS = ["ta", "malo", "dunk", "un", "kor"]
SENTENCES: dict[str, list[Any]] = {
    "tagger": _WORDS,
    "chunker": list(zip(_WORDS, "DNVDN", strict=True)),
    "parser": [("the", "D"), ("owl", "N"), ("sees", "V"), ("it", "R")],
}


def parameters(function: Any) -> list[list[str]]:
    """The name, kind and default of each parameter."""
    found = inspect.signature(function).parameters.values()
    return [[p.name, p.kind.name, "" if p.default is p.empty else repr(p.default)] for p in found]


def members(kind: type) -> Iterator[tuple[str, Any]]:
    """The public members that this package gives a class. Those of NLTK are not ours to keep."""
    for base in kind.__mro__:
        if base.__module__.startswith("evotorch_nlp"):
            for name in (*vars(base), *vars(base).get("__annotations__", ())):
                if not name.startswith("_"):
                    yield name, getattr(kind, name, None)


def public_names() -> dict[str, list[list[str]]]:
    """All that an `__all__` lists, with the members of classes, and the parameters of each."""
    inner = pkgutil.iter_modules(evotorch_nlp.__path__, "evotorch_nlp.")
    packages = [evotorch_nlp, *(import_module(found.name) for found in inner if found.ispkg)]
    things = {
        f"{package.__name__}.{name}": getattr(package, name)
        for package in packages
        for name in getattr(package, "__all__", ())
    }
    for path, kind in list(things.items()):
        if inspect.isclass(kind):
            things |= {f"{path}.{name}": member for name, member in members(kind)}
    return {path: parameters(x) if callable(x) else [] for path, x in sorted(things.items())}


def commands(command: Any = None, path: str = "evotorch-nlp") -> dict[str, list[str]]:
    """Each command with its flags and arguments."""
    command = command or typer.main.get_command(app)
    found = {path: [flag for parameter in command.params for flag in parameter.opts]}
    for name, inner in getattr(command, "commands", {}).items():
        found |= commands(inner, f"{path} {name}")
    return found


def models() -> dict[str, Any]:
    return {
        name: kind.load(STORED / f"{file}.safetensors") for name, (kind, file) in MODELS.items()
    }


def values() -> dict[str, Any]:
    """Each search and each record, and the other things that the public calls give out."""
    kinds = (getattr(evolve, name) for name in evolve.__all__)
    found: dict[str, Any]
    found = {k.__name__: k() for k in kinds if inspect.isclass(k) and issubclass(k, Search)}
    for name, model in models().items():
        found[f"record-of-{name}"] = model.evolve([SENTENCES[name]], nbest=2)[0]
    zeros = torch.zeros(1, 1, 1, dtype=torch.int64)
    found["Population"] = Population(zeros, zeros[0] == 0, zeros[0, 0], zeros[0].double(), 3)
    return found | {"Token": tokenize("Owls hunt.")[0][1]}


def fields(value: Any) -> dict[str, str]:
    named = value._asdict() if hasattr(value, "_asdict") else vars(value)
    # A search inside another is compared by its name, since it may gain settings too.
    return {k: type(v).__name__ if isinstance(v, Search) else repr(v) for k, v in named.items()}


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("folder", type=Path, help="a new folder")
    folder = parser.parse_args().folder
    folder.mkdir()
    plain = values()
    for name, value in (models() | plain).items():
        (folder / f"{name}.pickle").write_bytes(pickle.dumps(value))
    expected = {name: fields(value) for name, value in plain.items()}
    for name, table in (("names", public_names()), ("commands", commands()), ("fields", expected)):
        rows = ",\n".join(f" {json.dumps(key)}: {json.dumps(row)}" for key, row in table.items())
        (folder / f"{name}.json").write_text(f"{{\n{rows}\n}}\n", "utf-8")


if __name__ == "__main__":
    main()
