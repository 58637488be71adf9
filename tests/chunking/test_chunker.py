"""`Chunker` as its callers see it."""

import json
import pickle
import random
import warnings
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import pytest
from nltk import Tree
from nltk.chunk import ChunkParserI, conlltags2tree, tree2conlltags
from phrases import KINDS, chunked, labels, pairs, small
from seqeval.metrics import classification_report
from seqeval.metrics.sequence_labeling import get_entities

from evotorch_nlp import GA, NSGA2, SPEA2, Chunker, Tagger
from evotorch_nlp.corpus.iob import chunks_of, to_iob2
from evotorch_nlp.metrics.chunks import ChunkCounts

STORED = Path(__file__).parents[1] / "stored"
GOLD = chunked(60, 7)
TIDE = [("The", "DT"), ("tide", "NN"), ("has", "VBZ"), ("turned", "VBN"), (".", ".")]


def f1(gold, found):
    counts = ChunkCounts()
    for wanted, given in zip(gold, found, strict=True):
        counts.add(labels(wanted), labels(given))
    return counts.overall.f1


@pytest.fixture(scope="module")
def bundled():
    return Chunker.load(device="cpu")


@pytest.mark.parametrize("kind", ["learned", "bigram"])
def test_it_learns_a_language(kind):
    assert f1(GOLD, small(kind).chunk_sents(pairs(GOLD))) > 90


def test_the_bundled_model_takes_tagged_or_bare_words(bundled):
    expected = ["B-NP", "I-NP", "B-VP", "I-VP", "O"]
    tagged, bare, empty = bundled.chunk_sents([TIDE, [word for word, _ in TIDE], []])
    assert (labels(tagged), bare, empty) == (expected, tagged, [])
    assert "GUM" in json.dumps(bundled.metadata)


def test_it_is_an_nltk_chunk_parser():
    chunker, trees = small("learned"), [conlltags2tree(one) for one in chunked(60, 7, noise=0.2)]
    assert isinstance(chunker, ChunkParserI)
    given = [tree.leaves() for tree in trees]
    found = chunker.chunk_sents(given)
    assert list(chunker.parse_sents(given)) == list(map(conlltags2tree, found))
    assert chunker.parse_all(given[0]) == [chunker.parse_one(given[0])] == [chunker.parse(given[0])]
    assert chunker.parse([]) == Tree("S", [])
    expected = f1(map(tree2conlltags, trees), found) / 100
    assert chunker.accuracy(trees).f_measure() == pytest.approx(expected) and expected < 1


def test_it_is_saved_pickled_and_shared(tmp_path):
    chunker, given = small("learned").with_search(SPEA2(6, 2, shortcuts=False)), pairs(GOLD)
    chunker.save(tmp_path / "model")
    expected = chunker.chunk_sents(given)
    assert expected != small("learned").chunk_sents(given)
    for copy in (Chunker.load(tmp_path / "model"), pickle.loads(pickle.dumps(chunker))):
        assert copy.chunk_sents(iter(given)) == expected
    with ThreadPoolExecutor(4) as pool:
        assert list(pool.map(chunker.chunk_sents, [given] * 8)) == [expected] * 8
    with pytest.raises(ValueError, match="chunker"):
        Tagger.load(tmp_path / "model")


@pytest.mark.parametrize("kind", KINDS)
def test_a_stored_model_of_version_1_gives_its_results(kind, backend):
    expected = json.loads((STORED / "v1-chunker-expected.json").read_text("utf-8"))
    chunker = Chunker.load(STORED / f"v1-chunker-{kind}.safetensors", "cpu", backend)
    found = chunker.chunk_sents(expected["sentences"])
    assert list(map(labels, found)) == expected[kind]["labels"]
    assert chunker.fitness(found) == expected[kind]["fitness"]


def respelled(sentence, scheme):
    names = ["O"] * len(sentence)
    for kind, start, end in chunks_of(labels(sentence)):
        if scheme == "IOB1":
            marks = ("B" if start and names[start - 1][2:] == kind else "I") + "I" * len(sentence)
        else:
            marks = scheme[0] if end - start == 1 else "B" + "I" * (end - start - 2) + scheme[1]
        names[start:end] = [f"{mark}-{kind}" for mark in marks[: end - start]]
    return [(*triple[:2], name) for triple, name in zip(sentence, names, strict=True)]


def test_every_label_scheme_and_trees_train_the_same_model():
    expected = Chunker.train(GOLD, "counts")._pack()
    for scheme in ("IOB1", "SE", "UL"):
        sentences = [respelled(sentence, scheme) for sentence in GOLD]
        assert sentences != GOLD and Chunker.train(sentences, "counts")._pack() == expected
    assert Chunker.train(map(conlltags2tree, GOLD), "counts")._pack() == expected


