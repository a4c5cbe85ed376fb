"""The readings in a Catalog: those that this package wrote, and other agencies' amplitudes and station magnitudes."""

import json
import math
from collections import defaultdict
from typing import Any

import numpy as np
import pandas as pd

from obspy_mlglm.core.errors import InputError
from obspy_mlglm.core.geometry import KM_PER_DEGREE, distance_azimuth
from obspy_mlglm.core.readings import CLIPPED, NOISE, REJECTED, SIGNAL
from obspy_mlglm.io.amplitude_types import CONVENTIONS, Overrides, parse_unit, scale_of
from obspy_mlglm.io.formats.quakeml.identifiers import PREFIX, event_names, origin_of, own_tag
from obspy_mlglm.io.formats.quakeml.writer import ROW_COLUMN, TYPE_SUFFIX, Row

# No instrument resolves less. A value that a convention puts below this is in some other unit.
_LEAST_NM = 0.005


def readings_in(catalog: Any, overrides: Overrides) -> tuple[pd.DataFrame, pd.DataFrame]:
    """The rows that this package wrote, as they were, and the rows of other agencies. Neither is checked yet.

    Where an event has our rows of a scale, they take the place of others' of that scale.
    """
    own, foreign = [], []
    for event, name in zip(catalog, event_names(catalog), strict=True):
        rows, carriers = _own_rows(event, name)
        own += rows
        scales, used = {row.get("scale") for row in rows}, {row.get("amplitude_id") for row in rows} | carriers
        foreign += [row for row in _Event(event, name, overrides).rows(used - {"", None}) if row["scale"] not in scales]
    own.sort(key=lambda row: row.pop("row", 0))
    table = pd.DataFrame(own).rename(columns={ROW_COLUMN: "row"})
    text = {name: object for name, kind in table.dtypes.items() if isinstance(kind, pd.StringDtype)}
    return table.astype(text), pd.DataFrame(foreign)


def _own_rows(event: Any, name: str) -> tuple[list[Row], set[str]]:
    """The rows in our tags, and the ids of all that we wrote into the event with them."""
    rows, items = [], [*event.amplitudes, *event.station_magnitudes, *event.comments]
    for item in items:
        if (text := own_tag(item, "reading")) is not None:
            try:
                row = json.loads(text)
                # Catalogues that were joined may have one name twice.
                rows.append(row | {"event": name} if name.startswith(row["event"] + "#") else row)
            except (KeyError, TypeError, ValueError) as error:
                raise InputError(
                    f"The tag 'reading' of {item.resource_id} is damaged. Write the file again."
                ) from error
    return rows, {str(item.resource_id) for item in items if rows and str(item.resource_id).startswith(f"{PREFIX}/")}


def _number(value: Any) -> float:
    return math.nan if value is None else float(value)


def _station(stream: Any) -> str:
    return (
        f"{stream.network_code or ''}.{stream.station_code or ''}".strip(". ") if stream and stream.station_code else ""
    )


def _type_of(magnitude: Any) -> str:
    return (magnitude and magnitude.station_magnitude_type) or ""


