"""Every module compiles under NVRTC, as CuPy would be given it, with no register spilled."""

import re
import sys

import pytest

from gpuopinion.backends.cuda import sources

pytestmark = pytest.mark.skipif(sys.platform != "linux", reason="NVRTC is installed on Linux only")
ADDED_BY_CUPY = ["-ftz=true", "--device-as-default-execution-space"]


def nvrtc_log(code, options, arch):
    from cuda.bindings import nvrtc

    flags = [
        x.encode() for x in (*options, *ADDED_BY_CUPY, f"-arch=sm_{arch}", "--ptxas-options=-v")
    ]
    _, program = nvrtc.nvrtcCreateProgram(code.encode(), b"module.cu", 0, [], [])
    (status,) = nvrtc.nvrtcCompileProgram(program, len(flags), flags)
    log = b" " * nvrtc.nvrtcGetProgramLogSize(program)[1]
    nvrtc.nvrtcGetProgramLog(program, log)
    nvrtc.nvrtcDestroyProgram(program)
    assert status == nvrtc.nvrtcResult.NVRTC_SUCCESS, log.decode()
    return log.decode().replace("\0", "")


@pytest.mark.parametrize("arch", [75, 80, 90, 100, 120])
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
