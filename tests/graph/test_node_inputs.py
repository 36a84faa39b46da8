"""Every library's column, as values, as a mask and as labels."""

import dask.dataframe as dd
import networkx as nx
import numpy as np
import pandas as pd
import polars as pl
import pyarrow as pa
import pytest

import gpuopinion as gop

NODES = [3, 1, 0, 2]
GRAPH = gop.Graph(np.zeros((4, 4)), nodes=NODES)


def series(items, dtype=None):
    """In another order than the graph's."""
    return pd.Series(items, pd.Index(NODES[: len(items)], name="id"), dtype, "x").sort_index()


class CudfSeries:
    __module__ = "cudf.core.series"

    def __init__(self, items):
        self.to_pandas = lambda: series(items)


COLUMNS = {
    "list": list,
    "tuple": tuple,
    "numpy": np.array,
    "objects": lambda items: np.array(items, object),
    "pandas": series,
    "pandas objects": lambda items: series(items, object),
    "nullable": lambda items: series(items).convert_dtypes(),
    "pandas on arrow": lambda items: series(items).convert_dtypes(dtype_backend="pyarrow"),
    "categories": lambda items: series(items, "category"),
    "pandas frame": lambda items: series(items).to_frame(),
    "polars": pl.Series,
    "polars frame": lambda items: pl.DataFrame({"x": items}),
    "polars lazy": lambda items: pl.LazyFrame({"x": items}),
    "arrow": pa.array,
    "arrow chunks": lambda items: pa.chunked_array([items[:1], items[1:]]),
    "arrow table": lambda items: pa.table({"x": items}),
    "dask": lambda items: dd.from_pandas(series(items), 2),
    "dask frame": lambda items: dd.from_pandas(series(items).to_frame(), 2),
    "cudf": CudfSeries,
}


def view(items):
    graph = nx.Graph()
    graph.add_nodes_from((node, {"x": x}) for node, x in sorted(zip(NODES, items, strict=True)))
    return graph.nodes(data="x")


KEYED = {"dict": lambda items: series(items).to_dict(), "networkx": view}


def chosen(**options):
    return sorted(gop.select(GRAPH, [0, 0.1, 0.2, 0.3], 0.5, 2, **options).nodes)


@pytest.mark.parametrize("form", COLUMNS | KEYED)
def test_values(form):
    values = [0.5, 0.25, 1.0, 0.0]
    assert gop.equilibrium(GRAPH, (COLUMNS | KEYED)[form](values), 1).values.tolist() == values


@pytest.mark.parametrize("kind", [bool, int])
@pytest.mark.parametrize("form", COLUMNS | KEYED)
def test_masks(form, kind):
    mask = (COLUMNS | KEYED)[form](list(map(kind, [1, 0, 0, 1])))
    assert chosen(exclude=mask) == [0, 1]
    assert chosen(candidates=mask) == chosen(audience=mask) == [2, 3]


@pytest.mark.parametrize("form", COLUMNS)
def test_labels(form):
    labels = COLUMNS[form]([2, 3])
    assert (chosen(exclude=labels), chosen(candidates=labels)) == ([0, 1], [2, 3])
    assert chosen(audience=COLUMNS[form](["2", "3"])) == [2, 3]


def test_networkx_sets():
    graph = nx.Graph([(2, 3)])
    assert chosen(candidates=graph) == chosen(audience=graph.nodes) == [2, 3]
    assert chosen(exclude={3: True}) == [0, 1]


@pytest.mark.parametrize("form", ["list", "nullable", "polars", "arrow", "dict"])
def test_a_mask_with_a_gap_is_refused(form):
    with pytest.raises(gop.InputError, match="missing"):
        chosen(exclude=(COLUMNS | KEYED)[form]([True, None, False, False]))


def test_the_released_meaning_stays_with_a_warning():
    table = pd.DataFrame({"id": NODES, "x": [0.9, 0.1, 0.2, 0.8]})
    with pytest.warns(UserWarning, match=r"list\(series\)"):
        assert chosen(audience=table[table.x > 0.7].id) == [0, 3]
    with pytest.warns(UserWarning, match="set_index"):
        assert gop.equilibrium(GRAPH, table.x, 1).values.tolist() == [0.8, 0.1, 0.9, 0.2]
    assert gop.equilibrium(np.zeros((4, 4)), table.x, 1).values.tolist() == table.x.tolist()
