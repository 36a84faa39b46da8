"""The notebook for a first run: its cells on the CPU, and what it would install."""

from pathlib import Path

import nbformat
import pytest

BOOK = Path(__file__).parents[2] / "examples" / "first-run.ipynb"


def code_cells():
    book = nbformat.read(BOOK, as_version=4)
    nbformat.validate(book)
    cells = [cell for cell in book.cells if cell.cell_type == "code"]
    return [cell.source for cell in cells if "install" not in cell.metadata.get("tags", ())]


@pytest.mark.slow
def test_the_cells_end_in_a_report(capsys):
    *cells, last = code_cells()
    names = {}
    for cell in cells:
        exec(cell, names)
    capsys.readouterr()
    exec(last, names)
    report = capsys.readouterr().out
    for part in "scipy  ok", "over the best peer", "status 0", "certified=True", "numpy 2":
        assert part in report


@pytest.mark.parametrize(
    ("installed", "driver", "wanted"),
    [
        ({"cupy-cuda12x": "14.0.1"}, "CUDA Version: 13.0", ["cupy-cuda12x>=14.2"]),
        (
            {"cupy-cuda13x": "14.0.1", "numba": "0.60.0"},
            "",
            ["cupy-cuda13x>=14.2", "numba==0.61.*"],
        ),
        ({"numba": "0.62.1"}, "CUDA Version: 12.4", ["cupy-cuda12x[ctk]>=14.2"]),
        ({"cupy": "14.2.0"}, "CUDA Version: 13.0", []),
        ({}, "", []),
    ],
)
def test_it_upgrades_the_cupy_that_is_there(installed, driver, wanted):
    names = {}
    exec(code_cells()[0], names)
    assert names["requirements"](installed, driver) == wanted
