import io
import itertools
import random
import unicodedata

import conllu
import pytest

from evotorch_nlp.corpus import read_tagged
from evotorch_nlp.corpus.formats.registry import FORMATS
from evotorch_nlp.corpus.reading import read_stream
from evotorch_nlp.corpus.sentence import Sentence


def row(index, form, upos="_", xpos="_", misc="_"):
    return f"{index}\t{form}\t_\t{upos}\t{xpos}\t_\t_\t_\t_\t{misc}\n"


def read(text, format=None, name="in.txt"):
    return list(read_stream(io.BytesIO(text.encode()), name, format)[1])


def rewritten(text, to, format=None):
    return "".join(
        FORMATS[to].write(sentence, {"xpos": ["T"] * len(sentence.words)}, number)
        for number, sentence in enumerate(read(text, format), 1)
    )


@pytest.fixture
def pairs(tmp_path):
    def pairs(text, **options):
        (tmp_path / "in.txt").write_bytes(text.encode())
        return list(read_tagged(tmp_path / "in.txt", **options))

    return pairs


SAMPLES = {
    "tagged": "Owls/NNS hunt/VBP\nCafés/NNS shut/VBD\n",
    "spaces": "Owls NNS B-NP\nhunt VBP B-VP\n\nCafés NNS B-NP\nshut VBD B-VP\n\n",
    "aligned": "Owls   NNS\nhunt   VBP\n\nCafés  NNS\nshut\tVBD\n\n",
    "numbered": "1\tOwls\tNNS\n2\thunt\tVBP\n\n1\tCafés\tNNS\n2\tshut\tVBD\n\n",
    "conllu": f"# a note\n{row(1, 'Owls', 'NOUN', 'NNS')}{row(2, 'hunt', 'VERB', 'VBP')}\n"
    f"{row(1, 'Cafés', 'NOUN', 'NNS')}{row(2, 'shut', 'VERB', 'VBD')}\n",
}
SAVED = {
    "clean": lambda text: text,
    "mark": lambda text: "\ufeff" + text,
    "crlf": lambda text: text.replace("\n", "\r\n"),
    "cr": lambda text: text.replace("\n", "\r"),
    "no final newline": str.rstrip,
    "blank lines": lambda text: "\n\n" + text.replace("\n\n", "\n \t\n\u00a0\n") + "\n\n",
    "trailing space": lambda text: text.replace("\n", " \t\n"),
    "spaces for tabs": lambda text: text.replace("\t", "  "),
}


@pytest.mark.parametrize("saved", SAVED)
@pytest.mark.parametrize("sample", SAMPLES)
def test_a_file_reads_the_same_however_it_is_saved(pairs, sample, saved):
    expected = [[("Owls", "NNS"), ("hunt", "VBP")], [("Cafés", "NNS"), ("shut", "VBD")]]
    text = SAVED[saved](SAMPLES[sample])
    assert pairs(text) == expected
    assert [sentence.words for sentence in read(text)] == [["Owls", "hunt"], ["Cafés", "shut"]]


def test_joined_files_lose_their_marks(pairs):
    assert pairs(("\ufeff" + SAMPLES["conllu"]) * 2) == pairs(SAMPLES["conllu"]) * 2


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        ("and/or/CC //SYM 24/7/CD", [[("and/or", "CC"), ("/", "SYM"), ("24/7", "CD")]]),
        ("\tOwls/nns 12\u00a0500/cd", [[("Owls", "nns"), ("12\u00a0500", "cd")]]),
        ("Snow\tNN\n \t\nIce\tNN\n", [[("Snow", "NN")], [("Ice", "NN")]]),
        ("New York\tNNP\n#\t#\n", [[("New York", "NNP"), ("#", "#")]]),
        ("-DOCSTART- -X- O\n\n# # B-NP\n1 CD I-NP\n", [[("#", "#"), ("1", "CD")]]),
        (row(1, "12 500", "NUM", "CD"), [[("12 500", "CD")]]),
        (row(1, "_", "SYM", "NFP") + row(2, "#", "SYM", "NN"), [[("_", "NFP"), ("#", "NN")]]),
        ("", []),
    ],
)
def test_awkward_words(pairs, text, expected):
    assert pairs(text) == expected


def test_the_column_is_chosen(pairs):
    assert pairs(row(1, "Go", "VERB"), column="upos") == [[("Go", "VERB")]]


