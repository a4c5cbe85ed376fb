"""The readings in a Catalog: those that this package wrote, and other agencies' amplitudes and station magnitudes."""

import json
import math
import sys
from collections import defaultdict
from datetime import datetime
from typing import NamedTuple

import numpy as np
import pandas as pd
from obspy import Catalog, UTCDateTime
from obspy.core.event import Amplitude, Event, Origin, Pick, StationMagnitude, WaveformStreamID

from obspy_mlglm.core.errors import InputError, Rejection
from obspy_mlglm.core.geometry import KM_PER_DEGREE, M_PER_KM, distance_azimuth
from obspy_mlglm.core.notes import Note, note_cells
from obspy_mlglm.core.readings import CLIPPED, COLUMNS, NOISE, REJECTED, SIGNAL, station_code
from obspy_mlglm.core.reasons import Reason
from obspy_mlglm.io.amplitude_types import (
    CONVENTIONAL_UNITS,
    WOOD_ANDERSON_MM,
    AmplitudeTypes,
    ScaleChoice,
    first_scale_of,
    parse_unit,
    scale_of,
)
from obspy_mlglm.io.formats.agency_checks import UNIT_GIVEN_COLUMN, UNKNOWN_PATH, StationPath, status_cells
from obspy_mlglm.io.formats.quakeml.identifiers import PREFIX, event_names, get_tag, highpass_hz_of, preferred_origin
from obspy_mlglm.io.formats.quakeml.writer import POSITION_KEY, ROW_COLUMN_KEY, TYPE_SUFFIX, Row
from obspy_mlglm.scales.scale import is_wood_anderson

#: No instrument resolves less. A value that a convention puts below this is in some other unit.
_MIN_AMPLITUDE_NM = 0.005
#: Where two epicentres are closer than these fractions of a station's distance, its distance and its azimuth from the
#: one hold for the other too.
_MAX_SHIFT_FOR_DISTANCE = 0.005
_MAX_SHIFT_FOR_AZIMUTH = 0.05
#: How ObsPy's reader of IMS1.0 records, in a comment, that a station magnitude is a bound.
_STATUS_OF_INDICATOR = {"indicator: <": NOISE, "indicator: >": CLIPPED}


class CatalogRows(NamedTuple):
    """The readings in a Catalog. Neither table is checked yet."""

    #: The rows that this package wrote, as they were.
    tagged: pd.DataFrame
    #: A row for each other amplitude, and for each station magnitude without one.
    of_agencies: pd.DataFrame


def catalog_rows(catalog: Catalog, types: AmplitudeTypes) -> CatalogRows:
    """Take the readings out of a Catalog. Where an event has tagged rows of a scale, others' of it are left out."""
    tagged_rows = []
    agency_rows = []
    for event, name in zip(catalog, event_names(catalog), strict=True):
        rows = _tagged_rows(event, name)
        tagged_rows += rows
        tagged_scales = {row.get("scale") for row in rows}
        other_rows = _AgencyEvent(event, name, types).rows(ids_to_skip=_ids_covered_by(rows, event))
        agency_rows += [row for row in other_rows if row["scale"] not in tagged_scales]

    tagged_rows.sort(key=lambda row: row.pop(POSITION_KEY, 0))
    tagged = pd.DataFrame(tagged_rows).rename(columns={ROW_COLUMN_KEY: POSITION_KEY})
    # Our tables hold text as Python's strings, where pandas would choose a type of its own.
    text_columns = [name for name, dtype in tagged.dtypes.items() if isinstance(dtype, pd.StringDtype)]
    return CatalogRows(tagged.astype(dict.fromkeys(text_columns, object)), pd.DataFrame(agency_rows))


def median_event_magnitudes(catalog: Catalog) -> dict[str, float]:
    """Return by event the median of the catalogue's magnitudes, against which a unit can be checked."""
    medians = {}
    for event, name in zip(catalog, event_names(catalog), strict=True):
        values = [magnitude.mag for magnitude in event.magnitudes if magnitude.mag is not None]
        if values:
            medians[name] = float(np.median(values))
    return medians


def float_or_nan(value: float | None) -> float:
    """Convert one of ObsPy's numbers, which is None where it is missing."""
    return math.nan if value is None else float(value)


