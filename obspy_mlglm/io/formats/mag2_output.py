"""The output files of SEISAN's MAG2, in their layout."""

import warnings
from collections.abc import Iterable, Iterator
from pathlib import Path

import numpy as np
import pandas as pd

from obspy_mlglm.calibration.mag2 import Mag2Run, Mag2Scale
from obspy_mlglm.calibration.ml_selection import group_velocity_km_s, hypocentral_km
from obspy_mlglm.core.errors import MlglmWarning
from obspy_mlglm.core.readings import usable
from obspy_mlglm.core.settings import Settings
from obspy_mlglm.io.formats.bulletin import BulletinEvent
from obspy_mlglm.io.formats.mag2_input import first_magnitude
from obspy_mlglm.io.formats.seisan import SEGMENT_TESTS, STATION_LINE, station_line, write_latin_1
from obspy_mlglm.io.stations import read_station_list
from obspy_mlglm.textio.encoding import read_text
from obspy_mlglm.textio.files import PathName, output_folder


def read_mag2_stations(path: PathName) -> pd.DataFrame:
    """By station code: the position, and the start of its line in a STATION0.HYP."""
    stations, lines = read_station_list(path), read_text(path, "station", quiet=True).split("\n")
    stations["station"] = [name.rpartition(".")[2] for name in stations["station"]]
    own = [lines[number - 1] if 0 < number <= len(lines) else "" for number in stations.index]
    stations["line"] = [line[:27] if STATION_LINE.match(line) else None for line in own]
    return stations.drop_duplicates("station").set_index("station")


def write_mag2(run: Mag2Run, events: list[BulletinEvent], positions: pd.DataFrame, folder: PathName) -> list[Path]:
    stations = run.stations.join(positions, on="station")
    unplaced = stations["station"][stations["latitude"].isna()]
    if len(unplaced):
        message = f"The station file lacks {', '.join(unplaced)}. Their readings count, but they get no position."
        warnings.warn(message, MlglmWarning, stacklevel=2)
    readings = run.readings[usable(run.readings)].join(positions, on="station")
    readings = readings.assign(r_km=hypocentral_km(readings, Settings()), velocity=group_velocity_km_s(readings))
    used = [events[number - 1] for number in readings["event_number"].unique()]
    files: dict[str, Iterable[str]] = {
        "mag2.out": _main(run, stations),
        "mag2_station_hyp.out": _station_file(run, stations),
        "mag2_amp_obs.out": _observations(readings),
        "mag2_amp_dis.out": _amplitudes(readings),
        "mag2_paths.out": _paths(readings),
        "mag2_events_read.out": (_event_read(event, number) for number, event in enumerate(events, 1)),
        "mag2_events_used.out": (line for event in used for line in [*event.lines, " " * 80]),
        "mag2_evxy.out": (_reals(event.latitude, event.longitude, event.depth_km) for event in used),
        "mag2_statxy.out": (_reals(row.latitude, row.longitude) for row in stations.itertuples()),
        "mag2_stat_list.out": (f" {row.station:5s}{row.n:12d}" for row in stations.itertuples()),
    }
    if run.scan:
        files["mag2_range_a.out"] = (line for scale in run.scan for line in _scanned(scale))
    out = output_folder(folder)
    return [write_latin_1(out / name, "".join(f"{line}\n" for line in lines)) for name, lines in files.items()]


def scale_lines(scale: Mag2Scale) -> list[str]:
    intercepts = [f"{f'c{k} = ':>9s}{c:8.5f}" for k, c in enumerate(scale.c, 1)]
    return [" Ml = log A + a log(dist) + b (dist) + c + S ", *_slopes(scale, " = "), *intercepts]


def _slopes(scale: Mag2Scale, equals: str) -> list[str]:
    lines = [_term(f"a{k + 1}{equals}", scale.a[k], scale.a_sd[k]) for k in range(3)]
    return [*lines, _term("b = ", scale.b, scale.b_sd)]


def _term(label: str, value: float, sd: float) -> str:
    return f"{label:>9s}{value:8.5f} +/- {sd:8.5f}"


def _reals(*values: float) -> str:
    """As Fortran prints reals without a format."""
    return "".join(f" {value:#10.7g}    " for value in values)


