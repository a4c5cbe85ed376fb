"""Step 7: stress drop and Q0, kriged in log10 onto a grid about a prior model."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass
from types import ModuleType
from typing import NamedTuple, TypeAlias

import numpy as np
import pandas as pd
from scipy.interpolate import LinearNDInterpolator
from scipy.optimize import minimize
from scipy.spatial import KDTree, QhullError

from obspy_mlglm.core.arrays import Floats
from obspy_mlglm.core.errors import InputError, check_choice
from obspy_mlglm.core.geometry import EARTH_RADIUS_KM, unit_vectors
from obspy_mlglm.core.notes import first_few
from obspy_mlglm.core.settings.fields import Number
from obspy_mlglm.core.settings.stepwise import KrigingSettings
from obspy_mlglm.spectra.inputs import LATITUDE, LONGITUDE, POSITIVE, TableLike, checked_table, is_table
from obspy_mlglm.spectra.regional_phases import LN10
from obspy_mlglm.spectra.stepwise.model import (
    NETWORK,
    PATH_ENDS,
    StepOptions,
    StepwiseFindings,
    UsedOptions,
    stack_tables,
    with_step,
)
from obspy_mlglm.spectra.stepwise.variance import split_variance

#: log10 of a prior model, as a function of latitudes and longitudes.
_LogPrior: TypeAlias = Callable[[Floats, Floats], Floats]

_MIN_POINTS = 3
#: With fewer points, the variogram is mostly its prior.
_MIN_POINTS_FOR_VARIOGRAM = 20
#: More points or nodes would take too much time and memory.
_MAX_POINTS = 3000
_MAX_NODES = 250_000
_NODES_AT_A_TIME = 5000
#: The grid reaches beyond the points by this fraction of their extent.
_GRID_MARGIN = 0.1
_N_VARIOGRAM_BINS = 10

#: The usual sill is the variance of the points but at least this, and the usual nugget is the sill over this divisor.
_MIN_USUAL_SILL = 1e-4
_SILL_OVER_NUGGET = 10
#: The usual correlation length is the extent of the points over this divisor.
_EXTENT_OVER_LENGTH = 4
#: The prior standard deviations of the natural logarithms of sill, nugget and length, and the limit of their search.
_VARIOGRAM_PRIOR_SD = (2, 2, 1)
_MAX_LOG_DEPARTURE = 8

_POINT_COLUMNS = {"latitude": LATITUDE, "longitude": LONGITUDE, "value": POSITIVE}


class NoKriging(InputError):
    """GSTools is missing, or there are too few points or too many."""


class _Variogram(NamedTuple):
    """An exponential variogram of log10 values."""

    sill: float
    nugget: float
    length_km: float


@dataclass(frozen=True, eq=False)
class _Points:
    """The data of one quantity."""

    latitude: Floats
    longitude: Floats
    #: log10 of the value over the prior, and the variance of its error.
    residual: Floats
    variance: Floats
    #: Whether a prior gives the mean. Otherwise the mean is estimated.
    has_prior: bool

    def chords_km(self) -> Floats:
        """Return the straight distances through the Earth. With these, as in GSTools, every variogram is valid."""
        vectors = unit_vectors(self.latitude, self.longitude)
        return EARTH_RADIUS_KM * np.linalg.norm(vectors[:, None] - vectors, axis=2)


def krige_findings(
    findings: StepwiseFindings, settings: KrigingSettings, prior_tables: Mapping[str, TableLike]
) -> StepwiseFindings:
    """Krige the stress drop of each cluster and the Q0 of each path, and split the variance of the residuals.

    Parameters
    ----------
    findings : StepwiseFindings
        With the tables of step 3 or of step 6.
    settings : KrigingSettings
        The spacing of the grid, the priors that are numbers, and the correlation length if it is held.
    prior_tables : mapping
        By quantity, the priors that are tables with ``latitude, longitude, value``.

    Returns
    -------
    StepwiseFindings
        With ``grid``, ``variograms``, ``cross_validation`` and ``variance`` added.

    Raises
    ------
    NoKriging
        If no grid can be made.
    """
    return _krige_points(findings, _points_of(findings), settings, prior_tables)


def krige_table(given: object, settings: KrigingSettings, prior_tables: Mapping[str, TableLike]) -> StepwiseFindings:
    """Check a user's table of points, and krige it as :func:`krige_findings` does."""
    optional = {"uncertainty": Number(0, POSITIVE.maximum)}
    points = checked_table(given, "points", ["quantity"], _POINT_COLUMNS, optional)
    return _krige_points(StepwiseFindings(), points, settings, prior_tables)


