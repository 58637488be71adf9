"""Blank tokens keep their places, and the words get the tree that they get without them."""

import pytest
import torch
from forest import phrases_of, tagged, treebank
from nltk import CFG, Tree
from parser_fixtures import KINDS, sentences, small, trees

from blank_tokens import is_word, with_some_blanks
from evotorch_nlp import GA, Exact, Parser, Tagger, solve
from evotorch_nlp.parsing.grammar import MOST_WORDS


class Case:
    def __init__(self, kind, parser):
        self.parser, self.has_tags = parser, kind != "grammar"
        given = sentences(kind) * 2
        self.plain = [one for one, tree in zip(given, trees(parser, given), strict=True) if tree]
        self.spaced = with_some_blanks(self.plain, "_SP" if self.has_tags else None)

    def phrases(self, tree):
        return phrases_of(tree, self.has_tags, self.has_tags)

    def check(self, spaced, plain):
        """The trees have every token, and the same phrases over the same words."""
        for tree, other, tokens in zip(spaced, plain, self.spaced, strict=True):
            assert (tree.pos() if self.has_tags else tree.leaves()) == tokens
            places = [i for i, token in enumerate(tokens) if is_word(token)]
            assert self.phrases(tree) == [
                (label, 0, len(tokens))
                if (first, end) == (0, len(places))
                else (label, places[first], places[end - 1] + 1)
                for label, first, end in self.phrases(other)
            ]


@pytest.fixture(params=KINDS)
def case(request):
    return Case(request.param, small(request.param))


def test_the_bundled_parser_on_bare_words():
    parser, words = Parser.load(), ["We", "sold", "the", "\n", "old", "house"]
    plain = parser.parse_one([word for word in words if word.strip()])
    (noun,) = (node for node in plain.subtrees() if node.leaves() == ["the", "old", "house"])
    noun.insert(1, Tree("NFP", ["\n"]))
    assert str(parser.parse_one(words)) == str(plain)
    assert parser.parse_one(["-U0020-", " "]).pos() == [("-U0020-", "NFP"), (" ", "NFP")]


@pytest.mark.filterwarnings("error")  # The tags of blank tokens are no sign of another tag set.
@pytest.mark.parametrize("search", [None, Exact(), GA(8, 3, shortcuts=False)], ids=repr)
def test_trees_and_fitness(case, search):
    spaced, plain = (trees(case.parser, text, search) for text in (case.spaced, case.plain))
    assert [tree is None for tree in spaced] == [tree is None for tree in plain]
    found = [i for i, tree in enumerate(plain) if tree is not None]
    spaced, plain, case.spaced = ([x[i] for i in found] for x in (spaced, plain, case.spaced))
    case.check(spaced, plain)
    assert case.parser.fitness(spaced) == case.parser.fitness(plain)
    if hasattr(plain[0], "prob"):
        assert [tree.prob() for tree in spaced] == [tree.prob() for tree in plain]


def test_records(case):
    spaced, plain = (case.parser.evolve(text, nbest=3) for text in (case.spaced, case.plain))
    case.check([r.nbest[-1][0] for r in spaced], [r.nbest[-1][0] for r in plain])
    for own, other in zip(spaced, plain, strict=True):
        assert (own.fitness, own.history) == (other.fitness, other.history)
        shares = list(zip(own.best.subtrees(), own.confidence, strict=True))
        assert [x for node, x in shares if any(map(is_word, node.leaves()))] == other.confidence
        assert all(x == 1 for node, x in shares if not any(map(is_word, node.leaves())))


def test_steering_sees_each_token_in_its_place(case):
    def steered(text, start):
        shown = {}

        def watch(population):
            for row, number in enumerate(population.sentence.tolist()):
                assert population.mask[row].sum() == len(text[number])
                parts = (
                    x[row].tolist() for x in (population.labels, population.first, population.end)
                )
                shown.setdefault(number, []).extend(
                    [(population.names[x], i, j) for x, i, j in zip(*one, strict=True) if x >= 0]
                    for one in zip(*parts, strict=True)
                )

        given = {"extra_fitness": lambda p: -2.0 * p.count("NP"), "callback": watch, "start": start}
        found = [next(x) for x in case.parser.parse_sents(text, GA(4, 1), **given)]
        assert all(case.phrases(tree) in shown[number] for number, tree in enumerate(found))
        return found

    starts = (trees(case.parser, text) for text in (case.spaced, case.plain))
    case.check(*map(steered, (case.spaced, case.plain), starts))


