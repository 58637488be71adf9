"""Finding an encoder's files: in a folder, in Hugging Face's cache, or by an announced download."""

import json
import os
import re
import sys
from collections.abc import Callable
from contextlib import suppress
from fnmatch import fnmatch
from importlib.util import find_spec
from pathlib import Path

from ...runtime.choice import first_sentence
from ...storage import Config

CONFIG = "config.json"
_WEIGHTS, _INDEX = "model.safetensors", "model.safetensors.index.json"
_SHARDS = "model-*.safetensors"
_VOCABULARIES = ("tokenizer.json", "vocab.txt", "vocab.json", "*.model")
_SETTINGS = ("tokenizer_config.json", "special_tokens_map.json", "added_tokens.json")
_MERGES = ("merges.txt", "bpe.codes", "dict.txt")
_PICKLES = ("*.bin", "*.pt", "*.pth", "*.ckpt", "*.pkl")
_HUB_NAME = re.compile(r"(\w[\w.-]*/)?\w[\w.-]*", re.ASCII)
_COMMIT = re.compile(r"[0-9a-f]{40}")
_PATIENCE = 20
"""Seconds to wait for the hub's first answer."""
GIVE_FOLDER = "give a folder that holds it as encoder= (--encoder)"

Encoder = str | os.PathLike[str]
"""A model's name at Hugging Face, or a folder."""


def require(*packages: str) -> None:
    if missing := [package for package in packages if find_spec(package) is None]:
        raise ModuleNotFoundError(
            f"an encoder needs {' and '.join(missing)}: install evotorch-nlp with its extra "
            f"'encoder', or run {sys.executable} -m pip install transformers peft",
            name=missing[0],
        )


def full_name(encoder: object) -> str:
    """A hub name as it is, and a folder as its absolute path."""
    if not isinstance(encoder, str | os.PathLike):
        raise TypeError(
            f"encoder must be a Hugging Face model's name or a folder, not {encoder!r:.40}"
        )
    name = os.fsdecode(encoder)
    if isinstance(encoder, str) and _HUB_NAME.fullmatch(name) and not os.path.exists(name):
        return name
    if not name:
        raise ValueError("the encoder's name is empty: give one such as FacebookAI/roberta-base")
    return os.path.abspath(os.path.expanduser(name))


def moved(described: Config, encoder: str | None) -> Config:
    """A model's description of its encoder, which is to be found at a `full_name`, if given."""
    is_same = encoder in (None, described["name"])
    return described if is_same else described | {"name": encoder, "revision": None}


def revision_of(name: str, folder: Path) -> str | None:
    """The hub's commit, after which its cache names a folder."""
    return folder.name if not os.path.isabs(name) and _COMMIT.fullmatch(folder.name) else None


def find(name: str, revision: str | None, check: Callable[[Path], object]) -> Path:
    """The folder of a `full_name`. `check` sees its configuration before weights are fetched."""
    if not os.path.isabs(name):
        try:
            return _cached(name, revision) or _download(name, revision, check)
        except OSError:
            # The cache may hold another commit. The checksum decides whether that one will do.
            if revision is None or (other := _cached(name, None)) is None:
                raise
            return other
    folder = Path(name)
    if folder.is_file():
        raise NotADirectoryError(f"the encoder '{name}' is a file: give the folder that holds it")
    if not folder.is_dir():
        raise FileNotFoundError(f"the encoder '{name}' is not there: {GIVE_FOLDER}")
    _check_files(name, _listed(folder))
    return folder


def require_sentencepiece(name: str, folder: Path) -> None:
    """For a tokenizer that could not be read."""
    files = _listed(folder)
    if _matching(files, "*.model") and "tokenizer.json" not in files:
        raise ValueError(
            f"the encoder '{name}' has only a SentencePiece file as its tokenizer, which could not "
            f"be read: run {sys.executable} -m pip install sentencepiece protobuf, or add a "
            "tokenizer.json"
        ) from None


def stamp(folder: Path) -> list[tuple[str, int, int]]:
    """It changes when a file there does."""
    found = ((name, (folder / name).stat()) for name in sorted(_listed(folder)))
    return [(name, status.st_size, status.st_mtime_ns) for name, status in found]


def _listed(folder: Path) -> list[str]:
    return [path.name for path in folder.iterdir() if path.is_file()]


