"""A pipeline's file, whose tensors are the whole files of its models."""

from collections.abc import Mapping
from typing import Any

import torch

from .. import storage
from ..catalog import PIPELINES
from ..dependencies.core import MEMBER as DEPENDENCIES
from ..scoring.encoder.precision import with_precision
from ..shapes import ANY, Shapes, are_strings, reporting_damage, require
from ..table.table import CHUNK, UPOS, XPOS

ANALYSER, TOKENIZER = "analyser", "tokenizer"

ModelFile = tuple[str, bytes]
"""A model's name and its file's content."""


def model_files(model: Any) -> dict[str, ModelFile]:
    """A file under the key "", and for a bundled pipeline any others under their columns."""
    names = PIPELINES[model] if isinstance(model, str) and model in PIPELINES else {"": model}
    return {key: (str(x), storage.locate(x, PIPELINES).read_bytes()) for key, x in names.items()}


def at_precision(files: Mapping[str, ModelFile], precision: str) -> dict[str, ModelFile]:
    return {key: (name, with_precision(x, precision, name)) for key, (name, x) in files.items()}


def packed(files: Mapping[str, ModelFile]) -> bytes:
    config: storage.Config = {"members": list(files)}
    for described in filter(None, (storage.encoder_of(data) for _, data in files.values())):
        config[storage.PRETRAINED] = described  # A run fetches it before it starts its workers.
    tensors = {key: storage.held(files[key][1]) for key in files}
    return storage.pack("pipeline", config, tensors)


def unpacked(name: str, data: bytes) -> dict[str, ModelFile]:
    """Each model checks its own content when it is opened."""
    config, tensors = storage.unpack(data, "pipeline", name)
    with reporting_damage(name):
        require(isinstance(config, dict), "it has no settings")
        shapes = Shapes(config, tensors)
        keys = shapes.setting("members", lambda x: are_strings(x, 1) and x != [TOKENIZER])
        if unknown := set(keys) - {ANALYSER, TOKENIZER, DEPENDENCIES, UPOS, XPOS, CHUNK}:
            raise ValueError(
                f"'{name}' has a {min(unknown)}, which is newer than this version: "
                "upgrade evotorch-nlp"
            )
        for key in keys:
            shapes.tensor(key, torch.uint8, ANY)
    return {key: (name, tensors[key].numpy().tobytes()) for key in keys}
