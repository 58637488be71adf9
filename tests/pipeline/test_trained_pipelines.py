"""A pipeline that is trained from CoNLL-U, in Python and on the command line."""

import json
import pickle
import re
import shutil
from dataclasses import replace
from pathlib import Path

import pyarrow.parquet as pq
import pytest
import torch
from corpora import STORED, use_small_batches
from udtools import udeval

from evotorch_nlp import Pipeline, storage
from evotorch_nlp.bulk import work
from evotorch_nlp.corpus.treebank import opens_paragraph, raw_text, read_treebank, tokens_of
from evotorch_nlp.dependencies import fitting
from evotorch_nlp.morphology import training
from evotorch_nlp.pipeline.files import packed
from evotorch_nlp.scoring.window.recipe import Recipe
from treebanks import SMALL, conllu, trained_pipeline

TEXT = "Hundoj vidislin del urbo. Kato havas tablojn s-ro. San\n Remo!\n\nLupo"


@pytest.fixture(scope="module")
def nlp():
    return Pipeline.load(trained_pipeline(), "cpu")


@pytest.fixture
def cli(command_line):
    shutil.copy(trained_pipeline(), "model")
    Path("test.conllu").write_text(conllu(40, 1, ["hundo", "urbo", "tablo", "kato"]))
    sentences = list(read_treebank("test.conllu"))
    Path("test.txt").write_text(
        raw_text(map(tokens_of, sentences), map(opens_paragraph, sentences))[0]
    )
    return command_line


@pytest.fixture
def brief(monkeypatch):
    """Training takes few epochs, where a test asks only what it learns."""
    sized = Recipe.sized
    monkeypatch.setattr(Recipe, "sized", lambda words: Recipe(**vars(sized(words)) | {"epochs": 6}))
    monkeypatch.setattr(fitting, "sized", lambda _: replace(SMALL, least_steps=5))


def test_raw_text_with_unknown_words(nlp):
    table = nlp.annotate([TEXT])
    assert (
        table.column_names[6:]
        == nlp.columns
        == ["lemma", "upos", "xpos", "feats", "head", "deprel"]
    )
    rows = [
        (x["sentence"], x["form"], TEXT[x["start"] : x["end"]], x["lemma"])
        for x in table.to_pylist()
    ]
    assert rows == [
        *(
            (0, "Hundoj", "Hundoj", "hundo"),
            (0, "vidis", "vidislin", "vidi"),
            (0, "lin", "vidislin", "li"),
        ),
        *(
            (0, "de", "del", "de"),
            (0, "la", "del", "la"),
            (0, "urbo", "urbo", "urbo"),
            (0, ".", ".", "."),
        ),
        *(
            (1, "Kato", "Kato", "kato"),
            (1, "havas", "havas", "havi"),
            (1, "tablojn", "tablojn", "tablo"),
        ),
        *(
            (1, "s-ro.", "s-ro.", "sinjoro"),
            (1, "San Remo", "San\n Remo", "San Remo"),
            (1, "!", "!", "!"),
        ),
        (2, "Lupo", "Lupo", "lupo"),
    ]
    assert table["feats"][9].as_py() == "Case=Acc|Number=Plur"
    assert table["head"].to_pylist() == [2, 0, 2, 6, 6, 3, 2, 2, 0, 2, 2, 4, 2, 0]
    assert table["deprel"][11].as_py() == "flat:name"


def test_every_backend_and_a_pickle(nlp, gpu):
    items = [TEXT, None, ["Kato", "\n", "del"], " "]
    expected = nlp.annotate(items)
    assert pickle.loads(pickle.dumps(nlp)).annotate(items).equals(expected)
    for device in "cpu", "cuda":
        assert Pipeline.load(trained_pipeline(), device, "torch").annotate(items).equals(expected)


def test_the_triton_kernels(nlp):
    pytest.importorskip("triton")
    other = Pipeline.load(
        trained_pipeline(), "cuda" if torch.cuda.is_available() else "cpu", "triton"
    )
    assert other.annotate([TEXT]).equals(nlp.annotate([TEXT]))


@pytest.mark.parametrize("name", ["v1", "v1-trees"])
def test_a_stored_file_gives_what_it_gave(name):
    expected = json.loads((STORED / f"pipeline/{name}-expected.json").read_text("utf-8"))
    found = Pipeline.load(STORED / f"pipeline/{name}.safetensors").annotate([TEXT])
    assert found.to_pydict() == expected


def test_a_users_lemmas_and_abbreviations(nlp, cli):
    own = {"hundoj": "dog", ("Kato", "VERB"): "no", ("kato", "NOUN"): "cat"}
    lemmas = nlp.annotate([TEXT], lemmas=own)["lemma"].to_pylist()
    assert (lemmas[0], lemmas[1], lemmas[7]) == ("dog", "vidi", "cat")
    Path("own").write_text('# Mine\n"hundoj"\t"dog"\r\n\nKato\tVERB\tno\nkato NOUN cat\n')
    found = cli("annotate in --model model --lemmas own --per word", TEXT).out.splitlines()
    assert [json.loads(line)["lemma"] for line in found] == lemmas
    with pytest.raises(ValueError, match="needs the column lemma"):
        nlp.annotate([TEXT], ["upos"], lemmas=own)
    found = nlp.annotate([TEXT], [], abbreviations=["urbo."]).to_pylist()
    assert (found[5]["form"], found[6]["sentence"]) == ("urbo.", 0)


