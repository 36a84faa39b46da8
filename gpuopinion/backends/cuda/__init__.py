"""The GPU backend: the CUDA C++ in kernels/, compiled and launched through CuPy."""

from collections.abc import Iterator
from contextlib import contextmanager

from ...arrays import Array, on_device
from ...errors import BackendUnavailable
from ...graph import Graph
from ..protocol import Sampler, System, WalkTable
from . import device, memory
from .layout import Layout, upload
from .sampler import CELLS, CudaSampler
from .system import CudaSystem


class CudaBackend:
    name = "cuda"

    def __init__(self) -> None:
        self.device = device.current()

    def describe(self) -> str:
        return self.device.describe()

    def system(self, graph: Graph, resistance: Array, adjoint: bool) -> System:
        turn = not adjoint and not graph._symmetric()
        with _fitting():
            layout = graph._cached((self.device, turn), lambda: self._lay_out(graph, turn))
            self.device.need(graph.n_nodes * memory.STATE_PER_NODE)
            return CudaSystem(self.device, layout, resistance, adjoint)

    def _lay_out(self, graph: Graph, turn: bool) -> Layout:
        size = graph.n_nodes, graph.n_arcs, graph.weighted
        self.device.need(memory.solve_bytes(*size, turn))
        room = self.device.free() - memory.layout_bytes(*size, turn) - memory.SPARE
        if room < memory.sorting_bytes(*size) or graph.n_arcs >= 2**31:
            return Layout(self.device, graph._model(), turn)
        arcs = graph._arcs.rescaled() if on_device(graph._arcs.heads) else graph._model()
        return Layout(self.device, upload(self.device, arcs), turn)

    def sampler(self, graph: Graph, table: WalkTable, seed: int) -> Sampler:
        n = graph.n_nodes
        self.device.need(memory.sampler_bytes(n, graph.n_arcs, graph.weighted, max(n, CELLS)))
        with _fitting():
            return CudaSampler(self.device, graph._arcs, table, seed)


@contextmanager
def _fitting() -> Iterator[None]:
    try:
        yield
    except MemoryError as error:  # not CuPy's subclass: importing cuDF swaps the allocator
        raise BackendUnavailable(f"the graph does not fit on the GPU ({error})") from error
