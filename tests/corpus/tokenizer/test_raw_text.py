"""Text as people have it: posts, lists, dialogue, articles, and copies from PDFs."""

import pytest

from evotorch_nlp.corpus import tokenize
from evotorch_nlp.corpus.formats import text as text_format
from evotorch_nlp.corpus.tokenizer.words import abbreviation_set


def words(text, **options):
    tokens = [token for sentence in tokenize(text, **options) for token in sentence]
    assert all(text[start:end] == word for word, start, end in tokens)
    return [token.word for token in tokens]


def sentences(text, **options):
    return [text[tokens[0].start : tokens[-1].end] for tokens in tokenize(text, **options)]


@pytest.mark.parametrize("tag", ["#30DaysOfYarn", "#90s", "#2024_goals", "#4x4", "#1été", "#_ok"])
def test_a_hashtag_is_one_word(tag):
    assert words(f"So ({tag}), {tag}!") == ["So", "(", tag, ")", ",", tag, "!"]


def test_a_number_sign_stays_apart_from_its_number():
    assert words("#2 and #10, #3's") == ["#", "2", "and", "#", "10", ",", "#", "3", "'s"]


# A bar and the whitespace after it stand between two sentences.
LISTS = [
    "Steps:|\n1. Open the lid|\n2. Add water",
    "Steps:|\n- Open the lid|\n- Add water",
    "Steps:|\n* open the lid|\n* add water",
    "Steps:|\na) Open the lid|\nb) Add water",
    "Steps|\n(i) open it|\n(ii) fill it|\n(iii) shut it",
    "Steps|\nA. Open it|\nB. Fill it",
    "Steps|\n1. Open it|\n1. Fill it|\n1. Shut it",
    "Shopping|\n  + milk|\n  + eggs",
    "Shopping|\n•milk",
    "99. Open it|\n100. Fill it.|\n101. Shut it",
    "1. Open the lid.| Do it slowly|\n2. Add water.| Then wait|\n3. Drink",
    "- nuts, figs, etc.|\n- apples, and|\n- pears",
    "1. Mix|\n   - flour|\n   - salt|\n2. Bake|\n   1. low|\n   2. high|\n   3. low|\n3. Eat",
    "1.1 Scope|\n1.2 Terms",
    "- Take the road to\nLondon and stop|\n- Ask there\n  for Mara",
    "You need:|\n- milk|\n- eggs|\nSteps:|\n1. Mix|\nThen go home.",
    "## Setup|\nPlug it in.",
    "Some words|\n# Setup|\n### 1. Why? And how|\nplug it in",
    "# 5 tips|\nSleep well.",
    "Setup\n=====|\nPlug it in.",
    "**Setup**|\nPlug it in.",
    "The count rose to\n12.| Then it fell.",
    "It was cold\n- very cold - that day.",
    "It fell to\n-5 degrees in\n1931 and to\n2.5 later.",
    "The house\n- an old one - stood by the\nriver, and the barn\n- a new one - did not.",
    "Take the first (or else option\nb) and go.",
    "The song went to\n# 2 in the charts\nthat year.",
    "It is shown in Fig.\n3 and was found by Dr.\nA. Reyes.",
    "1. Set the oven to mark\n4.| Then bake|\n2. Serve",
    "Call this number:\n(555) 123-4567 today.",
    "1. Send the old map of the Andaman\nIslands",
    "We multiply 3\n* 4 to get twelve.",
]
QUOTES = [
    '"Is it late?" Mara asked.',
    '"Is it late?"| The clock had stopped.',
    "“Run!” Dr. Ana D. Reyes shouted, and we ran.| It was far.",
    "'Is it late?' Mara's little brother quietly asked.",
    '"Is it late?" I asked him.',
    '"Well..." Émile said.',
    '"Is it late?"\nMara asked.| "No."',
    '"Is it late?"| Mara looked at the clock.',
    '"Is it late?"| Nobody answered.',
    '"Is it late?"| Mara said nothing.',
    '"Is it late?"| She asked that every night.',
    "Is it late?| Mara asked that.",
]
LETTERS = [
    "They lacked vitamin D.| Patients recovered.",
    "Ask Ana D. Reyes.",
    "Ask Ana D. Baker.",
    "We chose Plan B.| Mara agreed.",
    "They lacked vitamins C and D.| Doctors were puzzled.",
    "She got an A.| Everyone cheered.",
    "It ended World War I.| Europe was tired.",
    "He served Charles V.| This was rare.",
    "Keep it at 37 °C.| Mara will check.",
    "It was written by J. Cook and the poet T. S. Eliot.",
    "We met J. Smith and K. Brown in type E. coli research.",
]
NOTES = [
    "It opened in 1931.[4]| It closed.",
    "It opened.[4][12]| It closed.[a]| It fell.[citation needed]| It went.",
    "It opened. [4, 7–9]| It closed.[^1]| It fell.[3]:12| It went.",
    'He said "Go."[note 2]| Did they?[5]| Yes.',
    "It opened.¹²| It closed.†| It fell.3,4| It went.",
    "Reyes et al.[4] found it, and Lee et al. [5] did not.",
    "See fig.4 Left for more.",
]
ELLIPSES = [
    "We waited . . . and waited.",
    "We waited. . . . and waited.",
    "We waited .\u00a0.\u00a0. and . .\n. waited.",
    '"We waited . . ." she said.',
    "We waited . . .| Nobody came.",
    "We waited . . . I think.",
]


