"""From tagged sentences to the contents of a model file."""

import warnings
from collections import Counter
from collections.abc import Mapping
from itertools import chain, compress
from typing import Any

from ..evolve import GA, registry
from ..evolve.chain.contexts import count_contexts
from ..runtime.choice import Runtime
from ..scoring.batch import encode
from ..scoring.encoder.chains import fit_encoder
from ..scoring.encoder.files import Encoder
from ..scoring.encoder.tuning import check_encoder
from ..scoring.examples import Examples, TaggedSentences, split
from ..scoring.inheritance import BaseModel, check_base, check_teacher, extended
from ..scoring.window.fitting import fit
from ..scoring.window.recipe import Recipe
from ..storage import Config, Tensors, prefixed, section
from ..teaching import Teacher
from .counts import WIDEST
from .lexicon import Entries, Lexicon, checked_entries, seen_entries

COUNTING_DEFAULTS = {"context": (1, 1), "rare_cut": False, "lexical": False}


def train(
    tagged_sents: TaggedSentences,
    fitness: str,
    counting: dict[str, Any],
    lexicon: Mapping[str, Mapping[str, int]] | None,
    dev: TaggedSentences | None,
    seed: int,
    runtime: Runtime,
    progress: bool | None,
    recipe: Recipe | None = None,
    encoder: Encoder | None = None,
    base: BaseModel | None = None,
    teacher: Teacher[Any] | None = None,
) -> tuple[Config, Tensors]:
    """`counting` holds the options of the counts model, as `Tagger.train` names them."""
    if fitness not in ("learned", "counts"):
        raise ValueError(f"unknown fitness {fitness!r}: choose 'learned' or 'counts'")
    check_encoder(encoder, fitness)
    counting = counting | {"context": _checked_context(counting["context"])}
    entries = {} if lexicon is None else checked_entries(lexicon)
    examples, blank = _without_blanks(split(tagged_sents))
    held_out = None if dev is None or fitness != "learned" else _without_blanks(split(dev))[0]
    if base:
        check_base(chain(*examples.tags), base.config["tagset"], "tags")
        entries, blank = _entries_of(base) | entries, blank or base.config.get("blank")
    if teacher:
        check_teacher(chain(*examples.tags), teacher.model.tagset, "tags")
        taught = _without_blanks(split(teacher.labelled(teacher.model.tag_sents, progress)))[0]
        examples = Examples(examples.words + taught.words, examples.tags + taught.tags)
    tags = examples.tagset()
    if not tags:
        raise ValueError("there is no tagged word to train on: give sentences of (word, tag) pairs")
    tags = tags.union(*entries.values(), [blank] if blank else [])
    tagset = extended(base.config["tagset"] if base else [], tags)
    tag_ids = {tag: i for i, tag in enumerate(tagset)}
    size, has_encoder = sum(map(len, examples.words)), encoder or (base and base.has_encoder)
    runtime = runtime.for_training(size, bool(has_encoder))

    if fitness == "learned":
        for name in (name for name in counting if counting[name] != COUNTING_DEFAULTS[name]):
            warnings.warn(f"{name} has no effect unless fitness is 'counts'", stacklevel=3)
        data = examples, held_out, tag_ids, seed, runtime, progress
        if has_encoder:
            config, tensors = fit_encoder(encoder, base, *data)
        else:
            recipe = recipe or (Recipe.going_on(size, base) if base else Recipe.for_tagger(size))
            config = {"scorer": recipe.scorer}
            tensors = fit(*data, recipe)
        config["search"] = registry.to_json(GA())
    else:
        left, right = counting["context"]
        symbols = examples.chain(encode(examples.words, max(1, left + right), runtime), tag_ids)
        counts = count_contexts(symbols, len(tagset), left, right, counting["rare_cut"])
        tensors = prefixed("contexts", counts)
        entries = seen_entries(examples) | entries
        # Shortcuts come closer to this fitness's optimum, which tags worse than the papers' GA.
        search = registry.to_json(GA(shortcuts=False))
        config = {"context": [left, right], "lexical": bool(counting["lexical"]), "search": search}
    words, candidates = Lexicon.tabulate(entries, tag_ids)
    config |= {"fitness": fitness, "tagset": tagset, "words": words, "metadata": {}}
    config |= {"blank": blank} if blank else {}
    config |= base.handed_down() if base else {}
    return config, tensors | prefixed("lexicon", candidates)


def _without_blanks(examples: Examples) -> tuple[Examples, str | None]:
    """What there is to learn from, and the tag that most of the blank tokens had."""
    kept, seen = Examples([], []), Counter[str]()
    for words, tags in zip(examples.words, examples.tags, strict=True):
        if not all(is_word := list(map(str.strip, words))):
            seen.update(tag for tag, word in zip(tags, is_word, strict=True) if tag and not word)
            words, tags = list(compress(words, is_word)), list(compress(tags, is_word))
        if words:
            kept.words.append(words)
            kept.tags.append(tags)
    return kept, max(seen, key=seen.__getitem__, default=None)


def _entries_of(base: BaseModel) -> Entries:
    lexicon = Lexicon(base.config["words"], section("lexicon", base.tensors))
    return lexicon.entries(base.config["tagset"])


def _checked_context(context: Any) -> tuple[int, int]:
    widths = range(WIDEST + 1)
    if not isinstance(context, tuple | list) or len(context) != 2:
        raise ValueError(f"context must be a pair (left, right), such as (1, 1), not {context!r}")
    if context[0] not in widths or context[1] not in widths:
        raise ValueError(
            f"context {tuple(context)} is out of range: use 0 to {WIDEST} on each side"
        )
    return int(context[0]), int(context[1])
