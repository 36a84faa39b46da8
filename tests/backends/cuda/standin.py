"""A strict stand-in for CuPy, on NumPy and the SIMT harness.

It has only the names and keywords in its tables, which test_real_cupy.py holds against the real
thing. It refuses what CuPy refuses or would garble, and counts launches and transfers.
"""

import operator
import types
from collections import Counter

import numpy as np

from . import harness

# name: the keywords that may be used
FUNCTIONS = {
    "arange": ["dtype"],
    "argsort": [],
    "ascontiguousarray": [],
    "concatenate": [],
    "cumsum": [],
    "flatnonzero": [],
    "fmax": [],
    "fmin": [],
    "full": [],
    "maximum": [],
    "minimum": [],
    "nonzero": [],
    "ones": [],
    "searchsorted": ["side"],
    "sort": [],
    "sqrt": [],
    "where": [],
    "zeros": [],
}
METHODS = {
    "all": [],
    "any": [],
    "astype": ["copy"],
    "copy": [],
    "fill": [],
    "max": [],
    "min": [],
    "reshape": [],
    "sort": [],
    "sum": ["axis"],
    "view": [],
}
ATTRIBUTES = ["dtype", "flags", "nbytes", "ndim", "shape", "size"]
BINARY = ["add", "sub", "mul", "truediv", "floordiv", "mod", "and", "or", "lshift", "rshift"]
COMPARISONS = ["eq", "ne", "lt", "le", "gt", "ge"]
SPECIAL = ["__version__", "asarray", "empty", "ndarray", "RawModule", "get_default_memory_pool"]
NEED_ARRAYS = set(FUNCTIONS) - {"arange", "full", "ones", "zeros"}

# Bytes of workspace for each element, beyond the result. `bincount` is left out of the tables for
# taking 3,000 a bin, and for adding weights in no fixed order.
WORKSPACE = {"sort": 8, ".sort": 8, "argsort": 24, "flatnonzero": 8, "nonzero": 8, "cumsum": 8}
VIEWS = {".view", ".reshape", "ascontiguousarray"}

# Our "launches", and by name; CuPy's own "operations"; "downloads" and "uploads", and their bytes.
log = Counter()
launches = []  # (kernel, blocks, arguments) while a test keeps `recording` on
DEFAULTS = {
    "seed": 0,
    "recording": False,
    "device": 0,
    "free": 10**10,  # the largest allocation that succeeds
    "hidden": 0,  # how much of that is in RMM's pool, where the driver counts it as used
    "fail_at": (),  # the allocations that fail, by number
    "capability": (8, 9),
    "runtime": 13_000,
}
settings = types.SimpleNamespace(**DEFAULTS)


def _allocate(size):
    log.update({"allocations": 1, "bytes cached": size})
    if size > settings.free or log["allocations"] in settings.fail_at:
        raise MemoryError("std::bad_alloc: out_of_memory")  # RMM's, and not CuPy's subclass


def _unwrap(value):
    if isinstance(value, np.ndarray):
        raise TypeError("a host array is mixed with device arrays")
    if isinstance(value, list | tuple):
        return type(value)(map(_unwrap, value))
    return value._data if isinstance(value, ndarray) else value


def _wrap(value):
    if isinstance(value, tuple):
        return tuple(map(_wrap, value))
    return ndarray(np.asarray(value)) if isinstance(value, np.ndarray | np.generic) else value


def _checked(name, function, keywords):
    def call(*args, **kwargs):
        if not set(kwargs) <= set(keywords):
            raise TypeError(f"{name} is not known to take {set(kwargs)}")
        if name in NEED_ARRAYS and not any(isinstance(arg, ndarray | list | tuple) for arg in args):
            raise TypeError(f"{name} needs device arrays")
        if name == "searchsorted" and not isinstance(args[1], ndarray):
            raise NotImplementedError("CuPy searches for arrays only")
        with np.errstate(all="ignore"):
            result = function(*_unwrap(args), **{k: _unwrap(v) for k, v in kwargs.items()})
        if name not in VIEWS:
            log["operations"] += 1
            size = WORKSPACE.get(name, 0) * getattr(args[0], "size", 0) + getattr(
                result, "nbytes", 0
            )
            if size and not name.startswith(".__i"):
                _allocate(size)
        return _wrap(result)

    return call


