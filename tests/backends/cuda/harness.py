"""Builds a kernel module's source for the CPU, and launches its kernels there. See simt.cpp."""

import ctypes
import functools
import hashlib
import os
import re
import subprocess
import threading
from pathlib import Path

HERE = Path(__file__).parent
BUILD = HERE.parents[2] / "build" / "simt"
# Set by the test that runs this suite again with AddressSanitizer's library preloaded.
SANITIZED = "SIMT_SANITIZED" in os.environ
SANITIZERS = ["-fsanitize=address,undefined,float-cast-overflow", "-fno-sanitize-recover=all"]
_one_at_a_time = threading.Lock()


class KernelFault(Exception):
    pass


def _build(code, compiling, linking):
    flags = ["-std=c++17", "-fPIC", "-ffp-contract=off", "-fcf-protection=none", f"-I{HERE}"]
    everything = code + (HERE / "simt.h").read_text() + repr([flags, compiling, linking])
    library = BUILD / f"{hashlib.sha256(everything.encode()).hexdigest()[:20]}.so"
    if not library.exists():
        BUILD.mkdir(parents=True, exist_ok=True)
        draft = f"{library}.{os.getpid()}.{threading.get_ident()}"
        command = ["g++", *flags, *compiling, "-xc++", "-c", "-", "-o", draft + ".o"]
        subprocess.run(command, input=code, text=True, check=True)
        # Bound within the module, or a kernel named `send` would be the C library's.
        link = ["g++", "-shared", "-Wl,-Bsymbolic", draft + ".o", *linking, "-o", draft]
        subprocess.run(link, check=True)
        os.remove(draft + ".o")
        os.replace(draft, library)
    return library


@functools.cache
def _runtime():
    extra = SANITIZERS if SANITIZED else []
    path = _build((HERE / "simt.cpp").read_text(), ["-O2", *extra], extra)
    return path, ctypes.CDLL(path)


@functools.cache
def _library(code):
    names = re.findall(r"^KERNEL (\w+)", code, re.MULTILINE)
    text = '#include "simt.h"\n#line 1\n' + code + "".join(f"SIMT_EXPORT({x})\n" for x in names)
    watched = ["-fsanitize=thread", "--param=tsan-instrument-func-entry-exit=0"]
    flags = [
        "-O1",
        "-fno-gnu-unique",
        "-fno-strict-aliasing",
        *(SANITIZERS if SANITIZED else watched),
    ]
    return ctypes.CDLL(
        _build(text, flags, [str(_runtime()[0]), *(SANITIZERS if SANITIZED else [])])
    )


class Kernel:
    def __init__(self, code, name):
        library, text = _library(code), ctypes.create_string_buffer(400)
        getattr(library, f"describe_{name}")(text)
        self.name, self.signature = name, text.value.decode().split()
        self.call = getattr(library, f"call_{name}")
        self.spans = (ctypes.c_size_t * 4)()
        library.simt_spans(self.spans)

    def launch(self, blocks, threads, arguments, seed):
        """Each argument is None, a NumPy array to point at, or a NumPy scalar."""
        spans, words = [], (ctypes.c_uint64 * len(arguments))()
        for place, argument in enumerate(arguments):
            if argument is not None and argument.ndim:
                words[place] = argument.ctypes.data
                spans.append([words[place], words[place] + argument.nbytes])
            elif argument is not None:
                words[place] = int.from_bytes(argument.tobytes(), "little")
        merged = []
        for start, stop in sorted(spans):  # arrays that overlap must share their shadow
            if merged and start < merged[-1]:
                merged[-1] = max(merged[-1], stop)
            else:
                merged += [start, stop]
        merged = [] if SANITIZED else [*self.spans, *merged]
        first = ctypes.addressof(words)
        pointers = (ctypes.c_size_t * len(words))(*range(first, first + 8 * len(words), 8))
        message = ctypes.create_string_buffer(200)
        limits = (ctypes.c_size_t * len(merged))(*merged), len(merged) // 2
        with _one_at_a_time:
            _runtime()[1].simt_launch(self.call, pointers, blocks, threads, *limits, seed, message)
        if message.value:
            raise KernelFault(f"{self.name}: {message.value.decode()}")
