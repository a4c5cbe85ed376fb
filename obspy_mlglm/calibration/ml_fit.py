"""The ML model, log A = event - curve(R) - station, posed for the censored solver.

The terms are the curve's parameters, then the stations' corrections. Their constraints (held parameters, the
reference, the zero sum) are built into the design, as terms = origin + free @ coefficients.
"""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy import sparse

from obspy_mlglm.calibration.ml_curves import Curve
from obspy_mlglm.core.arrays import Bools, Floats, Ints
from obspy_mlglm.core.settings import Settings
from obspy_mlglm.magnitudes.joint_model import gross_stations, level_is_the_zero_sum
from obspy_mlglm.stats.connectivity import Parts, solvable_parts
from obspy_mlglm.stats.covariance import Levels
from obspy_mlglm.stats.likelihood import Censored
from obspy_mlglm.stats.normal_equations import Model, indicator
from obspy_mlglm.stats.outliers import fit_without_outliers
from obspy_mlglm.stats.solver import Fit, fit_censored, fit_iterative_least_squares
from obspy_mlglm.stats.two_way import Estimates

_LEAST_OUTLIER_SCALE = 0.05


@dataclass(frozen=True, eq=False)
class MlProblem:
    #: For each vote: the limits of log A in nm, the hypocentral distance, the event and the station.
    lower: Floats
    upper: Floats
    r_km: Floats
    event: Ints
    station: Ints
    #: The magnitude of each event that is held, NaN for the others.
    fixed_events: Floats
    #: The stations whose corrections sum to zero. In a group that has none of them, all do.
    reference_stations: Bools
    curve: Curve
    #: A distance and the curve's value there. None where the fixed events set the level.
    reference: tuple[float, float] | None
    settings: Settings

    @cached_property
    def design(self) -> sparse.csr_array:
        """Times the terms, this is what each vote adds to its log A."""
        stations = indicator(self.station, self.reference_stations.size)
        return sparse.hstack([self.curve.basis(self.r_km), stations], format="csr")

    @cached_property
    def origin(self) -> Floats:
        parameters = np.nan_to_num(self.curve.held)
        if self.reference is not None:
            parameters += (self.reference[1] - self._at_reference @ parameters) * self.curve.level
        return np.concatenate([parameters, np.zeros(self.reference_stations.size)])

    @cached_property
    def limits(self) -> tuple[Floats, Floats]:
        """The limits that the solver sees, with the known part of the curve added."""
        known = self.design @ self.origin
        return self.lower + known, self.upper + known

    @cached_property
    def _at_reference(self) -> Floats:
        assert self.reference is not None
        return self.curve.basis(np.array([self.reference[0]])).toarray()[0]

    def solve(self, keep: Bools, start: "MlSolution | None" = None) -> "MlSolution | None":
        """Fit the votes marked ``keep``; None where no event has a finite maximum."""
        lower, upper = self.limits
        used = np.flatnonzero(keep & (lower == upper) if self.settings.estimator == "ls" else keep)
        fixed, n_stations = ~np.isnan(self.fixed_events), self.reference_stations.size
        parts = solvable_parts(lower[used], upper[used], self.event[used], self.station[used], fixed, n_stations)
        used = used[parts.used]
        if not used.size:
            return None
        of_curve, of_stations = self._free_curve(), self._free_stations(parts, used)
        free = sparse.csr_array(sparse.block_diag([of_curve, of_stations]))
        penalty = self.curve.penalty @ free[: len(of_curve)]
        model = Model.build(
            -(self.design[used] @ free), self.event[used], fixed_groups=self.fixed_events, penalty=penalty
        )
        values = Censored(lower[used], upper[used])
        alike = start.fit if start is not None and np.array_equal(start.parts.of_column, parts.of_column) else None
        fit = fit_censored(values, model, prior_sigma=self.settings.prior_sigma, start=alike)
        if self.settings.estimator == "ils":
            fit = fit_iterative_least_squares(values, model, fit)
        return MlSolution(self, fit, used, parts, free)

    def solve_without_outliers(self) -> tuple["MlSolution | None", Floats]:
        """The solution, and the misfit of each vote that it has dropped."""
        keep, threshold = np.ones(self.event.size, bool), self.settings.outlier_sigma
        factors = [self.event, self.station]
        return fit_without_outliers(
            self.solve, *self.limits, keep, factors, threshold, _LEAST_OUTLIER_SCALE, self._gross_stations
        )

    def _gross_stations(self, solution: "MlSolution") -> Floats:
        if not level_is_the_zero_sum(self.settings):
            return np.zeros(self.event.size)
        corrections = solution.terms[-self.reference_stations.size :]
        return gross_stations(-corrections, solution.parts.of_column, self.settings)[self.station]

    def _free_curve(self) -> Floats:
        free = np.isnan(self.curve.held)
        moves = np.eye(free.size)
        if self.reference is not None:
            # One parameter follows from the others, so that the curve stays put at the reference.
            bound = int(np.argmax(self._at_reference * self.curve.level))
            moves[bound], free[bound] = -self._at_reference / self._at_reference[bound], False
        return moves[:, free]

    def _free_stations(self, parts: Parts, used: Ints) -> Floats:
        count = np.bincount(self.station[used], minlength=parts.of_column.size)
        moves, free = np.eye(count.size), parts.of_column >= 0
        for part in range(parts.count):
            summed = parts.of_column == part
            if (summed & self.reference_stations).any():
                summed &= self.reference_stations
            # The station that balances the others fills its rows of the design, so it is the one with fewest.
            bound = int(np.argmin(np.where(summed, count, np.inf)))
            moves[bound], free[bound] = -1.0 * summed, False
        return moves[:, free]


