"""The part of a large graph that is drawn."""

from typing import Any

import numpy as np

from ..arrays import Array


def neighbourhood(adjacency: Any, centres: Array, size: int, rng: np.random.Generator) -> Array:
    """At most `size` nodes in breadth-first order from the distinct `centres`, along any arcs.

    The nodes of a level take turns to add a random neighbour, so that no hub fills the picture.
    """
    found = frontier = centres[:size]
    while frontier.size and found.size < size:
        owners, neighbours = (adjacency[frontier] + adjacency[:, frontier].T).nonzero()
        new = rng.permutation(np.flatnonzero(~np.isin(neighbours, found)))
        new = new[np.argsort(owners[new], kind="stable")]
        turns = np.arange(new.size) - np.searchsorted(owners[new], owners[new])
        ordered = neighbours[new[np.argsort(turns, kind="stable")]]
        frontier = ordered[np.sort(np.unique(ordered, return_index=True)[1])][: size - found.size]
        found = np.concatenate([found, frontier])
    return found