def _tagged_rows(event: Event, event_name: str) -> list[Row]:
    """Read the rows in an event's tags."""
    rows = []
    for item in (*event.amplitudes, *event.station_magnitudes, *event.comments):
        text = get_tag(item, "reading")
        if text is None:
            continue
        row = _parse_row(text)
        if row is None:
            raise InputError(f"The tag 'reading' of {item.resource_id} is damaged. Write the file again.")
        # Catalogues that were joined may have one name twice, and the second has then been numbered.
        if event_name.startswith(row["event"] + "#"):
            row["event"] = event_name
        rows.append(row)
    return rows


def _parse_row(text: str) -> Row | None:
    """Read the JSON of a tag, or return None if it is no row of readings."""
    try:
        row = json.loads(text)
    except (RecursionError, ValueError):
        return None
    if not isinstance(row, dict) or not isinstance(row.get("event"), str):
        return None
    if not isinstance(row.get(POSITION_KEY, 0), int):
        return None
    if not all(_is_valid_cell(name, value) for name, value in row.items()):
        return None
    return row


def _is_valid_cell(column: str, value: object) -> bool:
    """Tell whether a value of JSON can stand in a column. Only a user's column may hold lists and dicts."""
    if isinstance(value, int):
        return abs(value) <= sys.float_info.max
    if isinstance(value, list | dict):
        return column.strip().lower() not in (*COLUMNS, "network", "distance_deg")
    return True


def _ids_covered_by(tagged_rows: list[Row], event: Event) -> set[str]:
    """Gather the ids of the amplitudes that these rows refer to, and of all that this package wrote with them."""
    if not tagged_rows:
        return set()
    ids = {row["amplitude_id"] for row in tagged_rows if row.get("amplitude_id")}
    for item in (*event.amplitudes, *event.station_magnitudes):
        if str(item.resource_id).startswith(f"{PREFIX}/"):
            ids.add(str(item.resource_id))
    return ids


class _Displacement(NamedTuple):
    """An amplitude in our unit, or NaN and why it cannot be converted."""

    amplitude_nm: float
    rejection: Rejection | None = None