@pytest.mark.parametrize("model", ["model", "en", "pt"])
def test_evaluate_prints_what_udeval_finds_in_our_output(cli, model):
    printed = [line.split() for line in cli(f"evaluate {model} test.conllu").out.splitlines()[1:]]
    gold = udeval.load_conllu_file("test.conllu")
    for place, source in enumerate(["test.conllu", "test.txt"], 1):
        Path("out").write_text(cli(f"annotate {source} --model {model}").out)
        expected = udeval.evaluate(gold, udeval.load_conllu_file("out"))
        assert [row[place] for row in printed] == [
            f"{100 * expected[row[0]].f1:.2f}" for row in printed
        ]
    assert len(printed) == (8 if model == "pt" else 9)
    assert model != "model" or min(float(row[2]) for row in printed) > 90


def test_given_conllu_only_the_columns_asked_for_are_replaced(cli):
    given = conllu(5, 2).replace("\n2\t", "\n1.1\tx" + "\t_" * 8 + "\n2\t", 1)
    emptied = re.sub(r"(?m)^(\d+\t[^\t]*)\t[^\t]*\t[^\t]*", r"\1\t_\tWRONG", given)
    found = cli("annotate in --model model --columns lemma", emptied).out
    assert found == re.sub(r"(?m)^(\d+(?:\t[^\t]*){2})\t[^\t]*", r"\1\tWRONG", given)


@pytest.mark.parametrize("to", ["conllu", "vertical", "csv --per word", "jsonl"])
@pytest.mark.parametrize("source", ["test.txt", "test.txt --from lines", "page.html", "rows.jsonl"])
def test_the_fast_way_and_small_batches_change_nothing(cli, monkeypatch, source, to):
    Path("page.html").write_text(
        "<p>" + Path("test.txt").read_text().replace("\n\n", "<p>&#75;ato ")
    )
    Path("rows.jsonl").write_text(json.dumps({"text": TEXT}) + '\n{"text": ""}\n')
    command = f"annotate {source} --model model --to {to}"
    plain = cli(command).out
    monkeypatch.setattr(work, "LEAST_FOR_KERNELS", 0)
    monkeypatch.setattr("evotorch_nlp.bulk.plain.process", None)
    use_small_batches(monkeypatch)
    assert cli(command).out == plain and "sinjoro" in plain


def test_conllu_has_the_lines_of_multiword_tokens(nlp, cli):
    written = cli("annotate in --model model", TEXT).out
    assert "# text = Hundoj vidislin del urbo.\n" in written
    assert (
        "\n4-5\tdel" + "\t_" * 7 + "\tTokenRange=16:19\n4\tde\tde\tADP\tA\t_\t6\tcase\t_\t_\n"
        in written
    )
    own = next(nlp.pipe([TEXT])).to_conllu()
    assert re.sub("# (sent_id|newdoc).*", "", own) == re.sub("# (sent_id|newdoc).*", "", written)
    assert cli("annotate in --model model --to vertical").out.split("\n")[3].split("\t")[:3] == [
        "Hundoj",
        "N",
        "hundo",
    ]
    record = json.loads(cli("annotate in --model model --per record").out.splitlines()[1])
    assert record["text"][record["start"][4] : record["end"][4]] == "San\n Remo"
    cli("annotate in --model model --per word -o out/ --to parquet --workers 2")
    assert pq.read_table("out/in.parquet")["lemma"].equals(nlp.annotate([TEXT])["lemma"])


@pytest.mark.usefixtures("brief")
@pytest.mark.parametrize(
    ("without", "columns", "warning"),
    [
        (["lemma", "feats"], "upos, xpos, head, deprel", "has no lemma and no feats"),
        (["upos", "xpos", "feats", "head"], "lemma", "will give only lemma"),
        (["lemma", "upos", "xpos", "feats"], "head, deprel", "will give only head, deprel"),
        (["misc", "head"], "lemma, upos, xpos, feats", "no SpaceAfter=No"),
    ],
)
def test_a_treebank_trains_what_it_can(cli, without, columns, warning):
    text = re.sub("# .*\n", "", conllu(3, without=without))
    err = cli("train pipeline in --dev in -o new", text).err
    assert warning in err and f"with the columns {columns}\n" in err
    assert f" {columns}\n" in cli("info new").out
    assert cli("annotate test.txt --model new").out
    assert f"choose from {columns}" in cli("annotate in --model new --columns chunk", status=1).err


@pytest.mark.usefixtures("brief")
def test_an_xpos_that_spells_out_features_is_looked_up(cli, monkeypatch):
    monkeypatch.setattr(training, "MOST_CLASSES", 2)
    own = Pipeline.train("test.conllu")
    assert {tag.split("\t")[1] for tag in own._models.analyser.tagset} == {"_"}
    assert own.annotate([["Kato", "vidis", "urbon", "."]])["xpos"].to_pylist() == list("NVNZ")


