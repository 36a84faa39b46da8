"""Every module compiles under NVRTC, as CuPy would be given it, with no register spilled."""

import ctypes
import functools
import importlib.metadata
import re
import sys

import pytest

from gpuopinion.backends.cuda import sources

pytestmark = pytest.mark.skipif(sys.platform != "linux", reason="NVRTC is installed on Linux only")
ADDED_BY_CUPY = ["-ftz=true", "--device-as-default-execution-space"]


@functools.cache
def nvrtc(major):
    """By ctypes, because one process needs both: CUDA 13 has dropped the cards under 7.5."""
    name = "nvidia-cuda-nvrtc" if major == 13 else "nvidia-cuda-nvrtc-cu12"
    files = [file.locate() for file in importlib.metadata.files(name)]
    ctypes.CDLL(next(file for file in files if re.match(r"libnvrtc-builtins\.so", file.name)))
    return ctypes.CDLL(next(file for file in files if file.name == f"libnvrtc.so.{major}"))


def nvrtc_log(code, options, arch):
    library, program, size = nvrtc(13 if arch >= 75 else 12), ctypes.c_void_p(), ctypes.c_size_t()
    flags = [
        x.encode() for x in (*options, *ADDED_BY_CUPY, f"-arch=sm_{arch}", "--ptxas-options=-v")
    ]
    library.nvrtcCreateProgram(ctypes.byref(program), code.encode(), b"module.cu", 0, None, None)
    status = library.nvrtcCompileProgram(
        program, len(flags), (ctypes.c_char_p * len(flags))(*flags)
    )
    library.nvrtcGetProgramLogSize(program, ctypes.byref(size))
    log = ctypes.create_string_buffer(size.value)
    library.nvrtcGetProgramLog(program, log)
    library.nvrtcDestroyProgram(ctypes.byref(program))
    assert status == 0, log.value.decode()
    return re.sub(r".*Architectures prior to .* are deprecated.*", "", log.value.decode())


@pytest.mark.parametrize("arch", [60, 70, 75, 80, 90, 100, 120])
@pytest.mark.parametrize("file", sources.FILES)
def test_compiles_without_spills(file, arch):
    for variant in sources.variants(file):
        code = sources.source(file, variant)
        log = nvrtc_log(code, sources.options(file), arch)
        kernels = re.findall(r"^KERNEL (\w+)", code, re.MULTILINE)
        assert sorted(re.findall(r"Compiling entry function '(\w+)'", log)) == sorted(kernels)
        usage = re.findall(
            r"(\d+) bytes stack frame, (\d+) bytes spill stores, (\d+) bytes spill", log
        )
        assert len(usage) >= len(kernels)
        assert set(usage) == {("0", "0", "0")}, log
        assert "warning" not in log, log


def test_no_file_or_variant_is_left_out():
    assert {path.stem for path in sources.FOLDER.glob("*.cu")} == set(sources.FILES)
    assert len(sources.variants("sweep")) == 8
