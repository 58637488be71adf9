"""From chunked sentences to the contents of a model file."""

import warnings
from collections.abc import Sequence
from dataclasses import replace
from itertools import chain, islice
from typing import Any

from ..corpus.iob import NO_TAG, OUTSIDE
from ..evolve.multi import NSGA2
from ..evolve.registry import to_json
from ..metrics.chunks import ChunkCounts
from ..runtime.choice import Runtime
from ..runtime.transfers import upload
from ..scoring.encoder.chains import fit_encoder
from ..scoring.encoder.files import Encoder
from ..scoring.encoder.tuning import check_encoder
from ..scoring.examples import Examples
from ..scoring.inheritance import BaseModel, check_base, check_teacher, extended
from ..scoring.window.fitting import fit
from ..scoring.window.recipe import Recipe
from ..storage import Config, Tensors
from ..table.lists import from_tokens, groups
from ..table.strings import Strings
from ..table.table import XPOS
from ..task import MOST_TOKENS
from ..teaching import Teacher
from .batch import TaggedBatch, encode_tagged
from .counts import READINGS, count
from .examples import ChunkedSentences, split, without_blanks
from .inputs import bundled_tagger, english, group_size, tag_column
from .labels import label_names, may_follow
from .model import assemble
from .network import ChunkNetwork, TaggedTrainingText, default_recipe, templates_for
from .objectives import WEIGHT_ONE, WEIGHTS
from .searching import ChunkSpace

MOST_TYPES = 500
SEARCHES = {"learned": NSGA2(population=12, generations=6), "counts": NSGA2()}
"""The default of each fitness. On held-out text, a longer search adds nothing to `learned`."""
_LEAST_HELD_OUT = 20


def train(
    sentences: ChunkedSentences,
    fitness: str,
    intra: str,
    dev: ChunkedSentences | None,
    seed: int,
    runtime: Runtime,
    progress: bool | None,
    recipe: Recipe | None = None,
    encoder: Encoder | None = None,
    base: BaseModel | None = None,
    teacher: Teacher[Any] | None = None,
) -> tuple[Config, Tensors]:
    if fitness not in SEARCHES:
        raise ValueError(f"unknown fitness {fitness!r}: choose 'learned' or 'counts'")
    if intra not in READINGS:
        raise ValueError(f"unknown intra {intra!r}: choose from {', '.join(map(repr, READINGS))}")
    check_encoder(encoder, fitness)
    examples, held_out = (without_blanks(split(x)) for x in (sentences, [] if dev is None else dev))
    old_types, old_tags = (base.config["types"], base.config["tags"]) if base else ([], [])
    if base:
        check_base(_types(examples), old_types, "chunk types")
        column = tag_column(old_tags)
        examples, held_out = (_read_as(column, x, runtime) for x in (examples, held_out))
    if teacher:
        check_teacher(_types(examples), teacher.model.types, "chunk types")
        column = tag_column(old_tags or _tags(examples) or teacher.model.tagset)
        taught = _taught(teacher, column, runtime, progress)
        examples = Examples(examples.words + taught.words, examples.tags + taught.tags)
    types = extended(old_types, _types(examples))
    if not (types and examples.words):
        raise ValueError("there is no chunk to train on: give words with labels such as B-NP")
    if len(types) > MOST_TYPES:
        raise ValueError(f"there are {len(types):,} chunk types, and the limit is {MOST_TYPES}")
    tags = extended(old_tags, _tags(examples))
    config: Config = {"fitness": fitness, "types": types, "tags": tags, "weight": WEIGHT_ONE}
    config |= {"search": to_json(SEARCHES[fitness]), "metadata": {}}
    config |= base.handed_down("weight", "margin") if base else {}
    words, has_encoder = sum(map(len, examples.words)), encoder or (base and base.has_encoder)
    runtime = runtime.for_training(words, bool(has_encoder))

    if fitness == "learned" and intra != READINGS[0]:
        warnings.warn("intra has no effect unless fitness is 'counts'", stacklevel=3)
    if has_encoder:
        data = _bare(examples), _bare(held_out), _ids(config)
        scorer, tensors = fit_encoder(encoder, base, *data, seed, runtime, progress, may_follow)
        config |= scorer
        tensors = trial = tensors | {"pairs": tensors["pairs"][0]}  # Only neighbours' are read.
    elif fitness == "learned":
        recipe = recipe or (Recipe.going_on(words, base) if base else default_recipe(words))
        config |= {"scorer": "window", "ngrams": templates_for(recipe)}
        kinds, late = (TaggedTrainingText, ChunkNetwork), held_out if held_out.words else None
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