@pytest.mark.parametrize(
    ("text", "options", "message"),
    [
        ("Owls/NNS hunt/VBP\n\nBats/NNS fly\n", {}, "in.txt, line 3: 'fly' is not word/TAG"),
        ("Owls/ hunt/VBP", {"format": "tagged"}, "line 1: 'Owls/'"),
        ("a DT O\nb NN\nc NN O O\nd NN O\n", {"format": "conll"}, "line 2: 2 column"),
        (row(1, "a", "X", "X") + "2\tb\n", {}, "line 2: 2 column"),
        (row(1, "a") + row(1, "b"), {}, "line 2: ID '1' where 2 is due"),
        (row(1, ""), {}, "line 1: FORM is empty"),
        (row(1, "Go", "VERB"), {}, "line 1: word 1 .* no xpos tag"),
        ("Owls hunt mice.\nRain fell hard.\n", {}, "has no tags"),
        ("a/B", {"format": "odt"}, "unknown format 'odt'; choose from text"),
        ("a/B", {"column": "lemma"}, "unknown column"),
    ],
)
def test_malformed_files_are_refused(pairs, text, options, message):
    with pytest.raises(ValueError, match=message):
        pairs(text, **options)


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        ("Bring tea and/or milk, 24/7.", "text"),
        ("yes/no he/she and/or", "text"),
        ("TCP/IP", "text"),
        ("https://example.org/a\nhttps://example.org/b\n", "text"),
        ("1/2/2020\n3/4/2021\n" * 20, "text"),
        ("Dear Jo\nLog in\nThank you\n", "text"),
        ("GOOD MORNING\nWELCOME HOME\n", "text"),
        ("Room 12\nRoom 14\n", "text"),
        ("# Notes\n1 owl sat on the old fence by the red barn\n", "text"),
        ("7\tThe owl sat.\n8\tIt flew off.\n", "text"),
        ("The tide turned . " * 1000, "text"),
        ("The tide turned .\n" * 1000, "tokens"),
        ("THE GATES WERE LOCKED .\n", "tokens"),
        ("The/at owl/nn sat/vbd ./.\n", "tagged"),
        ("Der/ART Hund/N1 bellt/VV laut/AD\n" * 10, "tagged"),
        ("Der\tART\nHund\tN1\nbellt\tVV\nlaut\tAD\n\n" * 10, "conll"),
        (row("1-2", "can't") + row(1, "ca") + row(2, "n't"), "conllu"),
    ],
    ids=lambda value: value[:20],
)
def test_detection(text, expected):
    assert read_stream(io.BytesIO(text.encode()), "in.txt")[0].format == expected


def test_the_extension_settles_what_content_leaves_open():
    assert read("Owls\nhunt.\n", name="IN.CONLL")[0].words == ["Owls", "hunt."]
    assert read(row(1, "Go"), name="in.conll")[0].words == ["Go"]


def test_conllu_changes_only_in_the_column_written_and_where_it_is_invalid():
    def document(tag, form):
        return (
            "# free text\n# key = 1\n# key = 2\n"
            + row(1, "We", "PRON", tag)
            + row("2-3", "can't", misc="SpaceAfter=No")
            + row(2, "ca", "AUX", tag)
            + row(3, "n't", "_", tag)
            + row("3.1", "stay", "VERB", "VB")
            + row(4, form, "X", tag)
            + "\n# only a comment\n\n"
        )

    untidy = document("_", "e\u0301  x")
    assert read(untidy)[0].words == ["We", "ca", "n't", "e\u0301  x"]
    assert rewritten(untidy, "conllu") == document("T", "é x")
    assert rewritten(untidy.replace("\n", " \n"), "conllu") == document("T", "é x")


def test_conll_keeps_its_other_columns():
    text = "-DOCSTART- -X- O\n\nOwls {} B-NP\nhunt {} B-VP\n\n"
    assert rewritten(text.format("NNS", "VBP"), "conll") == text.format("T", "T")
    assert rewritten("Owls\nhunt\n", "conll", "conll") == "Owls\tT\nhunt\tT\n\n"


