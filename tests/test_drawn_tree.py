import copy
import pickle
from itertools import product
from xml.etree import ElementTree

import pytest
from nltk.tree import ParentedTree, Tree

from evotorch_nlp.drawn_tree import DrawnTree

TEXTS = "(S (NP (D the) (N owl)) (VP hoots))", "(S (NP (D the) (N newt)) (VP hoots))", "(A b)"


def drawn(tree, kind):
    picture = ElementTree.fromstring(DrawnTree.convert(tree)._repr_svg_())
    return picture.findall(f"{{http://www.w3.org/2000/svg}}{kind}")


@pytest.mark.parametrize("kinds", [(DrawnTree, Tree), (Tree, DrawnTree), (DrawnTree, DrawnTree)])
def test_it_compares_as_a_plain_tree(kinds):
    def relations(a, b):
        return a == b, a != b, a < b, a <= b, a > b, a >= b

    for texts in product(TEXTS, repeat=2):
        pair = (kind.fromstring(text) for kind, text in zip(kinds, texts, strict=True))
        assert relations(*pair) == relations(*map(Tree.fromstring, texts))
    for other in ("b", ["b"], None, ParentedTree("A", ["b"])):
        assert relations(DrawnTree("A", ["b"]), other) == relations(Tree("A", ["b"]), other)


def test_it_prints_pickles_and_copies_as_a_plain_tree():
    tree, plain = DrawnTree.fromstring(TEXTS[0]), Tree.fromstring(TEXTS[0])
    assert (str(tree), repr(tree), tree.freeze()) == (str(plain), repr(plain), plain.freeze())
    for twin in (pickle.loads(pickle.dumps(tree)), copy.copy(tree), copy.deepcopy(tree)):
        assert twin == plain
        assert twin._repr_svg_() == tree._repr_svg_()


def test_the_picture_has_every_node_and_the_words_in_order():
    tree = Tree.fromstring(TEXTS[0])
    places = {text.text: (float(text.get("x")), int(text.get("y"))) for text in drawn(tree, "text")}
    assert sorted(tree.leaves(), key=places.get) == tree.leaves()
    assert places["S"][1] < places["NP"][1] == places["VP"][1] < places["N"][1] < places["owl"][1]
    assert len(drawn(tree, "line")) == len(places) - 1 == 7


def test_any_text_stays_text_in_the_picture():
    tree = Tree("<S>", [Tree("NP", [("a&b", "NN")]), "</svg>\0", Tree("", [])])
    found = {text.text for text in drawn(tree, "text")}
    assert found == {"<S>", "NP", "a&b", "NN", "</svg>\ufffd", None}
