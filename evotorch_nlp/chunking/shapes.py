"""What a chunker's model file holds."""

from typing import Any

import torch

from evotorch_nlp_kernels.cpu.chunking.genome import CERTAIN
from evotorch_nlp_kernels.cpu.chunking.ngrams import PARTS, REACH

from ..scoring.kinds import scorer_shapes
from ..shapes import Shapes, is_number, is_whole, require
from .counts import READINGS

_MOST_WEIGHT, _MOST_MARGIN = 1 << 10, 1000


def chunker_shapes(shapes: Shapes) -> None:
    labels, tags = 1 + 2 * shapes.names("types"), shapes.names("tags")
    shapes.setting("weight", lambda weight: is_whole(weight, 0, _MOST_WEIGHT))
    shapes.tensor("pairs", torch.int32, labels + 1, labels + 1)
    if shapes.setting("fitness", lambda name: name in ("learned", "counts")) == "learned":
        _learned(shapes, labels)
    else:
        _counts(shapes, labels, tags)


def _is_template(parts: Any) -> bool:
    is_whole_row = isinstance(parts, list) and len(parts) == PARTS
    return is_whole_row and all(is_whole(x, -1, 4 * REACH + 1) for x in parts) and max(parts) >= 0


def _learned(shapes: Shapes, labels: int) -> None:
    require("intra" not in shapes.config, "its setting intra belongs to the counts model")
    shapes.setting("margin", lambda nats: is_number(nats, 0, _MOST_MARGIN), optional=True)
    scorer_shapes(shapes, labels)
    ngrams = shapes.section("ngrams")
    if "ngrams" in shapes.config or ngrams.tensor_names():
        shapes.setting("ngrams", lambda x: isinstance(x, list) and x and all(map(_is_template, x)))
        ngrams.tensor("weights", torch.int8, 1 + ngrams.keys("keys"), labels)


def _counts(shapes: Shapes, labels: int, tags: int) -> None:
    rows = {"current": tags + 2, "previous": tags + 2, "both": 1 + shapes.keys("keys")}
    is_pooled = shapes.setting("intra", lambda reading: reading in READINGS) == "sum"
    for name, count in rows.items():
        shapes.tensor(name, torch.int32, count, 2, labels)
        if is_pooled:  # The logarithm of a sum of these is looked up.
            shapes.values(name, 0, CERTAIN, (slice(None), 0))
