"""Trends of the station magnitudes with distance, depth and magnitude.

The event terms absorb whatever moves all stations alike, so only these forms can be seen:

- a curve of distance, from the events that one station reads at different distances;
- near stations against far ones, along depth or magnitude;
- one station against the others, along depth or magnitude.

All are fitted together with the terms of the events and the stations, so that none is mistaken for another.
"""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from scipy import sparse
from scipy.special import stdtrit

from obspy_mlglm.core.arrays import Bools, Floats, Ints
from obspy_mlglm.magnitudes.diagnostics.comparison import (
    MIN_SIZE,
    Comparison,
    compare,
    distance_columns,
    distance_curve,
)
from obspy_mlglm.magnitudes.diagnostics.detection import (
    event_sizes,
    lowest_clear_magnitudes,
    relative_variances,
)
from obspy_mlglm.magnitudes.diagnostics.observations import Observations
from obspy_mlglm.magnitudes.diagnostics.shared_errors import CoefficientErrors, shared_path_errors
from obspy_mlglm.stats.likelihood import TINY
from obspy_mlglm.stats.normal_equations import sum_by

DISTANCE, DEPTH, MAGNITUDE = "distance", "depth", "magnitude"

# The range of a variable is its central 95 %, so that a few stray values do not set the size of a trend.
_RANGE_QUANTILES = (0.025, 0.975)
# These quantiles of the distances stand for the near stations and the far ones.
_NEAR_AND_FAR_QUANTILES = (0.1, 0.9)
# A trend needs this many readings, of the network or of its station.
_MIN_READINGS = 20
# The thresholds bias the first fit, by which the readings are chosen. So they are chosen again from the second.
_N_SELECTIONS = 2
# The lowest and the highest point of the curve of distance are looked for among so many.
_N_CURVE_POINTS = 50
# The number of tests of the whole network: two for the curve, and one each for depth and magnitude.
_N_NETWORK_TESTS = 4
# At most so many trends of single stations are fitted.
_MAX_STATION_TRENDS = 30


class Trend(NamedTuple):
    """How far station magnitudes move, in magnitude units, as a variable goes from ``start`` to ``end``."""

    variable: str
    #: The one station that moves against the others, or -1.
    station: int
    start: float
    end: float
    size: float
    #: One standard deviation, and its degrees of freedom.
    uncertainty: float
    dof: float
    #: Where stations at the first distance move against those at the second. Otherwise both are NaN.
    near_km: float
    far_km: float
    #: The positions of the observations that show it, each with its variable, and its residual with the trend left in.
    positions: Ints
    x: Floats
    residual: Floats


class _Form(NamedTuple):
    """A trend with depth or magnitude, as one column of the model."""

    variable: str
    station: int
    positions: Ints
    x: Floats
    start: float
    end: float
    #: At those positions. It is scaled so that its slope is the size of the trend.
    column: Floats


@dataclass(frozen=True, eq=False)
class _Selection:
    """The observations that no threshold has biased, with the depth and the magnitude of each."""

    observations: Observations
    term: Ints
    is_clear: Bools
    variables: dict[str, Floats]
    #: The variance of each observation, in units of σ².
    variance: Floats

    @property
    def near_and_far_km(self) -> tuple[float, float]:
        """The distances of the near and of the far stations. They are NaN without distances."""
        return _quantiles(self.observations.distance_km[self.is_clear], _NEAR_AND_FAR_QUANTILES)

    def fit(self, forms: list[_Form]) -> Comparison | None:
        """Fit the terms, the curve of distance and these forms, in that order."""
        columns = sparse.csr_array(distance_columns(self.observations))
        for form in forms:
            places = (form.positions, np.zeros(form.positions.size, int))
            column = sparse.csr_array((form.column, places), shape=(len(self.observations), 1))
            columns = sparse.csr_array(sparse.hstack([columns, column], format="csr"))
        return compare(self.observations, self.term, columns, self.is_clear)


