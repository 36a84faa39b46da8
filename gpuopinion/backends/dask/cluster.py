"""Submitting work. Every task is a pure function of its arguments, and nothing is scattered, so
Dask can recompute whatever a lost worker held.
"""

import pickle
from collections.abc import Callable
from typing import Any

from dask import config
from dask.utils import parse_timedelta
from distributed import get_worker

from ...errors import BackendUnavailable

# This Dask setting limits the wait for a first worker.
WORKER_TIMEOUT_SETTING = "distributed.comm.timeouts.connect"
PIECE = 8_000_000  # bytes; Dask warns of a task that carries more than ten million


class Cluster:
    def __init__(self, client: Any) -> None:
        self.client = client

    def workers(self) -> list[str]:
        if self.client.status != "running":
            raise BackendUnavailable("the Dask client is closed")
        if addresses := sorted(self.client.nthreads()):
            return addresses
        # An adaptive cluster starts no worker until there is a task.
        worker_timeout = parse_timedelta(config.get(WORKER_TIMEOUT_SETTING))
        try:
            return [self.submit(None, _address).result(worker_timeout)]
        except TimeoutError:
            raise BackendUnavailable(
                f"the Dask cluster has no workers, and none came in {worker_timeout:g} s "
                f"({WORKER_TIMEOUT_SETTING}); see client.wait_for_workers"
            ) from None

    def submit(self, worker: str | None, function: Callable[..., Any], *args: Any) -> Any:
        """On that worker for as long as it lives."""
        place = {} if worker is None else {"workers": [worker], "allow_other_workers": True}
        return self.client.submit(function, *args, pure=False, **place)

    def each(self, workers: list[str], function: Callable[..., Any], *args: Any) -> list[Any]:
        """One task for each of `workers`. An argument that is a list has an entry for each."""
        return [
            self.submit(worker, function, *(a[i] if isinstance(a, list) else a for a in args))
            for i, worker in enumerate(workers)
        ]

    def hold(self, worker: str | None, value: Any) -> Any:
        """A future for a value of ours, which the scheduler can deliver again."""
        content = pickle.dumps(value, protocol=5)
        *first, last = (content[at : at + PIECE] for at in range(0, len(content), PIECE))
        return self.submit(
            worker, _unpickled, [*(self.submit(worker, bytes, x) for x in first), last]
        )

    def call(self, function: Callable[..., Any], *args: Any) -> Any:
        """The result, from any worker."""
        return self.gather(self.submit(None, function, *args))

    def gather(self, futures: Any) -> Any:
        return self.client.gather(futures)

    def fold(self, join: Callable[[Any, Any], Any], futures: list[Any]) -> Any:
        """Joined in pairs, in a fixed order."""
        while len(futures) > 1:
            pairs = zip(futures[::2], futures[1::2], strict=False)
            futures = [self.submit(None, join, *pair) for pair in pairs] + futures[
                len(futures) & ~1 :
            ]
        return futures[0]


def _unpickled(pieces: list[bytes]) -> Any:
    return pickle.loads(b"".join(pieces))


def _address() -> str:
    return str(get_worker().address)
