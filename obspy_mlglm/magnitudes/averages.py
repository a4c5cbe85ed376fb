"""The events table: each event's magnitude as an average of its station magnitudes, for all events at once.

A network magnitude is `average_magnitudes` and an inversion's is `events_of_fit`. Either table then goes through
`complete_events`, which names the events and says what their magnitudes rest on.
"""

from typing import NamedTuple

import numpy as np
import pandas as pd
from scipy.special import chdtri, stdtrit

from obspy_mlglm.core.arrays import Bools, Floats, Ints
from obspy_mlglm.core.notes import EVENT_NOTES, Note, add_note, note_cells, rows_by_remark
from obspy_mlglm.core.readings import ESTIMATE, LOWER_BOUND, NONE, UPPER_BOUND, set_texts, usable
from obspy_mlglm.magnitudes.station import StationMagnitudes
from obspy_mlglm.stats.groups.means import bracket, censored_means
from obspy_mlglm.stats.groups.medians import group_quantile, misfit
from obspy_mlglm.stats.solver import CONTRADICTION_PROBABILITY

#: The smallest σ, in magnitude units. Stations that agree better than this do so by chance, or by rounding.
MIN_SIGMA = 0.05
# An event needs this many signals to give its own σ.
_MIN_SIGNALS_FOR_SIGMA = 3
# Signals count as equal below this standard deviation, and a bound as met within this margin, in magnitude units.
_EQUAL_SIGNALS_SD = 1e-6
_MET_BOUND_MARGIN = 1e-5
# This stands in for a σ of zero, which could not be scaled up to MIN_SIGMA.
_TINY_SIGMA = 1e-9

# The fraction of the signals that the trimmed mean leaves out at each end.
_TRIMMED_FRACTION = 0.2
# For many Gaussian values, the standard error of the median is √(π/2) times that of the mean, and the standard error
# of the mean that is trimmed by 20 % is 1.07 times.
_MEDIAN_ERROR_FACTOR = 1.2533
_TRIMMED_MEAN_ERROR_FACTOR = 1.07

# With this many degrees of freedom, Student's t is the normal distribution.
_MAX_DOF = 1e6


class _Data(NamedTuple):
    """The station magnitudes to average. See `average_magnitudes`."""

    lower: Floats
    upper: Floats
    event: Ints
    relative_sd: Floats
    is_signal: Bools


class _Signals(NamedTuple):
    """The station magnitudes that are no bounds, and their number and standard deviation in each event."""

    magnitude: Floats
    event: Ints
    n_per_event: Ints
    sd_per_event: Floats


class _Averages(NamedTuple):
    """For each event, the magnitude and its standard deviation, and σ and its degrees of freedom."""

    magnitude: Floats
    uncertainty: Floats
    sigma: Floats
    dof: Floats


def average_magnitudes(
    lower: Floats,
    upper: Floats,
    event: Ints,
    sigma: Floats,
    sigma_is_known: Bools | bool = True,
    relative_sd: Floats | None = None,
    average: str = "mle",
) -> pd.DataFrame:
    """Average the station magnitudes of each event, with noisy and clipped ones as bounds.

    With z = (station magnitude - M) / (σ · relative_sd), the maximum-likelihood magnitude M maximises::

        ln L = Σ signals (-z²/2 - ln σ) + Σ noise ln Φ(z) + Σ clipped ln Φ(-z)

    An event with bounds on one side only has no maximum, and gets the tightest of them.

    Parameters
    ----------
    lower, upper : array
        The limits of each station magnitude: equal for a signal, and infinite on the open side of a bound.
    event : array of int
        The event of each station magnitude, counted from zero.
    sigma : array
        For each event, the scatter of one station magnitude, in magnitude units. It is used where it is known, and
        where there are fewer than three signals to estimate it from.
    sigma_is_known : array of bool, or bool, default True
        Whether ``sigma`` holds for the event, however many signals it has.
    relative_sd : array, optional
        The standard deviation of each station magnitude, in units of σ. By default it is 1.
    average : {"mle", "mean", "median", "trimmed_mean"}, default "mle"
        The last three use the signals alone, in an event that has any.

    Returns
    -------
    DataFrame
        A row for each event, with ``magnitude``, ``uncertainty``, ``status``, ``n_signal``, ``n_noise``,
        ``n_clipped``, ``sigma`` and ``dof``. The last is the degrees of freedom of σ, infinite where σ was given.

    References
    ----------
    Jih et al. (1993), section 3.

    Examples
    --------
    Two signals, whose mean has the error 0.3 / √2:

    >>> signals = np.array([4.0, 4.2])
    >>> average_magnitudes(signals, signals, np.zeros(2, int), np.array([0.3])).iloc[:, :3].round(3)
       magnitude  uncertainty    status
    0        4.1        0.212  estimate
    """
    n_events = sigma.size
    if relative_sd is None:
        relative_sd = np.ones(event.size)
    data = _Data(lower, upper, event, relative_sd, is_signal=lower == upper)
    signals = _signals_of(data, n_events)
    estimates_sigma = (signals.n_per_event >= _MIN_SIGNALS_FOR_SIGMA) & np.logical_not(sigma_is_known)
    floor, ceiling = bracket(lower, upper, event, n_events)

    # Equal signals that meet all bounds give σ no maximum, so it is held at its minimum.
    all_agree = estimates_sigma & (signals.sd_per_event < _EQUAL_SIGNALS_SD) & (floor - ceiling < _MET_BOUND_MARGIN)
    held_sigma = np.where(all_agree, MIN_SIGMA, sigma)
    means = censored_means(lower, upper, event, held_sigma, estimates_sigma & ~all_agree, relative_sd)
    averages = _Averages(means.mean, means.sd, means.sigma, np.where(all_agree, signals.n_per_event - 1, means.dof))
    if average != "mle":
        averages = _average_signals(data, signals, average, sigma, estimates_sigma, without_signals=averages)
    averages = _with_min_sigma(averages, estimates_sigma)
    _widen_where_contradicted(averages, data, sigma, ~estimates_sigma, bounds_count=average == "mle")

    cases = [~np.isnan(averages.magnitude), np.isfinite(ceiling), np.isfinite(floor)]
    statuses = np.array([ESTIMATE, UPPER_BOUND, LOWER_BOUND, NONE], object)
    case_of_event = np.select(cases, [0, 1, 2], default=3)
    columns = {
        "magnitude": np.select(cases, [averages.magnitude, ceiling, floor], default=np.nan),
        "uncertainty": averages.uncertainty,
        "status": pd.Series(statuses[case_of_event], dtype=object),
        **count_by_status(lower, upper, event, n_events),
        "sigma": averages.sigma,
        "dof": averages.dof,
    }
    return pd.DataFrame(columns)


