"""What a parser's model file holds."""

from typing import Any

import torch

from ..scoring.shapes import bilstm_shapes, encoder_shapes, pair_shapes
from ..shapes import ANY, Shapes, are_strings, is_number
from ..storage import PRETRAINED
from ..tagging import Tagger
from .coherence import COHERENCE
from .rules import guide
from .training import ENGLISH_TAGGERS
from .treebank import names_of

_MOST_COUNT = (1 << 31) - 1
_MOST_CALIBRATION = 1e6


def parser_shapes(shapes: Shapes) -> None:
    fitness = shapes.setting("fitness", lambda name: name in ("learned", "pcfg", "grammar"))
    has_encoder = PRETRAINED in shapes.config
    _tagger(shapes, is_needed=fitness != "grammar" and not has_encoder)
    if fitness == "grammar":
        heads = {rule[0] for rule in shapes.setting("rules", _are_rules)}
        shapes.setting("start", lambda start: isinstance(start, str) and start in heads)
        return
    tags = shapes.names("tagset")
    shapes.setting("root", lambda label: isinstance(label, str))
    shapes.setting("names", are_strings, optional=True)
    shapes.setting("calibration", _is_calibration, optional=True)
    if fitness == "pcfg":
        _pcfg(shapes, tags)
    else:
        _span_network(shapes, tags, has_encoder)


def _tagger(shapes: Shapes, is_needed: bool) -> None:
    """A bundled tagger's name, or a whole model file as a tensor of bytes."""
    name = shapes.setting("tagger", lambda name: name in ENGLISH_TAGGERS, optional=True)
    if "tagger" in shapes.tensor_names() or (is_needed and not name):
        Tagger._check_held(shapes, "tagger")


def _is_calibration(weights: Any) -> bool:
    is_pair = isinstance(weights, list) and len(weights) == 2
    return is_pair and all(is_number(x, -_MOST_CALIBRATION, _MOST_CALIBRATION) for x in weights)


def _are_lists_of_strings(rows: Any, most: float = float("inf")) -> bool:
    """One or more distinct lists, each of one to `most` strings."""
    are_lists = isinstance(rows, list) and all(are_strings(row, 1, most) for row in rows)
    return are_lists and 0 < len(rows) == len(set(map(tuple, rows)))


def _are_rules(rules: Any) -> bool:
    def is_item(item: Any) -> bool:
        return isinstance(item, list) and list(map(type, item)) == [bool, str]

    def is_rule(rule: Any) -> bool:
        if not (isinstance(rule, list) and list(map(type, rule[:2])) == [str, list]):
            return False
        # NLTK lets the probabilities of a symbol's rules sum to a little over 1.
        has_chance = rule[2:] == [None] or (len(rule) == 3 and is_number(rule[2], 0, 1.01))
        return has_chance and bool(rule[1]) and all(map(is_item, rule[1]))

    if not (isinstance(rules, list) and all(map(is_rule, rules))):
        return False
    return len({rule[2] is None for rule in rules}) == 1


def _pcfg(shapes: Shapes, tags: int) -> None:
    """The symbols are the tags, and then (label, parent) or (label, parent, sibling)."""

    def are_symbols(symbols: Any) -> bool:
        if not (_are_lists_of_strings(symbols, 3) and ["", ""] in symbols):
            return False
        tagset, phrases = shapes.config["tagset"], symbols[tags:]
        names = {symbol[0] for symbol in phrases if len(symbol) == 2}
        has_parts = all(
            len(x) > 1 and names.issuperset(x[:2]) and set(x[2:]) <= names.union(tagset)
            for x in phrases
        )
        return has_parts and symbols[:tags] == [[tag] for tag in tagset]

    last = len(shapes.setting("symbols", are_symbols)) - 1
    shapes.tensor("rules", torch.int32, ANY, 4)
    for column, (low, high) in enumerate([(tags, last), (0, last), (-1, last), (1, _MOST_COUNT)]):
        shapes.values("rules", low, high, (slice(None), column))
    shapes.tensor("guide", torch.int16, *guide.shape(tags))


def _span_network(shapes: Shapes, tags: int, has_encoder: bool) -> None:
    labels = len(shapes.setting("labels", _are_lists_of_strings))
    inputs = ANY if has_encoder else 2 * bilstm_shapes(shapes, tags)
    if COHERENCE in shapes.tensor_names():
        names = len(names_of(shapes.config))
        shapes.tensor(COHERENCE, torch.uint8, 1 + names, *[2 + names + tags] * 2)
    fence = pair_shapes(shapes, inputs, labels)
    if has_encoder:
        encoder_shapes(shapes.section("scorer"), 2 * fence + tags)
