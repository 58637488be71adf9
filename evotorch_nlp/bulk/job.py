"""What is to be done to the text, complete enough to be sent to another machine."""

import hashlib
from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import TYPE_CHECKING, Any, NamedTuple

from .. import __version__
from ..corpus.formats.ptb import escape
from ..corpus.formats.records import Names

if TYPE_CHECKING:
    from ..evolve.search import Search


class Stored(NamedTuple):
    """A model file's content, read once, so that every worker has the same."""

    name: str
    data: bytes

    @classmethod
    def read(cls, model: "str | Stored") -> "Stored":
        from ..storage import locate

        return model if isinstance(model, Stored) else cls(model, locate(model).read_bytes())

    @classmethod
    def of(cls, model: Any, name: str = "the model") -> "Stored":
        """From a `Tagger`, `Chunker` or `Parser`."""
        return cls(name, model.__getstate__()["model"])

    def open(self, kind: Any, device: str, backend: str) -> Any:
        return kind._open(self.data, self.name, device, backend)


@dataclass(frozen=True)
class Job:
    task: str
    """One of "tag", "chunk" and "parse"."""
    model: str | Stored | None
    """None where text is only to be split."""
    target: str = "jsonl"
    """The format to write. If empty, the output's name or the input decides, or else `fallback`."""
    fallback: str = ""
    tagger: str | Stored | None = None
    search: "str | Search | None" = None
    settings: Mapping[str, str] = field(default_factory=dict)
    seed: int = 0
    device: str = "auto"
    backend: str = "auto"
    retag: bool = False
    confidence: bool = False
    origin: bool = False
    skip_bad: bool = False
    names: Names = field(default_factory=Names)
    columns: tuple[str, ...] = ()
    """Of a table that is written, without the result's; or of CoNLL-U."""
    opening: str = ""
    """What the output starts with, such as a table's header."""
    separator: str = "/"
    """What is written between a word and its tag."""
    root_label: str | None = None
    """Of written trees. None leaves the model's own."""
    width: int = 80
    """Of drawn trees."""
    column: str | None = None
    """The one column of CoNLL-U that `tag` is to fill."""
    version: str = __version__

    def __post_init__(self) -> None:
        label = self.root_label
        if label is not None and not (
            isinstance(label, str) and (not label or escape(label) == label)
        ):
            raise ValueError(
                f"the root label {label!r} cannot stand in a tree; "
                "give one without whitespace or round brackets, such as TOP"
            )

    def identity(self) -> dict[str, Any]:
        """All that decides the output's bytes, under the names by which a user knows it.

        The version is not among them, so that a later release can finish what an earlier began.
        A setting that an earlier release lacked is None by default, as in its checkpoints.
        """
        return {
            "command": self.task,
            "model": _digest(self.model),
            "--tagger": _digest(self.tagger),
            "--to": self.target,
            "--search": str(self.search or "").lower(),
            "--set": dict(self.settings),
            "--seed": self.seed,
            "--retag": self.retag,
            "--confidence": self.confidence,
            "--origin": self.origin,
            "--text-field": self.names.text,
            "--result-field": self.names.result,
            "--root-label": self.root_label,
            "--column": self.column,
        }


def _digest(model: str | Stored | None) -> str | None:
    return None if model is None else hashlib.sha256(Stored.read(model).data).hexdigest()
