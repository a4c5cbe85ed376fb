"""Readings and magnitudes as the objects of an ObsPy Catalog, which ObsPy writes as QuakeML.

A signal becomes a Pick, an Amplitude and a StationMagnitude. Other programs would average a bound as a
measurement, so a bound or a rejected reading gets only an Amplitude that is marked rejected and has a type of
its own, and a network magnitude that is a bound gets only a Comment. The whole row of each reading is kept as
JSON in a custom tag, from which this package reads it back.
"""

import json
import math
import re
from collections import Counter, defaultdict
from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple, TypeAlias

import pandas as pd
from obspy import Catalog, UTCDateTime
from obspy.core import event as quakeml

from obspy_mlglm.core.errors import InputError
from obspy_mlglm.core.geometry import M_PER_KM, azimuthal_gap
from obspy_mlglm.core.origin import Origin
from obspy_mlglm.core.readings import (
    BEFORE_FIT_COLUMNS,
    CLIPPED,
    ESTIMATE,
    LOWER_BOUND,
    NOISE,
    REJECTED,
    SIGNAL,
    UPPER_BOUND,
    in_order,
)
from obspy_mlglm.io.formats.quakeml.identifiers import (
    CATALOG_ID,
    PREFIX,
    event_names,
    filter_id,
    id_part,
    preferred_origin,
    set_tag,
)
from obspy_mlglm.magnitudes.events.averages import CONFIDENCE
from obspy_mlglm.scales.registry import BUILT_IN
from obspy_mlglm.scales.scale import Scale
from obspy_mlglm.version import __version__

#: One row of a table as plain values, by column.
Row: TypeAlias = dict[str, Any]

#: In a reading's tag, the key of its position in the table, and the key of a user's column that has the same name.
POSITION_KEY = "row"
ROW_COLUMN_KEY = "column:row"
#: What is appended to an amplitude's type, so that its status outlives a program that drops the tags.
TYPE_SUFFIX = {SIGNAL: "", NOISE: "_below", CLIPPED: "_above", REJECTED: "_rejected"}
#: Version 1 of the tags has none of these. They follow from the messages when the rows are read back.
_COLUMNS_NOT_IN_TAGS = ("reason_code", "note_codes", *BEFORE_FIT_COLUMNS)

_M_PER_NM = 1e-9
#: The confidence level of a magnitude's limits, and of a bound.
_CONFIDENCE_PERCENT = 100 * CONFIDENCE
# QuakeML has one confidence level for all three errors, so a reader must be told which it belongs to.
_MEANING_OF_ERRORS = "uncertainty is one standard deviation; lowerUncertainty and upperUncertainty give the 95 % limits"
#: Magnitudes and depths are rounded to this many decimals, which hides the rounding errors of arithmetic.
_DECIMALS = 6
#: The longest type and the longest network, station, location or channel code that QuakeML's schema allows.
_MAX_TYPE_LENGTH = 32
_MAX_CODE_LENGTH = 8
#: This leaves room for the longest suffix.
_MAX_PHASE_LENGTH = 22
_NOT_ALLOWED_IN_XML = re.compile("[^\t\n\r\x20-\ud7ff\ue000-\ufffd\U00010000-\U0010ffff]")

#: The lists of an event to which the writer adds.
_WRITTEN_LISTS = ("picks", "amplitudes", "station_magnitudes", "magnitudes", "comments")
_METHODS_WITHOUT_BOUNDS = ("mean", "median", "trimmed_mean", "joint_ls")
_SIDE_OF_BOUND = {UPPER_BOUND: "below", LOWER_BOUND: "above"}


