"""A graph that is given on a GPU is built there, and built again on the host if that fails."""

from collections.abc import Callable, Iterator
from contextvars import ContextVar
from dataclasses import dataclass
from typing import Any, TypeVar

from ..arrays import check_cupy, on_device, to_device, to_host
from ..errors import BackendUnavailable, device_failure, is_device_error, warn

T = TypeVar("T")


@dataclass
class _Attempt:
    allows_device: bool
    used_device: bool = False


_attempt: ContextVar[_Attempt | None] = ContextVar("attempt", default=None)


def may_use_device() -> bool:
    """Adapters ask before they work on device input. Outside a build, the answer is no."""
    attempt = _attempt.get()
    if attempt is None or not attempt.allows_device:
        return False
    attempt.used_device = True
    import cupy

    check_cupy(cupy)
    return True


def admitted(array: Any) -> Any:
    """A device array on the current device, or on the host if the device may not be used."""
    if not on_device(array):
        return array
    return to_device(array) if may_use_device() else to_host(array)


def with_host_fallback(build: Callable[[Any], T], nodes: Any) -> T:
    """Call `build(nodes)`, and after a failure of the device call it again without the device."""
    nodes = list(nodes) if isinstance(nodes, Iterator) else nodes
    attempt = _Attempt(allows_device=True)
    token = _attempt.set(attempt)
    try:
        try:
            return build(nodes)
        except Exception as error:
            is_failure = isinstance(error, BackendUnavailable) or is_device_error(error)
            if not (attempt.used_device and is_failure):
                raise
            warn(f"{device_failure(error)}. Building the graph on the host instead")
        attempt.allows_device = False
        return build(nodes)
    finally:
        _attempt.reset(token)
