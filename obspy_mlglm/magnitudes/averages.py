"""One magnitude from the votes of many stations, for many events at once."""

import numpy as np
import pandas as pd
from scipy.special import chdtri, stdtrit

from obspy_mlglm.core.arrays import Bools, Floats, Ints
from obspy_mlglm.core.labels import factorize
from obspy_mlglm.core.readings import add_note, join_notes, usable
from obspy_mlglm.magnitudes.station import StationMagnitudes
from obspy_mlglm.scales.station_magnitude import DEFAULT_NOTE
from obspy_mlglm.stats.means import bracket, censored_means
from obspy_mlglm.stats.outliers import group_quantile, misfit

ESTIMATE, UPPER_BOUND, LOWER_BOUND, NONE = "estimate", "upper_bound", "lower_bound", "none"
#: Stations that agree better than this do so by chance, or by rounding.
MIN_SIGMA = 0.05
_LEAST_SIGNALS = 3  # to estimate σ from
_TRIM = 0.2  # of the values, at each end


def average_magnitudes(
    lower: Floats,
    upper: Floats,
    event: Ints,
    sigma: Floats,
    sigma_is_known: Bools | bool = True,
    relative_sd: Floats | None = None,
    average: str = "mle",
) -> pd.DataFrame:
    """For each group: magnitude, uncertainty, status, counts, sigma and the degrees of freedom of sigma.

    ``sigma`` is used where it is ``known``, and where there are too few signals to estimate it.
    """
    group, known = event, np.asarray(sigma_is_known)
    relative_sd = np.ones(event.size) if relative_sd is None else relative_sd
    n, exact = sigma.size, lower == upper
    n_signal = np.bincount(group[exact], minlength=n)
    estimate = (n_signal >= _LEAST_SIGNALS) & ~known
    floor, ceiling = bracket(lower, upper, group, n)
    # Equal signals give σ no maximum, so it is held at its least.
    tied = estimate & (_deviation(lower[exact], group[exact], n_signal) < 1e-6) & (floor - ceiling < 1e-5)
    means = censored_means(lower, upper, group, np.where(tied, MIN_SIGMA, sigma), estimate & ~tied, relative_sd)
    magnitude, sd, scatter, dof = means.mean, means.sd, means.sigma, np.where(tied, n_signal - 1, means.dof)
    if average != "mle":
        centre, spread, factor = _of_signals(lower[exact], group[exact], n_signal, average)
        spread = np.where(estimate, spread, sigma)
        some = n_signal > 0
        magnitude, scatter = np.where(some, centre, magnitude), np.where(some, spread, scatter)
        mean_square = np.bincount(group[exact], relative_sd[exact] ** 2, n) / np.maximum(n_signal, 1)
        sd = np.where(some, factor * np.maximum(spread, 1e-9) * np.sqrt(mean_square / np.maximum(n_signal, 1)), sd)
        dof = np.where(estimate, n_signal - 1, np.inf)
    sd = sd * np.where(estimate, np.maximum(MIN_SIGMA / np.maximum(scatter, 1e-9), 1), 1)
    scatter = np.where(estimate, np.maximum(scatter, MIN_SIGMA), scatter)

    # Where σ was assumed, stations that contradict it widen the error bar.
    counted = ~estimate[group] & ~np.isnan(magnitude)[group] & (exact | (average == "mle"))
    owner = group[counted]
    off = misfit(lower[counted], upper[counted], magnitude[owner]) / (sigma[owner] * relative_sd[counted])
    spare, squares = np.bincount(owner, exact[counted] | (off != 0), n) - 1, np.bincount(owner, off**2, n)
    suspect = np.flatnonzero((spare > 0) & (squares > spare))
    wide = suspect[squares[suspect] > chdtri(spare[suspect], 0.01)]
    widening = np.sqrt(squares[wide] / spare[wide])
    sd[wide], scatter[wide], dof[wide] = sd[wide] * widening, scatter[wide] * widening, spare[wide]

    kind = np.select([~np.isnan(magnitude), np.isfinite(ceiling), np.isfinite(floor)], [0, 1, 2], 3)
    columns = {
        "magnitude": np.choose(kind, [magnitude, ceiling, floor, np.nan]),
        "uncertainty": sd,
        "status": pd.Series(np.array([ESTIMATE, UPPER_BOUND, LOWER_BOUND, NONE], object)[kind], dtype=object),
        **count_by_status(lower, upper, group, n),
        "sigma": scatter,
        "dof": dof,
    }
    return pd.DataFrame(columns)


