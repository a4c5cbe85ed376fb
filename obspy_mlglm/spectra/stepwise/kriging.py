"""Step 7: kriging stress drop and Q0 onto a grid, about a prior model."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd
from scipy.interpolate import LinearNDInterpolator
from scipy.optimize import minimize
from scipy.spatial import QhullError, cKDTree

from obspy_mlglm.core.arrays import Floats
from obspy_mlglm.core.errors import InputError, check_choice
from obspy_mlglm.core.geometry import EARTH_RADIUS_KM, unit_vectors
from obspy_mlglm.spectra.inputs import LATITUDE, LONGITUDE, POSITIVE, checked_table, is_table, listed, number
from obspy_mlglm.spectra.regional_phases import LN10
from obspy_mlglm.spectra.stepwise.model import StepwiseResult
from obspy_mlglm.spectra.stepwise.variance import split_variance

_LEAST_POINTS = 3
#: With fewer, the variogram is mostly what was believed of it beforehand.
_FEW_POINTS = 20
_MOST_POINTS, _MOST_NODES = 3000, 250_000
_POINT = {"latitude": LATITUDE, "longitude": LONGITUDE, "value": POSITIVE}


class NoKriging(InputError):
    """GSTools is missing, or there are too few points."""


@dataclass(frozen=True, eq=False)
class _Points:
    latitude: Floats
    longitude: Floats
    #: log10 of the value over the prior, and its variance.
    residual: Floats
    variance: Floats
    #: Whether a prior gives the mean. Otherwise it is estimated.
    has_prior: bool

    @property
    def chords_km(self) -> Floats:
        """GSTools measures straight through the Earth, which keeps every variogram valid on a sphere."""
        vectors = unit_vectors(self.latitude, self.longitude)
        return EARTH_RADIUS_KM * np.linalg.norm(vectors[:, None] - vectors, axis=2)


def krige(
    points: Any, *, priors: Mapping[str, Any] | None = None, spacing_deg: float = 0.25, length_km: float | None = None
) -> StepwiseResult:
    """Step 7: krige the logarithms of ``stress_drop_mpa``, ``q0_Pn``, ``q0_Sn`` and ``q0_Lg``. This needs GSTools.

    Adds ``grid`` (``latitude, longitude, value, uncertainty, quantity``), ``variograms``, and ``cross_validation``
    with each point as the others predict it. A stress drop stands at its cluster, and a Q0 halfway along its path.

    :param points: a result from step 3 on, or a table with ``quantity, latitude, longitude, value, uncertainty``.
    :param priors: by quantity, what the grid returns to away from the data: a number, or a table with
        ``latitude, longitude, value``. Without one, that is the mean of the data.
    :param spacing_deg: of the grid.
    :param length_km: hold the correlation length of the exponential variogram at this.
    """
    if isinstance(points, StepwiseResult):
        result, table = points, _points_of(points)
    else:
        result = StepwiseResult()
        table = checked_table(points, "points", ["quantity"], _POINT, {"uncertainty": (0, POSITIVE.maximum)})
    options = {"spacing_deg": number("spacing_deg", spacing_deg, (0.001, 30))}
    if length_km is not None:
        options["length_km"] = length_km = number("length_km", length_km, (0.1, 20_000))
    if not isinstance(priors, Mapping | None):
        raise InputError(f"priors is {priors!r}. Give them by quantity, such as {{'q0_Lg': 400}}.")
    counts = table["quantity"].value_counts(sort=False)
    if not (counts >= _LEAST_POINTS).any():
        raise NoKriging(f"Kriging needs a stress drop or a Q0 at {_LEAST_POINTS} or more places.")
    for quantity in priors or {}:
        check_choice("quantity", quantity, list(counts.index))
    parts = [
        _krige_one(quantity, own, (priors or {}).get(quantity), options["spacing_deg"], length_km)
        for quantity, own in table.groupby("quantity", sort=False)
        if len(own) >= _LEAST_POINTS
    ]
    notes = [f"too few places to krige {quantity}." for quantity in counts.index[counts < _LEAST_POINTS]]
    if len(few := counts.index[counts.between(_LEAST_POINTS, _FEW_POINTS - 1)]):
        notes.append(f"with under {_FEW_POINTS} places, the variogram of {listed(few)} is rough.")
    tables = {name: pd.concat([part[name] for part in parts]) for name in parts[0]}
    tables["variance"] = split_variance(result) if result.step == 6 else result.variance
    return result._after(7, notes, options, **tables)


def _gstools() -> Any:
    try:
        import gstools
    except ImportError as error:
        raise NoKriging(
            "Kriging needs GSTools, which is not installed. Run: pip install 'obspy-mlglm[maps]'"
        ) from error
    return gstools


def _points_of(result: StepwiseResult) -> pd.DataFrame:
    columns = ["quantity", *_POINT, "uncertainty"]
    rows = [
        (
            "stress_drop_mpa",
            c.event_latitude,
            c.event_longitude,
            c.stress_drop_mpa,
            c.stress_drop_mpa * LN10 * c.stress_drop_log_sd,
        )
        for c in result.scaling.itertuples()
    ]
    for path in result.paths.itertuples():
        if path.method != "network":
            middle = _halfway(path.event_latitude, path.event_longitude, path.station_latitude, path.station_longitude)
            rows.append((f"q0_{path.phase}", *middle, path.q0, path.q0_sd))
    return pd.DataFrame(rows, columns=columns).dropna()


def _halfway(latitude: float, longitude: float, to_latitude: float, to_longitude: float) -> tuple[float, float]:
    phi, lam = np.radians([[latitude, to_latitude], [longitude, to_longitude]])
    level = (np.cos(phi) * np.exp(1j * lam)).sum()
    return np.degrees(np.arctan2(np.sin(phi).sum(), abs(level))), np.angle(level, deg=True)


def _krige_one(
    quantity: str, table: pd.DataFrame, prior: Any, spacing_deg: float, length_km: float | None
) -> dict[str, pd.DataFrame]:
    if len(table) > _MOST_POINTS:
        raise NoKriging(f"{quantity} has {len(table)} points, and kriging takes {_MOST_POINTS}. Average those nearby.")
    latitude, longitude, value, uncertainty = table[[*_POINT, "uncertainty"]].to_numpy(float).T
    middle = np.angle(np.exp(1j * np.radians(longitude)).mean(), deg=True)
    longitude = _around(longitude, middle)
    log_prior = _prior(quantity, prior, middle)
    variance = np.nan_to_num(uncertainty / value / LN10) ** 2
    points = _Points(latitude, longitude, np.log10(value) - log_prior(latitude, longitude), variance, prior is not None)
    nodes = _nodes(latitude, longitude, spacing_deg)
    model, nugget = _fit_variogram(points, length_km)
    kriging = _gstools().krige.Krige(
        model,
        (latitude, longitude),
        points.residual,
        mean=0.0,
        unbiased=not points.has_prior,
        cond_err=variance + nugget,
        pseudo_inv=False,
    )
    field, field_variance = kriging(nodes, chunk_size=5000)
    kriged = 10 ** (field + log_prior(*nodes))
    grid = {"latitude": nodes[0], "longitude": _around(nodes[1], 0), "value": kriged}
    grid["uncertainty"] = kriged * LN10 * np.sqrt(np.maximum(field_variance, 0) + nugget)
    inverse = _precision(points, model.covariance(points.chords_km), nugget)[0]
    miss, sd = inverse @ points.residual / np.diag(inverse), np.diag(inverse) ** -0.5
    return {
        "grid": pd.DataFrame({**grid, "quantity": quantity}),
        "variograms": _variogram(points, model, nugget).assign(quantity=quantity),
        "cross_validation": table.assign(predicted=value / 10**miss, log_residual=miss, log_sd=sd),
    }


def _around(longitude: Floats, middle: float) -> Floats:
    return (longitude - middle + 180) % 360 - 180 + middle


def _prior(quantity: str, prior: Any, middle: float) -> Any:
    """log10 of the prior model as a function of position. Beyond a table's edge its nearest value holds."""
    if not is_table(prior):
        level = 0.0 if prior is None else np.log10(number(f"The prior of {quantity}", prior, POSITIVE))
        return lambda latitude, longitude: np.full(latitude.size, level)
    if isinstance(prior, pd.DataFrame) and "quantity" in prior:
        prior = prior[prior["quantity"] == quantity]
    table = checked_table(prior, f"prior values of {quantity}", [], _POINT)
    places, logs = (
        np.column_stack([table["latitude"], _around(table["longitude"], middle)]),
        np.log10(table["value"].to_numpy()),
    )

    def interpolate(latitude: Floats, longitude: Floats) -> Floats:
        nearest = logs[cKDTree(unit_vectors(*places.T)).query(unit_vectors(latitude, longitude))[1]]
        try:
            inside = LinearNDInterpolator(places, logs)(latitude, longitude)
        except QhullError:  # the values lie on a line
            return nearest
        return np.where(np.isnan(inside), nearest, inside)

    return interpolate


