"""Station averages over events: t* = event + station + error, by the solver of the joint inversion."""

from dataclasses import dataclass

import numpy as np
import pandas as pd
from scipy import sparse
from scipy.optimize import brentq

from obspy_mlglm.core.arrays import Bools, Floats, Ints
from obspy_mlglm.stats.connectivity import Parts, pins, solvable_parts
from obspy_mlglm.stats.likelihood import Censored
from obspy_mlglm.stats.normal_equations import Model, indicator
from obspy_mlglm.stats.outliers import MAD_TO_SIGMA, fit_without_outliers
from obspy_mlglm.stats.solver import Fit, fit_censored

#: The reference of spectral ratios has no error of its own, and must not get an infinite weight.
_LEAST_SD_S = 0.005


@dataclass(frozen=True, eq=False)
class Averages:
    #: By station: tstar, uncertainty, and the group of stations that share a level.
    stations: pd.DataFrame
    #: For each record. That of an outlier is its misfit when it was dropped.
    residual: Floats
    outlier: Bools
    #: The scatter from event to event that the records' own errors do not explain, in s.
    scatter_s: float


@dataclass(frozen=True, eq=False)
class _Solved:
    """A fit to values in units of their errors."""

    fit: Fit
    used: Ints
    parts: Parts


def average_events(
    records: pd.DataFrame, reference: str | None, absolute: bool, outlier_sigma: float | None
) -> Averages:
    """Each record weighs by its own error together with the scatter between events."""
    (event, events), (station, stations) = pd.factorize(records["event"]), pd.factorize(records["station"])
    tstar, own_sd = records["tstar"].to_numpy(), np.maximum(records["uncertainty"].to_numpy(), _LEAST_SD_S)
    terms = sparse.hstack([indicator(station, stations.size), indicator(event, events.size)], format="csr")

    def solve(keep: Bools, sd: Floats) -> _Solved:
        used, fixed = np.flatnonzero(keep), np.zeros(stations.size, bool)
        parts = solvable_parts(tstar[used], tstar[used], station[used], event[used], fixed, events.size)
        pinned = np.concatenate([parts.of_row < 0, pins(parts, np.bincount(event[used], minlength=events.size))])
        model = Model.build((sparse.diags_array(1 / sd) @ terms)[used], pinned=pinned)
        values = (tstar / sd)[used]
        return _Solved(fit_censored(Censored(values, values), model, sigma=1.0), used, parts)

    def scatter(keep: Bools, robust: bool) -> float:
        """That at which the residuals are as large as the errors (Paule and Mandel's rule)."""

        def excess(scatter_s: float) -> float:
            sd = np.hypot(own_sd, scatter_s)
            solved = solve(keep, sd)
            residual = (tstar / sd)[keep] - solved.fit.fitted
            spare = residual.size - np.unique(event[keep]).size - np.unique(station[keep]).size + solved.parts.count
            if spare < 1:
                return -1.0
            telling = np.abs(residual[np.bincount(station[keep])[station[keep]] > 1])
            squares = telling.size * (MAD_TO_SIGMA * np.median(telling)) ** 2 if robust else residual @ residual
            return squares / spare - 1

        return brentq(excess, 0, 10 * np.ptp(tstar), xtol=1e-4) if excess(0) > 0 else 0.0

    keep = np.ones(tstar.size, bool)
    sd = np.hypot(own_sd, scatter(keep, robust=True))
    _, off = fit_without_outliers(
        lambda keep, _: solve(keep, sd) if keep.any() else None,
        tstar / sd,
        tstar / sd,
        keep,
        [event, station],
        outlier_sigma,
        1.0,
        usual_scale=1.0,
    )
    keep = off == 0 if (off == 0).any() else keep
    scatter_s = scatter(keep, robust=False)
    solved = solve(keep, np.hypot(own_sd, scatter_s))
    residual = np.where(keep, tstar - terms @ solved.fit.coefficients, off * sd)
    table = _levelled(solved, np.asarray(stations == reference), absolute).set_axis(stations)
    return Averages(table[table["group"] > 0], residual, ~keep, scatter_s)


def _levelled(solved: _Solved, reference: Bools, absolute: bool) -> pd.DataFrame:
    """Relative to the reference or to the mean station of each group; absolute t* is that of the mean event."""
    parts, n_stations = solved.parts, reference.size
    rows = np.eye(n_stations, solved.fit.coefficients.size)
    for part in range(parts.count):
        own, events = parts.of_row == part, parts.of_column == part
        zero = own & reference if (own & reference).any() else own
        if absolute:
            rows[own, n_stations:] += events / events.sum()
        else:
            rows[own, :n_stations] -= zero / zero.sum()
    sd = np.sqrt(np.maximum(solved.fit.covariance.variance_of(sparse.csr_array(rows)), 0))
    return pd.DataFrame({"tstar": rows @ solved.fit.coefficients, "uncertainty": sd, "group": parts.of_row + 1})
