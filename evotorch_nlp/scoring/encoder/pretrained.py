"""Opening a pretrained encoder safely: safetensors only, no remote code, and known weights."""

import hashlib
import threading
from collections.abc import Iterator
from contextlib import contextmanager
from functools import partial
from pathlib import Path
from typing import Any, NamedTuple

import torch
from torch import nn

from ...runtime.choice import first_sentence
from ...storage import Config
from . import files
from .pieces import Pieces

_LONGEST_WINDOW = 512
"""Attention costs the square of a window, and a word's tag needs no more context than this."""
_UNUSED = "pooler"
_CHOOSE = "choose a text encoder such as FacebookAI/roberta-base"
_SAFELY = {"local_files_only": True, "trust_remote_code": False}
_LOADING = threading.Lock()


class Pretrained(NamedTuple):
    network: Any
    """A frozen `transformers` model, on the CPU."""
    pieces: Pieces
    described: Config
    """A model file's `name`, `revision`, `checksum`, `absent`, `layers`, `pieces`."""

    def linear_layers(self) -> dict[str, nn.Linear]:
        """Those that a word's vector passes through."""
        modules = self.network.named_modules()
        return {name: x for name, x in modules if type(x) is nn.Linear and _UNUSED not in name}

    def blocks(self) -> tuple[str, nn.ModuleList]:
        """The list of its layers, with that list's name."""
        count = self.network.config.num_hidden_layers
        lists = (x for x in self.network.named_modules() if isinstance(x[1], nn.ModuleList))
        if len(found := [named for named in lists if len(named[1]) == count]) != 1:
            raise ValueError(f"the layers of '{self.described['name']}' are not one list")
        return found[0]

    def keep_lowest(self, layers: int) -> None:
        del self.blocks()[1][layers:]
        self.network.config.num_hidden_layers = self.described["layers"] = layers


@contextmanager
def _quietly() -> Iterator[None]:
    """Without the library's report on unused weights, its bars, or its draws of random numbers."""
    from transformers.utils import logging

    with _LOADING, torch.random.fork_rng(devices=[]), torch.inference_mode(False):
        level, has_bars = logging.get_verbosity(), logging.is_progress_bar_enabled()
        logging.set_verbosity(logging.CRITICAL)
        logging.disable_progress_bar()
        try:
            yield
        finally:
            logging.set_verbosity(level)
            if has_bars:
                logging.enable_progress_bar()


@contextmanager
def _reading(name: str, part: str) -> Iterator[None]:
    try:
        with _quietly():
            yield
    except MemoryError:
        raise
    except Exception as error:  # A damaged file can raise anything in there.
        raise ValueError(
            f"the {part} of the encoder '{name}' cannot be read ({first_sentence(error)}): "
            "copy or download the encoder again, or choose another"
        ) from None


def _configuration(name: str, folder: Path) -> Any:
    from transformers import AutoConfig, PretrainedConfig
    from transformers.models.auto import modeling_auto as known

    with _reading(name, files.CONFIG):
        settings = PretrainedConfig.get_config_dict(folder, local_files_only=True)[0]
    kind = str(settings.get("model_type"))
    if kind not in known.MODEL_MAPPING_NAMES:
        if "auto_map" in settings:
            raise ValueError(
                f"the encoder '{name}' needs its own code, which is not run: {_CHOOSE}"
            )
        raise ValueError(
            f"transformers does not know the kind '{kind}' of the encoder '{name}': "
            f"upgrade transformers, or {_CHOOSE}"
        )
    reads_both_ways = kind in known.MODEL_FOR_MASKED_LM_MAPPING_NAMES or (
        kind in known.MODEL_FOR_TOKEN_CLASSIFICATION_MAPPING_NAMES
        and kind not in known.MODEL_FOR_CAUSAL_LM_MAPPING_NAMES
        and kind not in known.MODEL_FOR_SEQ_TO_SEQ_CAUSAL_LM_MAPPING_NAMES
    )
    if reads_both_ways:
        with _reading(name, files.CONFIG):
            config = AutoConfig.from_pretrained(folder, **_SAFELY)
        if not any(getattr(config, flag, False) for flag in ("is_decoder", "is_encoder_decoder")):
            return config
    raise ValueError(f"'{name}' is a {kind} model, and no text encoder: {_CHOOSE}")


def _checksum(network: nn.Module, absent: list[str]) -> str:
    """Of the weights as 32-bit floats, so it holds however they were named, split and saved."""
    digests = (
        hashlib.sha256(weight.detach().contiguous().numpy().data).digest()
        for name, weight in network.named_parameters()
        if name not in absent
    )
    return hashlib.sha256(b"".join(sorted(digests))).hexdigest()


def _check_pieces(name: str, pieces: Pieces, known: int | None) -> None:
    """Words are cut as in running text, unless the model learned from the tokenizer's own way."""
    if pieces.checksum() != known:
        pieces.as_in_running_text()
    if known not in (None, pieces.checksum()):
        raise ValueError(
            f"the tokenizer of the encoder '{name}' cuts words otherwise than when this model was "
            "trained: restore its files and the version of transformers, or train again"
        )


def fetch(wanted: Config) -> Path:
    """The encoder's folder, after a download if need be."""
    files.require("transformers")
    name = wanted["name"]
    return files.find(name, wanted.get("revision"), partial(_configuration, name))


def open_pretrained(wanted: Config) -> Pretrained:
    """The encoder that a model file describes, or for training, one with only a `name` so far."""
    name, folder = wanted["name"], fetch(wanted)
    from transformers import AutoModel, AutoTokenizer

    config = _configuration(name, folder)
    with _reading(name, "weights"):
        network, report = AutoModel.from_pretrained(
            folder,
            config=config,
            use_safetensors=True,
            dtype=torch.float32,
            output_loading_info=True,
            **_SAFELY,
        )
    missing = sorted({key for key, _ in network.named_parameters()} & set(report["missing_keys"]))
    if needed := [key for key in missing if _UNUSED not in key]:
        raise ValueError(
            f"the encoder '{name}' lacks weights, such as {needed[0]}: "
            "copy or download it again, or choose another"
        )
    absent = wanted.get("absent", missing)
    checksum = _checksum(network, absent)
    if checksum != wanted.get("checksum", checksum):
        raise ValueError(
            f"the encoder '{name}' has other weights than this model was trained on (checksum "
            f"{checksum[:12]}, not {wanted['checksum'][:12]}): restore the original, "
            f"{files.GIVE_FOLDER}, or train again"
        )
    try:
        with _reading(name, "tokenizer"):
            tokenizer = AutoTokenizer.from_pretrained(
                folder, add_prefix_space=True, split_special_tokens=True, **_SAFELY
            )
    except ValueError:
        files.require_sentencepiece(name, folder)
        raise
    # RoBERTa and its kin number their positions from 2.
    positions = getattr(config, "max_position_embeddings", None) or _LONGEST_WINDOW + 2
    window = min(tokenizer.model_max_length, positions - 2, _LONGEST_WINDOW)
    pieces = Pieces(tokenizer, window, network.get_input_embeddings().weight.shape[0])
    # A model of release 2 has no `pieces`, and learned from the tokenizer as that was.
    if "pieces" in wanted or "checksum" not in wanted:
        _check_pieces(name, pieces, wanted.get("pieces"))

    described = {"name": name, "revision": files.revision_of(name, folder), "layers": None} | wanted
    described |= {"checksum": checksum, "absent": absent, "pieces": pieces.checksum()}
    opened = Pretrained(network.eval().requires_grad_(False), pieces, described)
    if described["layers"] is not None:
        opened.keep_lowest(described["layers"])
    return opened
