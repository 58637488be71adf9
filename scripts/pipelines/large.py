"""en-large: two heads on one set of adapters, which start as those of the large taggers."""

from random import Random

import torch

from evotorch_nlp import storage
from evotorch_nlp.corpus.treebank import Parsed
from evotorch_nlp.dependencies import tuning
from evotorch_nlp.dependencies.inventory import TreeInventory
from evotorch_nlp.dependencies.network import ArcHead
from evotorch_nlp.morphology.training import Inventory
from evotorch_nlp.runtime.choice import Runtime
from evotorch_nlp.scoring.encoder.heads import PartHead
from evotorch_nlp.scoring.encoder.products import fast_type
from evotorch_nlp.scoring.encoder.tuned import Tuned
from evotorch_nlp.scoring.encoder.tuning import EncoderRecipe, tune
from evotorch_nlp.scoring.window.part_scorer import members
from lib.treebanks import respelled

from .english_data import tags_of

RECIPE = EncoderRecipe(head_rate=1e-3)


def adapters(
    web: list[Parsed],
    general: list[Parsed],
    tags: Inventory,
    trees: TreeInventory,
    runtime: Runtime,
) -> bytes:
    """The parts of a `Tuned`. Of the four epochs, every second is of EWT alone."""
    config, tensors = storage.unpack(storage.locate("en-xpos-large").read_bytes(), "tagger", "")
    rng, epochs = Random(0), []
    for sentences in [web + general, web] * 2:
        pairs = zip(tuning.lessons(sentences, tags, trees), tags_of(sentences), strict=True)
        epochs.append([lesson._replace(words=respelled(own, rng)) for lesson, own in pairs])
    head = PartHead(members(tags.parts))
    heads = [head, ArcHead(len(trees.relations), torch.Generator().manual_seed(0))]
    old = storage.prefixed("adapters", storage.section("scorer.adapters", tensors))
    start = Tuned(config[storage.PRETRAINED], old, anchor=0)
    found = tune(start, heads, epochs, [], 0, runtime.device, True, RECIPE, fast_type())
    return storage.pack("adapters", found.described, head.folded(found.tensors, tuning.ANALYSES))
