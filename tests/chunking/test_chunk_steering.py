"""A chunker's extra_fitness, extra_max, callback and start."""

from itertools import chain

import pytest
import torch
from nltk.chunk import conlltags2tree
from phrases import KINDS, chunked, every_chunking, is_iob2, labels, pairs, small

from evotorch_nlp import NSGA2, SPEA2, Chunker, Exact, WeightedSum, task

TEXT = [*pairs(chunked(9, 11)), [], [("kor", "N")]]
ENGLISH = [
    sentence.split()
    for sentence in (
        "A cold morning in the old harbour town .",
        "The boats , the nets and the gulls of the harbour",
        "She wrote two long letters to the council on Monday and burned both .",
        "Rain",
    )
]
SEARCHES = [NSGA2(6, 3), SPEA2(6, 3), WeightedSum(6, 3, shortcuts=False)]


def count(chunker, population, *endings):
    chosen = torch.tensor([label.endswith(endings) for label in chunker.labels])
    return (chosen.to(population.tags.device)[population.tags] & population.mask[:, None]).sum(-1)


def check_valid(chunker, population):
    assert not (population.tags * ~population.mask[:, None]).any()
    rows = population.tags.flatten(0, 1).unique(dim=0).tolist()
    assert all(is_iob2([chunker.labels[i] for i in row]) for row in rows)


@pytest.fixture(scope="module")
def bundled():
    return Chunker.load()


@pytest.mark.parametrize("search", [None, SPEA2(6, 3)], ids=repr)
def test_a_verb_group_is_found_where_the_model_wants_none(bundled, search):
    def rule(population):
        return torch.where(count(bundled, population, "-VP") == 0, -torch.inf, 0)

    plain = bundled.chunk_sents(ENGLISH, search)
    ruled = bundled.chunk_sents(ENGLISH, search, extra_fitness=rule)
    assert ["B-VP" in labels(sentence) for sentence in plain] == [False, False, True, False]
    assert all("B-VP" in labels(sentence) and is_iob2(labels(sentence)) for sentence in ruled)
    assert ruled[2] == plain[2]
    assert all(len(set(a) - set(b)) <= 2 for a, b in zip(plain, ruled, strict=True))
    trees = bundled.parse_sents(ENGLISH, search, extra_fitness=rule)
    assert list(trees) == list(map(conlltags2tree, ruled))


@pytest.mark.parametrize(
    "penalty",
    [lambda n: -50.0 * n, lambda n: -1000.0 * (n > 0), lambda n: torch.where(n > 0, -torch.inf, 0)],
    ids=["graded", "flat", "infinite"],
)
@pytest.mark.parametrize("banned", ["-NP", "I-NP"])
def test_a_ban_is_kept(bundled, penalty, banned):
    found = bundled.chunk_sents(ENGLISH, extra_fitness=lambda p: penalty(count(bundled, p, banned)))
    assert not any(label.endswith(banned) for label in labels(chain(*found)))
    assert all(is_iob2(labels(sentence)) for sentence in found)


@pytest.mark.parametrize("banned", ["-NP", "-VP"])
def test_a_ban_reaches_the_optimum_under_that_ban(bundled, banned):
    # A short sentence's chunkings can all be scored.
    text = [["the", "old", "town"], ["has", "been", "sold"], ["owls", "may", "hunt"]]
    problem = bundled.problem(text)
    every = torch.cartesian_prod(*map(torch.arange, problem.sizes[0])).expand(len(text), -1, -1)
    intra, inter = problem.evaluate(every).unbind(2)
    is_banned = torch.tensor([label.endswith(banned) for label in bundled.labels])
    is_out = is_banned[problem.symbols.gather(2, every.mT)].any(1)
    best = (intra + bundled.weight * inter).masked_fill(is_out, -torch.inf).amax(1)
    found = bundled.chunk_sents(text, extra_fitness=lambda p: -99.0 * count(bundled, p, banned))
    assert bundled.fitness(found) == best.tolist()


