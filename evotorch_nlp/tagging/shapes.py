"""What a tagger's model file holds."""

from typing import Any

import numpy as np
import torch

from ..scoring.kinds import scorer_shapes
from ..shapes import Shapes, are_strings, is_whole, require
from .counts import WIDEST

_MOST_COUNT = (1 << 31) - 1


def tagger_shapes(shapes: Shapes) -> None:
    tags = shapes.names("tagset")
    shapes.setting("blank", lambda tag: tag in shapes.config["tagset"], optional=True)
    lexicon_shapes(shapes.section("lexicon"), tags)
    if shapes.setting("fitness", lambda name: name in ("learned", "counts")) == "learned":
        shapes.tensor("pairs", torch.int32, 2, tags + 1, tags + 1)
        scorer_shapes(shapes, tags)
    else:
        _contexts(shapes.section("contexts"), tags)


def lexicon_shapes(shapes: Shapes, tags: int) -> None:
    words = len(shapes.setting("words", are_strings))
    shapes.tensor("sizes", torch.int32, words)
    sizes = shapes.values("sizes", 1, tags)
    for name in ("tags", "counts"):
        shapes.tensor(name, torch.int32, int(sizes.sum()))
    shapes.values("counts", 1, _MOST_COUNT)
    pairs = np.sort(np.arange(words).repeat(sizes) * tags + shapes.values("tags", 0, tags - 1))
    require((pairs[1:] > pairs[:-1]).all(), "its lexicon gives a word one tag twice")


def _contexts(shapes: Shapes, tags: int) -> None:
    """The tensors of a `ContextTable`, whose keys are a node's number times `width` and a tag."""

    def is_context(sides: Any) -> bool:
        is_pair = isinstance(sides, list) and len(sides) == 2
        return is_pair and all(is_whole(side, 0, WIDEST) for side in sides)

    shapes.setting("context", is_context)
    shapes.setting("lexical", lambda value: isinstance(value, bool))
    width = tags + 2
    cells = (shapes.keys("edges") + 1) * width
    shapes.tensor("counts", torch.int64, shapes.keys("keys", least=1))
    shapes.values("counts", 1, _MOST_COUNT)
    shapes.values("edges", 0, cells - 1)
    # The empty context counts each tag, and then has their total. So the tag set has this size.
    first = shapes.values("keys", 0, cells - 1)[: tags + 2].tolist()
    is_root = first[: tags + 1] == list(range(tags + 1)) and first[tags + 1 :] != [tags + 1]
    require(is_root, "its counts are those of another tag set")
