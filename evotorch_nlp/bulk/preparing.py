"""What every run does before its first batch: complete the job, list its settings, open a pool."""

import os
import zlib
from contextlib import AbstractContextManager
from dataclasses import replace
from typing import Any

from ..corpus.files.compression import COMPRESSORS, split_suffix
from ..corpus.formats.records import RECORD_FORMATS
from . import succession, targets
from .inputs import Inputs
from .job import Job, Stored
from .pools import Pool, own_pool, process_pool
from .tasks import TREES, WORD

ENCODER_CHARACTERS = 1 << 17
"""The most text in a batch for a model with an encoder: up to half a minute's work on a CPU."""

_COMPRESSION = 4
"""About how many times larger a compressed text is when it is unpacked."""


def prepared(job: Job, inputs: Inputs) -> Job:
    """The job, whose format is known, with its models' content and the size of its batches."""
    if job.names.text == job.names.result:
        raise ValueError("the result would replace the text; give another --result-field")
    options = {"--confidence": job.confidence, "--origin": job.origin}
    options |= {"--per": job.asked_per is not None, "--prefix": job.prefix is not None}
    for option, is_given in options.items():
        if is_given and job.target not in RECORD_FORMATS:
            raise ValueError(
                f"{job.target} has no room for {option}; use --to jsonl, csv, tsv or parquet"
            )
    if job.confidence and job.asked_per == WORD and job.kind.result == TREES:
        raise ValueError("a tree's --confidence is for its phrases; use --per sentence")
    model = None if job.target in targets.NO_TAGS else job.model
    job = replace(
        job,
        model=None if model is None else Stored.read(model),
        tagger=None if job.tagger is None else Stored.read(job.tagger),
        batches=_batches(job, inputs),
    )
    size = job.kind.batch_characters
    return replace(
        job, batch_characters=min(size, ENCODER_CHARACTERS) if job.with_encoders() else size
    )


def _batches(job: Job, inputs: Inputs) -> float | None:
    if inputs.size is None:
        return None
    is_packed = any(split_suffix(path)[1] in COMPRESSORS for path in inputs.paths)
    return max(1, inputs.size * (_COMPRESSION if is_packed else 1) / job.kind.batch_characters)


def open_pool(
    job: Job, workers: int, scheduler: str | None, may_overlap: bool = False
) -> AbstractContextManager[Pool]:
    if not isinstance(workers, int) or workers < 1:
        raise ValueError(f"workers must be a whole number from 1 up, not {workers!r}")
    if scheduler is None:
        for model in job.with_encoders() if workers > 1 else ():
            model.fetch_encoder()
        return own_pool(job, may_overlap) if workers == 1 else process_pool(job, workers)
    if workers > 1:
        raise ValueError("a cluster has its own workers; give --workers or --scheduler, not both")
    from .cluster import cluster_pool

    return cluster_pool(job, scheduler)


def settings_of(job: Job, inputs: Inputs, is_kept: bool) -> dict[str, Any]:
    """A stream's settings are not kept, so it need not read the companions' files for them."""
    settings = job.identity() | inputs.reading.identity()
    if is_kept:
        settings[succession.COMPANIONS] = succession.digests(job)
    if job.origin and job.folder_bytes is None:  # The paths are then part of the output.
        settings["list of inputs"] = zlib.crc32(os.fsencode("\0".join(inputs.paths)))
    return settings