def _signals_of(data: _Data, n_events: int) -> _Signals:
    """Take the signals out of the station magnitudes."""
    magnitude = data.lower[data.is_signal]
    event = data.event[data.is_signal]
    n_per_event = np.bincount(event, minlength=n_events)
    return _Signals(magnitude, event, n_per_event, _standard_deviation(magnitude, event, n_per_event))


def _average_signals(
    data: _Data,
    signals: _Signals,
    average: str,
    given_sigma: Floats,
    estimates_sigma: Bools,
    without_signals: _Averages,
) -> _Averages:
    """Take the mean, the median or the trimmed mean of each event's signals. The others keep ``without_signals``."""
    if average == "median":
        magnitude, error_factor = _medians(signals)
    elif average == "trimmed_mean":
        magnitude, error_factor = _trimmed_means(signals, _TRIMMED_FRACTION)
    else:
        magnitude, error_factor = _trimmed_means(signals, 0.0)
    sigma = np.where(estimates_sigma, signals.sd_per_event, given_sigma)

    n_signals = np.maximum(signals.n_per_event, 1)
    summed_variance = np.bincount(signals.event, data.relative_sd[data.is_signal] ** 2, n_signals.size)
    relative_sd_of_mean = np.sqrt(summed_variance) / n_signals
    uncertainty = error_factor * np.maximum(sigma, _TINY_SIGMA) * relative_sd_of_mean

    has_signals = signals.n_per_event > 0
    return _Averages(
        magnitude=np.where(has_signals, magnitude, without_signals.magnitude),
        uncertainty=np.where(has_signals, uncertainty, without_signals.uncertainty),
        sigma=np.where(has_signals, sigma, without_signals.sigma),
        dof=np.where(estimates_sigma, signals.n_per_event - 1, np.inf),
    )


def _medians(signals: _Signals) -> tuple[Floats, Floats]:
    """Return each event's median, and its standard error over that of the mean."""
    weight = np.ones(signals.magnitude.size)
    median = group_quantile(signals.magnitude, signals.event, weight, signals.n_per_event / 2)
    # The median of one or two values is their mean.
    return median, np.where(signals.n_per_event > 2, _MEDIAN_ERROR_FACTOR, 1)


def _trimmed_means(signals: _Signals, fraction: float) -> tuple[Floats, Floats]:
    """Return each event's mean without this fraction at each end, and its standard error over that of the mean."""
    n_signals = signals.n_per_event
    n_trimmed = (n_signals * fraction).astype(int)
    order = np.lexsort((signals.magnitude, signals.event))
    magnitude = signals.magnitude[order]
    event = signals.event[order]

    start_of_event = np.cumsum(n_signals) - n_signals
    rank_in_event = np.arange(magnitude.size) - start_of_event[event]
    is_kept = (rank_in_event >= n_trimmed[event]) & (rank_in_event < (n_signals - n_trimmed)[event])
    mean = np.bincount(event, magnitude * is_kept, n_signals.size) / np.maximum(n_signals - 2 * n_trimmed, 1)
    return mean, np.where(n_trimmed > 0, _TRIMMED_MEAN_ERROR_FACTOR, 1)