def krige_if_possible(
    findings: StepwiseFindings, settings: KrigingSettings, prior_tables: Mapping[str, TableLike]
) -> StepwiseFindings:
    """Do as :func:`krige_findings`. Where no grid can be made, say so in a note and still split the variance."""
    try:
        return krige_findings(findings, settings, prior_tables)
    except NoKriging as error:
        return with_step(findings, 7, {"variance": split_variance(findings)}, notes=[f"there are no grids. {error}"])


def _krige_points(
    findings: StepwiseFindings, points: pd.DataFrame, settings: KrigingSettings, prior_tables: Mapping[str, TableLike]
) -> StepwiseFindings:
    """Krige each quantity that has enough points, and add the tables to the findings."""
    n_points = points["quantity"].value_counts(sort=False)
    if not (n_points >= _MIN_POINTS).any():
        raise NoKriging(f"Kriging needs a stress drop or a Q0 at {_MIN_POINTS} or more places.")
    priors: dict[str, float | TableLike] = {**(settings.priors or {}), **prior_tables}
    for name in priors:
        check_choice("quantity", name, n_points.index.tolist())

    parts = []
    for quantity, table in points.groupby("quantity", sort=False):
        if len(table) >= _MIN_POINTS:
            parts.append(_krige_quantity(str(quantity), table, priors.get(str(quantity)), settings))
    tables = stack_tables(parts)
    tables["variance"] = split_variance(findings) if findings.step == 6 else findings.variance

    notes = [f"too few places to krige {quantity}." for quantity in n_points.index[n_points < _MIN_POINTS]]
    sparse = n_points.index[n_points.between(_MIN_POINTS, _MIN_POINTS_FOR_VARIOGRAM - 1)]
    if len(sparse):
        notes.append(f"with under {_MIN_POINTS_FOR_VARIOGRAM} places, the variogram of {first_few(sparse)} is rough.")
    options = StepOptions(spacing_deg=settings.spacing_deg)
    if settings.length_km is not None or UsedOptions(findings).has_length_km:
        options |= StepOptions(length_km=settings.length_km)
    return with_step(findings, 7, tables, notes=notes, options=options)


def _import_gstools() -> ModuleType:
    """Import GSTools, which is optional and slow to load."""
    try:
        import gstools
    except ImportError as error:
        cure = "Run: pip install 'obspy-mlglm[maps]'"
        raise NoKriging(f"Kriging needs GSTools, which is not installed. {cure}") from error
    return gstools


def _points_of(findings: StepwiseFindings) -> pd.DataFrame:
    """Place each stress drop at its cluster, and each Q0 that is not borrowed halfway along its path."""
    rows = []
    for cluster in findings.scaling.to_dict("records"):
        stress_mpa = cluster["stress_drop_mpa"]
        uncertainty_mpa = stress_mpa * LN10 * cluster["stress_drop_log_sd"]
        position = (cluster["event_latitude"], cluster["event_longitude"])
        rows.append(("stress_drop_mpa", *position, stress_mpa, uncertainty_mpa))
    for path in findings.paths.to_dict("records"):
        if path["method"] != NETWORK:
            position = _midpoint(*(path[name] for name in PATH_ENDS))
            rows.append((f"q0_{path['phase']}", *position, path["q0"], path["q0_sd"]))
    return pd.DataFrame(rows, columns=["quantity", *_POINT_COLUMNS, "uncertainty"]).dropna()


def _midpoint(latitude: float, longitude: float, to_latitude: float, to_longitude: float) -> tuple[float, float]:
    """Find the point halfway along a great circle, as the direction of the sum of two unit vectors."""
    latitudes_rad = np.radians([latitude, to_latitude])
    longitudes_rad = np.radians([longitude, to_longitude])
    in_equator_plane = (np.cos(latitudes_rad) * np.exp(1j * longitudes_rad)).sum()
    along_axis = np.sin(latitudes_rad).sum()
    return np.degrees(np.arctan2(along_axis, abs(in_equator_plane))), np.angle(in_equator_plane, deg=True)


