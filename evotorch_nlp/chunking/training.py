"""From chunked sentences to the contents of a model file."""

import warnings
from collections.abc import Iterable
from dataclasses import replace

import torch

from ..corpus.iob import NO_TAG
from ..evolve.devices import upload
from ..evolve.multi import NSGA2
from ..evolve.runtime import Runtime
from ..metrics.chunks import ChunkCounts
from ..storage import Config, Tensors
from ..tagging.examples import Examples
from ..tagging.fitting import fit
from ..tagging.recipe import Recipe
from .batch import Triple, encode_tagged
from .counts import READINGS, CountsModel, count
from .examples import ChunkedSentences, split
from .labels import label_names
from .learned import LearnedModel
from .network import ChunkNetwork, TaggedMaterial, default_recipe
from .ngrams import default_templates
from .objectives import WEIGHT_ONE, WEIGHTS, Objectives
from .request import Request
from .searching import Model, Space, to_json

MOST_TYPES = 500
SEARCHES = {"learned": NSGA2(population=12, generations=6), "counts": NSGA2()}
"""The default of each fitness. On held-out text, a longer search adds nothing to `learned`."""
_LEAST_HELD_OUT = 20


def assemble(config: Config, tensors: Tensors, device: torch.device) -> tuple[Model, Objectives]:
    """What a model file describes."""
    tensors = {name: tensor.to(device) for name, tensor in tensors.items()}
    objectives = Objectives(tensors["pairs"], config["weight"], config.get("intra") == "sum")
    if config["fitness"] == "counts":
        return CountsModel(tensors, {tag: i for i, tag in enumerate(config["tags"])}), objectives
    if config["scorer"] != "window":
        raise ValueError(
            f"the model's scorer {config['scorer']!r} is newer than this version: "
            "upgrade evotorch-nlp"
        )
    return LearnedModel(config["ngrams"], tensors), objectives


def train(
    sentences: ChunkedSentences,
    fitness: str,
    intra: str,
    dev: ChunkedSentences | None,
    seed: int,
    runtime: Runtime,
    progress: bool | None,
    recipe: Recipe | None = None,
) -> tuple[Config, Tensors]:
    if fitness not in SEARCHES:
        raise ValueError(f"unknown fitness {fitness!r}: choose 'learned' or 'counts'")
    if intra not in READINGS:
        raise ValueError(f"unknown intra {intra!r}: choose from {', '.join(map(repr, READINGS))}")
    examples, held_out = split(sentences), split([] if dev is None else dev)
    types = sorted({label[2:] for label in examples.tagset()} - {""})
    if not types:
        raise ValueError("there is no chunk to train on: give words with labels such as B-NP")
    if len(types) > MOST_TYPES:
        raise ValueError(f"there are {len(types):,} chunk types, and the limit is {MOST_TYPES}")
    tags = sorted({pair[1] for pairs in examples.words for pair in pairs})
    config: Config = {"fitness": fitness, "types": types, "tags": tags, "weight": WEIGHT_ONE}
    config |= {"search": to_json(SEARCHES[fitness]), "metadata": {}}
    words = sum(map(len, examples.words))
    runtime = runtime.for_job(words)

    if fitness == "learned":
        if intra != READINGS[0]:
            warnings.warn("intra has no effect unless fitness is 'counts'", stacklevel=3)
        config |= {"scorer": "window", "ngrams": default_templates()}
        recipe = recipe or default_recipe(words)
        kinds, late = (TaggedMaterial, ChunkNetwork), held_out if held_out.words else None
        tensors = trial = fit(examples, late, _ids(config), seed, runtime, progress, recipe, kinds)
    elif tags == [NO_TAG]:
        raise ValueError("the counts model needs parts of speech: add them, or use 'learned'")
    else:
        config["intra"] = intra
        tensors = trial = _count(examples, config, runtime)
        cut = len(examples.words) // 10
        if not held_out.words and cut >= _LEAST_HELD_OUT:
            held_out = Examples(examples.words[-cut:], examples.tags[-cut:])
            trial = _count(Examples(examples.words[:-cut], examples.tags[:-cut]), config, runtime)
    if held_out.words:
        config["weight"] = _best_weight(config, trial, held_out, runtime)
    return config, tensors


def _ids(config: Config) -> dict[str, int]:
    return {name: i for i, name in enumerate(label_names(config["types"]))}


def _count(examples: Examples, config: Config, runtime: Runtime) -> Tensors:
    batch, ids = encode_tagged(examples.words, runtime), _ids(config)
    tag_ids = {tag: i for i, tag in enumerate(config["tags"])}
    labels = upload(examples.chain(batch, ids), runtime.device)
    return count(batch, labels, tag_ids, len(ids), config["intra"])


def _best_weight(config: Config, tensors: Tensors, held_out: Examples, runtime: Runtime) -> int:
    """The weight with which the default search has the highest F1."""
    model, objectives = assemble(config, tensors, runtime.device)
    names, counts = label_names(config["types"]), {weight: ChunkCounts() for weight in WEIGHTS}

    def work(space: Space, before: int) -> Iterable[tuple[list[Triple], ...]]:
        found = []
        for weight in WEIGHTS:
            space.objectives = replace(objectives, weight=weight)
            solution, _ = space.solve(SEARCHES[config["fitness"]])
            found.append(space.batch.label(names, solution.symbols))
        return zip(*found, strict=True)

    results = Request(model, objectives, config["tags"], runtime, 0, held_out.words).run(work)
    for gold, attempts in zip(held_out.tags, results, strict=True):
        for weight, triples in zip(WEIGHTS, attempts, strict=True):
            counts[weight].add(gold, [triple[2] for triple in triples])
    return max(WEIGHTS, key=lambda weight: counts[weight].overall.f1)
