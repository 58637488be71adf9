"""`Tagger.problem`."""

import pytest
import torch

from evotorch_nlp import CHC, GA, Annealing, Exact, Islands, Problem, Tagger, solve
from evotorch_nlp.evolve.problems import problem as problem_module
from running import ROOT
from samples import corpus, tags, words

TEXT = [*words(corpus(25, seed=21)), [], ["unseen", "words", "kor"]]


@pytest.fixture
def tagger(trained, fitness_name, backend):
    return trained(fitness_name, backend)


def bred(problem):
    genes = problem.sample(9, seed=1)
    return problem.mutate(problem.crossover(genes, genes.flip(1), seed=2), 0.4, seed=3)


@pytest.mark.parametrize("prune", [False, True])
def test_evaluate_agrees_with_the_models_fitness(tagger, prune):
    problem = tagger.problem(iter(TEXT), prune=prune)
    even = (
        torch.rand(len(TEXT), 4, 1, generator=torch.Generator().manual_seed(0))
        * problem.sizes[:, None]
    )
    genes = torch.cat([bred(problem), even.long()], 1)
    fitness = problem.evaluate(genes)
    assert isinstance(problem, Problem) and fitness.dtype == torch.float64
    for i in range(genes.shape[1]):
        taggings = problem.decode(genes[:, i])
        assert words(taggings) == TEXT
        assert fitness[:, i].tolist() == tagger.fitness(taggings)
        assert problem.encode(taggings).equal(genes[:, i])
        assert problem.encode(map(tags, taggings)).equal(genes[:, i])


@pytest.mark.parametrize("context", [(0, 0), (2, 0), (0, 2), (3, 3)])
def test_any_context_is_evaluated(context, backend):
    tagger = Tagger.train(corpus(60, seed=1), "counts", context, lexical=True, backend=backend)
    problem = tagger.problem([*TEXT, ["new"] * 20])
    genes = problem.sample(200)
    assert problem.evaluate(genes).equal(Problem.evaluate(problem, genes))
    assert problem.evaluate(genes)[:, -1].tolist() == tagger.fitness(problem.decode(genes[:, -1]))


def test_backends_batches_and_layouts_change_nothing(trained, fitness_name, monkeypatch):
    fast, plain = (trained(fitness_name, name).problem(TEXT) for name in ("numba", "torch"))
    genes = bred(fast)
    fitness = fast.evaluate(genes)
    alone = trained(fitness_name).problem(TEXT[3:4])
    assert bred(alone).equal(genes[3:4, :, : len(TEXT[3])])
    littered = genes.masked_fill(fast.sizes[:, None] == 0, 77)
    monkeypatch.setattr(problem_module, "BUDGET", 100)
    assert bred(plain).equal(genes)
    for form in genes.byte(), genes.int(), genes.mT.contiguous().mT, littered:
        assert fast.evaluate(form).equal(fitness) and plain.evaluate(form).equal(fitness)
    assert fast.evaluate(genes[:, :0]).shape == plain.evaluate(genes[:, :0]).shape == (len(TEXT), 0)


def test_symbols_say_what_each_allele_means(tagger):
    problem = tagger.problem(TEXT, allowed=[[{"N", "V"}] * len(TEXT[0]), *[None] * (len(TEXT) - 1)])
    genes, symbols = problem.sample(1)[:, 0], problem.symbols
    assert problem.names == tagger.tagset and (symbols >= 0).sum(2).equal(problem.sizes)
    chosen = symbols.gather(2, genes[..., None])[..., 0].tolist()
    named = [[problem.names[i] for i in row if i >= 0] for row in chosen]
    assert named == list(map(tags, problem.decode(genes)))
    assert {problem.names[i] for i in symbols[0].unique() if i >= 0} <= {"N", "V"}
    assert problem.sizes[-1, 0] == len(tagger.tagset)
    with pytest.raises(ValueError, match="'D' is not among the candidates of word 0 of sentence 0"):
        problem.encode([["D"] * len(sentence) for sentence in TEXT])


