"""Print a folder for NUMBA_CACHE_DIR in which every copy of the project finds the same kernels.

Numba names its subfolders after the sources' whole paths, so a fresh clone would compile anew. Here
those names are links to shared folders. A kernel's entry is named after its source's checksum, so
two versions of it do not meet.
"""

import sys
from pathlib import Path

from numba.core.caching import _CacheLocator


def link(kernels: Path, cache: Path) -> None:
    for package in kernels.rglob("__init__.py"):
        shared = cache / "-".join(package.parent.relative_to(kernels).parts)
        shared.mkdir(parents=True, exist_ok=True)
        own = cache / _CacheLocator.get_suitable_cache_subpath(str(package))
        if not own.exists():
            own.symlink_to(shared.name)


if __name__ == "__main__":
    folder = Path(sys.argv[2]).absolute()
    try:
        link(Path(sys.argv[1]), folder)
    except OSError as error:
        print(f"compiled kernels are not shared: {error}", file=sys.stderr)
    else:
        print(folder)
