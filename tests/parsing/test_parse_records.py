"""The n best trees, the confidence, and what a returned tree knows."""

import copy
import math
import pickle

import nltk
import numpy as np
import pytest
from forest import AMBIGUOUS, all_parses, tagged, treebank
from nltk import CFG, Tree
from nltk.tree import ProbabilisticTree
from parser_fixtures import KINDS, sentences, small, space_of, trees

from evotorch_nlp import Exact, Parser
from evotorch_nlp.evolve.fixed_point import NAT
from evotorch_nlp.parsing import calibration
from evotorch_nlp.parsing.learned import doubts
from evotorch_nlp.parsing.trees import constituents


@pytest.mark.parametrize("n", [2, 100, 10**9])
def test_the_n_best_against_a_list_of_all_parses_with_many_ties(n):
    grammar = CFG.fromstring("S -> S S | S S S | A\nA -> 'x' | A 'x'")
    parser, given = Parser.from_grammar(grammar, "cpu"), [["x"] * length for length in (6, 1, 3)]
    for words, record in zip(given, parser.evolve(given, Exact(), nbest=n), strict=True):
        parses = all_parses(grammar, words)
        found, scores = zip(*record.nbest, strict=True)
        assert list(scores) == sorted(parser.fitness(parses), reverse=True)[:n]
        assert list(scores) == parser.fitness(found)
        assert len(set(map(str, found)) & set(map(str, parses))) == len(found)


def test_a_spans_best_rival_against_loops():
    parser, given = small("learned"), sentences("learned")
    space = space_of(parser, given)
    for odds, found, words in zip(space.bonus.tolist(), doubts.crossing(space), given, strict=True):
        spans = [(i, j) for j in range(len(words) + 1) for i in range(j)]
        for i, j in spans:
            rivals = [odds[a][b] for a, b in spans if a < i < b < j or i < a < j < b]
            assert found[i, j] == max([*rivals, -12 * NAT])


@pytest.mark.parametrize("kind", ["pcfg", "learned"])
def test_confidence_follows_the_subtrees(kind):
    given = sentences(kind)
    for record in small(kind).evolve(given):
        is_phrase = [tree.height() > 2 and tree.label() != "TOP" for tree in record.best.subtrees()]
        assert [share < 1 for share in record.confidence] == is_phrase


def test_the_fit_finds_a_known_offset_and_slope_and_survives_few_phrases():
    rng = np.random.default_rng(0)
    odds = rng.normal(2, 4, 40_000)
    is_right = rng.random(len(odds)) < 1 / (1 + np.exp(0.7 - 0.3 * odds))
    assert calibration.fit(odds, is_right, (0, 1)) == pytest.approx([-0.7, 0.3], abs=0.04)
    assert calibration.fit(odds[:3], np.ones(3, bool), (0, 1)) == pytest.approx([0, 1], abs=0.1)
    assert calibration.fit(odds[:0], is_right[:0], (0, 1)) == [0, 1]


def test_training_calibrates_on_its_dev_trees(tmp_path):
    golds = treebank(150)
    dev = [Tree.fromstring(str(tree).replace("(VP", "(XP")) for tree in treebank(150, seed=1)]
    Parser.train(golds, "pcfg", dev, tagger="en-xpos", device="cpu").save(tmp_path / "model")
    records = Parser.load(tmp_path / "model", "cpu").evolve(map(tagged, treebank(50, seed=2)))
    found = [
        (share, name != "VP")
        for record in records
        for share, (name, _, _) in zip(record.confidence, constituents(record.best), strict=True)
        if share < 1
    ]
    mean, right = np.mean(found, 0)
    assert right < 0.85 and mean == pytest.approx(right, abs=0.02)


def test_a_pcfgs_tree_has_viterbis_probabilities():
    parser, words = small("grammar"), ["owls", "see", "the", "fish", "and", "fish", "fish"]
    expected = next(nltk.ViterbiParser(AMBIGUOUS).parse(words))
    problem = parser.problem([words])
    for tree in (
        trees(parser, [["owls", "fish"], ["see"], words])[2],
        parser.evolve([words])[0].best,
        problem.decode(problem.encode([expected]))[0],
    ):
        assert tree == Tree.convert(expected)
        for twin in (tree, pickle.loads(pickle.dumps(tree)), copy.copy(tree), copy.deepcopy(tree)):
            for ours, theirs in zip(twin.subtrees(), expected.subtrees(), strict=True):
                assert ours.prob() == theirs.prob()
                assert ours.logprob() == pytest.approx(theirs.logprob())
        assert ProbabilisticTree.convert(tree) == expected
    changed = parser.parse_one(words)
    changed[:] = [Tree("NEW", list(changed))]
    assert changed.prob() == expected.prob()


def test_a_treebank_grammars_tree_has_the_probability_of_its_fitness():
    given = [*sentences("pcfg"), [("of", "P"), ("x", "NEW"), ("owl", "N")] * 90]
    with_root = small("pcfg")
    without = Parser.train([x[0] for x in treebank(30)], "pcfg", tagger="en-xpos", device="cpu")
    for parser in (with_root, without):
        found = trees(parser, given)
        logs = [tree.logprob() * math.log(2) for tree in found]
        assert logs == pytest.approx(parser.fitness(found), abs=1e-2)


@pytest.mark.parametrize("kind", KINDS)
def test_a_tree_is_drawn_and_is_otherwise_a_plain_tree(kind):
    (tree,) = small(kind).parse_all(sentences(kind)[3])
    plain = Tree.fromstring(str(tree))
    assert tree == plain and plain == tree and repr(tree) == repr(plain)
    assert all(node._repr_svg_().startswith("<svg") for node in tree.subtrees())
