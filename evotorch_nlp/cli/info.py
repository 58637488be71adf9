"""`evotorch-nlp info`."""

import platform
from typing import Annotated

import typer

from .. import __version__
from . import options
from .messages import PROGRAM, print_table
from .taggers import column_of


def info(
    model: Annotated[
        str | None, typer.Argument(metavar="MODEL", help="Describe this model in full.")
    ] = None,
    device: options.Device = "auto",
    backend: options.Backend = "auto",
) -> None:
    """Show versions, the device and backend that will be used and why, and the models."""
    from importlib.metadata import version

    from ..chunking import Chunker
    from ..evolve.explain import explained
    from ..storage import BUNDLED, task_of
    from ..tagging import Tagger

    choices = explained(device, backend)
    rows: dict[str, object] = {PROGRAM: __version__, "python": platform.python_version()}
    rows |= {package: version(package) for package in ("torch", "numba", "numpy", "nltk")}
    rows |= choices
    rows["bundled models"] = ", ".join(BUNDLED)
    if model is not None and task_of(model) == "parser":
        from ..parsing import Parser

        parser = Parser.load(model, device=device, backend=backend)
        rows |= {"model": model, "fitness": parser.fitness_model, "search": parser.search}
        rows |= {key: value for key, value in parser.metadata.items() if key not in rows}
    elif model is not None and task_of(model) == "chunker":
        chunker = Chunker.load(model, device=device, backend=backend)
        rows |= {"model": model, "fitness": chunker.fitness_model, "search": chunker.search}
        rows |= {"weight": chunker.weight, "chunk types": " ".join(chunker.types)}
        rows |= {key: value for key, value in chunker.metadata.items() if key not in rows}
    elif model is not None:
        tagger = Tagger.load(model, device=device, backend=backend)
        rows |= {
            "model": model,
            "fitness": tagger.fitness_model,
            "column": column_of(tagger),
            "search": tagger.search,
            "tags": f"{len(tagger.tagset)}: {' '.join(tagger.tagset)}",
        }
        rows |= {key: value for key, value in tagger.metadata.items() if key not in rows}
    print_table(rows)
