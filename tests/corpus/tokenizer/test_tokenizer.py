import random
import unicodedata

import pytest

from evotorch_nlp.corpus import tokenize
from evotorch_nlp.corpus.formats import text as text_format
from evotorch_nlp.corpus.tokenizer import words
from evotorch_nlp.corpus.tokenizer.boundaries import MAX_SENTENCE_CHARACTERS


def split(text):
    return " | ".join(" ".join(token.word for token in tokens) for tokens in tokenize(text))


WORDS = [
    ("She'll say we don't mind.", "She 'll say we do n't mind ."),
    ("I CAN'T, won't and shouldn't've", "I CA N'T , wo n't and should n't 've"),
    ("O'Brien's owls' nest in the '90s", "O'Brien 's owls ' nest in the '90s"),
    ("we cannot, but they're gonna", "we can not , but they 're gon na"),
    ("a well-fed co-pilot's e-mail", "a well - fed co-pilot 's e-mail"),
    ("$1,200.50 (12%) by 10:30pm on 3/4/2021", "$ 1,200.50 ( 12 % ) by 10:30 pm on 3/4/2021"),
    ("call 555-123-4567 on the 2nd", "call 555-123-4567 on the 2nd"),
    ("tea and/or milk--no sugar...", "tea and / or milk -- no sugar ..."),
    ("Read https://example.org/a_b?x=1#top, then", "Read https://example.org/a_b?x=1#top , then"),
    ("(at www.example.org/Owl_(bird)).", "( at www.example.org/Owl_(bird) ) ."),
    ("<jo.b@example.org> sent notes.txt", "< jo.b@example.org > sent notes.txt"),
    ("ask @jo about #owls or R&D :-)", "ask @jo about #owls or R&D :-)"),
    ("nuts, figs, etc.", "nuts , figs , etc ."),
    ("Mix\u00a0well\u200bnow\x07 \x1b[32mplease\x1b[0m", "Mix well now please"),
    ("ok👩\u200d👩\u200d👧👍🏽🇳🇴🇵🇹1\ufe0f\u20e3", "ok 👩\u200d👩\u200d👧 👍🏽 🇳🇴 🇵🇹 1\ufe0f\u20e3"),
    ("हिन्दी, hy\u00adphen", "हिन्दी , hy\u00adphen"),
]
SENTENCES = [
    (
        "Pack fruit, e.g. plums, for 2.50 each. Then leave.",
        "Pack fruit , e.g. plums , for 2.50 each . | Then leave .",
    ),
    ("Mix well.\n\tServe cold.", "Mix well . | Serve cold ."),
    ("Dr. Lee met J. A. Park at No. 5 today.", "Dr. Lee met J. A. Park at No. 5 today ."),
    ("I said no. Nobody heard.", "I said no . | Nobody heard ."),
    ("We joined Acme Inc. It grew.", "We joined Acme Inc . | It grew ."),
    ("The U.S. Navy sailed.", "The U.S. Navy sailed ."),
    ('"Why?" she asked. "Go!" He went.', '" Why ? " she asked . | " Go ! " | He went .'),
    ("it broke. we left", "it broke . | we left"),
    ("Well... maybe. 1. Stir it.", "Well ... maybe . | 1 . Stir it ."),
    ("A heading\n \t\nOwls hunt\nat night.", "A heading | Owls hunt at night ."),
    ("One\r\nline\r\n\r\nTwo", "One line | Two"),
    (" \n\n ", ""),
]


@pytest.mark.parametrize(("text", "expected"), WORDS + SENTENCES)
def test_splits(text, expected):
    assert split(text) == expected


@pytest.mark.parametrize(("text", "expected"), [case for case in WORDS if "'" in case[0]])
def test_curly_apostrophes_split_alike_and_are_kept(text, expected):
    assert split(text.replace("'", "’")) == expected.replace("'", "’")


def test_decomposed_accents_split_alike_and_are_kept():
    text = "Zoë's café, run by É. Noël, isn't naïve."
    expected = "Zoë 's café , run by É. Noël , is n't naïve ."
    assert split(text) == expected
    assert split(unicodedata.normalize("NFD", text)) == unicodedata.normalize("NFD", expected)


def test_only_a_string_is_taken():
    with pytest.raises(TypeError, match="one str"):
        tokenize(["Owls hunt."])


def random_text(rng, length):
    parts = [
        *".,!?'’\"()-@/:1aZé\u0301\u200d🦉",
        " ",
        " ",
        "\n",
        "\n\n",
        "n't",
        "Mr.",
        "www.",
        "no",
    ]
    return "".join(rng.choices(parts, k=length))


def test_every_character_is_kept_at_its_offset():
    rng = random.Random(1)
    for _ in range(500):
        text = random_text(rng, 40)
        tokens = [token for sentence in tokenize(text) for token in sentence]
        assert "".join(token.word for token in tokens) == "".join(text.split())
        assert all(word and text[start:end] == word for word, start, end in tokens)


def test_chunking_changes_nothing():
    text = "\x1b[1m".join(random_text(random.Random(seed), 40) for seed in range(5000))
    chunks = [text[start : start + 997] for start in range(0, len(text), 997)]
    assert len(text) > 2 * MAX_SENTENCE_CHARACTERS
    assert list(text_format.read(chunks, "text")) == list(text_format.read([text], "text"))


@pytest.mark.parametrize("unit", ["a", ".", "-", "@", "a.", "a-", "1,", "a'", "a@", "\u0301", ". "])
def test_long_runs_lose_nothing(unit):
    text = unit * (110_000 // len(unit))
    found = "".join(token.word for sentence in tokenize(text) for token in sentence)
    assert found == text.replace(" ", "")


def test_endless_text_is_cut_between_words():
    sentences = tokenize("and then we walked " * 12_000)
    assert len(sentences) == 3
    assert [t.word for s in sentences for t in s] == ["and", "then", "we", "walked"] * 12_000


def test_ever_new_words_are_not_all_remembered():
    words.split_words(" ".join(f"w{'abcdefghij'[n % 10]}{n}" for n in range(110_000)))
    assert len(words._MEMO) <= 100_000
