"""Tables of the distance and depth correction of body-wave magnitudes."""

import os
from dataclasses import dataclass
from functools import cache
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from obspy_mlglm import hooks
from obspy_mlglm.core.arrays import Floats, Ints
from obspy_mlglm.core.errors import InputError

DATA = Path(__file__).parent / "data"
# The file, and what turns its values into corrections for zero-to-peak nm.
_BUILT_IN = {
    "veith_clawson": ("veith_clawson_1972.csv", np.log10(2)),
    "gutenberg_richter": ("gutenberg_richter_1956.csv", -3.0),
}


@dataclass(frozen=True, eq=False)
class DistanceTable:
    """What is added to log10(A/T), with A in zero-to-peak nm."""

    distance_deg: Floats
    depth_km: Floats
    values: Floats

    def __post_init__(self) -> None:
        rising = np.all(np.diff(self.distance_deg) > 0) and np.all(np.diff(self.depth_km) > 0)
        if (
            not rising
            or self.distance_deg.size < 2
            or self.values.shape != (self.distance_deg.size, self.depth_km.size)
        ):
            raise InputError("A distance table needs rising distances and depths, and one value for each pair.")

    def __call__(self, distance_deg: Floats, depth_km: Floats) -> Floats:
        """Bilinear interpolation; NaN outside the table. A table with one depth serves all depths."""
        row, down = _cell(self.distance_deg, distance_deg)
        # A source above sea level is at the surface.
        column, across = _cell(self.depth_km, np.maximum(depth_km, min(self.depth_km[0], 0)))
        total = np.zeros(np.broadcast(down, across).shape)
        for i, row_share in ((row, 1 - down), (row + 1, down)):
            for j, column_share in ((column, 1 - across), (column + 1, across)):
                share = row_share * column_share
                total += np.where(share == 0, 0, share * self.values[i, np.minimum(j, self.depth_km.size - 1)])
        return total

    def as_mapping(self) -> dict[str, Any]:
        return {name: getattr(self, name).tolist() for name in ("distance_deg", "depth_km", "values")}


def _cell(nodes: Floats, x: Floats) -> tuple[Ints, Floats]:
    if nodes.size == 1:
        return np.zeros(np.shape(x), int), np.zeros(np.shape(x))
    index = np.clip(np.searchsorted(nodes, x, "right") - 1, 0, nodes.size - 2)
    share = np.round((x - nodes[index]) / (nodes[index + 1] - nodes[index]), 12)
    return index, np.where((share >= 0) & (share <= 1), share, np.nan)


def distance_table(table: Any) -> DistanceTable:
    """A table from the name of a built-in one, a CSV file, a DataFrame, or the mapping of ``as_mapping``."""
    if isinstance(table, DistanceTable):
        return table
    if isinstance(table, str) and table in _BUILT_IN:
        return _built_in(table)
    if isinstance(table, str | os.PathLike):
        if not Path(table).is_file():
            raise InputError(f"The distance table {str(table)!r} is no file, nor one of: {', '.join(_BUILT_IN)}.")
        table = hooks.call("read_distance_table", table)
    try:
        if isinstance(table, pd.DataFrame):
            return _from_frame(table, 0.0)
        return DistanceTable(*(np.array(table[name], float) for name in ("distance_deg", "depth_km", "values")))
    except (KeyError, TypeError, ValueError) as error:
        raise InputError(
            "A distance table has the column distance_deg, then a column of numbers for each depth, "
            f"headed by the depth in km. This one fails with: {error}"
        ) from error


@cache
def _built_in(name: str) -> DistanceTable:
    file, offset = _BUILT_IN[name]
    return _from_frame(pd.read_csv(DATA / file), offset)


def _from_frame(frame: pd.DataFrame, offset: float) -> DistanceTable:
    frame = frame.set_index("distance_deg")
    return DistanceTable(frame.index.to_numpy(float), frame.columns.to_numpy(float), frame.to_numpy(float) + offset)
