"""Station averages over events: t* = event + station + error, by the solver of the joint inversion."""

from dataclasses import dataclass

import numpy as np
import pandas as pd
from scipy import sparse
from scipy.optimize import brentq

from obspy_mlglm.core.arrays import Bools, Floats, Ints
from obspy_mlglm.stats.connectivity import Parts, columns_to_pin, solvable_parts
from obspy_mlglm.stats.groups.medians import MAD_TO_SIGMA
from obspy_mlglm.stats.likelihood import Censored
from obspy_mlglm.stats.normal_equations import Model, indicator
from obspy_mlglm.stats.outliers import fit_without_outliers
from obspy_mlglm.stats.solver import Fit, fit_censored

#: The reference of spectral ratios has no error of its own, and must not get an infinite weight.
_MIN_UNCERTAINTY_S = 0.005
#: The scatter between events is looked for up to this many times the range of t*, and to within this.
_MAX_SCATTER_RANGES = 10
_SCATTER_TOLERANCE_S = 1e-4


@dataclass(frozen=True, eq=False)
class Averages:
    """The outcome of `average_events`."""

    #: By station: ``tstar`` and ``uncertainty`` in s, and ``group``, which numbers from 1 the sets of stations that
    #: events tie to one baseline.
    stations: pd.DataFrame
    #: For each record. That of an outlier is its misfit when it was dropped.
    residual_s: Floats
    is_outlier: Bools
    #: The scatter from event to event that the records' errors do not explain.
    scatter_s: float


@dataclass(frozen=True, eq=False)
class _Solution:
    """A fit to some records, each divided by its standard deviation. The coefficients are stations, then events."""

    fit: Fit
    #: The positions of these records.
    used: Ints
    #: The sets of stations (its rows) and events (its columns) that are tied together.
    parts: Parts


def average_events(
    records: pd.DataFrame, *, reference: str | None, absolute: bool, outlier_sigma: float | None
) -> Averages:
    """Average each station's t* over events that different stations recorded.

    The t* of the event k at the station i is fitted by weighted least squares::

        t*_ik = station_i + event_k + error,    var(error) = uncertainty_ik² + scatter²

    Parameters
    ----------
    records : DataFrame
        The columns ``event``, ``station``, and ``tstar`` and ``uncertainty`` in s.
    reference : str or None
        The station whose t* is zero. Without it, the mean of the stations is.
    absolute : bool
        The records' t* is absolute. The averages are then those of the mean event.
    outlier_sigma : float or None
        Records whose residual is this many robust standard deviations are dropped. None drops none.
    """
    event, _ = pd.factorize(records["event"])
    station, station_names = pd.factorize(records["station"])
    model = _TwoWayModel(station, event, records["tstar"].to_numpy(), records["uncertainty"].to_numpy())

    outlier_misfit_s = model.outlier_misfit_s(outlier_sigma)
    is_outlier = outlier_misfit_s != 0
    if is_outlier.all():
        is_outlier[:] = False

    scatter_s = model.estimate_scatter_s(~is_outlier, robust=False)
    solution = model.solve(~is_outlier, scatter_s)
    fitted_s = model.design @ solution.fit.coefficients
    residual_s = np.where(is_outlier, outlier_misfit_s, model.tstar_s - fitted_s)

    is_reference = np.asarray(station_names == reference)
    stations = _station_averages(solution, is_reference, absolute).set_axis(station_names)
    return Averages(stations[stations["group"] > 0], residual_s, is_outlier, scatter_s)


