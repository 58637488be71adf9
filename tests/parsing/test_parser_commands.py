"""The parser's commands, run in this process."""

import sys
from pathlib import Path

import pytest
from forest import treebank
from nltk import Tree
from parser_fixtures import small

BEES = "(S (N bees) (V hum))"


@pytest.fixture
def cli(command_line):
    Path("bees.cfg").write_text("S -> N V\nN -> 'bees'\nV -> 'hum'\n")
    Path("gold").write_text("\n".join(map(str, treebank(40))))
    small("pcfg").save("model")
    return command_line


def table(text):
    return dict(map(str.strip, line.rsplit(None, 1)) for line in text.splitlines())


def test_raw_text_through_the_bundled_parser(cli):
    first, second = map(Tree.fromstring, cli("parse in", "It rained (a lot). Go!").out.splitlines())
    assert first.leaves() == ["It", "rained", "-LRB-", "a", "lot", "-RRB-", "."]
    assert second.pos() == [("Go", "VB"), ("!", ".")]


def test_a_grammar_keeps_one_output_for_each_sentence(cli):
    out, err = cli("parse in --grammar bees.cfg", "wasps hum\nhum bees\n\nbees hum\n")
    assert out.splitlines() == ["(())", "(())", BEES]
    assert "in, line 1: the grammar does not cover 'wasps'" in err
    assert "in, line 2: no parse" in err


def test_a_terminal_gets_a_drawing(cli, monkeypatch):
    monkeypatch.setattr(sys.stdout, "isatty", lambda: True)
    out = cli("parse in --model bees.cfg", "bees hum").out
    assert "┴" in out and out.split()[-2:] == ["bees", "hum"]
    assert cli("parse in --model bees.cfg --to ptb", "bees hum").out == BEES + "\n"


def test_the_inputs_tags_are_kept_unless_refused(cli):
    command, text = "parse in --model model --from tagged", "it/N sees/V"
    assert Tree.fromstring(cli(command, text).out).pos()[0] == ("it", "N")
    assert Tree.fromstring(cli(command + " --retag", text).out).pos()[0] == ("it", "R")


def test_train_parse_and_evaluate(cli):
    cli("train parser gold -o own --fitness pcfg --tagger en-xpos")
    cli("parse gold --model own -o parsed")
    scores = table(cli("evaluate own parsed").out)
    assert (scores["F1"], scores["coverage"], scores["sentences"]) == ("100.00", "100.00%", "40")
    scores = table(cli("evaluate bees.cfg in", "(S (X (N bees) (V hum))) (S (V hum))").out)
    assert (scores["precision"], scores["recall"]) == ("100.00", "50.00")
    assert scores["coverage"] == "50.00%"


@pytest.mark.parametrize(
    ("command", "text", "message"),
    [
        ("train parser in -o own", "(S (N a))\n(S (N b)", "in, line 2: the tree"),
        ("train parser in -o own", "(S a b)", "in, line 1: 'a' has no tag"),
        ("evaluate model in", "", "no trees in in"),
        ("parse gold --grammar in", "S -> NP", "in, line 1: the symbol NP has no rule"),
        ("parse gold --model model --search chc", "", "cannot search with CHC"),
        ("parse gold --model model -o model", "", "both an input and the output"),
    ],
)
def test_a_mistake_is_one_line(cli, command, text, message):
    out, err = cli(command, text, status=1)
    assert not out and message in err and len(err.splitlines()) == 1
