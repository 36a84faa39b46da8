"""What cannot run everywhere, and why. On Linux a skip is a failure; see conftest.py."""

import importlib.util
import os
import sys

import pytest

NO_DATA = "the real graphs are not in ../shared/data"
NO_HARNESS = "the SIMT harness needs GCC, glibc and ELF, and so Linux"
NO_NUMBA = "Numba has no wheel for this platform"
HAS_NUMBA = importlib.util.find_spec("numba") is not None

with_harness = pytest.mark.skipif(sys.platform != "linux", reason=NO_HARNESS)
with_numba = pytest.mark.skipif(not HAS_NUMBA, reason=NO_NUMBA)
on_posix = pytest.mark.skipif(os.name != "posix", reason="needs fork, signals or /dev")


def need_harness():
    if sys.platform != "linux":
        pytest.skip(NO_HARNESS)


def need_numba():
    if not HAS_NUMBA:
        pytest.skip(NO_NUMBA)
