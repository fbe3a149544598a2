"""Bounds on the lightest logical that come from shortest cycles in graphs.

A column with two checks is an edge between them, and one with fewer ends on a boundary node. Leaving out the
other columns gives an upper bound. Leaving out checks until every column is an edge gives a lower bound.
"""

import time
from typing import Any

import numpy as np
from scipy import sparse
from scipy.sparse import csgraph

from fsim._base.arrays import Bools, Integers
from fsim._base.graphs import components

_MOST_PARTS = 16


def _ends(checks: Any) -> tuple[Integers, Integers]:
    """The two nodes of each column of a CSC matrix. Node 0 is the boundary, and node c + 1 is check c."""
    degrees, starts = np.diff(checks.indptr), checks.indptr[:-1]
    nodes = np.append(checks.indices + 1, [0, 0]).astype(np.int64)
    return np.where(degrees > 1, nodes[starts + 1], 0), np.where(degrees > 0, nodes[starts], 0)


def _shortest_odd_cycle(checks: Any, odd: Bools, deadline: float) -> tuple[Integers | None, bool]:
    """The shortest cycle with an odd number of `odd` edges, if there is one, and whether the search ended.

    Each node has two copies, and odd edges cross between them. The cycle is a path from one to the other.
    """
    first, second = _ends(checks)
    nodes = 2 * (checks.shape[0] + 1)
    tails = np.concatenate([2 * first, 2 * first + 1])
    heads = np.concatenate([2 * second + odd, 2 * second + 1 - odd])
    links = np.concatenate([tails * nodes + heads, heads * nodes + tails])
    links, edges = np.unique(links, return_index=True)
    pairs = (links // nodes).astype(np.int32), (links % nodes).astype(np.int32)
    graph = sparse.csr_array((np.ones(len(links)), pairs), (nodes, nodes))
    best = None
    for source in 2 * np.unique(first[odd]):
        if best is not None and time.monotonic() > deadline:
            return best, False
        limit = np.inf if best is None else len(best) - 1
        lengths, previous = csgraph.dijkstra(graph, indices=source, return_predecessors=True, limit=limit)
        if np.isfinite(lengths[source + 1]):
            path = [source + 1]
            while path[-1] != source:
                path.append(previous[path[-1]])
            steps = np.array(path[:-1], np.int64) * nodes + path[1:]
            used, times = np.unique(edges[np.searchsorted(links, steps)] % len(odd), return_counts=True)
            best = used[times % 2 == 1]
    return best, True


def _graphlike_parts(checks: Any) -> list[Any]:
    """Sets of checks, as matrices, on which every column is an edge: the X or Z half of a surface code."""
    degrees = np.diff(checks.indptr)
    if degrees.max() <= 2:
        return [checks]
    first, second = _ends(checks[:, degrees <= 2])
    at_boundary = np.zeros(checks.shape[0] + 1, np.bool_)
    at_boundary[second[first == 0]] = True
    # An edge between two checks at the boundary may be a product of edges from different halves.
    inner = (first > 0) & ~(at_boundary[first] & at_boundary[second])
    _, labels = components(first[inner] - 1, second[inner] - 1, checks.shape[0])
    largest = np.argsort(-np.bincount(labels), kind="stable")[:_MOST_PARTS]
    by_check = checks.tocsr()
    parts = [_widened(by_check, labels == label) for label in largest]
    return [part for part in parts if np.diff(part.indptr).max() <= 2]


def _widened(by_check: Any, members: Bools) -> Any:
    """The part with these checks, and with the others that have an edge to them and keep it a graph."""
    load = by_check.T @ members.astype(np.int64)
    is_edge = by_check.T @ np.ones(len(members), np.int64) == 2
    links = by_check @ (is_edge & (load == 1)).astype(np.int64)
    for check in np.argsort(-links, kind="stable")[: np.count_nonzero(links)]:
        columns = by_check.indices[by_check.indptr[check] : by_check.indptr[check + 1]]
        if not members[check] and load[columns].max() < 2:
            members[check] = True
            load[columns] += 1
    return by_check[members].tocsc()


def graph_bounds(checks: Any, logicals: Any, deadline: float) -> tuple[int, Integers | None]:
    """A lower bound on the weight of a logical, and the lightest that is made of edges, if there is one."""
    edges = np.flatnonzero(np.diff(checks.indptr) <= 2)
    parts, lower, best = _graphlike_parts(checks), checks.shape[1] + 1, None
    for row in range(logicals.shape[0]):
        if time.monotonic() > deadline:
            return 1, best
        odd = logicals[[row]].toarray()[0] != 0
        cycle, _ = _shortest_odd_cycle(checks[:, edges], odd[edges], deadline)
        if cycle is not None and (best is None or len(cycle) < len(best)):
            best = edges[cycle]
        bound = 1
        for part in parts:
            cycle, ended = _shortest_odd_cycle(part, odd, deadline)
            if ended:
                bound = max(bound, checks.shape[1] + 1 if cycle is None else len(cycle))
        lower = min(lower, bound)
    return lower, best
