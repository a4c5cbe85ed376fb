"""What a map shows: values at places, in panels, from a result, an output folder or a table."""

import json
import os
import warnings
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from obspy_mlglm.core.arrays import Floats
from obspy_mlglm.core.errors import InputError, MlglmWarning
from obspy_mlglm.core.readings import CLIPPED, NOISE, REJECTED, SIGNAL, as_text, as_times
from obspy_mlglm.core.result import Result
from obspy_mlglm.io.stations import place_stations, station_positions
from obspy_mlglm.plot.style import NothingToPlot, check_name, short_name
from obspy_mlglm.textio.files import PathName, existing_file
from obspy_mlglm.textio.headers import usual_name
from obspy_mlglm.textio.tables import read_table
from obspy_mlglm.textio.values import as_floats

_CORRECTION = "Correction, added to the magnitude (magnitude units)"
#: By what is asked for: the table, its column, the panel's title, and the legend's.
SUBJECTS = {
    "stations": ("stations", "correction", "station corrections", _CORRECTION),
    "paths": ("paths", "correction", "path corrections", _CORRECTION),
    "total": ("paths", "total_correction", "station + path", _CORRECTION),
    "tstar": ("stations", "tstar", "t*", "t* (s)"),
    "grid": ("grid", "value", "", ""),
    "grid_uncertainty": ("grid", "uncertainty", "uncertainty", ""),
    "residuals": ("readings", "residual", "residuals", "Station less event (magnitude units)"),
}
_TABLES = ("stations", "paths", "grid", "readings")
_POSITION, _EPICENTRE = ["station_latitude", "station_longitude"], ["event_latitude", "event_longitude"]
_STATUSES = {"upper_bound": NOISE, "<": NOISE, "lower_bound": CLIPPED, ">": CLIPPED, "none": REJECTED}
_STATUSES |= {name: name for name in (NOISE, CLIPPED, REJECTED, "weak")}
_LABELS = {"stress_drop_mpa": "Stress drop (MPa)", "q0": "Q₀"} | {f"q0_{p}": f"Q₀ of {p}" for p in ("Pn", "Sn", "Lg")}


@dataclass(frozen=True, eq=False)
class Panel:
    title: str
    #: What the values are, with their unit. Panels with the same label share one scale.
    label: str
    #: ``latitude, longitude, value``, and for symbols ``station`` and ``status``.
    points: pd.DataFrame
    is_grid: bool = False
    #: Latitude and longitude of the source region or the event.
    source: tuple[float, float] | None = None


@dataclass(eq=False)
class Tables:
    """The tables of one input. A folder's files are read when they are first needed."""

    about: str
    found: dict[str, Any] = field(default_factory=dict)
    inventory: Any = None

    def get(self, name: str) -> pd.DataFrame:
        if isinstance(self.found.get(name), Path):
            self.found[name] = _named(read_table(self.found[name]))
        return self.found.get(name, pd.DataFrame())

    def has(self, name: str, column: str) -> bool:
        return bool(np.isfinite(column_values(self.get(name), column)).any())


def open_tables(data: Any, inventory: Any) -> Tables:
    if isinstance(data, Result):
        found = {name: table for name, table in vars(data).items() if isinstance(table, pd.DataFrame)}
        return Tables("The result", found, inventory)
    if isinstance(data, pd.DataFrame):
        table = _named(data)
        return Tables("The table", {_kind(table): table}, inventory)
    if not isinstance(data, str | os.PathLike):
        raise InputError(
            f"A map cannot be made of a {type(data).__name__}. Give a result, a table, a file or a folder."
        )
    path = Path(data).expanduser()
    if not path.exists():
        raise InputError(f"{path} is not there. Give an output folder or a CSV table.")
    folder = path if path.is_dir() else path.parent
    files = {name: folder / f"{name}.csv" for name in (*_TABLES, "records") if (folder / f"{name}.csv").is_file()}
    if path.is_dir():
        return Tables(str(path), files, inventory)
    table = _named(read_table(path))
    # Only a table that a run wrote belongs with the readings beside it.
    beside = {"positions": files["readings"]} if path in files.values() and "readings" in files else {}
    return Tables(str(path), {**beside, _kind(table): table}, inventory)


def _named(table: pd.DataFrame) -> pd.DataFrame:
    table = table.rename(columns=lambda name: usual_name(str(name)))
    return table.loc[:, ~table.columns.duplicated()]


