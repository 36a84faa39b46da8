"""What `networkx.write_edgelist` writes, as a table: dicts become weights, and tuples cells."""

import re
from collections.abc import Iterable, Iterator

from ...graph.edge_list import EdgeOptions
from ..text.decoding import Chunk

_LINE = re.compile(rb'^([^#{\n][^{\n]*?)([ \t,;|])"?\{(.*)\}"?$', re.MULTILINE)
_NUMBERS = re.compile(rb"""['"]([^'"]+)['"]: (?:np\.\w+\()?(-?)\d""")
_TUPLE = re.compile(r"(?<![^ \n])\((?:[^()\n]|\([^()\n]*\))*\)(?![^ \n])")


def dict_weight(text: bytes, key: str) -> bytes | None:
    pattern = rb"""['"]%s['"]+: (?:np\.\w+\()?'?([^,)}']+)""" % re.escape(key.encode())
    found = re.search(pattern, text)
    return found[1] if found else None


def quote_tuples(text: str) -> str:
    return _TUPLE.sub(lambda found: '"' + found[0].replace('"', '""') + '"', text)


class NetworkxLines:
    def __init__(self, options: EdgeOptions) -> None:
        self.key = options.weight if isinstance(options.weight, str) else "weight"
        self.dicts = self.tuples = False
        self.numeric: list[str] = []  # the keys that hold numbers, in the first lines
        self.negative: set[str] = set()

    def repaired(self, chunks: Iterable[Chunk]) -> Iterator[Chunk]:
        for chunk in chunks:
            data = chunk.data
            if chunk.line == 1:
                self.dicts = data.endswith(b"}\n") and _LINE.search(data) is not None
                last = data[data.rfind(b"\n", 0, -1) + 1 :].decode()
                self.tuples = last.startswith("(") and len(_TUPLE.findall(last)) > 1
                keys = _NUMBERS.findall(data) if self.dicts else []
                self.numeric = sorted({key.decode() for key, _ in keys})
                self.negative = {key.decode() for key, sign in keys if sign}
            data = _LINE.sub(self._cell, data) if self.dicts else data
            if self.tuples:  # tabs, since the commas inside would pass for the delimiter
                data = quote_tuples(data.decode()).replace(')" ', ')"\t').encode()
            yield chunk._replace(data=data)

    def _cell(self, line: re.Match[bytes]) -> bytes:
        return line[1] + line[2] + (dict_weight(line[3], self.key) or b"1")
