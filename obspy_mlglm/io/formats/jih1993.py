"""The inputs of the programs of Jih et al. (1993): mlglm, emils, domle2 and dolsq3."""

import math
import re
import warnings
from collections.abc import Iterator
from datetime import datetime
from pathlib import Path
from typing import Any

import pandas as pd

from obspy_mlglm.core.errors import InputError, MlglmWarning
from obspy_mlglm.core.geometry import KM_PER_DEGREE
from obspy_mlglm.core.readings import CLIPPED, NOISE, REJECTED, SIGNAL, numbers, reject
from obspy_mlglm.io.signatures import NUMBER, Control, parse_control
from obspy_mlglm.textio.encoding import read_head, read_text, sized_file
from obspy_mlglm.textio.files import PathName

_STATUS = {"": SIGNAL, "=": SIGNAL, "<": NOISE, ">": CLIPPED}
_SCALES = {".pa": "mb_Pa", ".pb": "mb_Pb", ".pmax": "mb_Pmax"}
_GAP, _END = r"[\s,]+", r"(?:\s|$)"
_TYPE = r"""\s*["']?([=<>%])["']?"""
_EMILS = re.compile(rf"""["']?([=<>])["']?[\s,]*({NUMBER})""")
_DOMLE2 = re.compile(rf"{_TYPE}{_GAP}({NUMBER}){_GAP}({NUMBER}){_GAP}({NUMBER}){_END}")
_DOLSQ3 = re.compile(
    rf"""\s*["']([^"']*)["']{_GAP}({NUMBER}){_GAP}({NUMBER}){_GAP}([01]){_GAP}({NUMBER}){_GAP}({NUMBER}){_END}"""
)
_EVENT = re.compile(
    rf"\s*(?P<file>\S+)\s+(?:\S+\s+)??(?P<name>\S+)\s+(?P<latitude>{NUMBER})(?P<north>[ns]?)"
    rf"\s+(?P<longitude>{NUMBER})(?P<east>[ew]?)\s+(?P<region>\S+)\s*$",
    re.IGNORECASE,
)
_FIXED_READING = re.compile(r"(?P<station>\S.{5})(?P<sign>[ =<>])(?P<value>[-\d ]\.\d{3}|[ \d]\d{4})(?!\d)")
_FREE_READING = re.compile(rf"\s*(?P<station>[^\s=<>]+)(?:\s*(?P<sign>[=<>])\s*|\s+)(?P<value>{NUMBER})(?:\s|#|$)")


def read_regression_input(path: PathName) -> pd.DataFrame | None:
    """``x``, ``lower`` and ``upper`` from the input of domle2, by line number; None for a file of another kind."""
    if not _starts_as(path, _DOMLE2):
        return None
    rows = {}
    for number, match in _matches(path, _DOMLE2, 'a type ("=", "<", ">" or "%"), x, and the two limits of y'):
        kind, (x, lower, upper) = match[1], map(_float, match.groups()[1:])
        if (kind == "=" and lower != upper) or (kind == "%" and lower > upper):
            raise InputError(f'{path}, line {number}: the limits {lower:g} and {upper:g} do not fit the type "{kind}".')
        rows[number] = (x, -math.inf if kind == "<" else lower, math.inf if kind == ">" else upper)
    return pd.DataFrame(list(rows.values()), list(rows), ["x", "lower", "upper"])


def read_yield_input(path: PathName) -> pd.DataFrame | None:
    """The table of yields in the input of dolsq3, by line number; None for a file of another kind.

    An error whose flag is 1 is one of rounding, and goes into the column ``yield_rounding``.
    """
    if not _starts_as(path, _DOLSQ3):
        return None
    rows = {}
    for number, match in _matches(path, _DOLSQ3, "a quoted name, the yield, its error, 0 or 1, mb and its error"):
        yield_kt, error, rounded, magnitude, magnitude_sd = map(_float, match.groups()[1:])
        rows[number] = (match[1].strip(), yield_kt, error * (1 - rounded), magnitude, magnitude_sd, error * rounded)
    names = ["event", "yield_kt", "yield_sd", "magnitude", "magnitude_sd", "yield_rounding"]
    table = pd.DataFrame(list(rows.values()), list(rows), names)
    return table if table["yield_rounding"].any() else table.drop(columns="yield_rounding")


def is_emils(head: str) -> bool:
    return bool(re.fullmatch(rf"\s*(?:{_EMILS.pattern}\s*)+", _first_line(head)[:2000].rstrip("\"'=<>")))


def read_emils(path: PathName) -> pd.DataFrame:
    """The station magnitudes of one event, which is named after the file. The stations are numbered."""
    pairs: list[tuple[str, str]] = []
    for number, line in _lines(path):
        if _EMILS.sub("", line).strip():
            raise InputError(f'{path}, line {number}: {line.strip()[:60]!r} is not "=", "<" or ">" and a magnitude.')
        pairs += _EMILS.findall(line)
    rows = [(str(place), _STATUS[sign], _float(value)) for place, (sign, value) in enumerate(pairs, 1)]
    return pd.DataFrame(rows, columns=["station", "status", "magnitude"]).assign(event=Path(path).stem)


