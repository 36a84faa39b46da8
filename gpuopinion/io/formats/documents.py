"""GML and GraphML, parsed by NetworkX after the repairs that real files need."""

import re
from typing import Any

from ...errors import InputError, require, warn
from ...graph.adapters.networks import from_networkx
from ...graph.edge_list import EdgeList, EdgeOptions
from ...graph.labels import Labels
from ..source import Source
from ..text.cells import text_labels
from ..text.decoding import document, marked_encoding

# What a parser may raise on a file that is merely wrong.
_MALFORMED = (
    ValueError,
    KeyError,
    TypeError,
    AttributeError,
    IndexError,
    SyntaxError,
    RecursionError,
)
_GRAPHML = "{http://graphml.graphdrawing.org/xmlns}"


def read_gml(source: Source, options: EdgeOptions, encoding: str | None) -> EdgeList:
    networkx = require("networkx", "formats", "reading GML")
    text = document(source, encoding)
    strings = r'"[^"]*"|#.*'
    seen: list[str] = []

    def repair(found: re.Match[str]) -> str:
        """NetworkX refuses a repeated edge unless the graph says that it is a multigraph."""
        if found["flag"]:
            return ""
        if found["graph"] and not seen:
            seen.append(found[0])
            return found[0] + " multigraph 1 "
        if found["power"]:  # it reads 1e-05 as 1, with an attribute e of -5
            return f"{found['power']}.0{found['exponent']}"
        return found[0]

    pattern = (
        rf"{strings}|(?P<flag>\bmultigraph\s+\d)|(?P<graph>\bgraph\s*\[)"
        r"|(?<![\w.])(?P<power>\d+)(?P<exponent>[eE][-+]?\d+)\b"
    )
    try:
        graph = networkx.parse_gml(re.sub(pattern, repair, text), label=None)
    except (networkx.NetworkXError, *_MALFORMED) as error:
        cause = re.sub(r"at \((\d+), \d+\)", r"at line \1", str(error))
        raise InputError(f"{source.name}: not valid GML: {cause[:200]}") from None
    edges = _edges(graph, options, source.name)
    # NetworkX numbers the nodes from 0 as it writes, and keeps their names in `label`.
    names = edges.attributes.get("label", [None])
    named = all(isinstance(x, str | int) for x in names) and len(set(map(str, names))) == len(graph)
    if named and list(graph) == list(range(len(graph))):
        edges.attributes["id"] = list(graph)
        edges.labels = Labels(len(names), text_labels(list(map(str, names))))
    return edges


def read_graphml(source: Source, options: EdgeOptions, encoding: str | None) -> EdgeList:
    networkx = require("networkx", "formats", "reading GraphML")
    defused = require("defusedxml.ElementTree", "formats", "reading GraphML")
    declares = re.match(rb"<\?xml[^>]*encoding=.(?!utf)", source.head, re.IGNORECASE)
    content = (
        source.whole()
        if declares and not encoding and not marked_encoding(source.head)
        else document(source, encoding).lstrip()
    )
    try:
        root = defused.fromstring(content)  # refuses entities, and fetches nothing
        for element in root.iter():
            element.tag = _GRAPHML + element.tag.rpartition("}")[2]
        graphs = root.findall(_GRAPHML + "graph")
        if len(graphs) != 1:
            raise ValueError(f"it holds {len(graphs)} graphs")
        directed, kinds = graphs[0].get("edgedefault"), _split_kinds(root, graphs[0])
        reader = networkx.readwrite.graphml.GraphMLReader(force_multigraph=True)
        graph = reader.make_graph(graphs[0], *reader.find_graphml_keys(root))
    except (networkx.NetworkXError, LookupError, *_MALFORMED) as error:
        entities = type(error).__module__.startswith("defusedxml")
        cause = "XML entities are not expanded" if entities else str(error)[:200]
        raise InputError(f"{source.name}: not valid GraphML: {cause}") from None
    for _, data in graph.nodes(data=True):
        data.update(graph.graph.get("node_default", {}) | data)
    for *_, data in graph.edges(data=True):
        data.update(graph.graph.get("edge_default", {}) | data)
    edges = _edges(graph, options, source.name)
    edges.labels = Labels(len(graph), text_labels(list(graph)))
    if directed is None and not kinds:
        edges.directed = None
    return edges


def _split_kinds(root: Any, graph: Any) -> bool:
    """NetworkX refuses a mixed graph, and merges parallel edges that share an id.

    Returns whether any edge states its own direction.
    """
    listed = graph.findall(_GRAPHML + "edge")
    usual = "false" if graph.get("edgedefault") == "undirected" else "true"
    stated = any("directed" in edge.attrib for edge in listed)
    kinds = [edge.attrib.pop("directed", usual) in ("true", "1") for edge in listed]
    directed = any(kinds) if listed else usual == "true"
    graph.set("edgedefault", "directed" if directed else "undirected")
    for key in root.findall(_GRAPHML + "key"):
        key.attrib.setdefault("attr.type", "string")
        key.attrib.setdefault("attr.name", key.get("id", ""))
    for number, (edge, kind) in enumerate(zip(listed, kinds, strict=True)):
        source, target = edge.attrib["source"], edge.attrib["target"]
        edge.set("id", str(number))
        if directed and not kind and source != target:
            back = edge.makeelement(
                edge.tag, {"source": target, "target": source, "id": f"b{number}"}
            )
            back.extend(edge)
            graph.append(back)
    return stated


def _edges(graph: Any, options: EdgeOptions, name: str) -> EdgeList:
    present = {key for *_, data in graph.edges(data=True) for key in data}
    if options.weight is None and "value" in present and "weight" not in present:
        warn(f"{name}: the edges' 'value' was ignored; pass weight='value' or weight=False")
    try:
        edges = from_networkx(graph, options, name)
    except InputError as error:
        raise InputError(str(error) if name in str(error) else f"{name}: {error}") from None
    return edges
