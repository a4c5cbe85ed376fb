"""The tables behind a map, from a result, an output folder, a CSV file or a DataFrame; and polygons of regions."""

import json
import os
from dataclasses import dataclass
from pathlib import Path

import numpy as np
import pandas as pd

from obspy_mlglm.core.arrays import Floats
from obspy_mlglm.core.errors import InputError
from obspy_mlglm.core.readings import as_text, as_times
from obspy_mlglm.core.result import Findings
from obspy_mlglm.io.stations import place_stations
from obspy_mlglm.textio.files import PathName, existing_file
from obspy_mlglm.textio.headers import usual_name
from obspy_mlglm.textio.tables import read_table
from obspy_mlglm.textio.values import as_floats

#: The tables whose values can be mapped, in the order in which a column is looked for.
VALUE_TABLES = ("stations", "paths", "grid", "readings")
#: The readings that lie beside a single CSV file. They give positions and regions, but no values.
_READINGS_BESIDE = "readings_beside"
_STATION_POSITION = ["station_latitude", "station_longitude"]

#: What Python raises when JSON does not have the structure that the code walks through.
MALFORMED_JSON_ERRORS = (AttributeError, IndexError, KeyError, RecursionError, TypeError, ValueError)


@dataclass(eq=False)
class MapTables:
    """The tables of one input of a map.

    Attributes
    ----------
    description : str
        What messages call the input, such as its path or "The result".
    tables : dict
        Each table, or its file, by name. A file is read when it is first needed, since the readings can be large.
    station_positions : DataFrame or None
        Positions from the user's inventory or station list.
    """

    description: str
    tables: dict[str, pd.DataFrame | Path]
    station_positions: pd.DataFrame | None = None

    def get(self, name: str) -> pd.DataFrame:
        """Return the table of this name, or an empty one if the input has none."""
        table = self.tables.get(name, pd.DataFrame())
        if isinstance(table, Path):
            table = _with_usual_names(read_table(table))
            self.tables[name] = table
        return table

    def has_values(self, name: str, column: str) -> bool:
        """Tell whether a column of the named table holds any finite number."""
        return bool(np.isfinite(column_values(self.get(name), column)).any())

    def readings_tables(self) -> list[pd.DataFrame]:
        """Return the tables of readings, which know the source regions and their epicentres."""
        return [self.get(_READINGS_BESIDE), self.get("readings")]

    def with_positions(self, table: pd.DataFrame) -> pd.DataFrame:
        """Return a table with the columns ``station``, ``latitude`` and ``longitude``, in degrees.

        A row's position is that in the table itself, or else that in the inventory, or else the last that the
        input's readings or records give for its station. It is NaN where none of them has one.
        """
        has_station_columns = _STATION_POSITION[0] in table
        latitude_column, longitude_column = _STATION_POSITION if has_station_columns else ("latitude", "longitude")
        positions = pd.DataFrame(
            {
                "station_latitude": column_values(table, latitude_column),
                "station_longitude": column_values(table, longitude_column),
            }
        )
        positions["station"] = as_text(table["station"]).to_numpy() if "station" in table else ""

        if self.station_positions is not None:
            if "origin_time" in table:  # The time tells apart the positions of a station that has moved.
                positions["origin_time"] = as_times(table["origin_time"]).to_numpy()
            place_stations(positions, self.station_positions)

        for name in (_READINGS_BESIDE, "readings", "records"):
            is_complete = positions[_STATION_POSITION].notna().to_numpy().all()
            if not is_complete and "station" in self.get(name):
                known = _last_positions(self.get(name)).reindex(positions["station"])
                positions[_STATION_POSITION] = positions[_STATION_POSITION].fillna(known.reset_index(drop=True))

        return table.assign(
            latitude=positions["station_latitude"].to_numpy(float),
            longitude=positions["station_longitude"].to_numpy(float),
            station=positions["station"].to_numpy(),
        )


