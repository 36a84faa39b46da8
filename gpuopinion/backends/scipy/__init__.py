"""The backend in vectorised NumPy and SciPy alone. It is also the protocol's specification."""

import scipy

from ...arrays import Array, to_host
from ...graph import Graph
from ..protocol import Sampler, System, WalkTable
from .system import ScipySystem


class ScipyBackend:
    name = "scipy"

    def describe(self) -> str:
        return f"SciPy {scipy.__version__}"

    def system(self, graph: Graph, resistance: Array, adjoint: bool) -> System:
        return ScipySystem(graph, to_host(resistance), adjoint)

    def sampler(self, graph: Graph, table: WalkTable, seed: int) -> Sampler:
        from .sampler import ScipySampler

        return ScipySampler(graph._model(), table, seed)
