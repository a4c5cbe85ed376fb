"""How the formats that ObsPy's plugin offers are told from all others. Nothing heavy is imported here."""

import re
from typing import Any, NamedTuple

from obspy_mlglm.textio.headers import find_header, usual_name

NUMBER = r"[-+]?(?:\d+(?:\.\d*)?|\.\d+)(?:[eEdD][-+]?\d+)?"
_PARAMETERS = re.compile(rf"([0-5])\n(\d+)\n([01])[ \t,]+({NUMBER})[ \t,]+({NUMBER})\n\d+")
_ESTIMATORS = ("ls", "mle", "ils")


class Control(NamedTuple):
    """The control file ``Events`` of Jih et al. (1993, section 4.2)."""

    #: The options of ``mlglm invert`` that do what it asks.
    options: dict[str, Any]
    window_deg: tuple[float, float] | None
    #: The numbers and texts of the lines that list the events.
    events: list[tuple[int, str]]


def parse_control(text: str) -> Control | None:
    lines = [(i, line.strip()) for i, line in enumerate(text.split("\n"), 1) if line.strip() and line[0] != "#"]
    match = _PARAMETERS.fullmatch("\n".join(line for _, line in lines[2:6]))
    if not match:
        return None
    estimator = int(match[1])
    options = {"estimator": _ESTIMATORS[estimator % 3], "paths": estimator >= 3, "min_station_signals": int(match[2])}
    near, far = (float(match[i].lower().replace("d", "e")) for i in (4, 5))
    return Control(options, (near, far) if match[3] == "1" else None, lines[6:])


def is_readings_table(head: str) -> bool:
    """Whether a header names an event, a station, and a magnitude or an amplitude in nm."""
    header = None if head.lstrip()[:1] in "<{" else find_header(head.split("\n", 30)[:30])
    names = set(map(usual_name, header.names)) if header else set()
    return {"event", "station"} <= names and bool({"magnitude", "amplitude_nm"} & names)
