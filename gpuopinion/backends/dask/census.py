"""A graph's edges as partitions that any worker can read again, and a first pass over them."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from ...arrays import Array, to_host
from ...errors import InputError, collected_warnings, warn
from ...graph.arcs import MAX_NODES
from ...graph.edge_list import EdgeList, EdgeOptions, check_weights
from ...graph.labels import Labels, as_labels, number_nodes
from .cluster import Cluster

Partitions = Callable[[], list[Any]]  # starts tasks that each give an `EdgeList`


class Census(NamedTuple):
    labels: Array
    ends: Array  # how many edges leave and how many enter each, as two rows
    kinds: frozenset[bool | None]  # the directions that partitions declare
    lightest: float  # of the weights above 0
    heaviest: float
    notes: tuple[str, ...]  # warnings met on the workers


@dataclass(frozen=True)
class SplitEdges:
    partitions: Partitions
    labels: Labels
    ends: Array
    reverse: bool
    undirected: bool


def noted(read: Callable[..., EdgeList], *args: Any) -> tuple[EdgeList, tuple[str, ...]]:
    """A partition on the host, with the warnings that reading it gave."""
    with collected_warnings() as notes:
        edges = read(*args)
    edges.tails, edges.heads = to_host(edges.tails), to_host(edges.heads)
    edges.weights = None if edges.weights is None else to_host(edges.weights)
    return edges, tuple(notes)


def count(partition: tuple[EdgeList, tuple[str, ...]]) -> Census:
    edges, notes = partition
    ends = np.stack([np.bincount(e, minlength=edges.labels.n) for e in (edges.tails, edges.heads)])
    weights = np.ones(1) if edges.weights is None else edges.weights
    check_weights(weights, edges.describe)
    kinds = frozenset([edges.directed] if edges.tails.size else [])
    span = weights[weights > 0].min(initial=1.0), weights.max(initial=1.0)
    return Census(edges.labels.array, ends, kinds, *span, notes)


def merge(first: Census, second: Census, textual: bool = False) -> Census:
    """In a text file, ids are numbers only if all of them are, in every partition."""
    columns = [first.labels, second.labels]
    if textual and any(column.size and isinstance(column[0], str) for column in columns):
        columns = [as_labels(map(str, column.tolist())) for column in columns]
    labels, places = number_nodes(columns)
    ends = np.zeros((2, labels.size), np.int64)
    for census, own in zip((first, second), places, strict=True):
        ends[:, own] += census.ends
    span = min(first.lightest, second.lightest), max(first.heaviest, second.heaviest)
    return Census(labels, ends, first.kinds | second.kinds, *span, (first.notes + second.notes)[:3])


def merge_text(first: Census, second: Census) -> Census:
    return merge(first, second, True)


def survey_edges(
    cluster: Cluster,
    partitions: Partitions,
    options: EdgeOptions,
    textual: bool,
    extra: Callable[[Array, int], Array | None],
) -> tuple[SplitEdges, bool | None]:
    """Number the nodes. Also returns the direction, if anybody says.

    `extra` is told the labels and the number of edges, and may name further nodes.
    """
    counts = [cluster.submit(None, count, partition) for partition in partitions()]
    total = cluster.fold(merge_text if textual else merge, counts)
    del counts
    census = cluster.gather(total)
    for note in census.notes[:1]:
        warn(note)
    if (more := extra(census.labels, int(census.ends[0].sum()))) is not None:
        more = number_nodes([more])[0]
        census = merge(census, census._replace(labels=more, ends=np.zeros((2, more.size), int)))
    if census.labels.size > MAX_NODES:
        raise InputError(f"the graph has {census.labels.size:,} nodes; the limit is {MAX_NODES:,}")
    if not 2.0**-60 < census.lightest <= census.heaviest < 2.0**60:
        raise InputError("the weights of a split graph must lie between 1e-18 and 1e18; scale them")
    declared = None if census.kinds <= {None} else census.kinds != {False}
    directed = declared if options.directed is None else options.directed
    labels = Labels(census.labels.size, census.labels)
    ends = census.ends[::-1] if options.reverse else census.ends
    undirected = directed is False or declared is False
    return SplitEdges(partitions, labels, ends, options.reverse, undirected), directed