def _main(run: Mag2Run, stations: pd.DataFrame) -> Iterator[str]:
    parameters, scale = run.parameters, run.scale
    yield from (" ML inversion output", "", " SVD inversion", "")
    for what, count in (
        ("events", len(run.events)),
        ("stations", len(stations)),
        ("observations", stations["n"].sum()),
    ):
        yield f" Total number of {what}: {count:12d}"
    yield ""
    yield f" Reference distance  = {_reals(parameters.reference_distance_km)}"
    yield f" Reference amplitude = {_reals(parameters.reference_amplitude_mm)}"
    yield f" Reference magnitude = {_reals(parameters.reference_magnitude)}"
    # Joined segments do not all pass through the reference, so this is the constant of the first.
    first, reference_km = scale.used[0], parameters.reference_distance_km
    constant = scale.c[first] + scale.a[first] * np.log10(reference_km) + scale.b * reference_km
    yield from ("", " Ml = log A + a log(dist/refdist) + b (dist-refdist) + c + S ", *_slopes(scale, "= "))
    yield from (_term("c = ", constant, 0), "", *scale_lines(scale), "")
    for number, row in enumerate(stations.itertuples(), 1):
        term = f"{row.correction:6.3f}  +/- {row.uncertainty:6.4f}"
        yield f"Station #  {number:3d} {row.station:5s} {term} {row.latitude:8.3f} {row.longitude:8.3f}"
    yield f" Average site term:  {stations['correction'].mean():z5.2f}"
    for number, row in enumerate(run.events.itertuples(), 1):
        yield f"  Event # {number:5d} {row.event:16s}  ML = {row.magnitude:5.2f} +/- {row.uncertainty:5.3f}"


def _station_file(run: Mag2Run, stations: pd.DataFrame) -> Iterator[str]:
    scale, starts_km = run.scale, (0.0, *run.parameters.segments_km)
    for slot, tests in enumerate(SEGMENT_TESTS):
        # A segment without readings repeats the one that holds there, so that it gives no wild magnitudes.
        own = slot if run.original else next((k for k in scale.used if k >= slot), scale.used[-1])
        texts = (f"{scale.a[own]:5.3f}", f"{scale.b:7.5f}", f"{scale.c[own]:5.2f}", f"{starts_km[slot]:6.1f}")
        yield from (f"RESET TEST({test})={text}" for test, text in zip(tests, texts, strict=False))
    yield " "
    for row in stations.itertuples():
        start = row.line if isinstance(row.line, str) else station_line(row.station, row.latitude, row.longitude)
        yield f"{start:33s}{row.correction:5.2f}"


def _observations(readings: pd.DataFrame) -> Iterator[str]:
    for row in readings.fillna({"period_s": 0.0}).itertuples():
        reading = f"{row.amplitude_nm:8.1f} {row.r_km:8.1f} {row.station:5s} {row.component:2s}{row.period_s:6.2f}"
        yield f"{reading} {row.phase:8s} {row.event_number:4d} {row.velocity:6.2f}"


def _amplitudes(readings: pd.DataFrame) -> Iterator[str]:
    for _, own in readings.groupby("event_number"):
        yield from map(_reals, own["amplitude_nm"], own["r_km"])
        yield ">"


def _paths(readings: pd.DataFrame) -> Iterator[str]:
    for row in readings.itertuples():
        yield from (_reals(row.event_latitude, row.event_longitude), _reals(row.latitude, row.longitude), " >")


def _event_read(event: BulletinEvent, number: int) -> str:
    time, when = event.time, " " * 22
    if time is not None:
        second = time.second + time.microsecond / 1e6
        when = f"{time.year:4d} {time.month:2d} {time.day:2d} {time.hour:2d} {time.minute:2d} {second:5.2f}"
    place = f"{event.latitude:6.2f} {event.longitude:7.2f}"
    return f"{when} {place} {first_magnitude(event):3.1f} {event.depth_km:4.1f} {number:5d}"


def _scanned(scale: Mag2Scale) -> Iterator[str]:
    yield f"  values {_reals(scale.a[0], scale.variance, np.sqrt(scale.variance))}"
    for number, value in enumerate((*scale.a, scale.b, scale.constant, scale.c[0], 0.0), 1):
        yield f" a={scale.a[0]:4.2f} magscale({number})={value:8.5f}"
