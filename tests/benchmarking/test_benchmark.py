"""The benchmark command: what it counts and writes. No test depends on how fast anything is."""

import json
import sys
from itertools import count
from types import SimpleNamespace

import numba
import pytest
import torch

from evotorch_nlp import GA, Exact, Tagger
from evotorch_nlp.benchmarking import harness, memory, peers, throughput
from evotorch_nlp.benchmarking.text import made_up
from evotorch_nlp.cli import main
from evotorch_nlp.evolve.problems import checks

TEXT = ["Old friends light the way .", "They can fish ."]
QUICK = "--device cpu --backend numba --seconds 0 --repeats 2"


@pytest.fixture
def run(tmp_path, monkeypatch, capsys):
    """Run the command on TEXT, with a clock on which every call takes `tick` seconds."""
    monkeypatch.chdir(tmp_path)
    (tmp_path / "in.tokens").write_text("\n".join(TEXT))
    (tmp_path / "empty.tokens").write_text("\n")

    def command(options, tick=2):
        clock = SimpleNamespace(perf_counter=count(0, tick).__next__, process_time=count().__next__)
        monkeypatch.setattr(harness, "time", clock)
        status = main(["benchmark", *options.split()])
        return status, *capsys.readouterr()

    return command


def test_rates_are_counts_over_the_time_of_the_calls(run, tmp_path, english):
    status, out, _ = run(
        f"in.tokens {QUICK} --batch 4,2 --population 6 --context 2-1 --json r.json --plot r.png"
    )
    stored = json.loads((tmp_path / "r.json").read_text())
    rows = stored["results"]
    assert status == 0 and stored["processor"] in out.splitlines()[0]
    assert stored["versions"]["numba"] == numba.__version__
    assert [(row["task"], row["varied"]) for row in rows] == [
        *(("tag", varied) for varied in ("batch", "batch", "population", "context")),
        *((t, varied) for t in ("chunk", "parse") for varied in ("batch", "batch", "population")),
    ]
    for row in rows:
        assert row["sentences_per_second"] == row["batch"] / 2
        assert row["tokens_per_second"] == 5 * row["batch"] / 2
        assert row["gene_evaluations_per_second"] == 5 * row["batch"] * row["population"] / 2
        assert row["timings"]["search"]["rates"] == [row["tokens_per_second"]] * 2
        assert row["accuracy"] is None and row["model"] in ("en-xpos", "en-chunker", "en-parser")
    records = english.evolve([line.split() for line in TEXT], GA(6, shortcuts=False))
    evaluations = sum(record.evaluations for record in records)
    assert rows[2]["evaluations_per_second"] == pytest.approx(evaluations / 2)
    assert rows[2]["fitness"] == pytest.approx(sum(record.fitness for record in records) / 2)
    assert rows[2]["search"].items() >= {"name": "ga", "population": 6, "shortcuts": False}.items()
    assert len(out.splitlines()) == 3 + len(rows)
    assert (tmp_path / "r.png").read_bytes().startswith(b"\x89PNG")


ONE_ROW = f"{QUICK} --batch 2 --population= --context= --json r.json"
CONLLU = "1\tOwls\t_\tNOUN\tNNS\t_\t_\t_\t_\t_\n2\thunt\t_\tSYM\tVBP\t_\t_\t_\t_\t_\n\n"


def results(tmp_path):
    return json.loads((tmp_path / "r.json").read_text())["results"]


def test_a_model_of_ones_own_is_timed_and_scored_on_the_files_labels(run, tmp_path):
    own = Tagger.train([[("Eulen", "N"), ("jagen", "V")]], "counts").with_search(Exact())
    own.save(tmp_path / "own.model")
    (tmp_path / "in.tagged").write_text("Eulen/N jagen/V\nEulen/N jagen/N\n")
    assert run(f"in.tagged --model own.model --model en-xpos {ONE_ROW} --population 4")[0] == 0
    rows = results(tmp_path)
    assert [(row["model"], row["search"]["name"], row["accuracy"]) for row in rows] == [
        ("own.model", "exact", 75),
        ("own.model", "ga", 75),
        *[("en-xpos", "ga", None)] * 2,  # These are not its tags.
    ]


@pytest.mark.parametrize(
    ("task", "name", "text", "f1"),
    [
        ("chunk", "in.conll", "The DT B-NP\ntide NN I-NP\nturned VBD B-PP\n", 50),
        ("parse", "in.ptb", "(S (NP (DT The) (NN tide)) (PP (VBD turned)))", 200 / 3),
    ],
)
def test_chunks_and_trees_are_scored_by_f1(run, tmp_path, task, name, text, f1):
    (tmp_path / name).write_text(text)
    assert run(f"{name} --task {task} --measure search {ONE_ROW}")[0] == 0
    assert [row["accuracy"] for row in results(tmp_path)] == [pytest.approx(f1)]


