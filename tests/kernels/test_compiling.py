"""Each Triton kernel compiles for real GPUs, none of which has to be present."""

import contextlib
import os
import re
import subprocess
import sys
from pathlib import Path

import pytest
import torch

from evotorch_nlp import Chunker, DependencyParser, Parser, Tagger
from evotorch_nlp.runtime import kernel_check
from evotorch_nlp.runtime.choice import Runtime

pytest.importorskip("triton")

SCRIPT = Path(__file__).parents[2] / "scripts" / "compile_kernels.py"
KERNELS = SCRIPT.parents[1] / "kernels" / "evotorch_nlp_kernels" / "cuda"
MOST_SHARED_BYTES = 48 * 1024
"""What a program gets on every GPU without asking for more."""


def test_every_kernel_compiles_for_the_oldest_gpu():
    """That is the likeliest to fail. The script compiles for four more by default."""
    environment = {k: v for k, v in os.environ.items() if k != "TRITON_INTERPRET"}
    done = subprocess.run(
        [sys.executable, SCRIPT, "--sm", "75"], env=environment, capture_output=True, text=True
    )
    assert done.returncode == 0, done.stderr
    title, _, _, _, *rows = done.stdout.splitlines()
    assert title.endswith("sm_75")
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


@pytest.mark.parametrize("kind", [Tagger, Chunker, Parser, DependencyParser])
def test_a_call_launches_only_variants_that_were_checked(kind, gpu, small_tiles, monkeypatch):
    """No kernel runs. A variant is a kernel with its constants and its arguments' types."""
    from evotorch_nlp_kernels.cuda import launch

    launched = {True: set(), False: set()}
    is_check = False

    def types(value):
        return tuple(map(types, value)) if isinstance(value, tuple) else getattr(value, "dtype", 0)

    def start(kernel, programs, device, arguments, constants):
        launched[is_check].add((kernel.fn.__name__, types(arguments), *sorted(constants.items())))

    def noted(device, check, variant):
        nonlocal is_check
        is_check = True
        check.run(Runtime(device, "triton", is_being_checked=True), *variant)
        is_check = False

    for name, value in ("_try", noted), ("_passed", set()), ("_faults", {}):
        monkeypatch.setattr(kernel_check, name, value)
    monkeypatch.setattr(launch, "start", start)
    monkeypatch.setattr(torch.Tensor, "new_empty", torch.Tensor.new_zeros)
    model, tagged = kind.load(device="cuda"), [("Owls", "NNS"), ("hunt", "VBP"), (".", ".")]
    sentences = [[word for word, _ in tagged] if kind is Tagger else tagged] * 2
    with contextlib.suppress(IndexError, ValueError):  # Zeros may be no tree.
        model._analyse(*model._call(sentences))
    assert len(launched[False]) > 5 and launched[False] <= launched[True]
