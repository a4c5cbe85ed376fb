"""One station, one vote: a station's readings of an event and a scale, combined into one value or bound."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from obspy_mlglm.core.arrays import Bools, Floats, Ints
from obspy_mlglm.core.labels import equals, factorize, first_of_each
from obspy_mlglm.core.notes import Note, remove_notes
from obspy_mlglm.core.readings import CLIPPED, NOISE, REJECTED, SIGNAL, UNNAMED_SCALE, numbers, reject
from obspy_mlglm.core.settings.shared import StationMagnitudeSettings
from obspy_mlglm.core.validation import as_readings, restore_excluded
from obspy_mlglm.magnitudes.corrections import Calibration
from obspy_mlglm.scales.scale import Scale
from obspy_mlglm.scales.station_magnitude import fill_magnitudes
from obspy_mlglm.stats.outliers import group_quantile


@dataclass(frozen=True, eq=False)
class StationMagnitudes:
    """The arrays without a remark have one entry for each vote."""

    #: ``event`` and ``scale`` of every magnitude that the table asks for, whether it has votes or not.
    events: pd.DataFrame
    station_names: pd.Index
    #: For each row of the table, its target and its vote; the vote is -1 where the row is rejected.
    event_of_row: Ints
    index_of_row: Ints
    event: Ints
    station: Ints
    #: A row of the table that belongs to the vote.
    row: Ints
    lower: Floats
    upper: Floats

    @property
    def is_signal(self) -> Bools:
        return self.lower == self.upper

    def per_row(self, values: Floats, fill: float = np.nan) -> Floats:
        """A value for each vote, as one for each row of the table."""
        return np.append(values, fill)[self.index_of_row]

    targets = property(lambda self: self.events)  # ALIAS: use events
    target = property(lambda self: self.event)  # ALIAS: use event
    target_of_row = property(lambda self: self.event_of_row)  # ALIAS: use event_of_row
    of_row = property(lambda self: self.index_of_row)  # ALIAS: use index_of_row
    exact = is_signal  # ALIAS: use is_signal
    spread = per_row  # ALIAS: use per_row


def combine_channels(readings: pd.DataFrame, values: Floats | None = None) -> StationMagnitudes:
    """Combine the usable rows of a checked table. ``values`` take the place of its magnitudes.

    The components of a sensor are averaged. Among sensors, signals come before bounds and their median counts;
    without any, the tightest bound does.
    """
    event, events = factorize(readings["event"])
    scale, scales = factorize(readings["scale"])
    station, station_names = factorize(readings["station"])
    target, keys = (event, np.arange(len(events)))
    if len(scales) > 1:
        target, keys = pd.factorize(event * len(scales) + scale, sort=True)
    of_event, of_scale = np.divmod(keys, max(len(scales), 1))
    targets = pd.DataFrame({"event": events[of_event], "scale": scales[of_scale]}, dtype=object)

    status, statuses = factorize(readings["status"])
    side = np.array([{SIGNAL: 0, NOISE: -1, CLIPPED: 1, REJECTED: 2}[name] for name in statuses], np.int8)[status]
    rows = np.flatnonzero(side != 2)
    value = (readings["magnitude"].to_numpy(float) if values is None else values)[rows]
    side, key = side[rows], target[rows] * len(station_names) + station[rows]
    vote, first = np.arange(rows.size), rows
    if np.any(np.diff(np.sort(key if key.max(initial=0) >= 2**31 else key.astype(np.int32))) == 0):
        vote, _ = pd.factorize(key)
        first = rows[first_of_each(vote)]
        value, side = _combine(value, side, vote, _sensors(readings)[rows])
    # In the usual table each row is a vote, and the arrays can be shared.
    of_row = first
    chosen: Ints | slice = slice(None)
    if first.size < len(readings):
        of_row, chosen = np.full(len(readings), -1), first
        of_row[rows] = vote
    lower, upper = np.where(side < 0, -np.inf, value), np.where(side > 0, np.inf, value)
    return StationMagnitudes(
        targets,
        pd.Index(station_names, dtype=object),
        target,
        of_row,
        target[chosen],
        station[chosen],
        first,
        lower,
        upper,
    )


def _sensors(readings: pd.DataFrame) -> Ints:
    if "channel" not in readings:
        return np.zeros(len(readings), int)
    codes, channels = factorize(readings["channel"])
    return pd.factorize(np.array([name[:-1] for name in channels], object))[0][codes]


def _combine(value: Floats, side: Ints, vote: Ints, sensor: Ints) -> tuple[Floats, Ints]:
    unit, _ = pd.factorize(vote * (sensor.max() + 1) + sensor)

    def mean(marks: Bools) -> Floats:
        count = np.bincount(unit, marks)
        return np.divide(np.bincount(unit, value * marks), count, out=np.full(count.size, np.nan), where=count > 0)

    of_signals = mean(side == 0)
    # A clipped component that is larger than the measured one makes their mean a lower bound.
    larger = (side > 0) & ~(value <= of_signals[unit])
    unit_side = np.where(np.bincount(unit, larger) > 0, 1, np.where(np.isnan(of_signals), -1, 0))
    unit_value = np.where(unit_side < 0, mean(side < 0), mean((side == 0) | larger))

    owner, n = vote[first_of_each(unit)], vote.max() + 1
    if owner.size == n:
        return unit_value, unit_side
    signal = unit_side == 0
    count = np.bincount(owner[signal], minlength=n)
    median = group_quantile(unit_value[signal], owner[signal], np.ones(count.sum()), count / 2)
    floor, ceiling = np.full(n, -np.inf), np.full(n, np.inf)
    np.maximum.at(floor, owner[unit_side > 0], unit_value[unit_side > 0])
    np.minimum.at(ceiling, owner[unit_side < 0], unit_value[unit_side < 0])
    vote_side = np.where(count > 0, 0, np.where(np.isfinite(floor), 1, -1))
    return np.choose(vote_side + 1, [ceiling, median, floor]), vote_side


def prepare_readings(
    readings: Any,
    settings: StationMagnitudeSettings,
    scales: Mapping[str, Scale] | None = None,
    calibration: Calibration | None = None,
) -> pd.DataFrame:
    """A checked copy of the table with its station magnitudes, free of what an earlier fit has left in it."""
    table = as_readings(readings)
    restore_excluded(table)
    for name in {"correction", "residual"} & set(table.columns):
        del table[name]
    remove_notes(table, np.ones(len(table), bool), [Note.NO_CORRECTION])
    if calibration is not None:
        _suit_to(calibration, table)
    fill_magnitudes(table, settings, scales)
    return table


def _suit_to(calibration: Calibration, readings: pd.DataFrame) -> None:
    """Give readings of no scale the calibration's, and reject those to which its formula cannot be applied."""
    if len(calibration.scales) == 1 and equals(readings["scale"], UNNAMED_SCALE).all():
        readings["scale"] = pd.Series(next(iter(calibration.scales)), readings.index, dtype=object)
    for name, about in calibration.scales.items():
        if about.constants and not about.foreign_magnitudes:
            bare = equals(readings["scale"], name) & np.isnan(numbers(readings, "amplitude_nm"))
            reject(readings, bare, "no magnitude: the calibration has a formula of its own, which needs the amplitude")


Votes = StationMagnitudes  # ALIAS: use StationMagnitudes
cast_votes = combine_channels  # ALIAS: use combine_channels
