from xml.etree import ElementTree

from evotorch_nlp.drawn_arcs import DrawnWord, arcs_as_svg, arcs_as_text


def words(*heads, form="w"):
    return [DrawnWord(form, "X", head, "dep" if head else "root") for head in heads]


def test_arcs_in_a_terminal_may_cross():
    assert arcs_as_text(words(3, 0, 2, 2, form="a\nb")).splitlines() == [
        " ┌─► dep   X  a b",
        "┌┼┬─ root  X  a b",
        "│└┴► dep   X  a b",
        "└──► dep   X  a b",
    ]
    assert arcs_as_text([]) == ""


def test_too_many_levels_are_shown_as_numbers():
    assert arcs_as_text(words(0, *[1] * 50)).splitlines()[-1].split() == [
        "51",
        "1",
        "dep",
        "X",
        "w",
    ]


def test_a_picture_is_xml_in_which_text_stays_text():
    picture = ElementTree.fromstring(arcs_as_svg(words(2, 0, form="<b>&\x00")))
    texts = [node.text for node in picture if node.tag.endswith("text")]
    assert texts == ["dep", "<b>&\ufffd", "X", "root", "<b>&\ufffd", "X"]
    assert sum(node.tag.endswith("path") for node in picture) == 2
