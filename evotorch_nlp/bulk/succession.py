"""Finishing a run that an earlier release began with its own bundled models."""

import warnings
from collections.abc import Mapping
from contextlib import suppress
from dataclasses import replace
from pathlib import Path
from typing import Any

from ..corpus.formats.conllu import CONLLU_FORMATS, TAG_COLUMNS
from ..corpus.reading import read_tagged
from .companions import companions, named_tagger, partners
from .job import Job, Stored
from .tasks import TAGS

COMPANIONS = "bundled taggers"
"""The setting that has the digests of a run's companions by name. Release 1 did not write it."""
MODELS = "model", "--tagger"
"""The settings that are digests."""

RELEASE_1 = {
    "en-xpos": "e6b5feaed1d60e638ed6a8457a4224fe8e95cb1e49370c5db6379e32fea42c84",
    "en-upos": "f25d056f8c65b37c114fbc5ae50ccca6ca2d334b58a2dc7b4af9682906d319c8",
    "en-chunker": "6ac262f21ca9af70d6959bb280fc7bbb352d08ac4f46ceff678db58ec12bda1e",
    "en-parser": "14868d022ee33f05a9fadb4a9f0b3fda39550b8825a07d9756fe5b2006596c2e",
}
"""The SHA-256 of the files that were bundled then."""
RELEASE_2 = {
    "en-parser": "7dcfc36f01931413b02e5c71cf04a622d8b508b3248c9aa739250bff3beb4dc0",
    "en-parser-large": "52671ac1d4187d3504cebecce98c288ccaeb1bf2b391c81164e01303fa77f70b",
}
"""Likewise, for those of its files that have changed since."""


def _old_name(digest: Any) -> str | None:
    files = *RELEASE_1.items(), *RELEASE_2.items()
    return next((name for name, old in files if old == digest), None)


def succeeds(new: Any, old: Any) -> bool:
    """Whether two digests are those of one bundled model, now and in an earlier release."""
    name = _old_name(old)
    return name is not None and new == Stored.read(name).digest


def digests(job: Job) -> dict[str, str]:
    """The digest of each of the job's companions."""
    return {name: Stored.read(model).digest for name, model in companions(job).items()}


def _has_both_columns(partial: str) -> bool:
    with suppress(ValueError, OSError, StopIteration):
        firsts = (next(iter(read_tagged(partial, "conllu", column=x))) for x in TAG_COLUMNS)
        return all(tag for sentence in firsts for _, tag in sentence)
    return False


def _first_companions(job: Job, began: Mapping[str, Any], partial: str) -> dict[str, str]:
    """Release 1's companions: it took a partner for a bundled name, but not for the same file."""
    names = list(companions(job))
    if named_tagger(job):
        name = _old_name(began.get("--tagger" if job.tagger else "model"))
        if name and not names and job.target in CONLLU_FORMATS and _has_both_columns(partial):
            names = partners(name)
    return {name: RELEASE_1[name] for name in names if name in RELEASE_1}


def _beside(job: Job, name: str, digest: str) -> Stored | None:
    """The old file of a companion, if it lies in the folder of a file that the user named."""
    from ..storage import BUNDLED

    given = (Stored.read(model).name for model in (job.model, job.tagger) if model)
    for path in (Path(model) for model in given if model not in BUNDLED):
        with suppress(OSError):
            found = Stored(name, path.with_name(f"{name}.safetensors").read_bytes())
            if found.digest == digest:
                return found
    return None


def taken_over(job: Job, began: Mapping[str, Any], partial: str, place: str) -> Job:
    """The job with the old companions that are to hand. New models are announced for `place`."""
    now, kept = job.identity(), {}
    changed = [_old_name(began[key]) for key in MODELS if began.get(key) != now[key]]
    wanted = began[COMPANIONS] if COMPANIONS in began else _first_companions(job, began, partial)
    for name, digest in wanted.items():
        kept[name] = _beside(job, name, digest) or Stored.read(name)
        changed += [name] if kept[name].digest != digest else []
    if names := " and ".join(filter(None, changed)):
        verb = "ones take" if changed[1:] else "one takes"
        is_for_bare_words = job.kind.result != TAGS and not set(changed).isdisjoint(wanted)
        limit = ", a tagger only for words without tags" if is_for_bare_words else ""
        warnings.warn(
            f"this run began with an earlier release's {names}, and the new {verb} over {place}"
            f"{limit}; start again if the whole output must come from the same models",
            stacklevel=2,
        )
    return replace(job, companions=kept)
