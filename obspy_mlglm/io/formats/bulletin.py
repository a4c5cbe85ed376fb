"""What the bulletins in fixed columns share: events with amplitude lines, and their readings."""

import math
from collections import Counter
from collections.abc import Iterator
from dataclasses import dataclass, field
from datetime import datetime, timedelta
from typing import Any

import pandas as pd

from obspy_mlglm.core.errors import Rejection
from obspy_mlglm.core.readings import REJECTED, SIGNAL
from obspy_mlglm.core.reasons import Reason
from obspy_mlglm.io.amplitude_types import Overrides, parse_unit
from obspy_mlglm.io.formats.quakeml.identifiers import id_part


@dataclass
class AmplitudeLine:
    """A line with an amplitude or a station magnitude, as it stands. NaN marks what it lacks."""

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
    weight: str = ""
    snr: float = math.nan
    magnitude: float = math.nan
    magnitude_type: str = ""
    status: str = SIGNAL
    #: Why it cannot be used.
    fault: str = ""  # ALIAS: use rejection

    @property
    def rejection(self) -> Rejection | None:
        """Why it cannot be used."""
        code, _, detail = self.fault.partition(": ")
        return Rejection(Reason(code), detail) if self.fault else None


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
    #: By station, the distance in km and the azimuth on any of its lines.
    paths: dict[str, tuple[float, float]] = field(default_factory=dict)
    fault: str = ""  # ALIAS: use rejection

    @property
    def rejection(self) -> Rejection | None:
        """Why it cannot be used."""
        code, _, detail = self.fault.partition(": ")
        return Rejection(Reason(code), detail) if self.fault else None


class Fields:
    """Reads numbers from fixed columns of a line, and remembers the first that is none."""

    def __init__(self, text: str, line: int) -> None:
        self.text, self.line, self.fault = text, line, ""

    def number(self, name: str, start: int, end: int, *, needed: bool = True) -> float:
        text = self.text[start:end].strip()
        try:
            value = float(text or "nan")
            if not math.isinf(value):
                return value
        except ValueError:
            pass
        if needed and not self.fault:
            self.fault = f"bad row: line {self.line}: the {name} is {text!r}, not a number"
        return math.nan


def name_by_time(time: Any) -> str:
    return time.strftime("%Y%m%dT%H%M%S.%f")[:-4]


def time_of_day(origin: datetime | None, hour: float, minute: float, second: float) -> datetime | None:
    """The time of a line that has no date. After midnight its hour is either 24 or 0."""
    if origin is None:
        return None
    time = datetime(origin.year, origin.month, origin.day) + timedelta(hours=hour, minutes=minute, seconds=second)
    return time + timedelta(days=1) if origin - time > timedelta(hours=12) else time


def make_names_unique(events: list[BulletinEvent]) -> list[BulletinEvent]:
    seen = Counter[str]()
    for event in events:
        seen[event.name] += 1
        event.name += f"-{seen[event.name]}" if seen[event.name] > 1 else ""
    return events


def amplitude_id(event: BulletinEvent, place: int) -> str:
    return f"smi:local/{id_part(event.name)}/amplitude/{place + 1}"


def readings_of(events: list[BulletinEvent], overrides: Overrides | None = None) -> pd.DataFrame:
    """A row for each amplitude line, in their order. The table is not yet checked."""
    return pd.DataFrame([row for event in events for row in rows_of(event, overrides or Overrides())])


def rows_of(event: BulletinEvent, overrides: Overrides) -> Iterator[dict[str, Any]]:
    for place, line in enumerate(event.amplitudes):
        names = [name for name in (line.phase, line.magnitude_type) if name]
        scale, no_scale = overrides.scale(names, line.scale)
        unit = parse_unit(overrides.unit(names) or line.unit)
        distance_km, azimuth_deg = line.distance_km, line.azimuth_deg
        if math.isnan(distance_km):
            distance_km, azimuth_deg = event.paths.get(line.station, (math.nan, math.nan))
        fault = line.fault or event.fault or no_scale
        if not fault and unit.velocity and line.amplitude > 0 and not line.period_s > 0:
            fault = f"no period: line {line.line} has a velocity, which needs one"
        yield {
            "event": event.name,
            "station": f"{line.network}.{line.station}" if line.network else line.station,
            "channel": f"{line.network}.{line.station}.{line.location}.{line.component}" if line.component else "",
            "scale": scale,
            "status": REJECTED if fault else line.status,
            "reason": fault,
            "amplitude_nm": unit.to_nm(line.amplitude, line.period_s),
            "period_s": line.period_s,
            "time": line.time,
            "snr": line.snr,
            "distance_km": distance_km,
            "depth_km": event.depth_km,
            "azimuth_deg": azimuth_deg,
            "origin_time": event.time,
            "event_latitude": event.latitude,
            "event_longitude": event.longitude,
            "amplitude_id": amplitude_id(event, place) if line.amplitude > 0 else "",
            "amplitude_type": line.phase,
            "reported_magnitude": line.magnitude,
        }
