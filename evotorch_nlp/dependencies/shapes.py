"""What a dependency parser's model file holds."""

import torch

from ..scoring.shapes import bilstm_shapes, encoder_shapes, pair_shapes
from ..shapes import ANY, Shapes, are_strings, require
from ..storage import PRETRAINED
from .guidelines import GUIDELINES
from .network import DISTANCES, MOST_BIAS
from .parts import BLANK_RELATION


def dependency_shapes(shapes: Shapes) -> None:
    """Its analyser is a whole model file, which is checked when it is opened."""
    shapes.setting("fitness", lambda name: name == "learned")
    count, relations = shapes.names("relations"), set(shapes.config["relations"])
    require(BLANK_RELATION in relations, f"it has no relation {BLANK_RELATION}")
    for place in "roots", "inner":
        shapes.setting(place, lambda names: are_strings(names, 1) and relations.issuperset(names))
    if unknown := set(shapes.setting("rules", are_strings)) - GUIDELINES.keys():
        raise ValueError(
            f"the model's rule {min(unknown)!r:.40} is newer than this version: "
            "upgrade evotorch-nlp"
        )
    shapes.tensor("analyser", torch.uint8, ANY)
    shapes.tensor("distances", torch.int32, DISTANCES)
    shapes.values("distances", -MOST_BIAS, MOST_BIAS)
    if PRETRAINED in shapes.config:
        encoder_shapes(shapes.section("scorer"), pair_shapes(shapes, ANY, count))
    else:
        pair_shapes(shapes, 2 * bilstm_shapes(shapes, shapes.names("inputs")), count)