def find_trends(observations: Observations, comparison: Comparison, false_alarm_rate: float) -> list[Trend]:
    """Find the trends on one scale that are significant and large enough to matter.

    Parameters
    ----------
    observations : Observations
        The station magnitudes.
    comparison : Comparison
        Their fit with the changes of gain, and without the gross errors.
    false_alarm_rate : float
        The probability, at most, that a network without trends shows a significant one. Half of it goes to the
        trends of the whole network, and half to those of single stations.
    """
    selection = _select(observations, comparison)
    if selection is None:
        return []
    forms = _near_against_far(selection)
    fitted = selection.fit(forms)
    if fitted is None:
        return []
    # The path effects are measured before the stations get trends, which would absorb them.
    paths = shared_path_errors(observations, fitted)
    station_probability = false_alarm_rate / 2 / (len(selection.variables) * len(observations.station_names))
    of_stations = _station_against_others(selection, fitted, _t_limit(station_probability, fitted.fit.dof))
    if of_stations:
        forms += of_stations
        fitted = selection.fit(forms) or fitted

    errors = CoefficientErrors(fitted, selection.variance, paths)
    trends = _trend_with_distance(selection, fitted, errors)
    first_column = fitted.model.n_coefficients - len(forms)
    trends += [_trend_of(form, first_column + number, selection, fitted, errors) for number, form in enumerate(forms)]
    reported = []
    for trend in trends:
        probability = station_probability if trend.station >= 0 else false_alarm_rate / 2 / _N_NETWORK_TESTS
        if abs(trend.size) >= max(MIN_SIZE, _t_limit(probability, trend.dof) * trend.uncertainty):
            reported.append(trend)
    return reported


def _t_limit(probability: float, dof: float) -> float:
    """Return the size that Student's t exceeds with this probability, in either direction."""
    return float(-stdtrit(dof, probability / 2))


def _select(observations: Observations, comparison: Comparison) -> _Selection | None:
    """Choose the observations that are clear of the thresholds, or None where too few are."""
    is_detected = observations.is_sampled & comparison.is_used & np.isfinite(observations.lower)
    columns = distance_columns(observations)
    is_clear = is_detected
    for _ in range(_N_SELECTIONS):
        fitted = compare(observations, comparison.term, columns, is_clear)
        if fitted is None:
            return None
        variance = relative_variances(observations, fitted)
        magnitude = event_sizes(observations, fitted, is_detected, variance)[observations.event]
        lowest = lowest_clear_magnitudes(observations, is_detected, fitted.sigma * np.sqrt(variance))
        is_clear = is_detected & (magnitude + fitted.offset >= lowest)
        is_clear &= sum_by(observations.event, is_clear, observations.n_events)[observations.event] > 1
        if is_clear.sum() < _MIN_READINGS:
            return None
        # The baseline of the fit is arbitrary, so the magnitudes are put on that of the station magnitudes.
        magnitude += np.mean(fitted.offset[is_clear])
    variables = {DEPTH: observations.depth_km_of_event[observations.event], MAGNITUDE: magnitude}
    return _Selection(observations, comparison.term, is_clear, variables, variance)


def _quantiles(values: Floats, quantiles: tuple[float, float]) -> tuple[float, float]:
    """Return two quantiles of the values that are known, or NaN where too few are."""
    known = values[np.isfinite(values)]
    if known.size < _MIN_READINGS:
        return np.nan, np.nan
    low, high = np.quantile(known, quantiles)
    return float(low), float(high)


def _form(selection: _Selection, variable: str, station: int = -1) -> _Form | None:
    """Make the form that rises by one over the range of a variable, or None where that has no range."""
    is_chosen = selection.is_clear & np.isfinite(selection.variables[variable])
    if station >= 0:
        is_chosen &= selection.observations.station == station
    positions = np.flatnonzero(is_chosen)
    x = selection.variables[variable][positions]
    start, end = _quantiles(x, _RANGE_QUANTILES)
    if not start < end:
        return None
    column = np.clip(x, start, end) / (end - start)
    return _Form(variable, station, positions, x, start, end, column - column.mean())


def _near_against_far(selection: _Selection) -> list[_Form]:
    """Make the forms in which the near stations move against the far ones."""
    near_km, far_km = selection.near_and_far_km
    if not near_km < far_km:
        return []
    nearness = np.log(selection.observations.filled_distance_km) / np.log(near_km / far_km)
    nearness -= nearness[selection.is_clear].mean()
    forms = [_form(selection, variable) for variable in selection.variables]
    return [form._replace(column=form.column * nearness[form.positions]) for form in forms if form is not None]


