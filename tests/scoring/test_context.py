"""The second look: summaries of the whole sentence, for the tokens that the window is unsure of."""

import random
from dataclasses import replace

import pytest
import torch

from evotorch_nlp import Tagger, storage
from evotorch_nlp.evolve.fixed_point import NAT
from evotorch_nlp.scoring.batch import encode
from evotorch_nlp.scoring.examples import split
from evotorch_nlp.scoring.window.context_network import ContextNetwork
from evotorch_nlp.scoring.window.context_scorer import FORMS, ContextScorer, summaries
from evotorch_nlp.scoring.window.recipe import Recipe
from evotorch_nlp.scoring.window.scorer import WindowScorer
from evotorch_nlp.scoring.window.training_text import TrainingText
from evotorch_nlp.tagging.training import COUNTING_DEFAULTS, train
from evotorch_nlp_kernels.cpu.context import MOST_HIDDEN, SUMMARY
from samples import NUMBA, TORCH, accuracy, corpus, words

SMALL = Recipe(epochs=36, batch=256, dimensions=16, hidden=64, mixing=64, thrift=2e-4)


def far_agreement(count, seed):
    """The tag of "x" follows from a word that is four to nine places before or after it."""
    rng, sentences = random.Random(seed), []
    for _ in range(count):
        cue, between = rng.choice("ab"), rng.choices(["m", "n"], k=rng.randint(3, 8))
        sentence = [(cue, "CUE"), *((word, "M") for word in between), ("x", cue.upper())]
        sentences.append(sentence[:: rng.choice([1, -1])])
    return sentences


def trained_with(recipe, sentences):
    contents = train(sentences, "learned", COUNTING_DEFAULTS, None, None, 0, NUMBA, False, recipe)
    return Tagger._open(storage.pack("tagger", *contents), "a test's model", "cpu", "auto")


def far_accuracy(tagger):
    gold = far_agreement(200, seed=1)
    pairs = zip(tagger.tag_sents(words(gold)), gold, strict=True)
    return sum(dict(found)["x"] == dict(wanted)["x"] for found, wanted in pairs) / len(gold)


@pytest.fixture(scope="module")
def far_sighted():
    return trained_with(SMALL, far_agreement(600, seed=0))


def test_it_learns_what_lies_beyond_the_window_on_either_side(far_sighted):
    near_sighted = trained_with(replace(SMALL, mixing=0), far_agreement(600, seed=0))
    assert far_accuracy(near_sighted) < 0.7
    assert far_accuracy(far_sighted) > 0.98


def test_the_second_look_is_for_long_texts(monkeypatch):
    monkeypatch.setattr("evotorch_nlp.scoring.window.recipe._LEAST_FOR_CONTEXT", 100)
    kinds = [type(Tagger.train(corpus(n, seed=1))._model.scorer) for n in (5, 30)]
    assert kinds == [WindowScorer, ContextScorer]


def test_a_base_keeps_its_second_look_and_learns_new_tags(far_sighted):
    new = [[("m", "M"), ("fresh", "NEW"), ("n", "M")]] * 4
    adapted = Tagger.train(new, base=far_sighted)
    assert accuracy(adapted.tag_sents(words(new)), new) == 1
    assert far_accuracy(adapted) > 0.95


def test_summaries_are_those_of_a_loop_over_each_sentence():
    generator = torch.Generator().manual_seed(0)
    is_token = torch.rand(90, generator=generator) < 0.85
    gates = torch.randint(MOST_HIDDEN + 1, (90, 2, 2, SUMMARY), generator=generator)
    gates[:, :, 1] //= 8
    expected = torch.zeros(90, 2, SUMMARY, dtype=torch.int64)
    for side, order in enumerate([range(90), range(89, -1, -1)]):
        state = torch.zeros(SUMMARY, dtype=torch.int64)
        for at in order:
            expected[at, side], (offer, fade) = state, gates[at, side]
            state = torch.maximum(state - fade, offer) * is_token[at]
    assert summaries(gates.flatten(1), is_token, MOST_HIDDEN).equal(expected.flatten(1))


def random_scorer(tags, units, mixed, spread):
    """With a `spread` of 1, the second look's weights reach the bounds of their types."""
    generator, recipe = torch.Generator().manual_seed(tags), replace(SMALL, hidden=units)
    text = TrainingText(split(corpus(30, seed=1)), None, {}, recipe, TORCH)
    network = ContextNetwork(text, tags, replace(recipe, mixing=mixed), generator)
    network.embeddings *= 8
    tensors = storage.section("scorer", network.stored())
    for name, (_, most, dtype) in FORMS.items():
        drawn = torch.randint(-most, most + 1, tensors[name].shape, generator=generator)
        tensors[name] = (drawn * spread).to(dtype)
    return tensors


@pytest.mark.parametrize(
    ("tags", "units", "mixed", "spread"),
    [(5, 64, 64, 0.05), (49, 192, 128, 0.05), (70, 256, 256, 1), (130, 128, 64, 0.2)],
)
def test_the_kernel_equals_its_definition_and_leaves_sure_tokens_alone(tags, units, mixed, spread):
    tensors = random_scorer(tags, units, mixed, spread)
    text = [*words(corpus(60, seed=2)), [], ["ta"], *words(corpus(1, seed=5, longest=900))]
    batch = encode(text, 2, TORCH)
    is_token = batch.chain > 0
    first = WindowScorer(tensors).scores(batch)[is_token]
    lags = -first.topk(2).values.diff()[:, 0]
    scorer = ContextScorer(tensors | {"doubt": lags.median().int()[None]})
    expected, found = (scorer.scores(encode(text, 2, x))[is_token] for x in (TORCH, NUMBA))
    assert found.long().equal(expected)
    assert (expected != first).any(1).equal(lags <= lags.median())


def test_a_sentence_s_scores_do_not_depend_on_its_neighbours(far_sighted):
    text, scorer = words(far_agreement(20, seed=3)), far_sighted._model.scorer
    for runtime in (TORCH, NUMBA):
        alone = torch.cat([scorer.scores(encode([one], 2, runtime))[2:-2] for one in text])
        batch = encode(text, 2, runtime)
        assert scorer.scores(batch)[batch.chain > 0].equal(alone)


def test_integer_scores_match_the_trained_network():
    generator, recipe = torch.Generator().manual_seed(0), replace(SMALL, doubt=60)
    examples, dev = split(corpus(50, seed=1)), split(corpus(1, seed=7, longest=30))
    text = TrainingText(examples, dev, {tag: i for i, tag in enumerate("ADNPV")}, recipe, TORCH)
    network = ContextNetwork(text, 5, recipe, generator)
    for _ in range(30):
        network.learn(next(text.epoch(1, generator)), 1)
    tensors, batch = storage.section("scorer", network.stored()), encode(dev.words, 2, TORCH)
    first, second = (
        kind(tensors).scores(batch)[2:-2] / NAT for kind in (WindowScorer, ContextScorer)
    )
    assert (second - first).abs().max() > 1
    assert (second - network.predict(text.dev)).abs().max() < 0.15


def test_a_device_gives_the_same_tags(far_sighted, gpu, tmp_path):
    far_sighted.save(tmp_path / "model")
    text = words(far_agreement(30, seed=4))
    on_device = Tagger.load(tmp_path / "model", "cuda", "torch")
    assert on_device.tag_sents(text) == far_sighted.tag_sents(text)
