"""`DependencyParser`: its searches, records, steering and problem."""

import itertools
import pickle
from concurrent.futures import ThreadPoolExecutor

import pytest
import torch
from arcs import all_trees, cells, graphs, is_tree, jumbled, small, syntax_errors
from nltk.parse import DependencyGraph, ParserI

from blank_tokens import of_words, with_some_blanks
from evotorch_nlp import CHC, GA, NSGA2, Annealing, DependencyParser, Exact, Islands, solve, task
from evotorch_nlp.dependencies.parts import MOST_WORDS

TEXT = [*jumbled(40), []]
SEARCHES = [
    None,
    GA(3, 2, shortcuts=False),
    CHC(6, generations=3),
    Annealing(steps=40),
    Islands(GA(4, 3), 2, 1),
]


def errors_in(graph):
    columns = (cells(graph, key) for key in ("ctag", "feats", "head", "rel"))
    return syntax_errors(list(zip(*columns, strict=True)))


def test_it_is_a_parser_of_nltk():
    graph = small().parse_one(["Katoj", "vidas", "pomon", "de", "la", "domo", "."])
    assert isinstance(small(), ParserI) and isinstance(graph, DependencyGraph)
    assert str(graph.tree()) == "(vidas Katoj (pomon (domo de la)) .)"
    assert next(graph.triples()) == (("vidas", "VERB"), "nsubj", ("Katoj", "NOUN"))
    assert (graph.root["lemma"], graph.root["tag"]) == ("vidi", "V")
    assert pickle.loads(pickle.dumps(graph)) == graph


def test_the_default_mends_the_exact_trees_that_are_invalid_and_keeps_the_others():
    given = [x for x in jumbled(150) if {"vidas", "havis"} & set(x)] + [["Kato", "vidas", "lin"]]
    exact, records = graphs(small(), given, Exact()), small().evolve(given)
    is_invalid = [bool(errors_in(graph)) for graph in exact]
    assert 10 < sum(is_invalid) < len(given)
    assert [x.best != graph for x, graph in zip(records, exact, strict=True)] == is_invalid
    assert [x.generations > 0 for x in records] == is_invalid
    assert not any(errors_in(x.best) for x in records)


@pytest.mark.parametrize("search", SEARCHES, ids=lambda x: type(x).__name__)
def test_every_search_gives_trees_and_the_kernels_equal_the_definition(search):
    records = small().evolve(TEXT, search, 3, nbest=3)
    assert records == small("torch").evolve(TEXT, search, 3, nbest=3)
    assert [x.best for x in records] == graphs(small(), TEXT, search, 3)
    least = small().fitness(graphs(small(), TEXT, Exact()))
    for record, floor in zip(records[:-1], least, strict=False):
        trees, scores = zip(*record.nbest, strict=True)
        assert all(is_tree(cells(tree)) for tree in trees)
        assert list(scores) == small().fitness(trees) == sorted(scores, reverse=True)
        assert floor <= record.fitness == record.history[-1] <= 0
        assert all(one != other for one, other in itertools.combinations(trees, 2))
        assert all(0 <= share <= 1 for share in record.confidence)


def test_the_default_finds_the_fittest_of_all_trees():
    given = [sentence for sentence in jumbled(90, 3) if len(sentence) == 3]
    problem, count = small().problem(given), len(small().relations)
    names = torch.cartesian_prod(*[torch.arange(count)] * 3)
    genes = (torch.tensor(all_trees(3))[:, None] * count + names).flatten(0, 1)
    best = problem.evaluate(genes.expand(len(given), -1, -1)).amax(1).tolist()
    records = small().evolve(given)
    assert any(x.generations for x in records)
    assert sum(x.fitness == most for x, most in zip(records, best, strict=True)) >= len(given) - 1
    assert all(x.fitness <= most for x, most in zip(records, best, strict=True))


def test_a_result_depends_only_on_its_sentence_and_the_seed(monkeypatch, tmp_path):
    weak = GA(2, 0)
    together = graphs(small(), TEXT, weak, 1)
    assert together == [graphs(small(), [one], weak, 1)[0] for one in TEXT]
    assert together != graphs(small(), TEXT, weak, 2)
    small().with_search(weak).save(tmp_path / "model")
    copy = pickle.loads(pickle.dumps(DependencyParser.load(tmp_path / "model")))
    monkeypatch.setattr(task, "MOST_TOKENS", 15)
    with ThreadPoolExecutor(3) as threads:
        assert all(threads.map(lambda _: graphs(copy, iter(TEXT), seed=1) == together, range(3)))


def test_a_given_tag_is_kept():
    graph = small().parse_one([("Kato", "PROPN"), ("pomon", "V"), ("vidas", "V")])
    assert cells(graph, "ctag")[:2] == ["PROPN", "VERB"] and cells(graph, "tag")[1] == "V"


def test_confidence_is_high_only_where_the_sentence_is_like_the_treebank():
    usual, odd = small().evolve([["Kato", "vidas", "pomon", "."], ["la", ".", "de", "la", "la"]])
    assert min(usual.confidence) > 0.9 > min(odd.confidence)


