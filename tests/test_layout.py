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
