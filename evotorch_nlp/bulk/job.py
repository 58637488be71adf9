"""What is to be done to the text, complete enough to be sent to another machine."""

import hashlib
import zlib
from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import TYPE_CHECKING, Any, NamedTuple

from .. import __version__
from ..corpus.formats.conllu import CONLLU_FORMATS
from ..corpus.formats.ptb import escape
from ..corpus.formats.records import ARROW_FORMATS, RECORD_FORMATS, Names
from .tasks import COLUMNS, RECORD, TASKS, TaskKind

if TYPE_CHECKING:
    from ..evolve.search import Search


class Stored(NamedTuple):
    """A model file's content, read once, so that every worker has the same."""

    name: str
    data: bytes
    encoder: str | None = None
    """Where its encoder is, if that is not where the model says."""

    @classmethod
    def read(
        cls, model: "str | Stored", encoder: str | None = None, precision: str = "full"
    ) -> "Stored":
        from ..storage import locate

        if isinstance(model, str):
            model = cls(model, locate(model).read_bytes())
        if precision != "full":
            from ..scoring.encoder.precision import with_precision

            model = model._replace(data=with_precision(model.data, precision, model.name))
        if encoder is None:
            return model
        from ..scoring.encoder.files import full_name

        return model._replace(encoder=full_name(encoder))

    @classmethod
    def of(cls, model: Any, name: str = "the model") -> "Stored":
        """The stored form of a `Tagger`, `Chunker` or `Parser`."""
        state = model.__getstate__()
        return cls(name, state["model"], state.get("encoder"))

    @property
    def digest(self) -> str:
        return hashlib.sha256(self.data).hexdigest()

    @property
    def has_encoder(self) -> bool:
        from ..storage import encoder_of

        return encoder_of(self.data) is not None

    @property
    def precision(self) -> str:
        from ..storage import encoder_of

        return str((encoder_of(self.data) or {}).get("precision", "full"))

    def fetch_encoder(self) -> None:
        """Download it if need be, so that several workers do not each set about that."""
        from ..scoring.encoder import files, pretrained
        from ..storage import encoder_of

        if described := encoder_of(self.data):
            pretrained.fetch(files.moved(described, self.encoder))

    def open(self, kind: Any, device: str, backend: str) -> Any:
        return kind._open(self.data, self.name, device, backend, self.encoder)


@dataclass(frozen=True)
class Job:
    task: str
    """A key of TASKS."""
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
    """The columns of the CoNLL-U that is written, or the input's fields in a table."""
    opening: str = ""
    """What the output starts with, such as a table's header."""
    separator: str = "/"
    """What is written between a word and its tag."""
    root_label: str | None = None
    """The root label of written trees. None leaves the model's own."""
    width: int = 80
    """The width of drawn trees, in characters."""
    column: str | None = None
    """The one column of CoNLL-U that `tag` is to fill."""
    companions: Mapping[str, Stored] | None = None
    """For a resumed run, the bundled taggers that it goes on with beside its model, by name."""
    batches: float | None = None
    """About how many the inputs make, if their size is known. A device is chosen by that."""
    batch_characters: int = 0
    members: Mapping[str, Stored] = field(default_factory=dict)
    """A pipeline's models, as `pipeline.models.Models` takes them."""
    wanted: tuple[str, ...] | None = None
    """The pipeline's columns that are asked for."""
    lemmas: Mapping[Any, str] | None = None
    """A user's own, as `Pipeline.annotate` takes them."""
    asked_per: str | None = None
    per: str = RECORD
    """What a table has a row for: as asked, or else as the inputs suggest."""
    prefix: str | None = None
    """What the names of a table's new columns begin with."""
    has_headings: bool = True
    """Whether documents are named in the output. A run that an earlier release began has none."""
    is_lone: bool = False
    """The run has one input and one task. Such an output names its document only if need be."""
    folder_bytes: int | None = None
    """The size of all the inputs, if the output is a folder."""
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

    @property
    def kind(self) -> TaskKind:
        return TASKS[self.task]

    @property
    def has_sheet(self) -> bool:
        """Whether the output is a table that `sheets.py` lays out, and not records with results."""
        is_new = self.per != RECORD or self.kind.result == COLUMNS or self.target in ARROW_FORMATS
        return is_new and self.target in RECORD_FORMATS

    @property
    def has_outline(self) -> bool:
        """Whether the output has lines that open documents."""
        return self.target in (*CONLLU_FORMATS, "vertical")

    def with_encoders(self) -> list[Stored]:
        """The job's models that have an encoder."""
        models = (Stored.read(model) for model in (self.model, self.tagger) if model is not None)
        return [model for model in models if model.has_encoder]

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
            "--columns": None if self.wanted is None else list(self.wanted),
            "--lemmas": None if self.lemmas is None else zlib.crc32(ascii(self.lemmas).encode()),
            "--per": self.asked_per,
            "--prefix": self.prefix,
            "pipeline": [model.digest for model in list(self.members.values())[1:]] or None,
        }


def _digest(model: str | Stored | None) -> str | None:
    return None if model is None else Stored.read(model).digest
