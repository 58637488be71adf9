"""The contract of every parser, and what trained ones add to it."""

import json
import math
import pickle
from concurrent.futures import ThreadPoolExecutor

import nltk
import pytest
import torch
from forest import bracketings, tagged, treebank
from nltk import Tree
from parser_fixtures import KINDS, sentences, small, space_of, trees, without_coherence

from evotorch_nlp import CHC, GA, Annealing, Exact, Islands, Parser, storage
from evotorch_nlp.corpus.formats.ptb import analyse, brackets
from evotorch_nlp.evolve.fixed_point import NAT
from running import ROOT

GUIDED, PAPERS = GA(8, 3, mutation=0.3), GA(12, 3, mutation=0.3, shortcuts=False)
SEARCHES = [
    Exact(),
    GUIDED,
    PAPERS,
    Islands(GUIDED, 2, 1),
    Islands(PAPERS, 3, 1, 2, "all", "fitness"),
]
TRAINED = ["pcfg", "learned"]


@pytest.mark.parametrize("search", SEARCHES, ids=range(len(SEARCHES)))
@pytest.mark.parametrize("kind", KINDS)
def test_a_result_depends_on_neither_batch_nor_backend(kind, search):
    parser, given = small(kind), sentences(kind)
    records = parser.evolve(given, search, 3, nbest=3)
    assert small(kind, "torch").evolve(given[::-1], search, 3, nbest=3) == records[::-1]
    assert [parser.evolve([one], search, 3, nbest=3)[0] for one in given] == records
    assert trees(parser, iter(given), search, 3) == [record.best for record in records]
    for record, optimum in zip(records, parser.evolve(given, Exact()), strict=True):
        assert record.fitness <= optimum.fitness or kind == "learned"  # A chart lacks coherence.
        assert len(record.history) == record.generations + 1
        if math.isfinite(record.fitness):
            found, scores = zip(*record.nbest, strict=True)
            assert record.history[-1] == record.fitness == scores[0]
            assert parser.fitness(found) == list(scores) == sorted(scores, reverse=True)
            assert len(set(map(brackets, found))) == len(found)
            assert len(record.confidence) == len(list(record.best.subtrees()))
            assert all(0 < share <= 1 for share in record.confidence)


@pytest.mark.parametrize("kind", KINDS)
def test_saving_pickling_and_threads(kind, tmp_path):
    parser, given = pickle.loads(pickle.dumps(small(kind))), sentences(kind)
    parser.metadata["note"] = "für später"
    parser.save(tmp_path / "model")
    again, expected = Parser.load(tmp_path / "model", "cpu"), trees(small(kind), given)
    assert (again.metadata, again.search) == (parser.metadata, parser.search)
    assert trees(again, given * 80) == expected * 80
    with ThreadPoolExecutor(3) as pool:
        assert list(pool.map(again.parse_one, given)) == expected


@pytest.mark.parametrize("kind", KINDS)
def test_models_that_earlier_releases_stored_open_whole(kind, backend):
    """These files are never written again: each format version adds its own."""
    stored = ROOT / "tests" / "stored"
    expected = json.loads((stored / "v1-parser-expected.json").read_text(encoding="utf-8"))[kind]
    parser = Parser.load(stored / f"v1-parser-{kind}.safetensors", "cpu", backend)
    tree = Tree.fromstring(expected["tree"])
    assert parser.parse_one(tree.leaves()) == tree
    assert parser.fitness([tree]) == [expected["fitness"]]


@pytest.mark.parametrize("kind", TRAINED)
def test_training_learns_the_treebank_without_its_traces_and_functions(kind):
    golds = treebank(40, seed=9)
    found = trees(small(kind), map(tagged, golds))
    assert [tree.pos() for tree in found] == list(map(tagged, golds))
    labels = {node.label() for tree in found for node in tree.subtrees(lambda t: t.height() > 2)}
    assert labels == {"TOP", "S", "NP", "VP", "PP"}
    assert sum(analyse(a) == analyse(b) for a, b in zip(found, golds, strict=True)) >= 36
    assert trees(small(kind), [tree.leaves() for tree in found]) == found


@pytest.mark.parametrize("search", [None, Exact(), PAPERS])
@pytest.mark.parametrize("kind", TRAINED)
def test_every_sentence_gets_a_tree_with_its_own_words(kind, search):
    odd = [("(", "P"), ("", "D"), ("a b", "NEW"), ("\ud800", "P"), ("-LRB-", ".")]
    given = [odd, [], odd[:1], odd * 12]
    assert [tree.pos() for tree in trees(small(kind), given, search)] == given


