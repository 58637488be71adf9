"""The commands, run in this process against real models."""

import io
import os
import sys

import conllu
import pytest

from evotorch_nlp import CHC, Annealing, Islands, Tagger, __version__
from evotorch_nlp.bulk.tasks import TAGGING
from evotorch_nlp.cli import main
from samples import corpus

TAGGED = "the/D owl/N hunts/V ./P\nthe/D café/N shuts/V ./P\n"


def conllu_of(*sentences):
    """CoNLL-U from sentences of word/UPOS/XPOS items."""
    return "".join(
        "".join(
            "{}\t{}\t_\t{}\t{}\t_\t_\t_\t_\t_\n".format(index, *item.split("/"))
            for index, item in enumerate(sentence.split(), 1)
        )
        + "\n"
        for sentence in sentences
    )


@pytest.fixture(scope="module")
def model(tmp_path_factory):
    folder = tmp_path_factory.mktemp("model")
    (folder / "train.txt").write_text(TAGGED * 3, "utf-8")
    path = str(folder / "own.model")
    assert main(["train", "tagger", f"{folder}/train.txt", "-o", path, "--fitness", "counts"]) == 0
    return path


@pytest.fixture
def cli(tmp_path, monkeypatch, capsys, model):
    """Run a command in an empty folder; OWN stands for a small model trained on TAGGED."""
    monkeypatch.chdir(tmp_path)

    def run(command, stdin="", status=0):
        data = stdin if isinstance(stdin, bytes) else stdin.encode()
        monkeypatch.setattr(sys, "stdin", io.TextIOWrapper(io.BytesIO(data)))
        capsys.readouterr()
        found = main([model if word == "OWN" else word for word in command.split()])
        streams = capsys.readouterr()
        assert found == status, streams.err
        return streams

    return run


def table(text):
    return dict(line.split(None, 1) for line in text.splitlines())


def test_raw_text_is_tagged_with_the_bundled_model(cli):
    assert cli("tag", "She’ll say we don’t mind.") == (
        "She/PRP ’ll/MD say/VB we/PRP do/VBP n’t/RB mind/VB ./.\n",
        "",
    )


@pytest.mark.parametrize("name", ["en-xpos", "en-upos"])
def test_bundled_models_fill_both_columns(cli, name):
    (sentence,) = conllu.parse(cli(f"tag --to conllu --model {name}", "The dog barked.").out)
    assert [(word["upos"], word["xpos"]) for word in sentence] == [
        ("DET", "DT"),
        ("NOUN", "NN"),
        ("VERB", "VBD"),
        ("PUNCT", "."),
    ]


@pytest.mark.parametrize(
    ("options", "given", "expected"),
    [
        ("", conllu_of("the/DET/x owl/_/_"), conllu_of("the/DET/D owl/_/N")),
        ("", "the DT B-NP\nowl NN I-NP\n", "the D B-NP\nowl N I-NP\n\n"),
        ("", "the/DT owl/NN\n", "the/D owl/N\n"),
        ("--to tagged", "# a note\n\n" + conllu_of("the/_/_ owl/_/_"), "the/D owl/N\n"),
        ("--to tokens", "the owl, then", "the owl , then\n"),
        ("--from tokens --to conll", "the\nowl\n", "the\tD\n\nowl\tN\n\n"),
        ("--search exact --seed 3", "the owl", "the/D owl/N\n"),
        ("--set population=8 --backend torch --device cpu", "the owl", "the/D owl/N\n"),
        ("", "", ""),
        ("--to conllu", " \n\n", ""),
    ],
)
def test_a_user_model_writes_its_own_column(cli, options, given, expected):
    assert cli(f"tag --model OWN {options}", given) == (expected, "")


def test_files_are_joined_in_order_over_batches(cli, tmp_path, monkeypatch):
    monkeypatch.setattr(TAGGING, "batch_characters", 3)
    (tmp_path / "a.txt").write_text("the owl hunts. the owl shuts.")
    (tmp_path / "b.txt").write_text("the owl")
    assert cli("tag a.txt - b.txt --model OWN -o out.conllu", "owl") == ("", "")
    found = conllu.parse((tmp_path / "out.conllu").read_text())
    assert [(s.metadata["sent_id"], "".join(w["xpos"] for w in s)) for s in found] == [
        ("1", "DNVP"),
        ("2", "DNVP"),
        ("3", "N"),
        ("4", "DN"),
    ]


