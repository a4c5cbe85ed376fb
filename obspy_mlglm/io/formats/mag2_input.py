"""The input of SEISAN's MAG2: mag2.par, the station file, and the amplitude lines of a Nordic catalogue."""

import math
import re
from dataclasses import dataclass, field
from typing import NamedTuple

import pandas as pd

from obspy_mlglm.calibration.ml.mag2_rules import NO_SEGMENT_KM, Mag2Parameters, Orientation
from obspy_mlglm.core.errors import InputError, Rejection, reason_cells, warn
from obspy_mlglm.core.readings import REJECTED, SIGNAL, station_code
from obspy_mlglm.core.reasons import Reason
from obspy_mlglm.core.settings.fields import number_range
from obspy_mlglm.io.formats.bulletin import AmplitudeLine, BulletinEvent
from obspy_mlglm.io.formats.seisan import STATION_LINE
from obspy_mlglm.io.formats.station_lists import read_station_list
from obspy_mlglm.textio.encoding import read_text
from obspy_mlglm.textio.files import PathName

_MIN_READINGS = "MINIMUM NUMBER OF OBS/EVENT"
# How many numbers each keyword takes.
_N_NUMBERS = {
    "INVERSION TYPE": 1,
    "DISTANCES": 2,
    _MIN_READINGS: 1,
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
}
# Each of these takes one name, and its line may be repeated.
_KEYWORDS_OF_NAMES = ("IGNORE COMP", "IGNORE STAT")
# The manual drops the last letter of one keyword.
_OTHER_SPELLINGS = {"MINIMUM NUMBER OF OBS/EVEN": _MIN_READINGS}

# The values stand in columns 41-50, 51-60 and 61-70.
_FIRST_FIELD_START = 40
_FIELD_WIDTH = 10
_WORD = re.compile(r"\S+")
_NUMBER = re.compile(r"[-+]?(\d+\.?\d*|\.\d+)([eE][-+]?\d{1,2})?", re.ASCII)
# A line that starts with a letter and holds a number was probably meant as a setting.
_LIKE_A_SETTING = re.compile(r"[A-Za-z].*\s\.?\d")
_COMMENT_STARTS = ("#", "!")

# The columns of a station line that hold its code, position and elevation.
_STATION_LINE_START = slice(27)


class _Reference(NamedTuple):
    """The reading that sets the baseline of the scale."""

    distance_km: float
    amplitude_mm: float
    magnitude: float


@dataclass
class _ParameterLines:
    """What the lines of a mag2.par give, by keyword."""

    #: A blank field is None.
    values: dict[str, list[float | None]] = field(default_factory=dict)
    #: The file and the line of those values, for messages.
    locations: dict[str, str] = field(default_factory=dict)
    names: dict[str, list[str]] = field(default_factory=dict)

    def numbers(self, keyword: str, default: float = 0.0) -> list[float]:
        """Return a keyword's numbers, with the default for each that is not given."""
        given = self.values.get(keyword, [None] * _N_NUMBERS[keyword])
        return [default if value is None else value for value in given]

    def number(self, keyword: str, default: float = 0.0) -> float:
        """Return the one number of a keyword."""
        return self.numbers(keyword, default)[0]

    def error(self, keyword: str, wanted: str) -> InputError:
        """Make the error for a keyword whose values are not valid."""
        return InputError(f"{self.locations[keyword]}: {keyword} needs {wanted}.")


def read_mag2_parameters(path: PathName) -> Mag2Parameters:
    """Read and check a mag2.par. A keyword starts in column 1, so a blank before it turns its line off."""
    lines = _read_parameter_lines(path)
    if "DISTANCES" not in lines.values:
        raise InputError(f"{path} has no line DISTANCES that starts in column 1. Give a mag2.par with that line.")
    if lines.number("INVERSION TYPE") not in (0, 1):
        raise lines.error("INVERSION TYPE", "1, the only type that there is")
    near_km, far_km = lines.numbers("DISTANCES")
    if not 0 <= near_km < far_km:
        raise lines.error("DISTANCES", "two distances in km, the smaller first")
    orientation = lines.number("ORIENTATION")
    if orientation not in list(Orientation):
        raise lines.error("ORIENTATION", "0 for all components, 1 for horizontal or 2 for vertical")
    noise = lines.number("NOISE")
    if not 0 <= noise < 1:
        raise lines.error("NOISE", "a share of the amplitude, from 0 to under 1")
    min_range_ratio = lines.number("MIN DISTANCERANGE RATIO", Mag2Parameters.min_range_ratio)
    if not 0 <= min_range_ratio <= 1:
        raise lines.error("MIN DISTANCERANGE RATIO", "a number from 0 to 1")
    segments_km = _segment_starts(lines, far_km)
    reference = _reference(lines)

    return Mag2Parameters(
        distances_km=(near_km, far_km),
        min_readings=max(int(lines.number(_MIN_READINGS)), Mag2Parameters.min_readings),
        min_range_ratio=min_range_ratio,
        orientation=Orientation(int(orientation)),
        synthetic=lines.number("SYNTHETIC") != 0,
        noise=noise,
        a=tuple(_held_value(a) for a in lines.numbers("FIX SCALE A")),
        b=_held_value(lines.number("FIX SCALE B")),
        station_terms=lines.number("FIX SITE") == 0,
        range_a=_range_of_a(lines),
        reference_distance_km=reference.distance_km,
        reference_amplitude_mm=reference.amplitude_mm,
        reference_magnitude=reference.magnitude,
        segments_km=segments_km,
        ignore_components=tuple(lines.names.get("IGNORE COMP", ())),
        ignore_stations=tuple(lines.names.get("IGNORE STAT", ())),
    )


