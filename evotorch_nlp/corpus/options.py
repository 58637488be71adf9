"""What a user can say about how files are to be read. Every reader gets it as this one object."""

from dataclasses import dataclass
from typing import Any

MARKUP_FORMATS = ("html", "xml")


@dataclass(frozen=True)
class Reading:
    """What is None is detected for each file."""

    format: str | None = None
    encoding: str | None = None
    plain: str | None = None
    """The format of a file that neither holds records nor has a telling name."""
    separator: str | None = None
    """The mark between a word and its tag, in the format `tagged`."""
    tag_column: int | None = None
    """Where columns and vertical files have their tags, counted from 1."""
    comments: bool | None = None
    """Whether, among columns, all the lines that start with `#` are comments, or none is."""
    abbreviations: frozenset[str] = frozenset()
    """The user's own, for raw text and records, as `abbreviation_set` gives them."""
    markup: str | None = None
    """One of MARKUP_FORMATS, as which each record's text is read."""
    has_own_tokenizer: bool = False
    """Whether raw text will be cut by a learned tokenizer."""
    quotes: bool | None = None
    """Whether a table's cells may stand in quotes."""

    def __post_init__(self) -> None:
        if self.markup not in (None, *MARKUP_FORMATS):
            raise ValueError(f"unknown markup {self.markup!r}; choose html or xml")
        mark, column = self.separator, self.tag_column
        if mark is not None and not (
            isinstance(mark, str) and mark.isprintable() and mark.split() == [mark]
        ):
            raise ValueError(
                f"the separator {mark!r} cannot stand between a word and its tag; "
                "give a mark without whitespace, such as _ or |"
            )
        if column is not None and not (isinstance(column, int) and column > 1):
            raise ValueError(f"the tag column must be a whole number from 2 up, not {column!r}")

    def identity(self) -> dict[str, Any]:
        """The options by their flags. A checkpoint that lacks one counts as having None."""
        return {
            "--from": self.format,
            "--encoding": self.encoding,
            "--separator": self.separator,
            "--tag-column": self.tag_column,
            "--comments": self.comments,
            "--abbreviations": sorted(self.abbreviations) or None,
            "--markup": self.markup,
            "--quotes": self.quotes,
        }