def _matching(files: list[str], *patterns: str) -> list[str]:
    return [file for file in files if any(fnmatch(file, pattern) for pattern in patterns)]


def _check_files(name: str, files: list[str]) -> None:
    whole = "give a whole model, as save_pretrained writes it and its tokenizer"
    if CONFIG not in files:
        raise ValueError(f"the encoder '{name}' has no {CONFIG}: {whole}")
    if not _matching(files, _WEIGHTS, _INDEX):
        if _matching(files, *_PICKLES):
            raise ValueError(
                f"the encoder '{name}' has only pickled weights, which could run code: choose one "
                f"with {_WEIGHTS}, or if you trust this one, convert it with save_pretrained"
            )
        raise ValueError(f"the encoder '{name}' has no {_WEIGHTS}: {whole}")
    if not _matching(files, *_VOCABULARIES):
        raise ValueError(f"the encoder '{name}' has no tokenizer: {whole}")


def _cached(name: str, revision: str | None) -> Path | None:
    from huggingface_hub import try_to_load_from_cache

    with suppress(ValueError, KeyError):
        config = try_to_load_from_cache(name, CONFIG, revision=revision)
        if isinstance(config, str):
            files = _listed(folder := Path(config).parent)
            _check_files(name, files)
            if _WEIGHTS in files or _shards(folder) <= set(files):
                return folder
    return None


def _shards(folder: Path) -> set[str]:
    return set(json.loads((folder / _INDEX).read_bytes())["weight_map"].values())


def _download(name: str, revision: str | None, check: Callable[[Path], object]) -> Path:
    import huggingface_hub as hub

    try:
        info = hub.model_info(name, timeout=_PATIENCE)
        # Fetching the newest commit by its branch lets the cache answer to the bare name later.
        commit = None if revision in (None, info.sha) else revision
        if commit is not None:
            info = hub.model_info(name, revision=commit, timeout=_PATIENCE)
    except Exception as error:  # Each version of the hub's client has classes of its own.
        raise _unreachable(name, error) from None
    files = [file.rfilename for file in info.siblings or () if "/" not in file.rfilename]
    _check_files(name, files)
    weights = [_WEIGHTS] if _WEIGHTS in files else [*_matching(files, _SHARDS), _INDEX]
    # The weights come last, so a cache that has them is whole.
    wanted = [CONFIG, *_matching(files, *_SETTINGS, *_MERGES, *_VOCABULARIES), *weights]

    def size(file: str) -> int:
        url = hub.hf_hub_url(name, file, revision=commit)
        return hub.get_hf_file_metadata(url, timeout=_PATIENCE).size or 0

    def fetch(file: str) -> Path:
        try:
            return Path(hub.hf_hub_download(name, file, revision=commit))
        except Exception as error:
            raise OSError(
                f"the download of the encoder '{name}' failed ({first_sentence(error)}): "
                f"try again, or {GIVE_FOLDER}"
            ) from None

    try:
        megabytes = max(1, round(sum(map(size, wanted)) / 1e6))
    except Exception as error:
        raise _unreachable(name, error) from None

    def checked() -> Path:
        check(folder := fetch(CONFIG).parent)
        return folder

    # A name that the caller gave is judged before the notice. A model file's waits for the notice.
    folder = checked() if revision is None else None
    print(
        f"Downloading the encoder {name} ({megabytes:,} MB) from {hub.constants.ENDPOINT} "
        f"into {hub.constants.HF_HUB_CACHE}. This happens once.",
        file=sys.stderr,
        flush=True,
    )
    folder = folder or checked()
    for file in wanted[1:]:
        fetch(file)
    return folder


def _unreachable(name: str, error: Exception) -> Exception:
    status = getattr(getattr(error, "response", None), "status_code", None)
    if status in (400, 401, 403, 404) or type(error).__name__ == "HFValidationError":
        return FileNotFoundError(
            f"there is no encoder '{name}', as a folder or as a Hugging Face model that is open "
            "to you: check the name, as in FacebookAI/roberta-base, or log in with 'hf auth login'"
        )
    return ConnectionError(
        f"the encoder '{name}' is not in the cache, and Hugging Face cannot be reached "
        f"({first_sentence(error)}): go online once, or {GIVE_FOLDER}"
    )
