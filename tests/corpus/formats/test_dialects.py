"""Columns, vertical files and treebanks as their makers write them, read from Python."""

import io
import json

import pytest
from nltk import Tree
from seqeval.metrics.sequence_labeling import get_entities

from evotorch_nlp.corpus import read_chunked, read_tagged
from evotorch_nlp.corpus.formats import ptb
from evotorch_nlp.corpus.iob import chunks_of
from evotorch_nlp.corpus.reading import read_stream

pytestmark = pytest.mark.filterwarnings("error")

OWLS = [[("Owls", "NNS"), ("hunt", "VBP")]]


@pytest.fixture
def saved(tmp_path):
    def save(text):
        (tmp_path / "in").write_bytes(text.encode())
        return tmp_path / "in"

    return save


def words(text, format=None):
    found = read_stream(io.BytesIO(text.encode()), "in", format)[1]
    return [sentence.words for sentence in found if sentence.words]


@pytest.mark.parametrize(
    "text",
    [
        "-DOCSTART- -X- O\nOwls NNS B-NP\nhunt VBP B-VP\n",
        "-DOCSTART- -DOCSTART- O\nOwls NNS O\nhunt VBP O\n-DOCSTART- -X- O\n",
        "-DOCSTART- (1 owls)\nOwls\tNNS\nhunt\tVBP\n",
        "# id = 4\nOwls\tNNS\n# doubtful\nhunt\tVBP\n\n# the end\n",
        "# id = 4\nOwls NNS B-NP x\nhunt VBP B-VP y\n",
        "# newdoc\n#\nOwls NNS\nhunt VBP\n",
        "#begin document (a); part 000\n0 Owls NNS\n1 hunt VBP\n\n#end document\n",
        "#\thttp://example.org\t[2009]\n1\tOwls\tNNS\n2\thunt\tVBP\n",
        "# sent_id = 1\n# text = Owls hunt\n1\tOwls\tNNS\n2\thunt\tVBP\n",
        "# global.columns = ID FORM XPOS X:Y\n1-2\tOh\t_\t*\n1\tOwls\tNNS\t*\n2\thunt\tVBP\t*\n",
        "# global.columns = XPOS FORM\n\nNNS\tOwls\nVBP\thunt\n",
        '<?xml version="1.0"?>\n<text a="b > c">\n<s>\nOwls\tNNS\n<g/>\n\nhunt\tVBP\n</s></text>\n',
        "<s>\nOwls\towl\tNNS\t2\nhunt\thunt\tVBP\t0\n</s>\n",
        "<s>\nOwls\tNOUN\tNNS\nhunt\tVERB\tVBP\n</s>\n",
        "<s>\nOwls NNS\nhunt VBP\n</s>\n",
        "<p>\nOwls\tNNS\towl\nhunt\tVBP\thunt\n</p>\n",
        "Owls_NNS hunt_VBP\n",
        "Owls|NNS hunt|VBP\n",
        "( (IP (C 0) (NP-SBJ *con*) (NNS Owls) (CODE {COM:x}) (VBP hunt) (VB *)) (ID A,1.2))",
        "( (CODE <P_1>))\n( (METADATA (BY A:B)) (IP (WNP-1 0) (NNS Owls) (NP *T*-1) (VBP hunt)))",
        "<DOC>\n<DATE>1 May (Mon)</DATE>\n<S ID=1>\n( (S (NNS Owls)\n (VBP hunt)) )\n</S>\n</DOC>",
        "/~*\nOwls hunt (A\n*~/\n/* so */\n( (IP (NNS Owls) (VBP hunt)) (ID A,1))",
        '<s n=")">(S (NNS Owls) (VBP hunt))</s>',
        '[{"text": ["Owls", "hunt"], "sentences": [{"words": ["Owls", "hunt"],\n'
        '"tags": ["NNS", "VBP"]}]}]',
    ],
)
def test_each_is_detected_and_gives_the_same_sentence(saved, text):
    assert list(read_tagged(saved(text))) == OWLS
    assert words(text) == [["Owls", "hunt"]]


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        ("#\t#\tB-NP\n5\tCD\tI-NP\n", [("#", "#"), ("5", "CD")]),
        ("#dawn\tNN\n", [("#dawn", "NN")]),
        (
            "# id = 1\n#dawn NN\n# SYM\nbroke VBD\n",
            [("#dawn", "NN"), ("#", "SYM"), ("broke", "VBD")],
        ),
        ("a\tDT\n-DOCSTART-\tNN\n", [("a", "DT"), ("-DOCSTART-", "NN")]),
        ("1\tCD\tB-NP\n", [("1", "CD")]),
        ("<s>\n<\tSYM\n<b>\tNN\nR&amp;D\tNN\n</s>", [("<", "SYM"), ("<b>", "NN"), ("R&D", "NN")]),
        ("and/or_CC a_b_NN __SYM ._.", [("and/or", "CC"), ("a_b", "NN"), ("_", "SYM"), (".", ".")]),
        ("and/or_CC", [("and/or", "CC")]),
        ("snake_case/NN", [("snake_case", "NN")]),
        ("( (IP (CD 0) (NUM 0) (SYM *)) (ID A,1))", [("0", "CD"), ("0", "NUM"), ("*", "SYM")]),
        ("(S (NN *con*) (ID me) (NN CODE))", [("*con*", "NN"), ("me", "ID"), ("CODE", "NN")]),
        ("(TOP (NP *sigh*) (NP 0))", [("*sigh*", "NP"), ("0", "NP")]),
        ("<S>\n(S (SYM <) (NN <b>))\n</S>", [("<", "SYM"), ("<b>", "NN")]),
    ],
)
def test_words_that_look_like_something_else(saved, text, expected):
    assert list(read_tagged(saved(text))) == [expected]


