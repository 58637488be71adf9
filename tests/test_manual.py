"""The manual's examples run as they are printed, and its links lead somewhere."""

import io
import re
import shlex
import sys
from pathlib import Path

import pytest

import treebanks
from evotorch_nlp.cli import main
from evotorch_nlp.dependencies import fitting
from running import ROOT, script

PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").rglob("*.md"))]
FIGURES = ROOT / "docs" / "figures"
BLOCK = re.compile(r"^```(\w*)\n(.*?)^```", re.DOTALL | re.MULTILINE)
COMMAND = re.compile(r'(?:echo "(.*)" \| )?(?:evotorch-nlp|scripts/run) (.*)')
NEEDS_MORE = re.compile("-large|--scheduler|triton")
"""A command that needs a download, a cluster or a GPU only has its options checked."""
OTHER_PROGRAMS = re.compile(r"pip install |scripts/test|(\w+=\d )?dask ")
FILES = {
    "story.txt": "The tide has turned.\n",
    "books/story.txt": "The tide has turned.\n",
    "books/rain.html": "<title>Rain</title><p>It <b>rained</b>.",
    "reviews.csv": "id,stars,body\n7,5,Fine\n",
    "own.tagged": "Owls/NNS hunt/VBP at/IN night/NN ./.\n",
    **{f"{split}.conllu": treebanks.conllu(12) for split in ("train", "dev", "test")},
}


def name_of(page):
    return str(page.relative_to(ROOT))


def blocks_of(page):
    return BLOCK.findall(page.read_text("utf-8"))


def run_commands(lines, monkeypatch):
    for line in lines.splitlines():
        if OTHER_PROGRAMS.match(line):
            continue
        text, arguments = COMMAND.fullmatch(line).groups("")
        monkeypatch.setattr(sys, "stdin", io.TextIOWrapper(io.BytesIO(text.encode())))
        only_options = ["--help"] * bool(NEEDS_MORE.search(line))
        assert main(shlex.split(arguments, comments=True) + only_options) == 0, line


@pytest.mark.parametrize(
    "page", [x for x in PAGES if x.parent != FIGURES and any(dict(blocks_of(x)))], ids=name_of
)
def test_the_examples_run_and_print_what_is_shown(page, tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr(fitting, "sized", lambda _: treebanks.SMALL)
    Path("books").mkdir()
    for name, text in FILES.items():
        Path(name).write_text(text, "utf-8")
    names, printed = {}, ""
    for kind, text in blocks_of(page):
        if kind == "python":
            exec(text, names)
        elif kind == "sh":
            run_commands(text, monkeypatch)
        elif kind == "text":
            assert printed.splitlines() == text.splitlines()
        else:
            assert kind in ("", "json")
        printed = capsys.readouterr().out


def test_the_figures_name_each_suite_of_the_benchmark():
    text = "".join(page.read_text("utf-8") for page in FIGURES.glob("*.md"))
    named = re.findall(r"[Ss]uites? ((?:`[a-z-]+`(?:, | and )?)+)", text)
    assert set(re.findall("`(.*?)`", "".join(named))) == set(script("benchmark")["SUITES"])


def anchors_of(page):
    headings = re.findall("^#+ (.*)", BLOCK.sub("", page.read_text("utf-8")), re.MULTILINE)
    return {re.sub(r"[^\w -]", "", heading.lower()).replace(" ", "-") for heading in headings}


def test_every_link_leads_to_a_file_and_every_page_and_plot_has_one():
    reached = {PAGES[0]}
    for page in [*PAGES, *(ROOT / "evotorch_nlp").rglob("*.md")]:
        for path, anchor in re.findall(r"\]\((?!http)([^)#]*)#?(.*?)\)", page.read_text("utf-8")):
            target = (page.parent / path).resolve() if path else page
            assert target.exists(), (page, path)
            assert not anchor or anchor in anchors_of(target), (page, path, anchor)
            reached.add(target)
    assert {*PAGES, *(ROOT / "docs" / "plots").iterdir()} - reached == set()