class ndarray:
    __array_ufunc__ = __array_function__ = __hash__ = None

    def __init__(self, data):
        if data.dtype.kind not in "biuf":
            raise ValueError(f"unsupported dtype {data.dtype}")
        self._data = data

    def get(self):
        log.update({"downloads": 1, "bytes down": self._data.nbytes})
        return self._data.copy()

    def __array__(self, *_, **__):
        raise TypeError("implicit conversion to a NumPy array is not allowed")

    def __iter__(self):
        raise TypeError("iterating would wait for the device at each element")

    def __len__(self):
        return len(self._data)

    def __getitem__(self, index):
        log["operations"] += isinstance(index, ndarray)
        return _wrap(self._data[_unwrap(index)])

    def __setitem__(self, index, value):
        self._data[_unwrap(index)] = _unwrap(value)

    def _scalar(self):
        if self._data.ndim:
            raise TypeError("not a scalar")
        return self.get().item()

    def __bool__(self):
        return bool(self._scalar())

    def __int__(self):
        return int(self._scalar())

    def __float__(self):
        return float(self._scalar())


ndarray.__module__ = "cupy"
for _name in ATTRIBUTES:
    setattr(ndarray, _name, property(operator.attrgetter(f"_data.{_name}")))
_dunders = [f"__{side}{name}__" for name in BINARY for side in ("", "r", "i")]
_dunders += [f"__{name}__" for name in [*COMPARISONS, "invert", "neg", "abs"]]
for _name, _keywords in (METHODS | {name: [] for name in _dunders}).items():
    setattr(ndarray, _name, _checked(f".{_name}", getattr(np.ndarray, _name), _keywords))


def asarray(values):
    if isinstance(values, ndarray):
        return values
    data = np.array(values, order="K")
    _allocate(data.nbytes)
    log.update({"uploads": 1, "bytes up": data.nbytes})
    return ndarray(data)


def empty(shape, dtype):
    """Poison: NaN as a float, and far out of range as an index."""
    _allocate(int(np.prod(shape)) * np.dtype(dtype).itemsize)
    data = np.empty(shape, dtype)
    data.view(np.uint8)[...] = 0xFF if data.dtype.kind == "f" else 0x7B
    return ndarray(data)


class RawModule:
    def __init__(self, *, code, options):
        assert isinstance(code, str) and isinstance(options, tuple)
        self.code = code

    def get_function(self, name):
        kernel = harness.Kernel(self.code, name)
        return lambda grid, block, args: _launch(kernel, grid, block, args)


def _launch(kernel, grid, block, args):
    ((blocks,), (threads,)) = grid, block
    if not (
        type(blocks) is int and 0 < blocks < 2**31 and 0 < threads <= 1024 and threads % 32 == 0
    ):
        raise ValueError(f"{kernel.name}: a grid of {grid} and a block of {block}")
    if len(args) != len(kernel.signature):
        raise TypeError(f"{kernel.name} takes {len(kernel.signature)} arguments, not {len(args)}")
    given = []
    for place, (arg, wanted) in enumerate(zip(args, kernel.signature, strict=True)):
        if isinstance(arg, ndarray):
            if not arg.flags.c_contiguous:
                raise TypeError(f"{kernel.name}: argument {place} is strided")
            arg, found = np.atleast_1d(arg._data), arg.dtype.str[1:] + "*"
        elif type(arg) is np.uint64 and not arg and wanted.endswith("*"):
            arg, found = None, wanted  # None itself is refused: before 14.0, CuPy passed garbage
        else:
            found = arg.dtype.str[1:] if isinstance(arg, np.generic) else type(arg).__name__
        if found != wanted:
            raise TypeError(f"{kernel.name}: argument {place} is {found}, not {wanted}")
        given.append(arg)
    log.update(["launches", kernel.name])
    if settings.recording:
        launches.append((kernel.name, blocks, [None if a is None else a.copy() for a in given]))
    kernel.launch(blocks, threads, given, hash((settings.seed, log["launches"])) % 2**31)


cupy = types.ModuleType("cupy")
vars(cupy).update({name: _checked(name, getattr(np, name), kw) for name, kw in FUNCTIONS.items()})
cupy.__version__ = "14.2.0"
cupy.asarray, cupy.empty, cupy.ndarray, cupy.RawModule = asarray, empty, ndarray, RawModule
cupy.get_default_memory_pool = lambda: types.SimpleNamespace(
    free_bytes=lambda: 0, free_all_blocks=lambda: log.pop("bytes cached", None)
)
cupy.cuda = types.SimpleNamespace(
    runtime=types.SimpleNamespace(
        getDevice=lambda: settings.device,
        getDeviceCount=lambda: 2,
        getDeviceProperties=lambda _: (
            {"name": b"SIMT harness"}
            | dict(zip(("major", "minor"), settings.capability, strict=True))
        ),
        runtimeGetVersion=lambda: settings.runtime,
        memGetInfo=lambda: (settings.free - settings.hidden, settings.free),
    )
)


def install(monkeypatch):
    """Make `import cupy` find the stand-in, with fresh counts and no compiled kernels kept."""
    import sys

    from gpuopinion.backends.cuda import device

    monkeypatch.setitem(sys.modules, "cupy", cupy)
    device._probed.cache_clear()
    vars(settings).update(DEFAULTS)
    log.clear()
    launches.clear()
    return cupy
