"""The ML model and its constraints, in the form that the censored solver takes.

An observation is one station's amplitude A of one event, in nm on a Wood-Anderson trace at gain 1. With the event's
magnitude ML, the distance curve F and the station's correction S::

    log10(A) = ML - F(R) - S + error

The *terms* are the parameters of F, followed by the corrections. Some parameters are held, F has a given value at the
reference distance, and the corrections have a weighted sum of zero. These constraints are built into the design::

    terms = known_terms + free_directions @ coefficients
"""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import NamedTuple

import numpy as np
from scipy import sparse

from obspy_mlglm.calibration.ml.curves import Curve
from obspy_mlglm.core.arrays import Bools, Floats, Ints
from obspy_mlglm.core.settings.ml_scale import MlScaleSettings
from obspy_mlglm.magnitudes.joint.station_terms import StationTerms
from obspy_mlglm.magnitudes.joint.weights import BaselineWeights, weigh_terms
from obspy_mlglm.stats.connectivity import Parts, solvable_parts
from obspy_mlglm.stats.covariance import BaselineShifts
from obspy_mlglm.stats.likelihood import Censored
from obspy_mlglm.stats.normal_equations import Model, indicator
from obspy_mlglm.stats.outliers import fit_without_outliers
from obspy_mlglm.stats.solver import Fit, fit_censored, fit_iterative_least_squares
from obspy_mlglm.stats.two_way.baseline import Estimates, summed_columns

# In magnitude units. Readings that agree better than this do so by chance, and that makes no outliers of the others.
_MIN_OUTLIER_SCALE = 0.05


class Reference(NamedTuple):
    """The point through which the distance curve must pass, which sets the baseline of the scale."""

    distance_km: float
    #: F there: ML - log10(A), with A in nm.
    curve_value: float


