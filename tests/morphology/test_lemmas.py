"""Edit rules, and the choice among them."""

import random

import pytest

from evotorch_nlp.morphology.lemmas import EditRule, Lemmatiser, entries_of


def test_a_rule_gives_its_own_words_lemma():
    rng, fitted = random.Random(0), 0
    for _ in range(2000):
        word, lemma = ("".join(rng.choices("abAßİ", k=rng.randint(1, 7))) for _ in range(2))
        found = EditRule.of(word, lemma).applied(word)
        assert found in (lemma, None)  # A word that changes whole has no rule for others.
        fitted += found == lemma
    assert fitted > 400


@pytest.mark.parametrize(
    ("seen", "word", "lemma"),
    [
        ([("cities", "city"), ("owls", "owl"), ("cats", "cat")], "Ponies", "pony"),
        ([("cities", "city"), ("owls", "owl"), ("cats", "cat")], "bats", "bat"),
        ([("gemacht", "machen"), ("gesagt", "sagen")], "gefragt", "fragen"),
        ([("was", "be")], "Was", "be"),
        ([("was", "be")], "has", "has"),
        ([("Romas", "Roma"), ("owls", "owl")], "Limas", "Lima"),
    ],
)
def test_a_word_gets_the_rule_of_its_kind(seen, word, lemma):
    entries = entries_of((form, 0, own) for form, own in seen)
    assert Lemmatiser(entries, ["NOUN"]).lemma(word, 0) == lemma


def test_the_analysis_decides_and_its_part_of_speech_stands_in():
    entries = entries_of([("saw", 0, "see"), ("saw", 1, "saw")])
    lemma = Lemmatiser(entries, ["VERB", "NOUN", "VERB"]).lemma
    assert [lemma("saw", analysis) for analysis in range(3)] == ["see", "saw", "see"]
