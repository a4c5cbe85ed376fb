"""An ML scale in SEISAN's station file, STATION0.HYP.

The file holds the scale in numbered TEST parameters, and each station's ML correction on its station line.
"""

import codecs
import dataclasses
import re
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import NamedTuple

import numpy as np
import pandas as pd

from obspy_mlglm.calibration.ml.findings import MlScaleFindings
from obspy_mlglm.calibration.ml.mag2_rules import NO_SEGMENT_KM
from obspy_mlglm.calibration.ml.selection import hypocentral_km
from obspy_mlglm.core.errors import InputError, warn
from obspy_mlglm.core.readings import station_code, usable
from obspy_mlglm.magnitudes.corrections import current_stations
from obspy_mlglm.textio.files import PathName, existing_file, replacing


class SegmentTests(NamedTuple):
    """The numbers of the TEST parameters that hold one segment of an ML scale."""

    a: int
    b: int
    c: int
    #: That of the distance at which the segment starts. The first segment has none.
    start: int | None


SEGMENT_TESTS = (SegmentTests(76, 77, 78, None), SegmentTests(176, 177, 178, 179), SegmentTests(180, 181, 182, 183))
#: A station line has the code in columns 2-6, and then the latitude and the longitude in degrees and minutes.
STATION_LINE = re.compile(r"[ -].{5}[ \d.]{7}[NS][ \d.]{8}[EW]")

# This TEST parameter is the factor of log A, which is 1 in our scales.
_AMPLITUDE_TEST = 75
_ML_TESTS = {_AMPLITUDE_TEST}.union(*SEGMENT_TESTS)
_RESET_LINE = re.compile(r"RESET TEST\((\d+)\)")
_CODE_COLUMNS = slice(1, 6)
_MAX_CODE_LENGTH = 5
# Columns 39-43 (SEISAN 13 manual, section 7.1.10).
_CORRECTION_COLUMNS = slice(38, 43)
_HUNDREDTH_MINUTES_PER_DEGREE = 6000
# Half the 0.1 to which SEISAN prints a magnitude.
_NEGLIGIBLE_MAGNITUDE = 0.05


def write_seisan_scale(findings: MlScaleFindings, path: PathName, station_file: PathName | None = None) -> Path:
    """Write a scale as an updated copy of a STATION0.HYP, or without one as the lines to merge by hand."""
    if findings.segments.empty:
        raise InputError("SEISAN cannot hold a curve on nodes. Solve for segments to export a scale to it.")
    stations, faulty_names = current_stations(findings.calibration, "SEISAN")
    corrections = _corrections_by_code(stations)
    if faulty_names:
        warn(
            f"The calibration found {', '.join(faulty_names)} faulty, which SEISAN's station file cannot say: it only "
            "has no correction there. Leave those amplitudes out until the response is mended."
        )
    _warn_of_elevations(findings)
    scale_lines = _scale_lines(findings.segments)
    if station_file is None:
        lines = [*scale_lines, "", *_new_station_lines(findings.readings, stations, corrections)]
        content = "\n".join(lines) + "\n"
    else:
        content = _updated_station_file(existing_file(station_file, "station"), scale_lines, corrections)
    return write_latin_1(Path(path), content)


def _warn_of_elevations(findings: MlScaleFindings) -> None:
    """Warn where the scale's magnitudes depend on the station elevations, which the file's constants cannot ask for."""
    readings = findings.readings[usable(findings.readings)]
    without_elevations = dataclasses.replace(findings._options, station_elevation=False, scales={})
    curve = (findings.curve["hypocentral_km"], findings.curve["minus_log_a0"])
    as_fitted = np.interp(hypocentral_km(readings, findings._options), *curve)
    at_sea_level = np.interp(hypocentral_km(readings, without_elevations), *curve)
    largest_change = np.abs(as_fitted - at_sea_level).max(initial=0)
    if largest_change > _NEGLIGIBLE_MAGNITUDE:
        warn(
            "The scale was calibrated with station elevations, which SEISAN's MAG2 leaves out of the distance. Without "
            f"them, station magnitudes change by up to about {largest_change:.1f}. For SEISAN, calibrate with "
            "station_elevation = false."
        )


def write_latin_1(path: Path, text: str) -> Path:
    """Write a file with one byte for each letter, because SEISAN counts its columns in bytes."""
    with replacing(path) as temporary:
        temporary.write_bytes(text.encode("latin-1", "replace"))
    return path


def reset_line(test: int, value: str) -> str:
    """Write the line that sets a TEST parameter."""
    return f"RESET TEST({test})={value}"


def station_line(code: str, latitude: float, longitude: float) -> str:
    """Write a station line up to its elevation. A position that is not known stays blank.

    >>> station_line("BER", 60.375, -5.25)
    '  BER 6022.50N  515.00W'
    """
    # A code starts in column 3, unless it has five letters.
    code_field = code.ljust(4).rjust(6)
    return code_field + _angle_field(latitude, 2, "NS") + _angle_field(longitude, 3, "EW")


