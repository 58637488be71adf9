"""Training that goes on after an interruption, from a file in the user's cache.

The file is named after a hash of the data and the settings, so the same call finds it again, and
no other does.
"""

import hashlib
import json
import os
import sys
import time
import warnings
from collections.abc import Iterable
from contextlib import suppress
from pathlib import Path

from ... import storage
from ...atomic import replacing
from ...storage import Tensors, prefixed, section
from ..training import Standing
from .heads import Lesson

SECONDS_BETWEEN_SAVES = 10.0
_KIND = "training checkpoint"


def folder() -> Path:
    cache = os.environ.get("XDG_CACHE_HOME") or os.path.expanduser(os.path.join("~", ".cache"))
    return Path(cache, "evotorch_nlp", "training")


class SavedTraining:
    def __init__(self, settings: object, parts: Iterable[Iterable[Lesson]]) -> None:
        digest = hashlib.sha256(json.dumps(settings, sort_keys=True).encode())
        for lessons in parts:
            for words, targets in lessons:
                listed = [None if target is None else target.tolist() for target in targets]
                digest.update(json.dumps([list(words), listed]).encode())
            digest.update(b"\n")
        self.path = folder() / f"{digest.hexdigest()[:32]}.safetensors"
        self._last: float | None = time.monotonic()

    def read(self, steps: int, progress: bool | None) -> tuple[Standing, Tensors] | None:
        """Where an interrupted run stood, and the state that it saved."""
        try:
            config, tensors = storage.unpack(self.path.read_bytes(), _KIND, self.path)
        except OSError:
            return None
        except ValueError:
            warnings.warn(f"'{self.path}' cannot be read, so training starts again", stacklevel=2)
            return None
        if progress is not False:
            done = f"step {config['step']:,} of {steps:,}"
            print(f"Resuming an interrupted training after {done}", file=sys.stderr, flush=True)
        standing = Standing(config["step"], config["best"], section("chosen", tensors) or None)
        return standing, section("state", tensors)

    def is_due(self) -> bool:
        return self._last is not None and time.monotonic() - self._last >= SECONDS_BETWEEN_SAVES

    def write(self, standing: Standing, state: Tensors) -> None:
        config = {"step": standing.step, "best": standing.best}
        tensors = prefixed("state", state) | prefixed("chosen", standing.chosen or {})
        try:
            self.path.parent.mkdir(parents=True, exist_ok=True)
            with replacing(self.path) as file:
                file.write(storage.pack(_KIND, config, tensors))
            self._last = time.monotonic()
        except OSError as error:
            self._last = None
            warnings.warn(
                f"training goes on, but could not be resumed if it were interrupted ({error}): "
                "set XDG_CACHE_HOME to a folder that can be written",
                stacklevel=2,
            )

    def remove(self) -> None:
        with suppress(OSError):
            self.path.unlink()
