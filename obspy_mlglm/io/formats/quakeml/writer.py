"""Readings and magnitudes as the objects of an ObsPy Catalog.

A signal becomes a Pick, an Amplitude and a StationMagnitude. Other programs would average a bound as a
measurement, so a bound or a rejected reading gets only an Amplitude that is marked rejected and has a type of
its own, and a network magnitude that is a bound gets only a Comment. The whole row of each reading is kept as
JSON in a custom tag, from which this package reads it back.
"""

import json
import math
import re
from collections import Counter, defaultdict
from collections.abc import Mapping
from typing import Any

import obspy
import pandas as pd
from obspy.core import event as quakeml

from obspy_mlglm.core.errors import InputError
from obspy_mlglm.core.geometry import azimuthal_gap
from obspy_mlglm.core.origin import Origin
from obspy_mlglm.core.readings import CLIPPED, NOISE, REJECTED, SIGNAL, in_order
from obspy_mlglm.core.validation import as_readings
from obspy_mlglm.io.formats.quakeml.identifiers import PREFIX, event_names, id_part, origin_of, set_tag
from obspy_mlglm.scales.registry import BUILT_IN
from obspy_mlglm.scales.scale import Scale
from obspy_mlglm.version import __version__

Row = dict[str, Any]
#: Where a table has a column named row, its key in the tag, since "row" holds the position.
ROW_COLUMN = "column:row"
TYPE_SUFFIX = {SIGNAL: "", NOISE: "_below", CLIPPED: "_above", REJECTED: "_rejected"}
_NOT_XML = re.compile("[^\t\n\r\x20-\ud7ff\ue000-\ufffd\U00010000-\U0010ffff]")
_OWN_LISTS = ("picks", "amplitudes", "station_magnitudes", "magnitudes", "comments")


def to_catalog(
    readings: Any,
    events: pd.DataFrame | None = None,
    *,
    catalog: Any = None,
    preferred_scale: str | None = None,
) -> Any:
    """A Catalog of the readings, and of the magnitudes in an events table.

    With ``catalog``, a copy of it gets them, in place of what this package wrote there for the same scales.
    Other events are made from the columns ``origin_time``, ``event_latitude`` and ``event_longitude``.
    """
    return build_catalog(as_readings(readings), events, catalog, preferred_scale=preferred_scale)


def build_catalog(
    readings: pd.DataFrame,
    events: pd.DataFrame | None,
    catalog: Any,
    *,
    sources: list[Origin] | None = None,
    scales: Mapping[str, Scale] | None = None,
    preferred_scale: str | None = None,
    method: str = "mle",
) -> Any:
    result = obspy.Catalog(resource_id=f"{PREFIX}/catalog") if catalog is None else catalog.copy()
    by_name = dict(zip(event_names(result), result, strict=True))
    rows_of: dict[str, dict[str, list[Row]]] = defaultdict(lambda: defaultdict(list))
    for place, row in enumerate(_records(in_order(readings).rename(columns={"row": ROW_COLUMN}))):
        rows_of[row["event"]][row["scale"]].append(row | {"row": place})
    summaries = {(row["event"], row["scale"]): row for row in ([] if events is None else _records(events))}
    if preferred_scale is not None and preferred_scale not in set(readings["scale"]):
        raise InputError(f"preferred_scale is {preferred_scale!r}, which is not among the scales that were computed.")
    known = {source.event: source for source in sources or ()}
    for name in dict.fromkeys([*known, *rows_of]):
        if name not in by_name:
            rows = [row for of_scale in rows_of[name].values() for row in of_scale]
            by_name[name] = _new_event(known.get(name) or _source_of_rows(name, rows))
            result.append(by_name[name])
        for scale, rows in rows_of[name].items():
            writer = _Writer(by_name[name], name, scale, {**BUILT_IN, **(scales or {})}.get(scale))
            writer.write(rows, summaries.get((name, scale)), method, scale == preferred_scale)
        by_name[name].scope_resource_ids()
    return result


def _records(table: pd.DataFrame) -> list[Row]:
    """The rows as plain values, with None for what is missing."""
    columns = {}
    for name, column in table.items():
        if pd.api.types.is_datetime64_any_dtype(column):
            column = column.dt.strftime("%Y-%m-%dT%H:%M:%S.%fZ")
        columns[str(name)] = column.astype(object).where(column.notna(), None).tolist()
    return [dict(zip(columns, values, strict=True)) for values in zip(*columns.values(), strict=True)]


