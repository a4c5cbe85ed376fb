"""Tables of the distance and depth correction of body-wave magnitudes."""

import os
from collections.abc import Mapping
from dataclasses import dataclass
from functools import cache
from pathlib import Path
from typing import Any, TypeAlias

import numpy as np
import pandas as pd

from obspy_mlglm.core.arrays import Floats, Ints
from obspy_mlglm.core.errors import InputError
from obspy_mlglm.textio.files import PathName
from obspy_mlglm.textio.tables import read_distance_table

#: The folder of the published tables.
DATA = Path(__file__).parent / "data"

#: Each table's file, and what turns its values into corrections for zero-to-peak nm.
BUILT_IN_TABLES = {
    "veith_clawson": ("veith_clawson_1972.csv", np.log10(2)),  # published for peak-to-peak nm
    "gutenberg_richter": ("gutenberg_richter_1956.csv", -3.0),  # published for microns
}
_FIELDS = ("distance_deg", "depth_km", "values")


@dataclass(frozen=True, eq=False)
class DistanceTable:
    """What is added to log10(A/T), with A in zero-to-peak nm. ``values`` has a row for each distance."""

    distance_deg: Floats
    depth_km: Floats
    values: Floats

    def __post_init__(self) -> None:
        is_rising = np.all(np.diff(self.distance_deg) > 0) and np.all(np.diff(self.depth_km) > 0)
        is_complete = self.values.shape == (self.distance_deg.size, self.depth_km.size)
        if not is_rising or not is_complete or self.distance_deg.size < 2:
            raise InputError("A distance table needs rising distances and depths, and one value for each pair.")

    def __call__(self, distance_deg: Floats, depth_km: Floats) -> Floats:
        """Interpolate bilinearly. The result is NaN outside the table, and a table with one depth serves all depths."""
        # A source above sea level is taken to be at the surface.
        shallowest_km = min(self.depth_km[0], 0)
        row, row_fraction = _locate(self.distance_deg, distance_deg)
        column, column_fraction = _locate(self.depth_km, np.maximum(depth_km, shallowest_km))
        next_column = np.minimum(column + 1, self.depth_km.size - 1)

        correction = np.zeros(np.broadcast(row_fraction, column_fraction).shape)
        for corner_row, row_weight in ((row, 1 - row_fraction), (row + 1, row_fraction)):
            for corner_column, column_weight in ((column, 1 - column_fraction), (next_column, column_fraction)):
                weight = row_weight * column_weight
                # A corner without weight may be a blank cell, which must not spoil the sum.
                correction += np.where(weight == 0, 0, weight * self.values[corner_row, corner_column])
        return correction

    def as_mapping(self) -> dict[str, Any]:
        """Return the table as plain lists, to be stored with settings or a calibration."""
        return {name: getattr(self, name).tolist() for name in _FIELDS}


DistanceTableLike: TypeAlias = DistanceTable | PathName | pd.DataFrame | Mapping[str, Any]


def distance_table(table: DistanceTableLike) -> DistanceTable:
    """Make a table from the name of a built-in one, a CSV file, a DataFrame, or the mapping of ``as_mapping``."""
    if isinstance(table, DistanceTable):
        return table
    if isinstance(table, str) and table in BUILT_IN_TABLES:
        return _built_in_table(table)
    if isinstance(table, str | os.PathLike):
        if not Path(table).is_file():
            names = ", ".join(BUILT_IN_TABLES)
            raise InputError(f"The distance table {str(table)!r} is no file, nor one of: {names}.")
        table = read_distance_table(table)
    try:
        if isinstance(table, pd.DataFrame):
            return _from_frame(table, offset=0.0)
        return DistanceTable(**{name: np.array(table[name], float) for name in _FIELDS})
    except (KeyError, TypeError, ValueError) as error:
        raise InputError(
            "A distance table has the column distance_deg, then a column of numbers for each depth, "
            f"headed by the depth in km. This one fails with: {error}"
        ) from error


def _locate(nodes: Floats, values: Floats) -> tuple[Ints, Floats]:
    """Find the node before each value, and the fraction of the way to the next. That is NaN outside the nodes."""
    if nodes.size == 1:
        return np.zeros(np.shape(values), int), np.zeros(np.shape(values))
    index = np.clip(np.searchsorted(nodes, values, "right") - 1, 0, nodes.size - 2)
    spacing = nodes[index + 1] - nodes[index]
    # Rounding keeps a distance that was converted from km on its node.
    fraction = np.round((values - nodes[index]) / spacing, 12)
    return index, np.where((fraction >= 0) & (fraction <= 1), fraction, np.nan)


@cache
def _built_in_table(name: str) -> DistanceTable:
    """Read a published table."""
    file_name, offset = BUILT_IN_TABLES[name]
    return _from_frame(pd.read_csv(DATA / file_name), offset)


def _from_frame(frame: pd.DataFrame, offset: float) -> DistanceTable:
    """Convert a table with the column distance_deg and a column for each depth."""
    by_distance = frame.set_index("distance_deg")
    return DistanceTable(
        distance_deg=by_distance.index.to_numpy(float),
        depth_km=by_distance.columns.to_numpy(float),
        values=by_distance.to_numpy(float) + offset,
    )
