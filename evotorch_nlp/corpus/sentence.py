"""What every reader yields and every writer takes."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass

# Tags to write, by column ("upos", "xpos"). A format with room for one set takes the first.
Tags = Mapping[str, Sequence[str]]


@dataclass(slots=True)
class Sentence:
    """Words and their place. A format's subclass adds what it needs to write them back.

    `words` is empty for a block that only passes through, such as a document marker.
    """

    words: list[str]
    source: str
    line: int

    def tags(self, column: str) -> Sequence[str | None]:
        """The file's own tag for each word, or None where it gives none."""
        return [None] * len(self.words)

    def error(self, message: str) -> ValueError:
        return error_at(self.source, self.line, message)


def error_at(source: str, line: int, message: str) -> ValueError:
    return ValueError(f"{source}, line {line}: {message}")


def first_tags(tags: Tags) -> Sequence[str]:
    return next(iter(tags.values()))


def quoted(text: str) -> str:
    """A user's text as it can stand in a one-line message."""
    return repr(text if len(text) <= 40 else text[:40] + "...")