@pytest.mark.parametrize("kind", TRAINED)
def test_the_length_limit(kind):
    given = [["the", "owl", "sees", "it"] * 2000, ["it", "sees"], ["it", "sees"] * 150]
    with pytest.warns(UserWarning, match="8,000 words is over the limit of 300") as caught:
        flat, short, longest = trees(small(kind), given)
    assert (len(caught), flat.height(), flat.leaves()) == (1, 3, given[0])
    assert brackets(short) == "(TOP (S (NP (R it)) (VP (V sees))))"
    assert longest.height() > 3 and longest.leaves() == given[2]


def test_the_treebank_grammar_against_viterbi():
    parser, given = small("pcfg"), [tagged(tree) for tree in treebank(8, seed=3)]
    viterbi = nltk.ViterbiParser(parser.grammar())
    for sentence, record in zip(given, parser.evolve(given, Exact()), strict=True):
        best = next(viterbi.parse([tag for _, tag in sentence]))
        assert record.fitness == pytest.approx(math.log(best.prob()), abs=1e-3)


@pytest.mark.parametrize("search", SEARCHES, ids=range(len(SEARCHES)))
def test_without_coherence_no_search_beats_the_chart(search):
    parser, given = without_coherence(), sentences("learned")
    pairs = zip(parser.evolve(given, search, 3), parser.evolve(given, Exact()), strict=True)
    assert all(record.fitness <= optimum.fitness for record, optimum in pairs)


def test_the_learned_search_against_brute_force():
    parser, sentence = without_coherence(), [("a", "D"), ("of", "P"), ("owl", "N"), ("sees", "V")]
    odds = space_of(parser, [sentence]).bonus[0].tolist()
    scores = [sum(odds[first][end] for first, end in spans) / NAT for spans in bracketings(0, 4)]
    (record,) = parser.evolve([sentence], Exact(), nbest=1000)
    assert [score for _, score in record.nbest] == sorted(scores, reverse=True)


def test_train_takes_any_iterable_and_brings_its_own_tagger():
    golds, state = [tree[0] for tree in treebank(30)], torch.get_rng_state()
    before = [tree.copy(deep=True) for tree in golds]
    parser = Parser.train(iter(golds), "pcfg", device="cpu")
    assert brackets(parser.parse_one(["it", "sees"])) == "(S (NP (R it)) (VP (V sees)))"
    assert golds == before and torch.equal(state, torch.get_rng_state())
    with pytest.warns(UserWarning, match=r"unknown to the parser \(PRON, VERB.*tag sets"):
        parser.parse([("it", "PRON"), ("sees", "VERB")])


def test_the_bundled_parser():
    parser = Parser.load(device="cpu")
    assert brackets(parser.parse_one(["The", "tide", "turned", "at", "the", "pier", "."])) == (
        "(ROOT (S (NP (DT The) (NN tide)) "
        "(VP (VBD turned) (PP (IN at) (NP (DT the) (NN pier)))) (. .)))"
    )
    assert parser.metadata["licence"] and "GUM" in parser.metadata["credit"]
    assert storage.locate("en-parser").stat().st_size <= 10_000_000


@pytest.mark.parametrize(
    ("call", "error", "message"),
    [
        (lambda p: p.parse("it sees"), TypeError, "tokenize"),
        (lambda p: p.parse_sents(["it", "sees"]), TypeError, "tokenize"),
        (lambda p: p.parse([("it", "R"), "sees"]), TypeError, "all words or all"),
        (lambda p: p.parse(["it"], CHC()), ValueError, "cannot search with CHC"),
        (lambda p: p.parse(["it"], Islands(Annealing())), ValueError, "with Annealing"),
        (lambda p: p.parse(["it"], GA(coding="bin4")), ValueError, "coding does not apply"),
        (lambda p: p.evolve([["it"]], nbest=0), ValueError, "nbest"),
        (lambda p: p.train(treebank(1)[0]), TypeError, "put them in a list"),
        (lambda p: p.train(["(S (N a))"]), TypeError, "Tree.fromstring"),
        (lambda p: p.train([]), ValueError, "no phrase to train on"),
        (lambda p: p.train([Tree.fromstring("(S a b)")]), ValueError, "'a' in tree 1"),
        (lambda p: p.train(treebank(1), "counts"), ValueError, "unknown fitness"),
        (lambda p: p.train(treebank(1), tagger="mine"), ValueError, "Tagger.load"),
        (lambda p: p.load("en-xpos"), ValueError, "holds a tagger"),
    ],
)
def test_mistakes_are_named(call, error, message):
    with pytest.raises(error, match=message):
        call(small("pcfg"))
