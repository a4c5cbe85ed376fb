"""Events, from a Catalog or a table, as the sources that measuring needs."""

import dataclasses
import os
import re
import warnings
from collections import Counter
from pathlib import Path
from typing import Any

import numpy as np
import obspy
import pandas as pd
from obspy.core.event import Event

from obspy_mlglm.core.errors import InputError, MlglmWarning, Rejection
from obspy_mlglm.core.origin import Origin
from obspy_mlglm.core.readings import as_text, as_times, require
from obspy_mlglm.core.reasons import Reason
from obspy_mlglm.io.formats.catalogs import UnknownFormat, read_catalog
from obspy_mlglm.io.formats.quakeml.identifiers import event_names, origin_of, own_tag
from obspy_mlglm.textio.columns import join_date_and_time, with_usual_names
from obspy_mlglm.textio.encoding import read_head, sized_file
from obspy_mlglm.textio.files import find_files
from obspy_mlglm.textio.headers import find_header, usual_name
from obspy_mlglm.textio.tables import read_rows
from obspy_mlglm.textio.values import as_floats, parse_times

_TABLE_SUFFIXES = (".csv", ".tsv", ".tab")
_SYNONYMS = {"id": "event", "origin_time": "time", "event_latitude": "latitude", "event_longitude": "longitude"}
# The columns that mark the CSV of the USGS and that of ObsPy, whose depths are in km.
_LAYOUTS_IN_KM = ({"depth", "scale", "nst", "dmin"}, {"id", "dep", "scale"})
_WAVES = {
    "P": re.compile(r"[EIei]?([Pp]|P[nNgGbB*1]|Pdiff?)"),
    "S": re.compile(r"[EIei]?([Ss]|S[nNgGbB*1])"),
    "Lg": re.compile(r"[EIei]?L[gG]"),
}


def read_events(events: Any) -> tuple[list[Origin], Any]:
    """The sources, and their Catalog where they came as one. A faulty event is a source with its ``fault``."""
    if isinstance(events, str | os.PathLike):
        events = _read_files(events)
    if isinstance(events, Event):
        events = [events]
    if isinstance(events, list | tuple) and all(isinstance(event, Event) for event in events):
        events = obspy.Catalog(list(events), resource_id="smi:local/mlglm/catalog")
    if isinstance(events, obspy.Catalog):
        sources, catalog = list(map(source_of, events, event_names(events))), events
    elif isinstance(events, pd.DataFrame | dict | list):
        table = _usual_columns(events if isinstance(events, pd.DataFrame) else pd.DataFrame(events))
        require(table, ("time", "latitude", "longitude"), table.attrs["what"])
        sources, catalog = _from_table(table), None
    else:
        raise InputError(f"The events are a {type(events).__name__}. Give a Catalog, an Event, a table or a file.")
    if not sources:
        raise InputError("There are no events: the catalogue or the table is empty.")
    return sources, catalog


def read_sources(events: Any) -> list[Origin]:
    return read_events(events)[0]


def read_origins(events: Any) -> pd.DataFrame:
    """What is known of each event, by name, under the names that the readings' columns have.

    Unlike measuring, this needs no more of a table than the column ``event``.
    """
    if isinstance(events, str | os.PathLike):
        events = _read_files(events)
    if isinstance(events, pd.DataFrame | dict):
        table = _usual_columns(events if isinstance(events, pd.DataFrame) else pd.DataFrame(events))
        require(table, ("event",), table.attrs["what"])
        sources = _from_table(table)
    else:
        sources = read_events(events)[0]
    faulty = [source for source in sources if source.fault]
    if faulty:
        message = f"{len(faulty)} of the events cannot be used, such as {faulty[0].event}: {faulty[0].fault}."
        warnings.warn(message, MlglmWarning, stacklevel=2)
    rows = [(s.event, s.time, s.latitude, s.longitude, s.depth_km, s.region) for s in sources if not s.fault]
    names = ["event", "origin_time", "event_latitude", "event_longitude", "depth_km", "region"]
    origins = pd.DataFrame(rows, columns=names).set_index("event")
    return origins.assign(origin_time=pd.to_datetime((origins["origin_time"].astype(float) * 1e6).round(), unit="us"))


def _read_files(place: Any) -> Any:
    files = [Path(place)] if Path(place).is_file() else find_files([place], "events")
    if len(files) == 1 and (files[0].suffix.lower() in _TABLE_SUFFIXES or _is_table(files[0])):
        return _read_table(files[0])
    try:
        catalogs = [read_catalog(file) for file in files]
    except UnknownFormat:
        if len(files) > 1:
            raise
        return _read_table(files[0])
    catalogs[0].events += [event for catalog in catalogs[1:] for event in catalog]
    if not any(event.origins for event in catalogs[0]):
        raise InputError(f"{place} has no event with an origin. Export the events together with their origins.")
    return catalogs[0]


def _is_table(file: Path) -> bool:
    """Whether a file has our columns. ObsPy would take it for its own CSV, and lose names and depths."""
    header = find_header(read_head(sized_file(file, "events")).split("\n"))
    return bool(header and header.delimiter != "|" and {"latitude", "longitude"} <= set(map(usual_name, header.names)))


def _read_table(file: Path) -> pd.DataFrame:
    table, faults = read_rows(file, "events")
    table.attrs = {"file": file, "faults": faults}
    return table