def read_control(path: PathName) -> Control:
    control = parse_control(read_text(path, "Events"))
    if control is None:
        raise InputError(f"{path} is no Events control file, which starts with six parameters (see docs/formats.md).")
    return control


def read_event_files(path: PathName, control: Control) -> pd.DataFrame:
    """The readings of the event files that a control file lists, which lie beside it. They are not checked yet."""
    rows: list[dict[str, Any]] = []
    for number, line in control.events:
        match = _EVENT.match(line)
        if not match:
            cure = "Give the file, the name, the latitude, the longitude and the test site"
            raise InputError(f"{path}, line {number}: {line.strip()[:60]!r} is no event. {cure}.")
        file = Path(path).parent / match["file"]
        event = {
            "event": match["name"],
            "scale": _SCALES.get(file.suffix.lower(), ""),
            "region": match["region"],
            "origin_time": _time_in_name(file.name),
            "event_latitude": _float(match["latitude"]) * (-1 if match["north"] in ("s", "S") else 1),
            "event_longitude": _float(match["longitude"]) * (-1 if match["east"] in ("w", "W") else 1),
        }
        try:
            rows += [event | _reading(text, f"{file.name}, line {place}") for place, text in _lines(file)]
        except InputError as error:
            rows.append(event | {"station": "", "status": REJECTED, "reason": f"bad event: line {number}: {error}"})
    faults = [row["reason"] for row in rows if row["reason"].startswith("bad ")]
    if rows and len(faults) == len(rows):
        raise InputError(f"{path}: none of its event files can be read. {faults[0].partition(': ')[2]}")
    if faults:
        warnings.warn(f"{path}: {faults[0].rstrip('.')}. Rejected in all: {len(faults)}.", MlglmWarning, stacklevel=4)
    return pd.DataFrame(rows)


def apply_window(readings: pd.DataFrame, control: Control) -> None:
    """Reject, in place, the readings outside the control file's distances."""
    if control.window_deg:
        (near, far), degrees = control.window_deg, numbers(readings, "distance_km") / KM_PER_DEGREE
        reject(readings, pd.isna(degrees), "no distance: the station is not in List, and Events sets a window")
        reject(readings, (degrees < near) | (degrees > far), f"out of range: Events accepts {near:g}-{far:g}°")


def _reading(line: str, place: str) -> dict[str, Any]:
    """A line in the format (a6,a1,f5.3), or with the same fields spaced freely."""
    fixed = _FIXED_READING.match(line)
    match = fixed if fixed and len(fixed["station"].split()) == 1 else _FREE_READING.match(line)
    if not match:
        why = f"bad row: {place}: {line.strip()[:40]!r} is not a station and a magnitude"
        return {"station": line.split()[0], "status": REJECTED, "reason": why}
    implied_point = match is fixed and "." not in match["value"]
    marked = line[match.end("value") :].lstrip().startswith("#") if match is not fixed else line[13:14] == "#"
    return {
        "station": match["station"].strip(),
        "magnitude": _float(match["value"]) / (1000 if implied_point else 1),
        "status": REJECTED if marked else _STATUS[(match["sign"] or "").strip()],
        "reason": f"left out: {place} is marked #" if marked else "",
    }


def _time_in_name(name: str) -> datetime | None:
    """Event files are named by year, day of the year, and time of day: 83230.160958."""
    try:
        time = datetime.strptime(f"19{name[:12]}", "%Y%j.%H%M%S")
    except ValueError:
        return None
    return time if time.year >= 1945 else datetime(time.year + 100, 1, 1) + (time - datetime(time.year, 1, 1))


def _float(text: str) -> float:
    return float(text.lower().replace("d", "e"))


def _first_line(text: str) -> str:
    return next((line for line in text.split("\n") if line.strip() and not line.startswith("#")), "")


def _starts_as(path: PathName, pattern: re.Pattern[str]) -> bool:
    return bool(pattern.match(_first_line(read_head(sized_file(path, "input")))))


def _lines(path: PathName) -> Iterator[tuple[int, str]]:
    lines = enumerate(read_text(path, "input").split("\n"), 1)
    return ((number, line) for number, line in lines if line.strip() and not line.startswith("#"))


def _matches(path: PathName, pattern: re.Pattern[str], wanted: str) -> Iterator[tuple[int, re.Match[str]]]:
    for number, line in _lines(path):
        match = pattern.match(line)
        if not match:
            raise InputError(f"{path}, line {number}: {line.strip()[:60]!r} cannot be read. Give {wanted}.")
        yield number, match
