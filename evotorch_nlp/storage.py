"""Model files: safetensors with a JSON description, a format version and a checksum."""

import json
import os
import zlib
from collections.abc import Iterable
from contextlib import suppress
from pathlib import Path
from typing import TYPE_CHECKING, Any

import safetensors
from safetensors import SafetensorError

if TYPE_CHECKING:  # A process that only hands files to others never imports torch.
    from torch import Tensor

FORMAT_VERSION = 2
"""The newest that is read. A model is written in the oldest format that holds it."""
BUNDLED = (
    *("en-xpos", "en-upos", "en-chunker", "en-parser"),
    *("en-xpos-large", "en-upos-large", "en-parser-large"),
)
BUNDLED_PIPELINES = ("en", "en-large", "pt")
PRETRAINED = "pretrained"
"""The entry of a config that describes the encoder which the model needs."""

_KEY = "evotorch_nlp"
_MOST_HEADER = 100_000_000
"""The bytes of a header that safetensors will read."""
_ENGLISH = {0x17D56A06, 0x5C457E17, 0x1AD37512, 0x406EF56C, 0xA3BCD024}
_ENGLISH |= {0xCA955613, 0x9AAACC39, 0xFEBE37F6, 0x7C608AD7}
"""The CRC-32 of each bundled English model's first bias, which further training changes."""
_MOVED = "config"

Config = dict[str, Any]
Tensors = dict[str, "Tensor"]


def locate(model: str | os.PathLike[str], names: Iterable[str] = BUNDLED) -> Path:
    """The file of a bundled model's name, or of a path. An error suggests these `names`."""
    if isinstance(model, str) and model in (*BUNDLED, *BUNDLED_PIPELINES):
        return Path(__file__).parent / "models" / f"{model}.safetensors"
    path = Path(model)
    remedy = f"give a model file or one of {', '.join(names)}"
    if path.is_dir():
        raise IsADirectoryError(f"the model '{path}' is a folder: {remedy}")
    if not path.exists():
        raise FileNotFoundError(f"there is no model '{path}': {remedy}")
    return path


def task_of(model: str | os.PathLike[str]) -> str | None:
    """What a model is for. None for a damaged file, which `unpack` then explains."""
    try:
        with safetensors.safe_open(locate(model), "np") as file:
            return str(json.loads(file.metadata()[_KEY])["task"])
    except (OSError, SafetensorError, ValueError, KeyError, TypeError, RecursionError):
        return None


def _header(data: bytes) -> Config:
    size = int.from_bytes(data[:8], "little")
    return json.loads(json.loads(data[8 : 8 + size])["__metadata__"][_KEY])


def task_in(data: bytes) -> str | None:
    """`task_of`, for a file's content."""
    with suppress(ValueError, KeyError, TypeError, RecursionError):
        return str(_header(data)["task"])
    return None


def config_of(data: bytes) -> Config:
    """As much of the config as is in the header. Empty for a damaged file."""
    with suppress(ValueError, KeyError, TypeError, RecursionError):
        return dict(_header(data)["config"])
    return {}


def encoder_of(data: bytes) -> Config | None:
    """How a model describes its encoder. None if it has none, or is damaged."""
    with suppress(ValueError, KeyError, TypeError, RecursionError):
        if data.find(PRETRAINED.encode(), 0, 8 + int.from_bytes(data[:8], "little")) >= 0:
            return dict(_header(data)["config"][PRETRAINED])
    return None


def checksum(config: Config, tensors: Tensors) -> int:
    total = zlib.crc32(json.dumps(config, sort_keys=True).encode())
    for name in sorted(tensors):
        array = tensors[name].numpy()
        total = zlib.crc32(f"{name} {array.dtype} {array.shape}".encode(), total)
        total = zlib.crc32(array.tobytes(), total)
    return total


def pack(task: str, config: Config, tensors: Tensors) -> bytes:
    """Format 1 has the whole config in its header.

    Format 2 may have its lists and maps as tensors, and may need an encoder.
    """
    tensors = {name: tensor.cpu().contiguous() for name, tensor in tensors.items()}
    with suppress(SafetensorError):  # Only some versions refuse to write what they cannot read.
        data = _write(2 if PRETRAINED in config else 1, task, config, tensors)
        if int.from_bytes(data[:8], "little") <= _MOST_HEADER:
            return data
    large = (key for key, x in config.items() if isinstance(x, list | dict) and key != PRETRAINED)
    moved = {key: _as_tensor(config[key]) for key in large}
    kept = {key: value for key, value in config.items() if key not in moved}
    return _write(2, task, kept, tensors | prefixed(_MOVED, moved))


def held(data: bytes) -> "Tensor":
    """A model's whole file, as a tensor of another model's."""
    import torch

    return torch.frombuffer(bytearray(data), dtype=torch.uint8)


def _as_tensor(value: object) -> "Tensor":
    text = json.dumps(value, ensure_ascii=False, separators=(",", ":"), sort_keys=True)
    return held(text.encode("utf-8", "surrogatepass"))


def _write(version: int, task: str, config: Config, tensors: Tensors) -> bytes:
    import safetensors.torch

    total = checksum(config, tensors)
    header = {"format": version, "task": task, "checksum": total, "config": config}
    return safetensors.torch.save(tensors, {_KEY: json.dumps(header, sort_keys=True)})


def unpack(data: bytes, task: str, source: object) -> tuple[Config, Tensors]:
    """Read what `pack` wrote. `source` names the file in errors."""
    import safetensors.torch

    damaged = ValueError(
        f"'{source}' is damaged or is not an evotorch_nlp model: copy it again, or train a new one"
    )
    try:
        header = _header(data)
        version = header["format"]
        is_newer = version > FORMAT_VERSION
    except (ValueError, KeyError, TypeError, RecursionError):
        raise damaged from None
    if is_newer:
        raise ValueError(
            f"'{source}' has model format {version}, newer than the format {FORMAT_VERSION} that "
            "this version reads: upgrade evotorch-nlp"
        )
    try:
        config, stored_task = header["config"], header["task"]
        tensors = safetensors.torch.load(data)
        is_whole = version in (1, 2) and header["checksum"] == checksum(config, tensors)
        if is_whole and version == 2:
            for name, text in section(_MOVED, tensors).items():
                config[name] = json.loads(text.numpy().tobytes().decode("utf-8", "surrogatepass"))
                del tensors[f"{_MOVED}.{name}"]
    except (SafetensorError, ValueError, KeyError, TypeError, RuntimeError):
        raise damaged from None
    if not is_whole:
        raise damaged
    if stored_task != task:
        raise ValueError(f"'{source}' holds a {stored_task}, not a {task}: give a {task} model")
    return config, tensors


def prefixed(prefix: str, tensors: Tensors) -> Tensors:
    return {f"{prefix}.{name}": tensor for name, tensor in tensors.items()}


def section(prefix: str, tensors: Tensors) -> Tensors:
    """The tensors that `prefixed` named."""
    start = f"{prefix}."
    return {name.removeprefix(start): tensors[name] for name in tensors if name.startswith(start)}


def is_bundled_english(tensors: Tensors) -> bool:
    """Whether a model has the weights of a bundled English one, under whatever name."""
    first = min((name for name in tensors if name.endswith("bias")), default=None)
    return first is not None and zlib.crc32(tensors[first].numpy().tobytes()) in _ENGLISH
