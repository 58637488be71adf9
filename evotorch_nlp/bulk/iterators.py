"""The lazy iterators."""

import json
import os
from collections.abc import Iterable, Iterator
from contextlib import closing
from typing import TYPE_CHECKING, Any

from ..corpus.files.sources import expand
from ..corpus.formats.records import Names
from ..corpus.options import Reading
from ..corpus.tokenizer.words import abbreviation_set
from . import targets
from .checkpoint import Progress
from .inputs import Inputs
from .job import Job, Stored
from .joining import outcomes, steps
from .names import document_names
from .preparing import open_pool, prepared
from .tasks import TASKS, command_of

if TYPE_CHECKING:
    from .. import Chunker, Parser, Tagger
    from ..evolve.search import Search

Path = str | os.PathLike[str]

_ENCODER_TOKENS = 1 << 13


def stream(
    model: "Tagger | Chunker | Parser",
    sentences: Iterable[Any],
    search: "Search | None" = None,
    seed: int = 0,
) -> Iterator[Any]:
    """What `tag_sents`, `chunk_sents` or `parse_sents` gives for each sentence, but lazily.

    Sentences are taken a batch at a time, so they may be endless.

    >>> from evotorch_nlp import Tagger
    >>> next(stream(Tagger.load(), iter(lambda: ["It", "rained"], None)))
    [('It', 'PRP'), ('rained', 'VBD')]
    """
    from ..table.lists import groups

    kind = TASKS[command_of(model)]
    size = _ENCODER_TOKENS if model._has_encoder else kind.stream_tokens

    def results() -> Iterator[Any]:
        for batch in groups(sentences, size):
            yield from model._analyse(*model._call(batch, search, seed))

    return results()


def stream_files(
    model: "Tagger | Chunker | Parser",
    paths: Path | Iterable[Path],
    search: "Search | None" = None,
    seed: int = 0,
    *,
    format: str | None = None,
    encoding: str | None = None,
    text_field: str = "text",
    result_field: str = "sentences",
    confidence: bool = False,
    origin: bool = False,
    skip_bad: bool = False,
    workers: int = 1,
    scheduler: str | None = None,
    separator: str | None = None,
    tag_column: int | None = None,
    comments: bool | None = None,
    root_label: str | None = None,
    abbreviations: Iterable[str] = (),
    markup: str | None = None,
    quotes: bool | None = None,
) -> Iterator[dict[str, Any]]:
    """Read files and folders lazily, and yield each record as `--to jsonl` would write it.

    In a format without records, each sentence is one. The keywords are the command line's options.
    A malformed record raises ValueError with its file and line; with `skip_bad`, it is a warning.
    Workers end when the iterator does, or when it is closed.
    """
    task = command_of(model)
    named = [os.fspath(p) for p in ([paths] if isinstance(paths, str | os.PathLike) else paths)]
    files = expand(named) if named else []
    state = model.__getstate__()
    job = Job(
        task,
        Stored("the model", state["model"], state.get("encoder")),
        search=search,
        seed=seed,
        device=str(state["device"]),
        backend=state["backend"],
        confidence=confidence,
        origin=origin,
        skip_bad=skip_bad,
        names=Names(text_field, result_field),
        root_label=root_label,
    )
    known = abbreviation_set(abbreviations)
    reading = Reading(
        format,
        encoding,
        plain_format(model),
        separator,
        tag_column,
        comments,
        known,
        markup,
        quotes=quotes,
    )

    def records() -> Iterator[dict[str, Any]]:
        names = document_names(files, named)
        with closing(Inputs(files, reading, job.names, skip_bad, names)) as inputs:
            ready = prepared(targets.settled(job, None, inputs), inputs)
            with open_pool(ready, workers, scheduler) as pool:
                found = outcomes(ready, inputs, Progress(), pool)
                for data, *_ in steps(ready, found, Progress(), len(files)):
                    yield from map(json.loads, data.splitlines())

    return records()


def plain_format(model: Any) -> str | None:
    """A written grammar has words of its own, which are not ours to split."""
    return "tokens" if model.fitness_model == "grammar" else None
