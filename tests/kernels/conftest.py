import pytest


@pytest.fixture
def launched(monkeypatch):
    """The name of each kernel that has been started."""
    from evotorch_nlp_kernels.cuda import launch

    names, start = [], launch.start

    def noted(kernel, *arguments):
        names.append(kernel.__name__)
        start(kernel, *arguments)

    monkeypatch.setattr(launch, "start", noted)
    return names


@pytest.fixture
def small_tiles(monkeypatch):
    """The tiles of a GPU, with which there are several programs, and loops over the genes."""
    from evotorch_nlp_kernels.cuda import launch

    monkeypatch.setattr(launch, "LARGE_TILES", False)
