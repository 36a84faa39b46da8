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
