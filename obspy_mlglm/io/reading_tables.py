"""The readings in a CSV file, whatever its columns are called and whatever their units."""

import re
from collections.abc import Mapping, Sequence
from typing import NamedTuple

import numpy as np
import pandas as pd

from obspy_mlglm.core.arrays import Bools, Floats, Ints, Texts
from obspy_mlglm.core.errors import InputError, check_choice, warn
from obspy_mlglm.core.geometry import KM_PER_DEGREE
from obspy_mlglm.core.notes import Note, add_note
from obspy_mlglm.core.readings import (
    CLIPPED,
    COLUMNS,
    NOISE,
    REJECTED,
    SIGNAL,
    STATUSES,
    UNNAMED_SCALE,
    constant_texts,
    numbers,
    reject,
    set_texts,
    usable,
)
from obspy_mlglm.core.reasons import Reason
from obspy_mlglm.core.settings.shared import ReadingSettings
from obspy_mlglm.core.validation import as_readings
from obspy_mlglm.io.amplitude_types import parse_unit
from obspy_mlglm.scales.hypocentral import depth_below_sensor_km
from obspy_mlglm.scales.instruments import WOOD_ANDERSON_GAIN
from obspy_mlglm.scales.scale import Scale, is_wood_anderson
from obspy_mlglm.textio.columns import join_date_and_time, map_columns, with_usual_names
from obspy_mlglm.textio.dates import parse_times
from obspy_mlglm.textio.files import PathName
from obspy_mlglm.textio.headers import usual_name
from obspy_mlglm.textio.tables import read_rows
from obspy_mlglm.textio.values import as_floats

#: The quantities of a table whose unit the user may give, each with the column that holds it in our unit.
COLUMN_OF_QUANTITY = {"amplitude": "amplitude_nm", "distance": "distance_km", "depth": "depth_km"}

_KM_PER_UNIT = {"km": 1.0, "m": 1e-3, "deg": KM_PER_DEGREE}
_UNITS_OF_LENGTH = {"distance": ("km", "m", "deg"), "depth": ("km", "m")}
_AMPLITUDE_COLUMN = re.compile(r"(?P<quantity>amplitude|noise)(?:_(?P<unit>nm|um|mm|m))?")
_LENGTH_COLUMN = re.compile(r"(?P<quantity>distance|depth)(?:_(?P<unit>km|m|deg))?")

#: A bound may be written as a sign before its value, as in <6.5.
_STATUS_OF_SIGN = {"<": NOISE, "≤": NOISE, ">": CLIPPED, "≥": CLIPPED}
_STATUS_CELLS = (*STATUSES, "", "=", "<", ">")
#: Files are often typed in capitals, so in a file these stand for mb. Only mB is another scale.
_SPELLINGS_OF_MB = ("MB", "Mb")
#: A message lists a table's columns up to this many characters.
_MAX_LISTED_LENGTH = 300

#: Finds a line that would not be written the same again as a number: 007 is a name, and a long row of digits would
#: lose some.
_LINE_THAT_IS_NO_NUMBER = re.compile(
    r"^(?!$|-?(?:0|[1-9][0-9]{0,14})$|-?[0-9]+\.[0-9]+(?:e[-+]?[0-9]+)?$|-?[0-9]e[-+][0-9]+$|-?inf$)", re.MULTILINE
)


def read_reading_table(path: PathName, settings: ReadingSettings, scales: Mapping[str, Scale]) -> pd.DataFrame:
    """Read a table of readings, and convert it to our columns and units.

    Parameters
    ----------
    path : str or path
        The CSV file.
    settings : ReadingSettings
        Its ``columns``, ``units``, ``default_scale`` and ``min_snr`` apply.
    scales : dict
        The known scales by name, which tell whether an amplitude is that of a Wood-Anderson trace.

    Returns
    -------
    DataFrame
        Checked readings. A bad row is kept as rejected, with its line number in the reason.
    """
    for quantity in settings.units or {}:
        check_choice("quantity for a unit", quantity, COLUMN_OF_QUANTITY)

    table = _Table(path, settings.columns or {})
    table.read_numbers()
    table.read_times()
    table.read_other_columns()
    readings = table.to_readings(settings.default_scale or UNNAMED_SCALE)

    _convert_lengths(readings, settings, path)
    _convert_amplitudes(readings, settings, scales, path)
    table.reject_bad_rows(readings)
    table.note_unreadable_times(readings)
    return readings


