"""The input of SEISAN's MAG2: mag2.par, and the amplitude lines of a Nordic catalogue."""

import math
import re
import warnings
from typing import Any

import pandas as pd

from obspy_mlglm.calibration.mag2_rules import NO_SEGMENT_KM, Mag2Parameters
from obspy_mlglm.calibration.ml_options import steps
from obspy_mlglm.core.errors import InputError, MlglmWarning
from obspy_mlglm.core.readings import REJECTED, SIGNAL
from obspy_mlglm.io.formats.bulletin import BulletinEvent
from obspy_mlglm.textio.encoding import read_text
from obspy_mlglm.textio.files import PathName

_LEAST_READINGS = "MINIMUM NUMBER OF OBS/EVENT"
#: How many numbers each keyword takes. Those with none take a name.
_KEYWORDS = {
    "INVERSION TYPE": 1,
    "DISTANCES": 2,
    _LEAST_READINGS: 1,
    _LEAST_READINGS[:-1]: 1,  # as the manual spells it
    "MIN DISTANCERANGE RATIO": 1,
    "ORIENTATION": 1,
    "SYNTHETIC": 1,
    "NOISE": 1,
    "FIX SCALE A": 3,
    "FIX SCALE B": 1,
    "FIX SITE": 1,
    "RANGE A": 3,
    "REFERENCE DISTANCE": 1,
    "REFERENCE AMPLITUDE": 1,
    "REFERENCE MAGNITUDE": 1,
    "SCALE DISTANCE": 2,
    "IGNORE COMP": 0,
    "IGNORE STAT": 0,
}
_FIRST_COLUMN, _WIDTH = 40, 10
_NUMBER = re.compile(r"[-+]?(\d+\.?\d*|\.\d+)([eE][-+]?\d{1,2})?", re.ASCII)


def read_mag2_parameters(path: PathName) -> Mag2Parameters:
    """A keyword starts in column 1, so a blank before it turns its line off."""
    values: dict[str, list[Any]] = {}
    places: dict[str, str] = {}
    for number, line in enumerate(read_text(path, "MAG2 parameter", quiet=True).split("\n"), 1):
        keyword, place = next((word for word in _KEYWORDS if line.startswith(word)), None), f"{path}, line {number}"
        if keyword is None:
            if re.match(r"[A-Za-z].*\s\.?\d", line):
                message = f"{place}: {line[:_FIRST_COLUMN].strip()!r} is no keyword of MAG2, and is ignored."
                warnings.warn(message, MlglmWarning, stacklevel=2)
        elif _KEYWORDS[keyword]:
            name = _LEAST_READINGS if keyword in _LEAST_READINGS else keyword
            values[name], places[name] = _numbers(line, keyword, place), place
        else:
            values.setdefault(keyword, []).extend(line[: _FIRST_COLUMN + _WIDTH].split()[2:3])
    if "DISTANCES" not in values:
        raise InputError(f"{path} has no line DISTANCES that starts in column 1. Give a mag2.par with that line.")
    return _parameters(values, places)


