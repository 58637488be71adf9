"""Damaged files of every format are read or refused by name, and batches change nothing."""

import random
import warnings
from contextlib import closing

import pytest
from corpora import DIALECTS, dialect, mutated, sample

from evotorch_nlp.bulk.annotations import Annotation
from evotorch_nlp.bulk.inputs import Inputs
from evotorch_nlp.bulk.job import Job
from evotorch_nlp.bulk.pieces import Position
from evotorch_nlp.bulk.reading import read_piece
from evotorch_nlp.bulk.targets import settled
from evotorch_nlp.bulk.writers import Writer
from evotorch_nlp.corpus import read_chunked, read_tagged
from evotorch_nlp.corpus.layout import sentences_of
from evotorch_nlp.corpus.options import Reading
from evotorch_nlp.corpus.sentence import InputError

FORMATS = ["lines", "tokens", "tagged", "conll", "conllu", "ptb", "jsonl", "csv", "tsv"]
NAMED = ["conllu", "vertical", "vertical", "tagged", "conll", "json", "ptb"]
ROUNDS = 40
SCRAPS = [
    *'\n\t\r\0 #<>()[]{},"_|/*0.\\\ufeff\u00a0\u2028\x1c',
    *[
        "\n\n",
        "\n#",
        "\n-DOCSTART-",
        "\n<s>\n",
        "</s>",
        "<!--",
        "&#0;",
        "null",
        "1-2",
        "(ID ",
        "()",
    ],
    *[
        "\n# global.columns = FORM\n",
        "(CODE x)",
        "(METADATA ",
        "B-X",
        "\n/*",
        "*/\n",
        "\n.\n",
        "\t\t",
    ],
]


def processed(path, format, task, size):
    """What a run would write, with made-up tags, or None if the file has a fault."""
    job, texts = Job(task, None, ""), []
    with closing(Inputs([path], Reading(format), job.names, skip=True)) as inputs:
        writer = Writer(settled(job, None, inputs))
        pieces = [piece for batch in inputs.batches(Position(), size) for piece in batch.pieces]
    results = [([], [x]) if isinstance(x, InputError) else read_piece(x) for x in pieces]
    for unit in (unit for units, _ in results for unit in units):
        counts = [len(sentence.words) for sentence in sentences_of(unit)]
        try:
            texts.extend(
                writer.write(unit, [Annotation({"xpos": ["NN"] * n}, ["O"] * n) for n in counts])
            )
        except InputError:
            return None
    return None if any(faults for _, faults in results) else "".join(texts)


@pytest.mark.parametrize(
    ("name", "format"), [*zip(FORMATS, FORMATS, strict=True), *zip(DIALECTS, NAMED, strict=True)]
)
def test_mutations(tmp_path, name, format):
    rng, path, read = random.Random(name), tmp_path / "in", 0
    clean = dialect(name, 5) if name in DIALECTS else sample(name, 5)
    warnings.simplefilter("ignore")
    for _ in range(ROUNDS):
        text = mutated(rng, clean, SCRAPS)
        path.write_bytes(text.encode())
        arguments = str(path), rng.choice([format, None]), rng.choice(["tag", "chunk"])
        whole = processed(*arguments, 1 << 20)
        assert processed(*arguments, rng.randint(20, 90)) == whole, text
        read += whole is not None
        for reader in read_tagged, read_chunked:
            try:
                assert all(reader(path, arguments[1])), text
            except ValueError as error:
                assert str(error).startswith(str(path)), text
    assert read
