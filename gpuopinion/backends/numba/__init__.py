"""The tuned CPU backend: Numba kernels on all cores, compiled on first use and cached."""

import numba

from ...arrays import Array, to_host
from ...graph import Graph
from ..protocol import Sampler, System, WalkTable
from .system import NumbaSystem
from .team import thread_count


class NumbaBackend:
    name = "numba"

    def describe(self) -> str:
        return f"Numba {numba.__version__}, {thread_count()} threads"

    def system(self, graph: Graph, resistance: Array, adjoint: bool) -> System:
        return NumbaSystem(graph, to_host(resistance), adjoint)

    def sampler(self, graph: Graph, table: WalkTable, seed: int) -> Sampler:
        from .sampler import NumbaSampler

        return NumbaSampler(graph._model(), table, seed)
