from functools import cache

import pytest
from forest import treebank
from phrases import chunked
from tiny import make_encoder

from evotorch_nlp import Chunker, Parser, Tagger
from samples import corpus


@pytest.fixture(autouse=True)
def own_cache(tmp_path, monkeypatch):
    monkeypatch.setenv("XDG_CACHE_HOME", str(tmp_path / "cache"))


@pytest.fixture(scope="session")
def encoder(tmp_path_factory):
    return make_encoder(tmp_path_factory.mktemp("encoder"))


@pytest.fixture(scope="session")
def tuned(encoder):
    """`tuned(kind)`: a model of a made-up language on the tiny encoder, trained once."""
    data = {Tagger: corpus(400, 1), Chunker: chunked(400, 1), Parser: treebank(200)}

    @cache
    def get(kind):
        return kind.train(data[kind][20:], dev=data[kind][:20], encoder=encoder, device="cpu")

    return get
