"""The readings in a table of any spelling."""

import re
import warnings
from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd

from obspy_mlglm.core.arrays import Bools, Floats
from obspy_mlglm.core.errors import InputError, MlglmWarning, check_choice
from obspy_mlglm.core.geometry import KM_PER_DEGREE
from obspy_mlglm.core.readings import CLIPPED, COLUMNS, NOISE, SIGNAL, add_note, numbers, reject, usable, with_network
from obspy_mlglm.core.validation import as_readings
from obspy_mlglm.io.amplitude_types import WOOD_ANDERSON_GAIN, parse_unit
from obspy_mlglm.scales.registry import BUILT_IN
from obspy_mlglm.textio.columns import join_date_and_time, map_columns, with_usual_names
from obspy_mlglm.textio.files import PathName
from obspy_mlglm.textio.headers import usual_name
from obspy_mlglm.textio.tables import read_rows
from obspy_mlglm.textio.values import as_floats, parse_times

_KM = {"km": 1.0, "m": 1e-3, "deg": KM_PER_DEGREE}
_AMPLITUDE = re.compile(r"(amplitude|noise)(?:_(nm|um|mm|m))?")
_LENGTH = re.compile(r"(distance|depth)(?:_(km|m|deg))?")
_SCALE_NAMES = {name.lower(): name for name in BUILT_IN}
_CURE = "Name yours with --column NAME=YOURS (in Python, columns=)."


def read_reading_table(
    path: PathName, columns: Mapping[str, str], units: Mapping[str, str], scale: str, min_snr: float
) -> pd.DataFrame:
    """Checked readings. A bad row is rejected, with its line number in the reason."""
    for name in units:
        check_choice("quantity for a unit", name, ("amplitude", "distance", "depth"))
    cells, misfits = read_rows(path, "readings", lambda name: _holds_numbers(name, columns))
    cells, means = map_columns(cells, columns, path)
    cells = with_usual_names(cells)
    for name in ("event", "station"):
        if name not in cells:
            found = ", ".join(cells.columns)[:300]
            raise InputError(
                f"{path} is no bulletin, and as a table it lacks the column {name}: it has {found}. {_CURE}"
            )
    if cells.empty:
        raise InputError(f"{path} has a header and no readings.")
    rows = _Rows(cells, path)
    rows.fault(cells.index.isin(list(misfits)), [misfits[line] for line in sorted(misfits)])
    rows.read_text_columns(scale)
    rows.read_numbers(means)
    rows.read_times()
    readings = rows.checked()
    _convert_lengths(readings, units, path)
    _convert_amplitudes(readings, units.get("amplitude"), min_snr, path)
    rows.check_values(readings)
    return readings


