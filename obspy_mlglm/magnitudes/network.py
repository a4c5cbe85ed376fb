"""Network magnitudes (Jih et al. 1993, section 3)."""

from typing import Any

import numpy as np
import pandas as pd

from obspy_mlglm.core.arrays import Bools, Floats
from obspy_mlglm.core.errors import InputError
from obspy_mlglm.core.labels import factorize
from obspy_mlglm.core.readings import (
    BLOCKED,
    SIGNAL,
    add_note,
    in_order,
    usable,
)
from obspy_mlglm.core.settings import AVERAGE, OUTLIER_SIGMA, Config, Settings, as_settings
from obspy_mlglm.magnitudes.averages import (
    MIN_SIGMA,
    average_magnitudes,
    complete_events,
)
from obspy_mlglm.magnitudes.constants import with_calibration
from obspy_mlglm.magnitudes.corrections import Calibration, as_calibration, look_up
from obspy_mlglm.magnitudes.regions import assign_regions, complete_regions
from obspy_mlglm.magnitudes.selection import reject_outliers
from obspy_mlglm.magnitudes.station import StationMagnitudes, combine_channels, prepare_readings
from obspy_mlglm.stats.outliers import outliers_of_groups

# Site effects alone put sound stations this far apart, however well a few others happen to agree.
_LEAST_OUTLIER_SCALE = 0.2
_LEAST_CORRECTED_OUTLIER_SCALE = 0.1
_UNSEEN = "no correction for this station"


def station_magnitudes(readings: Any, *, config: Config = None) -> pd.DataFrame:
    """The readings with a magnitude on each usable row. A row that cannot have one is rejected, with the reason.

    >>> table = {"event": ["a"], "station": ["X"], "scale": ["ML"], "amplitude_nm": [481], "distance_km": [100]}
    >>> print(f"{station_magnitudes(table).magnitude[0]:.2f}")
    3.00
    """
    return in_order(prepare_readings(readings, as_settings(config)))


def network_magnitudes(
    readings: Any,
    *,
    calibration: Any = None,
    outlier_sigma: float | None = OUTLIER_SIGMA,
    average: str = AVERAGE,
    config: Config = None,
) -> pd.DataFrame:
    """The events table: a magnitude for each event and scale, with noisy and clipped readings as bounds.

    ``average`` is ``"mle"``, the censored maximum-likelihood estimate, or the ``"mean"``, ``"median"`` or
    ``"trimmed_mean"`` of the signals. ``calibration`` adds its corrections first.

    >>> readings = {"event": "a", "station": list("ABCD"), "magnitude": [4.1, 4.3, 4.5, 4.0], "status": list("===<")}
    >>> network_magnitudes(readings)[["magnitude", "uncertainty", "n_signal", "n_noise"]].round(2)
       magnitude  uncertainty  n_signal  n_noise
    0       4.19         0.16         3        1
    """
    calibration = as_calibration(calibration)
    settings = with_calibration(as_settings(config, outlier_sigma=outlier_sigma, average=average), calibration)
    return solve_network(prepare_readings(readings, settings, calibration=calibration), settings, calibration)


def solve_network(readings: pd.DataFrame, settings: Settings, calibration: Calibration | None = None) -> pd.DataFrame:
    """The events table of prepared readings. They get their corrections, residuals and outliers, in place."""
    exclude_blocked_paths(readings, settings)
    votes = combine_channels(readings)
    n = len(votes.events)
    sigma, level_sd, known = np.full(n, settings.prior_sigma), np.zeros(n), np.zeros(n, bool)
    correction, relative_sd = np.zeros(votes.event.size), np.ones(votes.event.size)
    if calibration is not None:
        scales = votes.events["scale"].to_numpy()
        if n and not set(scales) & set(calibration.scales):
            raise InputError(
                f"The calibration is for {', '.join(calibration.scales)}, and the readings are of "
                f"{', '.join(pd.unique(scales))}. Use a calibration of the same scale."
            )
        for name, about in calibration.scales.items():
            own = scales == name
            sigma[own], level_sd[own], known[own] = max(about.sigma, MIN_SIGMA), about.level_sd, True
        correction, correction_sd, unseen = _corrections(readings, votes, calibration)
        relative_sd = np.hypot(1, correction_sd / sigma[votes.event])
        readings["correction"] = votes.per_row(correction)
    lower, upper, target = votes.lower + correction, votes.upper + correction, votes.event

    keep = np.ones(target.size, bool)
    if settings.outlier_sigma is not None:
        corrected = np.maximum(sigma[target] * relative_sd, _LEAST_CORRECTED_OUTLIER_SCALE)
        least_scale = np.where(known[target], corrected, _LEAST_OUTLIER_SCALE)
        off = outliers_of_groups(lower, upper, target, n, settings.outlier_sigma, least_scale)
        keep = off == 0
        reject_outliers(readings, votes.per_row(off, 0), "the median of the stations")
    events = average_magnitudes(
        lower[keep], upper[keep], target[keep], sigma, known, relative_sd[keep], settings.average
    )
    events["uncertainty"] = np.hypot(events["uncertainty"], level_sd)
    assumed = np.isinf(events["dof"].to_numpy()) & ~known
    events = complete_events(events, readings, votes, correction)
    add_note(events, assumed, f"assumed scatter of {settings.prior_sigma:g}")
    if calibration is not None:
        add_note(events, np.bincount(target[keep], unseen[keep], n) > 0, "some stations have no correction")
        add_note(events, ~known, "the calibration does not cover this scale")
    return events


def exclude_blocked_paths(readings: pd.DataFrame, settings: Settings) -> None:
    """Reject, in place, the bounds of blocked Lg paths that lie below their event's signals.

    Such a bound is true of the amplitude, but not of the magnitude, whose formula assumes a path that Lg can travel.
    """
    codes, reasons = factorize(readings["reason"])
    marks = np.array([reason.startswith(BLOCKED) for reason in reasons], bool)
    if settings.outlier_sigma is None or not marks.any():
        return
    signals = readings["magnitude"].where(readings["status"] == SIGNAL)
    off = (
        readings["magnitude"] - signals.groupby([readings["event"], readings["scale"]]).transform("median")
    ).to_numpy()
    reject_outliers(
        readings, np.where(marks[codes] & usable(readings) & (off < 0), off, 0), "the median of the signals"
    )


def _corrections(
    readings: pd.DataFrame, votes: StationMagnitudes, calibration: Calibration
) -> tuple[Floats, Floats, Bools]:
    if calibration._regions:
        assign_regions(readings, calibration._regions, keep=calibration.paths["region"].unique())
    complete_regions(readings)
    value, sd, unseen = np.zeros(votes.row.size), np.zeros(votes.row.size), np.zeros(votes.row.size, bool)
    for name in calibration.scales:
        own = (votes.events["scale"].to_numpy() == name)[votes.event]
        found = look_up(calibration, name, readings.iloc[votes.row[own]])
        value[own], sd[own] = found.value, found.sd
        unseen[own] = ~found.known & (calibration.stations["scale"] == name).any()
    add_note(readings, votes.per_row(unseen, False), _UNSEEN)
    return value, sd, unseen


prepare = prepare_readings  # ALIAS: use station.prepare_readings
finish_events = complete_events  # ALIAS: use averages.complete_events
