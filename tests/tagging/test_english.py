"""The bundled models, on sentences written for these tests."""

import doctest
import json
import unicodedata
from pathlib import Path

import pytest

from evotorch_nlp import GA, Chunker, Exact, Parser, Tagger, storage
from evotorch_nlp.bulk.job import Stored
from evotorch_nlp.tagging import tagger as tagger_module
from samples import tags


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        ("The florble sat on the mat .", "DT NN VBD IN DT NN ."),
        ("THE GATES WERE LOCKED .", "DT NNS VBD VBN ."),
        ("we reached lisbon on friday .", "PRP VBD NNP IN NNP ."),
        ("She ’ll say we do n’t mind .", "PRP MD VB PRP VBP RB VB ."),
        ("I saw the saw .", "PRP VBD DT NN ."),
        ("Drain pasta and serve .", "VB NN CC VB ."),
        ("Why does the old kitchen tap drip ?", "WRB VBZ DT JJ NN NN VB ."),
        ("The owls hunt at night .", "DT NNS VBP IN NN ."),
        ("He said `` yes '' -LRB- twice -RRB- .", "PRP VBD `` UH '' -LRB- RB -RRB- ."),
    ],
)
def test_penn_tags(english, text, expected):
    assert english.tag(text.split()) == list(zip(text.split(), expected.split(), strict=True))


def test_universal_tags():
    tagged = Tagger.load("en-upos").tag(["My", "sister", "has", "moved", "to", "Oslo", "."])
    assert tags(tagged) == ["PRON", "NOUN", "AUX", "VERB", "ADP", "PROPN", "PUNCT"]


@pytest.mark.parametrize("name", storage.BUNDLED)
def test_models_are_small_and_carry_their_credit(name):
    others = {"en-chunker": (Chunker, 5), "en-parser": (Parser, 10), "en-parser-large": (Parser, 8)}
    kind, megabytes = others.get(name, (Tagger, 8))
    assert storage.locate(name).stat().st_size <= megabytes * 10**6
    metadata = Stored.read(name).open(kind, "cpu", "auto").metadata
    assert metadata["licence"] == "CC BY-SA 4.0" and "GUM" in metadata["credit"]
    assert kind is not Tagger or "English Web Treebank" in metadata["credit"]


def test_tags_and_labels_keep_the_ids_that_they_were_released_with(english):
    ids = json.loads((Path(__file__).parents[1] / "stored" / "bundled-ids.json").read_text())
    chunker, names = Chunker.load(), list(Parser.load()._model.vocabulary.names)
    assert names[: len(ids["en-parser"])] == ids.pop("en-parser")
    found = {"en-xpos": english.tagset, "en-upos": Tagger.load("en-upos").tagset}
    found |= {"en-chunker": chunker.labels, "en-chunker tags": chunker.tagset}
    assert {name: list(own) for name, own in found.items()} == ids


def test_apostrophes_and_accents_in_another_form_score_the_same(english):
    plain = ["Zoé", "'s", "café", "is", "n't", "open"]
    other = [unicodedata.normalize("NFD", word).replace("'", "’") for word in plain]
    a, b = english.evolve([plain, other])
    assert b.best == list(zip(other, tags(a.best), strict=True))
    assert b.confidence == a.confidence


def test_an_empty_token_keeps_its_place(english):
    assert [word for word, _ in english.tag(["Rain", "", "fell"])] == ["Rain", "", "fell"]


@pytest.mark.parametrize("search", [None, GA(generations=3, shortcuts=False)], ids=repr)
def test_a_sentence_longer_than_any_batch(english, search):
    long, short = english.tag_sents([["moss"] * 150_000, ["Hi"]], search)
    assert (len(long), short) == (150_000, [("Hi", "UH")])


@pytest.mark.parametrize("search", [None, GA(shortcuts=False), Exact()], ids=repr)
def test_one_and_two_words(english, search):
    one, two = english.tag_sents([["Run"], ["Run", "fast"]], search)
    assert one[0][1] in ("VB", "NN")
    assert tags(two) in (["VB", "RB"], ["VB", "JJ"])


def test_the_docstring_example():
    assert doctest.testmod(tagger_module) == (0, 1)
