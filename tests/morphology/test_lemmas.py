"""Edit rules, and the choice among them."""

import random
from collections import Counter
from itertools import product

import pytest

from evotorch_nlp.morphology.lemmas import EditRule, Lemmatiser, entries_of
from evotorch_nlp.scoring.spelling import normalise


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
    assert Lemmatiser(entries, ["NOUN"]).lemmas([word], [0]) == [lemma]


def test_the_analysis_decides_and_its_part_of_speech_stands_in():
    entries = entries_of([("saw", 0, "see"), ("saw", 1, "saw")])
    lemmatiser = Lemmatiser(entries, ["VERB", "NOUN", "VERB"])
    assert lemmatiser.lemmas(["saw"] * 3, range(3)) == ["see", "saw", "see"]


def by_brute_force(entries, classes, word, analysis):
    """The vote for an unknown word, by going through all the entries for each context."""
    entries = sorted(entries, key=lambda entry: entry[0].lower()[::-1])
    same_class = [entry for entry in entries if classes[entry[1]] == classes[analysis]]
    if same_class and not any(entry[0][0].isupper() for entry in same_class):
        word = word.lower()
    shares, weight = Counter(), 1.0
    for size, is_own in product(range(min(len(word), 7), -1, -1), (True, False)):
        rules = Counter(
            EditRule.of(form, lemma)
            for form, other, lemma, _ in same_class
            if form.lower().endswith(word.lower()[len(word) - size :])
            and form[0].isupper() == word[0].isupper()
            and (other == analysis or not is_own)
        )
        votes = [(rule.applied(word), count) for rule, count in rules.items() if rule.applied(word)]
        if weight >= 0.002:
            total = 2 + sum(count for _, count in votes)
            for lemma, count in votes:
                shares[lemma] += weight * count / total
            weight *= 2 / total
    known = {entry[2] for entry in same_class}
    return max(shares, key=lambda x: shares[x] * (30 if x in known else 1), default=word)


@pytest.mark.parametrize("count", [0, 3, 40, 400])
def test_unknown_words_get_the_lemmas_of_a_vote_by_brute_force(count):
    rng, classes = random.Random(count), ["NOUN", "NOUN", "VERB", "X"]

    def draw():
        word = "".join(rng.choices("ab𐌰\0", [9, 9, 1, 1], k=rng.randint(1, 10)))
        return normalise(word.capitalize() if rng.random() < 0.2 else word)

    def lemma_of(word):
        return rng.choice([word, word.lower(), word[:-1] or word, word[:-2] + "a", "b" + word])

    entries = entries_of((x := draw(), rng.randrange(3), lemma_of(x)) for _ in range(count))
    known = {entry[0].lower() for entry in entries}
    pairs = [(x, rng.randrange(4)) for _ in range(150) if (x := draw()).lower() not in known]
    wanted = [by_brute_force(entries, classes, *pair) for pair in pairs]
    assert Lemmatiser(entries, classes).lemmas(*zip(*pairs, strict=True)) == wanted
    singly = Lemmatiser(entries, classes).lemmas
    assert [singly([word], [analysis])[0] for word, analysis in pairs] == wanted
