"""Every kernel's check, with the tiles that a GPU gets, watched for races and stray addresses."""

import runpy

import numpy as np
import pytest
import torch

from evotorch_nlp.runtime.choice import CPU, Runtime
from running import ROOT

tl = pytest.importorskip("triton.language")
pytestmark = pytest.mark.skipif(torch.cuda.is_available(), reason="the interpreter is off")

KERNELS = runpy.run_path(str(ROOT / "scripts" / "compile_kernels.py"))["KERNELS"]
LOOPS = "GA", "CHC", "Annealing"
NAMES = [
    name
    for name in KERNELS
    if not name.startswith("Largest") and name not in (f"{loop}, counts" for loop in LOOPS)
]


@pytest.fixture
def watcher(monkeypatch):
    from races import Watcher

    return Watcher(monkeypatch)


@pytest.mark.parametrize("name", NAMES)
def test_it_equals_its_definition_and_has_no_race(name, watcher, gpu, small_tiles, deterministic):
    check, *variant = KERNELS[name]
    runtimes = (Runtime(gpu.device, x, is_being_checked=True) for x in ("triton", "torch"))
    found, expected = ([x.tolist() for x in check.run(own, *variant)] for own in runtimes)
    assert found == expected
    assert gpu.kernels and not watcher.faults
    assert any(len(set(np.ravel(values))) > 1 for values in expected)


def _shifting(p_cells, offset, HAS_BARRIER: tl.constexpr):
    lane = tl.arange(0, 4)
    tl.store(p_cells + 4 * tl.program_id(0) + lane, lane + 1)
    if HAS_BARRIER:
        tl.debug_barrier()
    tl.load(p_cells + 4 * tl.program_id(0) + offset + lane * 0)


def test_the_watcher_sees_each_kind_of_fault(watcher):
    import triton

    from evotorch_nlp_kernels.cuda import launch

    def faults(programs, offset, has_barrier):
        watcher.faults.clear()
        arguments = torch.zeros(8, dtype=torch.int32), offset
        launch.start(triton.jit(_shifting), programs, CPU, arguments, {"HAS_BARRIER": has_barrier})
        return [fault for _, fault in watcher.faults]

    assert faults(2, 1, True) == []
    assert faults(2, 1, False) == ["read after write, with no barrier"]
    with pytest.raises(Exception, match="outside its tensors"):
        faults(2, 4, True)
    assert "another program's read" in watcher.faults.pop()[1]
