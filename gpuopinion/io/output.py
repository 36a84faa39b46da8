"""Results as CSV and JSON."""

import csv
import io
import json
import math
from collections.abc import Iterable, Sequence
from typing import Any

import numpy as np

from ..errors import printable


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