def _kind(table: pd.DataFrame) -> str:
    if {"quantity", "value"} <= set(table) and "station" not in table:
        return "grid"
    if "event" in table and "tstar" not in table:
        return "readings"
    return "paths" if "region" in table and as_text(table["region"]).ne("").any() else "stations"


def column_values(table: pd.DataFrame, name: str) -> Floats:
    """A column as numbers, NaN where there is none."""
    if name not in table:
        return np.full(len(table), np.nan)
    column = table[name]
    return column.to_numpy(float) if pd.api.types.is_numeric_dtype(column) else as_floats(as_text(column))[0]


def subject_of(tables: Tables, what: str | None) -> tuple[str, str, str, str]:
    """As in ``SUBJECTS``. Any column of numbers may be asked for as well."""
    for name in ("stations", "paths", "tstar", "grid", "value", "q0", "residuals") if what is None else (what,):
        column = usual_name(str(name))
        own = [(table, column, _LABELS.get(column, column), _LABELS.get(column, column)) for table in _TABLES]
        for subject in [SUBJECTS[name]] if name in SUBJECTS else own:
            if tables.has(*subject[:2]):
                return subject
    there = ", ".join(name for name, subject in SUBJECTS.items() if tables.has(*subject[:2]))
    cure = f"It has: {there}." if there else "It needs a column correction, residual, tstar or value, or name another."
    raise NothingToPlot(f"{tables.about} has {'nothing' if what is None else f'no {what!r}'} to map. {cure}")


def panels_of(tables: Tables, what: str | None, only: Mapping[str, Any]) -> Iterator[Panel]:
    """A panel for each scale, region, phase and quantity. ``only`` holds the names that are wanted, by column."""
    name, column, title, label = subject_of(tables, what)
    table = tables.get(name)
    table = table.assign(value=column_values(table, column))
    for key, wanted in only.items():
        if wanted and key in table:
            for one in wanted:
                check_name(key, one, as_text(table[key]).unique())
            table = table[as_text(table[key]).isin(wanted)]
        elif key == "region" and name == "stations" and len(wanted) == 1:  # there, a region only sets the centre
            check_name(key, wanted[0], _regions(tables))
        elif wanted:
            raise InputError(f"{tables.about} has no column {key} in its {name}, so no {key} can be chosen.")
    status = as_text(table["status"]).map(_STATUSES).fillna(SIGNAL) if "status" in table else SIGNAL
    table = table.assign(status=status)
    table = table[np.isfinite(table["value"]) & (table["status"] != REJECTED)]
    if (weak := table["status"] == "weak").any():  # a symbol has no error bar, and would pass for a sound value
        warnings.warn(f"The map leaves out {weak.sum()} values of the status weak.", MlglmWarning, stacklevel=4)
        table = table[~weak]
    if table.empty:
        raise NothingToPlot(f"{tables.about} has no {column} among the rows that were chosen.")
    table = _placed(table, tables)
    keys = ["quantity", "scale", "phase", *["region"] * (name == "paths" or bool(only["region"]))]
    keys = [key for key in [*keys, *["event"] * bool(only["event"])] if key in table]
    groups = table.groupby([as_text(table[key]) for key in keys], sort=False) if keys else [((), table)]
    for values, rows in groups:
        names = dict(zip(keys, values, strict=True))
        words = ", ".join(short_name(_LABELS.get(value, value)) for value in values if value)
        if name == "grid":
            quantity = _LABELS.get(names.get("quantity", ""), names.get("quantity", "value"))
            yield Panel(", ".join(filter(None, [words, title])), f"{quantity}{', 1 σ' * bool(title)}", rows, True)
            continue
        several = name == "readings" and "event" in rows and rows["event"].nunique() > 1
        points = _by_station(rows, bounds=not several) if name == "readings" and "station" in rows else rows
        heading = ": ".join(filter(None, [words, f"mean {title} of the signals" if several else title]))
        region = names.get("region") or (only["region"][0] if len(only["region"]) == 1 else None)
        if len(points):
            yield Panel(
                heading, label, points, source=_source(rows, tables, region, name == "readings" and not several)
            )


def _regions(tables: Tables) -> list[str]:
    found = (tables.get(name).get("region") for name in ("positions", "readings"))
    return [name for column in found if column is not None for name in as_text(column).unique()]


