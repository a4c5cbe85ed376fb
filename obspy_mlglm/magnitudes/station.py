"""Station magnitudes: one for each reading, and then one for each station, with its channels combined.

A station counts once for an event and a scale, however many channels it has. Otherwise a site with three sensors
would weigh three times as much as its neighbours, although all three share its site effect.
"""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import NamedTuple, TypeVar

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from obspy_mlglm.core.arrays import Bools, Floats, Ints
from obspy_mlglm.core.labels import equals, factorize, first_of_each
from obspy_mlglm.core.notes import Note, remove_notes
from obspy_mlglm.core.readings import CLIPPED, NOISE, REJECTED, SIGNAL, UNNAMED_SCALE, numbers, reject
from obspy_mlglm.core.reasons import Reason
from obspy_mlglm.core.settings.shared import StationMagnitudeSettings
from obspy_mlglm.core.validation import as_readings, restore_excluded
from obspy_mlglm.magnitudes.calibration import Calibration
from obspy_mlglm.magnitudes.horizontals import MAX_DIFFERENCE, exclude_faulty_horizontals
from obspy_mlglm.scales.scale import Scale
from obspy_mlglm.scales.station_magnitude import fill_magnitudes
from obspy_mlglm.stats.groups.medians import group_median
from obspy_mlglm.stats.likelihood import bound_terms

# The statuses as small numbers, which are much faster to compare than text.
_UPPER_BOUND, _SIGNAL, _LOWER_BOUND, _REJECTED = -1, 0, 1, 2
_KIND_OF_STATUS = {NOISE: _UPPER_BOUND, SIGNAL: _SIGNAL, CLIPPED: _LOWER_BOUND, REJECTED: _REJECTED}

# The standard deviation of the difference between the magnitudes of two horizontals. It is 0.16 to 0.18 among the
# signals of Holt et al. (2022), and those lack the pairs in which the smaller one is lost in the noise.
_COMPONENT_DIFFERENCE_SD = 0.2

_Scalar = TypeVar("_Scalar", bound=np.generic)


@dataclass(frozen=True, eq=False)
class StationMagnitudes:
    """One magnitude, or one bound, for each station, event and scale.

    Here an event is a row of ``events``, so an earthquake that is read on two scales is two events. An array has one
    entry for each station magnitude, unless its name ends in ``of_row``.
    """

    #: The columns ``event`` and ``scale`` of each magnitude that the readings ask for, even if all are rejected.
    events: pd.DataFrame
    station_names: pd.Index
    #: For each row of the readings, its position in ``events``.
    event_of_row: Ints
    #: For each row of the readings, the station magnitude that it is part of, or -1 if it is rejected.
    index_of_row: Ints
    #: Positions in ``events`` and in ``station_names``.
    event: Ints
    station: Ints
    #: The first row of the readings that is part of the station magnitude.
    row: Ints
    #: The limits of the true magnitude: equal for a signal, and infinite on the open side of a bound.
    lower: Floats
    upper: Floats

    @property
    def is_signal(self) -> Bools:
        """Whether each station magnitude is a value, and not a bound."""
        return self.lower == self.upper

    def per_row(self, values: NDArray[_Scalar], fill: float = np.nan) -> NDArray[_Scalar]:
        """Give each row of the readings the value of its station magnitude, and each rejected row ``fill``."""
        return np.append(values, fill)[self.index_of_row]


class _Magnitudes(NamedTuple):
    """The magnitudes of channels, of sensors or of stations, each with whether it is a signal or a bound."""

    value: Floats
    kind: NDArray[np.signedinteger]


def prepare_readings(
    readings: pd.DataFrame,
    settings: StationMagnitudeSettings,
    scales: Mapping[str, Scale] | None = None,
    calibration: Calibration | None = None,
) -> pd.DataFrame:
    """Make a checked copy of the readings, with a magnitude on each usable row. Every fit starts from this.

    What an earlier fit has left in the table is undone: its outliers, its selection, its corrections and its residuals.
    A horizontal that is dead or has a wrong gain is then excluded: see `exclude_faulty_horizontals`.

    Parameters
    ----------
    readings : DataFrame
        The readings. They are not changed.
    settings : StationMagnitudeSettings
        The scales' constants and the default depth.
    scales : mapping, optional
        Scales by name, which take the place of those that the settings define.
    calibration : Calibration, optional
        The calibration that will be applied. Its constants must be in the settings already.

    Returns
    -------
    DataFrame
        The readings with the column ``magnitude``. A row that cannot have one is rejected, with the reason.
    """
    table = as_readings(readings)
    restore_excluded(table)
    for name in ("correction", "residual"):
        if name in table:
            del table[name]
    remove_notes(table, np.ones(len(table), bool), [Note.NO_CORRECTION, Note.LARGER_HORIZONTAL])
    if calibration is not None:
        _adapt_to_calibration(table, calibration)
    fill_magnitudes(table, settings, scales)
    if settings.check_horizontals:
        exclude_faulty_horizontals(table)
    return table