def _number(row: Row, name: str) -> float | None:
    value = row.get(name)
    return float(value) if value is not None and math.isfinite(value) else None


def _text(text: str, length: int | None = None) -> str:
    return _NOT_XML.sub("?", text)[:length]


def _source_of_rows(name: str, rows: list[Row]) -> Origin:
    def first(column: str) -> Any:
        return next((row[column] for row in rows if row.get(column) not in (None, "")), math.nan)

    time, region = first("origin_time"), first("region")
    seconds = obspy.UTCDateTime(time).timestamp if isinstance(time, str) else math.nan
    latitude, longitude, depth_km = map(first, ("event_latitude", "event_longitude", "depth_km"))
    return Origin(name, seconds, latitude, longitude, depth_km, region if isinstance(region, str) else "")


def _new_event(source: Origin) -> Any:
    event = quakeml.Event(resource_id=f"{PREFIX}/{id_part(source.event)}")
    set_tag(event, "name", _text(source.event))
    if source.region:
        set_tag(event, "region", _text(source.region))
    if math.isfinite(source.time + source.longitude) and abs(source.latitude) <= 90:
        origin = quakeml.Origin(
            resource_id=f"{event.resource_id}/origin",
            time=obspy.UTCDateTime(source.time),
            latitude=source.latitude,
            longitude=source.longitude,
            depth=round(source.depth_km * 1000, 6) if math.isfinite(source.depth_km) else None,
        )
        event.origins, event.preferred_origin_id = [origin], origin.resource_id
    return event


