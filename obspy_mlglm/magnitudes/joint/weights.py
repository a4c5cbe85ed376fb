"""The weight of each station term in the zero sum that sets the baseline.

A station with a wrong response has no large residual, since its term absorbs the error. But through a plain zero sum
of n stations it would move every magnitude by 1/n of that error. So beyond a limit L from the other terms, its pull
on the baseline falls as fast as it rose, and is nothing at 2 L. Only there are its readings rejected.
"""

from typing import NamedTuple

import numpy as np

from obspy_mlglm.core.arrays import Floats, Ints
from obspy_mlglm.core.notes import first_few
from obspy_mlglm.core.settings.shared import FitSettings, StationTermSettings
from obspy_mlglm.magnitudes.joint.station_terms import StationTerms
from obspy_mlglm.stats.groups.medians import MAD_TO_SIGMA, group_median
from obspy_mlglm.stats.groups.outliers import USUAL_THRESHOLD
from obspy_mlglm.stats.normal_equations import sum_by

# A gain that is wrong by 100 gives a term of 2, and moves the magnitudes of n stations by (2 L - 2) / n. With L no
# higher than 1 + n / 100, that is 0.02. The robust σ alone would not ensure this: among few stations, the faulty ones
# inflate it.
_LIMIT_OF_FEW_STATIONS = 1.0
_LIMIT_PER_STATION = 0.01
# Evenly spread terms reach twice their median deviation, so no term within that stands out from the others.
_MIN_LIMIT_OVER_MEDIAN_DEVIATION = 2.0
# Fewer stations than this say nothing of how far an unknown one may be off.
_MIN_STATIONS_FOR_SPREAD = 3


class BaselineWeights(NamedTuple):
    """How the station terms count in the zero sum. Each array has an entry for each term."""

    #: The term less the robust mean of its part of the network.
    deviation: Floats
    #: 1 for an ordinary term, falling to 0 for one that can only come from a wrong response.
    fade: Floats
    #: The fraction of its station's weight that falls to this epoch.
    epoch_fraction: Floats

    @property
    def weight(self) -> Floats:
        """The weight in the zero sum."""
        return self.fade * self.epoch_fraction

    @property
    def is_plain(self) -> bool:
        """Whether all terms have the weight 1."""
        return bool((self.weight == 1).all())

    @property
    def gross_errors(self) -> Floats:
        """The deviation of each term whose weight has faded away, and zero for the others."""
        return np.where(self.fade == 0, self.deviation, 0.0)


def has_zero_sum_baseline(settings: StationTermSettings) -> bool:
    """Tell whether the corrections of all stations sum to zero, as they do unless another baseline is asked for."""
    return not settings.reference_stations and not settings.fixed_magnitudes and settings.mean_magnitude is None


def weigh_terms(values: Floats, part: Ints, terms: StationTerms, settings: StationTermSettings) -> BaselineWeights:
    """Find the weight of each station term in the zero sum.

    Parameters
    ----------
    values : array
        The terms, in magnitude units, on any baseline.
    part : array of int
        The connected part of the network that each term is in, or -1. Each part has a zero sum of its own.
    terms : StationTerms
        The station of each term.
    settings : StationTermSettings
        No weight fades without ``outlier_sigma``, nor with another baseline, which a faulty station cannot move.

    Returns
    -------
    BaselineWeights
        A term that is in no part has the deviation 0 and the weight 1.
    """
    weights = BaselineWeights(deviation=np.zeros(part.size), fade=np.ones(part.size), epoch_fraction=np.ones(part.size))
    solved = np.flatnonzero(part >= 0)
    part = part[solved]
    values = values[solved]
    n_magnitudes = terms.n_magnitudes[solved]
    # A station whose epochs lie in different parts counts once in each.
    _, station = np.unique(part * terms.station.size + terms.station[solved], return_inverse=True)

    main = _main_epochs(station, n_magnitudes)
    n_stations = np.bincount(part[main])[part]
    from_median = values - group_median(values[main], part[main])[part]
    median_deviation = group_median(np.abs(from_median[main]), part[main])[part]
    spread = np.maximum(MAD_TO_SIGMA * median_deviation, settings.prior_sigma)
    limit = _limits(spread, median_deviation, n_stations, settings)
    deviation = from_median - _central_means(from_median[main], limit[main], part[main])[part]

    weights.deviation[solved] = deviation
    if terms.has_epochs:
        weights.epoch_fraction[solved] = _fractions_of_epochs(deviation / spread, n_magnitudes, station)
    if settings.outlier_sigma is not None and has_zero_sum_baseline(settings):
        weights.fade[solved] = _fading_weights(np.abs(deviation), limit, n_stations)
    return weights


