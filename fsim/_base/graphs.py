"""Sparse matrices of ones, and the connected parts of graphs. scipy is slow to import, so each loads it itself."""

from collections.abc import Collection, Sequence
from typing import Any

import numpy as np

from fsim._base.arrays import Array, bounds_of


def incidence(rows: Sequence[Collection[int]], columns: int) -> Any:
    """The `csr_array` in which each row has ones in the columns that it lists."""
    from scipy.sparse import csr_array

    indices = np.array([index for row in rows for index in row], np.int64)
    bounds = bounds_of(list(map(len, rows)))
    return csr_array((np.ones(len(indices), np.int64), indices, bounds), (len(rows), columns))


def components(first: Array, second: Array, nodes: int) -> tuple[int, Array]:
    """The number of connected parts, and each node's part, if an edge joins each `first[k]` to `second[k]`."""
    from scipy.sparse import csgraph, csr_array

    graph = csr_array(
        (np.ones(len(first)), (first.astype(np.int32), second.astype(np.int32))), (nodes, nodes)
    )
    return csgraph.connected_components(graph, directed=False)
