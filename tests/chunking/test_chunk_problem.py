"""A chunker's sentences as a problem."""

import pytest
import torch
from nltk.chunk import conlltags2tree
from phrases import KINDS, chunked, every_chunking, is_iob2, labels, pairs, small

from evotorch_nlp import GA, NSGA2, SPEA2, Chunker, Exact, WeightedSum, solve
from evotorch_nlp.evolve.problems import problem as problems

TEXT = [[], *pairs(chunked(9, 3, longest=14)), [], [("kor", "N")], [("zzz", "unseen"), ("ta", "D")]]
TEXT.append([(f"new{i}", "unseen") for i in range(12)] + TEXT[1] * 3)


def anything(problem, size):
    """Genes as a search that knows nothing of IOB2 makes them, with rubbish as padding."""
    sizes = problem.sizes[:, None]
    shape = len(problem), size, sizes.shape[2]
    genes = torch.randint(1000, shape, generator=torch.Generator().manual_seed(0))
    return torch.where(sizes > 0, genes % sizes.clamp(min=1), genes)


def as_drawn(problem, genes):
    """The labels of `genes [B, L]` before any repair."""
    symbols = problem.symbols.gather(2, (genes * (problem.sizes > 0))[..., None])[..., 0]
    return [[problem.names[i] for i in row if i >= 0] for row in symbols.tolist()]


def weighted(chunker, objectives):
    return (objectives[..., 0] + chunker.weight * objectives[..., 1]).tolist()


@pytest.mark.parametrize("prune", [False, True])
@pytest.mark.parametrize("kind", KINDS)
def test_any_genes_are_scored_as_the_fitness_scores_them(kind, prune, backend):
    chunker = small(kind, backend)
    problem = chunker.problem(TEXT, prune=prune)
    genes = anything(problem, 4)
    given, objectives = genes.clone(), problem.evaluate(genes)
    assert objectives.shape == (len(TEXT), 4, 2) and torch.equal(genes, given)
    for i in range(4):
        decoded, drawn = problem.decode(genes[:, i]), as_drawn(problem, genes[:, i])
        assert pairs(decoded) == TEXT and all(is_iob2(labels(one)) for one in decoded)
        assert not all(map(is_iob2, drawn))
        raw = [
            [(*pair, name) for pair, name in zip(*both, strict=True)]
            for both in zip(TEXT, drawn, strict=True)
        ]
        assert (
            weighted(chunker, objectives[:, i]) == chunker.fitness(decoded) == chunker.fitness(raw)
        )
        assert problem.decode(problem.encode(raw)) == decoded


@pytest.mark.parametrize("kind", KINDS)
def test_the_kernel_equals_the_definition_in_any_parts(kind, monkeypatch):
    fast, plain = (small(kind, backend).problem(TEXT) for backend in ("numba", "torch"))
    genes = anything(fast, 900)
    expected = fast.evaluate(genes)
    assert torch.equal(fast.evaluate(genes.short().flip(1)).flip(1), expected)
    monkeypatch.setattr(problems, "BUDGET", 100_000)
    assert torch.equal(plain.evaluate(genes), expected)
    assert torch.equal(plain.sample(5, seed=3), fast.sample(5, seed=3))


@pytest.mark.parametrize("prune", [False, True])
def test_the_operators_make_valid_labels_even_of_invalid_parents(prune):
    problem = small("bigram").problem(TEXT, prune=prune)
    wild, drawn = anything(problem, 8), problem.sample(8, seed=1)
    crossed, mutated = problem.crossover(wild, drawn, seed=2), problem.mutate(drawn, 0.5, seed=3)
    for genes in (drawn, crossed, mutated, problem.mutate(wild, 0)):
        assert (genes < problem.sizes.clamp(min=1)[:, None]).all()
        assert all(all(map(is_iob2, as_drawn(problem, one))) for one in genes.unbind(1))
    assert (crossed != drawn).any() and (mutated != drawn).any()
    assert torch.equal(problem.mutate(drawn, 0), drawn)
    assert torch.equal(problem.crossover(drawn, drawn), drawn)


def test_sizes_names_and_each_form_of_a_chunking():
    chunker = small("learned")
    problem, found = chunker.problem(iter(TEXT)), chunker.chunk_sents(TEXT)
    assert problem.names == chunker.labels == ["O", "B-NP", "I-NP", "B-VP", "I-VP"]
    assert problem.sizes.sum(1).tolist() == [5 * len(sentence) for sentence in TEXT]
    assert chunker.problem(TEXT, prune=True).sizes.sum() < problem.sizes.sum()
    genes = problem.encode(found)
    assert problem.decode(genes) == found
    assert torch.equal(problem.encode(map(labels, found)), genes)
    assert torch.equal(problem.encode(map(conlltags2tree, found)), genes)


def test_bare_words_are_tagged_first():
    chunker, words = Chunker.load(), [["The", "tide", "has", "turned", "."]]
    problem = chunker.problem(words)
    assert problem.decode(solve(problem).genes) == chunker.chunk_sents(words)