def _types(examples: Examples) -> list[str]:
    return [label[2:] for label in chain(*examples.tags) if label != OUTSIDE]


def _tags(examples: Examples) -> set[str]:
    return {pair[1] for pair in chain(*examples.words)}


def _read_as(column: str | None, examples: Examples, runtime: Runtime) -> Examples:
    """The examples, with the parts of speech that a model of this `tag_column` would read."""
    words, name = _bare(examples).words, bundled_tagger(column)
    if name is None:
        unread: list[Any] = [[(word, NO_TAG) for word in sentence] for sentence in words]
        return Examples(unread, examples.tags)
    pairs: list[Any] = list(examples.words)
    bare = [i for i, own in enumerate(pairs) if all(pair[1] == NO_TAG for pair in own)]
    tagged = (
        english(name, *runtime.asked, runtime).tag_sents(words[i] for i in bare) if bare else []
    )
    for i, found in zip(bare, tagged, strict=True):
        pairs[i] = found
    return Examples(pairs, examples.tags)


def _taught(
    teacher: Teacher[Any], column: str | None, runtime: Runtime, progress: bool | None
) -> Examples:
    def label(sentences: list[Sequence[Any]]) -> list[list[tuple[str, ...]]]:
        """Without the tags that the teacher gave bare words, which may be of another tag set."""
        return [
            [triple[::2] for triple in found] if any(isinstance(x, str) for x in given) else found
            for given, found in zip(sentences, teacher.model.chunk_sents(sentences), strict=True)
        ]

    return _read_as(column, without_blanks(split(teacher.labelled(label, progress))), runtime)


def _bare(examples: Examples) -> Examples:
    return Examples([[pair[0] for pair in pairs] for pairs in examples.words], examples.tags)


def _ids(config: Config) -> dict[str, int]:
    return {name: i for i, name in enumerate(label_names(config["types"]))}


def _count(examples: Examples, config: Config, runtime: Runtime) -> Tensors:
    batch, ids = encode_tagged(examples.words, runtime), _ids(config)
    tag_ids = {tag: i for i, tag in enumerate(config["tags"])}
    labels = upload(examples.chain(batch, ids), runtime.device)
    return count(batch, labels, tag_ids, len(ids), config["intra"])


def _best_weight(config: Config, tensors: Tensors, held_out: Examples, runtime: Runtime) -> int:
    """The weight with which the default search has the highest F1."""
    model, column = assemble(config, tensors, runtime.device), tag_column(config["tags"])
    names, counts = label_names(config["types"]), {weight: ChunkCounts() for weight in WEIGHTS}
    golds = iter(held_out.tags)
    for group in groups(held_out.words, min(group_size(model, runtime), MOST_TOKENS)):
        batch = TaggedBatch(from_tokens(group, XPOS), XPOS, runtime, bool(column))
        space, wanted = ChunkSpace(model, batch, 0), list(islice(golds, len(group)))
        for weight in WEIGHTS:
            space.objectives = replace(model.objectives, weight=weight)
            found = batch.attach(Strings(names), space.solve(SEARCHES[config["fitness"]]).symbols)
            for gold, triples in zip(wanted, found, strict=True):
                counts[weight].add(gold, [triple[2] for triple in triples])
    return max(WEIGHTS, key=lambda weight: counts[weight].overall.f1)