def count_by_status(lower: Floats, upper: Floats, group: Ints, n: int) -> dict[str, Ints]:
    marks = {"n_signal": lower == upper, "n_noise": np.isinf(lower), "n_clipped": np.isinf(upper)}
    return {name: np.bincount(group[marked], minlength=n) for name, marked in marks.items()}


def half_width_95(sd: Floats, dof: Floats) -> Floats:
    """Half the 95 % interval, by Student's t."""
    codes, distinct = pd.factorize(np.round(np.minimum(np.nan_to_num(dof, nan=1e6), 1e6), 1))
    return sd * stdtrit(distinct, 0.975)[codes]


def scatter_of(values: Floats, group: Ints, n: int) -> Floats:
    """Each group's standard deviation; NaN with fewer than two values."""
    count = np.bincount(group, minlength=n)
    return np.where(count > 1, _deviation(values, group, count), np.nan)


def _deviation(values: Floats, group: Ints, count: Ints) -> Floats:
    mean = np.bincount(group, values, count.size) / np.maximum(count, 1)
    return np.sqrt(np.bincount(group, (values - mean[group]) ** 2, count.size) / np.maximum(count - 1, 1))


def _of_signals(values: Floats, group: Ints, count: Ints, average: str) -> tuple[Floats, Floats, Floats]:
    """The average, the scatter, and how much less precise than the mean the average of Gaussian values is."""
    spread, n = _deviation(values, group, count), count.size
    if average == "median":
        return (
            group_quantile(values, group, np.ones(values.size), count / 2),
            spread,
            np.where(count > 2, 1.2533, 1),
        )
    cut = (count * _TRIM * (average == "trimmed_mean")).astype(int)
    order = np.lexsort((values, group))
    values, group = values[order], group[order]
    rank = np.arange(values.size) - (np.cumsum(count) - count)[group]
    kept = (rank >= cut[group]) & (rank < (count - cut)[group])
    return (
        np.bincount(group, values * kept, n) / np.maximum(count - 2 * cut, 1),
        spread,
        np.where(cut > 0, 1.07, 1),
    )


def complete_events(
    events: pd.DataFrame, readings: pd.DataFrame, votes: StationMagnitudes, correction: Floats
) -> pd.DataFrame:
    """Name the events and say what their magnitudes rest on. The readings get their residuals, in place."""
    solved = np.where(events["status"].to_numpy() == ESTIMATE, events["magnitude"], np.nan)
    corrected = readings["magnitude"].to_numpy(float) + votes.per_row(correction)
    readings["residual"] = corrected - solved[votes.event_of_row]
    events = pd.concat([votes.events, events], axis=1)
    events["half_width_95"] = half_width_95(events["uncertainty"].to_numpy(), events.pop("dof").to_numpy())
    events["note"] = pd.Series("", events.index, dtype=object)
    if "note" in readings:
        codes, notes = factorize(readings["note"])
        counted = usable(readings)
        defaults = {part for note in notes for part in note.split("; ") if part.startswith(DEFAULT_NOTE)}
        for default in sorted(defaults):
            rows = np.array([default in note.split("; ") for note in notes])[codes] & counted
            add_note(events, np.bincount(votes.event_of_row[rows], minlength=len(events)) > 0, default)
    _explain_missing(events, readings, votes, events["status"].to_numpy() == NONE)
    return events


def _explain_missing(events: pd.DataFrame, readings: pd.DataFrame, votes: StationMagnitudes, missing: Bools) -> None:
    rows = missing[votes.event_of_row] & ~usable(readings)
    if rows.any():
        pairs = pd.DataFrame({"target": votes.event_of_row[rows], "reason": readings["reason"].to_numpy()[rows]})
        commonest = pairs.value_counts(sort=False).sort_values(ascending=False, kind="stable").reset_index()
        commonest = commonest.drop_duplicates("target")
        notes = [join_notes(["no usable reading", reason]) for reason in commonest["reason"]]
        events.loc[commonest["target"].to_numpy(), "note"] = notes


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
    """Tabulate the event magnitudes of an inversion, to be passed to `complete_events`.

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


average_votes = average_magnitudes  # ALIAS: use average_magnitudes, or events_of_fit after an inversion
count_votes = count_by_status  # ALIAS: use count_by_status
