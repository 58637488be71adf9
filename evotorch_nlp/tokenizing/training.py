"""From a treebank's tokens to the contents of a tokenizer's file."""

import random
from collections import Counter
from collections.abc import Iterator, Sequence
from dataclasses import replace
from itertools import accumulate, chain

import numpy as np

from evotorch_nlp_kernels.cpu.text.characters import code_points

from ..corpus.formats.text import visible
from ..corpus.treebank import Surface, raw_text
from ..runtime.choice import Runtime
from ..scoring.inheritance import BaseModel
from ..scoring.window.recipe import Recipe
from ..storage import Config, Tensors
from ..tagging import training as tagging
from . import multiwords
from .multiwords import BETWEEN, Split
from .pieces import TextPieces
from .tokenizer import MULTIWORD, NOTHING, SENTENCE, TOKEN

Sentences = Sequence[Sequence[Surface]]

_SENTENCES_IN_A_ROW = 12
_ORDERS = 4
"""The sentences are shown in so many orders, so that other words follow each one's end."""
_UNSTOPPED_GAIN, _MOST_UNSTOPPED = 2, 0.25
"""Headlines have no last stop, and are too few to teach which words open a sentence. So in the
further orders, this many times their share of the other sentences lose their stop."""


def has_spacing(sentences: Sentences) -> bool:
    """Whether the treebank says where its text has no spaces. If not, it teaches no tokenizer."""
    return any(token.is_joined for tokens in sentences for token in tokens)


def _expansion(token: Surface) -> tuple[str, str]:
    return token.form.lower(), BETWEEN.join(token.words).lower()


def train(
    sentences: Sentences, seed: int, runtime: Runtime, progress: bool | None, base: BaseModel | None
) -> tuple[Config, Tensors]:
    seen = [_expansion(x) for x in chain.from_iterable(sentences) if len(x.words) > 1]
    known, rules = multiwords.learn(seen)
    if base:  # Its tags name its rules by their numbers.
        known = base.config["multiwords"] | known
        rules = list(dict.fromkeys([*(Split(*rule) for rule in base.config["splits"]), *rules]))
    numbers = {rule: str(number) for number, rule in enumerate(rules)}
    marks = {own: MULTIWORD + numbers.get(Split.of(*own), "") for own in set(seen)}  # type: ignore[arg-type]
    size, rng = sum(map(len, sentences)), random.Random(seed)
    examples = list(_examples([*sentences, *_reordered(sentences, rng)], marks))
    recipe = Recipe.going_on(size, base) if base else _recipe(size)
    recipe = replace(recipe, epochs=max(recipe.epochs // _ORDERS, 3))
    data = examples, "learned", tagging.COUNTING_DEFAULTS, None, None, seed, runtime, progress
    config, tensors = tagging.train(*data, recipe, None, base)
    distinct = set(map(_expansion, chain.from_iterable(sentences)))
    words = {word for _, own in distinct for word in own.split(BETWEEN)} if rules else set()
    old = base.config if base else {"vocabulary": [], "sure": []}
    config["vocabulary"] = sorted(words.union(old["vocabulary"]))
    config["sure"] = sorted({*multiwords.reliable(distinct, rules), *old["sure"]})
    return config | {"multiwords": known, "splits": rules}, tensors


def _reordered(sentences: Sentences, rng: random.Random) -> Iterator[Sequence[Surface]]:
    endings = Counter(tokens[-1].form for tokens in sentences)
    stops = [form for form, _ in endings.most_common() if not form[-1:].isalnum()]
    unstopped = 1 - sum(map(endings.__getitem__, stops)) / len(sentences)
    share = min(_UNSTOPPED_GAIN * unstopped, _MOST_UNSTOPPED)
    for _ in range(_ORDERS - 1):
        for tokens in rng.sample(sentences, len(sentences)):
            if len(tokens) > 1 and tokens[-1].form in stops[:1] and rng.random() < share:
                tokens = [*tokens[:-2], tokens[-2]._replace(is_joined=tokens[-1].is_joined)]
            yield tokens


def _recipe(tokens: int) -> Recipe:
    sized = Recipe.sized(tokens)
    return replace(sized, dimensions=32, hidden=128, smoothing=0.005)


def _examples(
    sentences: Sentences, marks: dict[tuple[str, str], str]
) -> Iterator[list[tuple[str, str | None]]]:
    """Some sentences in a row at a time, as pieces with their tags."""
    opens = [place % _SENTENCES_IN_A_ROW == 0 for place in range(len(sentences))]
    text, spans = raw_text(sentences, opens)
    text, tags = visible(text, False), dict[int, str]()
    ends = iter(end for _, end in spans)
    for tokens in sentences:
        for place, token in enumerate(tokens, 1):
            mark = marks[_expansion(token)] if len(token.words) > 1 else ""
            tags[next(ends)] = SENTENCE + mark[:1] if place == len(tokens) else TOKEN + mark
    firsts = list(accumulate(map(len, sentences), initial=0))[:-1:_SENTENCES_IN_A_ROW]
    cuts = np.array([*(spans[first][0] for first in firsts), len(text)])
    pieces = TextPieces(text, code_points(text), cuts)
    found = (tags.get(end, NOTHING) for end in pieces.ends.tolist())
    pairs: list[tuple[str, str | None]] = list(zip(pieces.spelled().tolist(), found, strict=True))
    rows = pieces.starts.searchsorted(cuts).tolist()
    return map(pairs.__getitem__, map(slice, rows, rows[1:]))