class _AgencyEvent:
    """Makes the rows of another agency's event."""

    def __init__(self, event: Event, name: str, types: AmplitudeTypes) -> None:
        self.event = event
        self.types = types
        self.origin = preferred_origin(event)
        self.origin_id = "" if self.origin is None else str(self.origin.resource_id)
        self.picks = {str(pick.resource_id): pick for pick in event.picks}
        self.event_cells = _event_cells(event, name, self.origin)
        self.paths = self._paths_of_arrivals() if event.amplitudes or event.station_magnitudes else {}

    def rows(self, ids_to_skip: set[str]) -> list[Row]:
        """Make a row of each amplitude, and then of each station magnitude that has none."""
        magnitudes = [
            magnitude
            for magnitude in self.event.station_magnitudes
            if magnitude.mag is not None and str(magnitude.resource_id) not in ids_to_skip
        ]
        # Of an amplitude's station magnitudes, that of the preferred origin counts.
        magnitudes_of_amplitude = defaultdict(list)
        for magnitude in sorted(magnitudes, key=lambda magnitude: not self._is_of_preferred_origin(magnitude)):
            magnitudes_of_amplitude[str(magnitude.amplitude_id)].append(magnitude)

        rows = []
        covered_ids = set(ids_to_skip)
        for amplitude in self.event.amplitudes:
            amplitude_id = str(amplitude.resource_id)
            if amplitude_id not in covered_ids and _is_ground_motion(amplitude):
                covered_ids.add(amplitude_id)
                its_magnitudes = magnitudes_of_amplitude[amplitude_id]
                rows.append(self._amplitude_row(amplitude, its_magnitudes[0] if its_magnitudes else None))
        return rows + self._rows_of_other_magnitudes(magnitudes, covered_ids)

    def _is_of_preferred_origin(self, magnitude: StationMagnitude) -> bool:
        """Tell whether a station magnitude was computed for the preferred origin."""
        return str(magnitude.origin_id) == self.origin_id

    def _rows_of_other_magnitudes(self, magnitudes: list[StationMagnitude], covered_ids: set[str]) -> list[Row]:
        """Make a row of each station magnitude whose amplitude has none."""
        amplitude_by_id = {str(amplitude.resource_id): amplitude for amplitude in self.event.amplitudes}
        preferred_types = {_type_of(magnitude) for magnitude in magnitudes if self._is_of_preferred_origin(magnitude)}
        rows = []
        for magnitude in magnitudes:
            amplitude_id = str(magnitude.amplitude_id)
            # Each origin may have its own set of station magnitudes, of which one is enough.
            is_of_other_origin = magnitude.origin_id is not None and not self._is_of_preferred_origin(magnitude)
            is_superseded = is_of_other_origin and _type_of(magnitude) in preferred_types
            if amplitude_id not in covered_ids and not is_superseded:
                rows.append(self._magnitude_row(magnitude, amplitude_by_id.get(amplitude_id)))
        return rows

    def _row(
        self,
        stream: WaveformStreamID | None,
        scale_name: str,
        rejection: Rejection | None,
        magnitude: StationMagnitude | None,
    ) -> Row:
        """Make the cells that the row of an amplitude and that of a station magnitude both have."""
        station = _station_name(stream)
        path = self._path_to(station)
        return {
            **self.event_cells,
            "station": station,
            "channel": _seed_id(stream),
            "scale": scale_name,
            **status_cells(_status_of_magnitude(magnitude), rejection),
            "distance_km": path.distance_km,
            "azimuth_deg": path.azimuth_deg,
            "reported_magnitude": math.nan if magnitude is None else float_or_nan(magnitude.mag),
        }

    def _magnitude_row(self, magnitude: StationMagnitude, amplitude: Amplitude | None) -> Row:
        """Make the row of a station magnitude that stands as it is. A type that has no formula names its own scale."""
        type_name = _type_of(magnitude) or self._type_of_network_magnitude(magnitude)
        scale = self.types.choose_scale([type_name], usual_scale=scale_of(type_name) or type_name or "M")
        return self._row(_first_stream(magnitude, amplitude), scale.name, scale.rejection, magnitude)

    def _type_of_network_magnitude(self, station_magnitude: StationMagnitude) -> str:
        """Find the type of the network magnitude to which a station magnitude contributes."""
        for magnitude in self.event.magnitudes:
            for contribution in magnitude.station_magnitude_contributions:
                if contribution.station_magnitude_id == station_magnitude.resource_id:
                    return magnitude.magnitude_type or ""
        return station_magnitude.get("magnitude_type") or ""

    def _amplitude_row(self, amplitude: Amplitude, magnitude: StationMagnitude | None) -> Row:
        """Make the row of an amplitude, with the agency's station magnitude of it if there is one."""
        pick = self.picks.get(str(amplitude.pick_id))
        amplitude_type, status_in_type = _split_type(amplitude)
        # The pick of an amplitude that has a type is often just the P onset, and says nothing of the scale.
        type_or_phase = amplitude_type
        if not amplitude_type and pick is not None:
            type_or_phase = pick.phase_hint or ""
        magnitude_type = _type_of(magnitude)
        names = [name for name in (type_or_phase, amplitude.magnitude_hint, magnitude_type) if name] or [""]

        if magnitude_type:
            usual_scale = scale_of(magnitude_type)
        else:
            usual_scale = first_scale_of([amplitude.magnitude_hint, type_or_phase])
        if magnitude is not None and usual_scale is None and not self.types.has_given_scale(names):
            # There is no formula for it here, so the agency's magnitude stands.
            return {**self._magnitude_row(magnitude, amplitude), "amplitude_id": str(amplitude.resource_id)}

        scale = self.types.choose_scale(names, usual_scale)
        displacement = self._displacement(amplitude, names, scale.name)
        rejection = scale.rejection or _rejection_by_bulletin(amplitude, status_in_type)
        if magnitude is None:  # Otherwise that can stand in for an amplitude that cannot be converted.
            rejection = rejection or displacement.rejection

        row = self._row(_first_stream(amplitude, magnitude, pick), scale.name, rejection, magnitude)
        if row["status"] == SIGNAL:
            row["status"] = status_in_type
        if rejection is None and self._has_unclear_gain(amplitude, names, scale):
            row |= note_cells([Note.NO_GAIN_STATED.remark(unit="m")])
        if (highpass_hz := highpass_hz_of(amplitude.filter_id)) is not None:
            row["highpass_hz"] = highpass_hz
        return {
            **row,
            "amplitude_nm": displacement.amplitude_nm,
            "period_s": float_or_nan(amplitude.period),
            "time": _time_of(amplitude, pick),
            "snr": float_or_nan(amplitude.snr),
            "amplitude_id": str(amplitude.resource_id),
            "amplitude_type": names[0],
            UNIT_GIVEN_COLUMN: bool(self.types.given_unit(names)),
        }

    def _displacement(self, amplitude: Amplitude, names: list[str], scale_name: str) -> _Displacement:
        """Convert an amplitude to nm, by the user's unit, else the one that it states, else the convention's."""
        stated_unit = _stated_unit(amplitude)
        if stated_unit == "mm":
            # This is SeisComP's unit for a Wood-Anderson trace, which it may use for other scales too.
            stated_unit = WOOD_ANDERSON_MM if is_wood_anderson(self.types.scales.get(scale_name)) else "unknown"
        explicit_unit = self.types.given_unit(names) or stated_unit
        conventional_unit = CONVENTIONAL_UNITS.get(names[0])
        if conventional_unit is None and amplitude.type == "A":
            # ObsPy gives Nordic amplitudes the type A and no unit, unless their phase starts with A.
            conventional_unit = "nm"

        try:
            unit = parse_unit(explicit_unit or conventional_unit or "")
        except InputError:
            return _without_unit(names[0])
        period_s = float_or_nan(amplitude.period)
        if unit.is_velocity and not period_s > 0:
            return _Displacement(math.nan, Rejection(Reason.NO_PERIOD, "the amplitude is a velocity, which needs one"))
        amplitude_nm = unit.to_nm(float(amplitude.generic_amplitude), period_s)
        if not explicit_unit and 0 < amplitude_nm < _MIN_AMPLITUDE_NM:
            return _without_unit(names[0])
        return _Displacement(amplitude_nm)

    def _has_unclear_gain(self, amplitude: Amplitude, names: list[str], scale: ScaleChoice) -> bool:
        """Tell metres on a scale that is not known. Without its formula, nothing can check their gain."""
        is_unknown_scale = scale.name not in self.types.scales
        return is_unknown_scale and not self.types.given_unit(names) and _stated_unit(amplitude) == "m"

    def _paths_of_arrivals(self) -> dict[str, StationPath]:
        """Find by station its path from the preferred origin. An arrival of another origin is moved to that one."""
        paths: dict[str, StationPath] = {}
        for origin in sorted(self.event.origins, key=lambda origin: origin is not self.origin):
            for arrival in origin.arrivals:
                pick = self.picks.get(str(arrival.pick_id))
                if pick is None or arrival.distance is None:
                    continue
                station = _station_name(pick.waveform_id)
                if station in paths:
                    continue
                path = StationPath(arrival.distance * KM_PER_DEGREE, float_or_nan(arrival.azimuth))
                if origin is not self.origin:
                    path = _path_from_other_epicentre(path, origin, self.origin)
                if not math.isnan(path.distance_km):
                    paths[station] = path
        return paths

    def _path_to(self, station: str) -> StationPath:
        """Find a station's path, also where only one of its amplitude and its pick names the network."""
        if station in self.paths:
            return self.paths[station]
        if "." in station:
            bare_code = station_code(station)
            return self.paths.get(bare_code, UNKNOWN_PATH)
        paths_with_code = [path for name, path in self.paths.items() if name.endswith(f".{station}")]
        return paths_with_code[0] if len(paths_with_code) == 1 else UNKNOWN_PATH


