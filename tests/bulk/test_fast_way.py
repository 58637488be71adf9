"""The fast way gives the bytes of the plain readers and writers, or leaves them the batch."""

import random
import subprocess
import warnings
from contextlib import closing
from functools import cache
from pathlib import Path

import pytest
from corpora import MODEL, dialect, in_a_process, mutated, parquet, sample

from evotorch_nlp import Tagger
from evotorch_nlp.bulk import work
from evotorch_nlp.bulk.fast import batches
from evotorch_nlp.bulk.inputs import Inputs
from evotorch_nlp.bulk.job import Job, Stored
from evotorch_nlp.bulk.pieces import Position
from evotorch_nlp.bulk.process_settings import working
from evotorch_nlp.bulk.targets import settled
from evotorch_nlp.catalog import PIPELINES
from evotorch_nlp.corpus.formats.records import NO_RESULT, Names
from evotorch_nlp.corpus.language import NOT_ENGLISH
from evotorch_nlp.corpus.options import Reading
from evotorch_nlp.table.arrow import deserialized
from pages import NOVEL, PAGE
from samples import corpus

ROUNDS = 120
TARGETS = ["tagged", "conll", "conllu", "jsonl", "vertical"]
SCRAPS = [
    *'\n\t #_/="\\-.01\0\x0b\x1c\x1b\x7f\x85\xa0\xad\xe9\u0301\u0338\u2003\u200b\u2028\u212b\ufeff',
    *["\U0001f989", "\u3000", "\ufb01", "\u1161", "  ", "\t\t", " \n", "\n ", "\n\n", "\n \n\n"],
    *["\n#", "\n# a = b \n", "\n\n# c\n\n", "\n#\t#\n", "\n# # NN\n", " =", "B-NP", "\nO\n"],
    *["\n-DOCSTART-", "\n\n-DOCSTART-\n\n", "\n\n-DOCSTART- -X- O\n\n", "\n\n-DOCSTART-\tO\n\n"],
    *["\n# global.columns = ID FORM\n", "\n1-2" + "\t_" * 9, "\n1." + "\t_" * 9, "com-\nmittee"],
]
TREEBANK = """\
# newdoc
# text = Zoë's 4 000 owls… \n\
1-2\tZoë's\t_\t_\t_\t_\t_\t_\t_\t_
1\tZoë\tZoë\tPROPN\tNNP\t_\t4\tnmod\t_\t_
2\t's\t's\tPART\tPOS\t_\t1\tcase\t_\t_
3\t4 000\t4\xa0000\t_\t_\t_\t4\tnummod\t_\tGloss=four thousand
3.1\t#\t_\t_\t_\t_\t_\t_\t_\t_
4\towls…\towl\tNOUN\tNNS\t_\t0\troot\t_\tSpaceAfter=No

# Only a comment

1\tCafe\u0301\t_\t_\t_\t_\t_\t_\t_\t_
2\t_\t_\t_\t_\t_\t_\t_\t_\t_
"""
PROSE = (
    '## Owls\n\n"Don\'t go," Zoë said\u2014twice. It cost $2.50, e.g. at the café\u2026\n\n'
    "Steps:\n1. Open the \ufb01nal lid\n2. Add a\\b water\u00a0now!\n"
)
NEWS = "-DOCSTART- -X- O\n\nRain NN B-NP\n# # I-NP\nfell VBD O\n\n# id = 2\nZoë NNP B-NP\n"
INPUTS = {
    "treebank": ("conllu", TREEBANK + "\n" + sample("conllu", 2)),
    "plus": ("conllu", dialect("plus", 4)),
    "columns": ("conll", "New York\tNNP\n\n" + sample("conll", 4)),
    "news": ("conll", NEWS),
    "numbered": ("conll", dialect("plus", 4).partition("\n")[2]),
    "words": ("conll", sample("tokens", 4).replace("\n", "\n\n").replace(" ", "\n")),
    "tokens": ("tokens", sample("tokens", 4) + "\n \na/b\tZoë e\x1cf\n"),
    "text": ("text", PROSE + sample("text", 4)),
    "lines": ("lines", PROSE.replace("\n\n", "\n") + sample("lines", 4)),
}


