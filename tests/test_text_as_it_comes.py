"""Text as people have it: entities, styled letters, emoji, Markdown, and other languages."""

import warnings

import pytest

from evotorch_nlp import Chunker, DependencyParser, Exact, Parser, Pipeline, Tagger, storage
from evotorch_nlp.corpus import tokenize
from evotorch_nlp.corpus.text import _tokenize_at_once
from evotorch_nlp.scoring.spelling import normalise

FOREIGN = [
    "Der Hund läuft schnell durch den Park, und die Kinder spielen auf der Wiese.",
    "Le petit chat dort sur le canapé pendant que la pluie tombe dehors.",
    "El perro corre por el parque mientras los niños juegan con una pelota.",
    "Собака быстро бежит по парку, а дети играют на лужайке.",
    "今天的天气很好，我们一起去公园散步吧。",
]


def sentences(text):
    found = tokenize(text)
    assert found == _tokenize_at_once(text, frozenset())
    assert all(text[x.start : x.end] == x.word for own in found for x in own)
    return [[token.word for token in own] for own in found]


@pytest.mark.parametrize(
    ("given", "plain"),
    [
        ("Tea &amp; toast, we don&#39;t mind.", "Tea & toast, we don't mind."),
        ("AT&amp;T said &quot;no.&quot; It&rsquo;s a caf&eacute;.", 'AT&T said "no." It’s a café.'),
        ("It&#x27;s&nbsp;fine &mdash; 3 &lt; 4.", "It's fine — 3 < 4."),
        ("We 𝐟𝐢𝐧𝐚𝐥𝐥𝐲 𝐨𝐩𝐞𝐧𝐞𝐝 𝐭𝐡𝐞 𝐬𝐡𝐨𝐩.", "We finally opened the shop."),
        ("𝑇ℎ𝑒𝑦 𝑑𝑜𝑛'𝑡 ｋｎｏｗ 𝐌𝐫. Ⓛⓔⓔ.", "They don't know Mr. Lee."),
    ],
)
def test_entities_and_styles_are_read_as_their_characters(given, plain, english):
    own, expected = sentences(given), sentences(plain)
    assert [list(map(normalise, x)) for x in own] == [list(map(normalise, x)) for x in expected]
    tagged, plainly = english.tag_sents(own), english.tag_sents(expected)
    assert [[word for word, _ in x] for x in tagged] == own
    assert [[tag for _, tag in x] for x in tagged] == [[tag for _, tag in x] for x in plainly]
    first, second = (Pipeline.load().annotate(x, ["lemma", "head"]) for x in (given, plain))
    assert (
        first.select(["lemma", "head"]).to_pydict() == second.select(["lemma", "head"]).to_pydict()
    )


@pytest.mark.parametrize(
    ("text", "firsts"),
    [
        ("We won! 🎉 The bus leaves soon.", ["We", "The"]),
        ("We won!🎉 The bus leaves.", ["We", "The"]),
        ("We won. 👍🏽❤️ 🇳🇴 The bus leaves.", ["We", "The"]),
        (
            "`Run it once.` Then stop. [Read this.](https://example.org/n) It helps.",
            ["`", "Then", "[", "It"],
        ),
        ("_Stop here._ Then go. ~~Not this.~~ That.", ["_", "Then", "~~", "That"]),
        ("“Oh! yes, it would.”", ["“"]),
        ("Alas! the end came. Oh! Then go.", ["Alas", "Oh", "Then"]),
        ("great food! will come again", ["great", "will"]),
    ],
)
def test_where_sentences_end(text, firsts):
    assert [own[0] for own in sentences(text)] == firsts


@pytest.mark.parametrize(("name", "tag"), [("en-xpos", "NFP"), ("en-upos", "SYM")])
def test_an_emoji_has_one_tag(name, tag):
    given = [
        ["🎉", "We", "won", emoji, "at", "last", "👍🏽"] for emoji in ("😂😂", "❤️", "🇳🇴", "✨")
    ]
    tagger = Tagger.load(name)
    for found in tagger.tag_sents(given), tagger.tag_sents(given, Exact()), map(tagger.tag, given):
        assert {x[place][1] for x in found for place in (0, 3, 6)} == {tag}
    assert (
        tagger.tag_sents([["I", "❤️"]], allowed=[[None, {tagger.tagset[3]}]])[0][1][1]
        == tagger.tagset[3]
    )
    column = tagger.metadata["column"]
    assert set(Pipeline.load().annotate(given)[column].to_pylist()[::7]) == {tag}


@pytest.mark.parametrize("text", FOREIGN)
def test_another_language_gets_one_warning(text, english):
    with warnings.catch_warnings(action="ignore"):
        words = [token.word for own in tokenize(text) for token in own]
    calls = [
        lambda: tokenize(text),
        lambda: english.tag(words),
        lambda: english.tag_sents([words] * 3),
        lambda: Chunker.load().chunk_sents([words]),
        lambda: Pipeline.load().annotate([text] * 3, ["upos"]),
    ]
    for call in calls:
        with pytest.warns(UserWarning, match="not seem to be English.*train pipeline") as caught:
            call()
        assert [x.filename for x in caught] == [__file__]


@pytest.mark.filterwarnings("error")
def test_english_with_foreign_words_gets_none(english):
    for text in (
        "We ate coq au vin and crème brûlée at La Maison, with joie de vivre.",
        "Acme Widgets GmbH, Hauptstraße 5, Köln",
        "lol omg gr8 pizza tho",
        "Mice lacking ephrin receptors showed aberrant thalamocortical axon targeting.",
    ):
        assert english.tag_sents(tokenize(text))
    assert len(Pipeline.load("pt").annotate("O cão corre pelo parque com as crianças.", ["upos"]))


def test_the_bundled_english_models_know_themselves():
    kinds = {"tagger": Tagger, "chunker": Chunker, "parser": Parser, "pipeline": DependencyParser}
    for name in *storage.BUNDLED, "en", "en-large", "pt":
        data = storage.locate(name, [name]).read_bytes()
        model = kinds[storage.task_in(data)]._open(data, "copy", "cpu", "auto")
        assert model._is_english == name.startswith("en")
    tuned = Tagger.train([[("Der", "DT"), ("Hund", "NN")]], base="en-xpos")
    assert not tuned._is_english


def test_long_runs_of_accents_and_of_divided_words_are_taken(english):
    word = "e" + "\u0301\u0323" * 25_000
    assert english.tag([word])[0][0] == word
    assert sum(map(len, tokenize("ab-\n" * 4000))) == 8000
