"""Choosing a device and a backend, and the kernels' check on a GPU."""

import warnings

import pytest
import torch

from evotorch_nlp import GA, Chunker, Parser, Tagger
from evotorch_nlp.cli import main
from evotorch_nlp.evolve.chain import evolution
from evotorch_nlp.runtime import choice, kernel_check
from samples import corpus, words

pytest.importorskip("triton")

OLD_INTERPRETER = "Conversion of an array with ndim > 0 to a scalar"
"""NumPy warns so about the interpreter of Triton 3.5."""

TEXT, SEARCH = words(corpus(5, seed=2)), GA(generations=1, shortcuts=False)


@pytest.fixture
def model(trained, tmp_path, monkeypatch):
    monkeypatch.setattr(kernel_check, "_passed", set())
    monkeypatch.setattr(kernel_check, "_faults", {})
    trained("learned").save(tmp_path / "model")
    return tmp_path / "model"


@pytest.fixture
def kernel(monkeypatch):
    """`kernel(fault)` puts the definition, perhaps with a fault, in the evolution kernel's place.

    The interpreter cannot read the simulated GPU's tensors. It returns the spans of each call.
    """

    def install(fault):
        calls = []

        def evolve(space, algorithm, alleles, keep_history):
            calls.append(len(space.spans.starts))
            if fault == "crash":
                raise RuntimeError("Failed to find C compiler. Please specify one")
            made = evolution.evolve.definition(space, algorithm, alleles, keep_history)
            if fault == "wrong":
                alleles.zero_()
            return made

        monkeypatch.setattr(evolution.evolve, "on_triton", evolve)
        return calls

    return install


def info(capsys, *options):
    assert main(["info", *options]) == 0
    rows = (line.split("  ", 1) for line in capsys.readouterr().out.splitlines())
    return {name: value.strip() for name, value in rows}


def test_a_kernel_is_tried_once_before_its_first_job(model, kernel, gpu):
    calls, tagger = kernel(None), Tagger.load(model, "cuda")
    with warnings.catch_warnings(action="error"):
        warnings.filterwarnings("ignore", OLD_INTERPRETER, DeprecationWarning)
        tagger.tag_sents(TEXT[:1], SEARCH), tagger.tag_sents(TEXT[:2], SEARCH)
    assert calls == [5, 1, 2]
    assert tagger.backend == "triton"


@pytest.mark.parametrize(("fault", "words"), [("wrong", "differs"), ("crash", "C compiler")])
def test_auto_falls_back_to_torch_with_one_warning(model, kernel, gpu, fault, words):
    calls, tagger = kernel(fault), Tagger.load(model, "cuda")
    with pytest.warns(RuntimeWarning, match=words) as caught:
        found = [tagger.tag_sents(TEXT, SEARCH) for _ in range(2)]
    assert found == [Tagger.load(model, "cpu").tag_sents(TEXT, SEARCH)] * 2
    ours = [x for x in caught if not str(x.message).startswith(OLD_INTERPRETER)]
    assert (len(ours), len(calls), tagger.backend) == (1, 1, "torch")
    with pytest.raises(ValueError, match=f"{words}.*use backend 'torch'"):
        Tagger.load(model, "cuda", "triton").tag_sents(TEXT, SEARCH)


def test_without_triton_auto_uses_torch_on_the_device(model, gpu, monkeypatch, capsys):
    monkeypatch.setattr(choice, "has_triton", lambda: False)
    with pytest.warns(RuntimeWarning, match="extra 'cuda'") as caught:
        tagger = Tagger.load(model, "cuda")
        tagger.tag_sents(TEXT, SEARCH), Tagger.load(model, "cuda")
    assert (len(caught), tagger.backend, tagger.device.type) == (1, "torch", "cuda")
    assert "Triton is missing" in info(capsys)["why this backend"]
    with pytest.raises(ValueError, match="extra 'cuda'"):
        Tagger.load(model, "cuda", "triton")


def test_a_callers_function_sees_tensors_on_the_taggers_device(model, gpu):
    tagger = Tagger.load(model, "auto", "torch")
    costs = torch.arange(len(tagger.tagset), device=tagger.device) * -99.0
    found = tagger.tag_sents(TEXT, SEARCH, extra_fitness=lambda p: costs[p.tags].sum(2))
    assert gpu.launches
    assert found != tagger.tag_sents(TEXT, SEARCH)


def test_info_says_what_the_check_found(model, kernel, gpu, monkeypatch, capsys):
    monkeypatch.setattr(kernel_check, "_try", lambda *_: None)
    rows = info(capsys)
    assert (rows["device"], rows["backend"]) == ("cuda:0", "triton")
    assert "8 s of the CPU" in rows["why this device"] and "Simulated" in rows["gpu"]
    kernel_check._passed.clear()
    monkeypatch.setattr(
        kernel_check, "_try", lambda _, check, __: "odd" if check.name == "evolution" else None
    )
    rows = info(capsys)
    assert (rows["backend"], rows["why this backend"]) == ("torch", "Triton cannot be used (odd)")


@pytest.mark.skipif(torch.cuda.is_available(), reason="there is a CUDA device")
@pytest.mark.parametrize("kind", [Tagger, Chunker, Parser])
def test_without_a_gpu_the_remedy_is_named(kind, capsys, monkeypatch):
    with pytest.raises(ValueError, match="CUDA build of torch; use device 'cpu'"):
        kind.load(device="cuda")
    monkeypatch.delenv("TRITON_INTERPRET")
    with pytest.raises(ValueError, match="TRITON_INTERPRET=1"):
        kind.load(backend="triton")
    rows = info(capsys)
    assert (rows["device"], rows["backend"]) == ("cpu", "numba")
    assert "CUDA" in rows["why this device"]


@pytest.mark.parametrize("index", [1, 256])
def test_an_absent_index_is_refused(model, gpu, index):
    with pytest.raises(ValueError, match="use cuda:0 or 'cpu'"):
        Tagger.load(model, f"cuda:{index}")
