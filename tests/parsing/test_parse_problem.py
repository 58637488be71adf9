"""`Parser.problem`: populations of trees as tensors."""

import math
import random

import pytest
import torch
from forest import AMBIGUOUS, all_parses, log_probability, tagged, treebank
from nltk import PCFG, Tree
from parser_fixtures import KINDS, sentences, small, trees

from evotorch_nlp import CHC, GA, Exact, Islands, Parser, Problem, solve
from evotorch_nlp.corpus.formats.ptb import analyse
from evotorch_nlp.parsing.populations import problem as problems
from evotorch_nlp.parsing.populations import variation


def generations(problem, size=6):
    genes = problem.sample(size, seed=1)
    crossed = problem.crossover(genes, genes.flip(1), seed=2)
    return genes, crossed, problem.mutate(crossed, 0.3, seed=3), problem.mutate(genes, 1, seed=4)


def scored_as_trees(parser, problem, genes):
    return torch.tensor([parser.fitness(problem.decode(x)) for x in genes.unbind(1)], dtype=float).T


@pytest.mark.parametrize("kind", KINDS)
def test_samples_and_children_are_parses_that_score_as_their_trees(kind):
    parser, given = small(kind), [*sentences(kind), []]
    problem = parser.problem(given)
    assert isinstance(problem, Problem)
    assert (problem.sizes > 0).sum(1).tolist() == [max(0, 2 * len(x) - 1) for x in given]
    has_parse = torch.tensor([tree is not None for tree in trees(parser, given)])
    found = generations(problem, 12)
    for genes in found:
        assert genes.shape == (len(given), 12, problem.sizes.shape[1], len(problem.fields))
        fitness = problem.evaluate(genes)
        assert torch.equal(fitness, scored_as_trees(parser, problem, genes))
        assert torch.equal(fitness.isfinite(), has_parse[:, None].expand(-1, 12))
        assert torch.equal(problem.encode(problem.decode(genes[:, 0])), genes[:, 0])
    assert not torch.equal(found[1], found[2]) and not torch.equal(found[0], found[3])
    assert torch.equal(problem.mutate(found[0], 0), found[0])
    assert torch.equal(problem.crossover(found[0], found[0]), found[0])
    assert not torch.equal(problem.sample(12, seed=2), found[0])


@pytest.mark.parametrize("kind", KINDS)
def test_individuals_depend_on_neither_backend_batch_nor_parts(kind, monkeypatch):
    given = sentences(kind)
    problem = small(kind).problem(given)
    expected = torch.cat(generations(problem), 1)
    alone = torch.cat(generations(small(kind).problem(given[3:4])), 1)
    assert torch.equal(alone[0], expected[3, :, : alone.shape[2]])
    plain = small(kind, "torch").problem(given)
    assert torch.equal(torch.cat(generations(plain), 1), expected)
    fitness = plain.evaluate(expected)
    monkeypatch.setattr(problems, "MOST_CELLS", 300)
    monkeypatch.setattr(variation, "MOST_CELLS", 300)
    cut = small(kind).problem(given)
    assert torch.equal(torch.cat(generations(cut), 1), expected)
    assert torch.equal(cut.evaluate(expected), fitness)


def test_a_child_has_only_its_parents_phrases():
    problem = small("learned").problem(sentences("learned"))
    genes, children, *_ = generations(problem, 20)
    assert not torch.equal(children, genes)
    columns = (x.flatten(0, 1).tolist() for x in (genes, genes.flip(1), children))
    for first, second, child in zip(*columns, strict=True):
        assert all(gene in first or gene in second for gene in child if any(gene))


def test_every_parse_of_a_written_grammar_is_sampled_and_has_its_probability():
    words = ["owls", "see", "the", "fish", "near", "ponds"]
    parses = all_parses(AMBIGUOUS, words)
    problem = small("grammar").problem([words] * len(parses))
    genes = problem.encode(parses)
    assert problem.decode(genes) == parses
    expected = [log_probability(AMBIGUOUS, tree) for tree in parses]
    assert problem.evaluate(genes[:, None])[:, 0].tolist() == pytest.approx(expected, abs=1e-3)
    assert torch.equal(problem.sample(100)[0].unique(dim=0), genes.unique(dim=0))


def test_a_unary_chain_that_the_search_never_takes_can_be_encoded():
    grammar = PCFG.fromstring("S -> A [0.1] | 'x' [0.9]\nA -> 'x' [0.5] | S [0.5]")
    problem, tree = Parser.from_grammar(grammar, "cpu").problem([["x"]]), "(S (A (S x)))"
    genes = problem.encode([Tree.fromstring(tree)])
    assert problem.labels[genes[0, 0, 2]] == ("S", "A", "S")
    assert float(problem.evaluate(genes[:, None])) == pytest.approx(math.log(0.045), abs=1e-3)


@pytest.mark.parametrize("kind", ["pcfg", "learned"])
def test_a_treebank_goes_in_as_it_comes(kind):
    golds = treebank(20, seed=4)
    problem = small(kind).problem(map(tagged, golds))
    genes = problem.encode(golds)
    assert list(map(analyse, problem.decode(genes))) == list(map(analyse, golds))
    assert problem.evaluate(genes[:, None])[:, 0].tolist() == small(kind).fitness(golds)


def is_table(rows, length, labels, needs_root):
    used = [row for row in rows[1:] if any(row)]
    spans = [(first, end) for first, end, _ in [rows[0], *used]]
    return (
        spans[0] == (0, length)
        and needs_root <= rows[0][2] < labels
        and rows[1 : 1 + len(used)] == used
        and all(0 <= first < end <= length and 0 < label < labels for first, end, label in used)
        and spans == sorted(set(spans), key=lambda span: (span[0], -span[1]))
        and not any(a < c < b < d for a, b in spans for c, d in spans)
    )


