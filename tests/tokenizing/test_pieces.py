"""Pieces, and the words of multiword tokens."""

import numpy as np
import pytest

from evotorch_nlp.tokenizing.multiwords import Multiwords, learn, reliable
from evotorch_nlp.tokenizing.pieces import TextPieces
from evotorch_nlp_kernels.cpu.text.characters import code_points


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        (" Dá-se\n12,5km!! ", "Dá|-|se |12|,|5|km|!|! "),
        ("cafe\u0301s \u0301x हिन्दी", "cafe\u0301s |\u0301|x |हिन्दी "),
        ("我们ab 𠀀𠀀น้ำ", "我|们|ab |𠀀|𠀀|น้|ำ "),
        ("a👩🏽\u200d🎨🦉🇵🇹🇧🇷", "a|👩🏽\u200d🎨|🦉|🇵🇹|🇧🇷 "),
        ("(https://a.org/x?y=1). a.b@c.pt,", "(|https://a.org/x?y=1|)|. |a.b@c.pt|, "),
        ("🇵 🇧🇷", "🇵 |🇧🇷 "),
        ("", ""),
    ],
)
def test_pieces(text, expected):
    pieces = TextPieces(text, code_points(text), np.array([len(text)]))
    assert "|".join(pieces.spelled().tolist()) == expected


def test_known_tokens_and_rules():
    known, rules = learn([("do", "de\to"), ("verlo", "ver\tlo"), ("darlo", "dar\tlo")])
    words = Multiwords(known, rules).words
    assert [words(token, None) for token in ("do", "Do", "DO")] == [
        ["de", "o"],
        ["De", "o"],
        ["DE", "O"],
    ]
    assert words("McComerlo", 0) == words("McComerlo", None) == ["McComer", "lo"]
    assert words("casa", 0) == ["casa"] and words("a verlo", 0) == ["a verlo"]


def test_a_rule_that_cuts_new_tokens_into_known_words():
    stems = ["ver", "dar", "comer", "leer", "hacer", "poner", "tener"]
    several = [(f"{stem}lo", f"{stem}\tlo") for stem in stems[:-1]]
    several += [(f"{stem}te", f"{stem}\tte") for stem in stems[:2]]
    single = [(word, word) for word in [*stems, "comerte", "leerte", "hacerte"]]
    known, rules = learn(several)
    sure = reliable([*several, *single], rules)
    assert [rules[number].old_end for number in sure] == ["lo"]
    own = Multiwords(known, rules, [*stems, "lo", "te"], sure)
    assert list(map(own.is_evident, ["Tenerlo", "tenerte", "modelo"])) == [True, False, False]
