"""From a treebank's rows to the contents of an analyser's file."""

import warnings
from collections import Counter
from collections.abc import Iterator, Sequence
from dataclasses import replace
from itertools import chain

from ..corpus.treebank import UNSET, Row
from ..runtime.choice import Runtime
from ..scoring.encoder.files import Encoder
from ..scoring.inheritance import BaseModel, extended
from ..scoring.spelling import normalise
from ..scoring.window.recipe import Recipe
from ..storage import Config, Tensors
from ..table.table import LEMMA, XPOS
from ..tagging import training as tagging
from .analyser import MOST_ANALYSES
from .analyses import COLUMNS, MOST_CLASSES, analysis_of, tabulate
from .lemmas import Entry, entries_of

Sentences = Sequence[Sequence[Row]]


def train(
    sentences: Sentences,
    dev: Sentences | None,
    seed: int,
    runtime: Runtime,
    progress: bool | None,
    encoder: Encoder | None,
    base: BaseModel | None,
) -> tuple[Config, Tensors]:
    rows, old = list(chain.from_iterable(sentences)), base.config if base else {}
    if not rows:
        raise ValueError("the treebank has no sentences to train on")
    columns = _columns(rows, old.get("columns", []))
    pairs = {(row.upos, row.xpos) for row in rows}
    has_xpos = not old.get("xpos") and (bool(base) or len(pairs) <= MOST_CLASSES)
    counts = Counter(analysis_of(row, has_xpos) for row in rows)
    if len(counts) > 1:  # A word with no tag at all is only context.
        del counts["\t".join([UNSET] * len(COLUMNS))]
    known = set(old.get("tagset", []))
    room, new = MOST_ANALYSES - len(known), [x for x, _ in counts.most_common() if x not in known]
    if len(new) > room:
        warnings.warn(f"the {len(new) - room:,} rarest analyses are not learned", stacklevel=3)
    ids = {tag: i for i, tag in enumerate(extended(old.get("tagset", []), new[:room]))}

    def tagged(some: Sentences) -> list[list[tuple[str, str | None]]]:
        each = ([(row.form, analysis_of(row, has_xpos)) for row in own] for own in some)
        return [[(word, tag if tag in ids else None) for word, tag in own] for own in each]

    names, parts = tabulate(list(ids), old.get("parts", []))
    recipe = None
    if not (encoder or (base and base.has_encoder)):
        sized = Recipe.going_on(len(rows), base) if base else Recipe.sized(len(rows))
        recipe = replace(sized, parts=parts)
    data = (
        tagged(sentences),
        "learned",
        tagging.COUNTING_DEFAULTS,
        None,
        tagged(dev) if dev else None,
    )
    config, tensors = tagging.train(*data, seed, runtime, progress, recipe, encoder, base)

    def seen(column: str) -> Iterator[tuple[str, int, str]]:
        for row in rows:
            tag, value = analysis_of(row, has_xpos), getattr(row, column)
            if tag in ids and (value != UNSET or row.form == UNSET):
                yield normalise(row.form), ids[tag], value

    own = {"lemmas": entries_of(seen(LEMMA)), "xpos": [] if has_xpos else entries_of(seen(XPOS))}
    config |= {name: _merged(old.get(name, []), entries) for name, entries in own.items()}
    return config | {"columns": columns, "parts": names}, tensors


def _columns(rows: Sequence[Row], known: Sequence[str]) -> list[str]:
    """Those that the treebank or the base has. A warning names the others."""
    names = [LEMMA, *COLUMNS]
    found = [x for x in names if x in known or any(getattr(row, x) != UNSET for row in rows)]
    if not found:
        raise ValueError("the treebank has no lemmas, tags or features to learn")
    if lacking := [name for name in names if name not in found]:
        warnings.warn(
            f"the treebank has no {' and no '.join(lacking)}, so the pipeline will give only "
            f"{', '.join(found)}",
            stacklevel=4,
        )
    return found


def _merged(old: Sequence[Entry], new: Sequence[Entry]) -> list[Entry]:
    """A new entry takes the place of a base's."""
    return list({(entry[0], entry[1]): entry for entry in (*old, *new)}.values())
