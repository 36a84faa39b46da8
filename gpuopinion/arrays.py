"""The few helpers that let one piece of code serve NumPy and CuPy arrays."""

import sys
from typing import Any, TypeAlias

import numpy as np
from numpy.typing import NDArray

Array: TypeAlias = NDArray[Any]


def library(value: object) -> str:
    """The top-level package that defines the type of `value`, found without importing it."""
    return type(value).__module__.partition(".")[0]


def on_device(array: object) -> bool:
    cupy = sys.modules.get("cupy")
    return isinstance(array, getattr(cupy, "ndarray", ()))


def namespace(array: object) -> Any:
    """CuPy for an array on the device, else NumPy."""
    return sys.modules["cupy"] if on_device(array) else np


def to_host(array: Any) -> Array:
    return np.asarray(array.get() if on_device(array) else array)


def frozen(array: Array) -> Array:
    view = array.view()
    view.flags.writeable = False
    return view


def kth_largest(values: Array, k: int) -> float:
    return float(np.partition(values, values.size - k)[values.size - k])


def distinct(*arrays: Array) -> Array:
    """The different values, ascending. `np.unique` hashes, which is many times slower."""
    xp = namespace(arrays[0])
    ordered = xp.sort(xp.concatenate(arrays) if len(arrays) > 1 else arrays[0])
    values: Array = xp.concatenate([ordered[:1], ordered[1:][ordered[1:] != ordered[:-1]]])
    return values


def among(values: Array, ascending: Array) -> Array:
    """A mask of the values that `ascending` holds."""
    found: Array = np.searchsorted(ascending, values) < np.searchsorted(ascending, values, "right")
    return found
