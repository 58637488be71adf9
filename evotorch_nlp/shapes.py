"""The check of a model file's content against what its kind of model declares.

A checksum shows only that a file is as it was written. Kernels check no index, so loading also
makes sure that the tensors fit each other, and that every number which is an index lies in range.
"""

import math
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import Any

import numpy as np
import torch

from .storage import Config, Tensors

ANY = -1
"""In a declared shape, an axis whose size the file may choose."""


class Damage(Exception):
    """A part of a model file is not as declared. The argument says which, and how."""


@contextmanager
def reporting_damage(source: str) -> Iterator[None]:
    """Turn `Damage` into the error that a user gets. `source` names the model."""
    try:
        yield
    except Damage as damage:
        message = f"'{source}' is damaged ({damage}): copy it again, or train a new one"
        raise ValueError(message) from None


def require(condition: object, problem: str) -> None:
    if not condition:
        raise Damage(problem)


def are_strings(value: Any, least: int = 0, most: float = math.inf) -> bool:
    """Whether this is a list of so many strings."""
    is_list = isinstance(value, list) and least <= len(value) <= most
    return is_list and set(map(type, value)) <= {str}


def is_number(value: Any, low: float, high: float) -> bool:
    return type(value) in (int, float) and low <= value <= high


def is_whole(value: Any, low: int, high: int) -> bool:
    return type(value) is int and low <= value <= high


class Shapes:
    """A file's config and tensors. Each method declares a part, and raises `Damage` if it differs.

    The names of tensors are taken to follow `prefix`.
    """

    def __init__(self, config: Config, tensors: Tensors, prefix: str = "") -> None:
        self.config, self._tensors, self._prefix = config, tensors, prefix

    def section(self, name: str) -> "Shapes":
        return Shapes(self.config, self._tensors, f"{self._prefix}{name}.")

    def tensor_names(self) -> list[str]:
        own = (name for name in self._tensors if name.startswith(self._prefix))
        return [name.removeprefix(self._prefix) for name in own]

    def setting(self, key: str, is_valid: Callable[[Any], object], optional: bool = False) -> Any:
        """An entry of the config. An `optional` one is None if the file lacks it."""
        if key not in self.config:
            require(optional, f"it has no setting {key}")
            return None
        require(is_valid(self.config[key]), f"its setting {key} is not valid")
        return self.config[key]

    def names(self, key: str) -> int:
        """The length of an entry that lists one or more distinct strings."""
        return len(self.setting(key, lambda x: are_strings(x, 1) and len(set(x)) == len(x)))

    def tensor(self, name: str, dtype: torch.dtype, *shape: int) -> torch.Size:
        """The shape of a tensor, which tells the sizes of the axes that were left as ANY."""
        name = self._prefix + name
        require(name in self._tensors, f"it has no tensor {name}")
        found = self._tensors[name]
        require(found.dtype == dtype, f"its tensor {name} is of {found.dtype}, not {dtype}")
        fits = found.dim() == len(shape) and all(
            size in (own, ANY) for own, size in zip(found.shape, shape, strict=True)
        )
        wanted = ", ".join("any" if size == ANY else str(size) for size in shape)
        require(fits, f"its tensor {name} has the shape {list(found.shape)}, not [{wanted}]")
        return found.shape

    def multiples(self, name: str, step: int, *sizes: int) -> None:
        """Some sizes of a tensor are `step` or a multiple, since a kernel takes so many at once."""
        fits = all(size and size % step == 0 for size in sizes)
        require(fits, f"a size of its tensor {self._prefix}{name} is no multiple of {step}")

    def values(self, name: str, low: int, high: int, part: Any = ...) -> np.ndarray[Any, Any]:
        """The numbers of a declared tensor, or of the `part` that an index picks, in a range."""
        found = self._tensors[self._prefix + name].numpy()[part]
        is_inside = not found.size or (low <= int(found.min()) and int(found.max()) <= high)
        require(is_inside, f"its tensor {self._prefix}{name} has a number that is out of range")
        return found

    def keys(self, name: str, least: int = 0) -> int:
        """The length of an int64 tensor of at least `least` ascending keys, which is searched."""
        (count,), full = self.tensor(name, torch.int64, ANY), self._prefix + name
        require(count >= least, f"its tensor {full} is empty")
        found = self._tensors[full].numpy()
        require((found[1:] > found[:-1]).all(), f"its tensor {full} is not in ascending order")
        return count
