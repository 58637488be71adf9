"""The chunker's commands, run in this process."""

from pathlib import Path

import conllu
import pytest
from nltk.chunk import conllstr2tree, tree2conlltags
from phrases import chunked, labels, pairs, small
from seqeval.metrics import f1_score

from evotorch_nlp.corpus import read_chunked

GOLD = chunked(40, 7, noise=0.2)


def columns(sentences):
    return "".join("".join(" ".join(row) + "\n" for row in one) + "\n" for one in sentences)


@pytest.fixture
def cli(command_line):
    Path("gold").write_text(columns(GOLD), "utf-8")
    small("bigram").save("model")
    return command_line


def test_raw_text_is_tagged_first(cli):
    text = "The tide [sic] turned."
    assert cli("chunk in --to brackets", text).out.startswith("[NP The tide] \\[ ")
    rows = [row.split() for row in cli("chunk in --to conll", text).out.splitlines()]
    assert rows[:2] == [["The", "DT", "B-NP"], ["tide", "NN", "I-NP"]]
    (sentence,) = conllu.parse(cli("chunk in --to conllu", text).out)
    assert [word["misc"]["Chunk"] for word in sentence] == [row[2] for row in rows if row]
    assert sentence[-2]["misc"]["SpaceAfter"] == "No"


def test_nltk_reads_the_columns(cli):
    out = cli("chunk in --model model --from conll", columns(pairs(GOLD))).out
    found = [tree2conlltags(conllstr2tree(block)) for block in out.strip().split("\n\n")]
    assert found == small("bigram").chunk_sents(pairs(GOLD))


def test_evaluate_agrees_with_seqeval_on_what_chunk_writes(cli):
    cli("train chunker gold -o own --fitness counts")
    cli("chunk gold --model own -o out")
    gold, found = (list(read_chunked("out", label_column=column)) for column in (3, 4))
    assert gold == GOLD
    expected = f1_score(list(map(labels, gold)), list(map(labels, found)))
    (row,) = (line for line in cli("evaluate own gold").out.splitlines() if "all types" in line)
    assert row.split()[4] == f"{100 * expected:.2f}" and expected < 1


def test_labels_in_misc_read_back(cli):
    cli("chunk gold --model model --to conllu -o out.conllu")
    assert list(map(labels, read_chunked("out.conllu"))) == list(
        map(labels, small("bigram").chunk_sents(pairs(GOLD)))
    )


def test_another_tag_set_gets_one_warning(cli):
    out, err = cli("chunk in --model model --from tagged", "a/DT b/NN c/VB\nd/JJ e/NN")
    assert len(out.split()) == 15 and err.count("tag sets seem to differ") == 1


@pytest.mark.parametrize(
    ("command", "text", "message"),
    [
        ("train chunker in -o own", "a D B-NP\nb N I-NP\n\nc N B-NP\nd N\n", "in, line 5"),
        ("train chunker in -o own", "a D B-NP\nb N NP\n", "in, line 2: 'NP' is no chunk label"),
        ("evaluate model in", "a D B-NP\nb N i-np\n", "in, line 2: 'i-np' is no chunk label"),
        ("evaluate model in", "", "no sentences"),
        ("chunk gold --model model --search chc", "", "unknown search 'chc' for a chunker"),
        ("chunk gold --model en-xpos", "", "tagger"),
    ],
)
def test_a_mistake_is_one_line(cli, command, text, message):
    out, err = cli(command, text, status=1)
    assert not out and message in err and len(err.splitlines()) == 1