class _Table:
    """A file's cells on their way to values, with the first error of each row."""

    def __init__(self, path: PathName, columns: Mapping[str, str]) -> None:
        cells, errors_by_line = read_rows(path, "readings", lambda name: _holds_numbers(name, columns))
        cells, self.columns_to_average = map_columns(cells, columns, path)
        cells = with_usual_names(cells)
        _check_has_readings(cells, path)

        self.path = path
        self.line_numbers = cells.index.to_numpy()
        self.cells = cells.reset_index(drop=True)
        self.errors = constant_texts(len(cells), "")
        self.has_unreadable_time = np.zeros(len(cells), bool)
        #: Such a row keeps the reason that the file gives it, whatever else is wrong with it.
        self.is_rejected_in_file = _is_marked_rejected(cells)
        misfit_rows = cells.index.isin(list(errors_by_line))
        self._add_errors(misfit_rows, [errors_by_line[line] for line in self.line_numbers[misfit_rows]])

    def _add_errors(self, rows: Bools, errors: str | Sequence[str]) -> None:
        """Record one error for all these rows, or one for each. A row that has an error already keeps that."""
        earlier = self.errors[rows]
        self.errors[rows] = np.where(earlier == "", np.asarray(errors, object), earlier)

    def read_numbers(self) -> None:
        """Convert each column of a quantity, and average those that the user joined with a plus sign."""
        for name in filter(_is_quantity, list(self.cells.columns)):
            columns = self.columns_to_average.get(name, [self.cells[name]])
            values = [self._column_as_numbers(name, column.to_numpy()) for column in columns]
            self.cells[name] = values[0] if len(values) == 1 else np.mean(values, axis=0)

    def _column_as_numbers(self, name: str, cells: Texts) -> Floats:
        """Convert one column, and record an error for each cell that is no number."""
        values, is_invalid = as_floats(cells)
        may_hold_bounds = name == "magnitude" or name.startswith("amplitude")
        if may_hold_bounds and is_invalid.any():
            for row, value in self._read_bounds(cells, np.flatnonzero(is_invalid)).items():
                values[row] = value
                is_invalid[row] = False
        self._add_errors(is_invalid, [f"{name} is {cell!r}, not a number" for cell in cells[is_invalid]])
        return values

    def _read_bounds(self, cells: Texts, rows: Ints) -> dict[int, float]:
        """Return by row the values of the cells that are written as <6.5, and give these rows their status."""
        if "status" in self.cells:
            statuses = self.cells["status"].to_numpy(object, copy=True)
        else:
            statuses = constant_texts(len(cells), "")
        values_by_row = {}
        for row in rows:
            sign = cells[row][:1]
            if sign not in _STATUS_OF_SIGN:
                continue
            status = _STATUS_OF_SIGN[sign]
            values, is_invalid = as_floats([cells[row][1:].lstrip("= ")])
            agrees_with_status = statuses[row].lower() in ("", sign, status)
            if agrees_with_status and not is_invalid[0]:
                values_by_row[row] = values[0]
                statuses[row] = status
        self.cells["status"] = pd.Series(statuses, dtype=object)
        return values_by_row

    def read_times(self) -> None:
        """Convert the columns of times, and remember the rows whose time cannot be read."""
        if "time" in self.cells:
            join_date_and_time(self.cells, "time")
        for name in list(self.cells.columns):
            if COLUMNS.get(name) == "time":
                times = parse_times(self.cells[name], lambda row: f"{self.path}, line {self.line_numbers[row]}")
                self.has_unreadable_time |= (times.isna() & (self.cells[name] != "")).to_numpy()
                self.cells[name] = times

    def read_other_columns(self) -> None:
        """Give the user's further columns the type that they had before they were written."""
        for name in list(self.cells.columns):
            if name not in COLUMNS and name != "network" and self.cells[name].dtype == object:
                self.cells[name] = _restore_type(self.cells[name])

    def to_readings(self, default_scale: str) -> pd.DataFrame:
        """Check the table as any table of readings is checked, and record the errors of the rows that fail."""
        readings = as_readings(self.cells, scale=default_scale)
        means_mb = readings["scale"].isin(_SPELLINGS_OF_MB).to_numpy()
        if means_mb.any():
            set_texts(readings, "scale", means_mb, "mb")
        has_failed = ~usable(readings) & ~self.is_rejected_in_file
        failed_rows = np.flatnonzero(has_failed).tolist()
        self._add_errors(has_failed, [self._why_row_failed(readings, row) for row in failed_rows])
        return readings

    def _why_row_failed(self, readings: pd.DataFrame, row: int) -> str:
        """Say why the check of the table rejected a row. Its numbers are valid, so it is the status or a name."""
        status = str(self.cells["status"].iat[row]).strip() if "status" in self.cells else ""
        if status.lower() not in _STATUS_CELLS:
            return f"the status {status!r} is none of {', '.join(STATUSES)}"
        return "no event" if readings["event"].iat[row] == "" else "no station"

    def reject_bad_rows(self, readings: pd.DataFrame) -> None:
        """Reject the rows that have an error or no usable value, in place, and warn of them."""
        if "amplitude_nm" in readings or "magnitude" in readings:
            amplitude_nm = numbers(readings, "amplitude_nm")
            lacks_magnitude = ~np.isfinite(numbers(readings, "magnitude"))
            has_bad_amplitude = (amplitude_nm <= 0) | np.isinf(amplitude_nm)
            self._add_errors(lacks_magnitude & np.isnan(amplitude_nm), "it has neither a magnitude nor an amplitude")
            self._add_errors(lacks_magnitude & has_bad_amplitude, "the amplitude must be a number above 0")

        is_bad = (self.errors != "") & ~self.is_rejected_in_file
        if not is_bad.any():
            return
        lines_and_errors = zip(self.line_numbers[is_bad], self.errors[is_bad], strict=True)
        details = [f"line {line}: {error}" for line, error in lines_and_errors]
        # A rejected row keeps its first reason, but the one with the line number says more.
        set_texts(readings, "status", is_bad, SIGNAL)
        reject(readings, is_bad, Reason.BAD_ROW, details)
        warn(f"{self.path}, {details[0]}. Bad rows rejected: {len(details)}.")

    def note_unreadable_times(self, readings: pd.DataFrame) -> None:
        """Give a note to the rows whose time cannot be read, in place. No magnitude rests on a time, so they stay."""
        lines = self.line_numbers[self.has_unreadable_time]
        if lines.size:
            add_note(readings, self.has_unreadable_time, Note.UNREADABLE_TIME)
            warn(f"{self.path}, line {lines[0]}: the time cannot be read, and is left empty. Such rows: {lines.size}.")


