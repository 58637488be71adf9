"""A caller's rules, callback and start in the parser's search."""

import math

import pytest
import torch
from forest import AMBIGUOUS, all_parses, log_probability, phrases_of, tagged, treebank
from nltk import Tree
from parser_fixtures import KINDS, sentences, small

from evotorch_nlp import GA, Exact, Islands
from evotorch_nlp.parsing import TreePopulation

TRAINED = ["pcfg", "learned"]
LONG = [sentence for sentence in map(tagged, treebank(14, seed=7)) if len(sentence) > 6][:5]


def found(kind, given, *arguments, **steering):
    return [next(x, None) for x in small(kind).parse_sents(given, *arguments, **steering)]


def phrases(kind, tree):
    return phrases_of(tree, kind != "grammar", kind != "grammar")


def nested(population):
    """How many NPs have another inside them. No phrase shows this by itself."""
    is_np, first, end = population.matches("NP"), population.first, population.end
    holds = (first[..., None] <= first[:, :, None]) & (end[..., None] > end[:, :, None])
    return ((holds & is_np[:, :, None]).any(3) & is_np).sum(2)


RULES = {
    "a phrase": (lambda p: p.has(first=1, end=4), lambda x: (1, 4) in {y[1:] for y in x}),
    "a named phrase": (lambda p: p.has("VP", 1, 2), lambda x: ("VP", 1, 2) in x),
    "no PP": (lambda p: ~p.has("PP"), lambda x: all(y[0] != "PP" for y in x)),
    "a VP of one word": (
        lambda p: (p.matches("VP") & (p.end - p.first == 1)).any(2),
        lambda x: any(name == "VP" and end - first == 1 for name, first, end in x),
    ),
    "no long VP": (
        lambda p: ~(p.matches("VP") & (p.end - p.first > 2)).any(2),
        lambda x: all(name != "VP" or end - first <= 2 for name, first, end in x),
    ),
    "no nesting": (
        lambda p: nested(p) == 0,
        lambda x: not any(a == b == "NP" and i <= k and m < j for a, i, j in x for b, k, m in x),
    ),
}
WORDS = {"D": "a", "N": "owl", "V": "sees", "P": "of", "R": "it"}
ALLOWING = {"a phrase": "R V D N P D N", "a named phrase": "R V D N"}
"""Sentences in which the treebank grammar has a way to meet these rules."""


@pytest.mark.parametrize("rule", RULES)
@pytest.mark.parametrize("kind", TRAINED)
def test_a_rule_that_the_model_is_against_is_met(kind, rule):
    (function, holds), parser = RULES[rule], small(kind)
    given = LONG
    if kind == "pcfg" and rule in ALLOWING:
        given = [[(WORDS[tag], tag) for tag in ALLOWING[rule].split()]]
    assert not all(holds(phrases(kind, tree)) for tree in found(kind, given))
    records = parser.evolve(given, nbest=4, extra_fitness=lambda p: 500.0 * function(p))
    assert all(holds(phrases(kind, record.best)) for record in records)
    for record in records:
        trees, scores = zip(*record.nbest, strict=True)
        extras = [500 * holds(phrases(kind, tree)) for tree in trees]
        assert list(scores) == [a + b for a, b in zip(parser.fitness(trees), extras, strict=True)]
        assert list(scores) == sorted(scores, reverse=True)
        assert record.history[-1] == record.fitness
        assert len(record.confidence) == len(list(record.best.subtrees()))


@pytest.mark.parametrize("seed", range(4))
def test_a_rule_that_adds_up_over_phrases_gets_the_optimum(seed):
    words = ["owls", "see", "the", "fish", "near", "ponds", "near", "the", "owls", "near", "fish"]
    generator = torch.Generator().manual_seed(seed)
    names = sorted({rule.lhs().symbol() for rule in AMBIGUOUS.productions()})
    table = torch.randint(-3, 4, (len(names), 12, 12), generator=generator).float()

    def total(tree):
        own = sum(float(table[names.index(x), i, j]) for x, i, j in phrases("grammar", tree))
        return log_probability(AMBIGUOUS, tree) + own

    def rule(p):
        return (table[p.labels, p.first, p.end] * p.matches()).sum(2)

    (record,) = small("grammar").evolve([words], GA(2, 0), extra_fitness=rule)
    assert record.fitness == pytest.approx(max(map(total, all_parses(AMBIGUOUS, words))), abs=1e-3)
    assert record.fitness == pytest.approx(total(record.best), abs=1e-3)


