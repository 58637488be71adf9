"""Grammars that people write, against NLTK's parsers."""

import math
import random
from dataclasses import replace

import nltk
import pytest
from forest import AMBIGUOUS, all_parses, log_probability
from nltk import CFG, PCFG, Tree
from parser_fixtures import small

from evotorch_nlp import GA, Exact, Islands, Parser
from evotorch_nlp.parsing.trees import constituents
from running import script

PAPERS = GA(40, 20, mutation=0.2, shortcuts=False)
BEES = "S -> N V\nN -> 'bees'\nV -> 'hum'\n"


@pytest.mark.parametrize("seed", range(8))
def test_random_grammars_against_viterbi(seed):
    tools, rng = script("suites/grammars"), random.Random(seed)
    grammar = tools["random_grammar"](rng)
    parser, viterbi = Parser.from_grammar(grammar, "cpu"), nltk.ViterbiParser(grammar)
    known = [x for rule in grammar.productions() for x in rule.rhs() if isinstance(x, str)]
    given = [tools["random_sentence"](grammar, rng)[:8] for _ in range(4)]
    given += [rng.choices(known, k=length) for length in (1, 2, 3, 6)]
    optima = [next(viterbi.parse(words), None) for words in given]
    for search in (Exact(), None, GA(2, 0), PAPERS):
        for words, optimum, found in zip(given, optima, parser.evolve(given, search), strict=True):
            if found.best is None:
                assert optimum is None or search is PAPERS
                continue
            assert found.best.leaves() == words and found.best.label() == "N0"
            assert found.fitness == pytest.approx(log_probability(grammar, found.best), abs=1e-3)
            gap = math.log(optimum.prob()) - found.fitness
            assert -1e-3 < gap < (1e-3 if search in (Exact(), None) else math.inf)


@pytest.mark.parametrize("islands", [1, 4])
def test_the_papers_search_finds_the_best_parse_of_its_five_sentences(islands):
    paper = script("papers/parsing")
    grammar, given = paper["grammar"](), [text.split() for text in paper["SENTENCES"]]
    search = Islands(replace(paper["PAPERS_GA"], population=400), islands, 15, 10)
    trees = Parser.from_grammar(grammar, "cpu").parse_sents(given, search)
    for words, (tree,) in zip(given, trees, strict=True):
        best = next(nltk.ViterbiParser(grammar).parse(words))
        assert log_probability(grammar, tree) == pytest.approx(math.log(best.prob()))


def test_nbest_and_confidence_match_a_list_of_all_parses():
    words = ["owls", "see", "the", "fish", "near", "ponds", "near", "the", "owls"]
    parses = [(tree, log_probability(AMBIGUOUS, tree)) for tree in all_parses(AMBIGUOUS, words)]
    (record,) = small("grammar").evolve([words], Exact(), nbest=99)
    assert len(parses) > 5
    assert sorted(str(tree) for tree, _ in record.nbest) == sorted(str(t) for t, _ in parses)
    ranked = sorted((score for _, score in parses), reverse=True)
    assert [score for _, score in record.nbest] == pytest.approx(ranked, abs=1e-3)
    shares = [
        sum(math.exp(score) for tree, score in parses if part in constituents(tree))
        for part in constituents(record.best)
    ]
    assert record.confidence == pytest.approx([share / shares[0] for share in shares], abs=1e-3)


def test_unary_cycles_duplicates_and_a_grammar_without_binary_rules():
    rules = "S -> A [0.9] | 'x' [0.1]\nA -> S [0.3] | B [0.2] | B [0.5]\nB -> 'x' [1.0] | 'y' [0.0]"
    parser = Parser.from_grammar(PCFG.fromstring(rules), "cpu")
    for search in (None, Exact(), PAPERS):
        one, two, never = parser.evolve([["x"], ["x", "x"], ["y"]], search)
        assert one.best == Tree.fromstring("(S (A (B x)))")
        assert one.fitness == pytest.approx(math.log(0.45), abs=1e-4)
        assert two.best is never.best is None