def test_blank_tokens_change_nothing_for_the_words():
    spaced = [*with_some_blanks(TEXT), [" ", "\n"]]
    for tokens, found, plain in zip(
        spaced, small().evolve(spaced, nbest=2), small().evolve([*TEXT, []]), strict=True
    ):
        assert cells(found.best, "word") == tokens and (is_tree(cells(found.best)) or not tokens)
        places = [0, *of_words(range(1, len(tokens) + 1), tokens)]
        assert of_words(cells(found.best), tokens) == [places[x] for x in cells(plain.best)]
        assert of_words(cells(found.best, "rel"), tokens) == cells(plain.best, "rel")
        assert found.fitness == plain.fitness


def test_a_long_sentence_is_parsed_in_parts():
    words = ["Kato", "vidas", "pomon", "."] * 700
    with pytest.warns(UserWarning, match="2,800 words is over the limit of 250"):
        _, record, _ = small().evolve([TEXT[0], words, TEXT[1]], nbest=2)
    heads = cells(record.best)
    assert is_tree(heads) and cells(record.best, "rel").count("root") == 1
    root = heads.index(0) + 1
    assert all(abs(head - word) < MOST_WORDS or head == root for word, head in enumerate(heads, 1))


def test_steering_can_ask_for_crossing_arcs():
    wanted, seen = torch.tensor([3, 0, 2, 2]), []

    def extra(population):
        seen.append(population.sentence.tolist())
        return -200.0 * (population.heads != wanted).sum(2)

    given = [[], ["Kato", "vidas", "pomon", "."]]
    assert cells(graphs(small(), given, extra_fitness=extra)[1]) == wanted.tolist()
    assert {tuple(numbers) for numbers in seen} == {(1,)}
    wanted[0] = 2
    assert small().evolve(given, extra_fitness=extra, extra_max=0)[1].generations == 0


def test_a_callback_sees_trees_and_can_stop_them():
    seen = []

    def watch(population):
        each = zip(population.heads.tolist(), population.mask.sum(1), strict=True)
        assert all(is_tree(heads[:length]) for own, length in each for heads in own)
        assert population.fitness.shape == population.relations.shape[:2]
        seen.append(population.generation)
        return population.generation == 2

    assert max(x.generations for x in small().evolve(TEXT[:5], callback=watch)) == 2
    assert seen == [0, 1, 2]


def test_no_answer_is_less_fit_than_its_start():
    best, weak = graphs(small(), TEXT), GA(2, 0)
    found = small().evolve(TEXT, weak, start=[None, *best[1:]])
    assert all(x.fitness >= y for x, y in zip(found[1:], small().fitness(best[1:]), strict=True))
    assert sum(x.fitness for x in found) > sum(x.fitness for x in small().evolve(TEXT, weak))


def test_the_problem(backend):
    parser, given = small(backend), [*TEXT[:8], []]
    problem = parser.problem(given)
    genes = problem.sample(3)
    genes = problem.mutate(problem.crossover(genes, genes.flip(1)), 0.5)
    trees = problem.decode(genes[:, 0])
    assert all(is_tree(cells(tree)) for tree in trees[:-1])
    assert problem.evaluate(genes)[:, 0].tolist() == parser.fitness(trees)
    assert torch.equal(problem.encode(trees), genes[:, 0])
    assert torch.equal(pickle.loads(pickle.dumps(problem)).evaluate(genes), problem.evaluate(genes))
    is_several = torch.tensor([len(sentence) > 1 for sentence in given])
    assert problem.evaluate(genes * 0)[is_several].isinf().all()
    assert problem.decode(solve(problem, Exact()).genes) == graphs(parser, given, Exact())
    result = solve(problem, GA(4, 2), start=genes[:, 0], callback=lambda _: False)
    assert result.fitness.tolist() == parser.fitness(problem.decode(result.genes))
    assert (result.fitness >= problem.evaluate(genes)[:, 0]).all()


def graph(*arcs):
    return DependencyGraph(
        "\n".join(f"a X {head} {name}" for head, name in arcs), top_relation_label="root"
    )


@pytest.mark.filterwarnings("ignore:The graph doesn't")
@pytest.mark.parametrize(
    ("call", "error", "cause"),
    [
        (lambda x: x.parse_one("Kato vidas"), TypeError, "str"),
        (lambda x: x.parse_sents(TEXT, NSGA2()), TypeError, "one of"),
        (lambda x: x.parse_sents(TEXT, Exact(), callback=print), ValueError, "Exact"),
        (lambda x: x.evolve(TEXT, nbest=0), ValueError, "nbest"),
        (lambda x: x.fitness(graph((0, "root"))), TypeError, "must be a list"),
        (lambda x: x.fitness(["a"]), TypeError, "graph 0 must be an nltk DependencyGraph"),
        (lambda x: x.fitness([graph((0, "top"))]), ValueError, "'top' is not a relation"),
        (lambda x: x.fitness([graph((2, "dep"), (1, "dep"))]), ValueError, "no word is the root"),
        (lambda x: x.evolve([["a", "b"]], start=[graph((0, "root"))]), ValueError, "1 arcs for 2"),
        (lambda x: x.problem([["a", " "]]), ValueError, "sentence 0, which has a blank token"),
        (
            lambda x: x.evolve([[], ["a"] * 251], callback=print),
            ValueError,
            "1, which has over 250",
        ),
        (
            lambda x: x.problem([["a", "b"]]).decode(torch.zeros(1, 2).long()),
            ValueError,
            "second root",
        ),
        (lambda x: x.load("en-xpos"), ValueError, "holds a tagger"),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_bad_input(call, error, cause):
    with pytest.raises(error, match=cause):
        call(small())