def _check_has_readings(cells: pd.DataFrame, path: PathName) -> None:
    """Raise an InputError unless a table has the columns event and station, and a row."""
    for name in ("event", "station"):
        if name not in cells:
            found = ", ".join(cells.columns)[:_MAX_LISTED_LENGTH]
            raise InputError(
                f"{path} is no bulletin, and as a table it lacks the column {name}: it has {found}. "
                "Name yours with --column NAME=YOURS (in Python, columns=)."
            )
    if cells.empty:
        raise InputError(f"{path} has a header and no readings.")


def _is_marked_rejected(cells: pd.DataFrame) -> Bools:
    """Tell which rows the file itself gives the status rejected."""
    if "status" not in cells:
        return np.zeros(len(cells), bool)
    status_of_row, distinct_statuses = pd.factorize(cells["status"])
    return np.array([status.lower() == REJECTED for status in distinct_statuses])[status_of_row]


def _is_quantity(name: str) -> bool:
    """Tell whether a column of this name holds numbers, in our unit or in another."""
    has_unit = _AMPLITUDE_COLUMN.fullmatch(name) or _LENGTH_COLUMN.fullmatch(name)
    return COLUMNS.get(name) == "number" or name == "hypocentral_km" or bool(has_unit)


def _holds_numbers(name_in_file: str, columns: Mapping[str, str]) -> bool:
    """Tell whether a column of the file is used only for quantities, so that it can be read as floats at once."""
    uses = []
    for name, expression in columns.items():
        expression = str(expression).lower()
        if name_in_file == expression or name_in_file in expression.split("+"):
            uses.append(name)
    return all(map(_is_quantity, uses or [usual_name(name_in_file)]))