class _Rows:
    """Turns cells into values, and keeps what is wrong with each row."""

    def __init__(self, cells: pd.DataFrame, path: PathName) -> None:
        self.table, self.path, self.lines = cells.reset_index(drop=True), path, cells.index.to_numpy()
        self.faults = np.full(len(cells), "", object)
        self.no_time = np.zeros(len(cells), bool)
        self.rejected_in_file = np.zeros(len(cells), bool)

    def fault(self, rows: Bools, why: Any) -> None:
        old = self.faults[rows]
        self.faults[rows] = np.where(old == "", np.asarray(why, object), old)

    def read_text_columns(self, scale: str) -> None:
        table = self.table
        codes, names = pd.factorize(table["scale"] if "scale" in table else np.full(len(table), "", object))
        # mB is not mb.
        spelled = [
            name if name == "mB" else _SCALE_NAMES.get(name.lower(), name) for name in (n or scale for n in names)
        ]
        table["scale"] = pd.Series(np.array(spelled, object)[codes], dtype=object)
        if "network" in table:
            table["station"] = with_network(table["station"], table["network"])
        if "status" in table:
            codes, names = pd.factorize(table["status"])
            self.rejected_in_file = np.array([name.lower() == "rejected" for name in names])[codes]

    def read_numbers(self, means: Mapping[str, list[pd.Series]]) -> None:
        for name in list(self.table):
            if _is_quantity(name):
                parts = [self._numbers(name, part.to_numpy()) for part in means.get(name, [self.table[name]])]
                self.table[name] = np.mean(parts, axis=0) if len(parts) > 1 else parts[0]

    def _numbers(self, name: str, cells: Any) -> Floats:
        values, bad = as_floats(cells)
        if bad.any() and (name == "magnitude" or name.startswith("amplitude")):
            status = (
                self.table["status"].to_numpy(object, copy=True)
                if "status" in self.table
                else np.full(bad.size, "", object)
            )
            for row in np.flatnonzero(bad):  # a bound may be written as <6.5
                sign, (value, unread) = cells[row][0], as_floats([cells[row][1:].lstrip("= ")])
                side = NOISE if sign in "<≤" else CLIPPED if sign in ">≥" else None
                if side and not unread[0] and status[row].lower() in ("", sign, side):
                    values[row], bad[row], status[row] = value[0], False, side
            self.table["status"] = pd.Series(status, dtype=object)
        self.fault(bad, [f"{name} is {cell!r}, not a number" for cell in cells[bad]])
        return values

    def read_times(self) -> None:
        table = self.table
        if "time" in table:
            join_date_and_time(table, "time")
        for name in list(table):
            if COLUMNS.get(name) == "time":
                times = parse_times(table[name], lambda row: f"{self.path}, line {self.lines[row]}")
                self.no_time |= (times.isna() & (table[name] != "")).to_numpy()
                table[name] = times
            elif name not in COLUMNS and table[name].dtype == object and name != "network":
                table[name] = _as_it_was(table[name])

    def checked(self) -> pd.DataFrame:
        readings = as_readings(self.table)
        fresh = ~usable(readings) & ~self.rejected_in_file
        self.fault(fresh, [reason.removeprefix("bad row: ") for reason in readings["reason"].to_numpy()[fresh]])
        return readings

    def check_values(self, readings: pd.DataFrame) -> None:
        """Reject the bad rows, and warn of them."""
        amplitude, unknown = numbers(readings, "amplitude_nm"), ~np.isfinite(numbers(readings, "magnitude"))
        if "amplitude_nm" in readings or "magnitude" in readings:
            self.fault(unknown & np.isnan(amplitude), "it has neither a magnitude nor an amplitude")
            self.fault(unknown & ((amplitude <= 0) | np.isinf(amplitude)), "the amplitude must be a number above 0")
        bad = (self.faults != "") & ~self.rejected_in_file
        if bad.any():
            places = [f"line {line}: {why}" for line, why in zip(self.lines[bad], self.faults[bad], strict=True)]
            readings.loc[bad, "status"] = SIGNAL  # so that the reason with the line number takes the place of the other
            reject(readings, bad, [f"bad row: {place}" for place in places])
            warnings.warn(f"{self.path}, {places[0]}. Bad rows rejected: {len(places)}.", MlglmWarning, stacklevel=4)
        if self.no_time.any():  # no magnitude rests on a time, so the row stays
            add_note(readings, self.no_time, "its time could not be read")
            message = f"{self.path}, line {self.lines[self.no_time][0]}: the time cannot be read, and is left empty."
            warnings.warn(f"{message} Such rows: {self.no_time.sum()}.", MlglmWarning, stacklevel=4)


def _is_quantity(name: str) -> bool:
    has_unit = _AMPLITUDE.fullmatch(name) or _LENGTH.fullmatch(name)
    return COLUMNS.get(name) == "number" or name == "hypocentral_km" or bool(has_unit)


def _holds_numbers(name: str, columns: Mapping[str, str]) -> bool:
    """Whether a column of the file is used only for quantities."""
    uses = [ours for ours, given in columns.items() if name in (str(given).lower(), *str(given).lower().split("+"))]
    return all(map(_is_quantity, uses or [usual_name(name)]))


def _as_it_was(column: pd.Series) -> Any:
    """A column of the user's own: numbers or truth values where all its cells are, and else text."""
    distinct = pd.unique(column.to_numpy(object))
    if distinct.size <= 2 and set(distinct) <= {"True", "False"}:
        return column == "True"
    text = "\n".join(distinct)
    # 007 is a name, and a long row of digits would lose some as a number.
    if not text or re.search(
        r"^(?!$|-?(?:0|[1-9]\d{0,14})$|-?\d+\.\d+(?:e[-+]?\d+)?$|-?\de[-+]\d+$|-?inf$)", text, re.M
    ):
        return column
    values = as_floats(column)[0]
    return values if re.search(r"[.ei]", text) or np.isnan(values).any() else values.astype(np.int64)