def _adapt_to_calibration(readings: pd.DataFrame, calibration: Calibration) -> None:
    """Give readings of no scale the calibration's, and reject those that its formula cannot be applied to, in place."""
    if len(calibration.scales) == 1 and equals(readings["scale"], UNNAMED_SCALE).all():
        (only_scale,) = calibration.scales
        readings["scale"] = pd.Series(only_scale, readings.index, dtype=object)
    for name, calibrated in calibration.scales.items():
        if calibrated.constants and not calibrated.foreign_magnitudes:
            lacks_amplitude = equals(readings["scale"], name) & np.isnan(numbers(readings, "amplitude_nm"))
            detail = "the calibration has a formula of its own, which needs the amplitude"
            reject(readings, lacks_amplitude, Reason.NO_MAGNITUDE, detail)


def combine_channels(readings: pd.DataFrame, values: Floats | None = None) -> StationMagnitudes:
    """Combine the usable readings of each station, event and scale into one station magnitude.

    The components of a sensor are averaged. Where one is a signal and another is in the noise, the second counts with
    the value that is to be expected below its bound. Of several sensors, the median of those with a signal counts. If
    none has a signal, the tightest lower bound counts, or else the tightest upper bound.

    Parameters
    ----------
    readings : DataFrame
        A checked table.
    values : array, optional
        A number for each row, to combine in place of the column ``magnitude``.

    Returns
    -------
    StationMagnitudes
        In the order in which they first occur in the table.

    Examples
    --------
    >>> table = {"event": "a", "station": list("XXY"), "channel": ["HHN", "HHE", "HHN"], "magnitude": [4.0, 4.5, 5.0]}
    >>> combine_channels(as_readings(table)).lower
    array([4.25, 5.  ])
    """
    if values is None:
        values = readings["magnitude"].to_numpy(float)
    events, event_of_row = _number_events(readings)
    station_of_row, station_names = factorize(readings["station"])
    kind_of_row = _kinds_of_rows(readings)

    usable_rows = np.flatnonzero(kind_of_row != _REJECTED)
    magnitudes = _Magnitudes(values[usable_rows], kind_of_row[usable_rows])
    event_and_station = event_of_row[usable_rows] * len(station_names) + station_of_row[usable_rows]
    if _has_repeats(event_and_station):
        index_of_usable_row, _ = pd.factorize(event_and_station)
        first_rows = usable_rows[first_of_each(index_of_usable_row)]
        magnitudes = _combine(magnitudes, index_of_usable_row, _number_sensors(readings)[usable_rows])
    else:
        index_of_usable_row = np.arange(usable_rows.size)
        first_rows = usable_rows

    if first_rows.size == len(readings):
        # In the usual table each row is a station magnitude, and the arrays need not be copied.
        index_of_row = index_of_usable_row
        event = event_of_row
        station = station_of_row
    else:
        index_of_row = np.full(len(readings), -1)
        index_of_row[usable_rows] = index_of_usable_row
        event = event_of_row[first_rows]
        station = station_of_row[first_rows]
    return StationMagnitudes(
        events=events,
        station_names=pd.Index(station_names, dtype=object),
        event_of_row=event_of_row,
        index_of_row=index_of_row,
        event=event,
        station=station,
        row=first_rows,
        lower=np.where(magnitudes.kind == _UPPER_BOUND, -np.inf, magnitudes.value),
        upper=np.where(magnitudes.kind == _LOWER_BOUND, np.inf, magnitudes.value),
    )


def _number_events(readings: pd.DataFrame) -> tuple[pd.DataFrame, Ints]:
    """List the distinct pairs of event and scale, and give each row the position of its pair."""
    event_code, event_names = factorize(readings["event"])
    scale_code, scale_names = factorize(readings["scale"])
    n_scales = max(len(scale_names), 1)
    if n_scales == 1:
        pair_of_row = event_code
        pair_codes = np.arange(len(event_names))
    else:
        pair_of_row, pair_codes = pd.factorize(event_code * n_scales + scale_code, sort=True)
    event_of_pair, scale_of_pair = np.divmod(pair_codes, n_scales)
    events = pd.DataFrame({"event": event_names[event_of_pair], "scale": scale_names[scale_of_pair]}, dtype=object)
    return events, pair_of_row


def _kinds_of_rows(readings: pd.DataFrame) -> NDArray[np.int8]:
    """Give each row's status as a number."""
    status_code, statuses = factorize(readings["status"])
    return np.array([_KIND_OF_STATUS[status] for status in statuses], np.int8)[status_code]


def _has_repeats(codes: Ints) -> bool:
    """Tell whether any code occurs twice. Sorting finds that faster than hashing, above all in 32 bits."""
    if np.any(codes[1:] == codes[:-1]):
        return True
    if codes.max(initial=0) <= np.iinfo(np.int32).max:
        codes = codes.astype(np.int32)
    return bool(np.any(np.diff(np.sort(codes)) == 0))


