"""NLTK's dependency graphs, from parsed sentences and back."""

from collections.abc import Iterable, Mapping
from typing import Any

from nltk.parse.dependencygraph import DependencyGraph

from ..corpus.treebank import UNSET, Arc, Parsed, Row, tree_fault
from ..drawn_arcs import DrawnWord, arcs_as_svg, arcs_as_text

_KEYS = "word", "lemma", "ctag", "tag", "feats"
"""NLTK's names for the fields of a `Row`."""


class DrawnGraph(DependencyGraph):
    """A `DependencyGraph` that can be pickled and compared, and that draws itself without Graphviz.

    A node's `ctag` is its UPOS, and its `tag` its XPOS.
    """

    def _words(self) -> list[DrawnWord]:
        rows, arcs = parsed_of(self, "the graph", is_tree=False)
        tags = (row.upos if row.upos != UNSET else row.xpos for row in rows)
        pairs = zip(rows, tags, arcs or (), strict=False)
        return [DrawnWord(row.form, tag, *arc) for row, tag, arc in pairs]

    def pretty_print(self) -> None:
        """Draw the arcs in a terminal."""
        print(arcs_as_text(self._words()), end="")

    def _repr_svg_(self) -> str:
        return arcs_as_svg(self._words())

    def __eq__(self, other: object) -> bool:
        return isinstance(other, DrawnGraph) and _nodes(self) == _nodes(other)

    __hash__ = DependencyGraph.__hash__

    def __reduce__(self) -> tuple[Any, ...]:
        """NLTK's table of nodes holds a function that no pickle takes."""
        state = {name: value for name, value in vars(self).items() if name != "nodes"}
        return _restored, (dict(self.nodes), state)


def _restored(nodes: Mapping[int, Any], state: dict[str, Any]) -> DrawnGraph:
    graph = DrawnGraph()
    graph.nodes.update(nodes)
    graph.__dict__.update(state)
    return graph


def graph_of(sentence: Parsed) -> DrawnGraph:
    graph = DrawnGraph()
    graph.top_relation_label, nodes = "root", graph.nodes
    for address, (row, (head, name)) in enumerate(
        zip(sentence.rows, sentence.arcs or (), strict=True), 1
    ):
        nodes[address].update(zip(_KEYS, row, strict=True), address=address, head=head, rel=name)
        nodes[head]["deps"][name].append(address)
        if not head:
            graph.root, graph.top_relation_label = nodes[address], name
    return graph


def _nodes(graph: DependencyGraph) -> list[list[Any]]:
    """Looking up a missing node adds an empty one, which is left out here."""
    found = (graph.nodes[key] for key in sorted(x for x in graph.nodes if isinstance(x, int) and x))
    keys = "address", "head", "rel", *_KEYS
    return [list(map(node.get, keys)) for node in found if node.get("word") is not None]


def parsed_of(graph: Any, name: str, is_tree: bool = True) -> Parsed:
    """Errors call the graph `name`. If some node has no head, the sentence has no arcs."""
    if not isinstance(graph, DependencyGraph):
        raise TypeError(f"{name} must be an nltk DependencyGraph, not {graph!r:.40}")
    nodes = _nodes(graph)
    rows = [Row(str(word), *(str(x or UNSET) for x in rest)) for _, _, _, word, *rest in nodes]
    if any(node[1] is None for node in nodes):
        return Parsed(rows, None)
    places = {0: 0} | {node[0]: place for place, node in enumerate(nodes, 1)}
    if strays := [node for node in nodes if node[1] not in places]:
        raise ValueError(f"in {name}, the head {strays[0][1]!r} of node {strays[0][0]} is no node")
    arcs = [Arc(places[head], rel or ("dep" if head else "root")) for _, head, rel, *_ in nodes]
    if is_tree and arcs and (fault := tree_fault([arc.head for arc in arcs])):
        raise ValueError(f"in {name}, {fault[1]}: give a tree with one root")
    return Parsed(rows, arcs)


def listed(graphs: Any, name: str) -> Iterable[Any]:
    if isinstance(graphs, str | DependencyGraph) or not isinstance(graphs, Iterable):
        raise TypeError(f"{name} must be a list with a graph for each sentence, not {graphs!r:.40}")
    return graphs


def coded(sentence: Parsed, ids: Mapping[str, int], name: str) -> list[tuple[int, int]]:
    """Each word's head, and the id of its relation."""
    if sentence.arcs is None:
        raise ValueError(f"in {name}, a node has no head: give a whole tree")
    if unknown := [arc.deprel for arc in sentence.arcs if arc.deprel not in ids]:
        raise ValueError(
            f"in {name}, {unknown[0]!r:.40} is not a relation of this model: "
            "choose from parser.relations"
        )
    return [(head, ids[relation]) for head, relation in sentence.arcs]