def _with_min_sigma(averages: _Averages, estimates_sigma: Bools) -> _Averages:
    """Raise each estimated σ to at least MIN_SIGMA, and the event's uncertainty in proportion."""
    growth = np.maximum(MIN_SIGMA / np.maximum(averages.sigma, _TINY_SIGMA), 1)
    return averages._replace(
        uncertainty=averages.uncertainty * np.where(estimates_sigma, growth, 1),
        sigma=np.where(estimates_sigma, np.maximum(averages.sigma, MIN_SIGMA), averages.sigma),
    )


def _widen_where_contradicted(
    averages: _Averages, data: _Data, given_sigma: Floats, uses_given_sigma: Bools, bounds_count: bool
) -> None:
    """Where an event's stations contradict the σ that was given, scale it and the error bar by √(χ²/dof), in place."""
    is_tested = (uses_given_sigma & ~np.isnan(averages.magnitude))[data.event]
    if not bounds_count:
        is_tested &= data.is_signal
    event = data.event[is_tested]
    residual = misfit(data.lower[is_tested], data.upper[is_tested], averages.magnitude[event])
    z = residual / (given_sigma[event] * data.relative_sd[is_tested])

    # A bound that the magnitude meets says nothing about σ.
    is_informative = data.is_signal[is_tested] | (z != 0)
    dof = np.bincount(event, is_informative, given_sigma.size) - 1
    chi_square = np.bincount(event, z**2, given_sigma.size)
    # The quantile of χ² is slow to compute, so it is taken only where χ² is above its expected value.
    suspects = np.flatnonzero((dof > 0) & (chi_square > dof))
    contradicted = suspects[chi_square[suspects] > chdtri(dof[suspects], CONTRADICTION_PROBABILITY)]

    widening = np.sqrt(chi_square[contradicted] / dof[contradicted])
    averages.uncertainty[contradicted] *= widening
    averages.sigma[contradicted] *= widening
    averages.dof[contradicted] = dof[contradicted]


def events_of_fit(
    lower: Floats,
    upper: Floats,
    event: Ints,
    *,
    magnitude: Floats,
    uncertainty: Floats,
    sigma: Floats | float,
    dof: Floats | float,
) -> pd.DataFrame:
    """Tabulate the event magnitudes of an inversion.

    An event whose likelihood has no finite maximum gets the bound that its corrected station magnitudes give.

    Parameters
    ----------
    lower, upper : array
        The limits of the corrected station magnitudes, without the outliers.
    event : array of int
        The event of each of them.
    magnitude, uncertainty : array
        For each event, what the inversion found. The magnitude is NaN where it found none.
    sigma, dof : array or float
        The scatter of one station magnitude and its degrees of freedom, for each event or for all.

    Returns
    -------
    DataFrame
        The columns of `average_magnitudes`.
    """
    n_events = magnitude.size
    is_solved = ~np.isnan(magnitude)
    of_unsolved = ~is_solved[event]
    events = average_magnitudes(lower[of_unsolved], upper[of_unsolved], event[of_unsolved], np.full(n_events, sigma))
    fitted_columns = {"magnitude": magnitude, "uncertainty": uncertainty, "dof": dof, "sigma": sigma}
    for name, values in fitted_columns.items():
        events[name] = np.where(is_solved, values, events[name])
    events.loc[is_solved, "status"] = ESTIMATE
    return events.assign(**count_by_status(lower, upper, event, n_events))


def complete_events(
    events: pd.DataFrame, readings: pd.DataFrame, station_magnitudes: StationMagnitudes, correction: Floats
) -> pd.DataFrame:
    """Name the events, give them their 95 % intervals, and note what their magnitudes rest on.

    Parameters
    ----------
    events : DataFrame
        The result of `average_magnitudes` or `events_of_fit`, with any further columns.
    readings : DataFrame
        The readings, with the outliers rejected. They get the column ``residual``, in place: the corrected station
        magnitude less the event's, or NaN where the event has only a bound.
    station_magnitudes : StationMagnitudes
        Those of the readings.
    correction : array
        What was added to each station magnitude.

    Returns
    -------
    DataFrame
        ``event`` and ``scale``, the given columns without ``dof``, and ``half_width_95``, ``note`` and ``note_codes``.
    """
    event_of_row = station_magnitudes.event_of_row
    estimate = np.where(events["status"].to_numpy() == ESTIMATE, events["magnitude"], np.nan)
    corrected = readings["magnitude"].to_numpy(float) + station_magnitudes.per_row(correction)
    readings["residual"] = corrected - estimate[event_of_row]

    events = pd.concat([station_magnitudes.events, events], axis=1)
    dof = events.pop("dof").to_numpy()
    events["half_width_95"] = half_width_95(events["uncertainty"].to_numpy(), dof)
    for name in ("note", "note_codes"):
        events[name] = pd.Series("", events.index, dtype=object)
    _repeat_notes_of_readings(events, readings, event_of_row)
    _explain_missing_magnitudes(events, readings, event_of_row)
    return events