@dataclass(frozen=True, eq=False, kw_only=True)
class MlProblem:
    """The observations of an ML inversion, the shape of its curve, and its constraints."""

    #: The limits of each observation's log10(A). They are equal for a signal, and one is infinite for a bound.
    lower: Floats
    upper: Floats
    #: The hypocentral distance, the event and the station term of each observation.
    r_km: Floats
    event: Ints
    station: Ints
    #: The magnitude of each event that is held, and NaN for the others.
    fixed_magnitudes: Floats
    #: The stations whose corrections sum to zero. In a part of the network that has none of them, all do.
    is_reference_station: Bools
    #: The station and the epoch of each correction, and its weight in that sum.
    station_terms: StationTerms
    baseline_weight: Floats
    curve: Curve
    #: None where the fixed magnitudes set the baseline.
    reference: Reference | None
    settings: MlScaleSettings

    @property
    def n_stations(self) -> int:
        """The number of station corrections."""
        return self.is_reference_station.size

    @property
    def is_signal(self) -> Bools:
        """Which observations are measured values, and not bounds."""
        return self.lower == self.upper

    @property
    def is_fixed_event(self) -> Bools:
        """Which events have their magnitudes held."""
        return ~np.isnan(self.fixed_magnitudes)

    @cached_property
    def design(self) -> sparse.csr_array:
        """The matrix that turns the terms into F(R) + S for each observation."""
        of_stations = indicator(self.station, self.n_stations)
        return sparse.hstack([self.curve.basis(self.r_km), of_stations], format="csr")

    @cached_property
    def known_terms(self) -> Floats:
        """Terms that meet the constraints: the held values, zero elsewhere, and the curve moved to the reference."""
        parameters = np.nan_to_num(self.curve.held)
        if self.reference is not None:
            shortfall = self.reference.curve_value - self._basis_at(self.reference.distance_km) @ parameters
            parameters += shortfall * self.curve.unit_shift
        return np.concatenate([parameters, np.zeros(self.n_stations)])

    @cached_property
    def solver_limits(self) -> tuple[Floats, Floats]:
        """The lower and upper limits with the known terms added, which is what the solver sees."""
        known = self.design @ self.known_terms
        return self.lower + known, self.upper + known

    def solve(self, keep: Bools, start: "MlSolution | None" = None) -> "MlSolution | None":
        """Fit the observations marked ``keep``, perhaps from an earlier solution.

        Returns None where the likelihood has a finite maximum for no event.
        """
        lower, upper = self.solver_limits
        if self.settings.estimator == "ls":
            keep = keep & (lower == upper)
        kept = np.flatnonzero(keep)
        parts = solvable_parts(
            lower[kept], upper[kept], self.event[kept], self.station[kept], self.is_fixed_event, self.n_stations
        )
        used = kept[parts.used]
        if not used.size:
            return None

        of_curve = self._free_curve_directions()
        of_stations = self._free_station_directions(parts, used)
        free_directions = sparse.csr_array(sparse.block_diag([of_curve, of_stations]))
        model = Model.build(
            -(self.design[used] @ free_directions),
            self.event[used],
            fixed_groups=self.fixed_magnitudes,
            penalty=self.curve.penalty @ free_directions[: len(of_curve)],
        )
        values = Censored(lower[used], upper[used])
        starting_fit = None
        if start is not None and np.array_equal(start.parts.of_column, parts.of_column):
            starting_fit = start.fit  # it has the same number of coefficients
        fit = fit_censored(values, model, prior_sigma=self.settings.prior_sigma, start=starting_fit)
        if self.settings.estimator == "ils":
            fit = fit_iterative_least_squares(values, model, fit)
        return MlSolution(problem=self, fit=fit, used=used, parts=parts, free_directions=free_directions)

    def solve_without_outliers(self) -> tuple["MlSolution | None", Floats]:
        """Fit all observations but the gross errors. Also returns the misfit of each of those, and zero elsewhere."""
        lower, upper = self.solver_limits
        solution, outlier_misfit = fit_without_outliers(
            self.solve,
            lower,
            upper,
            keep=np.ones(self.event.size, bool),
            factors=[self.event, self.station],
            threshold=self.settings.outlier_sigma,
            min_scale=_MIN_OUTLIER_SCALE,
            absorbed_errors=lambda trial: trial.weights.gross_errors[self.station],
        )
        if solution is not None and not solution.weights.is_plain:
            # The weights go by differences between corrections, which the zero sum does not change.
            weighted = replace(self, baseline_weight=solution.weights.weight)
            solution = weighted.solve(outlier_misfit == 0)
        return solution, outlier_misfit

    def _basis_at(self, distance_km: float) -> Floats:
        """Return the weight of each of the curve's parameters at one distance."""
        return self.curve.basis(np.array([distance_km])).toarray()[0]

    def _free_curve_directions(self) -> Floats:
        """List, as columns, the changes of the curve's parameters that keep the held ones and the reference."""
        is_free = np.isnan(self.curve.held)
        directions = np.eye(is_free.size)
        if self.reference is not None:
            # One parameter follows from the others: c, or else the node that is nearest to the reference.
            weights = self._basis_at(self.reference.distance_km)
            dependent = int(np.argmax(weights * self.curve.unit_shift))
            directions[dependent] = -weights / weights[dependent]
            is_free[dependent] = False
        return directions[:, is_free]

    def _free_station_directions(self, parts: Parts, used: Ints) -> Floats:
        """List, as columns, the changes of the corrections that keep the zero sum of each part of the network."""
        n_observations = np.bincount(self.station[used], minlength=self.n_stations)
        is_free = parts.of_column >= 0
        directions = np.eye(self.n_stations)
        is_summed = summed_columns(parts.of_column, self.is_reference_station)
        for part in range(parts.count):
            weight = np.where(is_summed & (parts.of_column == part), self.baseline_weight, 0.0)
            # The station that balances the others makes its rows of the design dense, so it is the one with fewest.
            dependent = int(np.argmin(np.where(weight == weight.max(), n_observations, np.inf)))
            directions[dependent] = -weight / weight[dependent]
            is_free[dependent] = False
        return directions[:, is_free]


