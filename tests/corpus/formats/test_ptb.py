"""Reading, writing and scoring brackets."""

import random

import pytest
from nltk import Tree

from evotorch_nlp.corpus.formats import ptb
from evotorch_nlp.metrics.brackets import Brackets


def read(text):
    return list(ptb.read([text], "file"))


def test_trees_as_treebanks_have_them():
    first, second, skipped, third = read(
        "*x* A banner\n( (NP (NN Dusk)) (. .) ) ( (S-TPC=2 (NP-SBJ (-NONE- *T*-1))\n"
        "  (VP (-LRB- -LRB-) (VBP sing))) )\n(())\n\n(S (# #))"
    )
    assert ptb.brackets(first.tree) == "(TOP (NP (NN Dusk)) (. .))"
    assert (second.tree.label(), second.line, second.words) == ("TOP", 2, ["(", "sing"])
    assert second.tags("xpos") == ["-LRB-", "VBP"]
    assert [node[:3] for node in second.analysis.phrases] == [("VP", 0, 2), ("S", 0, 2)]
    assert (skipped.words, third.words, third.line) == ([], ["#"], 6)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("(S (N a))\n(S (N b)\n(S (N c))", "line 2: .*never closed"),
        ("(S\n (N a)\n(S\n (N b)))", "line 1: .*never closed"),
        ("(S (N a))\n\n(S (N b)))", r"line 3: a '\)' closes nothing"),
        ("(S (N a))\nplain words", "line 2: 'plain' is outside any tree"),
    ],
)
def test_unbalanced_brackets_name_their_line(text, message):
    with pytest.raises(ValueError, match=message):
        read(text)


def test_whatever_is_written_reads_back():
    rng = random.Random(0)
    for _ in range(300):
        words = [
            "".join(rng.choices("a(\\) \n\xa0\u2028\x1c[-é", k=rng.randrange(4))) for _ in "abc"
        ]
        text = ptb.brackets(Tree("S (", [Tree(word, [word]) for word in words]))
        assert len(text.splitlines()) == 1
        assert list(map(ptb.unescape, Tree.fromstring(text).leaves())) == words
        assert read(text)[0].words == words


def nested(depth):
    return "(S (N a) " * (depth - 1) + "(N b)" + ")" * (depth - 1)


def test_trees_deeper_than_nltk_reads():
    assert ptb.brackets(read(nested(499))[0].tree) == nested(499)
    (sentence,) = read(nested(2000))
    assert len(sentence.analysis.phrases) == 1999
    with pytest.warns(UserWarning, match="over 499 deep"):
        (again,) = read(text := ptb.brackets(sentence.tree))
    assert Tree.fromstring(text).label() == "S"
    assert (again.words, again.tags("xpos")) == (sentence.words, ["N"] * 2000)
    with pytest.raises(ValueError, match=r"line 2: .* over 2,000 deep"):
        read("\n" + nested(2001))


def test_prose_in_brackets_is_not_a_tree():
    assert ptb.looks_like("( (S\n (NP (DT a)") and ptb.looks_like("(S (N a))")
    assert not ptb.looks_like("(See below) It rained.")


def test_the_collins_rules():
    scores = Brackets()

    def add(gold, found):
        scores.add(read(gold)[0].analysis, found and read(found)[0].analysis)
        return scores.gold, scores.predicted, scores.matched

    # The root, traces, functions and punctuation do not count, and PRT is ADVP.
    assert add(
        "( (S (NP-SBJ (-NONE- *)) (VP-1 (V go) (PRT (R on))) (X (. .))) )",
        "(ROOT (S (VP (V go) (ADVP (R on) (N .)))))",
    ) == (3, 3, 3)
    # Brackets match as a multiset, and a round bracket is a word.
    assert add("(NP (NP (N a)) (-RRB- -RRB-))", "(NP (NP (NP (N a) (-RRB- -RRB-))))") == (5, 6, 4)
    assert add("(S (N a))", None) == (5, 6, 4)
    found = scores.precision, scores.recall, scores.f1, scores.coverage
    assert found == pytest.approx((400 / 6, 80, 800 / 11, 200 / 3))
    with pytest.raises(ValueError, match="same sentence"):
        add("(S (N a))", "(S (N a) (N b))")
