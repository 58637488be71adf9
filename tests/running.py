"""The project's scripts, as tests use them."""

import runpy
import sys
from pathlib import Path

ROOT = Path(__file__).parents[1]


def script(name):
    """The names that a script defines."""
    sys.path.insert(0, str(ROOT / "scripts"))
    try:
        return runpy.run_path(str(ROOT / "scripts" / f"{name}.py"))
    finally:
        sys.path.pop(0)