def test_a_base_keeps_what_it_knew(cli):
    text = conllu(40, 3, ["melo"]).replace("Tense=Past", "Tense=Cond")
    cli("train pipeline in --base model -o new", re.sub(r"is(?=\t|lin| )", "us", text))
    found = Pipeline.load("new").annotate([f"Melo havus melon. {TEXT}"]).to_pylist()
    assert (found[1]["lemma"], found[1]["feats"]) == ("havi", "Tense=Cond")
    assert [x["lemma"] for x in found[4:8]] == ["hundo", "vidi", "li", "de"]
    assert found[5]["feats"] == "Tense=Past"


@pytest.mark.usefixtures("brief")
def test_english_as_a_base(cli):
    cli("train pipeline in --base en -o new", conllu(8, without=["xpos"]))
    own, text = Pipeline.load("new"), "The mice were eating my cheese."
    assert own.columns == Pipeline.load().columns
    kept = ["lemma", "upos", "xpos", "head", "deprel"]  # The new features follow other conventions.
    assert own.annotate(text, kept).to_pylist() == Pipeline.load().annotate(text, kept).to_pylist()
    assert "flat:name" in own._models.task("head").relations


@pytest.mark.usefixtures("brief")
def test_a_sentence_without_heads_serves_the_other_columns(cli):
    bare = conllu(6, 5, ["melo"], ["head"]).replace("Tense=", "Time=")
    cli("train pipeline in -o new", conllu(6) + bare)
    assert any("Time=" in tag for tag in Pipeline.load("new")._models.analyser.tagset)
    assert "LAS" in cli("evaluate new test.conllu").out and "LAS" not in cli("evaluate new in").out


def word_lines(*heads):
    return "".join(f"{i}\ta\ta\tX\t_\t_\t{x}\tdep\t_\t_\n" for i, x in enumerate(heads, 1))


@pytest.mark.parametrize(
    ("command", "text", "cause"),
    [
        (
            "train pipeline in -o new",
            "Go/VB ./.\n",
            "reads as tagged, and a pipeline's data is CoNLL-U",
        ),
        ("train pipeline in -o new", "", "no sentences"),
        ("train pipeline in -o new", "1\tGo" + "\t_" * 8, "no lemmas, tags, features or trees"),
        ("train pipeline test.conllu --base en-xpos -o new", "", "must be a pipeline"),
        ("train pipeline in -o new", word_lines(2, 3, 2), "in, line 1: "),
        ("train pipeline in -o new", word_lines(0, 3, 2), "in, line 2: "),
        ("train pipeline in -o new", word_lines(0, 1, 0), "in, line 3: "),
        ("train pipeline in -o new", word_lines(0, 1, 4), "in, line 3: "),
        ("train pipeline in -o new", word_lines(0, "x"), "in, line 2: "),
        ("annotate in --model model --columns upos --to tree", "Go.", "draws the column head"),
        ("evaluate model in", "", "no sentences to score"),
        ("evaluate model test.conllu --search exact", "", "leave out --search"),
        ("tag in --model model", "Go.", "holds a pipeline, not a tagger"),
        ("annotate in --model model --lemmas in", "a b\nc", "in, line 2: give a word"),
    ],
)
def test_bad_input(cli, command, text, cause):
    (line,) = cli(command, text, status=1).err.splitlines()
    assert cause in line


@pytest.mark.parametrize(
    ("member", "name", "change"),
    [
        ("analyser", "scorer.parts", lambda x: x + 100),
        ("analyser", "scorer.parts", lambda x: x * 0 - 1),
        ("analyser", "pairs", lambda x: x[:, 1:]),
        ("analyser", "lemmas", lambda x: [["a", 999, "a", 1]]),
        ("analyser", "tagset", lambda x: [tag.replace("\t", " ") for tag in x]),
        ("tokenizer", "splits", lambda x: []),
        ("tokenizer", "multiwords", lambda x: {"del": " "}),
    ],
)
def test_a_damaged_file_is_refused(tmp_path, member, name, change):
    files = dict(Pipeline.load(STORED / "pipeline/v1.safetensors")._models.files)
    config, tensors = storage.unpack(files[member][1], member, "model")
    part = config if name in config else tensors
    part[name] = change(part[name])
    files[member] = "model", storage.pack(member, config, tensors)
    (tmp_path / "model").write_bytes(packed(files))
    with pytest.raises(ValueError, match="is damaged"):
        Pipeline.load(tmp_path / "model")


def test_text_without_an_end_and_a_bundled_pipelines_file(nlp, tmp_path):
    lengths = nlp.annotate(["kato vidas " * 3000], [], nested=True)["id"][0].as_py()
    assert len(lengths) == 6000 and max(lengths) <= 2000
    Pipeline.load("en").save(tmp_path / "en")
    assert (
        Pipeline.load(tmp_path / "en")
        .annotate("Go on.", "chunk")
        .equals(Pipeline.load().annotate("Go on.", "chunk"))
    )
