"""Under "auto", a job's device is chosen once, by its size and by what the kernels can do."""

import gzip
import warnings
from itertools import islice, repeat
from pathlib import Path

import pytest
import torch
from parser_fixtures import small

from evotorch_nlp import Chunker, Exact, Parser, Tagger
from evotorch_nlp.bulk import stream
from evotorch_nlp.bulk.tasks import TAGGING
from evotorch_nlp.runtime import choice, kernel_check, routing
from evotorch_nlp.runtime.choice import LEAST_TOKENS, Runtime
from evotorch_nlp.runtime.routing import Workload, route

pytestmark = pytest.mark.usefixtures("trusted")

SENTENCE = ["kor"] * 10
LARGE = [SENTENCE] * (LEAST_TOKENS // 10)
CONLLU = "".join(f"{i}\tkor" + "\t_" * 8 + "\n" for i in range(1, 11)) + "\n"


@pytest.fixture(autouse=True)
def cores(monkeypatch):
    monkeypatch.setattr(Runtime, "threads", 4)


@pytest.fixture
def chosen(monkeypatch):
    """The device of each call that had any words. The CPU then does the work."""
    devices = []

    def noted(sentences, runtime, *job):
        sentences, found = route(sentences, runtime, *job)
        if sentences := list(sentences):
            devices.append(found.device.type)
        return sentences, runtime.spare

    monkeypatch.setattr("evotorch_nlp.task.route", noted)
    return devices


def device_for(model, sentences, search=None):
    return model._call(sentences, search)[0].runtime.device.type


@pytest.mark.parametrize("kind", [Tagger, Chunker, Parser])
def test_a_large_job_takes_the_gpu_if_its_search_has_kernels(kind, gpu):
    model = kind.load()
    assert device_for(model, LARGE[1:]) == "cpu"
    assert (gpu.launches, gpu.uploads) == (0, [])
    assert device_for(model, LARGE) == "cuda"
    assert device_for(model, LARGE, Exact()) == ("cuda" if kind is Parser else "cpu")


def test_rules_stay_on_the_cpu(gpu):
    assert (
        device_for(Parser._open(small("grammar")._pack(), "copy", "auto", "auto"), LARGE) == "cpu"
    )


@pytest.mark.parametrize("lack", ["missing", "cannot be used"])
@pytest.mark.parametrize(("torch_launches", "device"), [(10, "cuda"), (100_000, "cpu")])
def test_without_kernels_it_takes_the_faster(gpu, monkeypatch, lack, torch_launches, device):
    monkeypatch.setattr(choice, "has_triton", lambda: lack != "missing")
    monkeypatch.setattr(kernel_check, "_try", lambda *_: "it broke")
    workload = Workload("task", 1e-5, LEAST_TOKENS, 10, torch_launches, [("check",)])
    with warnings.catch_warnings(record=True, action="always") as caught:
        found = [route(LARGE, Runtime.choose(), workload)[1].device.type for _ in range(2)]
    assert found == [device] * 2
    told = [str(x.message) for x in caught if "so the CPU does the work" in str(x.message)]
    assert [lack in message for message in told] == [True] * (device == "cpu")


@pytest.mark.parametrize("kind", [Tagger, Chunker, Parser])
def test_without_triton_the_bundled_models_stay_on_the_cpu(kind, gpu, monkeypatch):
    monkeypatch.setattr(choice, "has_triton", lambda: False)
    with pytest.warns(RuntimeWarning, match="extra 'cuda'.*so the CPU does the work"):
        assert device_for(kind.load(), LARGE) == "cpu"


def test_many_cores_keep_a_job_that_few_would_give_up():
    workload = Workload("task", 1e-6, LEAST_TOKENS, 60, 1000)
    assert [workload.pays(5000, threads, True) for threads in (2, 64)] == [True, False]


def test_it_reads_only_one_batch_ahead(gpu):
    source = iter([SENTENCE] * 100)
    rest, _ = route(source, Runtime.choose(), Workload("task", 1e-6, 25, 1, 1))
    assert (len(list(source)), len(list(rest))) == (97, 3)


@pytest.mark.parametrize("name", ["in.conllu", "in.conllu.gz"])
@pytest.mark.parametrize(("copies", "device"), [(8, "cpu"), (400, "cuda")])
def test_all_batches_of_a_file_go_one_way(
    command_line, gpu, chosen, monkeypatch, name, copies, device
):
    monkeypatch.setattr(TAGGING, "batch_characters", len(CONLLU) * copies // 4)
    monkeypatch.setattr(routing, "LEAST_TOKENS", 2000)
    monkeypatch.setattr(routing, "LAUNCH_SECONDS", 0)
    data = (CONLLU * copies).encode()
    # Left as it is, it would shrink far more than any text does.
    Path(name).write_bytes(gzip.compress(data, 0) if name.endswith("gz") else data)
    command_line(f"tag {name} --column xpos -o out.conllu")
    assert len(chosen) > 3 and set(chosen) == {device}


def test_so_do_those_of_a_stream(gpu, chosen, monkeypatch):
    monkeypatch.setattr(TAGGING, "stream_tokens", 440)
    monkeypatch.setattr(routing, "LAUNCH_SECONDS", 0)
    tagger = Tagger.load()
    assert len(list(stream(tagger, islice(repeat(SENTENCE), 81)))) == 81
    assert len(list(stream(tagger, [SENTENCE] * 30))) == 30
    assert chosen == ["cuda"] * 3 + ["cpu"]
    assert tagger.device == torch.device("cuda:0")