def _read_parameter_lines(path: PathName) -> _ParameterLines:
    """Collect the values of each keyword. Where a keyword of numbers is repeated, its last line counts."""
    lines = _ParameterLines()
    spellings = [*_N_NUMBERS, *_OTHER_SPELLINGS, *_KEYWORDS_OF_NAMES]
    text = read_text(path, "MAG2 parameter", quiet=True)
    for line_number, line in enumerate(text.split("\n"), 1):
        location = f"{path}, line {line_number}"
        spelling = next((spelling for spelling in spellings if line.startswith(spelling)), None)
        if spelling is None:
            if _LIKE_A_SETTING.match(line):
                warn(f"{location}: {line[:_FIRST_FIELD_START].strip()!r} is no keyword of MAG2, and is ignored.")
        elif spelling in _KEYWORDS_OF_NAMES:
            words_after_keyword = line[: _FIRST_FIELD_START + _FIELD_WIDTH].split()[2:]
            lines.names.setdefault(spelling, []).extend(words_after_keyword[:1])
        else:
            keyword = _OTHER_SPELLINGS.get(spelling, spelling)
            lines.values[keyword] = _read_numbers(line, spelling, _N_NUMBERS[keyword], location)
            lines.locations[keyword] = location
    return lines


def _read_numbers(line: str, keyword: str, n_fields: int, location: str) -> list[float | None]:
    """Read the values in their columns, where a blank field is None. Values that stray from them are taken in order."""
    end_of_fields = _FIRST_FIELD_START + n_fields * _FIELD_WIDTH
    words = list(_WORD.finditer(line.expandtabs(), len(keyword)))
    values = []
    fields = []
    for word in words[:n_fields]:
        if not _NUMBER.fullmatch(word[0]):
            is_comment = word.start() >= end_of_fields or word[0].startswith(_COMMENT_STARTS)
            if is_comment:
                break
            raise _not_a_number_error(word[0], keyword, location)
        if math.isinf(float(word[0])):  # hundreds of digits
            raise _not_a_number_error(word[0], keyword, location)
        values.append(float(word[0]))
        fields.append((word.start() - _FIRST_FIELD_START) // _FIELD_WIDTH)

    each_has_own_field = len(set(fields)) == len(fields) and all(0 <= index < n_fields for index in fields)
    if not each_has_own_field:
        fields = list(range(len(values)))
    value_of_field = dict(zip(fields, values, strict=True))
    return [value_of_field.get(index) for index in range(n_fields)]


def _not_a_number_error(word: str, keyword: str, location: str) -> InputError:
    """Make the error for a word that stands where a number should."""
    return InputError(f"{location}: {keyword} has {word!r}. Give numbers with a point, in columns 41, 51 and 61.")


def _held_value(value: float) -> float | None:
    """Return the value at which a term is held. To MAG2, one that is not above 0 means that the term is free."""
    return value if value > 0 else None


def _segment_starts(lines: _ParameterLines, far_km: float) -> tuple[float, float]:
    """Return the distances at which the second and the third segment start. A blank or 0 turns a segment off."""
    second_km, third_km = (start_km or NO_SEGMENT_KM for start_km in lines.numbers("SCALE DISTANCE"))
    is_third_valid = second_km < third_km or third_km >= far_km
    if "SCALE DISTANCE" in lines.values and not (second_km > 0 and is_third_valid):
        raise lines.error("SCALE DISTANCE", "rising distances")
    return second_km, max(second_km, third_km)


def _reference(lines: _ParameterLines) -> _Reference:
    """Return the reference reading. To MAG2, a distance of 0 asks for the default one."""
    default = _Reference(
        distance_km=Mag2Parameters.reference_distance_km,
        amplitude_mm=Mag2Parameters.reference_amplitude_mm,
        magnitude=Mag2Parameters.reference_magnitude,
    )
    distance_km = lines.number("REFERENCE DISTANCE", default.distance_km)
    if distance_km < 0:
        raise lines.error("REFERENCE DISTANCE", "a distance above 0")
    if distance_km == 0:
        return default
    amplitude_mm = lines.number("REFERENCE AMPLITUDE", default.amplitude_mm)
    if amplitude_mm <= 0:
        raise lines.error("REFERENCE AMPLITUDE", "an amplitude above 0, in mm")
    return _Reference(distance_km, amplitude_mm, lines.number("REFERENCE MAGNITUDE", default.magnitude))


def _range_of_a(lines: _ParameterLines) -> tuple[float, ...]:
    """List the values of RANGE A, of which there are none where its fields are blank or 0."""
    start, stop, step = lines.numbers("RANGE A")
    if start == stop == step == 0:
        return ()
    try:
        return number_range(start, stop, step)
    except ValueError:
        raise lines.error("RANGE A", "a start, an end and a step, for up to 1,000 values") from None


def read_mag2_stations(path: PathName) -> pd.DataFrame:
    """Read a STATION0.HYP, or any other station list.

    Returns
    -------
    DataFrame
        Indexed by station code: ``latitude`` and ``longitude`` in degrees, and ``line``, the start of the station's
        line up to its elevation. That is missing where the file is not SEISAN's.
    """
    stations = read_station_list(path)
    lines = read_text(path, "station", quiet=True).split("\n")
    line_starts = []
    for line_number in stations.index:
        line = lines[line_number - 1] if 0 < line_number <= len(lines) else ""
        line_starts.append(line[_STATION_LINE_START] if STATION_LINE.match(line) else None)
    codes = [station_code(name) for name in stations["station"]]
    stations = stations.assign(station=codes, line=pd.Series(line_starts, stations.index, dtype=object))
    return stations.drop_duplicates("station").set_index("station")


def mag2_lines(events: list[BulletinEvent], path: PathName) -> pd.DataFrame:
    """Make a row for each amplitude line as MAG2 sees it: with no network, no weight, and the distance on that line."""
    rows = []
    for event_number, event in enumerate(events, 1):
        of_event = {
            "depth_km": event.depth_km,
            "origin_time": event.time,
            "event_latitude": event.latitude,
            "event_longitude": event.longitude,
            "event_number": event_number,
        }
        for line in event.amplitudes:
            rejection = _rejection_of(line, event)
            row = {
                "event": _event_id(event),
                "station": line.station,
                "channel": f"{line.network}.{line.station}.{line.location}.{line.component}" if line.component else "",
                "status": SIGNAL if rejection is None else REJECTED,
                **reason_cells(rejection),
                "amplitude_nm": line.amplitude,
                "period_s": line.period_s,
                "time": line.time,
                "distance_km": line.distance_km,
                **of_event,
                "phase": line.phase,
                "component": _two_letter_component(line.component),
                "catalogue_magnitude": first_magnitude(event),
            }
            rows.append(row)
    if not rows:
        raise InputError(f"{path} has no amplitudes. Give a Nordic catalogue with its phase lines.")
    return pd.DataFrame(rows)


def _rejection_of(line: AmplitudeLine, event: BulletinEvent) -> Rejection | None:
    """Tell why a line cannot be read. One that the analyst has weighted out still counts, as it does to MAG2."""
    if event.rejection is not None:
        return event.rejection
    if line.rejection is not None and line.rejection.code is Reason.BAD_ROW:
        return line.rejection
    return None


def _event_id(event: BulletinEvent) -> str:
    """Name an event as MAG2 does: yyyymmddhhmm, and the seconds times 100."""
    if event.time is None:
        return event.name
    hundredths = event.time.microsecond // 10_000
    return f"{event.time:%Y%m%d%H%M%S}{hundredths:02d}"


def first_magnitude(event: BulletinEvent) -> float:
    """Return the first magnitude of an event's header, of whatever type, or NaN if it has none."""
    if not event.magnitudes:
        return math.nan
    return event.magnitudes[0][0]


def _two_letter_component(component: str) -> str:
    """Shorten a component to the instrument's letter and the orientation's, with a blank for one that is missing.

    >>> [_two_letter_component(component) for component in ("HHZ", "Z", "S")]
    ['HZ', ' Z', 'S ']
    """
    if len(component) > 1:
        return component[0] + component[-1]
    if component in ("Z", "N", "E"):
        return component.rjust(2)
    return component.ljust(2)