def open_map_tables(data: object, station_positions: pd.DataFrame | None = None) -> MapTables:
    """Find the tables of one input of a map.

    Parameters
    ----------
    data : result, DataFrame or path
        A result, a table, a CSV file or an output folder.
    station_positions : DataFrame, optional
        Positions for the stations that ``data`` does not place, as ``io.stations.station_positions`` gives them.

    Returns
    -------
    MapTables
        A single table is named ``stations``, ``paths``, ``grid`` or ``readings``, according to its columns.
    """
    if isinstance(data, Findings):
        fields = vars(data).items()
        return MapTables(
            description="The result",
            tables={name: value for name, value in fields if isinstance(value, pd.DataFrame)},
            station_positions=station_positions,
        )
    if isinstance(data, pd.DataFrame):
        table = _with_usual_names(data)
        return MapTables("The table", {_kind_of_table(table): table}, station_positions)
    if isinstance(data, str | os.PathLike):
        path = Path(data).expanduser()
        return MapTables(str(path), _tables_at(path), station_positions)
    raise InputError(f"A map cannot be made of a {type(data).__name__}. Give a result, a table, a file or a folder.")


def column_values(table: pd.DataFrame, name: str) -> Floats:
    """Return a column as numbers, with NaN for each cell that is not one, and for a column that is missing."""
    if name not in table:
        return np.full(len(table), np.nan)
    column = table[name]
    if pd.api.types.is_numeric_dtype(column):
        return column.to_numpy(float)
    return as_floats(as_text(column))[0]


def _tables_at(path: Path) -> dict[str, pd.DataFrame | Path]:
    """Return the files of an output folder, or the table in one file, by the table's name."""
    if not path.exists():
        raise InputError(f"{path} is not there. Give an output folder or a CSV table.")
    if path.is_dir():
        return dict(_output_files(path))

    table = _with_usual_names(read_table(path))
    tables: dict[str, pd.DataFrame | Path] = {_kind_of_table(table): table}
    # Only a table that a run wrote belongs with the readings beside it.
    neighbours = _output_files(path.parent)
    if path in neighbours.values() and "readings" in neighbours:
        tables[_READINGS_BESIDE] = neighbours["readings"]
    return tables


def _output_files(folder: Path) -> dict[str, Path]:
    """Return those CSV files of an output folder that a map can use, by the table's name."""
    candidates = {name: folder / f"{name}.csv" for name in (*VALUE_TABLES, "records")}
    return {name: file for name, file in candidates.items() if file.is_file()}


def _with_usual_names(table: pd.DataFrame) -> pd.DataFrame:
    """Spell the columns' names as the package does. Of two columns that then share a name, keep the first."""
    table = table.rename(columns=lambda name: usual_name(str(name)))
    return table.loc[:, ~table.columns.duplicated()]


def _kind_of_table(table: pd.DataFrame) -> str:
    """Tell from its columns which of ``VALUE_TABLES`` a table is."""
    if "quantity" in table and "value" in table and "station" not in table:
        return "grid"
    if "event" in table and "tstar" not in table:
        return "readings"
    if "region" in table and as_text(table["region"]).ne("").any():
        return "paths"
    return "stations"


def _last_positions(table: pd.DataFrame) -> pd.DataFrame:
    """Return the last position that a table gives for each station, indexed by the station."""
    columns = {name: column_values(table, name) for name in _STATION_POSITION}
    positions = pd.DataFrame(columns, index=as_text(table["station"]))
    return positions.dropna().groupby(level=0).last()


def read_polygons(path: PathName) -> dict[str, list[list[float]]]:
    """Read named polygons, such as source regions, from a GeoJSON file.

    Parameters
    ----------
    path : path
        A Feature or a FeatureCollection of Polygons without holes, each with a different property ``name``.

    Returns
    -------
    dict
        The corners of each polygon, as [longitude, latitude] in degrees, by its name.
    """
    file = existing_file(path, "GeoJSON")
    advice = "Give a GeoJSON FeatureCollection of Polygons without holes, each with its own property 'name'."
    polygons = {}
    try:
        content = json.loads(file.read_bytes())
        features = content.get("features", [content])
        for feature in features:
            (ring,) = feature["geometry"]["coordinates"]
            corners = [[float(point[0]), float(point[1])] for point in ring]
            polygons[str(feature["properties"]["name"])] = corners
    except MALFORMED_JSON_ERRORS as error:
        raise InputError(f"{file} cannot be read ({type(error).__name__}: {error}). {advice}") from error
    if not polygons:
        raise InputError(f"{file} has no polygon. {advice}")
    if len(polygons) < len(features):
        raise InputError(f"{file} has a name twice. {advice}")
    return polygons
