"""Each Triton kernel compiles for real GPUs, none of which has to be present."""

import os
import re
import subprocess
import sys
from pathlib import Path

import pytest

pytest.importorskip("triton")

SCRIPT = Path(__file__).parents[2] / "scripts" / "compile_kernels.py"
KERNELS = SCRIPT.parents[1] / "kernels" / "evotorch_nlp_kernels" / "cuda"
MOST_SHARED_BYTES = 48 * 1024
"""What a program gets on every GPU without asking for more."""


def test_every_kernel_compiles_for_sm_80_and_sm_90():
    environment = {k: v for k, v in os.environ.items() if k != "TRITON_INTERPRET"}
    done = subprocess.run([sys.executable, SCRIPT], env=environment, capture_output=True, text=True)
    assert done.returncode == 0, done.stderr
    title, _, _, _, *rows = done.stdout.splitlines()
    assert title.endswith("sm_80 / sm_90")
    kernels = 0
    for row in rows:
        name, count, *cells = row.strip("|").split("|")
        threads, registers, _, shared = (list(map(int, cell.split("/"))) for cell in cells)
        assert all(0 < a * b <= 1 << 16 for a, b in zip(threads, registers, strict=True)), name
        assert max(shared) <= MOST_SHARED_BYTES, name
        kernels += int(count)
    source = "".join(path.read_text("utf-8") for path in KERNELS.rglob("*.py"))
    written = set(re.findall(r"^def (\w+_kernel)\(", source, re.MULTILINE))
    assert set(re.findall(r"\w+_kernel", done.stderr)) == written and kernels > len(written) > 30
