"""Submitting work. Every task is a pure function of its arguments, and nothing is scattered, so
Dask can recompute whatever a lost worker held.
"""

import warnings
from collections.abc import Callable
from typing import Any

from ...errors import BackendUnavailable


class Cluster:
    def __init__(self, client: Any) -> None:
        self.client = client

    def workers(self) -> list[str]:
        if self.client.status != "running":
            raise BackendUnavailable("the Dask client is closed")
        addresses = sorted(self.client.nthreads())
        if not addresses:
            raise BackendUnavailable("the Dask cluster has no workers; see client.wait_for_workers")
        return addresses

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
        with warnings.catch_warnings():
            warnings.filterwarnings("ignore", "Sending large graph")
            return self.submit(worker, _unbox, _Box(value))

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


class _Box:
    """Keeps Dask from searching a value for tasks."""

    def __init__(self, value: Any) -> None:
        self.value = value


def _unbox(box: _Box) -> Any:
    return box.value