def _krige_quantity(
    quantity: str, table: pd.DataFrame, prior: float | TableLike | None, settings: KrigingSettings
) -> dict[str, pd.DataFrame]:
    """Krige one quantity, and return its rows of the three tables."""
    if len(table) > _MAX_POINTS:
        raise NoKriging(f"{quantity} has {len(table)} points, and kriging takes {_MAX_POINTS}. Average those nearby.")
    latitude, longitude, value, uncertainty = table[[*_POINT_COLUMNS, "uncertainty"]].to_numpy(float).T
    central_longitude = float(np.angle(np.exp(1j * np.radians(longitude)).mean(), deg=True))
    longitude = _wrap_longitude(longitude, central_longitude)
    log_prior = _log_prior(quantity, prior, central_longitude)
    points = _Points(
        latitude=latitude,
        longitude=longitude,
        residual=np.log10(value) - log_prior(latitude, longitude),
        variance=np.nan_to_num(uncertainty / value / LN10) ** 2,
        has_prior=prior is not None,
    )
    node_latitude, node_longitude = _grid_nodes(latitude, longitude, settings.spacing_deg)

    gstools = _import_gstools()
    variogram = _fit_variogram(points, settings.length_km)
    model = gstools.Exponential(
        latlon=True, geo_scale=EARTH_RADIUS_KM, var=variogram.sill, len_scale=variogram.length_km
    )
    kriging = gstools.krige.Krige(
        model,
        (latitude, longitude),
        points.residual,
        mean=0.0,
        unbiased=not points.has_prior,
        cond_err=points.variance + variogram.nugget,
        pseudo_inv=False,
    )
    field, field_variance = kriging((node_latitude, node_longitude), chunk_size=_NODES_AT_A_TIME)
    kriged = 10 ** (field + log_prior(node_latitude, node_longitude))
    grid = {
        "latitude": node_latitude,
        "longitude": _wrap_longitude(node_longitude, 0),
        "value": kriged,
        "uncertainty": kriged * LN10 * np.sqrt(np.maximum(field_variance, 0) + variogram.nugget),
        "quantity": quantity,
    }

    # The precision matrix gives the residual of each point when it is left out, without kriging again.
    precision, _ = _precision(points, model.covariance(points.chords_km()), variogram.nugget)
    left_out_residual = precision @ points.residual / np.diag(precision)
    cross_validation = table.assign(
        predicted=value / 10**left_out_residual, log_residual=left_out_residual, log_sd=np.diag(precision) ** -0.5
    )
    return {
        "grid": pd.DataFrame(grid),
        "variograms": _binned_variogram(points, variogram, model.vario_yadrenko).assign(quantity=quantity),
        "cross_validation": cross_validation,
    }


def _wrap_longitude(longitude: Floats, centre: float) -> Floats:
    """Bring longitudes within 180° of a central one, so that they do not jump at the date line."""
    return (longitude - centre + 180) % 360 - 180 + centre


def _log_prior(quantity: str, prior: float | TableLike | None, central_longitude: float) -> _LogPrior:
    """Make the function for a prior. A table is interpolated linearly, and beyond its edge the nearest value holds."""
    if not is_table(prior):
        log_value = np.log10(prior) if isinstance(prior, float) else 0.0
        return lambda latitude, longitude: np.full(latitude.size, log_value)
    if isinstance(prior, pd.DataFrame) and "quantity" in prior:
        prior = prior[prior["quantity"] == quantity]
    table = checked_table(prior, f"prior values of {quantity}", [], _POINT_COLUMNS)
    known_latitude = table["latitude"].to_numpy()
    known_longitude = _wrap_longitude(table["longitude"].to_numpy(), central_longitude)
    log_values = np.log10(table["value"].to_numpy())

    def interpolate(latitude: Floats, longitude: Floats) -> Floats:
        """Return log10 of the prior at these positions."""
        _, nearest = KDTree(unit_vectors(known_latitude, known_longitude)).query(unit_vectors(latitude, longitude))
        try:
            interpolator = LinearNDInterpolator(np.column_stack([known_latitude, known_longitude]), log_values)
        except QhullError:  # The positions lie on a line.
            return log_values[nearest]
        inside = interpolator(latitude, longitude)
        return np.where(np.isnan(inside), log_values[nearest], inside)

    return interpolate


