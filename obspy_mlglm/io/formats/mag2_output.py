"""The output files of SEISAN's MAG2, in its layout. docs/mag2.md says what each holds."""

from collections.abc import Iterable, Iterator
from pathlib import Path

import numpy as np
import pandas as pd

from obspy_mlglm.calibration.ml.mag2 import Mag2Run, Mag2Scale
from obspy_mlglm.calibration.ml.mag2_rules import MAG2_GEOMETRY
from obspy_mlglm.calibration.ml.selection import group_velocity_km_s, hypocentral_km
from obspy_mlglm.core.errors import warn
from obspy_mlglm.core.readings import usable
from obspy_mlglm.io.formats.bulletin import BulletinEvent
from obspy_mlglm.io.formats.mag2_input import first_magnitude
from obspy_mlglm.io.formats.seisan import SEGMENT_TESTS, reset_line, station_line, write_latin_1
from obspy_mlglm.textio.files import PathName, output_folder

# A blank line ends an event in the Nordic format.
_END_OF_EVENT = " " * 80
# The width of the date and time in mag2_events_read.out.
_TIME_WIDTH = 22


def write_mag2(run: Mag2Run, events: list[BulletinEvent], positions: pd.DataFrame, folder: PathName) -> list[Path]:
    """Write MAG2's files into a folder, and return their paths.

    ``events`` are all those of the catalogue, and ``positions`` is what `read_mag2_stations` returns.
    """
    stations = run.stations.join(positions, on="station")
    missing = stations["station"][stations["latitude"].isna()]
    if len(missing):
        warn(f"The station file lacks {', '.join(missing)}. Their readings count, but they get no position.")
    readings = run.readings[usable(run.readings)].join(positions, on="station")
    readings["r_km"] = hypocentral_km(readings, MAG2_GEOMETRY)
    readings["group_velocity_km_s"] = group_velocity_km_s(readings)
    used_events = [events[number - 1] for number in readings["event_number"].unique()]

    lines_of_file: dict[str, Iterable[str]] = {
        "mag2.out": _summary_lines(run, stations),
        "mag2_station_hyp.out": _station_file_lines(run, stations),
        "mag2_amp_obs.out": _observation_lines(readings),
        "mag2_amp_dis.out": _amplitude_lines(readings),
        "mag2_paths.out": _path_lines(readings),
        "mag2_events_read.out": (_event_line(event, number) for number, event in enumerate(events, 1)),
        "mag2_events_used.out": _nordic_lines(used_events),
        "mag2_evxy.out": (_reals(event.latitude, event.longitude, event.depth_km) for event in used_events),
        "mag2_statxy.out": map(_reals, stations["latitude"], stations["longitude"]),
        "mag2_stat_list.out": (f" {row.station:5}{row.n:12d}" for row in stations.itertuples()),
    }
    if run.scan:
        lines_of_file["mag2_range_a.out"] = _scan_lines(run.scan)
    out = output_folder(folder)
    files = []
    for name, lines in lines_of_file.items():
        files.append(write_latin_1(out / name, "".join(f"{line}\n" for line in lines)))
    return files


def scale_lines(scale: Mag2Scale) -> list[str]:
    """Write the scale as a formula without the reference distance, with a c for each segment."""
    lines = [" Ml = log A + a log(dist) + b (dist) + c + S ", *_a_and_b_lines(scale, equals=" = ")]
    for number, c in enumerate(scale.c, 1):
        label = f"c{number} = "
        lines.append(f"{label:>9s}{c:8.5f}")
    return lines


def _scale_lines_about_reference(scale: Mag2Scale, reference_km: float) -> list[str]:
    """Write the scale as a formula in the distance relative to the reference, with one constant."""
    # Joined segments do not all pass through the reference, so this is the constant of the first.
    first = scale.used_segments[0]
    constant = scale.c[first] + scale.a[first] * np.log10(reference_km) + scale.b * reference_km
    return [
        " Ml = log A + a log(dist/refdist) + b (dist-refdist) + c + S ",
        *_a_and_b_lines(scale, equals="= "),
        _term_line("c = ", constant, 0),
    ]


def _a_and_b_lines(scale: Mag2Scale, equals: str) -> list[str]:
    """Write each a and b with its error. MAG2's two formulas space the equals sign differently."""
    lines = []
    for number, (a, a_sd) in enumerate(zip(scale.a, scale.a_sd, strict=True), 1):
        lines.append(_term_line(f"a{number}{equals}", a, a_sd))
    return [*lines, _term_line("b = ", scale.b, scale.b_sd)]


def _term_line(label: str, value: float, sd: float) -> str:
    """Write one term of the scale with its error."""
    return f"{label:>9s}{value:8.5f} +/- {sd:8.5f}"


def _reals(*values: float) -> str:
    """Write numbers as Fortran prints reals without a format."""
    return "".join(f" {value:#10.7g}    " for value in values)