def _nodes(latitude: Floats, longitude: Floats, spacing_deg: float) -> tuple[Floats, Floats]:
    margin = max(0.1 * np.ptp(latitude), 0.1 * np.ptp(longitude), spacing_deg)
    rows, columns = (
        spacing_deg
        * np.arange(np.floor((x.min() - margin) / spacing_deg), np.ceil((x.max() + margin) / spacing_deg) + 1)
        for x in (latitude, longitude)
    )
    rows, columns = rows[np.abs(rows) <= 90], columns[columns < columns[0] + 360]
    if rows.size * columns.size > _MOST_NODES:
        raise NoKriging(f"The grid would have {rows.size * columns.size} nodes. Give a larger spacing_deg.")
    return np.repeat(rows, columns.size), np.tile(columns, rows.size)


def _precision(points: _Points, covariance: Floats, nugget: float) -> tuple[Floats, float]:
    """The inverse covariance of the points, freed of an unknown mean, and its share of -2 log likelihood."""
    covariance = covariance + np.diag(points.variance + nugget)
    inverse, log_determinant = np.linalg.inv(covariance), np.linalg.slogdet(covariance)[1]
    if points.has_prior:
        return inverse, log_determinant
    sums = inverse.sum(axis=0)
    return inverse - np.outer(sums, sums) / sums.sum(), log_determinant + np.log(sums.sum())