@dataclass(frozen=True, eq=False)
class MlSolution:
    problem: MlProblem
    fit: Fit
    #: The votes that the fit used.
    used: Ints
    parts: Parts
    free: sparse.csr_array

    @cached_property
    def terms(self) -> Floats:
        return self.problem.origin + self.free @ self.fit.coefficients + self._shift * self._level

    @cached_property
    def parameters(self) -> Estimates:
        """The curve's."""
        return self.estimates(sparse.eye_array(self.problem.curve.held.size, self.terms.size, format="csr"))

    @cached_property
    def stations(self) -> Estimates:
        n, first = self.parts.of_column.size, self.problem.curve.held.size
        return _where(self.parts.of_column >= 0, self.estimates(indicator(first + np.arange(n), self.terms.size)))

    @cached_property
    def events(self) -> Estimates:
        variance = self._levels.group_variance(sparse.csr_array(np.ones((self.fit.groups.size, 1))))
        solved = (self.parts.of_row >= 0) | ~np.isnan(self.problem.fixed_events)
        return _where(solved, Estimates(self.fit.groups + self._shift, np.sqrt(variance)))

    def curve_at(self, r_km: Floats) -> Estimates:
        basis = self.problem.curve.basis(r_km)
        basis.resize((r_km.size, self.terms.size))
        return self.estimates(basis)

    def estimates(self, rows: sparse.csr_array) -> Estimates:
        """``rows @ terms``, with its standard deviation."""
        moves = sparse.csr_array((rows @ self._level)[:, None])
        return Estimates(rows @ self.terms, np.sqrt(self._levels.coefficient_variance(rows @ self.free, moves)))

    # A mean magnitude is met after the fit, by one shift of the curve and of all events.

    @cached_property
    def _level(self) -> Floats:
        return np.concatenate([self.problem.curve.level, np.zeros(self.parts.of_column.size)])

    @cached_property
    def _share(self) -> Floats:
        solved = self.parts.of_row >= 0
        return solved / solved.sum() * (self.problem.settings.mean_magnitude is not None)

    @cached_property
    def _shift(self) -> float:
        return (self.problem.settings.mean_magnitude or 0.0) - float(self._share @ self.fit.groups)

    @cached_property
    def _levels(self) -> Levels:
        return Levels(self.fit.covariance, sparse.csr_array(-self._share[None, :]), np.zeros((1, self.free.shape[1])))


def _where(solved: Bools, estimates: Estimates) -> Estimates:
    return Estimates(np.where(solved, estimates.value, np.nan), np.where(solved, estimates.sd, np.nan))
