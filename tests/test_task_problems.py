"""What every task's problem offers beyond its model's own search."""

from functools import cache

import pytest
import torch

from evotorch_nlp import GA, NSGA2, Chunker, DependencyParser, Exact, Memetic, Parser, Tagger, solve

SENTENCES = [
    ["Owls", "can", "light", "a", "fire", "."],
    [],
    ["We", " ", "saw", "her", "duck"],
    ["The", "old", "man", "the", "boats", "near", "the", "still", "water", "."],
]
KINDS = Tagger, Chunker, Parser, DependencyParser


@cache
def problem_of(kind, backend="auto"):
    given = [[x for x in own if x.strip() or kind is not DependencyParser] for own in SENTENCES]
    return kind.load(device="cpu", backend=backend).problem(given)


@pytest.mark.parametrize("kind", KINDS)
@pytest.mark.parametrize("rows", [[3], [2, 0], [3, 1, 3, 2, 3], [3, 2, 1, 0], []])
def test_some_rows_score_as_they_do_among_all(kind, rows, backend):
    problem = problem_of(kind, backend)
    genes = problem.sample(5)
    expected = problem.evaluate(genes)[rows]
    assert problem.evaluate(genes[rows], rows=rows).equal(expected)
    assert problem.evaluate(genes[rows], torch.tensor(rows).int()).equal(expected)


@pytest.mark.parametrize("kind", KINDS)
def test_a_bad_row_or_gene_is_named(kind):
    problem = problem_of(kind)
    genes = problem.sample(2)[[3]]
    with pytest.raises(ValueError, match="rows must be from 0 to 3, not 4"):
        problem.evaluate(genes, [4])
    with pytest.raises(ValueError, match=r"(row|sentence) 3"):
        problem.evaluate(genes + 9999, [3])


@pytest.mark.parametrize("kind", KINDS)
def test_a_population_is_decoded(kind):
    problem = problem_of(kind)
    genes = problem.sample(3)
    for place, own in enumerate(zip(*problem.decode(genes), strict=True)):
        assert problem.encode(own).equal(genes[:, place])


@pytest.mark.parametrize("kind", [Tagger, Chunker])
def test_genes_convert_to_symbols_and_back(kind):
    problem = problem_of(kind)
    genes = problem.sample(4)
    symbols = problem.to_symbols(genes)
    assert (symbols < 0).equal((problem.sizes == 0)[:, None].expand_as(genes))
    assert problem.from_symbols(symbols).equal(genes)
    assert problem.from_symbols(problem.to_symbols(genes[[3, 0], 1], [3, 0]), [3, 0]).equal(
        genes[[3, 0], 1]
    )
    if kind is Tagger:
        tags = [tag for _, tag in problem.decode(genes[:, 2])[2]]
        assert [problem.names[x] for x in symbols[2, 2, :5]] == tags
    with pytest.raises(ValueError, match=r"symbol 999 is not .* word 0 of sentence 0"):
        problem.from_symbols(torch.full_like(genes, 999))


@pytest.mark.parametrize("kind", [Tagger, Chunker, DependencyParser])
def test_the_default_for_black_boxes_finds_a_models_optimum(kind):
    problem = problem_of(kind)
    found = solve(problem, Memetic(generations=30, shortcuts=False))
    assert (found.fitness >= solve(problem, Exact()).fitness - 1e-4).all()
    assert problem.encode(problem.decode(found.genes)).equal(found.genes)


@pytest.mark.parametrize(
    ("kind", "search"),
    [
        (Tagger, None),
        (Tagger, GA()),
        (Chunker, None),
        (Chunker, NSGA2(8)),
        (DependencyParser, None),
    ],
)
def test_limits_and_a_population_work_on_a_models_problem(kind, search):
    problem = problem_of(kind)
    first = solve(problem, search, evaluations=100)
    assert first.evaluations[[0, 2, 3]].tolist() == [100] * 3
    assert problem.encode(problem.decode(first.genes)).equal(first.genes)
    again = solve(problem, search, 1, start=first.population, target=first.fitness)
    assert again.generations.max() == 0 and (again.fitness >= first.fitness).all()


def test_a_parsers_trees_take_no_limit():
    with pytest.raises(TypeError, match="individuals are trees"):
        solve(problem_of(Parser), evaluations=100)


@pytest.mark.parametrize("kind", KINDS)
def test_an_oversized_population_is_refused(kind):
    problem = problem_of(kind)
    one = problem.sample(1)
    huge = one.expand(-1, 10**10, *one.shape[2:])
    calls = problem.evaluate, problem.mutate, lambda x: problem.crossover(x, x)
    for call in (*calls, lambda x: problem.evaluate(x[:1], [0]), lambda x: problem.sample(10**10)):
        with pytest.raises(MemoryError):
            call(huge)