def changed(rng, text):
    """Mostly by one scrap, often at the edge of a cell, as much damage leaves little to test."""
    if rng.random() < 0.2:
        return mutated(rng, text, SCRAPS)
    at = rng.randrange(len(text))
    at = rng.choice([at, text.find(rng.choice("\t\n "), at) + rng.randrange(2)])
    return text[:at] + rng.choice(SCRAPS) + text[at:]


@cache
def annotator(task, model, target, wanted):
    members = {key: Stored.read(name) for key, name in PIPELINES["en"].items()} if wanted else {}
    return work.open_annotator(Job(task, model, target, members=members, wanted=wanted))


def readable(written, target):
    """Two frames of Arrow with the same rows can differ in their padding."""
    if target != "parquet":
        return written
    table = deserialized(written.data)
    return written._replace(data=(table.schema, table.schema.metadata, table.to_pylist()))


@pytest.fixture(autouse=True)
def worker_goes_the_plain_way(monkeypatch):
    monkeypatch.setattr(work, "LEAST_FOR_KERNELS", 1 << 30)


def both_ways(folder, texts, format, target, task="tag", model=str(MODEL), size=1 << 20, **own):
    """Check each batch of these files, and say whether all of them took the fast way."""
    paths = [str(folder / f"in{number}") for number in range(len(texts))]
    for path, text in zip(paths, texts, strict=True):
        Path(path).write_bytes(text if isinstance(text, bytes) else text.encode())
    reading = Reading(format, markup=own.pop("markup", None))
    job, took = Job(task, model, target, **own), []
    with closing(Inputs(paths, reading, job.names, skip=True)) as inputs:
        job = settled(job, None, inputs)
        worker = work.Worker(job)
        worker._annotator = annotator(task, model, target, job.wanted)
        for batch in inputs.batches(Position(), size):
            with working() as caught:
                fast = batches.process(batch, job, worker._annotator)
            if fast:
                plain = worker(batch)
                assert not isinstance(plain, Exception), (plain, texts)
                assert readable(plain.written, target) == readable(fast, target), texts
                # A model doubts the language once, so only the first way says that.
                assert plain.warnings == [one for one in caught if one[1] != NOT_ENGLISH]
            took.append(bool(fast))
    return all(took)


@pytest.mark.parametrize("name", INPUTS)
def test_ordinary_files_take_the_fast_way(tmp_path, name):
    format, text = INPUTS[name]
    refused = {"treebank": ["tagged"], "columns": ["tagged"]}.get(name, [])  # A word has a space.
    for target in TARGETS:
        for texts in [text], [text.rstrip(), text]:
            is_fast = both_ways(tmp_path, texts, format, target, model="en-xpos")
            assert is_fast == (target not in refused), target
    if name not in ("treebank", "plus", "words"):
        assert both_ways(tmp_path, [text], format, "conll", "chunk", "en-chunker")


@pytest.mark.parametrize("name", INPUTS)
def test_mutated_files(tmp_path, name):
    rng, (format, clean), fast = random.Random(name), INPUTS[name], 0
    warnings.simplefilter("ignore")
    for _ in range(ROUNDS):
        texts = [changed(rng, clean) for _ in range(rng.choice([1, 1, 1, 2]))]
        target = rng.choice([*TARGETS, *[format] * 4 * (format in TARGETS)])
        is_chunked = target == "conll" and rng.random() < 0.3
        model = ("chunk", "en-chunker") if is_chunked else ("tag", str(MODEL))
        fast += both_ways(tmp_path, texts, format, target, *model, rng.choice([1 << 20, 200]))
    assert ROUNDS / 10 < fast < ROUNDS