def build_catalog(
    readings: pd.DataFrame,
    events: pd.DataFrame | None,
    catalog: Catalog | None,
    *,
    sources: Sequence[Origin] | None = None,
    scales: Mapping[str, Scale] | None = None,
    preferred_scale: str | None = None,
    method: str = "mle",
) -> Catalog:
    """Make a Catalog of readings and network magnitudes.

    Parameters
    ----------
    readings : DataFrame
        Checked readings.
    events : DataFrame or None
        The network magnitudes, with a row for each event and scale.
    catalog : Catalog or None
        A copy of this gets the new objects, in place of those that this package wrote for the same events and scales.
    sources : list of Origin, optional
        The origins of events that ``catalog`` does not have. Any further event takes its origin from its readings.
    scales : dict, optional
        The scales besides the built-in ones, by name. A scale gives its amplitudes their type and their unit.
    preferred_scale : str, optional
        This scale's magnitude becomes each event's preferred one.
    method : str, default "mle"
        The estimator of the network magnitudes, which their method id names.

    Returns
    -------
    Catalog
    """
    if preferred_scale is not None and preferred_scale not in set(readings["scale"]):
        raise InputError(f"preferred_scale is {preferred_scale!r}, which is not among the scales that were computed.")
    result = Catalog(resource_id=CATALOG_ID) if catalog is None else catalog.copy()
    event_by_name = dict(zip(event_names(result), result, strict=True))
    origin_by_name = {origin.event: origin for origin in sources or ()}
    scale_by_name = {**BUILT_IN, **(scales or {})}
    rows_by_event = _rows_by_event_and_scale(readings)
    network_rows = [] if events is None else _plain_rows(events)
    network_magnitudes = {(row["event"], row["scale"]): row for row in network_rows}

    for name in dict.fromkeys([*origin_by_name, *rows_by_event]):
        rows_by_scale = rows_by_event.get(name, {})
        event = event_by_name.get(name)
        if event is None:
            event = _new_event(origin_by_name.get(name) or _origin_in_rows(name, rows_by_scale))
            result.append(event)
        for scale_name, rows in rows_by_scale.items():
            writer = _ScaleWriter(event, name, scale_name, scale_by_name.get(scale_name))
            writer.write(rows, network_magnitudes.get((name, scale_name)), method, scale_name == preferred_scale)
        event.scope_resource_ids()
    return result


def _rows_by_event_and_scale(readings: pd.DataFrame) -> dict[str, dict[str, list[Row]]]:
    """Group the readings as plain rows, each of which knows its position in the table."""
    grouped: dict[str, dict[str, list[Row]]] = defaultdict(lambda: defaultdict(list))
    table = in_order(readings).rename(columns={POSITION_KEY: ROW_COLUMN_KEY})
    for position, row in enumerate(_plain_rows(table)):
        row[POSITION_KEY] = position
        grouped[row["event"]][row["scale"]].append(row)
    return grouped


def _plain_rows(table: pd.DataFrame) -> list[Row]:
    """List the rows as the tags hold them: times as text, and None for what is missing."""
    columns = {}
    for name, column in table.items():
        if name in _COLUMNS_NOT_IN_TAGS:
            continue
        if pd.api.types.is_datetime64_any_dtype(column):
            column = column.dt.strftime("%Y-%m-%dT%H:%M:%S.%fZ")
        columns[str(name)] = column.astype(object).where(column.notna(), None).tolist()
    return [dict(zip(columns, values, strict=True)) for values in zip(*columns.values(), strict=True)]


def _finite(row: Row, column: str) -> float | None:
    """Return a row's number, or None where it is missing or infinite, which QuakeML does not allow."""
    value = row.get(column)
    if value is None or not math.isfinite(value):
        return None
    return float(value)


def _xml_text(text: str, max_length: int | None = None) -> str:
    """Replace the characters that XML does not allow, and cut the text to a length."""
    return _NOT_ALLOWED_IN_XML.sub("?", text)[:max_length]


def _origin_in_rows(name: str, rows_by_scale: Mapping[str, list[Row]]) -> Origin:
    """Put an event's origin together from the first value of each of its columns."""

    def first_value(column: str, default: object) -> Any:
        for rows in rows_by_scale.values():
            for row in rows:
                if row.get(column) not in (None, ""):
                    return row[column]
        return default

    time = first_value("origin_time", None)
    return Origin(
        event=name,
        time=math.nan if time is None else UTCDateTime(time).timestamp,
        latitude=first_value("event_latitude", math.nan),
        longitude=first_value("event_longitude", math.nan),
        depth_km=first_value("depth_km", math.nan),
        region=first_value("region", ""),
    )