def _number_sensors(readings: pd.DataFrame) -> Ints:
    """Give the same number to the rows whose channels differ only in the last letter, which names the component."""
    if "channel" not in readings:
        return np.zeros(len(readings), int)
    channel_of_row, channels = factorize(readings["channel"])
    sensor_of_channel, _ = pd.factorize(np.array([channel[:-1] for channel in channels], object))
    return sensor_of_channel[channel_of_row]


def _combine(channels: _Magnitudes, station_of_channel: Ints, sensor_code: Ints) -> _Magnitudes:
    """Combine the components of each sensor, and then the sensors of each station."""
    n_stations = int(station_of_channel.max()) + 1
    # Most stations have one sensor. One sensor of each takes the station's number, so only the rest need numbering.
    main_sensor_code = np.zeros(n_stations, sensor_code.dtype)
    main_sensor_code[station_of_channel] = sensor_code
    is_further = sensor_code != main_sensor_code[station_of_channel]
    if not is_further.any():
        return _average_components(channels, station_of_channel)

    n_codes = sensor_code.max() + 1
    further_sensor, further_keys = pd.factorize(station_of_channel[is_further] * n_codes + sensor_code[is_further])
    sensor_of_channel = station_of_channel.copy()
    sensor_of_channel[is_further] = n_stations + further_sensor
    station_of_sensor = np.concatenate([np.arange(n_stations), further_keys // n_codes])
    sensors = _average_components(channels, sensor_of_channel)
    return _choose_among_sensors(sensors, station_of_sensor, n_stations)


def _average_components(channels: _Magnitudes, sensor: Ints) -> _Magnitudes:
    """Average the components of each sensor. It is a signal if any of them is, unless a larger one is clipped."""

    def mean_of(value: Floats, is_counted: Bools) -> Floats:
        """Average these components of each sensor, with NaN where it has none."""
        count = np.bincount(sensor, is_counted)
        total = np.bincount(sensor, value * is_counted)
        return np.divide(total, count, out=np.full(count.size, np.nan), where=count > 0)

    is_signal = channels.kind == _SIGNAL
    is_noise = channels.kind == _UPPER_BOUND
    mean_of_signals = mean_of(channels.value, is_signal)
    above_signals = channels.value - mean_of_signals[sensor]
    # A clipped component that is larger than the measured one makes their mean a lower bound.
    is_larger_and_clipped = (channels.kind == _LOWER_BOUND) & ~(above_signals <= 0)
    kind = np.where(np.isnan(mean_of_signals), _UPPER_BOUND, _SIGNAL)
    kind[np.bincount(sensor, is_larger_and_clipped) > 0] = _LOWER_BOUND

    # A component in the noise is most often the smaller one, so leaving it out would raise the mean. It counts with the
    # value that is to be expected below its bound, unless that is so far below the signal that the channel is dead.
    is_quiet = is_noise & (kind == _SIGNAL)[sensor] & (above_signals >= -MAX_DIFFERENCE)
    margin = above_signals[is_quiet] / _COMPONENT_DIFFERENCE_SD
    expected_shortfall = _COMPONENT_DIFFERENCE_SD * bound_terms(margin).mills_ratio
    value = channels.value.copy()
    value[is_quiet] = mean_of_signals[sensor[is_quiet]] - expected_shortfall

    is_counted = np.where((kind == _UPPER_BOUND)[sensor], is_noise, is_signal | is_larger_and_clipped | is_quiet)
    return _Magnitudes(mean_of(value, is_counted), kind)


def _choose_among_sensors(sensors: _Magnitudes, station: Ints, n_stations: int) -> _Magnitudes:
    """Take the median of each station's signals, or else its highest lower bound, or else its lowest upper bound."""
    is_signal = sensors.kind == _SIGNAL
    n_signals = np.bincount(station[is_signal], minlength=n_stations)
    median = group_median(sensors.value[is_signal], station[is_signal], n_stations)

    is_lower_bound = sensors.kind == _LOWER_BOUND
    highest_lower_bound = np.full(n_stations, -np.inf)
    np.maximum.at(highest_lower_bound, station[is_lower_bound], sensors.value[is_lower_bound])

    is_upper_bound = sensors.kind == _UPPER_BOUND
    lowest_upper_bound = np.full(n_stations, np.inf)
    np.minimum.at(lowest_upper_bound, station[is_upper_bound], sensors.value[is_upper_bound])

    cases = [n_signals > 0, np.isfinite(highest_lower_bound)]
    return _Magnitudes(
        value=np.select(cases, [median, highest_lower_bound], lowest_upper_bound),
        kind=np.select(cases, [_SIGNAL, _LOWER_BOUND], _UPPER_BOUND),
    )
