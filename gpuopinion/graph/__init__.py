"""Graphs and per-node values in memory, checked once."""

from .graph import Graph, graph_of

__all__ = ["Graph", "graph_of"]