def _limits(spread: Floats, median_deviation: Floats, n_stations: Ints, settings: FitSettings) -> Floats:
    """Find the limit L of each term, up to which it has its full weight."""
    n_sigmas = settings.outlier_sigma or USUAL_THRESHOLD
    # The ceiling goes with the default settings. It rises in proportion for a user who asks for a more lenient limit.
    leniency = max(n_sigmas * settings.prior_sigma / (USUAL_THRESHOLD * FitSettings.prior_sigma), 1.0)
    ceiling = leniency * (_LIMIT_OF_FEW_STATIONS + _LIMIT_PER_STATION * n_stations)
    return np.maximum(np.minimum(n_sigmas * spread, ceiling), _MIN_LIMIT_OVER_MEDIAN_DEVIATION * median_deviation)


def _central_means(from_median: Floats, limit: Floats, part: Ints) -> Floats:
    """Average each part's deviations d from its median, with Tukey's biweight (1 - (d / L)²)² up to L.

    Faulty stations draw the median of a few stations towards themselves. This step takes that back.
    """
    weight = np.maximum(1 - (from_median / limit) ** 2, 0) ** 2
    n_parts = part.max() + 1
    return sum_by(part, weight * from_median, n_parts) / sum_by(part, weight, n_parts)


def _main_epochs(station: Ints, n_magnitudes: Ints) -> Ints:
    """Find the position of each station's term that has the most station magnitudes."""
    most_first = np.argsort(-n_magnitudes, kind="stable")
    _, first_place = np.unique(station[most_first], return_index=True)
    return most_first[first_place]


def _fractions_of_epochs(z: Floats, n_magnitudes: Ints, station: Ints) -> Floats:
    """Share each station's weight among its epochs, by the probability that each is the one with the right gain.

    Beforehand, that probability goes with an epoch's number n of station magnitudes. A right gain leaves only the site
    effect, and site effects are Gaussian about their mean. With the deviation z in units of their spread::

        fraction ∝ n exp(-z² / 2)

    Choosing the likeliest epoch outright would make the baseline jump where two are about as likely.
    """
    likelihood = np.maximum(np.exp(-(z**2) / 2), np.finfo(float).tiny)
    odds = likelihood * n_magnitudes.astype(float)
    return odds / sum_by(station, odds, station.size)[station]


def _fading_weights(distance: Floats, limit: Floats, n_stations: Ints) -> Floats:
    """Weigh the terms that lie at these distances d from the others, among n stations.

    A term of weight w moves the baseline by w d / (n - 1 + w). Between L and 2 L, its weight is that which makes
    this (2 L - d) / n.
    """
    weight = np.ones(distance.size)
    is_far = distance > limit
    pull = np.maximum(2 * limit - distance, 0)[is_far]
    n = n_stations[is_far]
    weight[is_far] = (n - 1) * pull / (n * distance[is_far] - pull)
    return weight


def spread_of_terms(values: Floats, weights: BaselineWeights, terms: StationTerms, settings: FitSettings) -> float:
    """Estimate the error of leaving a new station uncorrected: the standard deviation of the terms that are not NaN.

    Each counts as much as it does in the zero sum, so that a wrong response does not inflate it. Under another baseline
    all count in full.
    """
    is_solved = ~np.isnan(values)
    if np.unique(terms.station[is_solved]).size < _MIN_STATIONS_FOR_SPREAD:
        return settings.prior_sigma
    weight = weights.weight[is_solved]
    mean = np.average(values[is_solved], weights=weight)
    return float(np.sqrt(weight @ (values[is_solved] - mean) ** 2 / (weight.sum() - 1)))


def notes_on_weights(weights: BaselineWeights, terms: StationTerms) -> list[str]:
    """Name the stations that keep their readings, but count less in the zero sum."""
    faded = np.flatnonzero(weights.fade < 1).tolist()
    if not faded:
        return []
    labels = terms.labels()
    listed = first_few(f"{labels[term]} ({weights.deviation[term]:+.2f})" for term in faded)
    return [
        f"far from the other stations: {listed}. Check the response. Such a station is corrected in full, but counts "
        "less in the zero sum; see the column baseline_weight"
    ]