def _placed(table: pd.DataFrame, tables: Tables) -> pd.DataFrame:
    """The rows with ``latitude`` and ``longitude``: their own, else the inventory's, else those of the readings."""
    own = _POSITION if _POSITION[0] in table else ["latitude", "longitude"]
    places = pd.DataFrame({name: column_values(table, given) for name, given in zip(_POSITION, own, strict=True)})
    places["station"] = as_text(table["station"]).to_numpy() if "station" in table else ""
    if "origin_time" in table and tables.inventory is not None:
        places["origin_time"] = as_times(table["origin_time"]).to_numpy()
    if tables.inventory is not None:
        place_stations(places, station_positions(tables.inventory))
    for name in ("positions", "readings", "records"):
        if places[_POSITION].isna().any(axis=None) and "station" in (other := tables.get(name)):
            known = pd.DataFrame({key: column_values(other, key) for key in _POSITION}, as_text(other["station"]))
            known = known.dropna().groupby(level=0).last().reindex(places["station"])
            places[_POSITION] = places[_POSITION].fillna(known.reset_index(drop=True))
    latitude, longitude = places[_POSITION].to_numpy(float).T
    good = (np.abs(latitude) <= 90) & (np.abs(longitude) <= 360)
    cure = "Give an inventory or a station list (--inventory), or the columns latitude and longitude in degrees."
    if not good.any():
        raise NothingToPlot(f"{tables.about} has no positions to map. {cure}")
    if not good.all():
        names = [name for name in places["station"][~good].unique() if name]
        which = f"{len(names)} stations ({', '.join(names[:8])}{', ...' * (len(names) > 8)})"
        which = which if names else f"{np.sum(~good)} rows"
        warnings.warn(f"Not on the map for lack of a position: {which}. {cure}", MlglmWarning, stacklevel=4)
    return table.assign(latitude=latitude, longitude=longitude, station=places["station"].to_numpy())[good]


def _by_station(rows: pd.DataFrame, bounds: bool) -> pd.DataFrame:
    """The mean of each station's signals. In one event, a station without any keeps its bound."""
    signal = rows["status"] == SIGNAL
    rows = rows[signal | (bounds & ~rows["station"].isin(rows["station"][signal]))]
    means = rows.groupby(["station", "status"], sort=False).agg(
        latitude=("latitude", "last"), longitude=("longitude", "last"), value=("value", "mean")
    )
    return means.reset_index()


def _source(rows: pd.DataFrame, tables: Tables, region: str | None, one_event: bool) -> tuple[float, float] | None:
    """The middle of the epicentres of a region, or the epicentre of the one event."""
    if not region and not one_event:
        return None
    for table in (rows, *map(tables.get, ("positions", "readings"))) if region else (rows,):
        if region and "region" in table:
            table = table[as_text(table["region"]) == region]
        elif region:
            continue
        places = np.unique(np.column_stack([column_values(table, name) for name in _EPICENTRE]), axis=0)
        places = places[(np.abs(places[:, 0]) <= 90) & np.isfinite(places[:, 1])]
        if len(places):
            return middle_of(*places.T)
    return None


def middle_of(latitude: Floats, longitude: Floats) -> tuple[float, float]:
    """The centre of mass on the sphere, which holds across the date line and the poles."""
    equatorial = np.mean(np.cos(np.radians(latitude)) * np.exp(1j * np.radians(longitude)))
    polar = np.mean(np.sin(np.radians(latitude)))
    return float(np.degrees(np.arctan2(polar, abs(equatorial)))), float(np.angle(equatorial, deg=True))


def read_polygons(path: PathName) -> dict[str, Any]:
    """By each feature's ``name``, the [longitude, latitude] corners of its polygon."""
    file = existing_file(path, "GeoJSON")
    cure = "Give a GeoJSON FeatureCollection of Polygons without holes, each with its own property 'name'."
    try:
        content = json.loads(file.read_bytes())
        features = content.get("features", [content])
        polygons = {}
        for feature in features:
            (ring,) = feature["geometry"]["coordinates"]
            polygons[str(feature["properties"]["name"])] = [[float(point[0]), float(point[1])] for point in ring]
    except (AttributeError, IndexError, KeyError, RecursionError, TypeError, ValueError) as error:
        raise InputError(f"{file} cannot be read ({type(error).__name__}: {error}). {cure}") from error
    if not polygons or len(polygons) < len(features):
        raise InputError(f"{file} has {'a name twice' if polygons else 'no polygon'}. {cure}")
    return polygons
