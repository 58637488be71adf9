"""A name for each input file's document. No two get the same one, even where case is ignored."""

import os
import re
import unicodedata
from collections import Counter
from collections.abc import Iterable, Sequence

from ..corpus.files.compression import split_suffix
from ..corpus.files.sources import STANDARD

_EXTENSION = re.compile(r"(?<=[^/.])\.[A-Za-z][A-Za-z0-9]{0,7}\Z")
_LEVELS = 4


def document_names(files: Sequence[str], given: Iterable[str]) -> list[str]:
    """Each file's path within the folder that the user has `given`, without its extension.

    Files that would share a name keep their extensions, then the folders that tell them apart,
    and then get their numbers. Standard input alone has no name.
    """
    if list(files) == [STANDARD]:
        return [""]
    folders = sorted((os.path.join(x, "") for x in given if os.path.isdir(x)), key=len)
    common: list[str] = []

    def name(index: int, level: int) -> str:
        if (path := files[index]) == STANDARD:
            return f"stdin-{index + 1}" if level == _LEVELS - 1 else "stdin"
        if level < 2:
            folder = next((x for x in folders if path.startswith(x)), None)
            inner = path[len(folder) :] if folder else os.path.basename(path)
        else:
            common[:] = common or [_common_folder(files)]
            inner = os.path.splitdrive(os.path.abspath(path))[1][len(common[0]) :].lstrip(os.sep)
        inner = inner.replace(os.sep, "/")
        if level == 0:
            return _EXTENSION.sub("", split_suffix(inner)[0])
        return f"{inner}-{index + 1}" if level == _LEVELS - 1 else inner

    levels = [0] * len(files)
    names = [name(index, 0) for index in range(len(files))]
    while True:
        keys = [unicodedata.normalize("NFC", one).casefold() for one in names]
        counts = Counter(keys)
        shared = [i for i, key in enumerate(keys) if counts[key] > 1 and levels[i] < _LEVELS - 1]
        if not shared:
            return names
        for index in shared:
            levels[index] += 1
            names[index] = name(index, levels[index])


def _common_folder(files: Sequence[str]) -> str:
    paths = (os.path.splitdrive(os.path.abspath(x))[1] for x in files if x != STANDARD)
    return os.path.commonpath(list(map(os.path.dirname, paths)))