@pytest.mark.parametrize(
    "search",
    [None, GA(4, 3), CHC(4, generations=3, shortcuts=False), Annealing(5), Islands(), Exact()],
    ids=repr,
)
def test_solve_gives_what_evolve_gives(tagger, search):
    problem = tagger.problem(TEXT)
    result, records = solve(problem, search, seed=5), tagger.evolve(TEXT, search, seed=5)
    assert problem.decode(result.genes) == [record.best for record in records]
    for name in ("fitness", "generations", "evaluations"):
        assert getattr(result, name).tolist() == [getattr(record, name) for record in records]
    assert result.history[:, 0].tolist() == [record.history[0] for record in records]


def test_solve_takes_a_callback_and_a_start(tagger):
    problem, seen, weak = tagger.problem(TEXT[:6]), [], GA(2, 1, shortcuts=False)
    best = solve(problem, Exact())
    assert not solve(problem, weak).fitness.equal(best.fitness)
    assert solve(problem, weak, start=best.genes, callback=seen.append).fitness.equal(best.fitness)
    last = seen[-1]
    assert problem.evaluate(last.genes[last.rows.argsort()])[last.rows].equal(last.fitness)


@pytest.mark.parametrize("text", [[], [[]]])
def test_a_problem_may_be_empty(tagger, text):
    problem = tagger.problem(text)
    assert problem.evaluate(bred(problem)).tolist() == [[0] * 9] * len(text)
    assert problem.decode(solve(problem).genes) == text


@pytest.mark.parametrize(
    ("spoil", "error", "named"),
    [
        (lambda genes: genes.float(), TypeError, "dtype torch.float32"),
        (lambda genes: genes > 0, TypeError, "dtype torch.bool"),
        (lambda genes: genes.numpy(), TypeError, "not ndarray"),
        (lambda genes: genes[1:], ValueError, r"shape \[27, P, 12\], not \[26"),
        (lambda genes: genes[..., 1:], ValueError, "shape"),
        (lambda genes: genes[:, 0], ValueError, "shape"),
        (lambda genes: genes.to("meta"), ValueError, "device 'meta'"),
        (
            lambda genes: genes.index_fill(0, torch.tensor(4), 5),
            ValueError,
            "gene 0 of row 4 is out of range",
        ),
        (lambda genes: genes - 1, ValueError, "is -1"),
        (lambda genes: genes + (1 << 32), ValueError, "out of range"),
        (lambda genes: genes[:, :1].expand(-1, 10**12, -1), MemoryError, "smaller population"),
    ],
)
def test_bad_genes_are_named(tagger, spoil, error, named):
    problem = tagger.problem(TEXT)
    bad = spoil(problem.sample(3))
    for call in problem.evaluate, problem.mutate, lambda x: problem.crossover(x, x):
        with pytest.raises(error, match=named):
            call(bad)


def test_other_bad_arguments_are_named(trained):
    problem = trained("counts").problem(TEXT)
    with pytest.raises(MemoryError, match="smaller population"):
        problem.sample(10**12)
    with pytest.raises(ValueError, match="out of range"):
        problem.decode(problem.sizes)
    with pytest.raises(ValueError, match="27 rows, not 1"):
        problem.encode([["N"]])


def test_it_runs_on_a_device(fitness_name, gpu):
    results = []
    for device in ("cpu", "auto"):
        tagger = Tagger.load(
            ROOT / "tests" / "stored" / f"v1-{fitness_name}.safetensors", device, "torch"
        )
        problem = tagger.problem(TEXT[:4])
        genes = bred(problem)
        fitness, result = problem.evaluate(genes), solve(problem, GA(4, 1, shortcuts=False))
        assert genes.device == fitness.device == tagger.device
        assert problem.encode(problem.decode(result.genes)).equal(result.genes)
        results.append((fitness.tolist(), result.genes.tolist()))
    assert results[0] == results[1]