def test_a_problem(case):
    spaced, plain = case.parser.problem(case.spaced), case.parser.problem(case.plain)
    assert spaced.lengths.tolist() == list(map(len, case.spaced))
    assert (spaced.sizes > 0).sum(1).equal(2 * spaced.lengths - 1)

    def bred(problem):
        genes = problem.sample(3, seed=1)
        return problem.mutate(problem.crossover(genes, genes.flip(1), seed=2), 0.3, seed=3)

    wide, narrow = bred(spaced), bred(plain)
    assert spaced.evaluate(wide).equal(plain.evaluate(narrow))
    found = spaced.decode(wide[:, 0])
    case.check(found, plain.decode(narrow[:, 0]))
    assert spaced.encode(found).equal(wide[:, 0])
    for genes, tree in zip(wide[:, 0].tolist(), found, strict=True):
        own = [(name, i, j) for i, j, label in genes for name in spaced.labels[label]]
        assert own == case.phrases(tree)

    def check(shown):
        genes = wide[:, :1].repeat(1, shown.genes.shape[1], 1, 1)
        genes[shown.rows] = shown.genes
        assert spaced.evaluate(genes)[shown.rows].equal(shown.fitness)

    best = solve(spaced, GA(4, 1), callback=check, start=wide[:, 0]).genes
    other = solve(plain, GA(4, 1), callback=lambda _: False, start=narrow[:, 0]).genes
    case.check(spaced.decode(best), plain.decode(other))
    wide[0, 0, 0, 1] += 1
    with pytest.raises(ValueError, match="must span the sentence"):
        spaced.evaluate(wide)


@pytest.mark.parametrize("kind", KINDS)
def test_a_sentence_of_nothing_but_blanks(kind):
    parser = small(kind)
    given = [[" ", "\n"] if kind == "grammar" else [(" ", "_SP"), ("\n", "_SP")]]
    (tree,), (record,), problem = trees(parser, given), parser.evolve(given), parser.problem(given)
    assert tree == record.best and (tree is None) == (kind == "grammar")
    assert problem.decode(solve(problem).genes)[0].leaves() == [" ", "\n"]
    if tree is not None:
        assert tree.pos() == given[0] and len(record.confidence) == len(list(tree.subtrees()))


@pytest.mark.filterwarnings("error")
def test_blank_tokens_do_not_count_towards_the_limit():
    words = [("it", "R"), ("sees", "V")]
    (tree,) = trees(small("pcfg"), [[words[0], *[(" ", "_SP")] * MOST_WORDS, words[1]]])
    assert [label for label, *_ in phrases_of(tree, True, True)] == ["S", "NP", "VP"]


def test_a_grammar_that_has_a_rule_for_a_space_sees_it():
    parser = Parser.from_grammar(CFG.fromstring("S -> 'a' G 'b'\nG -> ' '"))
    assert parser.parse_one(["a", " ", "\n", "b"]) == Tree("S", ["a", Tree("G", [" "]), "\n", "b"])
    assert parser.parse_one(["a", "b"]) is None


def test_training_passes_over_blanks():
    plain, spaced = treebank(20), treebank(20)
    for tree in spaced:
        tree[0].insert(1, Tree("X", [Tree("_SP", ["\n"])]))
    given = {"fitness": "pcfg", "tagger": Tagger.train(map(tagged, plain), "counts")}
    assert Parser.train(spaced, **given)._pack() == Parser.train(plain, **given)._pack()


@pytest.mark.parametrize("backend", ["torch", "triton"])
def test_on_a_device(backend, trusted, request):
    plain, text = small("learned"), with_some_blanks(sentences("learned"), "_SP")[:3]
    request.getfixturevalue("gpu")
    parser, search = Parser._open(plain._pack(), "copy", "cuda", backend), GA(2, 1)
    assert trees(parser, text, search) == trees(plain, text, search)
    if backend == "torch":
        given = {"extra_fitness": lambda shown: -1.0 * shown.end.sum(2)}
        assert parser.evolve(text, search, **given) == plain.evolve(text, search, **given)
        own, other = (model.problem(text) for model in (parser, plain))
        assert torch.equal(own.sample(2).cpu(), other.sample(2))
