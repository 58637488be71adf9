"""extra_fitness, callback and start."""

import itertools

import pytest
import torch

from evotorch_nlp import CHC, GA, Annealing, Exact, Islands, task
from samples import accuracy, corpus, tags, words

TEXT = [*words(corpus(30, seed=11)), []]
ENGLISH = [
    sentence.split()
    for sentence in (
        "A cold morning in the old harbour town .",
        "The boats , the nets and the gulls of the harbour",
        "She wrote two letters to Maria on Monday and burned both .",
        "Rain",
    )
]
SEARCHES = [None, CHC(generations=5), Annealing(steps=30), Islands(GA(generations=5), every=2)]


def count(tagger, population, *prefixes):
    chosen = torch.tensor([tag.startswith(prefixes) for tag in tagger.tagset])
    return (chosen[population.tags] & population.mask[:, None]).sum(-1)


@pytest.mark.parametrize("search", [*SEARCHES, GA(shortcuts=False)], ids=repr)
def test_a_verb_is_found_where_the_model_wants_none_and_the_rest_stays(english, search):
    plain = english.tag_sents(ENGLISH, search)
    ruled = english.tag_sents(
        ENGLISH, search, extra_fitness=lambda p: -100.0 * (count(english, p, "VB") == 0)
    )
    assert [any(tag.startswith("VB") for tag in tags(s)) for s in plain] == [0, 0, 1, 0]
    assert all(any(tag.startswith("VB") for tag in tags(s)) for s in ruled)
    changed = [
        len(set(enumerate(a)) - set(enumerate(b))) for a, b in zip(plain, ruled, strict=True)
    ]
    assert changed == [1, 1, 0, 1]


@pytest.mark.parametrize(
    "penalty",
    [lambda n: -50.0 * n, lambda n: -1000.0 * (n > 0), lambda n: torch.where(n > 0, -torch.inf, 0)],
    ids=["graded", "flat", "infinite"],
)
def test_a_ban_reaches_the_optimum_under_that_ban(english, penalty):
    found = english.tag_sents(ENGLISH, extra_fitness=lambda p: penalty(count(english, p, "NN")))
    others = {tag for tag in english.tagset if not tag.startswith("NN")}
    optimum = english.tag_sents(ENGLISH, Exact(), allowed=[[others] * len(s) for s in ENGLISH])
    assert set(tags(itertools.chain(*found))) <= others
    assert english.fitness(found) == pytest.approx(english.fitness(optimum), abs=0.5)


def test_a_rule_that_viterbi_cannot_express_against_brute_force(trained):
    tagger, text = trained("learned"), words(corpus(12, seed=3, longest=5))

    def rule(population):  # As many nouns as verbs.
        return -30.0 * (count(tagger, population, "N") - count(tagger, population, "V")).abs()

    hits = 0
    for sentence, record in zip(text, tagger.evolve(text, extra_fitness=rule), strict=True):
        every = itertools.product(tagger.tagset, repeat=len(sentence))
        fair = [list(zip(sentence, t, strict=True)) for t in every if t.count("N") == t.count("V")]
        assert record.best in fair
        hits += record.fitness == max(tagger.fitness(fair))
    assert hits >= 10


@pytest.mark.parametrize("search", SEARCHES, ids=repr)
def test_results_do_not_depend_on_batch_or_backend(trained, fitness_name, search, monkeypatch):
    tagger = trained(fitness_name)

    def run(tagger):  # Only odd sentences are ruled, so that their indices matter.
        def rule(p):
            assert p.mask.sum(1).tolist() == [len(TEXT[i]) for i in p.sentence]
            return -20.0 * count(tagger, p, "N") * (p.sentence[:, None] % 2)

        return tagger.evolve(TEXT[:10], search, nbest=2, extra_fitness=rule)

    records = run(tagger)
    for i, record in enumerate(records):
        for tagging, fitness in record.nbest:
            penalty = 20 * tags(tagging).count("N") * (i % 2)
            assert fitness == tagger.fitness([tagging])[0] - penalty
    assert run(trained(fitness_name, "torch")) == records
    monkeypatch.setattr(task, "MOST_TOKENS", 20)
    assert run(tagger) == records


def test_an_idle_extra_fitness_costs_no_accuracy(trained, fitness_name):
    tagger, gold = trained(fitness_name), corpus(100, seed=5)
    ruled = tagger.tag_sents(words(gold), extra_fitness=lambda p: torch.zeros(p.tags.shape[:2]))
    assert accuracy(ruled, gold) >= tagger.accuracy(gold) - 0.01


