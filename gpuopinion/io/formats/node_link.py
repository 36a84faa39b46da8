"""Node-link JSON, as NetworkX and D3 have it. NetworkX's reader takes a position for an id."""

import json
from typing import Any

from ...errors import InputError, show
from ...graph.edge_list import EdgeList
from ..source import DOCUMENT_LIMIT, Source
from ..text.decoding import document
from .records import Record, from_records
from .request import Request


def read_node_link(source: Source, request: Request) -> EdgeList:
    name, text = source.name, document(source, request.encoding, DOCUMENT_LIMIT)
    try:
        content = json.loads(text)
    except (ValueError, RecursionError) as error:
        raise InputError(f"{name}: not valid JSON: {str(error)[:200]}") from None
    content = content if isinstance(content, dict) else {}
    rows, links = content.get("nodes"), content.get("links", content.get("edges"))
    if not (_are_records(rows, set()) and _are_records(links, {"source", "target"})):
        raise InputError(
            f"{name} is JSON, but not a node-link graph with lists of nodes and links; save it "
            "as one, or as CSV"
        )
    assert rows is not None and links is not None
    ends = [_hashable(link.pop(end), name) for link in links for end in ("source", "target")]
    ids: list[Any] = list(range(len(rows)))
    if key := next((k for k in ("id", "key", "name") if rows and all(k in r for r in rows)), None):
        named = [_hashable(row[key], name) for row in rows]
        by_position = not set(ends) <= set(named) and set(ends) <= set(ids)
        if by_position and not all(isinstance(label, str) for label in named):
            raise InputError(f"{name}: its links name nodes that it does not list")
        ends, ids = [named[int(end)] for end in ends] if by_position else ends, named
    nodes = dict(zip(ids, rows, strict=True))
    if len(nodes) < len(rows):
        raise InputError(f"{name}: two nodes have the same {key}")
    directed = content["directed"] if isinstance(content.get("directed"), bool) else None
    for link in links:
        link.update(link.pop("attributes") if isinstance(link.get("attributes"), dict) else {})
    listed = [Record(*each, directed) for each in zip(ends[::2], ends[1::2], links, strict=True)]
    edges = from_records(name, nodes, listed, request)
    edges.directed = directed
    return edges


def _are_records(items: Any, keys: set[str]) -> bool:
    return isinstance(items, list) and all(isinstance(x, dict) and keys <= set(x) for x in items)


def _hashable(label: Any, name: str) -> Any:
    if isinstance(label, list):
        return tuple(_hashable(part, name) for part in label)
    if isinstance(label, dict) and "id" in label:  # D3 puts the node itself in a link
        return _hashable(label["id"], name)
    if label is None or isinstance(label, dict):
        raise InputError(f"{name}: {show(label)} cannot be a node's id")
    return label