def _fit_variogram(points: _Points, length_km: float | None) -> tuple[Any, float]:
    """By likelihood, which needs far fewer points than a fit to binned values, and a light pull to usual sizes."""
    gstools, chords = _gstools(), points.chords_km
    spread = max(float(np.var(points.residual)), float(np.mean(points.variance)), 1e-4)
    usual = np.log([spread, spread / 10, max(chords.max() / 4, 1)])

    def misfit(logs: Floats) -> float:
        sill, nugget, length = np.exp(logs)
        inverse, log_determinant = _precision(points, sill * np.exp(-chords / (length_km or length)), nugget)
        return points.residual @ inverse @ points.residual + log_determinant + np.sum(((logs - usual) / [2, 2, 1]) ** 2)

    sill, nugget, length = np.exp(minimize(misfit, usual, bounds=[(x - 8, x + 8) for x in usual], tol=1e-6).x)
    return gstools.Exponential(latlon=True, geo_scale=EARTH_RADIUS_KM, var=sill, len_scale=length_km or length), nugget


def _variogram(points: _Points, model: Any, nugget: float) -> pd.DataFrame:
    edges = np.linspace(0, max(points.chords_km.max(), 1) * 1.01, 11)
    lag_km, semivariance, count = _gstools().vario_estimate(
        (points.latitude, points.longitude),
        points.residual,
        edges,
        latlon=True,
        geo_scale=EARTH_RADIUS_KM,
        return_counts=True,
    )
    fitted = model.vario_yadrenko(lag_km) + nugget + points.variance.mean()
    table = pd.DataFrame({"lag_km": lag_km, "semivariance": semivariance, "n_pairs": count, "fitted": fitted})
    return table[count > 0].assign(sill=model.var, nugget=nugget, length_km=model.len_scale)
