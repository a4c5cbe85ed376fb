"""What the bulletins in fixed columns, Nordic and IMS1.0, have in common: events with amplitude lines."""

import math
from dataclasses import dataclass, field
from datetime import datetime, timedelta

import pandas as pd

from obspy_mlglm.core.errors import Rejection
from obspy_mlglm.core.readings import SIGNAL
from obspy_mlglm.core.reasons import Reason
from obspy_mlglm.io.amplitude_types import AmplitudeTypes, parse_unit
from obspy_mlglm.io.formats.agency_checks import UNKNOWN_PATH, StationPath, status_cells
from obspy_mlglm.io.formats.quakeml.identifiers import id_part, number_repeats

#: The units of these formats, parsed once and not for every line.
_UNITS_OF_LINES = {name: parse_unit(name) for name in ("nm", "nm/s")}
#: A time of day that lies this far before the origin's is on the next day.
_MAX_TIME_BEFORE_ORIGIN = timedelta(hours=12)


@dataclass
class AmplitudeLine:
    """A line with an amplitude or a station magnitude, as it stands. NaN stands for what it lacks."""

    #: Its number in the file.
    line: int
    station: str
    phase: str
    #: The scale that the format's conventions give it.
    scale: str | None = None
    amplitude: float = math.nan
    unit: str = "nm"
    period_s: float = math.nan
    time: datetime | None = None
    #: From this line alone.
    distance_km: float = math.nan
    azimuth_deg: float = math.nan
    network: str = ""
    location: str = ""
    component: str = ""
    snr: float = math.nan
    magnitude: float = math.nan
    magnitude_type: str = ""
    status: str = SIGNAL
    #: Why it cannot be used, or None.
    rejection: Rejection | None = None

    @property
    def channel(self) -> str:
        """The SEED id, or "" if the line names no component."""
        if not self.component:
            return ""
        return f"{self.network}.{self.station}.{self.location}.{self.component}"


@dataclass
class BulletinEvent:
    """An event's prime origin and its amplitudes."""

    name: str
    #: Its lines in the file, the first of which has the number ``line``.
    lines: list[str]
    line: int
    time: datetime | None = None
    latitude: float = math.nan
    longitude: float = math.nan
    depth_km: float = math.nan
    #: Value, type and agency, as the file has them.
    magnitudes: list[tuple[float, str, str]] = field(default_factory=list)
    amplitudes: list[AmplitudeLine] = field(default_factory=list)
    #: By station, the distance and the azimuth on the first of its lines that has them.
    paths: dict[str, StationPath] = field(default_factory=dict)
    #: Why none of its amplitudes can be used, or None.
    rejection: Rejection | None = None

    def amplitude_id(self, position: int) -> str:
        """Make the resource id of the amplitude at this position among ``amplitudes``."""
        return f"smi:local/{id_part(self.name)}/amplitude/{position + 1}"


class FixedColumns:
    """Reads the fields of one line by their columns, and remembers the first number that cannot be read."""

    def __init__(self, text: str, line_number: int) -> None:
        self.text = text
        self.line_number = line_number
        self.rejection: Rejection | None = None

    def word(self, columns: slice) -> str:
        """Return the text in these columns, without the blanks around it."""
        return self.text[columns].strip()

    def number(self, name: str, columns: slice) -> float:
        """Return the number in these columns, or NaN if they are blank. Other text makes the line a bad row."""
        value = _parse_number(self.word(columns))
        if value is not None:
            return value
        if self.rejection is None:
            self.rejection = self.bad_row(f"the {name} is {self.word(columns)!r}, not a number")
        return math.nan

    def optional_number(self, columns: slice) -> float:
        """Return a number that no magnitude rests on, or NaN whatever else these columns hold."""
        value = _parse_number(self.word(columns))
        return math.nan if value is None else value

    def bad_row(self, detail: str) -> Rejection:
        """Make the rejection for an error on this line."""
        return Rejection(Reason.BAD_ROW, f"line {self.line_number}: {detail}")


def _parse_number(text: str) -> float | None:
    """Convert a field. A blank one is NaN, and one that is no finite number is None."""
    try:
        value = float(text or "nan")
    except ValueError:
        return None
    return None if math.isinf(value) else value


def time_near_origin(origin_time: datetime | None, hour: float, minute: float, second: float) -> datetime | None:
    """Give a date to a time of day, or return None if there is none. After midnight the hour is either 24 or 0.

    >>> print(time_near_origin(datetime(1996, 6, 25, 23, 59), 0, 0, 9.5))
    1996-06-26 00:00:09.500000
    """
    if origin_time is None:
        return None
    midnight = datetime(origin_time.year, origin_time.month, origin_time.day)
    try:
        time = midnight + timedelta(hours=hour, minutes=minute, seconds=second)
        if origin_time - time > _MAX_TIME_BEFORE_ORIGIN:
            time += timedelta(days=1)
    except (OverflowError, ValueError):
        return None
    return time


def make_names_unique(events: list[BulletinEvent]) -> None:
    """Number the events that have the name of an earlier one, in place."""
    names = number_repeats([event.name for event in events], "-")
    for event, name in zip(events, names, strict=True):
        event.name = name


def bulletin_rows(events: list[BulletinEvent], types: AmplitudeTypes) -> pd.DataFrame:
    """Make a row of each amplitude line, in their order. The table is not checked yet."""
    rows = []
    for event in events:
        for position in range(len(event.amplitudes)):
            rows.append(_row_of_line(event, position, types))
    return pd.DataFrame(rows)


def _row_of_line(event: BulletinEvent, position: int, types: AmplitudeTypes) -> dict[str, object]:
    """Make the row of the amplitude line at this position in an event."""
    line = event.amplitudes[position]
    type_names = [name for name in (line.phase, line.magnitude_type) if name]
    scale = types.choose_scale(type_names, line.scale)
    given_unit = types.given_unit(type_names)
    unit = parse_unit(given_unit) if given_unit else _UNITS_OF_LINES[line.unit]
    path = StationPath(line.distance_km, line.azimuth_deg)
    if math.isnan(path.distance_km):
        path = event.paths.get(line.station, UNKNOWN_PATH)

    rejection = line.rejection or event.rejection or scale.rejection
    if rejection is None and unit.is_velocity and line.amplitude > 0 and not line.period_s > 0:
        rejection = Rejection(Reason.NO_PERIOD, f"line {line.line} has a velocity, which needs one")
    return {
        "event": event.name,
        "station": f"{line.network}.{line.station}" if line.network else line.station,
        "channel": line.channel,
        "scale": scale.name,
        **status_cells(line.status, rejection),
        "amplitude_nm": unit.to_nm(line.amplitude, line.period_s),
        "period_s": line.period_s,
        "time": line.time,
        "snr": line.snr,
        "distance_km": path.distance_km,
        "depth_km": event.depth_km,
        "azimuth_deg": path.azimuth_deg,
        "origin_time": event.time,
        "event_latitude": event.latitude,
        "event_longitude": event.longitude,
        "amplitude_id": event.amplitude_id(position) if line.amplitude > 0 else "",
        "amplitude_type": line.phase,
        "reported_magnitude": line.magnitude,
    }