def _event_cells(event: Event, name: str, origin: Origin | None) -> Row:
    """Make the cells that all rows of an event have in common."""
    if origin is None:
        origin = Origin(force_resource_id=False)
    cells = {
        "event": name,
        "depth_km": float_or_nan(origin.depth) / M_PER_KM,
        "origin_time": _as_datetime(origin.time),
        "event_latitude": float_or_nan(origin.latitude),
        "event_longitude": float_or_nan(origin.longitude),
    }
    if region := get_tag(event, "region"):
        cells["region"] = region
    return cells


def _is_ground_motion(amplitude: Amplitude) -> bool:
    """Tell a real amplitude from the durations and the ratios that QuakeML also stores as Amplitudes."""
    if amplitude.generic_amplitude is None or amplitude.type == "snr":
        return False
    return amplitude.category != "duration" and amplitude.unit not in ("s", "dimensionless")


def _first_stream(*items: Amplitude | StationMagnitude | Pick | None) -> WaveformStreamID | None:
    """Return the waveform id of the first of these objects that has one."""
    for item in items:
        if item is not None and item.waveform_id:
            return item.waveform_id
    return None


def _station_name(stream: WaveformStreamID | None) -> str:
    """Return ``NET.STA``, or the bare code if there is no network, or "" if there is no station."""
    if not stream or not stream.station_code:
        return ""
    return f"{stream.network_code or ''}.{stream.station_code}".strip(". ")


