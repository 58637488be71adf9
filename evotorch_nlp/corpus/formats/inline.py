"""The formats with one sentence a line: `tokens`, and `tagged` (word/TAG)."""

from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass

from ..sentence import Sentence, Tags, error_at, first_tags, quoted
from .lines import read_lines, split_items

SLASH = "/"


@dataclass(slots=True)
class TaggedSentence(Sentence):
    given: Sequence[str]

    def tags(self, column: str) -> Sequence[str | None]:
        return self.given


def read_tokens(chunks: Iterable[str], source: str) -> Iterator[Sentence]:
    for number, words in enumerate(map(split_items, read_lines(chunks, source)), 1):
        if words:
            yield Sentence(words, source, number)


def read_tagged(chunks: Iterable[str], source: str, mark: str = SLASH) -> Iterator[Sentence]:
    for number, items in enumerate(map(split_items, read_lines(chunks, source)), 1):
        if not items:
            continue
        words, _, tags = zip(*[item.rpartition(mark) for item in items], strict=True)
        if "" in words or "" in tags:
            bad = next(item for item in items if "" in item.rpartition(mark))
            raise error_at(
                source,
                number,
                f"{quoted(bad)} is not word{mark}TAG; give it a tag, "
                "or name the format with --from or the mark with --separator",
            )
        yield TaggedSentence(list(words), source, number, tags)


def write_tokens(sentence: Sentence, tags: Tags, number: int) -> str:
    return _joined(sentence, sentence.words, "word") + "\n" if sentence.words else ""


def write_tagged(sentence: Sentence, tags: Tags, number: int, mark: str = SLASH) -> str:
    words, labels = sentence.words, first_tags(tags)
    if not words:
        return ""
    parts = ["", mark, "", " "] * len(words)
    parts[0::4], parts[2::4] = words, labels
    line = "".join(parts)
    is_plain = line.count(" ") == line.count(mark) == len(words) and line.isprintable()
    if not (is_plain and len(mark) == 1 and all(words) and all(labels)):
        _joined(sentence, words, "word")
        _joined(sentence, labels, "tag")
        if bad := next((label for label in labels if not can_follow(mark, label)), None):
            raise sentence.error(
                f"word{mark}TAG cannot hold the tag {quoted(bad)}; "
                "use --to conllu, or another --separator"
            )
    return line[:-1] + "\n"


def can_follow(mark: str, tag: str) -> bool:
    """Whether a tag reads back whole from behind this mark."""
    return (mark + tag).rfind(mark) == 0


def _joined(sentence: Sentence, items: Sequence[str], kind: str) -> str:
    """The items between spaces, provided that they read back as they are."""
    line = " ".join(items)
    if not (line.isprintable() and line.count(" ") == len(items) - 1 and all(items)):
        for item in items:
            if split_items(item) != [item] or (item is items[0] and item.startswith("\ufeff")):
                raise sentence.error(
                    f"the {kind} {quoted(item)} is empty or holds whitespace, which a format "
                    "split at spaces cannot write; use --to conllu"
                )
    return line