@pytest.mark.parametrize("kind", KINDS)
def test_a_damaged_table_is_refused_or_is_another_tree(kind):
    parser, rng, outcomes = small(kind), random.Random(0), set()
    problem = parser.problem([max(sentences(kind), key=len)])
    samples, length, labels = problem.sample(30), int(problem.lengths), len(problem.labels)
    for _ in range(250):
        genes = samples[:, rng.randrange(30), None].clone()
        for _ in range(rng.choice([1, 1, 2, 9])):
            values = [rng.randrange(length + 2)] * 9 + [-1, 1 << 16, 1 << 62, -(1 << 63), labels]
            genes[0, 0, rng.randrange(rng.choice([6, 2 * length - 1])), rng.randrange(3)] = (
                rng.choice(values)
            )
        is_valid = is_table(genes[0, 0].tolist(), length, labels, kind == "grammar")
        outcomes.add(is_valid)
        if is_valid:
            family = [genes, problem.mutate(genes, 0.3), problem.crossover(samples[:, :1], genes)]
            everyone = torch.cat(family, 1)
            assert problem.evaluate(everyone).equal(scored_as_trees(parser, problem, everyone))
            continue
        for call in (
            problem.evaluate,
            problem.mutate,
            lambda x: problem.crossover(samples[:, :1], x),
            lambda x: problem.decode(x[:, 0]),
            lambda x: solve(problem, start=x[:, 0]),
        ):
            with pytest.raises(ValueError, match="invalid tree table: gene"):
                call(genes)
    assert outcomes == {True, False}


@pytest.mark.parametrize("search", [None, Exact(), GA(12, 2, shortcuts=False)])
@pytest.mark.parametrize("kind", KINDS)
def test_solve_gives_the_parsers_own_answers(kind, search):
    parser, given = small(kind), [*sentences(kind), []]
    problem = parser.problem(given)
    result = solve(problem, search, 3)
    assert torch.equal(result.history[:, -1], result.fitness)
    assert result.fitness.tolist() == parser.fitness(problem.decode(result.genes))
    for tree, record in zip(
        problem.decode(result.genes), parser.evolve(given, search, 3), strict=True
    ):
        assert record.fitness == -math.inf or tree == record.best


@pytest.mark.parametrize("kind", KINDS)
def test_solve_shows_its_generations_and_keeps_its_start(kind):
    problem, seen = small(kind).problem(sentences(kind)), []
    optimum, weak = solve(problem, Exact()), Islands(GA(4, 3, shortcuts=False), 2, 1, 1)
    result = solve(problem, weak, start=optimum.genes, callback=seen.append)
    assert torch.equal(result.fitness, optimum.fitness)
    for shown in seen:
        genes = problem.sample(4)
        genes[shown.rows] = shown.genes
        assert torch.equal(problem.evaluate(genes)[shown.rows], shown.fitness)
    assert {shown.generation for shown in seen} == {0, 1, 2, 3}
    assert not solve(problem, weak, callback=lambda _: True).generations.any()


def test_no_sentences_and_no_individuals():
    for given in ([], [[]], [["it"]]):
        problem = small("pcfg").problem(given)
        for size in (0, 2):
            genes = problem.mutate(problem.crossover(*[problem.sample(size)] * 2))
            assert problem.evaluate(genes).shape == (len(given), size)
        assert [tree.leaves() for tree in problem.decode(solve(problem).genes)] == given


@pytest.mark.parametrize(
    ("call", "error", "message"),
    [
        (lambda p, x: p.evaluate(x[0]), ValueError, r"shape \[1, P, 3, 3\], not \[2, 3, 3\]"),
        (lambda p, x: p.evaluate(x.float()), TypeError, "integers, not of dtype torch.float32"),
        (lambda p, x: p.evaluate(x.tolist()), TypeError, "not list"),
        (lambda p, x: p.evaluate(x.to("meta")), ValueError, "on the device 'meta'"),
        (lambda p, x: p.crossover(x, x[:, :1]), ValueError, "second must have the shape"),
        (lambda p, x: p.decode(x[0, 0]), ValueError, r"shape \[1, 3, 3\]"),
        (lambda p, x: p.mutate(x, 2), ValueError, "rate must be from 0 to 1"),
        (lambda p, x: p.sample(10**12), MemoryError, "smaller population"),
        (lambda p, x: p.evaluate(x[:, :1].expand(1, 10**12, 3, 3)), MemoryError, "smaller"),
        (lambda p, x: p.encode(["(S owls fish)"]), TypeError, "sentence 0 must be an nltk Tree"),
        (lambda p, x: p.encode([Tree("S", ["owls"])]), ValueError, "has 1 words"),
        (lambda p, x: p.encode([Tree("S", ["owls", "see"])]), ValueError, "the word 'see'"),
        (lambda p, x: p.encode([Tree("Q", ["owls", "fish"])]), ValueError, "'Q' at words 0:2"),
        (lambda p, x: solve(p, CHC()), ValueError, "cannot search with CHC"),
        (lambda p, x: solve(p, Exact(), callback=print), ValueError, "cannot use callback"),
        (lambda p, x: small("grammar").problem([["owls"], ["moo"]]), ValueError, "1, .* 'moo'"),
        (lambda p, x: small("grammar").problem([["owls"] * 301]), ValueError, "limit of 300"),
    ],
)
def test_mistakes_are_named(call, error, message):
    problem = small("grammar").problem([["owls", "fish"]])
    with pytest.raises(error, match=message):
        call(problem, problem.sample(2))
