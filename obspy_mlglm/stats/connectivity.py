"""Which terms of a two-way model, value = row + column, have a finite maximum and a common level."""

from dataclasses import dataclass

import numpy as np
from scipy import sparse
from scipy.sparse.csgraph import connected_components

from obspy_mlglm.core.arrays import Bools, Floats, Ints


@dataclass(frozen=True, eq=False)
class Parts:
    """Sets of terms that can be solved together, numbered from the largest. -1 marks a term in none."""

    of_row: Ints
    of_column: Ints
    #: The values that link two terms of one part. The others would push their terms to infinity.
    used: Bools
    #: The parts whose level is set by a fixed row.
    anchored: Bools

    @property
    def count(self) -> int:
        return self.anchored.size


def solvable_parts(lower: Floats, upper: Floats, row: Ints, column: Ints, fixed_rows: Bools, n_columns: int) -> Parts:
    """Split the model into the parts that the data hold together.

    An upper limit stops a row from rising against its column, and a lower limit stops it from falling. Taken
    as arrows, they give a finite maximum exactly within the strongly connected components of the graph. This
    covers a row with bounds on one side only, and also whole clusters that hang by such bounds.
    """
    n_rows = fixed_rows.size
    ground = n_rows + n_columns  # all fixed rows are one node
    node_of_row = np.where(fixed_rows, ground, np.arange(n_rows)).astype(np.int32)
    a, b = node_of_row[row], (n_rows + column).astype(np.int32)
    above, below = np.isfinite(upper), np.isfinite(lower)
    two_way = bool(above.all() and below.all())
    tails, heads = (a, b) if two_way else (np.concatenate([a[above], b[below]]), np.concatenate([b[above], a[below]]))
    if two_way and np.all(tails[1:] >= tails[:-1]):  # in order already, which saves sorting them
        starts = np.searchsorted(tails, np.arange(ground + 2, dtype=np.int32)).astype(np.int32)
        arrows = sparse.csr_array((np.ones(tails.size), heads, starts), shape=(ground + 1, ground + 1))
    else:
        arrows = sparse.csr_array((np.ones(tails.size, bool), (tails, heads)), shape=(ground + 1, ground + 1))
    count, label = connected_components(arrows, connection="weak" if two_way else "strong")
    used = label[a] == label[b]
    sizes = np.bincount(label[a[used]], minlength=count)
    rank = np.empty(count, int)
    rank[np.argsort(-sizes, kind="stable")] = np.arange(count)
    part = np.where(sizes > 0, rank, -1)[label]
    anchored = np.arange(np.count_nonzero(sizes)) == part[ground]
    return Parts(part[node_of_row], part[n_rows:ground], used, anchored)


def columns_to_pin(parts: Parts, strength: Floats) -> Bools:
    """The columns to hold at zero: those in no part, and the strongest of each part whose level is open."""
    pinned = parts.of_column < 0
    order = np.argsort(-strength, kind="stable")
    part, first = np.unique(parts.of_column[order], return_index=True)
    pinned[order[first[np.isin(part, np.flatnonzero(~parts.anchored))]]] = True
    return pinned


pins = columns_to_pin  # ALIAS: use columns_to_pin