def _grid_nodes(latitude: Floats, longitude: Floats, spacing_deg: float) -> tuple[Floats, Floats]:
    """Return the latitude and the longitude of each node of a grid that covers the points with a margin."""
    margin_deg = max(_GRID_MARGIN * np.ptp(latitude), _GRID_MARGIN * np.ptp(longitude), spacing_deg)

    def axis(degrees: Floats) -> Floats:
        """Return the multiples of the spacing that cover these coordinates."""
        first = np.floor((degrees.min() - margin_deg) / spacing_deg)
        last = np.ceil((degrees.max() + margin_deg) / spacing_deg)
        return spacing_deg * np.arange(first, last + 1)

    rows = axis(latitude)
    rows = rows[np.abs(rows) <= 90]
    columns = axis(longitude)
    columns = columns[columns < columns[0] + 360]
    n_nodes = rows.size * columns.size
    if n_nodes > _MAX_NODES:
        raise NoKriging(f"The grid would have {n_nodes} nodes. Give a larger spacing_deg.")
    return np.repeat(rows, columns.size), np.tile(columns, rows.size)


def _precision(points: _Points, field_covariance: Floats, nugget: float) -> tuple[Floats, float]:
    """Return the inverse covariance of the points, and the log determinant in -2 ln of their likelihood.

    Without a prior, the unknown mean is eliminated from both.
    """
    covariance = field_covariance + np.diag(points.variance + nugget)
    precision = np.asarray(np.linalg.inv(covariance), float)
    log_determinant = np.linalg.slogdet(covariance)[1]
    if points.has_prior:
        return precision, log_determinant
    column_sums = precision.sum(axis=0)
    precision_of_mean = column_sums.sum()
    without_mean = precision - np.outer(column_sums, column_sums) / precision_of_mean
    return without_mean, log_determinant + np.log(precision_of_mean)


def _fit_variogram(points: _Points, held_length_km: float | None) -> _Variogram:
    """Fit the variogram by likelihood, with weak priors. That needs far fewer points than a fit to binned values."""
    chords_km = points.chords_km()
    usual_sill = max(float(np.var(points.residual)), float(np.mean(points.variance)), _MIN_USUAL_SILL)
    usual_length_km = max(chords_km.max() / _EXTENT_OVER_LENGTH, 1)
    usual_logs = np.log([usual_sill, usual_sill / _SILL_OVER_NUGGET, usual_length_km])

    def variogram_of(logs: Floats) -> _Variogram:
        """Make the variogram from the natural logarithms of its three values."""
        sill, nugget, length_km = np.exp(logs)
        return _Variogram(sill, nugget, held_length_km or length_km)

    def misfit(logs: Floats) -> float:
        """Return -2 ln of the likelihood and the priors."""
        sill, nugget, length_km = variogram_of(logs)
        precision, log_determinant = _precision(points, sill * np.exp(-chords_km / length_km), nugget)
        prior_misfit = np.sum(((logs - usual_logs) / _VARIOGRAM_PRIOR_SD) ** 2)
        return float(points.residual @ precision @ points.residual + log_determinant + prior_misfit)

    bounds = [(usual - _MAX_LOG_DEPARTURE, usual + _MAX_LOG_DEPARTURE) for usual in usual_logs]
    return variogram_of(minimize(misfit, usual_logs, bounds=bounds, tol=1e-6).x)


def _binned_variogram(
    points: _Points, variogram: _Variogram, field_semivariance: Callable[[Floats], Floats]
) -> pd.DataFrame:
    """Tabulate the semivariance of the points by separation, beside that of the model with the points' errors."""
    # The last edge lies just beyond the greatest separation, so that this has a bin too.
    edges_km = np.linspace(0, max(points.chords_km().max(), 1) * 1.01, _N_VARIOGRAM_BINS + 1)
    lag_km, semivariance, n_pairs = _import_gstools().vario_estimate(
        (points.latitude, points.longitude),
        points.residual,
        edges_km,
        latlon=True,
        geo_scale=EARTH_RADIUS_KM,
        return_counts=True,
    )
    fitted = field_semivariance(lag_km) + variogram.nugget + points.variance.mean()
    table = pd.DataFrame({"lag_km": lag_km, "semivariance": semivariance, "n_pairs": n_pairs, "fitted": fitted})
    return table[n_pairs > 0].assign(sill=variogram.sill, nugget=variogram.nugget, length_km=variogram.length_km)
