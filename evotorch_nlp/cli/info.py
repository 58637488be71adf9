"""`evotorch-nlp info`."""

import platform
from typing import Annotated, Any

import typer

from .. import __version__
from ..bulk.job import Stored
from ..catalog import PIPELINE_TASKS, PIPELINES
from . import options
from .messages import PROGRAM, print_table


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
    from ..parsing import Parser
    from ..storage import BUNDLED, encoder_of, task_of
    from ..tagging import Tagger
    from .explain import explained

    choices = explained(device, backend)
    rows: dict[str, object] = {PROGRAM: __version__, "python": platform.python_version()}
    rows |= {package: version(package) for package in ("torch", "numba", "numpy", "nltk")}
    rows |= choices
    rows["bundled models"] = ", ".join(BUNDLED)
    rows["pipelines"] = ", ".join(PIPELINES)
    if model is not None and (model in PIPELINES or task_of(model) in PIPELINE_TASKS):
        from ..pipeline.files import DEPENDENCIES, model_files
        from ..pipeline.models import Models

        models = Models(model_files(model), device, backend, None)
        rows |= {"model": model, "columns": ", ".join(models.columns)}
        rows["tokenizer"] = "learned" if models.has_tokenizer else "the rules for English"
        if parser := models.member(DEPENDENCIES):
            rows |= {"search": parser.search, "relations": " ".join(parser.relations)}
            rows |= {"rules": ", ".join(parser.rules) or "none"} | parser.metadata
    elif model is not None:
        kinds: dict[str | None, Any] = {"chunker": Chunker, "parser": Parser}
        stored = Stored.read(model)  # Unlike `load`, this leaves an encoder where it is.
        opened = stored.open(kinds.get(task_of(model), Tagger), device, backend)
        rows |= {"model": model, "fitness": opened.fitness_model, "search": opened.search}
        if described := encoder_of(stored.data):
            rows |= {"encoder": described["name"], "encoder checksum": described["checksum"]}
        if isinstance(opened, Chunker):
            rows |= {"weight": opened.weight, "chunk types": " ".join(opened.types)}
        if isinstance(opened, Tagger):
            rows["column"] = opened._gives[0]
            rows["tags"] = f"{len(opened.tagset)}: {' '.join(opened.tagset)}"
        rows |= {key: value for key, value in opened.metadata.items() if key not in rows}
    print_table(rows)