@pytest.mark.parametrize(
    "search", [None, SPEA2(6, 3), WeightedSum(6, 3, shortcuts=False), Exact()], ids=repr
)
@pytest.mark.parametrize("kind", ["learned", "bigram", "sum"])
def test_solve_agrees_with_evolve(kind, search):
    chunker = small(kind)
    problem = chunker.problem(TEXT)
    result, records = solve(problem, search, seed=5), chunker.evolve(TEXT, search, seed=5)
    assert problem.decode(result.genes) == [record.best for record in records]
    for row, record in enumerate(records):
        assert result.fitness[row] == record.fitness
        assert result.generations[row] == record.generations
        assert result.evaluations[row] == record.evaluations
        assert result.history[row, : record.generations + 1].tolist() == record.history
        assert result.objectives[row].tolist() == [list(point) for _, point in record.front]
    padded = torch.nn.utils.rnn.pad_sequence(result.fronts, batch_first=True)
    for row, points in enumerate(result.objectives):
        assert torch.equal(problem.evaluate(padded)[row, : len(points)], points)


@pytest.mark.parametrize("kind", ["bigram", "sum"])
def test_exact_is_the_best_that_a_pruned_problem_offers(kind):
    chunker, sentence = small(kind), TEXT[1][:4]
    problem = chunker.problem([sentence], prune=True)
    every = torch.cartesian_prod(*map(torch.arange, problem.sizes[0]))
    best = max(weighted(chunker, problem.evaluate(every[None])[0]))
    assert solve(problem, Exact()).fitness == best <= max(chunker.fitness(every_chunking(sentence)))


@pytest.mark.parametrize("shortcuts", [True, False])
def test_a_callback_sees_what_evaluate_gives_and_a_start_is_kept(shortcuts):
    chunker, seen = small("bigram"), []
    problem, search = chunker.problem(TEXT), NSGA2(4, 5, shortcuts=shortcuts)
    best = solve(problem, Exact())

    def callback(shown):
        genes = problem.sample(4)
        genes[shown.rows] = shown.genes
        assert torch.equal(problem.evaluate(genes)[shown.rows], shown.objectives)
        assert weighted(chunker, shown.objectives) == shown.fitness.tolist()
        seen.append(shown.generation)
        return shown.generation == 2

    result = solve(problem, search, callback=callback, start=best.genes)
    assert seen == [0, 1, 2] and result.generations.max() == 2
    assert torch.equal(result.fitness, best.fitness)


@pytest.mark.parametrize("text", [[], [[]]], ids=repr)
def test_a_problem_without_words(text, backend):
    problem = small("learned", backend).problem(text)
    genes = problem.mutate(problem.sample(3))
    assert problem.evaluate(genes).tolist() == [[[0, 0]] * 3] * len(text)
    assert problem.evaluate(genes[:, :0]).shape == (len(text), 0, 2)
    assert problem.decode(solve(problem).genes) == problem.decode(problem.encode(text)) == text


def test_bad_input_is_named(backend):
    chunker = small("bigram", backend)
    problem = chunker.problem(TEXT)
    genes, found = problem.sample(2), chunker.chunk_sents(TEXT)
    for value in (-1, 5, 1 << 40):
        wrong = genes.clone()
        wrong[2, 1, 0] = value
        with pytest.raises(ValueError, match=f"gene 0 of row 2 is out of range: it is {value}"):
            problem.evaluate(wrong)
    huge = genes[:, :1].expand(-1, 1 << 40, -1)
    rare = [[("B-VP", "B-NP")[tag == "V"] for _, tag in sentence] for sentence in TEXT]
    for call, error, named in (
        (lambda: problem.evaluate(genes[0]), ValueError, "shape"),
        (lambda: problem.evaluate(genes.float()), TypeError, "integers"),
        (lambda: problem.evaluate(genes.to("meta")), ValueError, "device"),
        (lambda: problem.evaluate(huge), MemoryError, "smaller population"),
        (lambda: problem.encode(found[::-1]), ValueError, r"individuals\[0\] has \d+ labels"),
        (lambda: chunker.problem(TEXT, prune=True).encode(rare), ValueError, "candidates"),
        (lambda: solve(problem, GA()), TypeError, "NSGA2"),
        (lambda: solve(problem, Exact(), callback=print), ValueError, "Exact"),
        (lambda: chunker.problem("some text"), TypeError, "tokenize"),
    ):
        with pytest.raises(error, match=named):
            call()


def test_on_the_device_it_gives_what_the_cpu_does(request):
    def calls(chunker):
        problem = chunker.problem(TEXT[:5])
        genes = problem.sample(3)
        genes = problem.mutate(problem.crossover(genes, genes.flip(1)), 0.3)
        start = problem.encode(problem.decode(genes[:, 0]))
        result = solve(problem, NSGA2(4, 1), callback=lambda shown: None, start=start)
        tensors = [problem.evaluate(genes), result.genes, *result.fronts, *result.objectives]
        assert all(tensor.device == chunker.device for tensor in tensors)
        return [tensor.tolist() for tensor in tensors]

    expected = calls(small("bigram"))
    request.getfixturevalue("gpu")
    assert calls(small("bigram", "torch", "cuda")) == expected
