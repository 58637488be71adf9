"""A model's precision. It stands in the model's bytes, so that pickles and workers have it too."""

from ... import storage
from ...storage import PRETRAINED

FULL, FAST = PRECISIONS = "full", "fast"
_HELD = "analyser", "tagger"


def checked_precision(precision: object) -> str:
    if precision not in PRECISIONS:
        raise ValueError(f"unknown precision {precision!r}: choose {FULL!r} or {FAST!r}")
    return str(precision)


def _precision_of(data: bytes) -> str:
    return str((storage.encoder_of(data) or {}).get("precision", FULL))


def with_precision(data: bytes, precision: str, source: object = "the model") -> bytes:
    """A model file's content, and that of the models in it. One without an encoder stays."""
    if checked_precision(precision) == _precision_of(data) or storage.encoder_of(data) is None:
        return data
    task = str(storage.task_in(data))
    config, tensors = storage.unpack(data, task, source)
    described = {name: x for name, x in config[PRETRAINED].items() if name != "precision"}
    config[PRETRAINED] = described | ({"precision": FAST} if precision == FAST else {})
    for name in tensors if task == "pipeline" else tensors.keys() & _HELD:
        tensors[name] = storage.held(
            with_precision(tensors[name].numpy().tobytes(), precision, source)
        )
    return storage.pack(task, config, tensors)
