"""The layout's rules that import-linter cannot see."""

import re
from collections import Counter

from running import ROOT

PACKAGE = sorted((ROOT / "evotorch_nlp").rglob("*.py"))


def test_a_class_name_means_one_thing():
    text = "".join(path.read_text("utf-8") for path in PACKAGE)
    names = Counter(re.findall(r"^class ([A-Z]\w*)", text, re.MULTILINE))
    assert [name for name, uses in names.items() if uses > 1] == []


def test_only_the_runtime_asks_which_backend_it_is():
    asking = re.compile(r"\.backend (==|!=|in) ")
    found = {path.stem for path in PACKAGE if asking.search(path.read_text("utf-8"))}
    assert found == {"choice", "operation", "explain"}


def test_one_file_of_bulk_names_the_tasks():
    naming = re.compile(r'"(tag|chunk|parse)"|\b(TaggerCore|Chunker|Parser)[.()]')
    files = (path for path in PACKAGE if "bulk" in path.relative_to(ROOT).parts)
    assert {path.name for path in files if naming.search(path.read_text("utf-8"))} == {"tasks.py"}


def test_each_folder_of_tests_is_one_of_the_code():
    folders = {path.parent.relative_to(ROOT / "tests") for path in ROOT.glob("tests/**/test_*.py")}
    assert len(folders) > 10
    others = [x for x in folders if not (ROOT / "evotorch_nlp" / x).is_dir()]
    assert list(map(str, others)) == ["kernels"]