def _angle_field(angle_deg: float, n_degree_digits: int, hemispheres: str) -> str:
    """Write an angle as degrees, minutes with two decimals, and the first or, if negative, the second letter."""
    if np.isnan(angle_deg):
        return " " * (n_degree_digits + len("mm.mmN"))
    # Rounding comes first, so that the minutes cannot round up to 60.
    rounded = round(abs(angle_deg) * _HUNDREDTH_MINUTES_PER_DEGREE)
    degrees, hundredth_minutes = divmod(rounded, _HUNDREDTH_MINUTES_PER_DEGREE)
    hemisphere = hemispheres[1] if angle_deg < 0 else hemispheres[0]
    return f"{degrees:{n_degree_digits}d}{hundredth_minutes / 100:5.2f}{hemisphere}"


def _scale_lines(segments: pd.DataFrame) -> list[str]:
    """Write the RESET TEST lines of a scale."""
    lines = [reset_line(_AMPLITUDE_TEST, "1.0")]
    for tests, segment in zip(SEGMENT_TESTS, segments.itertuples(), strict=False):
        lines.append(reset_line(tests.a, f"{segment.a:.4f}"))
        lines.append(reset_line(tests.b, f"{segment.b:.6f}"))
        lines.append(reset_line(tests.c, f"{segment.c:.4f}"))
        if tests.start is not None:
            lines.append(reset_line(tests.start, f"{segment.from_km:.1f}"))
    third_start = SEGMENT_TESTS[2].start
    if len(segments) == 2 and third_start is not None:
        lines.append(reset_line(third_start, f"{NO_SEGMENT_KM:.1f}"))  # this turns the third segment off
    return lines


def _corrections_by_code(stations: pd.DataFrame) -> dict[str, float]:
    """Key the corrections by station code, since SEISAN knows no networks."""
    corrections: dict[str, float] = {}
    for name, correction in zip(stations["station"], stations["correction"], strict=True):
        code = station_code(name)
        if code in corrections or len(code) > _MAX_CODE_LENGTH:
            raise InputError(f"SEISAN needs station codes that are unique and up to 5 letters long. Rename {name}.")
        corrections[code] = correction
    return corrections


def _new_station_lines(readings: pd.DataFrame, stations: pd.DataFrame, corrections: Mapping[str, float]) -> list[str]:
    """Write a line for each corrected station, with the position that the readings give it."""
    columns = ["station_latitude", "station_longitude"]
    by_station = readings.reindex(columns=["station", *columns]).groupby("station")[columns].first()
    positions = by_station.loc[stations["station"]].to_numpy(float)
    lines = []
    for (code, correction), (latitude, longitude) in zip(corrections.items(), positions, strict=True):
        lines.append(_with_correction(station_line(code, latitude, longitude), correction))
    return lines


def _with_correction(line: str, correction: float | None) -> str:
    """Put an ML correction into a station line. None blanks the field."""
    before = line[: _CORRECTION_COLUMNS.start].ljust(_CORRECTION_COLUMNS.start)
    after = line[_CORRECTION_COLUMNS.stop :]
    field = " " * 5 if correction is None else f"{correction:5.2f}"
    return (before + field + after).rstrip()


def _updated_station_file(file: Path, scale_lines: Sequence[str], corrections: Mapping[str, float]) -> str:
    """Return the content of a station file with its ML scale and its ML corrections replaced."""
    # Latin-1 maps every byte to itself, so comments in any code page come through unchanged.
    text = file.read_bytes().removeprefix(codecs.BOM_UTF8).decode("latin-1")
    line_ending = "\r\n" if "\r\n" in text else "\n"
    lines = [line for line in text.split(line_ending) if not _sets_ml_scale(line)]

    code_of_line = {index: line[_CODE_COLUMNS].strip() for index, line in enumerate(lines) if STATION_LINE.match(line)}
    missing = sorted(set(corrections) - set(code_of_line.values()))
    if missing or not code_of_line:
        raise InputError(f"{file} has no line for {', '.join(missing) or 'any station'}. Give a whole STATION0.HYP.")
    for index, code in code_of_line.items():
        # An old correction belongs to the old scale, so it goes even where there is no new one.
        has_old_correction = bool(lines[index][_CORRECTION_COLUMNS].strip())
        if code in corrections or has_old_correction:
            lines[index] = _with_correction(lines[index], corrections.get(code))

    after_resets = max((index + 1 for index, line in enumerate(lines) if _RESET_LINE.match(line)), default=0)
    return line_ending.join([*lines[:after_resets], *scale_lines, *lines[after_resets:]])


def _sets_ml_scale(line: str) -> bool:
    """Tell whether a line sets one of the TEST parameters of the ML scale."""
    reset = _RESET_LINE.match(line)
    return reset is not None and float(reset[1]) in _ML_TESTS  # int would refuse thousands of digits