def source_of(event: Any, name: str) -> Origin:
    origin = origin_of(event)
    if origin is None:
        return Origin(name, rejection=Rejection(Reason.BAD_EVENT, "it has no origin"))
    magnitudes = [m for m in event.magnitudes if m.resource_id == event.preferred_magnitude_id] or event.magnitudes
    return _checked(
        Origin(
            name,
            origin.time.timestamp if origin.time is not None else np.nan,
            np.nan if origin.latitude is None else float(origin.latitude),
            np.nan if origin.longitude is None else float(origin.longitude),
            np.nan if origin.depth is None else origin.depth / 1000,
            own_tag(event, "region") or "",
            next((float(magnitude.mag) for magnitude in magnitudes if magnitude.mag is not None), np.nan),
            _picks(event, origin),
        )
    )


def _picks(event: Any, origin: Any) -> dict[tuple[str, str], dict[str, float]]:
    """The earliest pick of each wave. Those that the origin uses come before the others."""
    phases = {str(arrival.pick_id): arrival.phase for arrival in origin.arrivals}
    ranked: dict[tuple[str, str], dict[str, tuple[bool, float]]] = {}
    for pick in event.picks:
        if pick.time is None or pick.waveform_id is None or pick.evaluation_status == "rejected":
            continue
        phase = (phases.get(str(pick.resource_id)) or pick.phase_hint or "").strip()
        for wave, pattern in _WAVES.items():
            if pattern.fullmatch(phase):
                times = ranked.setdefault(
                    (pick.waveform_id.network_code or "", pick.waveform_id.station_code or ""), {}
                )
                rank = (str(pick.resource_id) not in phases, pick.time.timestamp)
                times[wave] = min(times.get(wave, rank), rank)
    return {station: {wave: rank[1] for wave, rank in times.items()} for station, times in ranked.items()}


def _usual_columns(table: pd.DataFrame) -> pd.DataFrame:
    """The table under our column names, with its times read. That of a file keeps its line numbers."""
    about, names = table.attrs, {usual_name(str(name)) for name in table.columns}
    what = f"events in {about['file']}" if "file" in about else "events"
    table = with_usual_names(table if "file" in about else table.reset_index(drop=True), _SYNONYMS)
    if "depth_km" not in table:
        unclear = next((name for name in ("depth", "dep") if name in table), None)
        if "depth_m" in table:
            metres, bad = as_floats(as_text(table["depth_m"]))
            table["depth_km"] = table["depth_m"].astype(object).where(bad, metres / 1000)
        elif unclear and any(layout <= names for layout in _LAYOUTS_IN_KM):
            table["depth_km"] = table[unclear]
        elif unclear:
            raise InputError(
                f"The {what} have a column {unclear}, which may be in m or in km. Name it depth_km, in km."
            )
    join_date_and_time(table, "time")
    if "time" in table:
        table["time"] = parse_times(table["time"], lambda row: f"The {what}, {_place(about, table.index[row])}")
    table.attrs = about | {"what": what}
    return table


def _place(about: dict[Any, Any], label: int) -> str:
    return f"line {label}" if "file" in about else f"row {label + 1}"


def _from_table(table: pd.DataFrame) -> list[Origin]:
    about, blank = table.attrs, pd.Series("", table.index, dtype=object)
    times = table["time"] if "time" in table else as_times(blank)
    names = as_text(table.get("event", blank))
    names = names.where(names != "", times.dt.strftime("%Y%m%dT%H%M%S.%f").str[:-4].fillna("event"))
    regions, depth_text = (as_text(table.get(name, blank)).tolist() for name in ("region", "depth_km"))
    (latitude, _), (longitude, _), (depth, bad_depth), (magnitude, _) = (
        as_floats(as_text(table.get(name, blank))) for name in ("latitude", "longitude", "depth_km", "magnitude")
    )
    seconds = (times - pd.Timestamp(0)).dt.total_seconds().tolist()
    sources, seen = [], Counter[str]()
    for i, (line, name) in enumerate(names.items()):
        seen[name] += 1
        name += f"#{seen[name]}" if seen[name] > 1 else ""
        source = Origin(name, seconds[i], latitude[i], longitude[i], depth[i], regions[i], magnitude[i])
        why = _fault(source, "time" in table, "latitude" in table)
        why = f"its depth is {depth_text[i]!r}, not a number" if bad_depth[i] else why
        why = about.get("faults", {}).get(line, why)
        place = f"line {line}: " if "file" in about else ""
        sources.append(
            dataclasses.replace(source, rejection=Rejection(Reason.BAD_EVENT, f"{place}{why}")) if why else source
        )
    return sources


def _checked(source: Origin) -> Origin:
    why = _fault(source)
    return dataclasses.replace(source, rejection=Rejection(Reason.BAD_EVENT, why)) if why else source


def _fault(source: Origin, needs_time: bool = True, needs_epicentre: bool = True) -> str:
    if needs_time and not np.isfinite(source.time):
        return "its origin has no time that can be read"
    if needs_epicentre and not (abs(source.latitude) <= 90 and abs(source.longitude) <= 360):
        return "its origin has no valid epicentre"
    if source.depth_km > 800 or source.depth_km < -10:
        return f"its depth of {source.depth_km:g} km is impossible"
    return ""