@dataclass(frozen=True, eq=False, kw_only=True)
class MlSolution:
    """A solved `MlProblem`, which gives its terms and any linear function of them with standard deviations.

    The setting ``mean_magnitude`` is met here, after the fit, by one shift of the curve and of all events.
    """

    problem: MlProblem
    fit: Fit
    #: The indices of the observations that the fit used.
    used: Ints
    #: The parts of the network that the observations hold together. Rows are events, and columns are stations.
    parts: Parts
    #: The matrix that turns the fit's coefficients into changes of the terms.
    free_directions: sparse.csr_array

    @property
    def is_used(self) -> Bools:
        """Which observations the fit used."""
        is_used = np.zeros(self.problem.event.size, bool)
        is_used[self.used] = True
        return is_used

    @property
    def signal_km(self) -> Floats:
        """The hypocentral distances of the signals that the fit used."""
        return self.problem.r_km[self.is_used & self.problem.is_signal]

    @cached_property
    def terms(self) -> Floats:
        """The curve's parameters, followed by the stations' corrections."""
        fitted_terms = self.problem.known_terms + self.free_directions @ self.fit.coefficients
        return fitted_terms + self._baseline_shift * self._unit_shift

    @cached_property
    def weights(self) -> BaselineWeights:
        """The weights in the zero sum that these corrections call for."""
        problem = self.problem
        station_terms = -self.terms[-problem.n_stations :]
        return weigh_terms(station_terms, self.parts.of_column, problem.station_terms, problem.settings)

    @cached_property
    def added_to_log_amplitude(self) -> Floats:
        """F(R) + S for each observation, which turns its log10(A) into a corrected station magnitude."""
        return self.problem.design @ self.terms

    @cached_property
    def parameters(self) -> Estimates:
        """The curve's parameters."""
        n_parameters = self.problem.curve.held.size
        return self.estimate(sparse.eye_array(n_parameters, self.terms.size, format="csr"))

    @cached_property
    def stations(self) -> Estimates:
        """The stations' corrections, which are NaN where the data give none."""
        positions = self.problem.curve.held.size + np.arange(self.problem.n_stations)
        corrections = self.estimate(indicator(positions, self.terms.size))
        return _only_where(self.parts.of_column >= 0, corrections)

    @cached_property
    def events(self) -> Estimates:
        """The events' magnitudes, which are NaN where the data give only a bound."""
        takes_whole_shift = sparse.csr_array(np.ones((self.fit.groups.size, 1)))
        variance = self._shift_errors.group_variance(takes_whole_shift)
        magnitudes = Estimates(self.fit.groups + self._baseline_shift, np.sqrt(variance))
        return _only_where((self.parts.of_row >= 0) | self.problem.is_fixed_event, magnitudes)

    def curve_at(self, r_km: Floats) -> Estimates:
        """Evaluate F, for amplitudes in nm, at these hypocentral distances."""
        no_stations = sparse.csr_array((r_km.size, self.problem.n_stations))
        return self.estimate(sparse.hstack([self.problem.curve.basis(r_km), no_stations], format="csr"))

    def estimate(self, rows: sparse.csr_array) -> Estimates:
        """Evaluate ``rows @ terms``, with its standard deviation."""
        shift_loadings = sparse.csr_array((rows @ self._unit_shift)[:, None])
        variance = self._shift_errors.coefficient_variance(rows @ self.free_directions, shift_loadings)
        return Estimates(rows @ self.terms, np.sqrt(variance))

    @cached_property
    def _unit_shift(self) -> Floats:
        """The change of the terms that raises every magnitude by one unit."""
        return np.concatenate([self.problem.curve.unit_shift, np.zeros(self.problem.n_stations)])

    @cached_property
    def _weights_in_mean(self) -> Floats:
        """The weight of each event in the mean magnitude. All are zero where no mean is asked for."""
        is_solved = self.parts.of_row >= 0
        if self.problem.settings.mean_magnitude is None:
            return np.zeros(is_solved.size)
        return is_solved / is_solved.sum()

    @cached_property
    def _baseline_shift(self) -> float:
        """What is added to the fitted magnitudes to give them the mean that is asked for."""
        mean_magnitude = self.problem.settings.mean_magnitude
        if mean_magnitude is None:
            return 0.0
        return mean_magnitude - float(self._weights_in_mean @ self.fit.groups)

    @cached_property
    def _shift_errors(self) -> BaselineShifts:
        """The variances of the terms after that shift, which has an error of its own."""
        of_events = sparse.csr_array(-self._weights_in_mean[None, :])
        of_coefficients = np.zeros((1, self.free_directions.shape[1]))
        return BaselineShifts(self.fit.covariance, of_events, of_coefficients)


def _only_where(is_solved: Bools, estimates: Estimates) -> Estimates:
    """Replace the estimates that are not solved by NaN."""
    return Estimates(np.where(is_solved, estimates.value, np.nan), np.where(is_solved, estimates.sd, np.nan))
