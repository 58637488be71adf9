"""`--from lines`, `--abbreviations` and `--column`, and words that are divided over lines."""

import json
import shutil
import subprocess
from pathlib import Path

import pytest
from corpora import MODEL, in_a_process, sample, use_small_batches

from evotorch_nlp import Tagger
from evotorch_nlp.bulk import stream_files

LINES = "it's late. go home\n\n  we'll go\n"
FIGURE = "See Abb. Two for more."


@pytest.fixture
def cli(command_line):
    shutil.copy(MODEL, "model")
    Path("short").write_bytes("# German\r\nAbb.\r\n\r\nz. B.\r\n".encode("utf-16"))
    return command_line


def words_of(record):
    return [sentence["words"] for sentence in record["sentences"]]


@pytest.mark.parametrize("command", ["tag", "tag --to ptb", "chunk --to brackets", "parse"])
def test_each_line_has_a_line_of_output(cli, command):
    first, blank, last = cli(f"{command} in --from lines", LINES).out.splitlines()
    assert "'s" in first and "home" in first and blank == "" and "'ll" in last


def test_each_line_is_a_record(cli):
    Path("in").write_text(LINES)
    records = list(stream_files(Tagger.load("model"), "in", format="lines"))
    expected = [[["it", "'s", "late", ".", "go", "home"]], [], [["we", "'ll", "go"]]]
    assert list(map(words_of, records)) == expected
    assert [record["start"] for record in records] == [0, 19, 22]
    rows = cli("tag in --model model --from lines --to csv").out.splitlines()
    assert len(rows) == 4 and rows[2] == "19,,[]"


def test_a_bad_line_is_skipped_and_the_others_keep_their_offsets(cli):
    command = "tag in --model model --from lines --to conllu --skip-bad"
    out, err = cli(command, "one\ntw\0o\n\nthree\nfour\n" + "and so on\n" * 30)
    assert "line 2" in err and "tw" not in out
    assert "TokenRange=10:15" in out and out.count("# newpar") == 2


def test_lines_with_workers_and_small_batches(cli, monkeypatch):
    command = "tag in --model model --from lines --to conllu --abbreviations short"
    whole = cli(command, sample("lines", 90).replace("!\n", f" {FIGURE}\n\n")).out
    assert "\tAbb.\t" in whole
    use_small_batches(monkeypatch)
    assert cli(f"{command} --workers 2").out == whole


@pytest.mark.parametrize(
    ("format", "text"),
    [
        ("text", FIGURE),
        ("jsonl", json.dumps({"text": FIGURE})),
        ("json", json.dumps([{"text": FIGURE}])),
        ("csv", f"id,text\n1,{FIGURE}\n"),
    ],
)
def test_abbreviations(cli, format, text):
    command = f"tag in --from {format} --to tokens"
    assert cli(command, text).out == "See Abb .\nTwo for more .\n"
    assert cli(f"{command} --abbreviations short").out == "See Abb. Two for more .\n"
    [record] = stream_files(Tagger.load("model"), "in", format=format, abbreviations=["Abb."])
    assert words_of(record) == [["See", "Abb.", "Two", "for", "more", "."]]


def test_no_batch_ends_at_an_abbreviation(cli, monkeypatch):
    use_small_batches(monkeypatch)
    sentence = "See " + "it and " * 40 + "Abb. Two " + "for more " * 40 + "now."
    out = cli("tag in --from text --to text --abbreviations short", f"{sentence} " * 50).out
    assert out == f"{sentence}\n\n" * 50


@pytest.mark.parametrize("command", ["chunk --to brackets", "parse"])
def test_abbreviations_in_the_other_commands(cli, command):
    assert len(cli(f"{command} in --abbreviations short", FIGURE).out.splitlines()) == 1


def test_faulty_abbreviations(cli):
    Path("odd").write_text("Abb.\n...\n")
    assert "odd, line 2" in cli("tag in --abbreviations odd", FIGURE, status=1).err
    assert "absent" in cli("tag in --abbreviations absent", status=1).err
    assert "both an input" in cli("tag in --abbreviations short -o short", status=1).err
    with pytest.raises(TypeError, match="must be a list"):
        stream_files(Tagger.load("model"), "in", abbreviations="Abb.")


@pytest.mark.parametrize("option", ["--abbreviations short", "--column upos"])
def test_a_run_is_resumed_only_with_the_same_option(cli, monkeypatch, option):
    use_small_batches(monkeypatch)
    command, text = "tag in --model model --from lines --to conllu", sample("lines", 4000)
    cli(f"{command} {option} -o out", f"{text}a\0b\n", status=1)
    Path("in").write_text(text)
    assert option.split()[0] in cli(f"{command} -o out --resume", status=1).err
    cli(f"{command} {option} -o out --resume")
    assert Path("out").read_text() == cli(f"{command} {option}").out


def test_splitting_alone_needs_no_torch():
    report = "import atexit; atexit.register(lambda: print('torch' in sys.modules))"
    arguments = in_a_process("tag --from lines --to tokens", report)
    done = subprocess.run(arguments, input="it's", capture_output=True, text=True, check=True)
    assert done.stdout == "it 's\nFalse\n"


def test_one_column(cli):
    def tags(options):
        return cli(f"tag in {options}", "1\tThe\t_\tA\tB" + "\t_" * 5).out.split("\t")[3:5]

    assert tags("") == ["DET", "DT"]
    assert tags("--column upos") == ["DET", "B"]
    assert tags("--column xpos") == tags("--model en-upos --column xpos") == ["A", "DT"]
    own = tags("--model model")[1]
    assert tags("--model model --column upos") == [own, "B"]


def test_a_record_has_a_divided_word_as_it_was_given(cli):
    text = "The com\u00ad\nmittee met the com-\nmittee."
    out = cli("tag in", json.dumps({"text": text})).out
    [found] = json.loads(out)["sentences"]
    assert found["words"] == [text[start:end] for start, end in found["offsets"]]
    assert found["tags"] == ["DT", "NN", "VBD", "DT", "NN", "."]
    assert json.loads(cli("chunk in", out).out)["sentences"][0]["words"] == found["words"]
    assert cli("tag in --to tokens").out == "The committee met the committee .\n"
    assert "# text = The committee met the committee.\n" in cli("tag in --to conllu", text).out
