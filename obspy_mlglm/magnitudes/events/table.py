"""The events table of every method.

A network magnitude comes from `average_magnitudes`, and an inversion's from `events_of_fit`. Either table then goes
through `complete_events`, which names the events and says what their magnitudes rest on.
"""

from dataclasses import replace

import numpy as np
import pandas as pd

from obspy_mlglm.core.arrays import Floats, Ints
from obspy_mlglm.core.notes import EVENT_NOTES, Note, add_note, note_cells, rows_by_remark
from obspy_mlglm.core.readings import ESTIMATE, LOWER_BOUND, NONE, UPPER_BOUND, set_texts, usable
from obspy_mlglm.magnitudes.events.averages import average_magnitudes, count_by_status, factor_95
from obspy_mlglm.magnitudes.events.scatter import MIN_SIGMA
from obspy_mlglm.magnitudes.station import StationMagnitudes
from obspy_mlglm.stats.groups.means import interval_sd
from obspy_mlglm.stats.groups.pooling import PooledSigma
from obspy_mlglm.stats.groups.values import GroupedValues


def events_of_fit(
    lower: Floats,
    upper: Floats,
    event: Ints,
    *,
    magnitude: Floats,
    uncertainty: Floats,
    sigma: Floats | float,
    dof: Floats | float,
    correction_sd: Floats | None = None,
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
    correction_sd : array, optional
        The error of the correction in each station magnitude, which loosens the bounds.

    Returns
    -------
    DataFrame
        The columns of `average_magnitudes`.
    """
    n_events = magnitude.size
    is_solved = ~np.isnan(magnitude)
    of_unsolved = ~is_solved[event]
    usable_sigma = np.maximum(np.full(n_events, sigma), MIN_SIGMA)
    unsolved = GroupedValues.of(lower[of_unsolved], upper[of_unsolved], event[of_unsolved], n_events)
    if correction_sd is not None:
        unsolved = replace(unsolved, relative_sd=np.hypot(1, correction_sd[of_unsolved] / usable_sigma[unsolved.group]))
    events = average_magnitudes(unsolved, PooledSigma.given(usable_sigma))
    counts = count_by_status(lower, upper, event, n_events)

    # Between distant bounds the likelihood is flat, and its curvature gives an enormous error.
    of_bracketed = (is_solved & (counts["n_signal"] == 0))[event]
    bracketed = GroupedValues.of(lower[of_bracketed], upper[of_bracketed], event[of_bracketed], n_events)
    max_uncertainty = interval_sd(bracketed.floor, bracketed.ceiling, usable_sigma)
    uncertainty = np.where(max_uncertainty < uncertainty, max_uncertainty, uncertainty)
    half_width_95 = uncertainty * factor_95(np.full(n_events, dof))
    fitted_columns = {
        "magnitude": magnitude,
        "uncertainty": uncertainty,
        "half_width_95": half_width_95,
        "sigma": sigma,
    }
    for name, values in fitted_columns.items():
        events[name] = np.where(is_solved, values, events[name])
    events.loc[is_solved, "status"] = ESTIMATE
    return events.assign(**counts)


def complete_events(
    events: pd.DataFrame, readings: pd.DataFrame, station_magnitudes: StationMagnitudes, correction: Floats
) -> pd.DataFrame:
    """Name the events, and note what their magnitudes rest on.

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
        ``event`` and ``scale``, the given columns without ``stations_disagree``, and ``note`` and ``note_codes``.
    """
    event_of_row = station_magnitudes.event_of_row
    estimate = np.where(events["status"].to_numpy() == ESTIMATE, events["magnitude"], np.nan)
    corrected = readings["magnitude"].to_numpy(float) + station_magnitudes.per_row(correction)
    readings["residual"] = corrected - estimate[event_of_row]

    events = pd.concat([station_magnitudes.events, events], axis=1)
    stations_disagree = events.pop("stations_disagree").to_numpy()
    events["half_width_95"] = events.pop("half_width_95")  # It follows the columns that a method has added.
    for name in ("note", "note_codes"):
        events[name] = pd.Series("", events.index, dtype=object)
    add_note(events, events["status"].isin([UPPER_BOUND, LOWER_BOUND]).to_numpy(), Note.ONE_SIDED_LIMIT)
    add_note(events, stations_disagree, Note.STATIONS_DISAGREE)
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
