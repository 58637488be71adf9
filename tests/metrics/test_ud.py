"""The measures of Universal Dependencies equal those of `udeval`."""

import io
import random

import pytest
from udtools import udeval

from evotorch_nlp.metrics.ud import PlacedWord, f1_scores

COLUMNS = "lemma", "upos", "xpos", "feats"
VALUES = "ab_", "AB", "XY", ["_", "Case=Acc", "Case=Acc|Own=1", "Case=Gen"]


def random_side(rng, text):
    """The text, cut at random, as words with their places and as CoNLL-U."""
    sentences, lines, start = [[]], [], 0
    while start < len(text):
        end, own = min(start + rng.choice([1, 2, 2, 2, 3]), len(text)), sentences[-1]
        forms = (
            [text[start:end]]
            if rng.random() < 0.7
            else rng.choices(["a", "B", "b", "ab"], k=rng.randint(2, 3))
        )
        if len(forms) > 1:
            lines.append(
                "\t".join([f"{len(own) + 1}-{len(own) + len(forms)}", text[start:end], *"________"])
            )
        for form in forms:
            cells = list(map(rng.choice, VALUES))
            own.append(PlacedWord(start, end, form, dict(zip(COLUMNS, cells, strict=True))))
            tree = ["0", "root"] if len(own) == 1 else ["1", "dep"]
            lines.append("\t".join([str(len(own)), form, *cells, *tree, "_", "_"]))
        if (start := end) == len(text) or rng.random() < 0.4:
            sentences.append([])
            lines.append("")
    return sentences[:-1], "\n".join(lines) + "\n"


@pytest.mark.parametrize("seed", range(3))
def test_random_tokens_and_columns(seed):
    rng = random.Random(seed)
    for _ in range(60):
        text = "".join(rng.choices("ab", k=rng.randint(1, 40)))
        (gold, one), (found, other) = random_side(rng, text), random_side(rng, text)
        expected = udeval.evaluate(
            *(udeval.load_conllu(io.StringIO(x), "in", {}) for x in (one, other))
        )
        scores = f1_scores(gold, found, COLUMNS)
        assert scores == pytest.approx({name: 100 * expected[name].f1 for name in scores})
        assert len(scores) == 7
