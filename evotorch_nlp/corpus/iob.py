"""Chunk labels in IOB1, IOB2, IOBES, BILOU or BMES, and the chunks that they mark."""

from collections.abc import Iterable, Sequence

from .sentence import quoted

OUTSIDE = "O"
NO_TAG = "_"
"""The part of speech of a word that has none."""

Chunk = tuple[str, int, int]
"""A type, the first word, and the word after the last."""


def is_label(label: str) -> bool:
    return label == OUTSIDE or (len(label) > 2 and label[0] in "BIESLUMW" and label[1] == "-")


def no_label(label: str) -> str:
    """What to tell a user who gave this as a label."""
    return (
        f"{quoted(label)} is no chunk label; use O, or B-, I-, M-, E- or S- and a type, as in B-NP"
    )


def chunks_of(labels: Iterable[str]) -> list[Chunk]:
    """As in conlleval, an I- that continues no chunk of its type opens one."""
    chunks: list[Chunk] = []
    is_open = False
    for place, label in enumerate(labels):
        if not is_label(label):
            raise ValueError(no_label(label))
        mark, kind = label[0], label[2:]
        if is_open and mark in "IMEL" and kind == chunks[-1][0]:
            chunks[-1] = kind, chunks[-1][1], place + 1
        elif kind:
            chunks.append((kind, place, place + 1))
        is_open = mark in "BIM"
    return chunks


def labels_of(chunks: Iterable[Chunk], length: int) -> list[str]:
    """The IOB2 labels of a sentence of `length` words."""
    labels = [OUTSIDE] * length
    for kind, start, end in chunks:
        labels[start:end] = [f"B-{kind}"] + [f"I-{kind}"] * (end - start - 1)
    return labels


def to_iob2(labels: Sequence[str]) -> list[str]:
    return labels_of(chunks_of(labels), len(labels))
