"""What a batch asks of the simulated GPU, and that the benchmark counts the same without one."""

import json

import pytest
from parser_fixtures import small, trees

from evotorch_nlp import GA, NSGA2, Exact, Parser, Tagger
from evotorch_nlp.benchmarking.subjects import TASKS
from evotorch_nlp.benchmarking.traffic import Meter
from evotorch_nlp.benchmarking.traffic import traffic as counted

pytestmark = pytest.mark.usefixtures("trusted")

MOST_LAUNCHES = {"tag": 100, "chunk": 200, "parse": 500}
TEXT = [text.split() for text in ("Old friends light .", "Fish", "They can fish", "Go home")]


def traffic(gpu, work, *arguments):
    gpu.reset()
    with Meter().counting() as counts:
        found = work(*arguments)
    assert (counts["kernels"], counts["waits"]) == (len(gpu.kernels), len(gpu.waits))
    assert counts["bytes_up"] == sum(size for size, _ in gpu.uploads)
    assert counts["bytes_down"] == sum(gpu.downloads)
    assert all(is_pinned for _, is_pinned in gpu.uploads)
    assert all(wait.startswith("an event") for wait in gpu.waits)
    launches = counts["kernels"] + counts["operations"]
    return found, (launches, len(gpu.waits), len(gpu.uploads), len(gpu.downloads))


@pytest.mark.parametrize("task", TASKS)
def test_a_batch_takes_few_launches_and_one_copy_each_way(task, english, gpu):
    (kind, call), text = TASKS[task], TEXT if task == "tag" else english.tag_sents(TEXT)
    model, plain = kind.load(device="cuda"), kind.load(device="cpu")
    call(model, text[1:2], None)
    _, few = traffic(gpu, call, model, text[1:2], None)
    found, many = traffic(gpu, call, model, text * 3, None)
    assert found == call(plain, text * 3, None)
    assert few == many and many[0] <= MOST_LAUNCHES[task] and many[1:] == (1, 1, 1)
    if task != "tag":
        call(model, TEXT[1:2], None)
        _, bare = traffic(gpu, call, model, TEXT[1:2], None)
        assert bare[0] <= MOST_LAUNCHES[task] and bare[1:] == (2, 2, 2)


def test_so_do_the_papers_searches_however_long_they_run(trained, english, request):
    data, gpu = trained("counts")._pack(), request.getfixturevalue("gpu")
    tagger = Tagger._open(data, "copy", "cuda", "auto")
    chunker, tagged = TASKS["chunk"][0].load(device="cuda"), english.tag_sents(TEXT)
    for call, text, search in (tagger.tag_sents, TEXT, GA), (chunker.chunk_sents, tagged, NSGA2):
        call(text, search(3, 0, shortcuts=False))
        short, long = (traffic(gpu, call, text, search(3, n, shortcuts=False))[1] for n in (0, 3))
        assert short == long and long[0] <= 100 and long[1:] == (1, 1, 1)


def test_a_file_goes_through_the_kernels_in_batches_that_overlap(command_line, gpu, monkeypatch):
    monkeypatch.setattr("evotorch_nlp.bulk.work.LEAST_FOR_KERNELS", 0)
    monkeypatch.setattr("evotorch_nlp.task.MOST_TOKENS", 6)
    text, command = "\n".join(map(" ".join, TEXT)), "tag in --from tokens --to conll --device"
    assert command_line(f"{command} cuda", text).out == command_line(f"{command} cpu").out
    assert gpu.kernels.count("shortlist_kernel") == len(gpu.downloads) > 1


def test_a_packed_batch_that_runs_out_of_memory_is_halved(gpu):
    given, search = [["owls", "fish"]] * 8, Exact()
    parser = Parser._open(small("grammar")._pack(), "copy", "cuda", "auto")
    gpu.waits_of(trees, parser, given, search)
    gpu.largest = gpu.peak - 1
    assert trees(parser, given, search) == trees(small("grammar"), given, search)
    assert gpu.failures


def test_the_evaluator_waits_once(english, gpu):
    for kind, _ in list(TASKS.values())[:2]:
        problem = kind.load(device="cuda").problem(TEXT)
        genes = problem.sample(4)
        assert len(gpu.waits_of(problem.evaluate, genes)) == 1
        assert (len(gpu.kernels), gpu.uploads) == (1, []) and gpu.launches < 10


def test_the_benchmark_counts_without_a_gpu(command_line, monkeypatch, tmp_path):
    monkeypatch.delenv("TRITON_INTERPRET", raising=False)
    options = "in --from tokens --measure traffic --task chunk --batch 3,1 --json out.json"
    lines = command_line(f"benchmark {options}", "Go home\nFish\n").out.splitlines()
    one, three = json.loads((tmp_path / "out.json").read_text())["traffic"]
    assert [(row["sentences"], row["tokens"]) for row in (one, three)] == [(1, 2), (3, 5)]
    assert one["kernels"] == three["kernels"] > 0 and one["waits"] == three["waits"] == 1
    assert (one["bytes_down"], three["bytes_down"]) == (6, 13)  # A byte for each word and gap
    assert "bytes up" in lines[2] and lines[4].split()[3] == str(three["kernels"])
    assert "--plot" in command_line(f"benchmark {options} --plot a.png", status=1).err


def test_the_benchmark_counts_a_batch_whose_tree_evolves():
    (found,) = counted(["parse"], [["He", "said", "the", "is"]], [1])
    assert found.waits > 1 and found.kernels > 0 and found.host_seconds > 0
