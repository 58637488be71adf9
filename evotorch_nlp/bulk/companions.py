"""The bundled taggers that a run uses beside its model, here called its companions.

One tags the bare words of a chunker or a parser. Another, a tagger's partner, fills the other tag
column of CoNLL-U.
"""

from ..catalog import TAGGER_FAMILIES
from ..corpus.formats.conllu import CONLLU_FORMATS
from .job import Job, Stored
from .tasks import TAGS


def _family(name: str) -> dict[str, str]:
    return next((family for family in TAGGER_FAMILIES if name in family.values()), {})


def partners(model: str | Stored) -> list[str]:
    """The bundled tagger that fills the other column of CoNLL-U, if `model` is bundled too."""
    name = model if isinstance(model, str) else model.name
    return [other for other in _family(name).values() if other != name]


def for_column(model: str, column: str | None) -> str:
    """A bundled tagger or its partner, whichever fills this column. Any other model stays."""
    return _family(model).get(column or "", model)


def named_tagger(job: Job) -> str | Stored | None:
    """The tagger that the user chose, as the job's model or for its bare words."""
    return job.model if job.kind.result == TAGS else job.tagger


def default_tagger(job: Job) -> str | None:
    """The bundled tagger that tags bare words, if the job's model leaves that to one."""
    from ..storage import config_of

    if job.model is None or job.members or named_tagger(job):
        return None
    return job.kind.model_class._bundled_tagger(config_of(Stored.read(job.model).data))


def companions(job: Job) -> dict[str, str | Stored]:
    """The job's companions by their names. A resumed run keeps those that it began with."""
    if job.companions is not None:
        return dict(job.companions)
    own = default_tagger(job)
    tagger, names = named_tagger(job) or own, [own] if own else []
    if job.model and tagger and job.target in CONLLU_FORMATS and not job.column:
        names += partners(tagger)
    return dict(zip(names, names, strict=True))