class _TwoWayModel:
    """The records' t* with a term for each station and each event, and the fits that the average needs."""

    def __init__(self, station: Ints, event: Ints, tstar_s: Floats, uncertainty_s: Floats) -> None:
        """Build the design from the numbers of each record's station and event."""
        self.station = station
        self.event = event
        self.tstar_s = tstar_s
        self.uncertainty_s = np.maximum(uncertainty_s, _MIN_UNCERTAINTY_S)
        self.n_stations = int(station.max()) + 1
        self.n_events = int(event.max()) + 1
        blocks = [indicator(station, self.n_stations), indicator(event, self.n_events)]
        self.design = sparse.csr_array(sparse.hstack(blocks, format="csr"))

    def total_sd_s(self, scatter_s: float) -> Floats:
        """Combine each record's uncertainty with the scatter between events."""
        return np.hypot(self.uncertainty_s, scatter_s)

    def solve(self, keep: Bools, scatter_s: float) -> _Solution:
        """Fit some of the records. One event of each connected part is held at zero."""
        used = np.flatnonzero(keep)
        tstar_s = self.tstar_s[used]
        parts = solvable_parts(
            lower=tstar_s,
            upper=tstar_s,
            row=self.station[used],
            column=self.event[used],
            fixed_rows=np.zeros(self.n_stations, bool),
            n_columns=self.n_events,
        )
        pinned_events = columns_to_pin(parts, strength=np.bincount(self.event[used], minlength=self.n_events))
        pinned = np.concatenate([parts.of_row < 0, pinned_events])

        sd_s = self.total_sd_s(scatter_s)
        weighted_design = sparse.csr_array(sparse.diags_array(1 / sd_s) @ self.design)
        values = tstar_s / sd_s[used]
        fit = fit_censored(Censored(values, values), Model.build(weighted_design[used], pinned=pinned), sigma=1.0)
        return _Solution(fit, used, parts)

    def outlier_misfit_s(self, outlier_sigma: float | None) -> Floats:
        """Return the misfit of each outlier, and zero for the other records."""
        all_records = np.ones(self.tstar_s.size, bool)
        # Outliers would inflate any but a robust scatter, and hide behind it.
        scatter_s = self.estimate_scatter_s(all_records, robust=True)

        def solve(keep: Bools, _previous: _Solution | None) -> _Solution | None:
            """Fit the records that are left, if there are any."""
            return self.solve(keep, scatter_s) if keep.any() else None

        sd_s = self.total_sd_s(scatter_s)
        values = self.tstar_s / sd_s
        _, misfit = fit_without_outliers(
            solve,
            lower=values,
            upper=values,
            keep=all_records,
            factors=[self.event, self.station],
            threshold=outlier_sigma,
            min_scale=1.0,
            usual_scale=1.0,
        )
        return misfit * sd_s

    def estimate_scatter_s(self, keep: Bools, *, robust: bool) -> float:
        """Find the scatter at which the residuals are as large as the errors (Paule and Mandel's rule)."""

        def excess(scatter_s: float) -> float:
            """Return by how much the reduced χ² exceeds one."""
            return self._reduced_chi_squared(keep, scatter_s, robust) - 1

        if excess(0) > 0:
            return brentq(excess, 0, _MAX_SCATTER_RANGES * np.ptp(self.tstar_s), xtol=_SCATTER_TOLERANCE_S)
        return 0.0

    def _reduced_chi_squared(self, keep: Bools, scatter_s: float, robust: bool) -> float:
        """Compute χ² per degree of freedom for some scatter. It is zero if the fit has no freedom left."""
        solution = self.solve(keep, scatter_s)
        residual = (self.tstar_s / self.total_sd_s(scatter_s))[keep] - solution.fit.fitted
        station = self.station[keep]
        n_terms = np.unique(self.event[keep]).size + np.unique(station).size - solution.parts.count
        degrees_of_freedom = residual.size - n_terms
        if degrees_of_freedom < 1:
            return 0.0
        if not robust:
            return float(residual @ residual / degrees_of_freedom)

        # The only record of a station is fitted exactly, and says nothing of the scatter.
        informative = residual[np.bincount(station)[station] > 1]
        robust_sd = MAD_TO_SIGMA * np.median(np.abs(informative))
        return float(informative.size * robust_sd**2 / degrees_of_freedom)


def _station_averages(solution: _Solution, is_reference: Bools, absolute: bool) -> pd.DataFrame:
    """Refer the station terms to the baseline of their group. A station in no group gets the group 0."""
    parts = solution.parts
    n_stations = is_reference.size
    # Each station's average is a linear combination of the coefficients, which also gives its variance.
    combinations = np.eye(n_stations, solution.fit.coefficients.size)
    for part in range(parts.count):
        stations = parts.of_row == part
        if absolute:
            events = parts.of_column == part
            combinations[stations, n_stations:] += events / events.sum()
        else:
            baseline = stations & is_reference
            if not baseline.any():
                baseline = stations
            combinations[stations, :n_stations] -= baseline / baseline.sum()

    variance = solution.fit.covariance.variance_of(sparse.csr_array(combinations))
    return pd.DataFrame(
        {
            "tstar": combinations @ solution.fit.coefficients,
            "uncertainty": np.sqrt(np.maximum(variance, 0)),
            "group": parts.of_row + 1,
        }
    )