def test_a_peer_takes_turns_with_a_pipeline(run, tmp_path, monkeypatch):
    def peer(tag):
        return peers.Peer(list, lambda words, column: [tag] * len(words))

    monkeypatch.setitem(peers.PEERS, "spacy", peer)
    (tmp_path / "in.conllu").write_text(CONLLU)
    assert run(f"in.conllu --peer spacy=NOUN --peer spacy=X {ONE_ROW} --plot r.svg")[0] == 0
    ours, *theirs = results(tmp_path)
    assert (ours["model"], ours["task"], ours["accuracy"]) == ("en", "annotate", 50)
    assert ours["fitness"] <= 0 and ours["search"]["population"] == 8
    assert [(row["model"], row["accuracy"], row["tokens_per_second"]) for row in theirs] == [
        ("spacy=NOUN", 50, 2),
        ("spacy=X", 0, 2),
    ]


def test_a_peer_that_is_not_installed_is_named(run, monkeypatch):
    monkeypatch.setitem(sys.modules, "ufal.udpipe", None)
    status, _, err = run("in.tokens --peer udpipe=en.udpipe")
    assert status == 1 and "pip install ufal.udpipe" in err


def test_a_batch_that_would_take_too_long_is_marked_and_left_out(run):
    out = run(f"in.tokens {QUICK} --task tag --batch 1,500 --population= --context=")[1]
    assert ["left out" in line for line in out.splitlines()[3:]] == [False, True]


def test_either_measure_can_be_taken_alone(run, tmp_path):
    options = f"in.tokens {QUICK} --task tag --batch 2 --context 1-1 --json r.json --plot r.svg"

    def rows(more):
        status, out, _ = run(f"{options} {more}")
        assert status == 0 and "left out" not in out
        return json.loads((tmp_path / "r.json").read_text())["results"], out

    # The evaluator takes populations that no search does.
    alone, out = rows("--measure evaluator --population 1,20000")
    assert [row["gene_evaluations_per_second"] for row in alone] == [100, 5, 100_000, 100]
    assert " 100,000 " in out.splitlines()[5]
    assert not any(row["tokens_per_second"] for row in alone)
    drawn = (tmp_path / "r.svg").read_text()
    assert "Gene evaluations" in drawn and "Tokens a second" not in drawn
    for row in rows("--measure search --population 4")[0]:
        assert row["tokens_per_second"] == 5 and row["gene_evaluations_per_second"] is None


def test_a_population_too_large_for_memory_is_marked_and_left_out(run, monkeypatch):
    monkeypatch.setattr(checks, "_free_bytes", lambda device: 1 << 30)
    sizes = "--batch 2 --population 999999999,4 --context="
    out = run(f"in.tokens {QUICK} --task tag --measure evaluator {sizes}")[1]
    assert ["left out" in line for line in out.splitlines()[3:]] == [False, True, False]


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        ("--task lemmatise", "'lemmatise' is not annotate, tag, chunk or parse"),
        ("--batch 0", "'0' is not a whole number"),
        ("--batch=", "at least one value"),
        ("--measure speed", "'speed' is not search, evaluator or traffic"),
        ("--measure=", "at least one value"),
        ("in.tokens --measure evaluator --population 0", "population must be at least 1"),
        ("--context 4-1", "'4-1' is not a context"),
        ("in.tokens --population 1", "population must be at least 2"),
        ("in.tokens --backend quick", "unknown backend 'quick'"),
        ("in.tokens --device cuda:99", "cuda:99"),
        ("--plot r.doc", ".png, .svg or .pdf"),
        ("--plot r.png --json r.png", "the same file"),
        ("in.tokens --json in.tokens", "both an input and the output"),
        ("--repeats 0", "--repeats"),
        ("in.tokens --model absent.model", "absent.model"),
        ("in.tokens --model in.tokens", "in.tokens"),
        ("in.tokens --model en --measure evaluator", "add search to --measure"),
        ("in.tokens --model en-upos --measure traffic", "only for the bundled"),
        ("in.tokens --peer stanza=en", "give spacy=MODEL or udpipe=FILE"),
        ("empty.tokens", "no sentences"),
    ],
)
def test_bad_options_are_refused_before_any_timing(run, options, cause):
    status, out, err = run(options)
    assert status and not out
    assert cause in err and err.count("\n") == 1


def test_every_backend_of_the_cpu_is_timed_by_default():
    assert throughput.places(["cpu"], []) == [("cpu", "numba"), ("cpu", "torch")]
    assert throughput.places([], ["numba"]) == [("cpu", "numba")]


def test_made_up_text_is_repeatable_and_keeps_bringing_new_words():
    text = made_up(400)
    assert text[:50] == made_up(50)
    early, late = ({word for words in part for word in words} for part in (text[:200], text[200:]))
    assert len(late - early) > len(late) / 3


@pytest.mark.skipif(not torch.cuda.is_available(), reason="needs CUDA")
def test_peak_memory_on_cuda_is_that_of_the_device():
    device = torch.device("cuda:0")
    memory.reset_peak(device)
    before = memory.peak_bytes(device)
    torch.empty(1 << 20, dtype=torch.uint8, device=device)
    assert memory.peak_bytes(device) == before + (1 << 20)
