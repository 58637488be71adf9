"""Tuning one encoder for the analyses and the arcs together, so that it reads a sentence once."""

from collections.abc import Sequence

import torch

from .. import storage
from ..corpus.treebank import Parsed
from ..evolve import GA, registry
from ..morphology.analyser import Analyser
from ..morphology.training import Inventory
from ..runtime.choice import Runtime
from ..scoring.encoder.files import Encoder
from ..scoring.encoder.heads import ChainHead, Lesson, PartHead, chain_lessons
from ..scoring.encoder.tuned import Tuned
from ..scoring.encoder.tuning import epochs_for, tune
from ..scoring.examples import UNTAGGED
from ..scoring.training import learning
from ..scoring.window.part_scorer import members
from ..storage import PRETRAINED, Config, Tensors
from ..tagging.lexicon import Lexicon
from .core import ADAPTERS, DependencyCore
from .inventory import TreeInventory, with_trees
from .network import ArcHead

ANALYSES, ARCS = range(2)
"""The heads."""
_LONGER = 2.5
"""Arcs take this many times the epochs of tags."""


def lessons(sentences: Sequence[Parsed], tags: Inventory, trees: TreeInventory) -> list[Lesson]:
    found = []
    for one in sentences:
        words = [row.form for row in one.rows]
        ids = [tags.ids.get(tags.analysis(row), UNTAGGED) for row in one.rows]
        if with_trees([one]):
            found.append(Lesson(words, [torch.tensor(ids, device="cpu"), trees.target(one.arcs)]))
        else:
            found += (Lesson(x.words, [*x.targets, None]) for x in chain_lessons(words, ids))
    return found


def stored(tuned: Tuned, tags: Inventory, trees: TreeInventory) -> tuple[Config, Tensors]:
    """A parser's file. The head for the analyses has an output for each."""
    shared = {"fitness": "learned", PRETRAINED: tuned.described}
    words, lexicon = Lexicon.tabulate({}, tags.ids)
    config: Config = {"scorer": "encoder", "search": registry.to_json(GA()), "metadata": {}}
    config |= shared | tags.config() | {"tagset": list(tags.ids), "words": words}
    own = {name: x for name, x in tuned.reader(ANALYSES).items() if not name.startswith(ADAPTERS)}
    own |= tuned.own(ANALYSES) | storage.prefixed("lexicon", lexicon)
    analyser = storage.held(storage.pack(Analyser._name, config, own))
    return trees.config() | shared, tuned.reader(ARCS) | tuned.own(ARCS) | {"analyser": analyser}


def _start(analyser: Analyser, parser: DependencyCore | None) -> Tuned:
    """A base's adapters and heads."""
    tensors = storage.prefixed("adapters", storage.section(ADAPTERS, analyser._tensors))
    for head, own in enumerate([analyser._tensors, *([parser._tensors] if parser else [])]):
        last = {name: own[f"scorer.{name}"] for name in ("weight", "bias")}
        tensors |= storage.prefixed(str(head), last | storage.prefixed("own", own))
    return Tuned(analyser._opened[PRETRAINED], tensors)


def train(
    sentences: Sequence[Parsed],
    dev: Sequence[Parsed],
    inventories: tuple[Inventory, TreeInventory],
    seed: int,
    runtime: Runtime,
    progress: bool | None,
    encoder: Encoder | None,
    bases: tuple[Analyser | None, DependencyCore | None],
) -> tuple[Config, Tensors]:
    (tags, trees), (analyser, parser) = inventories, bases
    with learning(runtime.device):
        head = ChainHead(len(tags.ids)) if analyser else PartHead(members(tags.parts))
        arcs = ArcHead(len(trees.relations), torch.Generator().manual_seed(seed % (1 << 63)))
    count = round(_LONGER * epochs_for(sum(len(one.rows) for one in sentences)))
    data = [lessons(sentences, tags, trees)] * count, lessons(dev, tags, trees)
    start = _start(analyser, parser) if analyser else encoder
    tuned = tune(start, [head, arcs], *data, seed, runtime.device, progress)
    if isinstance(head, PartHead):
        tuned = tuned._replace(tensors=head.folded(tuned.tensors, ANALYSES))
    return stored(tuned, tags, trees)