@pytest.mark.parametrize("kind", KINDS)
def test_a_rule_that_viterbi_cannot_express_against_brute_force(kind):
    chunker, text = small(kind), pairs(chunked(12, 3, longest=5))

    def rule(population):  # There are as many noun phrases as verb groups.
        check_valid(chunker, population)
        nouns, verbs = (count(chunker, population, label) for label in ("B-NP", "B-VP"))
        return -60.0 * (nouns - verbs).abs()

    hits = 0
    for sentence, record in zip(text, chunker.evolve(text, extra_fitness=rule), strict=True):
        every = every_chunking(sentence)
        fair = [one for one in every if labels(one).count("B-NP") == labels(one).count("B-VP")]
        assert record.best in fair
        hits += record.fitness == max(chunker.fitness(fair))
    assert hits >= 10


@pytest.mark.parametrize(
    ("kind", "search"), [*zip(["learned", "bigram", "sum"], SEARCHES, strict=True)]
)
def test_records_count_the_extra_and_depend_on_neither_batch_nor_backend(kind, search, monkeypatch):
    def run(chunker):  # Only odd sentences are ruled, so that their indices matter.
        def rule(p):
            assert p.mask.sum(1).tolist() == [len(TEXT[i]) for i in p.sentence]
            return -4.0 * count(chunker, p, "B-NP") * (p.sentence[:, None] % 2)

        records = chunker.evolve(TEXT, search, nbest=3, extra_fitness=rule)
        assert [r.best for r in records] == chunker.chunk_sents(TEXT, search, extra_fitness=rule)
        return records

    chunker = small(kind)
    records = run(chunker)
    for i, record in enumerate(records):
        weighted = [(one, intra + chunker.weight * inter) for one, (intra, inter) in record.front]
        chunkings, values = zip(*record.nbest, *weighted, strict=True)
        penalties = [4 * labels(one).count("B-NP") * (i % 2) for one in chunkings]
        assert [a + b for a, b in zip(values, penalties, strict=True)] == chunker.fitness(chunkings)
        assert (record.best, record.fitness) in weighted and record.fitness == max(values)
        assert all(is_iob2(labels(one)) for one in chunkings)
    assert run(small(kind, "torch")) == records
    monkeypatch.setattr(task, "MOST_TOKENS", 30)
    assert run(chunker) == records


def test_an_idle_extra_fitness_changes_no_answer_confidence_or_front():
    def seen(**steering):
        records = small("learned").evolve(TEXT, **steering)
        return [(record.best, record.confidence, record.front) for record in records]

    assert seen(extra_fitness=lambda p: torch.zeros(p.tags.shape[:2])) == seen()


@pytest.mark.parametrize("search", [None, NSGA2(shortcuts=False)], ids=repr)
def test_extra_max_spares_the_sentences_that_reach_it(bundled, search):
    shown, text = [], [[], *ENGLISH]

    def has_verb(population):
        shown.extend(population.sentence.tolist() * population.tags.shape[1])
        return torch.where(count(bundled, population, "-VP") == 0, -99.0, 0.1)

    expected = bundled.chunk_sents(text, search, extra_fitness=has_verb)
    assert shown.count(3) > 100
    shown.clear()
    steering = {"extra_fitness": has_verb, "extra_max": 0.1}
    assert bundled.chunk_sents(text, search, **steering) == expected
    assert shown.count(3) == 1 < shown.count(1)
    assert [record.best for record in bundled.evolve(text, search, **steering)] == expected


