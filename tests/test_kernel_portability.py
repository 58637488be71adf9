"""Kernels on machines unlike this one."""

import os
import subprocess
import sys

import numba

from evotorch_nlp_kernels.cpu import jit

PRODUCT = """
import numba, numpy as np
from evotorch_nlp_kernels.cpu.simd import TILE, inputs, multiply, tiles

rng = np.random.default_rng(0)
vector = inputs(1, 150)[0]
vector[:150] = rng.integers(-4095, 4095, 150) * (rng.random(150) < 0.4)
call = numba.njit(lambda vector, tile, out: multiply(vector, tile, out))
for width in 1, 24, 25, 57, 70:
    matrix = rng.integers(-999, 999, (150, width)).astype(np.int16)
    out = np.zeros((2, TILE), np.int32)
    for tile, row in zip(tiles(matrix), out):
        call(vector, tile, row)
    assert (out.ravel()[:width] == vector[:150].astype(np.int64) @ matrix).all()
print("avx2" in call.inspect_llvm(call.signatures[0]))
"""


def test_the_vector_product_is_right_without_avx2():
    generic = os.environ | {"NUMBA_CPU_NAME": "generic", "NUMBA_CPU_FEATURES": ""}
    assert subprocess.check_output([sys.executable, "-c", PRODUCT], env=generic).strip() == b"False"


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