def test_conllu_from_raw_text():
    written = rewritten(" Don't\n go. Cafe\u0301\n\nOK", "conllu")
    assert written == (
        "# newpar\n# sent_id = 1\n# text = Don't go.\n"
        + row(1, "Do", "_", "T", "SpaceAfter=No|TokenRange=1:3")
        + row(2, "n't", "_", "T", "TokenRange=3:6")
        + row(3, "go", "_", "T", "SpaceAfter=No|TokenRange=8:10")
        + row(4, ".", "_", "T", "TokenRange=10:11")
        + "\n# sent_id = 2\n# text = Café\n"
        + row(1, "Café", "_", "T", "TokenRange=12:17")
        + "\n# newpar\n# sent_id = 3\n# text = OK\n"
        + row(1, "OK", "_", "T", "TokenRange=19:21")
        + "\n"
    )
    assert [len(sentence) for sentence in conllu.parse(written)] == [4, 1, 1]


@pytest.mark.parametrize("word", ["a\tb", "c\nd", "e\rf", "", " g"])
@pytest.mark.parametrize("format", ["tokens", "tagged", "conll", "conllu"])
def test_a_word_that_would_forge_structure_is_refused(format, word):
    with pytest.raises(ValueError, match=r"in\.txt, line 7: the word"):
        FORMATS[format].write(Sentence(["ok", word], "in.txt", 7), {"xpos": ["A", "B"]}, 1)


@pytest.mark.filterwarnings("ignore:.*could be word/TAG")
@pytest.mark.parametrize("format", ["tokens", "tagged", "conll", "conllu"])
def test_whatever_is_written_reads_back(format):
    rng, accepted = random.Random(2), 0
    parts = [*"ab1/#_-é\u0301" * 6, *" \t\n\u00a0\u2028\x1c\x07\ufeff", "-DOCSTART-"]
    for _ in range(1500):
        words = ["".join(rng.choices(parts, k=rng.randint(1, 3))) for _ in range(rng.randint(1, 3))]
        tags = rng.choices(["NN", "#", "A/B", "X Y", "NN", "``"], k=len(words))
        try:
            text = FORMATS[format].write(Sentence(words, "in", 1), {"xpos": tags}, 1)
        except ValueError:
            continue
        accepted += 1
        if format == "conllu":
            words = [unicodedata.normalize("NFC", word) for word in words]
        tags = tags if FORMATS[format].has_tags else [None] * len(words)
        back = [(found.words, list(found.tags("xpos"))) for found in read(text * 2, format)]
        assert back == [(words, tags)] * 2
    assert accepted > 300


def test_text_is_written_a_sentence_a_paragraph():
    assert rewritten("A title\n\nOwls\nhunt. Go!", "text") == "A title\n\nOwls hunt.\n\nGo!\n\n"


@pytest.mark.filterwarnings("ignore::UnicodeWarning")
@pytest.mark.parametrize("format", [None, *FORMATS])
def test_damaged_files_are_read_or_refused_by_name(format):
    rng = random.Random(3)
    for _ in range(400):
        data = bytearray(rng.choice(list(SAMPLES.values())).encode())
        for _ in range(rng.randint(1, 5)):
            at = rng.randrange(len(data))
            data[at : at + rng.randint(0, 6)] = rng.choices(b"\t\n\r /#.1\0\xff\xc3", k=2)
        try:
            for sentence in read_stream(io.BytesIO(data), "in.txt", format)[1]:
                assert len(sentence.tags("xpos")) == len(sentence.words)
        except ValueError as error:
            assert str(error).startswith("in.txt, line ")


class Endless(io.RawIOBase):
    def __init__(self, unit):
        self.unit, self.served = unit.encode(), 0

    def read(self, size):
        assert self.served < 6_000_000, "the reader is not streaming"
        start, self.served = self.served % len(self.unit), self.served + size
        return (self.unit * (size // len(self.unit) + 2))[start : start + size]


@pytest.mark.parametrize("unit", [*SAMPLES.values(), "The tide turned .\n", "on and ", "x"])
def test_readers_stream(unit):
    assert len(list(itertools.islice(read_stream(Endless(unit), "in")[1], 5))) == 5


@pytest.mark.parametrize(
    ("unit", "format", "message"),
    [("on and ", "tokens", "longer than 5,000,000"), ("a DT\n", "conll", "more than 200,000")],
)
def test_a_sentence_without_end_is_refused(unit, format, message):
    with pytest.raises(ValueError, match=f"line 1: .*{message}"):
        next(read_stream(Endless(unit), "in", format)[1])
