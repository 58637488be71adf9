"""All three tasks on a real GPU. Other tests in this folder use it too, where there is one."""

import warnings

import pytest

from evotorch_nlp import Chunker, Exact, Parser, Tagger
from evotorch_nlp.benchmarking.subjects import TASKS
from evotorch_nlp.benchmarking.text import made_up
from samples import accuracy, corpus, words

pytestmark = pytest.mark.cuda


@pytest.mark.parametrize("backend", ["torch", "auto"])
@pytest.mark.parametrize("kind", [Tagger, Chunker, Parser])
def test_the_gpu_gives_what_the_cpu_gives(kind, backend):
    text = made_up(300)
    with warnings.catch_warnings(action="error", category=RuntimeWarning):
        found = kind.load(device="cuda", backend=backend).evolve(text)
    assert found == kind.load(device="cpu").evolve(text)


@pytest.mark.parametrize("task", TASKS)
def test_so_do_many_batches_by_the_kernels_under_determinism(task, deterministic):
    (kind, call), text = TASKS[task], made_up(8000 if task == "parse" else 40_000)
    found = call(kind.load(device="cuda", backend="triton"), text, None)
    assert found == call(kind.load(device="cpu"), text, None)


def test_a_model_trained_on_the_gpu_loads_on_the_cpu(fitness_name, tmp_path):
    tagger, gold = Tagger.train(corpus(120, seed=1), fitness_name, device="cuda"), corpus(30, 2)
    tagger.save(tmp_path / "model")
    found = Tagger.load(tmp_path / "model", "cpu").tag_sents(words(gold), Exact())
    assert found == tagger.tag_sents(words(gold), Exact())
    assert accuracy(found, gold) > 0.8
