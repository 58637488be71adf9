"""Small models that many tests use. The first process of a run to need one trains it for all."""

import os
from pathlib import Path

from filelock import FileLock

FOLDER = "EVOTORCH_NLP_TEST_MODELS"
"""The variable that names the run's folder. Nothing is kept from one run to the next."""


def path_of(name, make):
    """The file or folder that `make(path)` writes, unless another test had it written before."""
    path = Path(os.environ[FOLDER], name)
    with FileLock(f"{path}.lock"):
        if not path.exists():
            make(path)
    return path


def bytes_of(name, pack):
    return path_of(name, lambda path: path.write_bytes(pack())).read_bytes()
