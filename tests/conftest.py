import gc
import os
import sys
import tempfile
from pathlib import Path

import pytest
import torch

import trained_once
from evotorch_nlp import Tagger
from evotorch_nlp.bulk import output
from evotorch_nlp.cli import main
from evotorch_nlp.runtime import choice, kernel_check
from samples import corpus
from simulated_gpu import GPU, MPS, SimulatedGPU

STARTUP = str(Path(__file__).parent / "startup")
sys.path.append(STARTUP)  # A worker of a bulk run gets this path, and any other child the variable.
os.environ["PYTHONPATH"] = os.pathsep.join(filter(None, [os.environ.get("PYTHONPATH"), STARTUP]))
os.environ["HF_HUB_OFFLINE"] = "1"  # No test downloads anything.
HAS_GPU = torch.cuda.is_available()
if not HAS_GPU:
    # Triton reads this when it is imported, which torch's optimisers may do at any time.
    os.environ["TRITON_INTERPRET"] = "1"


def pytest_configure(config):
    config.addinivalue_line("markers", "cuda: needs a real GPU, and is skipped without one")
    if not hasattr(config, "workerinput"):  # The processes of xdist inherit the variable.
        folder = tempfile.TemporaryDirectory()
        os.environ[trained_once.FOLDER] = folder.name
        config.add_cleanup(folder.cleanup)
    config.add_cleanup(gc.unfreeze)  # Triton would report frozen objects as leaks.


def pytest_collection_modifyitems(items):
    """While one process compiles for the GPU, another compiles Numba's kernels for both."""
    items.sort(key=lambda item: item.path.name != "test_compiling.py")


def pytest_collection_finish():
    if "triton" in sys.modules and not HAS_GPU:
        import quick_interpreter

        quick_interpreter.install()
    gc.freeze()


def pytest_runtest_setup(item):
    if item.get_closest_marker("cuda") and not HAS_GPU:
        pytest.skip("there is no CUDA device")


def _simulated(device, monkeypatch):
    if HAS_GPU:
        pytest.skip("the tests marked cuda use the real GPU instead")
    choice.warn_once.cache_clear()
    with SimulatedGPU(device).installed(monkeypatch) as simulated:
        yield simulated
    choice._probe.cache_clear()


@pytest.fixture
def gpu(monkeypatch):
    """A `SimulatedGPU`, on which `device="cuda"` works for the length of the test."""
    yield from _simulated(GPU, monkeypatch)


@pytest.fixture
def mps(monkeypatch):
    """The same for `device="mps"`."""
    yield from _simulated(MPS, monkeypatch)


@pytest.fixture
def started(monkeypatch):
    """Under "auto", the GPU counts as started already, so only the smallest calls stay off it."""
    monkeypatch.setattr("evotorch_nlp.runtime.routing.START_SECONDS", 0)


@pytest.fixture
def trusted(monkeypatch):
    """Every Triton kernel counts as checked, which spares the interpreter's time."""
    pytest.importorskip("triton")
    monkeypatch.setattr(kernel_check, "_passed", set())
    monkeypatch.setattr(kernel_check, "_faults", {})
    monkeypatch.setattr(kernel_check, "_try", lambda *_: None)


@pytest.fixture
def deterministic():
    """torch then also fills new tensors with junk, so no result can rest on what they held."""
    torch.use_deterministic_algorithms(True)
    yield
    torch.use_deterministic_algorithms(False)


@pytest.fixture
def command_line(tmp_path, monkeypatch, capsys):
    """Run a command in this process, in an empty folder. A given text is the file `in`."""
    monkeypatch.chdir(tmp_path)

    def run(command, text=None, status=0):
        if text is not None:
            Path("in").write_bytes(text if isinstance(text, bytes) else text.encode())
        capsys.readouterr()
        found, streams = main(command.split()), capsys.readouterr()
        assert found == status, streams.err
        return streams

    return run


@pytest.fixture
def stop(command_line, monkeypatch):
    """Run a command until its output file has had some batches, and then fail."""

    def run(command, batches=3, error=KeyboardInterrupt, status=130):
        real, calls = output._write_all, iter(range(batches + 1))

        def write(stream, data):
            if str(stream.name).endswith(".partial") and next(calls) == batches:
                real(stream, data[: len(data) // 2])
                raise error
            real(stream, data)

        with monkeypatch.context() as patch:
            patch.setattr(output, "_write_all", write)
            return command_line(command, status=status)

    return run


@pytest.fixture(scope="session")
def english():
    return Tagger.load("en-xpos", device="cpu")


@pytest.fixture(scope="session")
def trained():
    """`trained(fitness, backend)`: a small tagger of the made-up language, trained once."""

    def get(fitness, backend="numba"):
        def make(path):
            Tagger.train(corpus(120, seed=1), fitness, device="cpu").save(path)

        return Tagger.load(trained_once.path_of(f"tagger-{fitness}", make), "cpu", backend)

    return get


@pytest.fixture(params=["learned", "counts"])
def fitness_name(request):
    return request.param


@pytest.fixture(params=["numba", "torch"])
def backend(request):
    return request.param
