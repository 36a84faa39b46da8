"""Pajek's .net. Libraries misread a file with both *Arcs and *Edges, so it is read here."""

from collections.abc import Iterable

import numpy as np

from ...errors import InputError, show
from ...graph.edge_list import EdgeList, EdgeOptions, check_weights
from ...graph.labels import Labels
from ..text.cells import text_labels
from ..text.decoding import Chunk
from ..text.dialect import SPACE, is_number, split, to_number
from .declared import check_declared_nodes


def read_pajek(name: str, chunks: Iterable[Chunk], options: EdgeOptions) -> EdgeList:
    options.weight_attribute(["weight"], name)
    n, section, matrix_row = 0, "", 0
    names: dict[int, str] = {}
    arcs: list[tuple[int, int, float, bool, int]] = []

    def vertex(cell: str) -> int:
        if not (cell.isdecimal() and len(cell) < 12 and 1 <= int(cell) <= n):
            raise InputError(f"{name}, line {number}: {show(cell)} is not a vertex from 1 to {n}")
        return int(cell) - 1

    def weight(cell: str) -> float:
        if not is_number(cell):
            raise InputError(f"{name}, line {number}: the weight {show(cell)} is not a number")
        return to_number(cell)

    lines = (item for chunk in chunks for item in enumerate(chunk.lines(), chunk.line))
    for number, line in lines:
        cells = split(line, SPACE)
        if not cells or cells[0].startswith(("%", "#")):
            continue
        if cells[0].startswith("*"):
            section = cells[0][1:].lower()
            if section == "vertices":
                if n or len(cells) < 2 or not cells[1].isdecimal():
                    raise InputError(f"{name}, line {number}: expected one *Vertices, with a count")
                n = int(cells[1][:30])
            elif section not in ("network", "arcs", "edges", "arcslist", "edgeslist", "matrix"):
                raise InputError(f"{name}, line {number}: the section {show(cells[0])} is not read")
        elif section == "vertices":
            names[vertex(cells[0])] = cells[1] if len(cells) > 1 else cells[0]
        elif section == "matrix" and len(cells) == n:
            matrix_row += 1
            row, values = vertex(str(matrix_row)), map(weight, cells)
            arcs += [(row, head, x, False, number) for head, x in enumerate(values) if x]
        elif section.endswith("list"):
            mutual = section == "edgeslist"
            arcs += [(vertex(cells[0]), vertex(cell), np.nan, mutual, number) for cell in cells[1:]]
        elif section in ("arcs", "edges") and len(cells) > 1:
            # Drawing options, such as `c Blue`, may follow the ends with no weight between.
            value = weight(cells[2]) if len(cells) > 2 and not cells[2].isalpha() else np.nan
            arcs.append((vertex(cells[0]), vertex(cells[1]), value, section == "edges", number))
        else:
            raise InputError(f"{name}, line {number}: unexpected {show(line)}")
    check_declared_nodes(name, n, len(arcs))
    if 0 < matrix_row < n:
        raise InputError(f"{name}, line {number}: the matrix ends after {matrix_row} of {n} rows")
    table = np.array(arcs, np.float64).reshape(-1, 5)
    tails, heads, both = table[:, 0].astype(np.int32), table[:, 1].astype(np.int32), table[:, 3] > 0
    weights = None
    if options.weight is not False and not np.isnan(table[:, 2]).all():
        weights = np.nan_to_num(table[:, 2], nan=1.0, posinf=np.inf)
        check_weights(weights, lambda arc: f"{name}, line {int(table[arc, 4])}")
    labels, attributes = np.arange(1, n + 1), {}
    if names:
        attributes = {"label": [names.get(node, str(node + 1)) for node in range(n)]}
        if len(set(attributes["label"])) == n:
            labels = text_labels(attributes["label"])
    return EdgeList(Labels(n, labels), tails, heads, weights, None, attributes, name).with_kinds(
        both
    )
