import itertools
import random

import pytest
import torch

from evotorch_nlp import Exact, Tagger
from evotorch_nlp.evolve.fixed_point import NAT
from evotorch_nlp.scoring.batch import encode
from evotorch_nlp.scoring.examples import split
from evotorch_nlp.scoring.spelling import features, spell
from evotorch_nlp.scoring.window.network import WindowNetwork
from evotorch_nlp.scoring.window.recipe import Recipe, WordVectors
from evotorch_nlp.scoring.window.scorer import WindowScorer
from evotorch_nlp.scoring.window.training_text import TrainingText
from evotorch_nlp.storage import section
from evotorch_nlp.tagging.constraints import from_allowed
from evotorch_nlp.tagging.model import Keep
from samples import NUMBA, TORCH, accuracy, corpus, words

ODD = [
    "",
    "a",
    "I",
    "McCoy's",
    "12 500",
    "ÉTÉ",
    "İstanbul",
    "ß",
    "東京",
    "🦉",
    "\ud800",
    "\0",
    "x" * 999,
]
PLAIN = "The the ducks duck ran Run fast , . of that THAT 3.5 walking".split()  # noqa: SIM905


def random_text(count):
    rng = random.Random(0)
    vocabulary = ODD + PLAIN * 9 + [f"{word}{i}s" for word in PLAIN for i in range(99)]
    return [rng.choices(vocabulary, k=rng.randint(0, 30)) for _ in range(count)]


def test_the_feature_kernel_equals_its_definition():
    spelling = spell([*ODD, *PLAIN, ""])
    for expected, found in zip(features(spelling, TORCH), features(spelling, NUMBA), strict=True):
        assert found.equal(expected)


def test_words_share_exactly_the_features_that_they_should():
    def shared(a, b):
        keys = features(spell([a, b]), NUMBA).keys
        return ((keys[0] == keys[1]) & (keys[0] != 0)).nonzero()[:, 0].tolist()

    assert shared("Walking", "walking") == [1, *range(3, 14)]
    assert shared("walking", "wading") == [2, 4, 5, 8, 9, 10]
    assert shared("1984", "2026") == [1, 2, 3, 4, 5, 6, 7, 8, 9, 10, 11]


@pytest.mark.parametrize("keep", Keep)
def test_the_network_kernel_equals_its_definition(english, keep):
    text = random_text(400)
    allowed = [[{"VB", "NN", "SYM"} if len(w) == 3 else None for w in s] for s in text]
    lattices = []
    for runtime in (TORCH, NUMBA):
        batch = encode(text, 2, runtime)
        limits = from_allowed(batch.table, allowed, english._tag_ids, range(len(allowed)))
        lattices.append(english._model.space(batch, limits.on_words(batch), keep)[1])
    for expected, found in zip(*lattices, strict=True):
        assert found.equal(expected)


def test_more_tags_than_one_vector_tile(tmp_path):
    train = [[(f"w{i}", f"T{i}") for i in range(j, j + 5)] for j in range(0, 70, 5)]
    Tagger.train(train).save(tmp_path / "model")
    for backend in ("numba", "torch"):
        assert Tagger.load(tmp_path / "model", backend=backend).tag_sents(words(train)) == train


def test_integer_scores_match_the_trained_network_with_word_vectors_folded_in():
    generator = torch.Generator().manual_seed(0)
    vectors = WordVectors(["kor", "dunk", "extra"], torch.randn(3, 8, generator=generator))
    recipe = Recipe(vectors=vectors)
    examples, dev = split(corpus(50, seed=1)), split([[("extra", "N"), ("kor", "V")]])
    text = TrainingText(examples, dev, {tag: i for i, tag in enumerate("ADNPV")}, recipe, TORCH)
    network = WindowNetwork(text, 5, recipe, generator)
    for _ in range(30):
        network.learn(next(text.epoch(1, generator)), 1)
    floats = network.predict(text.dev)
    scorer = WindowScorer(section("scorer", network.stored()))
    integers = scorer.scores(encode(dev.words, 2, TORCH))[2:-2]
    assert floats.abs().max() > 1
    assert (integers / NAT - floats).abs().max() < 0.15


def test_exact_is_the_optimum_over_all_tags(trained, backend):
    tagger = trained("learned", backend)
    for sentence in words(corpus(6, seed=5, longest=4)):
        taggings = itertools.product(tagger.tagset, repeat=len(sentence))
        scores = tagger.fitness([list(zip(sentence, t, strict=True)) for t in taggings])
        assert tagger.fitness(tagger.tag_sents([sentence], Exact())) == [max(scores)]
        nbest = tagger.evolve([sentence], Exact(), nbest=4)[0].nbest
        assert [score for _, score in nbest] == sorted(scores, reverse=True)[:4]


def test_training_learns_what_counts_learn(trained):
    test = corpus(300, seed=6)
    assert trained("learned").accuracy(test) > max(0.85, trained("counts").accuracy(test) - 0.02)


def test_unseen_words_are_guessed_from_their_endings():
    rng = random.Random(1)

    def sentences(count):
        endings = [rng.choices(["овать", "ный", "ость"], k=5) for _ in range(count)]
        return [[("".join(rng.choices("бвгдклмн", k=4)) + e, e) for e in row] for row in endings]

    test = sentences(40)
    tagger = Tagger.train(sentences(40), dev=sentences(10))
    assert accuracy(tagger.tag_sents(words(test)), test) == 1


def test_a_word_without_a_tag_serves_as_context():
    train = [[("a", None), ("x", "X")], [("b", None), ("x", "Y")]] * 5
    tagger = Tagger.train(train)
    assert tagger.tagset == ["X", "Y"]
    assert [tagger.tag([first, "x"])[1][1] for first in "ab"] == ["X", "Y"]


def test_training_is_seeded_and_leaves_global_state_alone(tmp_path, capsys):
    before = torch.get_rng_state(), random.getstate()
    for name, seed in (("a", 0), ("b", 0), ("c", 1)):
        with torch.no_grad():
            Tagger.train(corpus(5, seed=1), seed=seed, progress=name == "c").save(tmp_path / name)
    a, b, c = ((tmp_path / name).read_bytes() for name in "abc")
    assert a == b != c
    assert torch.get_rng_state().equal(before[0]) and random.getstate() == before[1]
    out, err = capsys.readouterr()
    assert (out, err.splitlines()) == ("", [f"Training: {n}%" for n in range(20, 101, 20)])


def test_options_of_the_other_model_are_not_ignored_in_silence():
    with pytest.warns(UserWarning, match="context has no effect"):
        Tagger.train([[("a", "A")]], context=(2, 2))
