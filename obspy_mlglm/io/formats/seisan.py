"""An ML scale in SEISAN's station file, STATION0.HYP."""

import re
from collections.abc import Mapping, Sequence
from pathlib import Path

import numpy as np

from obspy_mlglm.calibration.mag2_rules import NO_SEGMENT_KM
from obspy_mlglm.calibration.ml_result import MlScaleResult, as_ml_result
from obspy_mlglm.core.errors import InputError
from obspy_mlglm.textio.files import PathName, existing_file, replacing

#: The numbers of the TEST parameters that hold each segment's a, b and c, and the distance at which it starts.
SEGMENT_TESTS = ((76, 77, 78), (176, 177, 178, 179), (180, 181, 182, 183))
_ML_COLUMNS = slice(38, 43)
_RESET = re.compile(r"RESET TEST\((\d+)\)")
STATION_LINE = re.compile(r"[ -].{5}[ \d.]{7}[NS][ \d.]{8}[EW]")


def export_seisan(result: MlScaleResult, path: PathName, *, station_file: PathName | None = None) -> Path:
    """Write an ML scale as RESET TEST lines, and station lines with the ML correction in columns 39-43.

    With ``station_file``, a STATION0.HYP, the outcome is a copy of it that SEISAN can use as it is: only the ML
    constants and the ML corrections differ. Without, it holds the lines to merge by hand, with no elevations.
    """
    if as_ml_result(result).segments.empty:
        raise InputError("SEISAN cannot hold a curve on nodes. Solve for segments to export a scale to it.")
    corrections = _by_code(result)
    if station_file is None:
        lines = [*_reset_lines(result), "", *_station_lines(result, corrections)]
        content = "\n".join(lines) + "\n"
    else:
        content = _updated(existing_file(station_file, "station"), _reset_lines(result), corrections)
    return write_latin_1(Path(path), content)


def write_latin_1(path: Path, text: str) -> Path:
    """SEISAN counts columns in bytes, so each letter must be one."""
    with replacing(path) as temporary:
        temporary.write_bytes(text.encode("latin-1", "replace"))
    return path


def station_line(code: str, latitude: float, longitude: float) -> str:
    """A station line up to its elevation. A position that is not known stays blank."""

    def angle(degrees: float, width: int, letters: str) -> str:
        if np.isnan(degrees):
            return " " * (width + 6)
        whole, hundredths = divmod(round(abs(degrees) * 6000), 6000)
        return f"{whole:{width}d}{hundredths / 100:5.2f}{letters[int(degrees < 0)]}"

    return code.ljust(4).rjust(6) + angle(latitude, 2, "NS") + angle(longitude, 3, "EW")


def _reset_lines(result: MlScaleResult) -> list[str]:
    values = {75: "1.0"}
    for tests, segment in zip(SEGMENT_TESTS, result.segments.itertuples(), strict=False):
        texts = (f"{segment.a:.4f}", f"{segment.b:.6f}", f"{segment.c:.4f}", f"{segment.from_km:.1f}")
        values |= dict(zip(tests, texts, strict=False))
    if len(result.segments) == 2:
        values[SEGMENT_TESTS[2][-1]] = f"{NO_SEGMENT_KM:.1f}"
    return [f"RESET TEST({test})={text}" for test, text in values.items()]


def _by_code(result: MlScaleResult) -> dict[str, float]:
    stations = result.calibration.stations
    codes = stations["station"].map(lambda name: name.rpartition(".")[2])
    for name, code, twice in zip(stations["station"], codes, codes.duplicated(), strict=True):
        if twice or len(code) > 5:
            raise InputError(f"SEISAN needs station codes that are unique and up to 5 letters long. Rename {name}.")
    return dict(zip(codes, stations["correction"], strict=True))


def _station_lines(result: MlScaleResult, corrections: Mapping[str, float]) -> list[str]:
    columns = ["station_latitude", "station_longitude"]
    known = result.readings.reindex(columns=["station", *columns]).groupby("station")[columns].first()
    places = known.loc[result.calibration.stations["station"]].to_numpy(float)
    return [
        _with_correction(station_line(code, *place), correction)
        for (code, correction), place in zip(corrections.items(), places, strict=True)
    ]


def _with_correction(line: str, correction: float | None) -> str:
    field = " " * 5 if correction is None else f"{correction:5.2f}"
    return (line[: _ML_COLUMNS.start].ljust(_ML_COLUMNS.start) + field + line[_ML_COLUMNS.stop :]).rstrip()


def _updated(file: Path, reset_lines: Sequence[str], corrections: Mapping[str, float]) -> str:
    # Latin-1 maps every byte to itself, so comments in any code page come through unchanged.
    text = file.read_bytes().removeprefix(b"\xef\xbb\xbf").decode("latin-1")
    ending = "\r\n" if "\r\n" in text else "\n"
    replaced = {75}.union(*SEGMENT_TESTS)
    lines = [line for line in text.split(ending) if not ((reset := _RESET.match(line)) and int(reset[1]) in replaced)]
    places = [index for index, line in enumerate(lines) if STATION_LINE.match(line)]
    missing = sorted(set(corrections) - {lines[index][1:6].strip() for index in places})
    if missing or not places:
        raise InputError(f"{file} has no line for {', '.join(missing) or 'any station'}. Give a whole STATION0.HYP.")
    for index in places:
        code = lines[index][1:6].strip()
        # An old correction belongs to the old scale, so it goes even where there is no new one.
        if code in corrections or lines[index][_ML_COLUMNS].strip():
            lines[index] = _with_correction(lines[index], corrections.get(code))
    after = max((index + 1 for index, line in enumerate(lines) if _RESET.match(line)), default=0)
    return ending.join([*lines[:after], *reset_lines, *lines[after:]])
