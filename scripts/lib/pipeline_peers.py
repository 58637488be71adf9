"""spaCy, UDPipe 1 and UD's own scorer. Each is imported when it is needed."""

import io
from collections.abc import Callable, Sequence
from pathlib import Path


def spacy_run(model: str, has_parser: bool) -> Callable[[list[str]], object]:
    import spacy

    nlp = spacy.load(model, exclude=["ner"] if has_parser else ["ner", "parser"])
    return lambda texts: list(nlp.pipe(texts))


def udpipe_run(path: Path) -> Callable[[list[str]], list[str]]:
    """From raw texts to their CoNLL-U."""
    from ufal.udpipe import Model, Pipeline

    model = Model.load(str(path))
    return lambda texts: list(map(Pipeline(model, "tokenize", "", "", "conllu").process, texts))


def train_udpipe(treebank: Path, path: Path) -> None:
    """With its default settings."""
    from ufal.udpipe import InputFormat, ProcessingError, Sentence, Sentences, Trainer

    reader, sentences, error = InputFormat.newConlluInputFormat(), Sentences(), ProcessingError()
    reader.setText(treebank.read_text("utf-8"))
    while reader.nextSentence(sentence := Sentence(), error):
        sentences.push_back(sentence)
    data = Trainer.train("morphodita_parsito", sentences, Sentences(), "", "", "", error)
    if error.occurred():
        raise ValueError(error.message)
    path.write_bytes(data if isinstance(data, bytes) else data.encode("utf-8", "surrogateescape"))


def udeval_scores(gold: Path, written: str, measures: Sequence[str]) -> list[float]:
    from udtools import udeval

    found = udeval.load_conllu(io.StringIO(written), "the output", {})
    scores = udeval.evaluate(udeval.load_conllu_file(str(gold)), found)
    return [100 * scores[name].f1 for name in measures]
