"""The tasks that a run can have, by their commands. No other file here tells them apart."""

from dataclasses import dataclass
from importlib import import_module
from typing import Any

from ..corpus.formats.conllu import CONLLU_FORMATS
from ..corpus.formats.records import RECORD_FORMATS

TAGS, CHUNKS, TREES, COLUMNS = "tags", "chunks", "trees", "columns"
"""The kinds of result that a writer knows. The last is any of a pipeline's columns."""
RECORD, SENTENCE, WORD = "record", "sentence", "word"
"""What a table can have a row for."""


@dataclass
class TaskKind:
    """What a run must know of a task before it has imported torch."""

    module: str
    class_name: str
    result: str
    """TAGS, CHUNKS, TREES or COLUMNS."""
    targets: tuple[str, ...]
    """The formats that it can be written in, with the default first."""
    batch_characters: int
    """The text in a batch, which is a fraction of a second's work, or at most a few seconds'."""
    stream_tokens: int
    """The tokens that `stream` takes at a time."""
    overlaps: bool = True
    """Whether reading and writing take so long that two batches should be under way at once."""

    @property
    def model_class(self) -> Any:
        return getattr(import_module(f"..{self.module}", __package__), self.class_name)


_TAGGED = "tagged", *CONLLU_FORMATS, "conll", "vertical", "ptb", *RECORD_FORMATS, "tokens", "text"
_CHUNKED = "conll", *CONLLU_FORMATS, "vertical", "brackets", *RECORD_FORMATS
_PARSED = "ptb", "tree", *RECORD_FORMATS
_ANNOTATED = *CONLLU_FORMATS, "vertical", *RECORD_FORMATS, "tree"
TASKS = {
    "tag": TaskKind("tagging.core", "TaggerCore", TAGS, _TAGGED, 1 << 20, 1 << 17),
    "chunk": TaskKind("chunking", "Chunker", CHUNKS, _CHUNKED, 1 << 19, 1 << 16),
    "parse": TaskKind("parsing", "Parser", TREES, _PARSED, 1 << 17, 1 << 14, overlaps=False),
    "annotate": TaskKind("pipeline", "Pipeline", COLUMNS, _ANNOTATED, 1 << 20, 0),
}
TAGGING = TASKS["tag"]
"""The task of the models that give another task its missing tags."""


def command_of(model: object) -> str:
    """The key in TASKS of a user's model."""
    for command, kind in TASKS.items():
        if kind.result != COLUMNS and isinstance(model, kind.model_class):
            return command
    raise TypeError(
        f"model must be a Tagger, a Chunker or a Parser, such as Tagger.load(), not {model!r:.40}"
    )
