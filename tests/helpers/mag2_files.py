"""Write the input files of MAG2, run ``mlglm mag2`` on them, and read its mag2.out."""

import re
from pathlib import Path

import numpy as np
from click.testing import CliRunner

from obspy_mlglm.cli import main

from helpers.synthetic_ml import plain, synthetic_ml

TITLES = " STAT SP IPHASW D HRMM SECON CODA AMPLIT PERI AZIMU VELO AIN AR TRES W  DIS CAZ7"
_STATION_LINES = [f"  S{i:02d} 60{i:2d}.00N  530.00W 1{i:02d}" for i in range(10)]
STATION_FILE = "\n".join(["RESET TEST(76)=1.11", "", *_STATION_LINES, "", "  6.2  0.0", ""])


def phase_line(station, amplitude_nm, distance_km, component="SZ", phase="IAML", period_s=0.3, velocity_km_s=3.5):
    """Write an amplitude line of the Nordic format, for an event at noon."""
    minute, second = divmod(distance_km / velocity_km_s, 60)
    amplitude = f"{amplitude_nm:.6f}"[:7]
    start = f" {station:5s}{component}  {phase:4s}    12{int(minute):2d}{second:6.2f}     {amplitude}{period_s:5.2f}"
    return f"{start:70s}{distance_km:5.1f}  10 "


def event_lines(day, depth_km, magnitude, phases):
    """Write an event of the Nordic format around its phase lines."""
    header = f" 2020 {1 + day // 28:2d}{1 + day % 28:2d} 1200  0.0 L  60.000   5.000{depth_km:5.1f}  BER  8 0.5"
    return [f"{header}{magnitude:4.1f}LBER".ljust(79) + "1", TITLES, *phases, " " * 80]


def catalogue(shape=plain, sigma=0.0):
    """Return a synthetic network of 30 events and 10 stations, and the lines of its Nordic catalogue."""
    truth = synthetic_ml(4, shape, n_events=30, n_stations=10, sigma=sigma, noise=0, clipped=0)
    lines = []
    for day, (_, of_event) in enumerate(truth.readings.groupby("event")):
        phases = [phase_line(row.station[3:], row.amplitude_nm, row.distance_km) for row in of_event.itertuples()]
        lines += event_lines(day, of_event.depth_km.iloc[0], truth.magnitudes[day], phases)
    return truth, lines


def par_text(keywords):
    """Write a mag2.par with these values by keyword. By default it keeps every event within 600 km."""
    rows = {"DISTANCES": (0.0, 600.0), "MIN DISTANCERANGE RATIO": (0.0,), **keywords}
    return "".join(f"{word:40s}{''.join(f'{value!s:10s}' for value in values)}\n" for word, values in rows.items())


def mag2(lines, keywords=None, *options):
    """Run the command in the working folder. Return the text of mag2.out, or what it printed if it failed."""
    Path("STATION0.HYP").write_text(STATION_FILE)
    Path("events.cat").write_text("\n".join(lines) + "\n")
    Path("mag2.par").write_text(par_text(keywords or {}))
    done = CliRunner().invoke(main, ["mag2", "events.cat", "--no-report", *options], catch_exceptions=False)
    return Path("mag2.out").read_text() if done.exit_code == 0 else done.output


def term(text, name, column=0):
    """Read the last printed value of a term of the scale, or with ``column=1`` its error."""
    return float(re.findall(rf" {name} = *(\S+)(?: \+/- *(\S+))?", text)[-1][column])


def counts(text):
    """Read the numbers of events, stations and observations."""
    return [int(count) for count in re.findall(r"Total number of \w+: +(\d+)", text)]


def corrections(text):
    """Read the stations' corrections."""
    return _first_numbers(text, "Station #", 21)


def magnitudes(text):
    """Read the events' magnitudes."""
    return _first_numbers(text, "  Event #", 38)


def _first_numbers(text, line_start, column):
    """Read the first number beyond a column, on each line that starts in this way."""
    return np.array([float(line[column:].split()[0]) for line in text.split("\n") if line.startswith(line_start)])
