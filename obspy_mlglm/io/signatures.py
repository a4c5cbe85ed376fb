"""How the formats that ObsPy's plugin offers are told from all others. Nothing heavy is imported here."""

import re
from typing import NamedTuple

from obspy_mlglm.textio.headers import find_header, usual_name

#: The pattern of a number as Fortran writes it, whose exponent may start with a D.
FORTRAN_NUMBER = r"[-+]?(?:\d+(?:\.\d*)?|\.\d+)(?:[eEdD][-+]?\d+)?"

#: A control file starts with six parameters. The first two, an output file and a label, may be any text.
_N_TEXT_PARAMETERS = 2
_N_PARAMETERS = 6
_NUMERIC_PARAMETERS = re.compile(
    r"(?P<estimator>[0-5])\n"
    r"(?P<min_station_signals>\d{1,18})\n"
    rf"(?P<has_window>[01])[ \t,]+(?P<min_deg>{FORTRAN_NUMBER})[ \t,]+(?P<max_deg>{FORTRAN_NUMBER})\n"
    r"\d+"  # how terse the printed output is
)
#: The control file numbers these from 0, and then again from 3 for the inversions with path terms.
_ESTIMATORS = ("ls", "mle", "ils")

#: The plugin claims a table only if its header is among this many first lines.
_MAX_HEADER_LINE = 30


class NumberedLine(NamedTuple):
    """A line of a file with its number, counted from 1."""

    number: int
    text: str


class Control(NamedTuple):
    """The control file ``Events`` of Jih et al. (1993, section 4.2)."""

    #: The settings of ``mlglm invert`` that do what it asks.
    options: dict[str, str | bool | int]
    #: The range of epicentral distances that it accepts, or None for all.
    window_deg: tuple[float, float] | None
    #: The lines that list the events.
    event_lines: list[NumberedLine]


def fortran_float(text: str) -> float:
    """Convert a number whose exponent may be written with a D, as Fortran does."""
    return float(text.lower().replace("d", "e"))


def content_lines(text: str) -> list[NumberedLine]:
    """List the lines that are neither blank nor comments, which have a # in the first column."""
    lines = enumerate(text.split("\n"), 1)
    return [NumberedLine(number, line) for number, line in lines if line.strip() and not line.startswith("#")]


def parse_control(text: str) -> Control | None:
    """Read the text of a control file, or return None if it is none."""
    lines = [NumberedLine(line.number, line.text.strip()) for line in content_lines(text)]
    numeric_lines = lines[_N_TEXT_PARAMETERS:_N_PARAMETERS]
    parameters = _NUMERIC_PARAMETERS.fullmatch("\n".join(line.text for line in numeric_lines))
    if not parameters:
        return None

    estimator_number = int(parameters["estimator"])
    options: dict[str, str | bool | int] = {
        "estimator": _ESTIMATORS[estimator_number % len(_ESTIMATORS)],
        "paths": estimator_number >= len(_ESTIMATORS),
        "min_station_signals": int(parameters["min_station_signals"]),
    }
    window_deg = None
    if parameters["has_window"] == "1":
        window_deg = (fortran_float(parameters["min_deg"]), fortran_float(parameters["max_deg"]))
    return Control(options, window_deg, event_lines=lines[_N_PARAMETERS:])


def is_readings_table(head: str) -> bool:
    """Tell whether a file's header names an event, a station, and a magnitude or an amplitude in nm."""
    if head.lstrip().startswith(("<", "{")):  # XML or JSON
        return False
    header = find_header(head.split("\n", _MAX_HEADER_LINE)[:_MAX_HEADER_LINE])
    if header is None:
        return False
    names = set(map(usual_name, header.names))
    return {"event", "station"} <= names and ("magnitude" in names or "amplitude_nm" in names)
