"""The size of each event, and the readings that no threshold of detection has biased.

Near its threshold a station gives a signal only when it happens to read high. Far and noisy stations then seem to read
high on small events, which looks like a trend. Most tables state no thresholds, so they are found from the smallest
signals. A reading counts for trends only if it was *expected* to lie well above them, whatever it turned out to be.
"""

import numpy as np

from obspy_mlglm.core.arrays import Bools, Floats, Ints
from obspy_mlglm.magnitudes.diagnostics.comparison import Comparison
from obspy_mlglm.magnitudes.diagnostics.observations import Observations
from obspy_mlglm.stats.groups.medians import group_quantile, misfit
from obspy_mlglm.stats.likelihood import TINY
from obspy_mlglm.stats.normal_equations import sum_by

# The threshold is taken to be this quantile of the signals. A lower one would miss that noise varies from day to day.
_THRESHOLD_QUANTILE = 0.1
# A reading that is expected this many σ above the threshold is lost 1 time in 40, and is biased by 0.06 σ.
_CLEARANCE_SIGMAS = 2
# A station that has a signal of this fraction of the events loses too few to be biased.
_COMPLETE_FRACTION = 0.98
# Distances are put into at most so many classes, each of at least so many readings.
_MAX_CLASSES = 8
_MIN_CLASS_READINGS = 30
# The parts of the stations and of the distances are fitted in turn, so many times.
_N_SWEEPS = 5
# The variance of a station or a class is drawn towards the network's as if by so many further readings.
_PRIOR_READINGS = 5


def distance_classes(observations: Observations, is_chosen: Bools) -> Ints:
    """Number the observations by classes of distance, which hold equally many of the chosen ones."""
    n_classes = int(np.clip(is_chosen.sum() // _MIN_CLASS_READINGS, 1, _MAX_CLASSES))
    distance_km = observations.filled_distance_km
    edges_km = np.quantile(distance_km[is_chosen], np.arange(1, n_classes) / n_classes)
    return np.searchsorted(np.unique(edges_km), distance_km)


def relative_variances(observations: Observations, comparison: Comparison) -> Floats:
    """Estimate each observation's variance, in units of σ², as a factor for its station times one for its distance."""
    is_fitted = comparison.is_counted & (observations.lower == observations.upper)
    variance = np.ones(len(observations))
    if not is_fitted.any():
        return variance
    event = observations.event[is_fitted]
    corrected = (observations.lower - comparison.offset)[is_fitted] / comparison.sigma
    factors = [observations.station, distance_classes(observations, is_fitted)]
    for _ in range(_N_SWEEPS):
        for factor in factors:
            weight = 1 / variance[is_fitted]
            event_weight = sum_by(event, weight, observations.n_events)[event]
            residual = corrected - sum_by(event, weight * corrected, observations.n_events)[event] / event_weight
            size = int(factor.max()) + 1
            squares = sum_by(factor[is_fitted], weight * residual**2, size)
            dof = sum_by(factor[is_fitted], 1 - weight / event_weight, size)
            variance *= ((squares + _PRIOR_READINGS) / (dof + _PRIOR_READINGS))[factor]
    return variance


def event_sizes(observations: Observations, comparison: Comparison, is_chosen: Bools, variance: Floats) -> Floats:
    """Average the chosen observations of each event, less their offsets. It is NaN for an event without any.

    With the weights 1 / variance, the error of the mean is independent of the differences between the stations. With
    equal weights, a station that scatters much would seem to read high on large events.
    """
    lower = observations.lower - comparison.offset
    upper = observations.upper - comparison.offset
    fitted = comparison.fit.groups[observations.event]
    value = fitted + misfit(lower, upper, fitted)
    weight = is_chosen / variance
    total_weight = sum_by(observations.event, weight, observations.n_events)
    total = sum_by(observations.event, weight * value, observations.n_events)
    return np.where(total_weight > 0, total / (total_weight + TINY), np.nan)


def lowest_clear_magnitudes(observations: Observations, is_detected: Bools, sd: Floats) -> Floats:
    """Give each observation the station magnitude above which its station is sure to detect it at that distance."""
    return _thresholds(observations, is_detected) + _CLEARANCE_SIGMAS * sd


def _thresholds(observations: Observations, is_detected: Bools) -> Floats:
    """Fit a low quantile of the detected magnitudes, as a constant for each station plus a curve of distance."""
    n_stations = len(observations.station_names)
    magnitude = observations.lower[is_detected]
    log_distance = np.log(observations.filled_distance_km)
    _, distance_class = np.unique(distance_classes(observations, is_detected)[is_detected], return_inverse=True)
    class_centres = np.bincount(distance_class, log_distance[is_detected]) / np.bincount(distance_class)

    threshold = np.zeros(len(observations))
    for _ in range(_N_SWEEPS):
        of_class = _low_quantile(magnitude - threshold[is_detected], distance_class, class_centres.size)
        threshold += np.interp(log_distance, class_centres, of_class)
        of_station = _low_quantile(magnitude - threshold[is_detected], observations.station[is_detected], n_stations)
        threshold += np.nan_to_num(of_station)[observations.station]

    n_events = np.count_nonzero(np.bincount(observations.event[is_detected]))
    is_complete = sum_by(observations.station, is_detected, n_stations) >= _COMPLETE_FRACTION * n_events
    # Where only some stations are complete, the table may list just the events that those have detected.
    return np.full(len(observations), -np.inf) if is_complete.all() else threshold


def _low_quantile(values: Floats, group: Ints, n_groups: int) -> Floats:
    """Find the quantile that stands for the threshold in each group."""
    n_values = np.bincount(group, minlength=n_groups).astype(float)
    return group_quantile(values, group, np.ones(values.size), _THRESHOLD_QUANTILE * n_values)