def _numbers(line: str, keyword: str, place: str) -> list[float | None]:
    """The values in their columns, where a blank one is None. Values that stray from them are taken in order."""
    count, text = _KEYWORDS[keyword], line.expandtabs()
    words = list(re.compile(r"\S+").finditer(text, len(keyword)))
    found = []
    for word in words[:count]:
        if _NUMBER.fullmatch(word[0]):
            found.append(word)
        elif word.start() < _FIRST_COLUMN + count * _WIDTH and word[0][0] not in "#!":
            raise InputError(
                f"{place}: {keyword} has {word[0]!r}. Give numbers with a point, in columns 41, 51 and 61."
            )
        else:
            break
    fields = {(word.start() - _FIRST_COLUMN) // _WIDTH: float(word[0]) for word in found}
    if len(fields) < len(found) or not set(fields) <= set(range(count)):
        fields = dict(enumerate(float(word[0]) for word in found))
    return [fields.get(field) for field in range(count)]


def _parameters(values: dict[str, list[Any]], places: dict[str, str]) -> Mag2Parameters:
    def get(keyword: str, default: float = 0.0) -> list[float]:
        return [default if value is None else value for value in values.get(keyword, [None] * _KEYWORDS[keyword])]

    def check(keyword: str, valid: bool, wanted: str) -> None:
        if not valid:
            raise InputError(f"{places[keyword]}: {keyword} needs {wanted}.")

    (near_km, far_km), (orientation,), (noise,) = get("DISTANCES"), get("ORIENTATION"), get("NOISE")
    first_km, second_km = (km or NO_SEGMENT_KM for km in get("SCALE DISTANCE"))
    (ratio,), (amplitude_mm,) = get("MIN DISTANCERANGE RATIO", 0.5), get("REFERENCE AMPLITUDE", 1.0)
    (reference_km,), (start, stop, step) = get("REFERENCE DISTANCE", 100.0), get("RANGE A")
    check("INVERSION TYPE", get("INVERSION TYPE")[0] in (0, 1), "1, the only type that there is")
    check("DISTANCES", 0 <= near_km < far_km, "two distances in km, the smaller first")
    check("ORIENTATION", orientation in (0, 1, 2), "0 for all components, 1 for horizontal or 2 for vertical")
    check("NOISE", 0 <= noise < 1, "a share of the amplitude, from 0 to under 1")
    check("MIN DISTANCERANGE RATIO", 0 <= ratio <= 1, "a number from 0 to 1")
    check("SCALE DISTANCE", first_km > 0 and (first_km < second_km or second_km >= far_km), "rising distances")
    check("REFERENCE DISTANCE", reference_km >= 0, "a distance above 0")
    check("REFERENCE AMPLITUDE", amplitude_mm > 0 or not reference_km, "an amplitude above 0, in mm")
    scanned = steps(start, stop, step)
    check("RANGE A", bool(scanned) or not (start or stop or step), "a start, an end and a step, for up to 1,000 values")
    reference: dict[str, Any] = {
        "reference_distance_km": reference_km,
        "reference_amplitude_mm": amplitude_mm,
        "reference_magnitude": get("REFERENCE MAGNITUDE", 3.0)[0],
    }
    return Mag2Parameters(
        distances_km=(near_km, far_km),
        min_readings=max(int(get(_LEAST_READINGS)[0]), 2),
        min_range_ratio=ratio,
        orientation=int(orientation),
        synthetic=bool(get("SYNTHETIC")[0]),
        noise=noise,
        a=tuple(a if a > 0 else None for a in get("FIX SCALE A")),
        b=max(get("FIX SCALE B")[0], 0) or None,
        station_terms=not get("FIX SITE")[0],
        range_a=scanned,
        segments_km=(first_km, max(first_km, second_km)),
        ignore_components=tuple(values.get("IGNORE COMP", ())),
        ignore_stations=tuple(values.get("IGNORE STAT", ())),
        **(reference if reference_km else {}),  # to MAG2, a distance of 0 asks for the default reference
    )


def mag2_lines(events: list[BulletinEvent], path: PathName) -> pd.DataFrame:
    """A row for each amplitude line as MAG2 sees it: with no network, no weight, and the distance on that line."""
    rows = []
    for number, event in enumerate(events, 1):
        for line in event.amplitudes:
            fault = event.fault or (line.fault if line.fault.startswith("bad row") else "")
            row = {
                "event": event_id(event),
                "station": line.station,
                "channel": f"{line.network}.{line.station}.{line.location}.{line.component}" if line.component else "",
                "status": REJECTED if fault else SIGNAL,
                "reason": fault,
                "amplitude_nm": line.amplitude,
                "period_s": line.period_s,
                "time": line.time,
                "distance_km": line.distance_km,
                "depth_km": event.depth_km,
                "origin_time": event.time,
                "event_latitude": event.latitude,
                "event_longitude": event.longitude,
                "event_number": number,
                "phase": line.phase,
                "component": _two_letters(line.component),
                "catalogue_magnitude": first_magnitude(event),
            }
            rows.append(row)
    if not rows:
        raise InputError(f"{path} has no amplitudes. Give a Nordic catalogue with its phase lines.")
    return pd.DataFrame(rows)


def event_id(event: BulletinEvent) -> str:
    return event.time.strftime("%Y%m%d%H%M%S%f")[:-4] if event.time else event.name


def first_magnitude(event: BulletinEvent) -> float:
    return event.magnitudes[0][0] if event.magnitudes else math.nan


def _two_letters(component: str) -> str:
    if len(component) > 1:
        return component[0] + component[-1]
    return component.rjust(2) if component in "ZNE" else component.ljust(2)
