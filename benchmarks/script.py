"""The peer from a file to the answer: what a careful user would write with Arrow and SciPy.

    python script.py EDGES VALUES K

It checks nothing and proves nothing. It is a file of its own, so that it imports nothing else.
"""

import sys

import numpy as np
import pyarrow as pa
from pyarrow import csv
from scipy import sparse
from scipy.sparse.linalg import LinearOperator, bicgstab


def top_k(edge_file: str, value_file: str, k: int) -> np.ndarray:
    edges = csv.read_csv(
        edge_file,
        csv.ReadOptions(column_names=["u", "v"]),
        csv.ParseOptions(delimiter=" "),
        csv.ConvertOptions(column_types={"u": pa.int32(), "v": pa.int32()}),
    )
    values = csv.read_csv(value_file)
    n, nodes = values.num_rows, values["node"].to_numpy()
    opinions, resistance = np.empty((2, n))
    opinions[nodes], resistance[nodes] = values["opinion"], values["resistance"]
    ends = edges["u"].to_numpy(), edges["v"].to_numpy()
    matrix = sparse.csr_array((np.ones(edges.num_rows), ends), shape=(n, n))
    degrees, transpose = np.diff(matrix.indptr), matrix.T
    resistance[degrees == 0] = 1
    scale = (1 - resistance) / np.maximum(degrees, 1)
    system = LinearOperator((n, n), lambda x: x - transpose @ (scale * x), dtype=float)
    visits = bicgstab(system, np.ones(n), rtol=1e-5)[0]
    return np.argpartition(resistance * visits * (1 - opinions), -k)[-k:]


if __name__ == "__main__":
    print(top_k(sys.argv[1], sys.argv[2], int(sys.argv[3])).tolist())