class _Event:
    """Makes the rows of another agency's event."""

    def __init__(self, event: Any, name: str, overrides: Overrides) -> None:
        self.event, self.overrides, self.origin = event, overrides, origin_of(event)
        self.picks = {str(pick.resource_id): pick for pick in event.picks}
        origin = self.origin or {}
        self.common = {
            "event": name,
            "depth_km": _number(origin.get("depth")) / 1000,
            "origin_time": origin.get("time") and origin["time"].datetime,
            "event_latitude": _number(origin.get("latitude")),
            "event_longitude": _number(origin.get("longitude")),
        }
        if region := own_tag(event, "region"):
            self.common["region"] = region
        self.paths = self._paths() if event.amplitudes or event.station_magnitudes else {}

    def rows(self, used: set[Any]) -> list[Row]:
        preferred = str(self.origin.resource_id) if self.origin else ""
        magnitudes = [m for m in self.event.station_magnitudes if m.mag is not None and str(m.resource_id) not in used]
        of_amplitude = defaultdict(list)
        for magnitude in sorted(magnitudes, key=lambda m: str(m.origin_id) != preferred):
            of_amplitude[str(magnitude.amplitude_id)].append(magnitude)
        rows, known = [], set(used)
        for amplitude in self.event.amplitudes:
            key = str(amplitude.resource_id)
            is_size = amplitude.category != "duration" and amplitude.unit not in ("s", "dimensionless")
            if key not in known and is_size and amplitude.generic_amplitude is not None and amplitude.type != "snr":
                known.add(key)
                rows.append(self._amplitude_row(amplitude, next(iter(of_amplitude[key]), None)))
        alone = [magnitude for magnitude in magnitudes if str(magnitude.amplitude_id) not in known]
        # Each origin may have its own set of station magnitudes, of which one is enough.
        current = {_type_of(magnitude) for magnitude in magnitudes if str(magnitude.origin_id) == preferred}
        amplitudes = {str(amplitude.resource_id): amplitude for amplitude in self.event.amplitudes}
        rows += [
            self._magnitude_row(magnitude, amplitudes.get(str(magnitude.amplitude_id)))
            for magnitude in alone
            if magnitude.origin_id is None
            or str(magnitude.origin_id) == preferred
            or _type_of(magnitude) not in current
        ]
        return rows

    def _row(self, stream: Any, scale: str, fault: str, magnitude: Any) -> Row:
        station = _station(stream)
        distance_km, azimuth_deg = self.paths.get(station) or self._path_of_code(station)
        codes = (
            [stream.get(f"{part}_code") or "" for part in ("network", "station", "location", "channel")]
            if stream
            else [""]
        )
        remarks = " ".join(comment.text or "" for comment in magnitude.comments) if magnitude else ""
        bound = NOISE if "indicator: <" in remarks else CLIPPED if "indicator: >" in remarks else SIGNAL  # from IMS1.0
        return self.common | {
            "station": station,
            "channel": ".".join(codes).replace(".--.", "..") if codes[-1] else "",
            "scale": scale,
            "status": REJECTED if fault else bound,
            "reason": fault,
            "distance_km": distance_km,
            "azimuth_deg": azimuth_deg,
            "reported_magnitude": _number(magnitude and magnitude.mag),
        }

    def _magnitude_row(self, magnitude: Any, amplitude: Any) -> Row:
        name = _type_of(magnitude) or self._type_of_network_magnitude(magnitude)
        scale, fault = self.overrides.scale([name], scale_of(name) or name or "M")
        return self._row(magnitude.waveform_id or (amplitude and amplitude.waveform_id), scale, fault, magnitude)

    def _type_of_network_magnitude(self, station_magnitude: Any) -> str:
        for magnitude in self.event.magnitudes:
            for share in magnitude.station_magnitude_contributions:
                if share.station_magnitude_id == station_magnitude.resource_id:
                    return magnitude.magnitude_type or ""
        return station_magnitude.get("magnitude_type") or ""

    def _amplitude_row(self, amplitude: Any, magnitude: Any) -> Row:
        pick = self.picks.get(str(amplitude.pick_id))
        kind, status = _plain_type(amplitude)
        phase = (pick and pick.phase_hint) or ""
        names = [name for name in (kind or phase, amplitude.magnitude_hint, _type_of(magnitude)) if name]
        # The pick of an amplitude that has a type is often just the P onset, and says nothing of the scale.
        usual = next(filter(None, map(scale_of, [_type_of(magnitude), amplitude.magnitude_hint, kind or phase])), None)
        if magnitude and _type_of(magnitude) and not scale_of(_type_of(magnitude)):
            usual = None
        if not names or (usual is None and magnitude and not set(names) & set(self.overrides.scales)):
            names = names or [""]
            if magnitude:  # no formula here, so the magnitude stands
                return self._magnitude_row(magnitude, amplitude) | {"amplitude_id": str(amplitude.resource_id)}
        scale, fault = self.overrides.scale(names, usual)
        period_s = _number(amplitude.period)
        amplitude_nm, no_unit = self._in_nm(amplitude, names, scale, period_s, from_phase=not kind)
        if status == REJECTED or (status == SIGNAL and amplitude.evaluation_status == "rejected"):
            fault = fault or "left out: the bulletin marks the amplitude as rejected"
        stream = amplitude.waveform_id or (magnitude and magnitude.waveform_id) or (pick and pick.waveform_id)
        row = self._row(stream, scale, fault or ("" if magnitude else no_unit), magnitude)
        time = (
            amplitude.scaling_time
            or (amplitude.time_window and amplitude.time_window.reference)
            or (pick and pick.time)
        )
        return row | {
            "status": status if status != SIGNAL and row["status"] == SIGNAL else row["status"],
            "amplitude_nm": amplitude_nm,
            "period_s": period_s,
            "time": time.datetime if time else None,
            "snr": _number(amplitude.snr),
            "amplitude_id": str(amplitude.resource_id),
            "amplitude_type": names[0],
            "unit_given": bool(self.overrides.unit(names)),
        }

    def _in_nm(
        self, amplitude: Any, names: list[str], scale: str, period_s: float, from_phase: bool
    ) -> tuple[float, str]:
        """The amplitude as a displacement, or NaN and the reason."""
        stated = own_tag(amplitude, "unit") or (amplitude.unit if amplitude.unit != "other" else None)
        if stated == "mm":  # SeisComP's unit for a Wood-Anderson trace, which it may use for other scales too
            stated = CONVENTIONS["ML"] if scale == "ML" else "unknown"
        given = self.overrides.unit(names) or stated
        # ObsPy gives Nordic amplitudes the type A and no unit, unless their phase starts with A.
        usual = CONVENTIONS.get(names[0]) or ("nm" if from_phase and amplitude.type == "A" else None)
        ask = f"no unit: the amplitude type {names[0]!r} states none that is known. Give it with --unit {names[0]}=UNIT"
        try:
            unit = parse_unit(given or usual or "")
        except InputError:
            return math.nan, ask
        value = unit.to_nm(float(amplitude.generic_amplitude), period_s)
        if unit.velocity and not period_s > 0:
            return math.nan, "no period: the amplitude is a velocity, which needs one"
        return (math.nan, ask) if not given and 0 < value < _LEAST_NM else (value, "")

    def _paths(self) -> dict[str, tuple[float, float]]:
        """By station, distance and azimuth from the preferred origin. Another origin's arrival is moved to it."""
        paths: dict[str, tuple[float, float]] = {}
        for origin in sorted(self.event.origins, key=lambda origin: origin is not self.origin):
            for arrival in origin.arrivals:
                pick = self.picks.get(str(arrival.pick_id))
                if pick is None or arrival.distance is None or _station(pick.waveform_id) in paths:
                    continue
                path = (arrival.distance * KM_PER_DEGREE, _number(arrival.azimuth))
                path = path if origin is self.origin else _moved(path, origin, self.origin)
                if not math.isnan(path[0]):
                    paths[_station(pick.waveform_id)] = path
        return paths

    def _path_of_code(self, station: str) -> tuple[float, float]:
        """The path of a code that only one of the amplitude and the pick gives a network for."""
        code = station.rpartition(".")[2]
        alike = [self.paths[code]] if code in self.paths else []
        alike = alike if "." in station else [path for name, path in self.paths.items() if name.endswith(f".{code}")]
        return alike[0] if len(alike) == 1 else (math.nan, math.nan)