def _seed_id(stream: WaveformStreamID | None) -> str:
    """Return ``NET.STA.LOC.CHA``, or "" if there is no channel. Some agencies write a blank location as --."""
    if not stream or not stream.channel_code:
        return ""
    codes = (stream.network_code, stream.station_code, stream.location_code, stream.channel_code)
    return ".".join(code or "" for code in codes).replace(".--.", "..")


def _type_of(magnitude: StationMagnitude | None) -> str:
    """Return the type of a station magnitude, or ""."""
    if magnitude is None:
        return ""
    return magnitude.station_magnitude_type or ""


def _status_of_magnitude(magnitude: StationMagnitude | None) -> str:
    """Tell from its comments whether a station magnitude is a bound."""
    if magnitude is None:
        return SIGNAL
    comments = " ".join(comment.text or "" for comment in magnitude.comments)
    for indicator, status in _STATUS_OF_INDICATOR.items():
        if indicator in comments:
            return status
    return SIGNAL


def _split_type(amplitude: Amplitude) -> tuple[str, str]:
    """Return an amplitude's type and the status that our writer appended, for files that have lost their tags."""
    if amplitude.type in (None, "A"):  # A says only that this is an amplitude.
        return "", SIGNAL
    for status, suffix in TYPE_SUFFIX.items():
        if suffix and amplitude.type.endswith(suffix):
            return amplitude.type.removesuffix(suffix), status
    return amplitude.type, SIGNAL


def _rejection_by_bulletin(amplitude: Amplitude, status_in_type: str) -> Rejection | None:
    """Reject an amplitude that is marked so. Our bounds are marked so too, but their type tells them apart."""
    is_marked = amplitude.evaluation_status == "rejected" and status_in_type == SIGNAL
    if is_marked or status_in_type == REJECTED:
        return Rejection(Reason.LEFT_OUT, "the bulletin marks the amplitude as rejected")
    return None


def _stated_unit(amplitude: Amplitude) -> str | None:
    """Return the unit that an amplitude states. One that QuakeML does not allow is in a tag."""
    standard_unit = None if amplitude.unit == "other" else amplitude.unit
    return get_tag(amplitude, "unit") or standard_unit


def _without_unit(type_name: str) -> _Displacement:
    """Ask for the unit of a type of amplitude."""
    detail = f"the amplitude type {type_name!r} states none that is known. Give it with --unit {type_name}=UNIT"
    return _Displacement(math.nan, Rejection(Reason.NO_UNIT, detail))


def _time_of(amplitude: Amplitude, pick: Pick | None) -> datetime | None:
    """Return when an amplitude was read, from the first of the three places in which agencies put that."""
    time = amplitude.scaling_time
    if time is None and amplitude.time_window is not None:
        time = amplitude.time_window.reference
    if time is None and pick is not None:
        time = pick.time
    return _as_datetime(time)


def _as_datetime(time: UTCDateTime | None) -> datetime | None:
    """Convert one of ObsPy's times, which is None where it is missing."""
    return None if time is None else time.datetime


def _path_from_other_epicentre(path: StationPath, old_origin: Origin, new_origin: Origin) -> StationPath:
    """Compute a station's distance from another epicentre, by the spherical law of cosines.

    With the old distance Δ, the shift s of the epicentre, and the angle θ between their azimuths::

        cos Δ' = cos Δ cos s + sin Δ sin s cos θ

    The azimuth is kept if the shift is small beside the distance, and is otherwise unknown.
    """
    shift_km, shift_azimuth_deg = distance_azimuth(
        float_or_nan(old_origin.latitude),
        float_or_nan(old_origin.longitude),
        float_or_nan(new_origin.latitude),
        float_or_nan(new_origin.longitude),
    )
    if shift_km < _MAX_SHIFT_FOR_DISTANCE * path.distance_km:
        return path

    distance_rad = np.radians(path.distance_km / KM_PER_DEGREE)
    shift_rad = np.radians(shift_km / KM_PER_DEGREE)
    angle_rad = np.radians(path.azimuth_deg - shift_azimuth_deg)
    cosine = np.cos(distance_rad) * np.cos(shift_rad) + np.sin(distance_rad) * np.sin(shift_rad) * np.cos(angle_rad)
    distance_km = float(np.degrees(np.arccos(np.clip(cosine, -1, 1))) * KM_PER_DEGREE)
    if shift_km < _MAX_SHIFT_FOR_AZIMUTH * distance_km:
        return StationPath(distance_km, path.azimuth_deg)
    return StationPath(distance_km, math.nan)
