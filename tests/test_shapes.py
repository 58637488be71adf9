"""A model whose parts disagree is called damaged, though its checksum is right."""

import pickle

import pytest
import torch

from evotorch_nlp import Chunker, Parser, Tagger, storage
from running import ROOT

KINDS = {"tagger": Tagger, "chunker": Chunker, "parser": Parser}
STORED = sorted((ROOT / "tests" / "stored").glob("v*.safetensors"))
OPTIONAL = {"blank", "margin", "calibration", "names", "encoder"}
"""Settings that a model does without."""
FREE = {"rules", "scorer.weight"}
"""Tensors with an axis whose size nothing else in the file tells."""
DAMAGED = r"^'broken' is damaged \([^\n]+\): copy it again, or train a new one$"


class Content:
    def __init__(self, path):
        self.task = storage.task_of(path)
        self.config, self.tensors = storage.unpack(path.read_bytes(), self.task, path)

    def opened(self, config=None, tensors=None):
        """With some parts replaced, or left out where the new value is None."""
        parts = self.config | (config or {}), self.tensors | (tensors or {})
        kept = ({name: x for name, x in part.items() if x is not None} for part in parts)
        data = storage._write(2, self.task, *map(_contiguous, kept))
        return KINDS[self.task]._open(data, "broken", "cpu", "auto")

    def refuses(self, config=None, tensors=None):
        with pytest.raises(ValueError, match=DAMAGED):
            self.opened(config, tensors)
            pytest.fail(f"it opens with {config} and {list(tensors or ())} changed")


def _contiguous(part):
    return {name: x.contiguous() if torch.is_tensor(x) else x for name, x in part.items()}


def stored(name):
    return Content(ROOT / "tests" / "stored" / f"{name}.safetensors")


@pytest.fixture(params=STORED, ids=lambda path: path.stem)
def content(request):
    return Content(request.param)


def test_it_opens_as_it_is(content):
    assert content.opened().fitness_model == content.config["fitness"]


def test_each_tensor_missing_or_of_another_type_or_size(content):
    for name, tensor in content.tensors.items():
        if ".adapters." in name and ".0.attention.self.query." not in name:
            continue
        content.refuses(tensors={name: None})
        content.refuses(tensors={name: tensor.double()})
        content.refuses(tensors={name: tensor[None]})
        for axis, size in enumerate(tensor.shape):
            # The encoder's own sizes are checked when it is opened.
            is_free = axis == (name != "rules") if name in FREE else False
            is_free |= ".adapters." in name and axis == name.endswith("down")
            is_free |= name == "contexts.edges"
            if size and not is_free:
                content.refuses(tensors={name: tensor.narrow(axis, 0, size - 1)})
                content.refuses(tensors={name: torch.cat([tensor, tensor], axis)})


def test_each_setting_missing_or_of_another_type(content):
    for key, value in content.config.items():
        if key not in OPTIONAL:
            content.refuses({key: None})
        for odd in ([[]], {"a": 1}, -1.5) if key != "encoder" else ():
            if not (key == "metadata" and isinstance(odd, dict)):
                content.refuses({key: odd})
        if key in ("tagset", "types", "labels", "symbols", "words") and value:
            content.refuses({key: value[:-1]})
            content.refuses({key: [*value, value[0]]})


def changed(tensor, place, value):
    copy = tensor.clone()
    copy[place] = value
    return copy


@pytest.mark.parametrize(
    ("model", "name", "place", "value"),
    [
        ("v1-learned", "lexicon.tags", 0, 6),
        ("v1-learned", "lexicon.tags", 0, -1),
        ("v1-learned", "lexicon.tags", slice(None), 1),
        ("v1-learned", "scorer.keys", 0, 1 << 62),
        ("v1-counts", "lexicon.sizes", 0, 0),
        ("v1-counts", "lexicon.counts", 0, 0),
        ("v1-counts", "contexts.counts", 3, -(1 << 40)),
        ("v1-counts", "contexts.keys", -1, 1 << 40),
        ("v1-counts", "contexts.edges", 0, -5),
        ("v1-chunker-learned", "ngrams.keys", 0, 1 << 62),
        ("v1-chunker-sum", "current", (1, 0, 1), -(1 << 30)),
        ("v1-parser-pcfg", "rules", (0, 0), 0),
        ("v1-parser-pcfg", "rules", (0, 1), 24),
        ("v1-parser-pcfg", "rules", (0, 2), -2),
        ("v1-parser-pcfg", "rules", (0, 3), 0),
        ("v1-parser-pcfg", "tagger", -1, 77),
    ],
)
def test_a_number_that_a_kernel_would_index_by(model, name, place, value):
    content = stored(model)
    content.refuses(tensors={name: changed(content.tensors[name], place, value)})


@pytest.mark.parametrize(
    ("model", "config"),
    [
        ("v1-counts", {"context": [4, 0]}),
        ("v1-counts", {"blank": "no tag"}),
        ("v1-counts", {"search": {"name": "nsga2"}}),
        ("v1-counts", {"search": {"name": "ga", "population": 0}}),
        ("v1-chunker-learned", {"ngrams": [[18, -1, -1, -1]]}),
        ("v1-chunker-learned", {"ngrams": [[0, 1]]}),
        ("v1-chunker-learned", {"intra": "sum"}),
        ("v1-parser-learned", {"tagger": "/some/file"}),
        ("v1-parser-learned", {"search": {"name": "chc"}}),
        ("v1-parser-grammar", {"start": "no symbol"}),
        ("v1-parser-grammar", {"rules": [["S", [], 1.0]]}),
    ],
)
def test_a_setting_that_is_out_of_range(model, config):
    stored(model).refuses(config)


def test_the_tagger_within_a_parser():
    parser = stored("v1-parser-pcfg")
    config, tensors = storage.unpack(parser.tensors["tagger"].numpy().tobytes(), "tagger", "")
    data = storage.pack("tagger", config | {"tagset": config["tagset"][:2]}, tensors)
    with pytest.raises(ValueError, match=r"damaged \(in its tagger, "):
        parser.opened(tensors={"tagger": torch.frombuffer(bytearray(data), dtype=torch.uint8)})


def test_a_scorer_of_a_later_release_asks_for_an_upgrade():
    with pytest.raises(ValueError, match=r"scorer 'next' is newer.*upgrade"):
        stored("v1-learned").opened({"scorer": "next"})


def test_a_pickle_is_checked_too():
    content, tagger = stored("v1-learned"), stored("v1-learned").opened()
    tagger._tensors = content.tensors | {"pairs": content.tensors["pairs"][:1]}
    with pytest.raises(ValueError, match=r"'pickle' is damaged \(its tensor pairs has the shape"):
        pickle.loads(pickle.dumps(tagger))


def test_a_command_says_so_in_one_line(command_line, tmp_path):
    content = Content(storage.locate("en-xpos"))
    content.tensors["scorer.embeddings"] = content.tensors["scorer.embeddings"][:10]
    (tmp_path / "broken").write_bytes(storage.pack("tagger", content.config, content.tensors))
    (line,) = command_line("tag in --model broken", "Owls hunt.", status=1).err.splitlines()
    assert "'broken' is damaged (its tensor scorer.embeddings has the shape [10, 64]" in line