def test_it_trains_on_words_without_tags():
    rows = [("Jyväskylä", "B-LOC"), ("on", "O"), ("Keski", "B-LOC"), ("Suomessa", "I-LOC")]
    chunker = Chunker.train([rows, rows[1:], rows[:2]] * 5, device="cpu")
    (found,) = chunker.chunk_sents([[word for word, _ in rows]])
    assert [(word, label) for word, _, label in found] == rows


def test_scores_equal_seqevals():
    rng, names = random.Random(0), ["O", *(f"{m}-{k}" for m in "BIES" for k in ("NP", "PP"))]
    gold = [rng.choices(names, k=rng.randint(1, 9)) for _ in range(400)]
    found = [[rng.choice([name, name, rng.choice(names)]) for name in one] for one in gold]
    counts = ChunkCounts()
    for wanted, given in zip(gold, found, strict=True):
        assert chunks_of(given) == [(k, a, b + 1) for k, a, b in get_entities(given)]
        counts.add(wanted, given)
    report = classification_report(gold, found, output_dict=True)
    for kind, tally in (counts.by_type() | {"micro avg": counts.overall}).items():
        theirs = [100 * report[kind][name] for name in ("precision", "recall", "f1-score")]
        assert [tally.precision, tally.recall, tally.f1] == pytest.approx(theirs)
    assert to_iob2(["O", "I-NP", "I-NP", "B-VP"]) == ["O", "B-NP", "I-NP", "B-VP"]


@pytest.mark.parametrize("kind", ["learned", "bigram"])
def test_an_unseen_tag_passes_and_a_foreign_tag_set_is_named(kind):
    with warnings.catch_warnings(action="error"):
        (found,) = small(kind).chunk_sents([[("ta", "D"), ("new", "X"), ("sitat", "V")]])
    assert (found[0][2], found[2][2]) == ("B-NP", "B-VP")
    with pytest.warns(UserWarning, match=r"unknown to the chunker \(DT.*tag sets"):
        assert len(small(kind).chunk_sents([TIDE])[0]) == len(TIDE)


@pytest.mark.parametrize(
    ("call", "error", "message"),
    [
        (lambda c: c.chunk_sents("The tide"), TypeError, "sentence"),
        (lambda c: c.chunk_sents([[("a", "D", "O")]]), TypeError, r"\(word, tag\) pair"),
        (lambda c: c.chunk_sents([[("a", None)]]), TypeError, r"\(word, tag\) pair"),
        (lambda c: c.chunk_sents([], GA()), TypeError, "NSGA2"),
        (lambda c: c.evolve([], nbest=0), ValueError, "nbest"),
        (lambda c: c.fitness([[("a", "D", "B-XX")]]), ValueError, "no chunk type 'XX'"),
        (lambda c: c.accuracy(GOLD), TypeError, "chunk trees"),
        (lambda c: c.train([[("a", "D", "NP")]]), ValueError, "sentence 1: 'NP' is no chunk label"),
        (lambda c: c.train([[("a", "D", "O")]]), ValueError, "no chunk to train on"),
        (lambda c: c.train([[("a", "B-NP")]], "counts"), ValueError, "needs parts of speech"),
        (lambda c: c.train(GOLD, "crf"), ValueError, "unknown fitness"),
        (lambda c: c.train([Tree.fromstring("(S (A (B x)))")]), ValueError, "cannot nest"),
        (lambda c: NSGA2(population=1), ValueError, "population"),
        (lambda c: NSGA2(mutation=2), ValueError, "mutation"),
    ],
)
def test_bad_input_is_named(call, error, message):
    with pytest.raises(error, match=message):
        call(small("bigram"))


def test_a_notebook_can_draw_a_tree_and_its_chunks():
    tree = Chunker.load().parse(["The", "tide", "turned", "."])
    assert tree == Tree.convert(tree) == pickle.loads(pickle.dumps(tree))
    assert ">tide<" in tree._repr_svg_() and ">NP<" in tree[0]._repr_svg_()


@pytest.mark.parametrize("blank", ["  ", "\n", "\xa0", ""])
def test_a_whitespace_token_keeps_its_place(blank):
    chunker, words = Chunker.load(), [blank, "They", "sold", "the", blank, "house"]
    tagged = list(zip(words, ["_SP", "PRP", "VBD", "DT", "_SP", "NN"], strict=True))
    for record in chunker.evolve([words, tagged]):
        assert [triple[0] for triple in record.best] == words
        assert labels(record.best)[1:4] == ["B-NP", "B-VP", "B-NP"]