def _restore_type(column: pd.Series) -> pd.Series | Floats | Ints:
    """Convert a column of text to truth values or to numbers, if all its cells are such."""
    distinct_cells = pd.unique(column.to_numpy(object))
    if distinct_cells.size <= 2 and set(distinct_cells) <= {"True", "False"}:
        return column == "True"

    # One search through all the cells is much faster than one for each.
    text = "\n".join(distinct_cells)
    if not text or _LINE_THAT_IS_NO_NUMBER.search(text):
        return column
    values, _ = as_floats(column)
    has_floats = re.search(r"[.ei]", text) or np.isnan(values).any()
    return values if has_floats else values.astype(np.int64)


class _QuantityColumn(NamedTuple):
    """The column that holds a quantity."""

    name: str
    #: The unit that its name states, or None.
    unit: str | None


def _find_column(
    readings: pd.DataFrame, pattern: re.Pattern[str], quantity: str, preferred_unit: str, settings: ReadingSettings
) -> _QuantityColumn | None:
    """Find the column of a quantity: the one in the preferred unit, else one in another, else one without a unit.

    A column that the user has mapped and given a unit comes before all these.
    """
    if quantity in (settings.columns or {}) and quantity in (settings.units or {}):
        return _QuantityColumn(quantity, unit=None)
    candidates = []
    for name in readings.columns:
        match = pattern.fullmatch(name)
        if match and match["quantity"] == quantity:
            candidates.append(_QuantityColumn(name, match["unit"]))
    return min(candidates, key=lambda column: (column.unit != preferred_unit, column.unit is None), default=None)


def _take_values(readings: pd.DataFrame, column: _QuantityColumn) -> Floats:
    """Return a column's values. If its name states no unit it is removed, since nothing would say what it holds."""
    values = readings[column.name] if column.unit else readings.pop(column.name)
    return values.to_numpy(float)


def _check_can_do_without(readings: pd.DataFrame, name: str, example: str, path: PathName) -> None:
    """Raise an InputError for a column of unknown unit, unless the table has magnitudes and so does not need it."""
    if "magnitude" not in readings:
        raise InputError(
            f"{path}: the column {name} states no unit. Give it, as in --unit {example} (in Python, units=)."
        )


def _convert_lengths(readings: pd.DataFrame, settings: ReadingSettings, path: PathName) -> None:
    """Make the columns ``distance_km`` and ``depth_km``, in place."""
    units = settings.units or {}
    for quantity, valid_units in _UNITS_OF_LENGTH.items():
        column = _find_column(readings, _LENGTH_COLUMN, quantity, "km", settings)
        if column is None:
            continue
        unit = units.get(quantity, column.unit)
        if unit is None:
            _check_can_do_without(readings, column.name, f"{quantity}=km", path)
        elif unit:
            check_choice(f"unit of {quantity}", unit, valid_units)
            readings[COLUMN_OF_QUANTITY[quantity]] = _take_values(readings, column) * _KM_PER_UNIT[unit]

    if "hypocentral_km" not in readings or "distance_km" in readings:
        return
    if "depth_km" in readings:
        squared_km2 = readings["hypocentral_km"] ** 2 - readings["depth_km"] ** 2
        if settings.station_elevation:
            vertical_km = depth_below_sensor_km(numbers(readings, "depth_km"), numbers(readings, "elevation_m"))
            to_sensor_km2 = readings["hypocentral_km"] ** 2 - vertical_km**2
            # A distance that is too short to reach the sensor was measured to sea level.
            squared_km2 = to_sensor_km2.where(to_sensor_km2 >= 0, squared_km2)
        readings["distance_km"] = np.sqrt(squared_km2.where(squared_km2 >= 0))
    else:
        # The scales then take the depth as 0, which leaves the distance as it is.
        readings["distance_km"] = readings["hypocentral_km"]


