"""The counts model against a plain reading of the papers."""

import itertools
import math
import random
from collections import Counter

import pytest

from evotorch_nlp import GA, Exact, Tagger
from samples import WORDS, accuracy, corpus, tags, words

TRAIN = corpus(60, seed=2)
FIRST_DRAW = GA(population=2, generations=0, shortcuts=False)


def around(sequence, i, left, right):
    padded = [None] * left + sequence + [None] * right
    return tuple(padded[i : i + left]), tuple(padded[i + left + 1 : i + left + 1 + right])


def textbook_fitness(train, sentence, left, right):
    def occurrences(context, tag, left, right):
        return sum(
            own == tag and around(tags(s), i, left, right) == context
            for s in train
            for i, own in enumerate(tags(s))
        )

    total = 0
    for i, (word, tag) in enumerate(sentence):
        rivals = {t for s in train for w, t in s if w == word} or set(WORDS)
        width, side = [left, right], 1
        while not occurrences(around(tags(sentence), i, *width), tag, *width):
            width[side] = max(width[side] - 1, 0)
            side = 1 - side
        context = around(tags(sentence), i, *width)
        counts = {rival: occurrences(context, rival, *width) for rival in rivals}
        total += math.log(counts[tag] / sum(counts.values()))
    return total


@pytest.mark.parametrize("context", [*itertools.product(range(4), repeat=2)], ids=str)
def test_fitness_is_the_papers_formula_with_its_backoff(context):
    rng = random.Random(0)
    known = sorted(set(itertools.chain(*TRAIN)))
    sentences = [rng.choices([*known, ("unseen", "V")], k=k) for k in (1, 2, 6, 9)] + TRAIN[:2]
    found = Tagger.train(TRAIN, "counts", context).fitness(sentences)
    expected = [textbook_fitness(TRAIN, sentence, *context) for sentence in sentences]
    assert found == pytest.approx(expected, abs=1e-3)


def test_the_lexical_term_adds_the_log_probability_of_each_tag_given_its_word():
    plain, lexical = (Tagger.train(TRAIN, "counts", lexical=on) for on in (False, True))
    pairs, seen = Counter(itertools.chain(*TRAIN)), Counter(itertools.chain(*words(TRAIN)))
    added = sum(math.log(pairs[pair] / seen[pair[0]]) for pair in TRAIN[1])
    assert lexical.fitness(TRAIN)[1] - plain.fitness(TRAIN)[1] == pytest.approx(added, abs=1e-3)


def test_the_rare_cut_backs_off_from_a_context_under_five_percent():
    rare = [("b", "B"), ("x", "X")]
    train = [[("a", "A"), ("x", "X")]] * 21 + [rare] + [[("b", "B"), ("x", "Y")]] * 3
    kept, cut = (Tagger.train(train, "counts", (1, 0), rare_cut=on) for on in (False, True))
    assert kept.fitness([rare]) == pytest.approx([math.log(1 / 4)], abs=1e-4)
    assert cut.fitness([rare]) == pytest.approx([math.log(22 / 25)], abs=1e-4)


@pytest.mark.parametrize("search", [None, GA()], ids=repr)
def test_an_unknown_word_gets_the_tag_most_often_seen_in_its_context(search):
    train = [[("a", "A"), ("x", "X"), ("b", "B")]] * 3 + [[("a", "A"), ("y", "Y"), ("b", "B")]] * 2
    train += [[("b", "B"), ("y", "Y"), ("a", "A")]] * 9
    tagged = Tagger.train(train, "counts").tag_sents([["a", "?", "b"], ["b", "?", "a"]], search)
    assert [tags(sentence) for sentence in tagged] == [["A", "X", "B"], ["B", "Y", "A"]]


def test_adjacent_unknown_words_are_drawn_at_random():
    tagger = Tagger.train(TRAIN, "counts")
    drawn = {tagger.tag_sents([["?", "!"]], FIRST_DRAW, seed)[0][0][1] for seed in range(30)}
    assert len(drawn) > 2


def test_genes_are_drawn_by_the_frequencies_in_the_lexicon():
    tagger = Tagger.train(TRAIN, "counts", lexicon={"kor": {"P": 9, "NEW": 1}})
    drawn = Counter(tags(tagger.tag_sents([["kor"] * 5000], FIRST_DRAW)[0]))
    assert set(drawn) == {"P", "NEW"}
    assert drawn["P"] == pytest.approx(4500, abs=100)


def test_context_beats_the_most_frequent_tag():
    train, test = corpus(400, seed=3), corpus(200, seed=4)
    usual = {w: t for (w, t), _ in reversed(Counter(itertools.chain(*train)).most_common())}
    baseline = accuracy([[(w, usual[w]) for w in sentence] for sentence in words(test)], test)
    assert Tagger.train(train, "counts").accuracy(test) > baseline + 0.05


def test_a_wide_context_over_a_large_tag_set(backend):
    # 900 tags to the power of 7 is past 64 bits.
    train = [[(f"w{i % 450}", f"T{i}") for i in range(j, j + 9)] for j in range(0, 900, 9)]
    tagger = Tagger.train(train, "counts", (3, 3), backend=backend)
    assert tagger.fitness(train[-3:]) == [0, 0, 0]
    assert tagger.evolve(words(train[-1:]), Exact())[0].fitness == 0
    with pytest.raises(ValueError, match=r"Exact\(\) is too large.*GA\(\)"):
        tagger.tag_sents([["?"] * 8], Exact())


@pytest.mark.parametrize("context", [(4, 0), (1, -1), (1,), "1-1", (1.5, 1)], ids=str)
def test_a_bad_context_is_refused(context):
    with pytest.raises(ValueError, match="context"):
        Tagger.train(TRAIN, "counts", context)
