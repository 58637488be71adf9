"""What a process does before it tags: its imports, and the choice of where to run."""

import gc
import subprocess
import sys

import pytest

from evotorch_nlp.cli import explain


def test_the_core_tags_without_nltk():
    code = "import sys; from evotorch_nlp.tagging.core import TaggerCore as T; "
    code += "print(T.load().tag(['Hi']), 'nltk' in sys.modules)"
    assert subprocess.check_output([sys.executable, "-c", code], text=True).split() == [
        "[('Hi',",
        "'UH')]",
        "False",
    ]


@pytest.mark.parametrize(
    ("features", "said"),
    [(["-avx2"], "no AVX2"), (["+avx2"], "has AVX2;"), (["+avx2", "+avx512bw"], "and AVX-512")],
)
def test_info_tells_of_avx2_and_mps(command_line, monkeypatch, features, said):
    monkeypatch.setattr(explain, "processor_features", lambda: features)
    shown = command_line("info").out
    assert said in shown and "six times slower" in shown and "\nmps  " in shown


@pytest.mark.parametrize("collects", [True, False])
def test_the_collector_is_left_as_it_was(english, collects):
    if not collects:
        gc.disable()
    try:
        assert len(english.tag_sents([["Owls", "hunt"]] * 50_000)) == 50_000
        assert gc.isenabled() == collects
    finally:
        gc.enable()