def test_a_guessed_encoding_is_named_unless_given(cli):
    out, err = cli("tag --model OWN", "the café".encode("cp1252"))
    assert out == "the/D café/N\n"
    assert "cp1252" in err and err.count("\n") == 1
    assert cli("tag --model OWN --encoding cp850", "the café".encode("cp850")) == (out, "")


@pytest.mark.parametrize(
    ("command", "stdin", "status", "cause"),
    [
        ("tag --bogus", "", 2, "--bogus"),
        ("tagg", "", 2, "tagg"),
        ("tag --to xml", "", 2, "conllu"),
        ("tag --set population", "", 2, "KEY=VALUE"),
        ("tag --model OWN --set colour=red", "", 1, "colour"),
        ("tag --model OWN --search luck", "", 1, "luck"),
        ("tag --model OWN --device cuda:99", "", 1, "cuda"),
        ("tag --model OWN --backend abacus", "", 1, "abacus"),
        ("tag --model absent", "", 1, "absent"),
        ("tag --model kept.txt", "", 1, "kept.txt"),
        ("tag kept.txt absent.txt", "", 1, "absent.txt: no such file"),
        ("tag . -o kept.txt", "", 1, "both an input and the output"),
        ("train tagger . -o kept.txt", "", 1, "both an input and the output"),
        ("tag --resume", "", 1, "--resume needs an output file"),
        ("tag --workers 0", "", 2, "--workers"),
        ("tag --confidence", "Owls hunt.", 1, "--to jsonl"),
        ("tag --text-field sentences", "", 1, "--result-field"),
        ("tag --encoding utf-8", b"caf\xe9 ", 1, "offset 3"),
        ("tag -o no/out", "", 1, "cannot write no/out"),
        ("tag kept.txt -o ./kept.txt", "", 1, "both an input and the output"),
        ("tag --model OWN -o OWN", "", 1, "both an input and the output"),
        ("tag --model OWN -o kept.txt --from tagged", "a/D\nb", 1, "standard input, line 2"),
        ("tag --model OWN --to tagged", "12 500\tCD\n", 1, "--to conllu"),
        ("evaluate OWN", "Owls hunt mice.", 1, "no tags"),
        ("evaluate OWN", "", 1, "no sentences"),
        ("evaluate OWN", conllu_of("owl/NOUN/_"), 1, "--column"),
        ("train tagger", TAGGED, 2, "--output"),
        ("train tagger -o m --context wide", TAGGED, 2, "L-R"),
        ("train tagger -o m --fitness luck", TAGGED, 2, "counts"),
        ("train tagger -o no/m", TAGGED, 1, "cannot write no/m"),
        ("train tagger -o kept.txt --dev kept.txt", TAGGED, 1, "both an input and the output"),
        ("train tagger -o kept.txt", "", 1, "no sentences"),
        ("train tagger -o m", conllu_of("owl/_/NN"), 1, "--column"),
        ("info absent", "", 1, "absent"),
    ],
)
def test_a_mistake_is_one_line_and_harms_nothing(cli, tmp_path, command, stdin, status, cause):
    (tmp_path / "kept.txt").write_text("kept")
    out, err = cli(command, stdin, status)
    assert out == ""
    assert err.startswith("evotorch-nlp: error: ") and err.count("\n") == 1 and cause in err
    assert os.listdir(tmp_path) == ["kept.txt"]
    assert (tmp_path / "kept.txt").read_text() == "kept"


def test_evaluate_scores_the_words_that_have_a_gold_tag(cli):
    out, err = cli("evaluate OWN", conllu_of("the/X/D owl/X/V hunts/X/_ ./X/P"))
    assert table(out) == {
        "accuracy": "66.67%",
        "correct": "2",
        "scored": "3",
        "unscored": "1",
        "sentences": "1",
    }
    assert err == ""


def test_evaluate_warns_of_another_tag_set(cli):
    out, err = cli("evaluate OWN --column upos", conllu_of("the/DET/D owl/NOUN/N"))
    assert table(out)["accuracy"] == "0.00%"
    assert "tag sets seem to differ" in err


