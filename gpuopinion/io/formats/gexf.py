"""Gephi's GEXF. NetworkX refuses its mixed graphs and some of its versions, so it is read here."""

from typing import Any

from ...errors import InputError, warn
from ...graph.edge_list import EdgeList
from ...graph.labels import Labels
from ..source import Source
from ..text.cells import text_labels
from .documents import xml_root
from .records import Record, as_number, from_records
from .request import Request

_NUMERIC = ("integer", "long", "short", "byte", "float", "double", "bigdecimal", "biginteger")


def read_gexf(source: Source, request: Request) -> EdgeList:
    name, root = source.name, xml_root(source, request.encoding, "gexf", "GEXF")
    if len(graphs := root.findall("graph")) != 1:
        raise InputError(f"{name}: not valid GEXF: it holds {len(graphs)} graphs")
    (graph,), nodes, listed = graphs, {}, []
    usual = graph.get("defaultedgetype", "undirected")
    declared = {
        kind: {
            each.get("id"): each
            for group in graph.iterfind("attributes")
            if group.get("class", "node") == kind
            for each in group.iterfind("attribute")
        }
        for kind in ("node", "edge")
    }
    for node in graph.iter("node"):
        if node.get("id") is None:
            raise InputError(f"{name}: not valid GEXF: a node has no id")
        nodes[node.get("id")] = _data(node, "label", declared["node"])
    for edge in graph.iter("edge"):
        data, directed = (
            _data(edge, "weight", declared["edge"]),
            edge.get("type", usual) == "directed",
        )
        listed.append(Record(edge.get("source"), edge.get("target"), data, directed))
    if graph.get("mode") == "dynamic":
        warn(f"{name} changes over time; all its edges were read together, with their last values")
    edges = from_records(name, nodes, listed, request)
    edges.labels, edges.names = Labels(len(nodes), text_labels(list(nodes))), "label"
    edges.directed = edges.directed if listed else usual == "directed"
    return edges


def _data(element: Any, own: str, declared: dict[str, Any]) -> dict[str, Any]:
    given = {key: each.findtext("default") for key, each in declared.items()}
    for value in element.iterfind("attvalues/attvalue"):
        given[value.get("for", value.get("id"))] = value.get("value")
    data = {} if element.get(own) is None else {own: element.get(own)}
    for key, value in given.items():
        about = declared[key].attrib if key in declared else {}
        if value is not None:
            data[about.get("title", key)] = (
                as_number(value) if about.get("type") in _NUMERIC else value
            )
    return data
