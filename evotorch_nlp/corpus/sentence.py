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

    def line_of(self, word: int) -> int:
        return self.line

    def columns(self) -> list[Sequence[str]]:
        """The cells of the words' rows, in a format that has columns."""
        return []

    def error(self, message: str) -> "InputError":
        return error_at(self.source, self.line, message)


class InputError(ValueError):
    """A fault in an input. Its arguments are the source, the line or else 0, and the problem."""

    def __str__(self) -> str:
        source, line, problem = self.args
        return f"{source}, line {line}: {problem}" if line else f"{source} {problem}"

    def moved(self, lines: int) -> "InputError":
        source, line, problem = self.args
        return InputError(source, line + lines, problem)


class InputWarning(UserWarning):
    """A fallback that was taken at one place in an input, which the message names."""


def error_at(source: str, line: int, message: str) -> InputError:
    return InputError(source, line, message)


def first_tags(tags: Tags) -> Sequence[str]:
    return next(iter(tags.values()))


def quoted(text: str) -> str:
    """A user's text as it can stand in a one-line message."""
    return repr(text if len(text) <= 40 else text[:40] + "...")
