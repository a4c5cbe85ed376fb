"""What the events of a run say about each other's errors: the scatter σ, and what the stations on one side share."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
import pandas as pd

from obspy_mlglm.core.arrays import Bools, Floats
from obspy_mlglm.core.settings.fields import AUTO
from obspy_mlglm.stats.groups.correlation import estimate_correlation, variance_from_shared_direction
from obspy_mlglm.stats.groups.pooling import MIN_WEIGHT, PooledSigma, pool_sigma
from obspy_mlglm.stats.groups.values import GroupedValues

#: The smallest σ, in magnitude units. Stations that agree better than this do so by chance, or by rounding.
MIN_SIGMA = 0.05
#: Without a pooled σ, an event needs this many signals to give its own.
MIN_SIGNALS_FOR_SIGMA = 3
# The correlation between the errors of two stations at one azimuth, where the run cannot show it. The radiation
# pattern, a wrong epicentre and the paths all add to it, and station corrections take part of it away. Real bulletins
# have 0.1 to 0.3: see docs/validation.md.
_USUAL_CORRELATION = 0.2
_USUAL_CORRECTED_CORRELATION = 0.1


class ExpectedScatter(NamedTuple):
    """What is known of each event's errors before the station magnitudes are looked at, in magnitude units."""

    scale: pd.Series
    #: The scatter of one station magnitude, and whether a calibration gave it.
    sigma: Floats
    is_calibrated: Bools
    #: The error that all the event's corrections share, which no number of stations reduces.
    baseline_sd: Floats

    def by_scale(self) -> Iterator[tuple[Bools, float, bool]]:
        """Yield, for each scale, which events are of it, its σ, and whether that is calibrated."""
        scale_of_event, scales = pd.factorize(self.scale)
        for scale in range(len(scales)):
            of_scale = scale_of_event == scale
            first = np.argmax(of_scale)
            yield of_scale, float(self.sigma[first]), bool(self.is_calibrated[first])


def pool_scatter(stations: GroupedValues, expected: ExpectedScatter, prior_weight: float | str = AUTO) -> PooledSigma:
    """Pool the σ of the events of each scale. See `stats.groups.pooling`.

    Parameters
    ----------
    stations : GroupedValues
        The station magnitudes, grouped by event, without the outliers.
    expected : ExpectedScatter
        The σ that a small run is drawn towards.
    prior_weight : float or "auto", default "auto"
        The weight of the pooled σ. With 0 nothing is pooled, and the expected σ is returned.

    Returns
    -------
    PooledSigma
        One entry for each event.
    """
    n_events = stations.n_groups
    if prior_weight == 0:
        return PooledSigma.given(expected.sigma, weight=0.0)

    pooled = PooledSigma(*(np.empty(n_events) for _ in PooledSigma._fields))
    for of_scale, expected_sigma, is_calibrated in expected.by_scale():
        found = pool_sigma(stations.of_groups(of_scale), expected_sigma, is_measured=is_calibrated)
        for of_all_events, of_these in zip(pooled, found, strict=True):
            of_all_events[of_scale] = of_these

    sigma = np.maximum(pooled.sigma, np.minimum(MIN_SIGMA, expected.sigma))
    if isinstance(prior_weight, str):
        return pooled._replace(sigma=sigma)
    return PooledSigma.given(sigma, weight_of_events(prior_weight, stations))


def weight_of_events(prior_weight: float, stations: GroupedValues) -> Floats:
    """Give each event the weight of the pooled σ. It is at least 1 where the signals are too few to give a σ."""
    return np.where(stations.n_exact < MIN_SIGNALS_FOR_SIGMA, max(prior_weight, MIN_WEIGHT), prior_weight)


def error_from_azimuths(
    stations: GroupedValues, azimuth_deg: Floats, sigma: Floats, expected: ExpectedScatter
) -> Floats:
    """Find the error that an event's stations share because they lie to one side of it. See `stats.groups.correlation`.

    Parameters
    ----------
    stations : GroupedValues
        The station magnitudes, grouped by event, without the outliers.
    azimuth_deg : array
        The azimuth of each from its event, in degrees, or NaN.
    sigma : array
        The pooled σ of each event.
    expected : ExpectedScatter
        The events' scales, each of which gets a correlation of its own.

    Returns
    -------
    array
        A standard deviation for each event, in magnitude units. It is zero for stations all round, or of no azimuth.
    """
    if not np.isfinite(azimuth_deg).any():
        return np.zeros(stations.n_groups)
    azimuth_rad = np.radians(azimuth_deg)
    correlation = np.zeros(stations.n_groups)
    for of_scale, _, is_calibrated in expected.by_scale():
        correlation[of_scale] = estimate_correlation(
            stations.of_groups(of_scale),
            azimuth_rad[of_scale[stations.group]],
            sigma=float(np.mean(sigma[of_scale])),
            prior=_USUAL_CORRECTED_CORRELATION if is_calibrated else _USUAL_CORRELATION,
        )
    # A magnitude rests mostly on its signals, if it has any.
    is_counted = stations.is_exact | (stations.n_exact == 0)[stations.group]
    variance = variance_from_shared_direction(stations.where(is_counted), azimuth_rad[is_counted])
    return sigma * np.sqrt(correlation * variance)
