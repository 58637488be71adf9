"""The bundled pipelines and their columns. A command can consult it before it imports torch."""

from collections.abc import Iterable, Sequence

PIPELINES = {
    "en": {"upos": "en-upos", "xpos": "en-xpos", "chunk": "en-chunker"},
    "en-large": {"upos": "en-upos-large", "xpos": "en-xpos-large", "chunk": "en-chunker"},
}
"""For each pipeline, the bundled model that gives each column."""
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


def needed_columns(chosen: Sequence[str]) -> list[str]:
    """The columns of a bundled pipeline whose models these need. There is at least one."""
    return list(dict.fromkeys(["xpos"] * ("chunk" in chosen or not chosen) + [*chosen]))