def _convert_amplitudes(
    readings: pd.DataFrame, settings: ReadingSettings, scales: Mapping[str, Scale], path: PathName
) -> None:
    """Make the column ``amplitude_nm``, in place, and turn the readings that a noise column hides into bounds."""
    amplitude = _find_column(readings, _AMPLITUDE_COLUMN, "amplitude", "nm", settings)
    if amplitude is None:
        return
    given_unit = (settings.units or {}).get("amplitude")
    amplitude_unit = given_unit or amplitude.unit
    if not amplitude_unit:
        _check_can_do_without(readings, amplitude.name, "amplitude=nm", path)
        return
    _check_gain_is_stated(readings, amplitude_unit, scales, path)
    period_s = numbers(readings, "period_s")
    readings["amplitude_nm"] = parse_unit(amplitude_unit).to_nm(_take_values(readings, amplitude), period_s)
    units_in_use = [amplitude_unit]

    noise = _find_column(readings, _AMPLITUDE_COLUMN, "noise", "nm", settings)
    if noise is not None:
        noise_unit = given_unit or noise.unit or amplitude_unit
        # Our output keeps the user's column noise_mm beside amplitude_nm. It has been applied, and its gain is lost.
        is_left_over = amplitude.unit == "nm" and "snr" in readings and not parse_unit(noise_unit).has_clear_gain
        if given_unit or not is_left_over:
            _check_gain_is_stated(readings, noise_unit, scales, path)
            noise_nm = parse_unit(noise_unit).to_nm(_take_values(readings, noise), period_s)
            _bound_by_noise(readings, noise_nm, settings.min_snr)
            units_in_use.append(noise_unit)

    unclear_units = [unit for unit in units_in_use if parse_unit(unit).may_be_trace_length]
    if unclear_units:
        _note_unclear_gain(readings, unclear_units[0], scales)


def _check_gain_is_stated(readings: pd.DataFrame, unit: str, scales: Mapping[str, Scale], path: PathName) -> None:
    """Raise an InputError where a unit such as mm leaves open whether the Wood-Anderson gain is in the amplitudes."""
    if parse_unit(unit).has_clear_gain:
        return
    for name in readings["scale"].unique():
        if is_wood_anderson(scales.get(name)):
            raise InputError(
                f"{path}: an {name} amplitude in {unit} may be on a Wood-Anderson trace or at gain 1, which differ "
                f"by 3.3 units. Give --unit amplitude={unit}@{WOOD_ANDERSON_GAIN:g} or amplitude={unit}@1 "
                "(in Python, units=)."
            )


def _note_unclear_gain(readings: pd.DataFrame, unit: str, scales: Mapping[str, Scale]) -> None:
    """Mark the amplitudes on scales that are not known, in place. A later step may define such a scale as like ML."""
    is_on_unknown_scale = ~readings["scale"].isin(list(scales)).to_numpy()
    has_amplitude = (numbers(readings, "amplitude_nm") > 0) & usable(readings)
    add_note(readings, is_on_unknown_scale & has_amplitude, Note.NO_GAIN_STATED, unit=unit)


def _bound_by_noise(readings: pd.DataFrame, noise_nm: Floats, min_snr: float) -> None:
    """Make an upper bound of each signal that is under ``min_snr`` times its noise, in place.

    All that is known of such a signal is that it did not reach that threshold, so the threshold is the bound.
    """
    amplitude_nm = numbers(readings, "amplitude_nm")
    lacks_magnitude = ~np.isfinite(numbers(readings, "magnitude"))
    is_tested = (readings["status"].to_numpy() == SIGNAL) & (noise_nm > 0) & lacks_magnitude
    with np.errstate(all="ignore"):
        readings["snr"] = np.where(is_tested, amplitude_nm / noise_nm, numbers(readings, "snr"))

    threshold_nm = min_snr * noise_nm
    # A missing amplitude counts as under the threshold.
    is_hidden = is_tested & ~(amplitude_nm >= threshold_nm)
    readings["amplitude_nm"] = np.where(is_hidden, threshold_nm, amplitude_nm)
    set_texts(readings, "status", is_hidden, NOISE)
    message = Reason.NOISE.message(f"the amplitude is under {min_snr:g} times the noise")
    set_texts(readings, "reason", is_hidden, message)
    set_texts(readings, "reason_code", is_hidden, Reason.NOISE.value)
