"""How each fast model is trained: its share of the sources, and its recipe."""

from collections import Counter
from collections.abc import Iterator
from dataclasses import replace
from itertools import accumulate
from random import Random

import torch
from torch import Tensor

from evotorch_nlp import Chunker, Parser, Tagger
from evotorch_nlp.chunking import training as chunking
from evotorch_nlp.chunking.batch import encode_tagged
from evotorch_nlp.corpus.formats.ptb import Analysis
from evotorch_nlp.parsing import training as parsing
from evotorch_nlp.parsing.learned.fitting import SpanRecipe
from evotorch_nlp.parsing.learned.model import train as train_spans
from evotorch_nlp.parsing.treebank import labelled_spans, names_of
from evotorch_nlp.runtime.choice import Runtime
from evotorch_nlp.scoring.inheritance import BaseModel, extended
from evotorch_nlp.scoring.window.recipe import Recipe
from evotorch_nlp.scoring.window.scorer import embedding_rows
from evotorch_nlp.storage import Config, Tensors
from evotorch_nlp.tagging import training as tagging
from lib.treebanks import Annotated

from . import styles, word_vectors
from .base_phrases import Sentence, as_in_conll, chunked
from .sources import Sources

TAGGER = Recipe(
    epochs=7,
    batch=1024,
    hidden=192,
    mixing=64,
    thrift=8e-4,
    least_count=8,
    input_dropout=0.1,
    hidden_dropout=0.05,
    feature_dropout=0.08,
    case_share=0.025,
)
TAGGER_FEATURES = 106_000
GOLD_REPEATS = 3
"""EWT and GUM are shown so often in each of a tagger's epochs."""
POLISH = replace(TAGGER, epochs=1, rate=1e-3, embedding_rate=0.025, decay=0, anchor=3, rarity=10)
POLISH_SHARE = 0.15
"""Of CRAFT and of the model-labelled text."""

CHUNKER = Recipe(
    epochs=5,
    batch=1024,
    dimensions=32,
    hidden=128,
    least_count=10,
    input_dropout=0.1,
    hidden_dropout=0.05,
    case_share=0.03,
    most_ngrams=100_000,
)
CHUNKER_FEATURES = 50_000
CHUNKER_MARGIN = 2
"""Its labels are noisy, so its scores lie closer, and the usual margin would only slow it."""
CHUNKER_CRAFT_WORDS = 150_000
CONLL_SHARE = 0.3

PARSER = SpanRecipe(
    epochs=5, tokens=1500, dropout=0.07, word_dropout=0.08, tag_dropout=0.1, least_count=4
)
PARSER_EWT_REPEATS = 2
PARSER_LONGEST = 60
PARSER_LABELS = 64
"""One tile of the kernels' products holds so many."""
PARSER_LEAST_COUNT = 3
"""A word gets the tagger's vector if the sources have it so often, or RoBERTa has it whole."""

OWN_TAGS_SHARE = 0.2
"""So many sentences keep their own tags, which users may give. The others get en-xpos's."""

Model = tuple[Config, Tensors]


def slimmed(tensors: Tensors, worth: Tensor, features: int) -> Tensors:
    """With only so many of the window's features: those of the greatest `worth [R]`."""
    keys, table = tensors["scorer.keys"], tensors["scorer.embeddings"]
    kept = worth.argsort(descending=True, stable=True)[:features].sort().values
    table = torch.cat([table[:2], table[2 + kept]])
    return tensors | {"scorer.keys": keys[kept], "scorer.embeddings": table}


def sizes(tensors: Tensors) -> Tensor:
    """A tagger's measure of worth, since it knows words from their vectors that it never saw."""
    return tensors["scorer.embeddings"][2:].int().square().sum(1)


def frequencies(tensors: Tensors, sentences: list[Sentence]) -> Tensor:
    keys, pairs = tensors["scorer.keys"], [[row[:2] for row in one] for one in sentences]
    batch = encode_tagged(pairs, Runtime.choose("cpu"))
    rows, uses = embedding_rows(keys, batch.features.keys), batch.chain.bincount()
    return rows.flatten().bincount(uses.repeat_interleave(rows.shape[1]), 2 + len(keys))[2:]


def _tagger(column: str, sentences: list[Annotated], recipe: Recipe, runtime: Runtime) -> Model:
    rng = Random(0)
    pairs = (zip(styles.respelled(s, rng), getattr(s, column), strict=True) for s in sentences)
    options = "learned", tagging.COUNTING_DEFAULTS, None, None, 0, runtime, True, recipe
    return tagging.train(pairs, *options, base=recipe.base)


