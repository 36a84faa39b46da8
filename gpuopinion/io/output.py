"""Results as CSV and JSON, and files that are written whole or not at all."""

import contextlib
import csv
import io
import json
import math
import os
import secrets
from dataclasses import asdict
from typing import Any

import numpy as np

from ..errors import InputError, show
from ..results import Selection, printable


def spreadsheet_text(label: object) -> object:
    """A label that no spreadsheet takes for a formula, and no terminal for a command."""
    if isinstance(label, int | float):
        return label
    text = printable(label)
    return "'" + text if text.lstrip().startswith(("=", "+", "-", "@")) else text


def csv_text(best: Selection) -> str:
    text = io.StringIO()
    # All text is quoted, because some spreadsheets split a line at semicolons too.
    writer = csv.writer(text, lineterminator="\n", quoting=csv.QUOTE_NONNUMERIC)
    text.write("rank,node,gain,lower,upper\n")
    columns = (part.tolist() for part in (best.nodes, best.gains, best.lower, best.upper))
    for rank, (node, *gain) in enumerate(zip(*columns, strict=True), 1):
        writer.writerow([rank, spreadsheet_text(node), *gain])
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


def json_text(best: Selection) -> str:
    return json.dumps(_plain(asdict(best)), indent=2).replace("\x7f", "\\u007f") + "\n"


def write_atomically(path: Any, content: bytes) -> None:
    if not isinstance(path, str | os.PathLike):
        raise InputError(f"expected the path of a file, not {show(path)}")
    name = os.path.expanduser(os.fsdecode(path))
    real = os.path.realpath(name)
    draft = os.path.join(os.path.dirname(real), f".gpuopinion-{secrets.token_hex(8)}")
    try:
        if os.path.exists(name) and not os.path.isfile(name):  # a pipe or a device: never replace
            with open(name, "wb") as stream:
                stream.write(content)
            return
        with open(draft, "xb") as stream:
            if os.path.exists(real):
                os.chmod(draft, os.stat(real).st_mode & 0o777)
            stream.write(content)
            stream.flush()
            os.fsync(stream.fileno())
        os.replace(draft, real)
    except OSError as error:
        raise InputError(f"cannot write {name}: {error.strerror}") from None
    finally:
        with contextlib.suppress(OSError):
            os.remove(draft)