def _new_event(origin: Origin) -> quakeml.Event:
    """Make an event. It gets an origin only if that has a time and an epicentre, as QuakeML demands."""
    event = quakeml.Event(resource_id=f"{PREFIX}/{id_part(origin.event)}")
    set_tag(event, "name", _xml_text(origin.event))
    if origin.region:
        set_tag(event, "region", _xml_text(origin.region))
    if not (math.isfinite(origin.time) and math.isfinite(origin.longitude) and abs(origin.latitude) <= 90):
        return event

    depth_m = origin.depth_km * M_PER_KM
    event.origins = [
        quakeml.Origin(
            resource_id=f"{event.resource_id}/origin",
            time=UTCDateTime(origin.time),
            latitude=origin.latitude,
            longitude=origin.longitude,
            depth=round(depth_m, _DECIMALS) if math.isfinite(depth_m) else None,
        )
    ]
    event.preferred_origin_id = event.origins[0].resource_id
    return event


class _Contribution(NamedTuple):
    """A station magnitude that was written, with the name of its station."""

    station: str
    magnitude: quakeml.StationMagnitude


class _ScaleWriter:
    """Adds the readings and the network magnitude of one scale to one event."""

    def __init__(self, event: quakeml.Event, event_name: str, scale_name: str, scale: Scale | None) -> None:
        self.event = event
        self.magnitude_type = _xml_text(scale_name, _MAX_TYPE_LENGTH)
        self.id_prefix = f"{PREFIX}/{id_part(event_name)}/{id_part(scale_name)}/"
        # A is QuakeML's type for an amplitude that is not specified further.
        self.phase = "A" if scale is None else scale.phase
        self.is_velocity_scale = bool(scale and scale.recipe and scale.recipe.instrument.unit == "nm/s")
        origin = preferred_origin(event)
        self.origin_id = None if origin is None else origin.resource_id

    def write(self, rows: list[Row], network_magnitude: Row | None, method: str, is_preferred: bool) -> None:
        """Replace what an earlier run wrote for this scale by these readings and their network magnitude."""
        self._remove_earlier_objects()
        contributions = self._add_readings(rows)

        magnitude_id = f"{self.id_prefix}magnitude"
        if network_magnitude is not None and network_magnitude["status"] == ESTIMATE:
            self._add_magnitude(magnitude_id, network_magnitude, rows, contributions, method)
            if is_preferred:
                self.event.preferred_magnitude_id = magnitude_id
            return
        if str(self.event.preferred_magnitude_id) == magnitude_id:
            self.event.preferred_magnitude_id = None
        if network_magnitude is not None:
            self._add_comment_for_magnitude(network_magnitude)

    def _remove_earlier_objects(self) -> None:
        """Take this package's objects of this scale out of the event."""
        for name in _WRITTEN_LISTS:
            items = self.event[name]
            self.event[name] = [item for item in items if not str(item.resource_id).startswith(self.id_prefix)]

    def _comment(self, key: str, text: str) -> quakeml.Comment:
        """Make a comment whose id is the same on every run."""
        return quakeml.Comment(resource_id=f"{self.id_prefix}comment/{key}", text=_xml_text(text))

    def _add_readings(self, rows: list[Row]) -> list[_Contribution]:
        """Add the objects of each reading, and return the station magnitudes among them."""
        existing_amplitude_ids = {str(amplitude.resource_id) for amplitude in self.event.amplitudes}
        key_counts = Counter[str]()
        contributions = []
        for row in rows:
            key = id_part(row.get("channel") or row["station"] or "event")
            key_counts[key] += 1
            if key_counts[key] > 1:
                key = f"{key}/{key_counts[key]}"
            station_magnitude = self._add_reading(row, key, existing_amplitude_ids)
            if station_magnitude is not None:
                contributions.append(_Contribution(row["station"], station_magnitude))
        return contributions

    def _add_reading(self, row: Row, key: str, existing_amplitude_ids: set[str]) -> quakeml.StationMagnitude | None:
        """Add one reading's objects, whose ids end in ``key``. Return its StationMagnitude, if it gets one."""
        amplitude = None
        amplitude_id = None
        if row.get("amplitude_id") in existing_amplitude_ids:
            # An amplitude that came from this catalogue is referred to, not repeated.
            amplitude_id = row["amplitude_id"]
        elif (_finite(row, "amplitude_nm") or 0) > 0:
            amplitude = self._add_amplitude(row, key)
            amplitude_id = amplitude.resource_id

        station_magnitude = None
        if row["status"] == SIGNAL and _finite(row, "magnitude") is not None and self.origin_id is not None:
            station_magnitude = self._add_station_magnitude(row, key, amplitude_id)

        if amplitude is not None:
            tagged_object = amplitude
        elif station_magnitude is not None:
            tagged_object = station_magnitude
        else:
            tagged_object = self._add_comment_for_reading(row, key)
        set_tag(tagged_object, "reading", json.dumps(row, default=str, separators=(",", ":")))
        return station_magnitude

    def _add_amplitude(self, row: Row, key: str) -> quakeml.Amplitude:
        """Add a reading's Amplitude in SI units, and its Pick if it is a signal with a time."""
        is_signal = row["status"] == SIGNAL
        period_s = _finite(row, "period_s")
        value = row["amplitude_nm"] * _M_PER_NM
        unit = "m"
        if self.is_velocity_scale and period_s:
            # The table holds V·T/2π, and the scale's amplitude is the velocity V.
            value *= 2 * math.pi / period_s
            unit = "m/s"
        amplitude = quakeml.Amplitude(
            resource_id=f"{self.id_prefix}amplitude/{key}",
            generic_amplitude=value,
            unit=unit,
            type=_xml_text(self.phase, _MAX_PHASE_LENGTH) + TYPE_SUFFIX[row["status"]],
            category="point",
            period=period_s,
            snr=_finite(row, "snr"),
            filter_id=filter_id(_finite(row, "highpass_hz")),
            waveform_id=_stream_id(row),
            magnitude_hint=self.magnitude_type if is_signal else None,
            evaluation_status=None if is_signal else "rejected",
        )
        if row.get("time"):
            amplitude.scaling_time = UTCDateTime(row["time"])
        if row.get("time") and is_signal:
            pick = quakeml.Pick(
                resource_id=f"{self.id_prefix}pick/{key}",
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

    def _add_station_magnitude(
        self, row: Row, key: str, amplitude_id: quakeml.ResourceIdentifier | str | None
    ) -> quakeml.StationMagnitude:
        """Add a signal's StationMagnitude, which includes its correction."""
        correction = _finite(row, "correction") or 0.0
        magnitude = quakeml.StationMagnitude(
            resource_id=f"{self.id_prefix}station_magnitude/{key}",
            origin_id=self.origin_id,
            mag=round(row["magnitude"] + correction, _DECIMALS),
            station_magnitude_type=self.magnitude_type,
            amplitude_id=amplitude_id,
            waveform_id=_stream_id(row),
        )
        if correction:
            magnitude.comments.append(self._comment(f"correction/{key}", f"includes a correction of {correction:+.3f}"))
        self.event.station_magnitudes.append(magnitude)
        return magnitude

    def _add_comment_for_reading(self, row: Row, key: str) -> quakeml.Comment:
        """Add a comment to the event, for a reading that gets no other object."""
        subject = f"{self.magnitude_type} {row.get('channel') or row['station']}".strip()
        comment = self._comment(f"reading/{key}", f"{subject}: {row['status']} {row['reason']}".strip())
        self.event.comments.append(comment)
        return comment

    def _add_comment_for_magnitude(self, network_magnitude: Row) -> None:
        """Add a comment to the event, for a network magnitude that is a bound or could not be determined."""
        side = _SIDE_OF_BOUND.get(network_magnitude["status"])
        if side is None:
            text = f"{self.magnitude_type} was not determined: {network_magnitude.get('note')}"
        else:
            limit = network_magnitude["magnitude"]
            text = f"{self.magnitude_type} is {side} {limit:.2f}, with {_CONFIDENCE_PERCENT:g} % confidence"
        comment = self._comment("bound", text)
        set_tag(comment, "summary", json.dumps(network_magnitude, default=str))
        self.event.comments.append(comment)

    def _add_magnitude(
        self,
        magnitude_id: str,
        network_magnitude: Row,
        rows: list[Row],
        contributions: list[_Contribution],
        method: str,
    ) -> None:
        """Add the network magnitude, with its uncertainty and the station magnitudes that it rests on."""
        used_statuses = {SIGNAL}
        if method not in _METHODS_WITHOUT_BOUNDS or not network_magnitude["n_signal"]:
            used_statuses |= {NOISE, CLIPPED}
        used_rows = [row for row in rows if row["status"] in used_statuses]
        gap_deg = azimuthal_gap([row["azimuth_deg"] for row in used_rows if row.get("azimuth_deg") is not None])

        magnitude = quakeml.Magnitude(
            resource_id=magnitude_id,
            mag=round(network_magnitude["magnitude"], _DECIMALS),
            mag_errors=_magnitude_errors(network_magnitude),
            magnitude_type=self.magnitude_type,
            origin_id=self.origin_id,
            method_id=f"{PREFIX}/method/{method}",
            station_count=len({row["station"] for row in used_rows}),
            azimuthal_gap=None if math.isnan(gap_deg) else round(gap_deg, 2),
            evaluation_mode="automatic",
            creation_info=quakeml.CreationInfo(author="obspy-mlglm", version=__version__),
            station_magnitude_contributions=_weighted_contributions(contributions, network_magnitude["magnitude"]),
        )
        text = "stations: {n_signal} signal, {n_noise} noise, {n_clipped} clipped".format(**network_magnitude)
        if network_magnitude.get("note"):
            text += f"; {network_magnitude['note']}"
        magnitude.comments.append(self._comment("magnitude", text))
        if magnitude.mag_errors.confidence_level is not None:
            magnitude.comments.append(self._comment("errors", _MEANING_OF_ERRORS))
        self.event.magnitudes.append(magnitude)


def _magnitude_errors(network_magnitude: Row) -> quakeml.QuantityError:
    """State one standard deviation as the uncertainty, and the 95 % limits as the lower and the upper uncertainty."""
    errors = quakeml.QuantityError()
    uncertainty = _finite(network_magnitude, "uncertainty")
    if uncertainty is not None:
        errors.uncertainty = round(uncertainty, _DECIMALS)
    half_width = _finite(network_magnitude, "half_width_95")
    if half_width is not None:
        errors.lower_uncertainty = errors.upper_uncertainty = round(half_width, _DECIMALS)
        errors.confidence_level = _CONFIDENCE_PERCENT
    return errors


def _weighted_contributions(
    contributions: list[_Contribution], network_magnitude: float
) -> list[quakeml.StationMagnitudeContribution]:
    """Give each station magnitude its residual and its weight. The channels of one station together weigh 1."""
    n_channels = Counter(contribution.station for contribution in contributions)
    return [
        quakeml.StationMagnitudeContribution(
            station_magnitude_id=magnitude.resource_id,
            residual=round(magnitude.mag - network_magnitude, _DECIMALS),
            weight=1 / n_channels[station],
        )
        for station, magnitude in contributions
    ]


def _stream_id(row: Row) -> quakeml.WaveformStreamID:
    """Make a reading's waveform id, from its channel if that is a whole SEED id, and else from its station."""
    codes = (row.get("channel") or "").split(".")
    if len(codes) != 4:
        network, _, station = row["station"].rpartition(".")
        codes = [network, station, "", codes[-1]]
    network, station, location, channel = (_xml_text(code, _MAX_CODE_LENGTH) for code in codes)
    if not channel:
        return quakeml.WaveformStreamID(network, station)
    return quakeml.WaveformStreamID(network, station, location, channel)