def _summary_lines(run: Mag2Run, stations: pd.DataFrame) -> Iterator[str]:
    """Write mag2.out: the counts, the reference, the scale, the corrections and the magnitudes."""
    parameters = run.parameters
    yield " ML inversion output"
    yield ""
    yield " SVD inversion"
    yield ""
    yield f" Total number of events: {len(run.events):12d}"
    yield f" Total number of stations: {len(stations):12d}"
    yield f" Total number of observations: {stations['n'].sum():12d}"
    yield ""
    yield f" Reference distance  = {_reals(parameters.reference_distance_km)}"
    yield f" Reference amplitude = {_reals(parameters.reference_amplitude_mm)}"
    yield f" Reference magnitude = {_reals(parameters.reference_magnitude)}"
    yield ""
    yield from _scale_lines_about_reference(run.scale, parameters.reference_distance_km)
    yield ""
    yield from scale_lines(run.scale)
    yield ""
    for number, row in enumerate(stations.itertuples(), 1):
        correction = f"{row.correction:6.3f}  +/- {row.uncertainty:6.4f}"
        yield f"Station #  {number:3d} {row.station:5} {correction} {row.latitude:8.3f} {row.longitude:8.3f}"
    yield f" Average site term:  {stations['correction'].mean():z5.2f}"
    for number, row in enumerate(run.events.itertuples(), 1):
        yield f"  Event # {number:5d} {row.event:16}  ML = {row.magnitude:5.2f} +/- {row.uncertainty:5.3f}"


def _station_file_lines(run: Mag2Run, stations: pd.DataFrame) -> Iterator[str]:
    """Write mag2_station_hyp.out: the scale as RESET TEST lines, and station lines with S in columns 34-38."""
    scale = run.scale
    starts_km = (0.0, *run.parameters.segments_km)
    for segment, tests in enumerate(SEGMENT_TESTS):
        written = segment if run.original else _segment_in_force(scale, segment)
        yield reset_line(tests.a, f"{scale.a[written]:5.3f}")
        yield reset_line(tests.b, f"{scale.b:7.5f}")
        yield reset_line(tests.c, f"{scale.c[written]:5.2f}")
        if tests.start is not None:
            yield reset_line(tests.start, f"{starts_km[segment]:6.1f}")
    yield " "
    for row in stations.to_dict("records"):
        start = row["line"]
        if not isinstance(start, str):
            start = station_line(row["station"], row["latitude"], row["longitude"])
        yield f"{start:33s}{row['correction']:5.2f}"


def _segment_in_force(scale: Mag2Scale, segment: int) -> int:
    """Find the fitted segment that holds at a segment's distances, since an a of 0 would give wild magnitudes."""
    at_or_beyond = scale.used_segments[scale.used_segments >= segment]
    return int(at_or_beyond[0] if at_or_beyond.size else scale.used_segments[-1])


def _observation_lines(readings: pd.DataFrame) -> Iterator[str]:
    """Write mag2_amp_obs.out, with a line for each reading."""
    for row in readings.fillna({"period_s": 0.0}).itertuples():
        reading = f"{row.amplitude_nm:8.1f} {row.r_km:8.1f} {row.station:5} {row.component:2}{row.period_s:6.2f}"
        yield f"{reading} {row.phase:8} {row.event_number:4d} {row.group_velocity_km_s:6.2f}"


def _amplitude_lines(readings: pd.DataFrame) -> Iterator[str]:
    """Write mag2_amp_dis.out: amplitude and distance, with GMT's separator after each event."""
    for _, of_event in readings.groupby("event_number"):
        yield from map(_reals, of_event["amplitude_nm"], of_event["r_km"])
        yield ">"


def _path_lines(readings: pd.DataFrame) -> Iterator[str]:
    """Write mag2_paths.out: the epicentre and the station of each reading, with GMT's separator."""
    epicentres = map(_reals, readings["event_latitude"], readings["event_longitude"])
    stations = map(_reals, readings["latitude"], readings["longitude"])
    for epicentre, station in zip(epicentres, stations, strict=True):
        yield epicentre
        yield station
        yield " >"


def _event_line(event: BulletinEvent, number: int) -> str:
    """Write one line of mag2_events_read.out."""
    time = event.time
    if time is None:
        time_text = " " * _TIME_WIDTH
    else:
        second = time.second + time.microsecond / 1e6
        time_text = f"{time.year:4d} {time.month:2d} {time.day:2d} {time.hour:2d} {time.minute:2d} {second:5.2f}"
    epicentre = f"{event.latitude:6.2f} {event.longitude:7.2f}"
    return f"{time_text} {epicentre} {first_magnitude(event):3.1f} {event.depth_km:4.1f} {number:5d}"


def _nordic_lines(events: list[BulletinEvent]) -> Iterator[str]:
    """Write mag2_events_used.out: the events' own lines of the catalogue."""
    for event in events:
        yield from event.lines
        yield _END_OF_EVENT


def _scan_lines(scan: list[Mag2Scale]) -> Iterator[str]:
    """Write mag2_range_a.out: for each a, the variance, the rms residual, and the seven numbers of the scale."""
    for scale in scan:
        first_a = scale.a[0]
        yield f"  values {_reals(first_a, scale.variance, np.sqrt(scale.variance))}"
        scale_numbers = (*scale.a, scale.b, scale.reference_constant, scale.c[0], 0.0)
        for number, value in enumerate(scale_numbers, 1):
            yield f" a={first_a:4.2f} magscale({number})={value:8.5f}"
