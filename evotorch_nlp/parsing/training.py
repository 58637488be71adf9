"""From trees to the contents of a model file."""

import warnings
from typing import Any

import torch

from ..corpus.formats.ptb import Analysis, unescape
from ..evolve import GA, registry
from ..runtime.choice import CPU, Runtime
from ..storage import Config, Tensors
from ..tagging import Tagger
from . import calibration
from .grammar import MOST_WORDS
from .learned.fitting import SpanRecipe
from .learned.model import LearnedParseModel
from .learned.model import train as train_learned
from .rules import pcfg
from .treebank import analyses, conventions

SEARCHES = {
    "learned": GA(population=8, generations=2, crossover=0.7, mutation=1.0),
    "pcfg": GA(population=12, generations=1, crossover=0.7, mutation=1.0),
    "grammar": GA(population=48, generations=6, crossover=0.3, mutation=1.0),
}
"""The default search for each kind of model."""

ENGLISH_TAGGERS = ("en-xpos", "en-upos")


def _usable(trees: Any) -> list[Analysis]:
    found = [tree for tree in analyses(trees) if tree.words]
    if long := sum(len(tree.words) > MOST_WORDS for tree in found):
        warnings.warn(f"{long} of the trees have over {MOST_WORDS} words: left out", stacklevel=4)
    return [tree for tree in found if len(tree.words) <= MOST_WORDS]


def _calibration(
    fitness: str, config: Config, tensors: Tensors, dev: list[Analysis], runtime: Runtime
) -> list[float]:
    # A device tries every rule on every span, and the result is the same everywhere.
    host = runtime if runtime.device == CPU else Runtime.choose(CPU)
    model = (pcfg.PcfgModel if fitness == "pcfg" else LearnedParseModel)(config, tensors, CPU)
    assert model.calibration is not None
    found = calibration.judged(model, SEARCHES[fitness], dev, host)
    return calibration.fit(*found, model.calibration)


def train(
    trees: Any,
    fitness: str,
    dev: Any,
    seed: int,
    tagger: Tagger | str | None,
    runtime: Runtime,
    progress: bool | None,
    recipe: SpanRecipe | None = None,
) -> tuple[Config, Tensors]:
    if fitness not in ("learned", "pcfg"):
        raise ValueError(f"unknown fitness {fitness!r}: choose 'learned' or 'pcfg'")
    if not isinstance(tagger, Tagger | None) and tagger not in ENGLISH_TAGGERS:
        raise ValueError(
            f"tagger must be a Tagger, None or one of {', '.join(ENGLISH_TAGGERS)}, "
            f"not {tagger!r:.40}: open a file with Tagger.load"
        )
    treebank, held_out = _usable(trees), [] if dev is None else _usable(dev)
    if not any(tree.phrases for tree in treebank):
        raise ValueError("there is no phrase to train on: give trees such as (NP (DT a) (NN day))")
    shared = conventions(treebank)
    runtime = runtime.for_job(sum(len(tree.words) for tree in treebank))
    if fitness == "pcfg":
        config, tensors = pcfg.train(treebank, shared["tagset"], seed, runtime.device)
    else:
        config, tensors = train_learned(
            treebank, held_out, shared["tagset"], seed, runtime, progress, recipe or SpanRecipe()
        )
    if held_out:
        config["calibration"] = _calibration(fitness, shared | config, tensors, held_out, runtime)
    if tagger is None:
        tagged = (list(zip(map(unescape, x.words), x.tags, strict=True)) for x in treebank)
        device, backend = runtime.asked
        tagger = Tagger.train(tagged, seed=seed, device=device, backend=backend, progress=progress)
    if isinstance(tagger, Tagger):
        tensors["tagger"] = torch.frombuffer(bytearray(tagger._pack()), dtype=torch.uint8)
    else:
        config["tagger"] = tagger
    return header(fitness) | shared | config, tensors


def header(fitness: str) -> Config:
    return {"fitness": fitness, "search": registry.to_json(SEARCHES[fitness]), "metadata": {}}