DOCUMENTS = {
    "text": PROSE + sample("text", 4),
    "lines": "\n" + PROSE + sample("lines", 4),
    "html": PAGE,
    "xml": NOVEL,
    "jsonl": '{"id": 1.50, "text": null}\n{"id": 2, "text": "A <b>b</b>."}\n' + sample("jsonl", 4),
    "csv": sample("csv", 4) + "9,\n",
    "parquet": parquet({"id": [1, 2, 3, 4], "text": [PROSE, None, "", "=Go <i>on</i>"]}),
}
JOBS = [
    *(("annotate", x, None) for x in ("conllu", "vertical", "jsonl", "csv", "parquet")),
    *((task, x, "word") for task in ("annotate", "tag", "chunk") for x in ("tsv", "parquet")),
    *((task, "parquet", per) for task in ("tag", "chunk") for per in (None, "sentence")),
    *(("annotate", "json", "sentence"), ("tag", "conllu", None), ("chunk", "vertical", None)),
]


def document_both_ways(folder, texts, format, task, target, per, size=1 << 20, **own):
    model = "en-chunker" if task == "chunk" else "en-xpos"
    if task == "annotate":
        own |= {"wanted": ("upos", "chunk", "xpos"), "names": Names("text", NO_RESULT)}
    return both_ways(folder, texts, format, target, task, model, size, asked_per=per, **own)


@pytest.mark.parametrize("format", DOCUMENTS)
def test_documents_and_records_take_the_fast_way(tmp_path, format):
    for job in JOBS:
        for markup in [None, "html"] if format in ("jsonl", "parquet") else [None]:
            texts = [DOCUMENTS[format]] * 2
            assert document_both_ways(tmp_path, texts, format, *job, markup=markup), job


@pytest.mark.parametrize("format", ["text", "lines", "html", "jsonl", "csv"])
def test_mutated_documents_and_records(tmp_path, format):
    rng, fast = random.Random(format), 0
    warnings.simplefilter("ignore")
    for _ in range(ROUNDS // 2):
        texts = [changed(rng, DOCUMENTS[format]) for _ in range(rng.choice([1, 2]))]
        size = rng.choice([1 << 20, 200])
        fast += document_both_ways(tmp_path, texts, format, *rng.choice(JOBS), size)
    assert fast > ROUNDS / 40


@pytest.mark.parametrize("tag", ["a/b", "a b", " a", "a\tb", "a\nb", "e\u0301", 'a"', "\ud800"])
def test_tags_that_a_format_cannot_hold_or_must_change(tmp_path, tag):
    model = str(tmp_path / "model")
    Tagger.train([[(word, tag) for word, _ in s] for s in corpus(9, 0)], "counts").save(model)
    took = [
        both_ways(tmp_path, [INPUTS[name][1]], INPUTS[name][0], target, model=model)
        for name in ("tokens", "treebank", "news")
        for target in TARGETS
    ]
    assert any(took) == (tag != "\ud800")


def test_a_batch_that_the_tagger_takes_in_groups(tmp_path, monkeypatch):
    monkeypatch.setattr("evotorch_nlp.task.MOST_TOKENS", 40)
    assert both_ways(tmp_path, ["\n\n" + sample("lines", 40) + "\n\n"], "lines", "tagged")


def test_text_with_no_sentence_end_is_warned_of_alike(tmp_path):
    assert both_ways(tmp_path, ["So.\n\n" + "ab so\n" * 30_000], "text", "conllu")


def test_a_command_takes_it_for_long_input_only(command_line, monkeypatch):
    command, text = f"tag in --model {MODEL} --from text --to conllu --seed 3", sample("text", 1000)
    process, results = batches.process, []
    monkeypatch.setattr(batches, "process", lambda *x: results.append(process(*x)) or results[-1])
    plain = command_line(command, text).out
    monkeypatch.setattr(work, "LEAST_FOR_KERNELS", len(text))
    assert command_line(command).out == plain
    assert len(results) == 1 and results[0]


def test_one_sentence_loads_none_of_its_kernels():
    report = "import atexit; atexit.register(lambda: print(*sys.modules, file=sys.stderr))"
    arguments = in_a_process(f"tag --model {MODEL}", report)
    done = subprocess.run(arguments, input="Ab so.", capture_output=True, text=True, check=True)
    assert "cpu.spelling" in done.stderr
    assert "cpu.files" not in done.stderr and "cpu.text" not in done.stderr