@pytest.mark.parametrize(
    "search", [GA(6, 2, mutation=0.7), Islands(GA(8, 2, mutation=0.5, shortcuts=False), 2, 1, 1)]
)
@pytest.mark.parametrize("kind", KINDS)
def test_a_steered_result_depends_on_neither_batch_nor_backend(kind, search):
    def rule(p):
        mean = (p.end - p.first).sum(2) / p.count().clamp(min=1)
        return 30.0 * p.has("VP", end=p.mask.sum(1) - 1) - 4 * nested(p) - mean.round()

    def records(parser, given):
        return parser.evolve(given, search, 5, 3, extra_fitness=rule)

    given = sentences(kind)[:5]
    expected = records(small(kind), given)
    assert records(small(kind, "torch"), given[::-1]) == expected[::-1]
    assert [records(small(kind), [one])[0] for one in given] == expected
    assert found(kind, given, search, 5, extra_fitness=rule) == [x.best for x in expected]


@pytest.mark.parametrize("kind", TRAINED)
def test_a_sentence_that_reaches_extra_max_is_shown_once(kind):
    given, shown = sentences(kind)[3:] + LONG, []

    def rule(p):
        shown.extend(p.sentence.repeat_interleave(p.labels.shape[1]).tolist())
        return -100.0 * p.count("PP")

    plain, steered = found(kind, given), found(kind, given, extra_fitness=rule, extra_max=0)
    is_met = ["(PP" not in str(tree) for tree in plain]
    assert 0 < sum(is_met) < len(given)
    assert [shown.count(i) == 1 for i in range(len(given))] == is_met
    assert [a == b for a, b in zip(plain, steered, strict=True)] == is_met


@pytest.mark.parametrize("kind", KINDS)
def test_a_start_is_never_lost(kind):
    parser, given, weak = small(kind), sentences(kind), GA(2, 1, mutation=1.0, shortcuts=False)
    optima = [record.fitness for record in parser.evolve(given, Exact())]
    assert [record.fitness for record in parser.evolve(given, weak)] != optima
    for start in (found(kind, given, Exact()), parser.parse_sents(given, Exact())):
        assert [record.fitness for record in parser.evolve(given, weak, start=start)] == optima


def test_a_start_that_only_the_rule_likes_is_kept():
    given, problem = LONG[:1], small("learned").problem(LONG[:1])
    table = torch.zeros_like(problem.sample(1)[:, 0])
    table[0, :3] = torch.tensor([[0, len(given[0]), 0], [1, 5, 1], [2, 4, 2]])
    start = problem.decode(table)
    wanted = phrases("learned", start[0])

    def rule(p):
        return 999.0 * (
            torch.stack([p.has(*x) for x in wanted]).all(0) & (p.count() == len(wanted))
        )

    assert found("learned", given, extra_fitness=rule, start=start) == start


@pytest.mark.parametrize("kind", KINDS)
def test_a_callback_sees_each_generation_and_can_stop_it(kind):
    given, seen = [[], sentences(kind)[3]], []
    _, record = small(kind).evolve(given, GA(6, 3), callback=seen.append)
    assert [p.generation for p in seen] == [0, 1, 2, 3]
    assert [float(p.fitness.max()) for p in seen] == record.history
    last = seen[-1]
    assert isinstance(last, TreePopulation)
    assert (last.sentence.tolist(), last.mask.tolist()) == ([1], [[True] * len(given[1])])
    columns = (x[0, last.fitness.argmax()].tolist() for x in (last.labels, last.first, last.end))
    shown = [(last.names[x], i, j) for x, i, j in zip(*columns, strict=True) if x >= 0]
    assert shown == phrases(kind, record.best)
    stopped = small(kind).evolve(given, GA(6, 3), callback=lambda p: p.generation == 1)
    assert stopped[1].generations == 1


@pytest.mark.parametrize(
    ("arguments", "error", "message"),
    [
        ({"extra_fitness": lambda p: p.first}, ValueError, r"shape \[B, P\]"),
        ({"extra_fitness": lambda p: p.count() * math.nan}, ValueError, "NaN"),
        ({"extra_fitness": lambda p: p.count(), "extra_max": 0}, ValueError, "above extra_max"),
        ({"extra_fitness": lambda p: p.has("Q")}, ValueError, "no label 'Q': choose from N, NP"),
        ({"callback": print, "search": Exact()}, ValueError, "cannot use callback"),
        ({"start": []}, ValueError, "start has 0 entries"),
        ({"start": Tree("S", ["owls", "fish"])}, TypeError, "a tree for each sentence"),
        ({"start": [Tree("S", ["owls"])]}, ValueError, "start of sentence 0 has 1 words"),
    ],
)
def test_mistakes_are_named(arguments, error, message):
    with pytest.raises(error, match=message):
        found("grammar", [["owls", "fish"]], **arguments)