@pytest.mark.parametrize(
    ("function", "error", "named"),
    [
        (lambda p: torch.zeros(len(p.tags)), ValueError, r"extra_fitness.*\[B, P\].*not shape"),
        (lambda p: p.tags.float(), ValueError, "extra_fitness.*shape"),
        (lambda p: p.tags[..., 0] * torch.nan, ValueError, "extra_fitness returned NaN"),
        (lambda p: None, TypeError, "extra_fitness must return"),
        (3, TypeError, "extra_fitness must be a function"),
    ],
)
def test_a_bad_extra_fitness_is_named(trained, function, error, named):
    with pytest.raises(error, match=named):
        trained("counts").tag_sents(TEXT, extra_fitness=function)


@pytest.mark.parametrize("search", [None, GA(shortcuts=False)], ids=repr)
def test_extra_max_spares_the_sentences_that_reach_it(english, search):
    shown = []

    def has_verb(population):
        shown.extend(population.sentence.tolist() * population.tags.shape[1])
        return torch.where(count(english, population, "VB") == 0, -99.0, 0.1)

    text = [[], *ENGLISH]
    allowed = [None, [{"DT"}] + [None] * 8, None, None, [{"VBP", "NN"}]]
    expected = english.tag_sents(text, search, allowed=allowed, extra_fitness=has_verb)
    assert shown.count(3) > 1000 and expected[4] == [("Rain", "VBP")]
    shown.clear()
    steering = {"allowed": allowed, "extra_fitness": has_verb, "extra_max": 0.1}
    assert english.tag_sents(text, search, **steering) == expected
    assert shown.count(3) == 1 < shown.count(1)
    assert [record.best for record in english.evolve(text, search, **steering)] == expected


@pytest.mark.parametrize(
    ("options", "error", "named"),
    [
        ({"extra_max": 0}, ValueError, "bounds an extra_fitness"),
        ({"extra_max": "0", "extra_fitness": print}, TypeError, "must be a number"),
        ({"extra_max": torch.nan, "extra_fitness": print}, ValueError, "NaN"),
        ({"extra_max": 0, "extra_fitness": lambda p: p.tags[..., 0] + 1}, ValueError, "above"),
    ],
)
def test_a_bad_extra_max_is_named(trained, options, error, named):
    with pytest.raises(error, match=named):
        trained("counts").tag_sents(TEXT, **options)


@pytest.mark.parametrize("name", ["extra_fitness", "callback"])
def test_exact_refuses_what_it_cannot_use(trained, name):
    with pytest.raises(ValueError, match=f"Exact.*{name}"):
        trained("counts").tag_sents(TEXT, Exact(), **{name: print})


def test_a_callback_sees_every_generation_and_changes_nothing(trained, fitness_name):
    tagger, search, seen = trained(fitness_name), CHC(generations=6, shortcuts=False), []
    records = tagger.evolve(TEXT, search, callback=seen.append)
    assert records == tagger.evolve(TEXT, search)
    assert [population.generation for population in seen] == list(range(7))
    last = seen[-1]
    number = last.sentence[-1]
    assert [p.fitness[-1].max().item() for p in seen] == records[number].history
    best = last.tags[-1, last.fitness[-1].argmax()]
    assert [tagger.tagset[i] for i in best] == tags(records[number].best)


def test_a_callback_stops_the_run(trained):
    records = trained("learned").evolve(TEXT, CHC(), callback=lambda p: p.generation == 3)
    assert {record.generations for record in records if record.best} == {3}


@pytest.mark.parametrize("search", [GA, CHC])
def test_a_warm_start_is_never_lost(trained, fitness_name, backend, search):
    tagger = trained(fitness_name, backend)
    cold = search(population=2, generations=1, shortcuts=False)
    optimum = tagger.tag_sents(TEXT, Exact())
    assert tagger.fitness(tagger.tag_sents(TEXT, cold)) != tagger.fitness(optimum)
    assert tagger.tag_sents(TEXT, cold, start=optimum) == optimum
    assert tagger.tag_sents(TEXT, cold, start=map(tags, optimum)) == optimum


def test_a_poor_start_is_improved_and_limits_still_hold(trained):
    tagger, start = trained("learned"), [["P"] * len(sentence) for sentence in TEXT]
    assert tagger.tag_sents(TEXT, start=start) == tagger.tag_sents(TEXT)
    assert tagger.tag_sents([["kor"]], start=[["N"]], allowed=[[{"D"}]]) == [[("kor", "D")]]


@pytest.mark.parametrize(
    ("start", "named"), [([["N", "N"]], "2 tags for 1"), ([["Q"]], "'Q'"), ([], "more sentences")]
)
def test_a_bad_start_is_named(trained, start, named):
    with pytest.raises(ValueError, match=named):
        trained("counts").tag_sents([["kor"]], start=start)
