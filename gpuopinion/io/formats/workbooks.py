"""xlsx workbooks, whose sheets become text with a line for each row."""

import csv
import io
import threading
import warnings
from collections.abc import Callable
from itertools import islice, pairwise
from typing import Any

from ...errors import InputError, require, show, warn
from ...graph.names import plain_name
from ..source import DOCUMENT_LIMIT, Source
from ..text.dialect import TITLE_ROWS
from .request import pick_sheet

Cells = dict[int, dict[int, str]]  # those that are filled, by row and column from 0

MOST_ROWS = 1 << 20  # Excel's
FAR_ROWS, FAR_COLUMNS, STRAYS = 1000, 64, 10  # so few cells, beyond such a gap, are not the table's
_FILTERS = threading.Lock()  # two threads that swap the warning filters at once lose them


class Workbook:
    def __init__(self, source: Source) -> None:
        openpyxl = require("openpyxl", "formats", "reading xlsx")
        require("defusedxml", "formats", "reading xlsx")  # with it, openpyxl expands no entities
        archive, self.name = source.stream, source.name
        source.check_size(sum(item.file_size for item in archive.infolist()))
        try:
            with _FILTERS, warnings.catch_warnings(action="ignore"):
                book = openpyxl.load_workbook(archive.fp, read_only=True, data_only=True)
                self.sheets = {sheet.title: _cells(sheet) for sheet in book.worksheets}
        except Exception as error:  # openpyxl lets through whatever its parsers raise
            raise InputError(f"{self.name}: not a readable workbook ({str(error)[:200]})") from None

    def titled(self, words: tuple[str, ...]) -> list[str]:
        return [title for title, rows in self.sheets.items() if rows and plain_name(title) in words]

    def choose(
        self, wanted: Any, is_header: Callable[[list[str]], bool], words: tuple[str, ...]
    ) -> str:
        """The only sheet with a table; or else the only one so titled, or so headed."""
        filled = [title for title, rows in self.sheets.items() if rows]
        tables = [
            t for t in filled if any(len(row) > 1 for row in self.sheets[t].values())
        ] or filled
        headed = [
            title
            for title in tables
            if any(
                is_header([*row.values()])
                for row in islice(self.sheets[title].values(), TITLE_ROWS)
            )
        ]
        if not filled:
            raise InputError(f"{self.name}: no sheet holds anything")
        likely = tables if len(tables) == 1 else self.titled(words) or headed
        title = pick_sheet(self.name, "sheet", list(self.sheets), wanted, likely)
        if wanted is None and len(tables) > 1 and not self.titled(words):
            warn(f"{self.name}: only the sheet {show(title)} was read; pass sheet= to be sure")
        return title

    def as_text(self, title: str) -> Source:
        name = self.name if len(self.sheets) == 1 else f"{self.name}:{title}"
        rows = _without_strays(name, self.sheets[title])
        used = {column for row in rows.values() for column in row} or {0}
        columns = range(min(used), max(used) + 1)
        if len(rows) * len(columns) > DOCUMENT_LIMIT // 8:
            raise InputError(
                f"{name}: {len(rows):,} rows of {len(columns):,} columns pass the limit"
            )
        text, line = io.StringIO(), 0
        writer = csv.writer(text, delimiter="\t", lineterminator="\n")
        for number, row in rows.items():
            text.write("\n" * (number - line))
            writer.writerow([row.get(column, "") for column in columns])
            line = number + 1
        return Source.of(name, text.getvalue())


def _cells(sheet: Any) -> Cells:
    sheet.reset_dimensions()  # the declared size may be wrong, or enormous
    rows, size = {}, 0
    for number, row in enumerate(sheet.iter_rows(values_only=True)):
        if number >= MOST_ROWS or (size := size + len(row)) > DOCUMENT_LIMIT // 4:
            raise ValueError("its rows and columns pass the limit")
        filled = ((place, _text(value)) for place, value in enumerate(row) if value is not None)
        if row and (cells := {place: text for place, text in filled if text.strip()}):
            rows[number] = cells
    return rows


def _text(value: object) -> str:
    if isinstance(value, bool) or (isinstance(value, float) and value.is_integer()):
        value = int(value)
    return " ".join(str(value).splitlines())


def _without_strays(name: str, rows: Cells) -> Cells:
    def end(places: list[int], gap: int) -> int:
        return next((a for a, b in pairwise(places) if b - a > gap), MOST_ROWS)

    bottom = end(list(rows), FAR_ROWS)
    right = end(sorted({column for row in rows.values() for column in row}), FAR_COLUMNS)
    far = ((r, c) for r, row in rows.items() for c in row if r > bottom or c > right)
    strays = list(islice(far, STRAYS + 1))
    if not 0 < len(strays) <= STRAYS:
        return rows
    warn(
        f"{name}: the cell in row {strays[0][0] + 1:,} and column {strays[0][1] + 1:,} lies far "
        f"from the table, and was left out{' with others like it' if len(strays) > 1 else ''}"
    )
    kept = {
        r: {c: x for c, x in row.items() if c <= right} for r, row in rows.items() if r <= bottom
    }
    return {number: row for number, row in kept.items() if row}