class _Writer:
    """Writes one scale of one event."""

    def __init__(self, event: Any, name: str, scale_name: str, scale: Scale | None) -> None:
        self.event, self.scale_name = event, _text(scale_name, 32)
        self.base = f"{PREFIX}/{id_part(name)}/{id_part(scale_name)}/"
        self.phase = scale.phase if scale else "A"
        self.in_velocity = bool(scale and scale.recipe and scale.recipe.instrument.unit == "nm/s")
        origin = origin_of(event)
        self.origin_id = None if origin is None else origin.resource_id

    def write(self, rows: list[Row], summary: Row | None, method: str, preferred: bool) -> None:
        event = self.event
        for name in _OWN_LISTS:
            event[name] = [item for item in event[name] if not str(item.resource_id).startswith(self.base)]
        theirs = {str(amplitude.resource_id) for amplitude in event.amplitudes}
        seen, contributions = Counter[str](), []
        for row in rows:
            key = id_part(row.get("channel") or row["station"] or "event")
            seen[key] += 1
            magnitude = self._reading(row, key if seen[key] == 1 else f"{key}/{seen[key]}", theirs)
            if magnitude is not None:
                contributions.append((row, magnitude))
        magnitude_id = f"{self.base}magnitude"
        if summary is not None and summary["status"] == "estimate":
            event.magnitudes.append(self._magnitude(magnitude_id, summary, rows, contributions, method))
            if preferred:
                event.preferred_magnitude_id = magnitude_id
            return
        if str(event.preferred_magnitude_id) == magnitude_id:
            event.preferred_magnitude_id = None
        if summary is not None:
            side = {"upper_bound": "below", "lower_bound": "above"}.get(summary["status"])
            text = f"is {side} {summary['magnitude']:.2f}" if side else f"was not determined: {summary.get('note')}"
            event.comments.append(self._comment("bound", f"{self.scale_name} {text}"))
            set_tag(event.comments[-1], "summary", json.dumps(summary, default=str))

    def _comment(self, key: str, text: str) -> Any:
        return quakeml.Comment(resource_id=f"{self.base}comment/{key}", text=_text(text))

    def _reading(self, row: Row, key: str, theirs: set[str]) -> Any:
        """Add the row's objects, and return its StationMagnitude if it gets one."""
        # An amplitude that came from this catalogue is referred to, not repeated.
        amplitude_id = row.get("amplitude_id") if row.get("amplitude_id") in theirs else None
        carrier = magnitude = None
        if amplitude_id is None and (_number(row, "amplitude_nm") or 0) > 0:
            carrier = self._amplitude(row, key)
            amplitude_id = carrier.resource_id
        value = _number(row, "magnitude")
        if row["status"] == SIGNAL and value is not None and self.origin_id is not None:
            correction = _number(row, "correction") or 0.0
            magnitude = quakeml.StationMagnitude(
                resource_id=f"{self.base}station_magnitude/{key}",
                origin_id=self.origin_id,
                mag=round(value + correction, 6),
                station_magnitude_type=self.scale_name,
                amplitude_id=amplitude_id,
                waveform_id=_stream_id(row),
            )
            if correction:
                magnitude.comments.append(
                    self._comment(f"correction/{key}", f"includes a correction of {correction:+.3f}")
                )
            self.event.station_magnitudes.append(magnitude)
            carrier = magnitude if carrier is None else carrier
        if carrier is None:
            about = f"{self.scale_name} {row.get('channel') or row['station']}".strip()
            carrier = self._comment(f"reading/{key}", f"{about}: {row['status']} {row['reason']}".strip())
            self.event.comments.append(carrier)
        set_tag(carrier, "reading", json.dumps(row, default=str, separators=(",", ":")))
        return magnitude

    def _amplitude(self, row: Row, key: str) -> Any:
        signal, period = row["status"] == SIGNAL, _number(row, "period_s")
        in_velocity = self.in_velocity and bool(period)
        amplitude = quakeml.Amplitude(
            resource_id=f"{self.base}amplitude/{key}",
            generic_amplitude=row["amplitude_nm"] * 1e-9 * (2 * math.pi / period if in_velocity and period else 1),
            unit="m/s" if in_velocity else "m",
            type=_text(self.phase, 22) + TYPE_SUFFIX[row["status"]],
            category="point",
            period=period,
            snr=_number(row, "snr"),
            waveform_id=_stream_id(row),
            magnitude_hint=self.scale_name if signal else None,
            evaluation_status=None if signal else "rejected",
        )
        if row.get("time"):
            amplitude.scaling_time = obspy.UTCDateTime(row["time"])
        if row.get("time") and signal:
            pick = quakeml.Pick(
                resource_id=f"{self.base}pick/{key}",
                time=amplitude.scaling_time,
                waveform_id=_stream_id(row),
                phase_hint=self.phase,
            )
            self.event.picks.append(pick)
            amplitude.pick_id = pick.resource_id
        if row["reason"]:
            amplitude.comments.append(self._comment(f"reason/{key}", row["reason"]))
        self.event.amplitudes.append(amplitude)
        return amplitude

    def _magnitude(self, name: str, summary: Row, rows: list[Row], signals: list[tuple[Row, Any]], method: str) -> Any:
        bounds_count = method not in ("mean", "median", "trimmed_mean", "joint_ls") or not summary["n_signal"]
        used = [row for row in rows if row["status"] == SIGNAL or (bounds_count and row["status"] != REJECTED)]
        gap = azimuthal_gap([row["azimuth_deg"] for row in used if row.get("azimuth_deg") is not None])
        sharing = Counter(row["station"] for row, _ in signals)
        uncertainty = _number(summary, "uncertainty")
        magnitude = quakeml.Magnitude(
            resource_id=name,
            mag=round(summary["magnitude"], 6),
            mag_errors=quakeml.QuantityError(uncertainty=None if uncertainty is None else round(uncertainty, 6)),
            magnitude_type=self.scale_name,
            origin_id=self.origin_id,
            method_id=f"{PREFIX}/method/{method}",
            station_count=len({row["station"] for row in used}),
            azimuthal_gap=None if math.isnan(gap) else round(gap, 2),
            evaluation_mode="automatic",
            creation_info=quakeml.CreationInfo(author="obspy-mlglm", version=__version__),
            station_magnitude_contributions=[
                quakeml.StationMagnitudeContribution(
                    station_magnitude_id=station_magnitude.resource_id,
                    residual=round(station_magnitude.mag - summary["magnitude"], 6),
                    weight=1 / sharing[row["station"]],
                )
                for row, station_magnitude in signals
            ],
        )
        counts = "stations: {n_signal} signal, {n_noise} noise, {n_clipped} clipped".format(**summary)
        magnitude.comments.append(self._comment("magnitude", "; ".join(filter(None, [counts, summary.get("note")]))))
        return magnitude


def _stream_id(row: Row) -> Any:
    codes = (row.get("channel") or "").split(".")
    if len(codes) != 4:
        network, _, station = row["station"].rpartition(".")
        codes = [network, station, "", codes[-1]]
    network, station, location, channel = (_text(code, 8) for code in codes)
    return quakeml.WaveformStreamID(network, station, location if channel else None, channel or None)
