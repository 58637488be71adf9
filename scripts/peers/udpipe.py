"""Training UDPipe 1, and UD's own scorer. Each is imported when it is needed."""

import io
from collections.abc import Sequence
from pathlib import Path

BRIEF_STEP = 4


def train(treebank: Path, path: Path, is_brief: bool = False) -> None:
    """With its default networks. A brief model has one epoch on a quarter of the sentences."""
    from ufal.udpipe import InputFormat, ProcessingError, Sentence, Sentences, Trainer

    reader, sentences, error = InputFormat.newConlluInputFormat(), Sentences(), ProcessingError()
    blocks = treebank.read_text("utf-8").split("\n\n")
    reader.setText("\n\n".join(blocks[:: BRIEF_STEP if is_brief else 1]) + "\n\n")
    while reader.nextSentence(sentence := Sentence(), error):
        sentences.push_back(sentence)
    settings = ("epochs=1", "iterations=1", "iterations=1") if is_brief else ("", "", "")
    data = Trainer.train("morphodita_parsito", sentences, Sentences(), *settings, error)
    if error.occurred():
        raise ValueError(error.message)
    path.write_bytes(data if isinstance(data, bytes) else data.encode("utf-8", "surrogateescape"))


def udeval_scores(gold: Path, written: str, measures: Sequence[str]) -> list[float]:
    from udtools import udeval

    found = udeval.load_conllu(io.StringIO(written), "the output", {})
    scores = udeval.evaluate(udeval.load_conllu_file(str(gold)), found)
    return [100 * scores[name].f1 for name in measures]
