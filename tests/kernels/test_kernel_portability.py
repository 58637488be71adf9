"""Kernels on machines unlike this one."""

import os
import subprocess
import sys

import numba
import pytest
from llvmlite import binding

from evotorch_nlp_kernels.cpu import jit

PRODUCT = """
import numba, numpy as np
from evotorch_nlp_kernels.cpu.matrices import multiply_rows, operands, strips
from evotorch_nlp_kernels.cpu.simd import TILE, inputs, multiply, tiles

rng = np.random.default_rng(0)
vector = inputs(1, 150)[0]
vector[:150] = rng.integers(-4095, 4095, 150) * (rng.random(150) < 0.4)
call = numba.njit(lambda vector, tile, out: multiply(vector, tile, out))
by_rows = numba.njit(lambda a, b, c, d: multiply_rows(a, b, c, d))
for width in 1, 24, 25, 57, 70:
    matrix = rng.integers(-999, 999, (150, width)).astype(np.int16)
    out = np.zeros((2, TILE), np.int32)
    for tile, row in zip(tiles(matrix), out):
        call(vector, tile, row)
    assert (out.ravel()[:width] == vector[:150].astype(np.int64) @ matrix).all()
    weights = strips(matrix)
    given, sums = operands(7, weights)
    given[:7] = rng.integers(-4095, 4095, (7, 150))
    by_rows(given, 7, weights, sums)
    assert (sums[:7, :width] == given[:7].astype(np.int64) @ matrix).all()
code = call.inspect_llvm(call.signatures[0])
print(*(name for name in ("avx2", "avx512") if f"llvm.x86.{name}.pmadd" in code))
"""


@pytest.mark.parametrize(
    ("features", "used"), [([], ""), (["avx2"], "avx2"), (["avx2", "avx512bw"], "avx2 avx512")]
)
def test_the_vector_product_is_right_with_each_instruction_set(features, used):
    if not all(map(binding.get_host_cpu_features().get, features)):
        pytest.skip(f"this processor lacks {features[-1]}")
    cpu = {"NUMBA_CPU_NAME": "generic", "NUMBA_CPU_FEATURES": ",".join(f"+{x}" for x in features)}
    output = subprocess.check_output([sys.executable, "-c", PRODUCT], env=os.environ | cpu)
    assert output.decode().strip() == used


def test_a_kernel_compiles_where_no_cache_can_be_written(monkeypatch):
    monkeypatch.setattr(numba.core.caching.CacheImpl, "_locator_classes", [])
    compiled = jit.kernel(lambda x: x + 1)
    assert compiled(1) == 2
    assert compiled.stats.cache_path is None


def test_a_cache_entry_is_named_after_what_its_file_imports(tmp_path):
    from evotorch_nlp_kernels.cpu.jit import fingerprint

    (tmp_path / "inner").mkdir()
    sources = {
        "inner/top.py": "from ..middle import (\n    thing,\n)\n",
        "middle.py": "from . import bottom\n",
        "bottom.py": "",
        "unrelated.py": "",
    }

    def after_changing(changed):
        for name, source in sources.items():
            (tmp_path / name).write_text(source + "x = 1\n" * (name == changed))
        fingerprint.cache_clear()
        return fingerprint(tmp_path / "inner/top.py")

    assert after_changing("unrelated.py") == after_changing(None)
    assert len({after_changing(name) for name in sources}) == len(sources)


CACHED = """
import sys
from evotorch_nlp_kernels.cpu.jit import kernel

sys.stderr.isatty = lambda: True
print(kernel(lambda x: x + 1)(1))
"""


def test_a_damaged_cache_is_compiled_again_and_a_terminal_is_told(tmp_path):
    (tmp_path / "one.py").write_text(CACHED)

    def compiles():
        own = os.environ | {"NUMBA_CACHE_DIR": str(tmp_path)}
        done = subprocess.run([sys.executable, tmp_path / "one.py"], env=own, capture_output=True)
        assert done.stdout.strip() == b"2", done.stderr
        return done.stderr.count(b"Compiling kernels")

    assert compiles() == 1
    for pattern, share in ("*.nbi", 0), ("*.nbc", 0.5):
        (path,) = tmp_path.rglob(pattern)
        path.write_bytes(path.read_bytes()[: int(share * path.stat().st_size)])
        assert compiles() == 1
    assert compiles() == 0


def test_a_kernel_runs_where_the_cache_is_full(monkeypatch):
    def full(*_):
        raise OSError(28, "No space left on device")

    monkeypatch.setattr(numba.core.caching.IndexDataCacheFile, "_open_for_write", full)
    assert jit.kernel(lambda x: x + 2)(1) == 3