@pytest.mark.parametrize(
    "text",
    [
        "log_in sign_in go_to\n",
        "user_id user_name file_name\n",
        "# Notes\nOwls hunt.\n",
        "<b>Owls</b> hunt at night.\n",
        "<3 owls\n",
        "[1] Owls hunt.\n",
        "1. Owls\n2. Bats\n",
        "Route E-40\nHighway I-95\n",
        "1 owl\n2 bats\n",
    ],
)
def test_prose_stays_prose(text):
    assert read_stream(io.BytesIO(text.encode()), "in")[0].format == "text"


@pytest.mark.parametrize(
    ("text", "message", "options"),
    [
        ("Owls_x|y hunt_z|w", r"word_TAG or word\|TAG.*--separator", None),
        (
            "#owls\nOwls\tNNS\nhunt\tVBP\n",
            "line 1: .*comment or a.*word.*--comments",
            {"comments": True},
        ),
        (
            "<s>\nOwls\tNN\tNNS\nhunt\tVB\tVBP\n</s>",
            "2 or in column 3.*--tag-column",
            {"tag_column": 3},
        ),
        ("(S (NN a))\n/* so\n(S (NN b))", "line 2: the comment .* never closed", None),
        ("# global.columns = ID WORD\n1\tOwls\n", "names no FORM", None),
        ("# global.columns = FORM XPOS\na\tDT\n\n# global.columns = XPOS FORM\n", "line 4", None),
        ("<s>\na\tDT\nb\tNN\nc\tNN\td\n</s>\n", "line 4: 3 column", None),
    ],
)
def test_a_doubt_is_named_with_what_settles_it(saved, text, message, options):
    with pytest.raises(ValueError, match=message):
        list(read_tagged(saved(text)))
    if options:
        assert list(read_tagged(saved(text), **options)) == OWLS


def test_the_options_overrule_detection(saved):
    assert list(read_tagged(saved("Owls::NNS hunt::VBP"), separator="::")) == OWLS
    assert list(read_tagged(saved("Owls owl NNS\nhunt hunt VBP\n"), tag_column=3)) == OWLS
    assert next(read_tagged(saved("a DT\n# pound\n"), comments=False))[1] == ("#", "pound")
    with pytest.warns(UserWarning, match="word/TAG or word_TAG.*--separator"):
        assert list(read_tagged(saved("ghar/N_NN"))) == [[("ghar", "N_NN")]]
    with pytest.raises(ValueError, match="without whitespace"):
        list(read_tagged(saved("a/B"), separator=" "))


@pytest.mark.parametrize(
    ("text", "column"),
    [
        ("# text = Oslo\n1\tOslo\tB-LOC\t-\tx\n", 3),
        ("# sent_id = 9\n# text = Oslo\n1\tOslo\tS-LOC\t-\t-\n\n", 3),
        ("# id = 4\nOslo\tB-LOC\n", None),
        ("Oslo B-LOC x\n", 2),
        ("# global.columns = ID FORM MY:NE MISC\n1\tOslo\tB-LOC\t_\n", 3),
        ("# global.columns = ID FORM MY:NE\n1\tOslo\tB-LOC\n", None),
        ("# global.columns = ID FORM MISC MY:X\n1\tOslo\tChunk=B-LOC\tx\n", None),
        ("<s>\nOslo\tB-LOC\n</s>\n", None),
    ],
)
def test_labels_in_any_column(saved, text, column):
    assert list(read_chunked(saved(text), label_column=column)) == [[("Oslo", "_", "B-LOC")]]


def test_a_wrong_label_column_names_the_line_and_the_right_one(saved):
    with pytest.raises(ValueError, match=r"line 2: 'x' is no chunk label.*--label-column 3"):
        list(read_chunked(saved("# text = Oslo\n1\tOslo\tB-LOC\t-\tx\n")))


def test_bmes_is_iobes_with_another_letter(saved):
    labels = ["B-LOC", "M-LOC", "M-LOC", "E-LOC", "S-PER", "O", "B-ORG", "E-ORG"]
    found = [(kind, start, end - 1) for kind, start, end in chunks_of(labels)]
    assert found == get_entities([label.replace("M-", "I-") for label in labels])
    (rows,) = read_chunked(saved("".join(f"w {label}\n" for label in labels[:5])))
    assert [row[2] for row in rows] == ["B-LOC", "I-LOC", "I-LOC", "I-LOC", "B-PER"]


def test_without_sentence_tags_a_full_stop_or_a_paragraph_ends_one():
    assert words("<p>\na\n.\nb\n</p>\n<p>\nc\n\nd\n</p>", "vertical") == [
        ["a", "."],
        *map(list, "bcd"),
    ]
    assert words("<s>\na\n.\n<head>\nb\n</head>\n</s>") == [["a", ".", "b"]]


def test_bookkeeping_is_left_out_of_nltk_trees_but_never_of_a_parse():
    tree = Tree.fromstring("( (IP (CP (C 0)) (VP (VBD went))) (ID A,1.2))")
    assert [node[:3] for node in ptb.analyse(tree).phrases] == [("VP", 0, 1), ("IP", 0, 1)]
    assert ptb.analyse(Tree.fromstring("(S (C 0) (NP *))"), is_parse=True).words == ["0", "*"]


@pytest.mark.parametrize("indent", [None, 2])
def test_a_long_array_is_read_with_true_lines(indent):
    text = json.dumps([{"text": [f"w{n}", "]}"]} for n in range(9000)], indent=indent)
    found = list(read_stream(io.BytesIO(f"[\n{text[1:]}".encode()), "in")[1])
    assert [sentence.words[0] for sentence in found] == [f"w{n}" for n in range(9000)]
    assert found[-1].line == (3 + 6 * 8999 if indent else 2)