@pytest.mark.parametrize("ending", ["\n", "\r\n", "\r", " \n"])
@pytest.mark.parametrize("marked", LISTS + QUOTES + LETTERS + NOTES + ELLIPSES)
def test_sentences(marked, ending):
    marked = marked.replace("\n", ending)
    assert sentences(marked.replace("|", "")) == [part.strip() for part in marked.split("|")]


def test_a_letter_that_ends_a_sentence_gives_up_its_stop():
    assert words("Take vitamin D. Patients do.")[2:4] == ["D", "."]


@pytest.mark.parametrize(
    ("given", "whole"),
    [
        ("com\u00ad\nmittee", "committee"),
        ("zor\u00ad \r\n  blat", "zorblat"),
        ("com-\nmittee", "committee"),
        ("Com\u2010 \r\n\fmittees", "Committees"),
        ("COM-\nMITTEE", "COMMITTEE"),
        ("in-\nter-\nnational", "international"),
        ("of-\n\ufb01cial", "of\ufb01cial"),
        ("com\u00admit-\ntee", "com\u00admittee"),
        ("\ufb01nal", "\ufb01nal"),
    ],
)
def test_a_divided_word_is_one_and_comes_back_as_given(given, whole):
    text = f"So. The ({given}'s) day."
    assert words(text) == ["So", ".", "The", "(", given, "'s", ")", "day", "."]
    sentence = list(text_format.read([text], "text"))[1]
    assert sentence.words[2] == whole
    assert sentence.given_words()[2] == given
    assert text_format.write(sentence, {}, 1) == f"The ({whole}'s) day.\n\n"


@pytest.mark.parametrize(
    "text",
    ["well-\nfed", "long-\nterm", "com-\n\nmittee", "com-\nMittee", "10-\n12", "com- mittee"],
)
def test_other_hyphens_stay_words(text):
    assert words(text) == text.replace("-", " - ").split()


def test_soft_hyphens_and_ligatures_split_as_their_plain_spelling():
    text = "See \ufb01g. 3, Pro\u00adf. Lee can-\nnot"
    assert len(tokenize(text)) == 1
    assert words(text) == ["See", "\ufb01g.", "3", ",", "Pro\u00adf.", "Lee", "can-\n", "not"]


@pytest.mark.parametrize(
    ("given", "marked", "word"),
    [
        (["Abb."], "See Abb. Two for more.", "Abb."),
        (("abb",), "See (Abb. A) and ABB. Two.", "ABB."),
        ({"z. B.", ""}, "Take z. B. Mara.", "z."),
        (["Dipl.-Ing."], "Ask Dipl.-Ing. Reyes.", "Dipl.-Ing."),
        (["Bzgl.", "Übers."], "Ask Übers. Reyes.", "Übers."),
        (["GmbH."], "We joined Acme GmbH.| It grew.", "GmbH"),
        (["Art."], "We like art.| Mara does not.", "art"),
    ],
)
def test_own_abbreviations(given, marked, word):
    given, text = list(given), marked.replace("|", "")
    assert sentences(text, abbreviations=iter(given)) == marked.split("| ")
    assert word in words(text, abbreviations=given)


def test_own_abbreviations_are_not_remembered():
    assert len(tokenize("See Abb. Two.", abbreviations=["Abb."])) == 1
    assert words("See Abb. Two.") == ["See", "Abb", ".", "Two", "."]


@pytest.mark.parametrize(
    ("given", "error"),
    [("Abb.", TypeError), ([3], TypeError), (None, TypeError), (["."], ValueError)],
)
def test_bad_abbreviations_are_refused(given, error):
    with pytest.raises(error, match="abbreviation"):
        tokenize("Go.", abbreviations=given)


def test_each_line_is_one_sentence():
    chunks = ["it's late\n \n  we'll go. Ask Ab", "b. Two com-\nmittee"]
    known = abbreviation_set(["Abb."])
    found = list(text_format.read_lines_as_sentences(chunks, "in", 100, False, known))
    assert [(s.words, s.line, s.opens_paragraph) for s in found] == [
        (["it", "'s", "late"], 1, False),
        ([], 2, False),
        (["we", "'ll", "go", ".", "Ask", "Abb.", "Two", "com", "-"], 3, True),
        (["mittee"], 4, False),
    ]
    assert found[2].spans()[:2] == [(114, 116), (116, 119)]
