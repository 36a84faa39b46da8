"""The GPU backend: the CUDA C++ in kernels/, compiled and launched through CuPy."""

from collections.abc import Iterator
from contextlib import contextmanager

from ...arrays import Array, on_device
from ...errors import BackendUnavailable
from ...graph.store import Store
from ..protocol import LinearSystem, Sampler, WalkTable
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

    def system(self, store: Store, resistance: Array, adjoint: bool) -> LinearSystem:
        turn = not adjoint and not store.symmetric
        with _fitting():
            layout = store.keep((self.device, turn), lambda: self._lay_out(store, turn))
            self.device.need(store.n_nodes * memory.STATE_PER_NODE)
            return CudaSystem(self.device, store, layout, resistance, adjoint)

    def _lay_out(self, store: Store, turn: bool) -> Layout:
        size = store.n_nodes, store.n_arcs, store.weighted
        self.device.need(memory.solve_bytes(*size, turn))
        room = self.device.free() - memory.layout_bytes(*size, turn) - memory.SPARE
        if room < memory.sorting_bytes(*size) or store.n_arcs >= 2**31:
            return Layout(self.device, store.scaled(), turn)
        arcs = store.arcs.rescaled() if on_device(store.arcs.heads) else store.scaled()
        return Layout(self.device, upload(self.device, arcs), turn)

    def sampler(self, store: Store, table: WalkTable, seed: int) -> Sampler:
        n = store.n_nodes
        self.device.need(memory.sampler_bytes(n, store.n_arcs, store.weighted, max(n, CELLS)))
        with _fitting():
            return CudaSampler(self.device, store.arcs, table, seed)


@contextmanager
def _fitting() -> Iterator[None]:
    try:
        yield
    except MemoryError as error:  # not CuPy's subclass: importing cuDF swaps the allocator
        raise BackendUnavailable(f"the graph does not fit on the GPU ({error})") from error