def _plain_type(amplitude: Any) -> tuple[str, str]:
    """An amplitude's type, and the status that we put into it, for files that another program has stripped of tags."""
    kind = "" if amplitude.type in (None, "A") else amplitude.type
    for status, suffix in TYPE_SUFFIX.items():
        if suffix and kind.endswith(suffix):
            return kind.removesuffix(suffix), status
    return kind, SIGNAL


def _moved(path: tuple[float, float], start: Any, end: Any) -> tuple[float, float]:
    """The distance and azimuth of the same station from another epicentre, by the spherical law of cosines."""
    shift_km, towards = distance_azimuth(
        *(_number(o.get(name)) for o in (start, end) for name in ("latitude", "longitude"))
    )
    if shift_km < 0.005 * path[0]:
        return path
    arc, shift, turn = np.radians([path[0] / KM_PER_DEGREE, float(shift_km) / KM_PER_DEGREE, path[1] - float(towards)])
    cosine = np.cos(arc) * np.cos(shift) + np.sin(arc) * np.sin(shift) * np.cos(turn)
    distance_km = float(np.degrees(np.arccos(np.clip(cosine, -1, 1))) * KM_PER_DEGREE)
    return distance_km, path[1] if shift_km < 0.05 * distance_km else math.nan


def network_magnitude_of(catalog: Any) -> dict[str, float]:
    """By event, the median of the catalogue's own magnitudes, against which a unit can be checked."""
    values = {
        name: [magnitude.mag for magnitude in event.magnitudes if magnitude.mag is not None]
        for event, name in zip(catalog, event_names(catalog), strict=True)
    }
    return {name: float(np.median(sizes)) for name, sizes in values.items() if sizes}
