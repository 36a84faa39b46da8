"""A file's format, from its content."""

import re

from ...errors import InputError
from ..source import Source
from ..text.decoding import opening

_SKIPPED = r"(?:\s*[#%].*\n)*\s*"
_TEXT_FORMATS = {
    "matrix market": re.compile(r"\s*%+\s*matrixmarket\s+matrix", re.IGNORECASE),
    "graphml": re.compile(r"\s*<(\?xml|!--|!DOCTYPE|graphml)"),
    "pajek": re.compile(_SKIPPED + r"\*(vertices|network)\b", re.IGNORECASE),
    "gml": re.compile(_SKIPPED + r'(?:\w+[ \t]+(?:"[^"]*"|[\d.]+)\s+){0,8}graph\s*\['),
    "json": re.compile(r'\s*(\{\s*"|\[\s*[\[{])'),
}


def format_of(source: Source) -> str:
    if source.parts:
        return "npz" if source.parts[0].endswith(".npy") else "xlsx"
    if source.head.startswith(b"PAR1"):
        return "parquet"
    refused = {
        b"\x80\x02": "a pickle",
        b"\x80\x03": "a pickle",
        b"\x80\x04": "a pickle",
        b"\x80\x05": "a pickle",
        b"\x93NUMPY": "a NumPy array",
        b"\xd0\xcf\x11\xe0": "an old Excel file",
    }
    text = re.sub(r"\s*\n\s*", "\n", opening(source)[:8192])
    kind = next((name for name, start in _TEXT_FORMATS.items() if start.match(text)), "table")
    other = next((what for magic, what in refused.items() if source.head.startswith(magic)), None)
    if other or kind == "json":
        raise InputError(f"{source.name} is {other or 'JSON'}, which is not read; save it as CSV")
    return kind
