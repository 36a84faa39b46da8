"""Results as CSV and JSON, and files that are written whole or not at all."""

import contextlib
import csv
import io
import json
import math
import os
import re
import secrets
import sys
from collections.abc import Iterable, Sequence
from typing import Any

import numpy as np

from ..errors import InputError, printable, show


def spreadsheet_text(label: object) -> object:
    """A label that no spreadsheet takes for a formula, and no terminal for a command."""
    if isinstance(label, int | float):
        return label
    text = printable(label)
    return "'" + text if text.lstrip().startswith(("=", "+", "-", "@")) else text


def csv_text(header: Sequence[str], rows: Iterable[Sequence[object]]) -> str:
    text = io.StringIO()
    # All text is quoted, because some spreadsheets split a line at semicolons too.
    writer = csv.writer(text, lineterminator="\n", quoting=csv.QUOTE_NONNUMERIC)
    text.write(",".join(header) + "\n")
    writer.writerows(map(spreadsheet_text, row) for row in rows)
    return text.getvalue()


def _plain(value: Any) -> Any:
    if isinstance(value, np.ndarray | np.generic):
        value = value.tolist()
    if isinstance(value, dict):
        return {key: _plain(item) for key, item in value.items()}
    if isinstance(value, list | tuple):
        return [_plain(item) for item in value]
    if isinstance(value, float) and not math.isfinite(value):
        return None
    return value if isinstance(value, str | int | float | None) else str(value)


def json_text(fields: dict[str, Any]) -> str:
    return json.dumps(_plain(fields), indent=2).replace("\x7f", "\\u007f") + "\n"


def write_atomically(path: Any, content: bytes) -> None:
    """A regular file is replaced whole. A stream, a pipe or a device is written to where it is."""
    if not isinstance(path, str | os.PathLike):
        raise InputError(f"expected the path of a file, not {show(path)}")
    name = os.path.expanduser(os.fsdecode(path))
    try:
        if (stream := _stream_behind(name)) is None:
            _replace(os.path.realpath(name), content)
            return
        for earlier in filter(None, (sys.stdout, sys.stderr)):
            earlier.flush()
        own = isinstance(stream, str)
        with open(stream, "ab" if own else "wb", closefd=own) as file:
            file.write(content)
    except BrokenPipeError:
        raise
    except OSError as error:
        raise InputError(f"cannot write {name}: {error.strerror}") from None


def _stream_behind(name: str) -> int | str | None:
    """The descriptor of ours that `name` stands for, or `name` if it must not be replaced."""
    hop = name
    for _ in range(40):  # the most links that Linux follows
        folder, last = os.path.realpath(os.path.dirname(hop)), os.path.basename(hop)
        if found := re.fullmatch(r"/dev/fd|/proc/(\d+)(?:/task/\d+)?/fd", folder):
            return int(last) if last.isdecimal() and found[1] in (None, str(os.getpid())) else name
        if not os.path.islink(hop):
            break
        hop = os.path.join(folder, os.readlink(hop))
    if not os.path.isfile(name):
        return name if os.path.exists(name) else None
    for descriptor in (1, 2):
        with contextlib.suppress(OSError):  # closed
            if os.path.samestat(os.stat(name), os.fstat(descriptor)):
                return descriptor
    return None


def _replace(path: str, content: bytes) -> None:
    draft = os.path.join(os.path.dirname(path), f".gpuopinion-{secrets.token_hex(8)}")
    try:
        with open(draft, "xb") as stream:
            if os.path.exists(path):
                os.chmod(draft, os.stat(path).st_mode & 0o777)
            stream.write(content)
            stream.flush()
            os.fsync(stream.fileno())
        os.replace(draft, path)
    finally:
        with contextlib.suppress(OSError):
            os.remove(draft)