@pytest.mark.parametrize("kind", ["learned", "sum"])
def test_a_callback_sees_each_generation_and_changes_nothing(kind):
    chunker, search, seen = small(kind), NSGA2(5, 3, shortcuts=False), []

    def callback(population):
        check_valid(chunker, population)
        number, names = int(population.sentence[0]), population.tags[0, 2].tolist()
        one = [(*pair, chunker.labels[i]) for pair, i in zip(TEXT[number], names, strict=False)]
        assert chunker.fitness([one]) == [population.fitness[0, 2]]
        seen.append(population.generation)

    assert chunker.evolve(TEXT, search, callback=callback) == chunker.evolve(TEXT, search)
    assert seen == [0, 1, 2, 3]
    records = chunker.evolve(TEXT, search, callback=lambda p: p.generation == 1)
    assert {(r.generations, r.evaluations, len(r.history)) for r in records if r.best} == {
        (1, 10, 2)
    }


@pytest.mark.parametrize("form", [list, labels, conlltags2tree])
@pytest.mark.parametrize("kind", ["learned", "sum"])
def test_a_start_is_never_lost(kind, form, backend):
    chunker, weak = small(kind, backend), SPEA2(2, 2, shortcuts=False)
    best = chunker.chunk_sents(TEXT, Exact())
    assert chunker.fitness(chunker.chunk_sents(TEXT, weak)) != chunker.fitness(best)
    found = chunker.chunk_sents(TEXT, weak, start=map(form, best))
    assert chunker.fitness(found) == chunker.fitness(best)


def test_a_start_that_alone_meets_the_rule_is_kept():
    chunker, sentence = small("learned"), TEXT[0] + TEXT[1]
    needle = torch.tensor([(3, 0, 1, 2, 0)[i % 5] for i in range(len(sentence))])
    start = [chunker.labels[i] for i in needle]
    steering = {"extra_fitness": lambda p: 1e4 * (p.tags == needle).all(2), "start": [start]}
    assert labels(chunker.chunk_sents([sentence], **steering)[0]) == start


def test_a_poor_start_in_another_scheme_costs_nothing():
    chunker = small("bigram")
    start = [[("I-VP", "E-VP", "S-NP", "I-NP")[i % 4] for i in range(len(one))] for one in TEXT]
    found, plain = chunker.chunk_sents(TEXT, start=start), chunker.chunk_sents(TEXT)
    assert all(a >= b for a, b in zip(*map(chunker.fitness, (found, plain)), strict=True))
    assert found == small("bigram", "torch").chunk_sents(TEXT, start=start)


@pytest.mark.parametrize(
    ("options", "error", "named"),
    [
        ({"start": []}, ValueError, "start has 0 entries"),
        ({"start": [["O", "O"]]}, ValueError, r"start\[0\] has 2 labels for 1 tokens"),
        ({"start": ["O"]}, TypeError, r"start\[0\]: expected labels"),
        ({"start": [[1]]}, TypeError, "chunker.labels"),
        ({"start": [["B-XP"]]}, ValueError, "no chunk type 'XP'"),
        ({"start": [[("kor", "N")]]}, ValueError, r"start\[0\].*no chunk label"),
        ({"extra_fitness": lambda p: p.tags.float()}, ValueError, "extra_fitness.*shape"),
        ({"extra_fitness": lambda p: p.tags[..., 0] * torch.nan}, ValueError, "NaN"),
        ({"extra_max": 0}, ValueError, "bounds an extra_fitness"),
        ({"extra_max": -1, "extra_fitness": lambda p: p.tags[..., 0]}, ValueError, "above"),
        ({"search": Exact(), "callback": print}, ValueError, "Exact.*callback"),
    ],
)
def test_bad_steering_is_named(options, error, named):
    with pytest.raises(error, match=named):
        small("bigram").chunk_sents([[("kor", "N")]], **options)


def test_on_the_device_it_gives_what_the_cpu_does(request):
    def calls(chunker):
        steering = {"extra_fitness": lambda p: -9.0 * count(chunker, p, "I-NP"), "extra_max": 0}
        text, search = TEXT[:3], NSGA2(4, 1)
        found = chunker.chunk_sents(text, search, **steering)
        return chunker.evolve(text, search, start=found, **steering)

    expected = calls(small("bigram"))
    request.getfixturevalue("gpu")
    assert calls(small("bigram", "torch", "cuda")) == expected
