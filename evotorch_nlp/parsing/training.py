"""From trees to the contents of a model file."""

import warnings
from itertools import chain
from typing import Any

import torch

from ..corpus.formats.ptb import Analysis, unescape
from ..evolve import GA, registry
from ..runtime.choice import CPU, Runtime
from ..scoring.encoder.files import Encoder
from ..scoring.encoder.tuning import check_encoder
from ..scoring.inheritance import BaseModel, check_base, check_teacher, extended
from ..storage import PRETRAINED, Config, Tensors, held
from ..tagging import Tagger
from ..teaching import Teacher
from . import calibration
from .coherence import COHERENCE, learned_costs
from .grammar import MOST_WORDS
from .learned import encoder_model
from .learned.fitting import SpanRecipe
from .learned.model import LearnedParseModel
from .learned.model import train as train_learned
from .rules import pcfg
from .treebank import TreebankModel, analyses, conventions, names_of

SEARCHES = {
    "learned": GA(population=8, generations=2, crossover=0.7, mutation=1.0),
    "pcfg": GA(population=12, generations=1, crossover=0.7, mutation=1.0),
    "grammar": GA(population=48, generations=6, crossover=0.3, mutation=1.0),
}
"""The default search for each kind of model."""

ENGLISH_TAGGERS = ("en-xpos", "en-upos", "en-xpos-large", "en-upos-large")


def assemble(config: Config, tensors: Tensors, device: torch.device) -> TreebankModel:
    if config["fitness"] != "learned":
        return pcfg.PcfgModel(config, tensors, device)
    kind = encoder_model.EncoderParseModel if PRETRAINED in config else LearnedParseModel
    return kind(config, tensors, device)


def _usable(trees: Any) -> list[Analysis]:
    found = [tree for tree in analyses(trees) if tree.words]
    if long := sum(len(tree.words) > MOST_WORDS for tree in found):
        warnings.warn(f"{long} of the trees have over {MOST_WORDS} words: left out", stacklevel=4)
    return [tree for tree in found if len(tree.words) <= MOST_WORDS]


def calibrated(
    config: Config, tensors: Tensors, dev: list[Analysis], runtime: Runtime
) -> list[float]:
    # A device tries every rule on every span, and without an encoder the result is the same.
    stays = runtime.device == CPU or PRETRAINED in config
    runtime = runtime if stays else Runtime.choose(CPU)
    model = assemble(config, tensors, runtime.device)
    assert model.calibration is not None
    found = calibration.judged(model, SEARCHES[config["fitness"]], dev, runtime)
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
    encoder: Encoder | None = None,
    base: BaseModel | None = None,
    old_tagger: Tagger | None = None,
    teacher: Teacher[Any] | None = None,
) -> tuple[Config, Tensors]:
    """`old_tagger` is the base's."""
    if fitness not in ("learned", "pcfg"):
        raise ValueError(f"unknown fitness {fitness!r}: choose 'learned' or 'pcfg'")
    if not isinstance(tagger, Tagger | None) and tagger not in ENGLISH_TAGGERS:
        raise ValueError(
            f"tagger must be a Tagger, None or one of {', '.join(ENGLISH_TAGGERS)}, "
            f"not {tagger!r:.40}: open a file with Tagger.load"
        )
    check_encoder(encoder, fitness)
    treebank, held_out = _usable(trees), [] if dev is None else _usable(dev)
    given, tags = treebank, [tag for tree in treebank for tag in tree.tags]
    if base:
        check_base(tags, base.config["tagset"], "tags")
    if teacher:
        if not (known := teacher.model._model.tagset):
            raise ValueError("a written grammar gives no tags: choose a trained parser as teacher")
        check_teacher(tags, known, "tags")
        treebank = given + _usable(chain(*teacher.labelled(teacher.model.parse_sents, progress)))
    if not any(tree.phrases for tree in treebank):
        raise ValueError("there is no phrase to train on: give trees such as (NP (DT a) (NN day))")
    shared, words = header(fitness) | conventions(treebank), sum(len(x.words) for x in treebank)
    if teacher and given:  # The examples' root holds, though the teacher's trees outnumber them.
        shared["root"] = conventions(given)["root"]
    if base:
        shared |= base.handed_down("root", "calibration") | {"names": names_of(base.config)}
        shared["tagset"] = extended(base.config["tagset"], shared["tagset"])
    has_encoder = encoder or (base and base.has_encoder)
    runtime = runtime.for_training(words, bool(has_encoder))
    data = treebank, held_out, shared["tagset"], seed, runtime, progress
    if fitness == "pcfg":
        config, tensors = pcfg.train(treebank, shared["tagset"], seed, runtime.device)
    elif has_encoder:
        config, tensors = encoder_model.train(encoder, base, *data)
    else:
        recipe = recipe or SpanRecipe()
        config, tensors = train_learned(*data, recipe.taught(words) if teacher else recipe, base)
    if fitness == "learned":
        old, names = base.tensors.get(COHERENCE) if base else None, names_of(shared | config)
        tensors[COHERENCE] = learned_costs(treebank, names, shared["tagset"], old)
    if held_out:
        config["calibration"] = calibrated(shared | config, tensors, held_out, runtime)
    if tagger is None and old_tagger and old_tagger.fitness_model != "learned":
        tagger = old_tagger
    elif tagger is None and (old_tagger or not has_encoder):
        tagged = (list(zip(map(unescape, x.words), x.tags, strict=True)) for x in treebank)
        device, backend = runtime.asked
        tagger = Tagger.train(
            tagged, seed=seed, base=old_tagger, device=device, backend=backend, progress=progress
        )
    if isinstance(tagger, Tagger):
        tensors["tagger"] = held(tagger._pack())
    elif tagger is not None:
        config["tagger"] = tagger
    return shared | config, tensors


def header(fitness: str) -> Config:
    return {"fitness": fitness, "search": registry.to_json(SEARCHES[fitness]), "metadata": {}}
