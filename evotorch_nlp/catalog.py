"""The bundled pipelines and their columns. A command can consult it before it imports torch."""

from collections.abc import Iterable, Sequence

PIPELINES = {
    "en": {"": "en", "chunk": "en-chunker"},
    "en-large": {"": "en-large", "chunk": "en-chunker"},
    "pt": {"": "pt"},
}
"""Each pipeline's own file, and the bundled model that gives a further column."""
PIPELINE_TASKS = "pipeline", "dependency parser"
"""The kinds of model file that give several columns."""
TAGGER_FAMILIES = [
    {"upos": "en-upos", "xpos": "en-xpos"},
    {"upos": "en-upos-large", "xpos": "en-xpos-large"},
]
"""The bundled taggers that go together, by the column that each fills."""
ALWAYS = "document", "sentence", "id", "form", "start", "end"
"""The columns of every result."""


def chosen_columns(
    asked: str | Iterable[str] | None, known: Sequence[str], model: str
) -> tuple[str, ...]:
    """Those of a model's `known` columns that a user asks for. By default, all but `chunk`."""
    if asked is None:
        return tuple(name for name in known if name != "chunk") or tuple(known)
    names = [x.strip() for x in asked.split(",") if x.strip()] if isinstance(asked, str) else asked
    if not isinstance(names, Iterable):
        raise TypeError(f"columns must be a list of names, such as {list(known)}, not {asked!r}")
    chosen = [name.lower() if isinstance(name, str) else name for name in names]
    for name in chosen:
        if name not in (*known, *ALWAYS):
            raise ValueError(f"'{model}' has no column {name!r}: choose from {', '.join(known)}")
    return tuple(name for name in dict.fromkeys(chosen) if name in known)