def _repeat_notes_of_readings(events: pd.DataFrame, readings: pd.DataFrame, event_of_row: Ints) -> None:
    """Note on each event, in place, the defaults and assumptions that any of its usable readings rests on."""
    rows_with_remark = dict(rows_by_remark(readings, EVENT_NOTES))
    if not rows_with_remark:
        return
    is_usable = usable(readings)
    for remark in sorted(rows_with_remark, key=lambda remark: remark.text):
        n_rows = np.bincount(event_of_row[rows_with_remark[remark] & is_usable], minlength=len(events))
        add_note(events, n_rows > 0, remark)


def _explain_missing_magnitudes(events: pd.DataFrame, readings: pd.DataFrame, event_of_row: Ints) -> None:
    """Note on each event without a magnitude, in place, the commonest reason for which its readings were rejected."""
    is_missing = events["status"].to_numpy() == NONE
    if not is_missing.any():
        return
    rows = is_missing[event_of_row] & ~usable(readings)
    rejections = pd.DataFrame({"event": event_of_row[rows], "reason": readings["reason"].to_numpy()[rows]})
    counts = rejections.value_counts(sort=False).sort_values(ascending=False, kind="stable")
    commonest = counts.reset_index().drop_duplicates("event")

    cells_of_reason = {}
    for reason in commonest["reason"].unique():
        remarks = [Note.NO_USABLE_READING.remark()]
        if reason:
            remarks.append(Note.COMMONEST_REASON.remark(text=reason))
        cells_of_reason[reason] = note_cells(remarks)
    for name in ("note", "note_codes"):
        cells = np.array([cells_of_reason[reason][name] for reason in commonest["reason"]], object)
        set_texts(events, name, commonest["event"].to_numpy(), cells)


def count_by_status(lower: Floats, upper: Floats, group: Ints, n_groups: int) -> dict[str, Ints]:
    """Count the signals and the bounds of each group, as the columns ``n_signal``, ``n_noise`` and ``n_clipped``."""
    return {
        "n_signal": np.bincount(group[lower == upper], minlength=n_groups),
        "n_noise": np.bincount(group[np.isinf(lower)], minlength=n_groups),
        "n_clipped": np.bincount(group[np.isinf(upper)], minlength=n_groups),
    }


def half_width_95(sd: Floats, dof: Floats) -> Floats:
    """Return half the width of the 95 % interval: the standard deviation times the 97.5 % quantile of Student's t.

    >>> half_width_95(np.ones(2), np.array([2, np.inf])).round(2)
    array([4.3 , 1.96])
    """
    finite_dof = np.minimum(np.nan_to_num(dof, nan=_MAX_DOF), _MAX_DOF)
    # The quantile is slow to compute, and rounding leaves few distinct degrees of freedom.
    position, distinct_dof = pd.factorize(np.round(finite_dof, 1))
    return sd * stdtrit(distinct_dof, 0.975)[position]


def scatter_of(values: Floats, group: Ints, n_groups: int) -> Floats:
    """Return the sample standard deviation of each group, which is NaN with fewer than two values."""
    count = np.bincount(group, minlength=n_groups)
    return np.where(count > 1, _standard_deviation(values, group, count), np.nan)


def _standard_deviation(values: Floats, group: Ints, count: Ints) -> Floats:
    """Return the sample standard deviation of each group, which is zero with fewer than two values."""
    mean = np.bincount(group, values, count.size) / np.maximum(count, 1)
    squares = np.bincount(group, (values - mean[group]) ** 2, count.size)
    return np.sqrt(squares / np.maximum(count - 1, 1))


def magnitude_text(status: str, magnitude: float, uncertainty: float) -> str:
    """Write an event's magnitude with its standard deviation, or as a bound.

    >>> magnitude_text("estimate", 4.123, 0.08), magnitude_text("upper_bound", 3.0, np.nan)
    ('4.12 ± 0.08', '< 3.00')
    """
    if status == UPPER_BOUND:
        return f"< {magnitude:.2f}"
    if status == LOWER_BOUND:
        return f"> {magnitude:.2f}"
    if status != ESTIMATE:
        return NONE
    if np.isfinite(uncertainty):
        return f"{magnitude:.2f} ± {uncertainty:.2f}"
    return f"{magnitude:.2f}"
