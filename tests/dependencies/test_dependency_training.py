"""Training a dependency parser, and its file."""

import re
from dataclasses import replace

import pytest
import torch
from arcs import cells, graphs, jumbled, small
from corpora import STORED
from nltk.parse import DependencyGraph

from evotorch_nlp import DependencyParser, storage
from evotorch_nlp.dependencies import fitting
from treebanks import SMALL, conllu

USUAL = [["Kato", "vidas", "pomon", "de", "la", "domo", "."], ["Lupoj", "havis", "lin", "!"]]


@pytest.fixture
def treebank(tmp_path, monkeypatch):
    monkeypatch.setattr(fitting, "sized", lambda _: replace(SMALL, least_steps=60))
    (tmp_path / "in").write_text(conllu(12))
    return tmp_path / "in"


def arcs(parser):
    return [(cells(graph), cells(graph, "rel")) for graph in graphs(parser, USUAL)]


def test_from_a_file_and_from_its_graphs_alike(treebank, command_line):
    parser = DependencyParser.train(treebank, treebank, device="cpu")
    assert arcs(parser)[1] == ([2, 0, 2, 2], ["nsubj", "root", "obj", "punct"])
    rows = re.sub(r"(?m)^(#|\d+-).*\n", "", treebank.read_text()).strip().split("\n\n")
    given = [DependencyGraph(x, cell_separator="\t", top_relation_label="root") for x in rows]
    with torch.inference_mode():
        assert DependencyParser.train(given, given, device="cpu")._pack() == parser._pack()
    parser.save("model")
    assert "LAS" in command_line("evaluate model in").out
    assert "one subject" in command_line("info model").out
    assert "\t0\troot\t" in command_line("annotate in --model model").out


def test_a_base_keeps_its_relations_and_gains_new_ones(treebank):
    treebank.write_text(conllu(12, 3).replace("\tnmod\t", "\tnmod:of\t"))
    parser = DependencyParser.train(treebank, base=small(), device="cpu")
    assert parser.relations == [*small().relations, "nmod:of"]
    (heads, names), other = arcs(parser)
    assert (heads, names[5], other) == (arcs(small())[0][0], "nmod:of", arcs(small())[1])


def test_a_teacher_alone(treebank):
    options = {"unlabelled": [*USUAL * 5, [], [" "]], "teacher": small(), "device": "cpu"}
    assert arcs(DependencyParser.train([], **options)) == arcs(small())


def test_a_treebank_without_trees_is_refused(treebank):
    treebank.write_text(conllu(3, without=["head"]))
    with pytest.raises(ValueError, match="no tree to train on"):
        DependencyParser.train(treebank)
    with pytest.raises(ValueError, match="has no dependency parser"):
        DependencyParser.load(STORED / "pipeline/v1.safetensors")


def test_each_part_of_its_file_is_checked():
    config, tensors = storage.unpack(small()._pack(), "dependency parser", "")

    def opened(config, tensors):
        data = storage.pack("dependency parser", config, tensors)
        return DependencyParser._open(data, "broken", "cpu", "auto")

    assert graphs(opened(config, tensors), jumbled(5)) == graphs(small(), jumbled(5))
    faulty = [(config | {key: -1.5}, tensors) for key in config]
    faulty += [(config | {key: config[key][1:]}, tensors) for key in ("relations", "inputs")]
    faulty += [(config | {"roots": ["top"]}, tensors)]
    for name, tensor in tensors.items():
        faulty += [(config, tensors | {name: x}) for x in (tensor[1:], tensor.double())]
    for parts in faulty:
        with pytest.raises(ValueError, match=r"'broken' is (damaged|not a)"):
            opened(*parts)
    with pytest.raises(ValueError, match=r"rule 'next' is newer.*upgrade"):
        opened(config | {"rules": ["next"]}, tensors)