def _station_against_others(selection: _Selection, fitted: Comparison, z_limit: float) -> list[_Form]:
    """Make the forms of the stations that seem to have a trend. Each is taken out before the next is looked for."""
    observations = selection.observations
    n_stations = len(observations.station_names)
    score, information = fitted.residuals()
    deviations = {}
    for variable in selection.variables:
        whole = _form(selection, variable)
        if whole is not None:
            deviations[variable] = _about_mean_of_term(whole, fitted, information)

    forms: list[_Form] = []
    is_open = {variable: np.ones(n_stations, bool) for variable in deviations}
    for _ in range(_MAX_STATION_TRENDS if deviations else 0):
        candidates = []
        for variable, deviation in deviations.items():
            slope_score = sum_by(observations.station, deviation * score, n_stations)
            slope_information = sum_by(observations.station, deviation**2 * information, n_stations) + TINY
            slope = slope_score / slope_information
            z = np.abs(slope) * np.sqrt(slope_information) * is_open[variable]
            station = int(np.argmax(z))
            candidates.append((z[station], variable, station, slope[station]))
        best_z, variable, station, best_slope = max(candidates)
        if best_z < z_limit:
            break
        is_open[variable][station] = False
        form = _form(selection, variable, station)
        if form is None:
            continue
        forms.append(form)
        effect = np.where(observations.station == station, best_slope * deviations[variable], 0)
        of_others = sum_by(observations.event, fitted.weight * effect, observations.n_events)[observations.event]
        of_others -= fitted.weight * effect
        score = score - information * (effect - of_others / fitted.weight_of_others)
    return forms


def _about_mean_of_term(form: _Form, fitted: Comparison, information: Floats) -> Floats:
    """Return a form's column less its weighted mean over each term, for all observations."""
    term = fitted.term[form.positions]
    weight = information[form.positions]
    mean = np.bincount(term, weight * form.column) / (np.bincount(term, weight) + TINY)
    deviation = np.zeros(information.size)
    deviation[form.positions] = form.column - mean[term]
    return deviation


def _residuals(fitted: Comparison, positions: Ints) -> Floats:
    """Return these observations less the others of their events and less the fit. A lower bound gives NaN."""
    residual = (fitted.lower - fitted.level)[positions]
    return np.where((fitted.is_compared & (fitted.lower == fitted.upper))[positions], residual, np.nan)


def _trend_with_distance(selection: _Selection, fitted: Comparison, errors: CoefficientErrors) -> list[Trend]:
    """Measure the curve of distance between its lowest and its highest point. It is left out without distances."""
    observations = selection.observations
    positions = np.flatnonzero(selection.is_clear & np.isfinite(observations.distance_km))
    distance_km = observations.distance_km[positions]
    start_km, end_km = _quantiles(distance_km, _RANGE_QUANTILES)
    if not start_km < end_km:
        return []
    usual_km = float(np.median(observations.filled_distance_km))
    points_km = np.geomspace(start_km, end_km, _N_CURVE_POINTS)
    columns = distance_curve(points_km, usual_km)
    of_curve = int(fitted.term.max()) + 1 + np.arange(columns.shape[1])
    slopes = fitted.fit.coefficients[of_curve]
    curve = columns @ slopes
    first, last = sorted([int(np.argmin(curve)), int(np.argmax(curve))])
    contrast = np.zeros(fitted.model.n_coefficients)
    contrast[of_curve] = columns[last] - columns[first]
    uncertainty, dof = errors.of_contrast(contrast)
    effect = distance_curve(distance_km, usual_km) @ slopes
    trend = Trend(
        variable=DISTANCE,
        station=-1,
        start=float(points_km[first]),
        end=float(points_km[last]),
        size=float(curve[last] - curve[first]),
        uncertainty=uncertainty,
        dof=dof,
        near_km=np.nan,
        far_km=np.nan,
        positions=positions,
        x=distance_km,
        residual=_residuals(fitted, positions) + effect - effect.mean(),
    )
    return [trend]


def _trend_of(
    form: _Form, coefficient: int, selection: _Selection, fitted: Comparison, errors: CoefficientErrors
) -> Trend:
    """Measure the trend of a form, whose slope is this coefficient of the fit."""
    size = float(fitted.fit.coefficients[coefficient])
    uncertainty, dof = errors.of_contrast(1.0 * (np.arange(fitted.model.n_coefficients) == coefficient))
    near_km, far_km = selection.near_and_far_km if form.station < 0 else (np.nan, np.nan)
    return Trend(
        variable=form.variable,
        station=form.station,
        start=form.start,
        end=form.end,
        size=size,
        uncertainty=uncertainty,
        dof=dof,
        near_km=near_km,
        far_km=far_km,
        positions=form.positions,
        x=form.x,
        residual=_residuals(fitted, form.positions) + size * form.column,
    )