def _source(readings: pd.DataFrame, pattern: re.Pattern[str], quantity: str, own_unit: str) -> tuple[str, str | None]:
    """The column that holds a quantity, ours before any other, and the unit in its name."""
    found = {name: match[2] for name in readings if (match := pattern.fullmatch(name)) and match[1] == quantity}
    name = next(iter(sorted(found, key=lambda name: (found[name] != own_unit, found[name] is None))), "")
    return name, found.get(name)


def _unit_needed(readings: pd.DataFrame, name: str, example: str, path: PathName) -> None:
    if "magnitude" not in readings:  # else the table can be used without this column
        raise InputError(
            f"{path}: the column {name} states no unit. Give it, as in --unit {example} (in Python, units=)."
        )


def _convert_lengths(readings: pd.DataFrame, units: Mapping[str, str], path: PathName) -> None:
    for quantity in ("distance", "depth"):
        name, unit = _source(readings, _LENGTH, quantity, "km")
        unit = units.get(quantity, unit)
        if name and unit is None:
            _unit_needed(readings, name, f"{quantity}=km", path)
        elif name and unit:
            check_choice(f"unit of {quantity}", unit, list(_KM)[: 3 if quantity == "distance" else 2])
            readings[f"{quantity}_km"] = (readings.pop(name) if name == quantity else readings[name]) * _KM[unit]
    if "hypocentral_km" in readings and "distance_km" not in readings:
        if "depth_km" not in readings:  # the scales then take the depth as 0, which leaves the distance as it is
            readings["distance_km"] = readings["hypocentral_km"]
        else:
            squared = readings["hypocentral_km"] ** 2 - readings["depth_km"] ** 2
            readings["distance_km"] = np.sqrt(squared.where(squared >= 0))


def _convert_amplitudes(readings: pd.DataFrame, given: str | None, min_snr: float, path: PathName) -> None:
    values = {}
    for quantity in ("amplitude", "noise"):
        name, in_name = _source(readings, _AMPLITUDE, quantity, "nm")
        text = given or in_name
        if name and not text and quantity == "amplitude":
            _unit_needed(readings, name, "amplitude=nm", path)
        if not name or (not text and "amplitude" not in values):
            continue
        given_unit = text or _source(readings, _AMPLITUDE, "amplitude", "")[1] or "nm"
        unit = parse_unit(given_unit)
        if not unit.gain_known and (readings["scale"] == "ML").any():
            raise InputError(
                f"{path}: an ML amplitude in {given_unit} may be on a Wood-Anderson trace or at gain 1, which differ "
                f"by 3.3 units. Give --unit amplitude={given_unit}@{WOOD_ANDERSON_GAIN} or amplitude={given_unit}@1 "
                "(in Python, units=)."
            )
        raw = readings[name] if in_name else readings.pop(name)
        values[quantity] = unit.to_nm(raw.to_numpy(float), numbers(readings, "period_s"))
    if "amplitude" in values:
        readings["amplitude_nm"] = values["amplitude"]
    if len(values) == 2:
        _bound_by_noise(readings, values["noise"], min_snr)


def _bound_by_noise(readings: pd.DataFrame, noise_nm: Floats, min_snr: float) -> None:
    """Under ``min_snr`` times the noise, all that is known is that the signal did not reach that level."""
    amplitude = numbers(readings, "amplitude_nm")
    open_rows = (
        (readings["status"].to_numpy() == SIGNAL) & (noise_nm > 0) & ~np.isfinite(numbers(readings, "magnitude"))
    )
    with np.errstate(all="ignore"):
        readings["snr"] = np.where(open_rows, amplitude / noise_nm, numbers(readings, "snr"))
    under = open_rows & ~(amplitude >= min_snr * noise_nm)
    readings["amplitude_nm"] = np.where(under, min_snr * noise_nm, amplitude)
    readings.loc[under, ["status", "reason"]] = [NOISE, f"noise: the amplitude is under {min_snr:g} times the noise"]
