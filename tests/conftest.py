import pytest

from evotorch_nlp import Tagger
from samples import corpus


@pytest.fixture(scope="session")
def english():
    return Tagger.load("en-xpos", device="cpu")


@pytest.fixture(scope="session")
def trained(tmp_path_factory):
    """`trained(fitness, backend)`: a small tagger of the made-up language, trained once."""
    folder = tmp_path_factory.mktemp("models")

    def get(fitness, backend="numba"):
        path = folder / fitness
        if not path.exists():
            Tagger.train(corpus(120, seed=1), fitness, device="cpu").save(path)
        return Tagger.load(path, "cpu", backend)

    return get


@pytest.fixture(params=["learned", "counts"])
def fitness_name(request):
    return request.param


@pytest.fixture(params=["numba", "torch"])
def backend(request):
    return request.param
