"""Zstandard streams, by Arrow's decoder, with the seeking that `tarfile` needs."""

import io
from typing import Any

import pyarrow as pa

SKIPPED_BLOCK = 1 << 20  # bytes


class _Unclosed(io.RawIOBase):
    """Arrow closes the file that it is given, but the source is still needed."""

    def __init__(self, source: Any) -> None:
        self._source = source

    def readable(self) -> bool:
        return True

    def read(self, size: int = -1) -> bytes:
        return bytes(self._source.read(size))


class ZstdFile(io.RawIOBase):
    def __init__(self, source: Any) -> None:
        self._source = source
        self._open()

    def _open(self) -> None:
        self._stream = pa.CompressedInputStream(pa.PythonFile(_Unclosed(self._source), "r"), "zstd")
        self._position = 0

    def readable(self) -> bool:
        return True

    def seekable(self) -> bool:
        return bool(self._source.seekable())

    def readinto(self, buffer: Any) -> int:
        data = self._stream.read(len(buffer))
        buffer[: len(data)] = data
        self._position += len(data)
        return len(data)

    def seek(self, offset: int, whence: int = io.SEEK_SET) -> int:
        """Going back means starting again."""
        offset += self._position if whence == io.SEEK_CUR else 0
        if offset < self._position:
            self._source.seek(0)
            self._open()
        while self._position < offset and self.read(min(offset - self._position, SKIPPED_BLOCK)):
            pass
        return self._position
