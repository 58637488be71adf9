"""Record what a release promises: its public names, its commands, and the files that it stores.

    python scripts/pin_release.py tests/stored/release-2 --encoder FOLDER

Run it once, on the released code. The tests hold all later code to every such folder. The encoder
is the tiny one that the tests' `make_encoder` writes.
"""

import argparse
import inspect
import json
import lzma
import pickle
import pkgutil
from collections.abc import Iterator
from contextlib import suppress
from functools import partial
from importlib import import_module
from pathlib import Path
from typing import Any
from unittest.mock import patch

import torch
import typer

import evotorch_nlp
from evotorch_nlp import Chunker, Parser, Problem, Tagger, evolve, solve
from evotorch_nlp.cli.app import app
from evotorch_nlp.corpus import tokenize
from evotorch_nlp.evolve.search import Search
from evotorch_nlp.parsing import TreePopulation
from evotorch_nlp.scoring.encoder import interruptions, tuning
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
EXAMPLES = [SENTENCES["chunker"], SENTENCES["chunker"][:3]]
"""What the tagger with an encoder is trained on."""
SAVED_STEPS = 3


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
    found["TreePopulation"] = TreePopulation(zeros, zeros, zeros, ("S",), zeros[0] == 0, zeros[0])
    found["Generation"] = evolve.Generation(zeros, zeros[0].double(), zeros[0, 0], 2)
    found["SearchResult"] = solve(models()["chunker"].problem([SENTENCES["chunker"]]))
    return found | {"Token": tokenize("Owls hunt.")[0][1]}


def problems() -> dict[str, Any]:
    """A problem of each kind of model, and one of a user's own."""
    found = {"own": Problem([[2] * 4, [3] * 2], partial(torch.einsum, "bpl,b->bp"))}
    cases: list[tuple[Any, list[str], list[Any]]] = [
        (Tagger, ["counts", "context"], _WORDS),
        (Chunker, ["chunker-bigram", "chunker-learned"], SENTENCES["chunker"]),
        (Parser, ["parser-pcfg", "parser-learned"], SENTENCES["parser"]),
        (Parser, ["parser-grammar"], ["owls", "fish"]),
    ]
    for kind, names, tokens in cases:
        for name in names:
            found[name] = kind.load(STORED / f"v1-{name}.safetensors").problem([tokens, []])
    return found | {"blanks": models()["tagger"].problem([["ta", " ", "malo"]])}


def outcome(problem: Any) -> str:
    """What the main calls of a problem give."""
    genes = problem.mutate(problem.sample(3, seed=1), 0.5)
    search = evolve.GA() if type(problem) is Problem else None
    best = problem.decode(solve(problem, search, seed=2).genes)
    return repr([problem.evaluate(genes).tolist(), best, problem.encode(best).tolist()])


def tuned(encoder: Path, cache: Path) -> Tagger:
    """A tagger with an encoder. Its training keeps its checkpoint in the folder `cache`."""
    with patch.object(interruptions, "folder", lambda: cache):
        return Tagger.train(EXAMPLES, encoder=encoder, device="cpu", progress=True)


def store_training(encoder: Path, folder: Path) -> None:
    """Write a model of format 2, and the checkpoint of the same training after a few steps."""
    tagger = tuned(encoder, folder)
    (folder / "encoder-tagger.json").write_text(f"{tagger.fitness(EXAMPLES)}\n", "utf-8")
    tagger._config["pretrained"]["name"] = "tiny/encoder"  # The folder is this machine's.
    tagger.save(folder / "encoder-tagger.safetensors")
    remember = tuning._Tuner.remember

    def interrupt(tuner: Any, standing: Any) -> None:
        remember(tuner, standing)
        if standing.step == SAVED_STEPS:
            raise KeyboardInterrupt

    with (
        patch.object(interruptions, "SECONDS_BETWEEN_SAVES", 0),
        patch.object(tuning._Tuner, "remember", interrupt),
        suppress(KeyboardInterrupt),
    ):
        tuned(encoder, folder / "training")


def fields(value: Any) -> dict[str, str]:
    named = value._asdict() if hasattr(value, "_asdict") else vars(value)
    # A search inside another is compared by its name, since it may gain settings too.
    return {k: type(v).__name__ if isinstance(v, Search) else repr(v) for k, v in named.items()}


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("folder", type=Path, help="a new folder")
    parser.add_argument("--encoder", type=Path, required=True, help="the tests' tiny encoder")
    options = parser.parse_args()
    folder = options.folder
    folder.mkdir()
    store_training(options.encoder, folder)
    outcomes = {}
    for name, problem in problems().items():
        outcomes[name] = outcome(problem)
        (folder / f"problem-{name}.pickle.xz").write_bytes(lzma.compress(pickle.dumps(problem)))
    plain = values()
    for name, value in (models() | plain).items():
        (folder / f"{name}.pickle").write_bytes(pickle.dumps(value))
    expected = {name: fields(value) for name, value in plain.items()}
    tables: dict[str, dict[str, Any]] = {"names": public_names(), "commands": commands()}
    tables |= {"fields": expected, "problems": outcomes}
    for name, table in tables.items():
        rows = ",\n".join(f" {json.dumps(key)}: {json.dumps(row)}" for key, row in table.items())
        (folder / f"{name}.json").write_text(f"{{\n{rows}\n}}\n", "utf-8")


if __name__ == "__main__":
    main()