def test_uncovered_words_and_structure():
    parser = Parser.from_grammar(CFG.fromstring(BEES), "cpu")
    with pytest.raises(ValueError, match="'wasps'"):
        parser.parse(["wasps", "hum"])
    unknown, backwards, empty, good = parser.parse_sents(
        [["wasps", "hum"], ["hum", "bees"], [], [("bees", "NNS"), ("hum", "VBP")]]
    )
    assert list(good) == [Tree.fromstring("(S (N bees) (V hum))")]
    assert list(backwards) == list(empty) == []
    with pytest.raises(ValueError, match="'wasps'"):
        next(unknown)
    with pytest.warns(UserWarning, match="'wasps'"):
        assert parser.evolve([["wasps"]])[0].best is None
    with pytest.warns(UserWarning, match="limit of 300.*no parse"):
        assert parser.parse_one(["bees"] * 301) is None
    assert parser.fitness([Tree.fromstring("(S (V hum) (N bees))")]) == [-math.inf]


def test_grammar_objects_that_cannot_be_used():
    with pytest.raises(ValueError, match="A has an empty right side"):
        Parser.from_grammar(CFG.fromstring("S -> A 'x'\nA -> "))
    with pytest.raises(TypeError, match="without features"):
        Parser.from_grammar(nltk.grammar.FeatureGrammar.fromstring("S[N=1] -> 'x'"))
    with pytest.raises(ValueError, match="fromstring"):
        Parser.from_grammar(BEES)
    with pytest.warns(UserWarning, match="symbol A has no rule"):
        assert Parser.from_grammar(CFG.fromstring("S -> A | 'x'")).parse_one(["x"])


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16"])
def test_a_file_reads_as_nltk_reads_it(tmp_path, encoding):
    text = "# A note\n%start S\nN -> 'café' [0.25] | \\\n \"it's\" '#|' [.75]\n\nS -> N N [1.0]\n"
    (tmp_path / "g").write_text(text, encoding, newline="\r\n")
    ours, theirs = Parser.from_grammar(tmp_path / "g").grammar(), PCFG.fromstring(text)
    assert (ours.start(), ours.productions()) == (theirs.start(), theirs.productions())


def test_a_file_may_go_beyond_nltk(tmp_path):
    (tmp_path / "g").write_text(
        "S->PRP$ [1e-5] | S , [ 0.99999 ] # why\nPRP$ → 'my' [1]\n,->',' [1]"
    )
    tree = Parser.from_grammar(tmp_path / "g").parse_one(["my", ","])
    assert tree == Tree.fromstring("(S (S (PRP$ my)) (, ,))")


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("S -> 'a'\nS 'b'", "line 2: .* is not a rule"),
        ("S -> 'a'\n\nS -> 'b", "line 3: the rule is malformed"),
        ("S -> 'a' S -> 'b'", "line 1: the rule is malformed"),
        ("S -> 'a' [1.0] 'b'", "line 1: the rule is malformed"),
        ("S -> 'a'\nS -> VP", "line 2: the symbol VP has no rule"),
        ("S -> A [1.0]\nA -> 'a' [0.5]\nA -> 'b' [0.4]", "line 2: .* of A sum to 0.9"),
        ("S -> 'a' [1.0]\nS -> 'b'", "line 2: a rule for S has no probability"),
        ("S -> 'a' [0,5]", "line 1: '0,5' is not a probability"),
        ("S -> 'a' |", "line 1: S has an empty right side"),
        ("%start T\nS -> 'a'", "line 1: the start symbol T"),
        ("%begin S", "line 1: .*%start"),
        ("# nothing", "has no rules"),
    ],
)
def test_a_bad_file_names_its_line(tmp_path, text, message):
    (tmp_path / "g").write_text(text)
    with pytest.raises(ValueError, match=message):
        Parser.from_grammar(tmp_path / "g")
