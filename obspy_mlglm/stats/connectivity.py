"""Which terms of the two-way model, value = row + column, the data determine.

Two things can go wrong. An event (a row) that every station saw only as noise is the likelier the smaller it is, so
its term has no finite maximum. And two networks that share no event have no common baseline. Both are questions
about the graph whose nodes are the rows and the columns, and whose edges are the values.
"""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray
from scipy import sparse
from scipy.sparse.csgraph import connected_components

from obspy_mlglm.core.arrays import Bools, Floats, Ints


@dataclass(frozen=True, eq=False)
class Parts:
    """The sets of terms that can be solved together, numbered from the one with most values."""

    #: The part of each row and of each column. It is -1 for a term that is in none, and cannot be solved.
    of_row: Ints
    of_column: Ints
    #: Whether each value links two terms of one part. The other values would push their terms to infinity.
    used: Bools
    #: Whether each part has a fixed row, which sets its baseline.
    anchored: Bools

    @property
    def count(self) -> int:
        """The number of parts."""
        return self.anchored.size


def solvable_parts(lower: Floats, upper: Floats, row: Ints, column: Ints, fixed_rows: Bools, n_columns: int) -> Parts:
    """Split a two-way model into the parts that the data hold together.

    An upper limit stops a row from rising against its column, and a lower limit stops it from falling. Draw the first
    as an arrow from the row to the column, and the second as an arrow back. An exact value is both. The likelihood
    has a finite maximum exactly within the sets in which arrows lead from every term to every other: the strongly
    connected components of the graph. This covers a row with bounds on one side only, and also whole clusters that
    hang by such bounds.

    Parameters
    ----------
    lower, upper : array
        The limits of each value. Only whether they are finite matters.
    row, column : array of int
        The row and the column of each value.
    fixed_rows : array of bool
        For each row, whether its term is held at a known value.
    n_columns : int
        The number of columns.

    Returns
    -------
    Parts
        The part of each term, and the values that can be used.

    Examples
    --------
    Row 0 has two exact values, and row 1 has only an upper bound:

    >>> lower, upper = np.array([5.0, 5.2, -np.inf]), np.array([5.0, 5.2, 4.0])
    >>> solvable_parts(lower, upper, np.array([0, 0, 1]), np.array([0, 1, 0]), np.zeros(2, bool), 2).of_row
    array([ 0, -1])
    """
    # The nodes are the rows, then the columns, and last one node that stands for all fixed rows.
    n_rows = fixed_rows.size
    fixed_node = n_rows + n_columns
    node_of_row = np.where(fixed_rows, fixed_node, np.arange(n_rows)).astype(np.int32)
    row_node = node_of_row[row]
    column_node = (n_rows + column).astype(np.int32)
    n_components, component = _strong_components(lower, upper, row_node, column_node, n_nodes=fixed_node + 1)

    used = component[row_node] == component[column_node]
    n_values = np.bincount(component[row_node[used]], minlength=n_components)
    rank = np.empty(n_components, int)
    rank[np.argsort(-n_values, kind="stable")] = np.arange(n_components)
    part_of_node = np.where(n_values > 0, rank, -1)[component]
    return Parts(
        of_row=part_of_node[node_of_row],
        of_column=part_of_node[n_rows:fixed_node],
        used=used,
        anchored=np.arange(np.count_nonzero(n_values)) == part_of_node[fixed_node],
    )


def columns_to_pin(parts: Parts, strength: Floats | Ints) -> Bools:
    """Choose the columns to hold at zero, so that the rest of the model has one solution.

    They are the columns that are in no part, and one column of each part that no fixed row anchors: that with the
    greatest ``strength``, such as the number of its exact values.
    """
    strongest_first = np.argsort(-strength, kind="stable")
    part, first_place = np.unique(parts.of_column[strongest_first], return_index=True)
    needs_pin = np.isin(part, np.flatnonzero(~parts.anchored))
    pinned = parts.of_column < 0
    pinned[strongest_first[first_place[needs_pin]]] = True
    return pinned


def _strong_components(
    lower: Floats, upper: Floats, row_node: NDArray[np.int32], column_node: NDArray[np.int32], n_nodes: int
) -> tuple[int, NDArray[np.int32]]:
    """Return the number of strongly connected components of the values' graph, and the component of each node."""
    has_upper = np.isfinite(upper)
    has_lower = np.isfinite(lower)
    if not (has_upper.all() and has_lower.all()):
        tails = np.concatenate([row_node[has_upper], column_node[has_lower]])
        heads = np.concatenate([column_node[has_upper], row_node[has_lower]])
        return connected_components(_graph(tails, heads, n_nodes), connection="strong")

    # Every arrow runs both ways, so it is enough to draw half of them and to ignore their direction.
    if np.all(row_node[1:] >= row_node[:-1]):  # in order already, which saves sorting them
        starts = np.searchsorted(row_node, np.arange(n_nodes + 1, dtype=np.int32)).astype(np.int32)
        graph = sparse.csr_array((np.ones(row_node.size), column_node, starts), shape=(n_nodes, n_nodes))
        return connected_components(graph, connection="weak")
    return connected_components(_graph(row_node, column_node, n_nodes), connection="weak")


def _graph(tails: NDArray[np.int32], heads: NDArray[np.int32], n_nodes: int) -> sparse.csr_array:
    """Build the adjacency matrix of the arrows from ``tails[i]`` to ``heads[i]``."""
    return sparse.csr_array((np.ones(tails.size, bool), (tails, heads)), shape=(n_nodes, n_nodes))


def connected_sets(first: Ints, second: Ints, n_nodes: int) -> Ints:
    """Number the connected sets of the graph that links ``first[i]`` with ``second[i]``, and give each node's."""
    graph = sparse.csr_array((np.ones(first.size), (first, second)), shape=(n_nodes, n_nodes))
    _, set_of_node = connected_components(graph, directed=False)
    return set_of_node.astype(int)
