"""Print a pyproject.toml's requirements at their lower bounds. The tests' tools stay free."""

import sys
import tomllib
from pathlib import Path


def pins(path: Path) -> list[str]:
    project = tomllib.loads(path.read_text("utf-8"))["project"]
    extras = project["optional-dependencies"]
    tools = extras.pop("test")
    extras.pop("peers", None)  # Only a script uses these, and they ask for newer libraries.
    needed = [*project["dependencies"], *(item for extra in extras.values() for item in extra)]
    return [item.replace(">=", "==") for item in needed if ">=" in item] + tools


if __name__ == "__main__":
    print(*pins(Path(sys.argv[1])), sep="\n")
