"""Under "auto", a task moves to the GPU when its work would pay for the start."""

import gzip
import warnings
from collections import defaultdict
from itertools import islice, repeat
from pathlib import Path

import pytest
import torch
from parser_fixtures import small

from evotorch_nlp import Chunker, Exact, Parser, Tagger
from evotorch_nlp.bulk import stream
from evotorch_nlp.bulk.tasks import TAGGING
from evotorch_nlp.runtime import choice, kernel_check, routing
from evotorch_nlp.runtime.choice import Runtime
from evotorch_nlp.runtime.jobs import Choices
from evotorch_nlp.runtime.routing import Workload, route

pytestmark = pytest.mark.usefixtures("trusted")

SENTENCE = ["kor"] * 10
WORK = Workload("task", 4e-3, 100, [("check",)])
"""On four threads a token takes 1 ms, and a call's launches 7 ms."""
CONLLU = "".join(f"{i}\tkor" + "\t_" * 8 + "\n" for i in range(1, 11)) + "\n"


@pytest.fixture(autouse=True)
def cores(monkeypatch):
    monkeypatch.setattr(Runtime, "threads", 4)
    monkeypatch.setattr(routing, "_spent", defaultdict(float))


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


def routed(tokens, job=None, workload=WORK):
    return route([["kor"] * tokens], Runtime.choose(), workload, job)[1].device.type


@pytest.mark.parametrize("kind", [Tagger, Chunker, Parser])
def test_only_a_large_job_takes_the_gpu_and_only_if_its_search_has_kernels(kind, gpu):
    model, large = kind.load(), repeat(["kor"] * 100_000)
    assert device_for(model, [SENTENCE] * 20_000) == "cpu"
    assert (gpu.launches, gpu.uploads) == (0, [])
    assert device_for(model, large) == "cuda"
    assert device_for(model, large, Exact()) == ("cuda" if kind is Parser else "cpu")


def test_rules_stay_on_the_cpu(gpu):
    parser = Parser._open(small("grammar")._pack(), "copy", "auto", "auto")
    assert device_for(parser, repeat(SENTENCE)) == "cpu"


def test_calls_move_once_they_would_have_paid_for_the_start(gpu):
    assert {routed(7) for _ in range(2000)} == {"cpu"}
    assert [routed(3000) for _ in range(4)] == ["cpu", "cpu", "cuda", "cuda"]
    assert [routed(6), routed(8)] == ["cpu", "cuda"]
    assert routed(3000, workload=WORK._replace(name="another")) == "cpu"


def test_a_jobs_other_calls_count(gpu):
    assert [routed(100, Choices(50)), routed(100, Choices(100))] == ["cpu", "cuda"]


@pytest.mark.parametrize(
    ("lack", "named"),
    [
        (lambda x: x.setattr(choice, "has_triton", lambda: False), "extra 'cuda'"),
        (lambda x: x.setattr(kernel_check, "_try", lambda *_: "it broke"), "it broke"),
        (lambda x: x.setattr("triton.__version__", "3.2.0"), "3.2.0 is older than 3.5"),
        (lambda x: x.setattr(torch.cuda, "get_device_capability", lambda _: (6, 0)), "is 6.0"),
    ],
)
def test_without_kernels_one_line_says_why(gpu, monkeypatch, lack, named):
    lack(monkeypatch)
    with warnings.catch_warnings(record=True, action="always") as caught:
        assert [routed(size) for size in (10, 9000, 9000)] == ["cpu"] * 3
    (told,) = (str(x.message) for x in caught)
    assert named in told and told.endswith("so the CPU does the work") and "\n" not in told


def test_it_reads_ahead_only_until_the_choice_is_settled(gpu):
    source = iter([SENTENCE] * 1000)
    rest, _ = route(source, Runtime.choose(), WORK)
    assert (len(list(source)), len(list(rest))) == (199, 801)


@pytest.mark.parametrize("name", ["in.conllu", "in.conllu.gz"])
@pytest.mark.parametrize(("copies", "device"), [(8, "cpu"), (400, "cuda")])
def test_a_files_size_is_in_sight_from_its_first_batch(
    command_line, gpu, chosen, monkeypatch, name, copies, device
):
    monkeypatch.setattr(TAGGING, "batch_characters", len(CONLLU) * copies // 4)
    monkeypatch.setattr(routing, "START_SECONDS", 2000 * 1e-6 / 4)
    monkeypatch.setattr(routing, "LAUNCH_SECONDS", 0)
    data = (CONLLU * copies).encode()
    # Left as it is, it would shrink far more than any text does.
    Path(name).write_bytes(gzip.compress(data, 0) if name.endswith("gz") else data)
    command_line(f"tag {name} --column xpos -o out.conllu")
    assert len(chosen) > 3 and set(chosen) == {device}


def test_a_stream_moves_on_its_way(gpu, chosen, monkeypatch):
    monkeypatch.setattr(TAGGING, "stream_tokens", 440)
    monkeypatch.setattr(routing, "START_SECONDS", 1000 * 1e-6 / 4)
    monkeypatch.setattr(routing, "LAUNCH_SECONDS", 0)
    assert len(list(stream(Tagger.load(), islice(repeat(SENTENCE), 160)))) == 160
    assert chosen == ["cpu"] * 2 + ["cuda"] * 2