def polished(column: str, model: Model, sources: Sources, runtime: Runtime) -> Model:
    """After a short second training, in which the treebanks and questions have a larger share."""
    rng, gold = Random(1), sources.ewt + sources.gum
    rest = [*sources.craft, *sources.plain, *styles.parts(gold + sources.plain, rng)]
    sentences = sources.ewt + gold + rng.sample(rest, round(POLISH_SHARE * len(rest)))
    for style in (styles.questions, styles.statements):
        sentences += style(gold + sources.plain, rng)
    return _tagger(column, sentences, replace(POLISH, base=BaseModel(*model)), runtime)


def tagger(column: str, sources: Sources, runtime: Runtime) -> Model:
    gold, recipe = sources.ewt + sources.gum, replace(TAGGER, vectors=word_vectors.of_roberta())
    sentences = gold * GOLD_REPEATS + sources.craft + sources.plain
    sentences += styles.parts(gold + sources.plain, Random(0))
    model = _tagger(column, sentences, recipe, runtime)
    config, tensors = polished(column, model, sources, runtime)
    if config["tagset"] != Tagger.load(f"en-{column}").tagset:
        raise ValueError(f"the sources' tags are not those of en-{column}, whose ids must stay")
    return config | {"metadata": {"column": column}}, slimmed(
        tensors, sizes(tensors), TAGGER_FEATURES
    )


def _as_given(sentences: list[Annotated], tagger: Tagger, rng: Random) -> Iterator[Analysis]:
    """The trees, with the words and tags that a model will be given."""
    for sentence, pairs in zip(
        sentences, tagger.tag_sents(s.words for s in sentences), strict=True
    ):
        if tree := sentence.tree:
            own = (tag or old for tag, old in zip(sentence.xpos, tree.tags, strict=True))
            tags = own if rng.random() < OWN_TAGS_SHARE else (tag for _, tag in pairs)
            yield tree._replace(words=sentence.words, tags=list(tags))


def chunker(sources: Sources, tagger: Tagger, dev: list[Annotated], runtime: Runtime) -> Model:
    totals = accumulate(len(sentence.words) for sentence in sources.craft)
    craft = sources.craft[: sum(total <= CHUNKER_CRAFT_WORDS for total in totals)]
    rng, old = Random(0), Chunker.load()
    trees = _as_given(sources.ewt + sources.gum + craft + sources.plain, tagger, rng)
    sentences: list[Sentence] = [
        as_in_conll(one) if rng.random() < CONLL_SHARE else one for one in map(chunked, trees)
    ]
    held_out = list(map(chunked, _as_given(dev, tagger, rng)))
    config, tensors = chunking.train(
        sentences, "learned", "bigram", held_out, 0, runtime, True, CHUNKER
    )
    if config["types"] != old.types:
        raise ValueError(
            "the sources' chunk types are not those of en-chunker, whose ids must stay"
        )
    tensors = slimmed(tensors, frequencies(tensors, sentences), CHUNKER_FEATURES)
    return config | {"tags": old.tagset, "margin": CHUNKER_MARGIN}, tensors


def parser(sources: Sources, tagger: Tagger, dev: list[Annotated], runtime: Runtime) -> Model:
    sentences = sources.ewt * PARSER_EWT_REPEATS + sources.gum + sources.craft + sources.plain
    short = [sentence for sentence in sentences if len(sentence.words) <= PARSER_LONGEST]
    trees, old = list(_as_given(short, tagger, Random(0))), Parser.load()._opened
    seen = Counter(label for tree in trees for label in labelled_spans(tree).values())
    labels = [*dict.fromkeys([*map(tuple, old["labels"]), *(x for x, _ in seen.most_common())])]
    counts = Counter(word.lower() for tree in trees for word in tree.words)
    words = [word for word, count in counts.items() if count >= PARSER_LEAST_COUNT]
    vectors = word_vectors.of_tagger(tagger, words + word_vectors.of_roberta().words)
    recipe = replace(PARSER, labels=labels[:PARSER_LABELS], vectors=vectors)
    tagset = extended(old["tagset"], tagger.tagset)
    config, tensors = train_spans(trees, [], tagset, 0, runtime, True, recipe)
    config |= parsing.header("learned") | {"tagset": tagset, "root": old["root"]}
    config["names"] = names_of(old)
    held_out = list(_as_given(dev, tagger, Random(0)))
    config["calibration"] = parsing.calibrated(config, tensors, held_out, runtime)
    return config | {"tagger": "en-xpos"}, tensors
