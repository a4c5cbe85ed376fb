"""Events, from a Catalog or a table, as the sources that measuring needs."""

import dataclasses
import glob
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

from obspy_mlglm.errors import InputError
from obspy_mlglm.io.files import existing_file
from obspy_mlglm.io.identifiers import event_names, own_tag, stabilise_ids
from obspy_mlglm.io.tables import read_table
from obspy_mlglm.readings import as_text, as_times, require
from obspy_mlglm.source import Source
from obspy_mlglm.waveforms.access import find_files

_TABLE_SUFFIXES = (".csv", ".tsv", ".tab")
_WAVES = {
    "P": re.compile(r"[EIei]?([Pp]|P[nNgGbB*1]|Pdiff?)"),
    "S": re.compile(r"[EIei]?([Ss]|S[nNgGbB*1])"),
    "Lg": re.compile(r"[EIei]?L[gG]"),
}


def read_events(events: Any) -> tuple[list[Source], Any]:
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
        sources, catalog = _from_table(pd.DataFrame(events)), None
    else:
        raise InputError(f"The events are a {type(events).__name__}. Give a Catalog, an Event, a table or a file.")
    if not sources:
        raise InputError("There are no events: the catalogue or the table is empty.")
    return sources, catalog


def read_sources(events: Any) -> list[Source]:
    return read_events(events)[0]


def _read_files(place: Any) -> Any:
    files = [Path(place)] if Path(place).is_file() else find_files([place], "events")
    if len(files) == 1 and files[0].suffix.lower() in _TABLE_SUFFIXES:
        return _read_table(files[0])
    try:
        catalogs = [read_catalog(file) for file in files]
    except UnknownFormat:
        if len(files) > 1:
            raise
        return _read_table(files[0])
    catalogs[0].events += [event for catalog in catalogs[1:] for event in catalog]
    return catalogs[0]


def _read_table(file: Path) -> pd.DataFrame:
    table = read_table(file, "events")
    require(table, ("time", "latitude", "longitude"), f"events in {file}")
    return table


class UnknownFormat(InputError):
    """A file is in none of ObsPy's event formats."""


def read_catalog(path: Any) -> Any:
    """A Catalog from a file in any of ObsPy's formats, with the same ids on every reading."""
    file = existing_file(path, "events")
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")
            catalog = obspy.read_events(glob.escape(str(file)))
    except Exception as error:  # each of ObsPy's readers fails in its own way
        if isinstance(error, TypeError) and "Unknown format" in str(error):
            raise UnknownFormat(f"{file} is in no event format that ObsPy reads, or it is cut short.") from error
        raise InputError(f"{file} cannot be read as a catalogue: {error}") from error
    stabilise_ids(catalog, file)
    return catalog


def origin_of(event: Any) -> Any:
    """The preferred origin, else the first, else None."""
    preferred = [origin for origin in event.origins if origin.resource_id == event.preferred_origin_id]
    return next(iter(preferred or event.origins), None)


def source_of(event: Any, name: str) -> Source:
    origin = origin_of(event)
    if origin is None:
        return Source(name, fault="bad event: it has no origin")
    magnitudes = [m for m in event.magnitudes if m.resource_id == event.preferred_magnitude_id] or event.magnitudes
    return _checked(
        Source(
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


def _from_table(table: pd.DataFrame) -> list[Source]:
    table = table.rename(columns=lambda name: str(name).strip().lower()).reset_index(drop=True)
    require(table, ("time", "latitude", "longitude"), "events")
    if "depth_km" not in table and "depth" in table:
        raise InputError("The events have a column depth, which may be in m or in km. Name it depth_km, in km.")
    blank = pd.Series("", table.index, dtype=object)
    times = as_times(table["time"])
    names = as_text(table.get("event", blank))
    names = names.where(names != "", times.dt.strftime("%Y%m%dT%H%M%S.%f").str[:-4].fillna("event"))
    regions = as_text(table.get("region", blank))
    latitude, longitude, depth, magnitude = (
        pd.to_numeric(table.get(name, blank), errors="coerce").to_numpy(float)
        for name in ("latitude", "longitude", "depth_km", "magnitude")
    )
    depth_text = as_text(table.get("depth_km", blank))
    seconds = (times - pd.Timestamp(0)).dt.total_seconds()
    sources, seen = [], Counter[str]()
    for i, name in enumerate(names):
        seen[name] += 1
        source = Source(name, seconds[i], latitude[i], longitude[i], depth[i], regions[i], magnitude[i])
        if seen[name] > 1:
            source = dataclasses.replace(source, event=f"{name}#{seen[name]}")
        if np.isnan(depth[i]) and depth_text[i].lower() not in ("", "nan"):
            source = dataclasses.replace(source, fault=f"bad event: its depth is {depth_text[i]!r}, not a number")
        sources.append(_checked(source))
    return sources


def _checked(source: Source) -> Source:
    for wrong, why in (
        (not np.isfinite(source.time), "its origin has no time that can be read"),
        (
            not (abs(source.latitude) <= 90 and abs(source.longitude) <= 360),
            "its origin has no valid epicentre",
        ),
        (
            source.depth_km > 800 or source.depth_km < -10,
            f"its depth of {source.depth_km:g} km is impossible",
        ),
    ):
        if wrong:
            return dataclasses.replace(source, fault=f"bad event: {why}")
    return source