@pytest.mark.parametrize(
    ("option", "expected"),
    [("", "the/a/_ owl/b/_"), ("--column xpos", "the/_/c owl/_/d")],
)
def test_a_model_remembers_the_column_it_learned(cli, option, expected):
    corpus = conllu_of("the/a/c owl/b/d", "the/_/_ owl/b/d")
    cli(f"train tagger -o m --fitness counts {option}", corpus)
    assert cli("tag --model m", conllu_of("the/_/_ owl/_/_")).out == conllu_of(expected)


def test_universal_tags_go_to_upos_when_no_column_was_named(cli):
    cli("train tagger -o m --fitness counts", "the/DET owl/NOUN\n")
    assert cli("tag --model m", conllu_of("owl/_/x")).out == conllu_of("owl/NOUN/x")


def test_a_lexicon_file_fixes_the_tags_of_its_words(cli, tmp_path):
    (tmp_path / "words.txt").write_text("zzz/P\n")
    cli("train tagger -o m --fitness counts --context 1-0 --lexicon words.txt", TAGGED)
    assert cli("tag --model m", "the zzz hunts").out.split()[1] == "zzz/P"


def test_default_training_keeps_a_space_inside_a_word(cli, tmp_path):
    corpus = conllu_of("the/DET/_ 12+500/NUM/_ _/SYM/_").replace("+", " ")
    (tmp_path / "dev.conllu").write_text(corpus)
    assert cli("train tagger -o m --dev dev.conllu --seed 1", corpus * 30).out == ""
    assert Tagger.load("m").fitness_model == "learned"
    assert cli("tag --model m", corpus.replace("NUM", "_")).out == corpus


def test_info_and_version(cli):
    assert cli("--version").out == f"evotorch-nlp {__version__}\n"
    found = table(cli("info OWN --backend torch --device cpu").out)
    assert (found["device"], found["backend"], found["fitness"]) == ("cpu", "torch", "counts")
    assert sorted(found["tags"].split()) == ["4:", "D", "N", "P", "V"]
    assert "en-xpos" in cli("info").out


@pytest.mark.parametrize(
    ("options", "expected"),
    [
        ("--search chc --set coding=bin7", CHC(coding="bin7", shortcuts=False)),
        ("--search annealing --set steps=9 --set shortcuts=yes", Annealing(steps=9)),
        (
            "--search islands --set search=chc --set population=6 --set count=2 --set topology=all",
            Islands(CHC(population=6, shortcuts=False), count=2, topology="all"),
        ),
    ],
)
def test_every_search_and_its_settings_reach_the_tagger(cli, tmp_path, options, expected):
    assert cli(f"tag --model OWN {options}", "the owl hunts.").out == "the/D owl/N hunts/V ./P\n"
    cli(f"tune OWN --budget 0 {options}", TAGGED)
    assert Tagger.load(tmp_path / "own-tuned.model").search == expected


def test_tune_writes_a_model_with_the_best_settings_that_it_tried(cli, tmp_path):
    for name, seed in (("train", 1), ("dev", 2)):
        lines = (" ".join(map("/".join, sentence)) + "\n" for sentence in corpus(150, seed))
        (tmp_path / name).write_text("".join(lines), "utf-8")
    cli("train tagger train --fitness counts -o first")
    out = cli("tune first dev -o second --budget 600 --set population=2 --set generations=0").out
    header, *rows = (line.split() for line in out.splitlines())
    assert header == ["seconds", "accuracy", "population", "generations", "crossover", "mutation"]
    start, chosen = (next(row for row in rows if mark in row) for mark in ("start", "chosen"))
    assert start[2:4] == ["2", "0"]
    assert start[1] < chosen[1] == max(row[1] for row in rows)
    assert table(cli("evaluate second dev").out)["accuracy"] == chosen[1]


@pytest.mark.parametrize(
    ("command", "named"),
    [
        ("tune OWN --search exact", "no settings to tune"),
        ("tune OWN -o OWN", "both an input and the output"),
        ("tag --search islands --set population=6", "too small for 4 islands"),
        ("tag --search islands --set search=exact", "cannot run on islands"),
        ("tag --search chc --set restart=2", "restart must be from 0 to 1"),
    ],
)
def test_a_search_that_cannot_run_gets_one_line(cli, command, named):
    out, err = cli(command, TAGGED, status=1)
    assert out == "" and named in err and err.count("\n") == 1
