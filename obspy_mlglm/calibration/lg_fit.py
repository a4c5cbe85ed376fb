"""The fit behind the joint Lg inversion: unattenuated magnitude = event - loss(1/Q, η of the path).

The model is linear in the event magnitudes and in each path's 1/Q. It is linearised in η, and solved again until
η stands still. The level is imposed within the fit: where distances differ, a shift afterwards is not the same.
"""

from dataclasses import dataclass, replace

import numpy as np
import pandas as pd
from scipy import sparse

from obspy_mlglm.calibration.lg_paths import Attenuation
from obspy_mlglm.calibration.lg_readings import ASSUMED_ETA, ETA_SPREAD, LgReadings
from obspy_mlglm.core.arrays import Bools, Floats, Ints
from obspy_mlglm.core.errors import ConvergenceError, InputError
from obspy_mlglm.stats.connectivity import solvable_parts
from obspy_mlglm.stats.likelihood import Censored
from obspy_mlglm.stats.normal_equations import Model, indicator
from obspy_mlglm.stats.outliers import fit_without_outliers
from obspy_mlglm.stats.solver import MAX_STEPS, Fit, fit_censored, widened

_ETA_TOLERANCE, _LONGEST_ETA_STEP = 1e-3, 0.5
# Readings that fit exactly would switch the prior on η off, and leave an η that they do not give undetermined.
_LEAST_SIGMA = 0.002
# η counts as measured where the data have cut the prior's width to this share.
_MEASURED = 0.6
_LEAST_OUTLIER_SCALE = 0.1
_BLOCK = 100
_UNTIED = (
    "The readings do not tie the levels of the source regions together. Give mean_magnitude for each region "
    "(--mean-magnitude REGION=NUMBER), or leave the column region out."
)


@dataclass(frozen=True, eq=False)
class Level:
    """Sets of events, each with the mean that it must have. A fixed event is a set of its own."""

    #: -1 marks an event in no set.
    of_event: Ints
    means: Floats
    fixed: bool = False


@dataclass(frozen=True, eq=False)
class Solution:
    #: Its ``fitted`` are unattenuated magnitudes.
    fit: Fit
    used: Ints
    magnitude: Floats
    magnitude_sd: Floats
    attenuation: Attenuation


@dataclass(frozen=True, eq=False)
class Problem:
    data: LgReadings
    level: Level
    eta: float | None

    def solve_without_outliers(self, bias: float) -> tuple[Solution, Floats]:
        """Also returns the misfit of each vote that was dropped, and zero for the others."""
        votes = self.data.votes
        solution, off = fit_without_outliers(
            lambda keep, previous: self.solve(keep, bias, previous),
            votes.lower,
            votes.upper,
            np.ones(votes.target.size, bool),
            [votes.target, self.data.path],
            self.data.settings.outlier_sigma,
            _LEAST_OUTLIER_SCALE,
        )
        assert solution is not None
        return solution, off

    def solve(self, keep: Bools, bias: float, start: Solution | None = None) -> Solution:
        """Fit the votes marked ``keep``."""
        votes, used = self.data.votes, self._tied(keep)
        solved = np.bincount(votes.target[used], minlength=len(votes.targets)) > 0
        base, basis, border = _event_basis(self.level, solved)
        region = pd.factorize(self.data.paths["region"])[0][self.data.path[used]]
        shared_level = not self.level.fixed and self.level.means.size == 1 and np.ptp(region) > 0
        try:
            fit, attenuation = self._iterate(used, base + bias, basis, border, start)
        except ConvergenceError as error:
            if shared_level:
                raise InputError(_UNTIED) from error
            raise
        events = sparse.hstack([basis, sparse.csr_array((solved.size, 2 * len(self.data.paths)))], format="csr")
        if shared_level:
            members = indicator(region, region.max() + 1, 1 / np.bincount(region)[region]).T
            if fit.covariance.variance_of(sparse.csr_array(members @ events[votes.target[used]])).max() > fit.sigma**2:
                raise InputError(_UNTIED)
        magnitude, sd = base + events @ fit.coefficients, np.sqrt(fit.covariance.variance_of(events))
        return Solution(
            fit, np.flatnonzero(used), np.where(solved, magnitude, np.nan), np.where(solved, sd, np.nan), attenuation
        )

    def _tied(self, keep: Bools) -> Bools:
        """The votes that hang on a fixed event, or else those of each region's largest connected part."""
        votes, path, used = self.data.votes, self.data.path, keep.copy()
        fixed = (self.level.of_event >= 0) & self.level.fixed
        parts = solvable_parts(
            votes.lower[keep], votes.upper[keep], votes.target[keep], path[keep], fixed, len(self.data.paths)
        )
        chosen = parts.anchored
        if not self.level.fixed:
            part = pd.Series(parts.of_column)
            largest = part[part >= 0].groupby(self.data.paths["region"]).min()
            chosen = np.isin(np.arange(parts.count), largest)
        used[keep] = parts.used & np.append(chosen, False)[parts.of_column[path[keep]]]
        if not (used & votes.exact).any():
            raise InputError(f"There is nothing to invert: no {'fixed ' * self.level.fixed}event has a usable signal.")
        return used

    def _iterate(
        self, used: Bools, base: Floats, basis: sparse.csr_array, border: Bools, start: Solution | None
    ) -> tuple[Fit, Attenuation]:
        """The coefficients are those of the basis, then each path's 1/Q, then its η less the assumed one."""
        data, votes, n = self.data, self.data.votes, len(self.data.paths)
        path, event, first = data.path[used], votes.target[used], basis.shape[1]
        centre = data.path_mean(data.log_frequency, used)
        why = data.why_no_eta(used) if self.eta is None else np.full(n, "", object)
        free = (why == "") & (self.eta is None)
        log_ratio, loss_times_q = data.log_frequency[used] - centre[path], data.loss_times_q[used]
        assumed = ASSUMED_ETA if self.eta is None else self.eta
        inverse_q, excess, sigma = np.zeros(n), np.zeros(n), data.settings.prior_sigma
        if start is not None:
            inverse_q, sigma = np.nan_to_num(start.attenuation.inverse_q), max(start.fit.sigma, _LEAST_SIGMA)
            excess = np.nan_to_num(start.attenuation.eta - assumed) * free
        pinned = np.concatenate([np.zeros(first, bool), np.isnan(centre), np.zeros(n, bool)])
        border, fit = np.append(border, np.ones(2 * n, bool)), None
        spare = int(np.count_nonzero(votes.exact[used]) - first - np.count_nonzero(~np.isnan(centre)) - free.sum())
        for step in range(MAX_STEPS):
            by_inverse_q = -loss_times_q * np.exp(-(assumed + excess[path]) * log_ratio)
            by_eta = -by_inverse_q * inverse_q[path] * log_ratio * free[path]
            design = sparse.hstack([basis[event], indicator(path, n, by_inverse_q), indicator(path, n, by_eta)], "csr")
            penalty = indicator(first + n + np.arange(n), first + 2 * n) * (sigma / ETA_SPREAD)
            offset = base[event] - by_eta * excess[path]
            values = Censored(votes.lower[used] - offset, votes.upper[used] - offset)
            model = Model.build(design, pinned=pinned, border=border, penalty=penalty)
            fit = _fit(values, model, spare, data.settings.prior_sigma, fit)
            inverse_q, wanted = np.split(fit.coefficients[first:], 2)
            next_sigma = max(fit.sigma, _LEAST_SIGMA)
            if step and np.abs(wanted - excess).max() < _ETA_TOLERANCE and abs(next_sigma / sigma - 1) < 0.02:
                break
            # Whole steps can swing for ever on a path whose γ is near zero.
            excess += np.clip(wanted - excess, -_LONGEST_ETA_STEP, _LONGEST_ETA_STEP) * (1 if step < 8 else 0.5)
            sigma = next_sigma
        else:
            raise ConvergenceError("The η of the paths do not settle. Hold η fixed, with eta (--eta).")

        of_q, of_eta = (indicator(first + k * n + np.arange(n), first + 2 * n) for k in (0, 1))
        eta_sd = np.sqrt(fit.covariance.variance_of(of_eta)) * (self.eta is None)
        unmeasured = eta_sd * sigma / fit.sigma > _MEASURED * ETA_SPREAD
        why[free & unmeasured] = "the readings scatter too much to give η"
        eta_sd *= np.where(unmeasured, sigma / fit.sigma, 1)
        eta, log_frequency = assumed + wanted, np.nan_to_num(centre)
        of_q0 = of_q + sparse.diags_array(inverse_q * log_frequency * (self.eta is None)) @ of_eta
        attenuation = Attenuation(
            inverse_q=np.where(np.isnan(centre), np.nan, inverse_q),
            inverse_q_sd=np.sqrt(fit.covariance.variance_of(of_q)),
            log_frequency=centre,
            eta=eta,
            eta_sd=eta_sd,
            inverse_q0_sd=np.sqrt(fit.covariance.variance_of(sparse.csr_array(of_q0))) * np.exp(eta * log_frequency),
            why_no_eta=why,
        )
        return replace(fit, fitted=fit.fitted + offset), attenuation


def _fit(values: Censored, model: Model, spare: int, prior_sigma: float, start: Fit | None) -> Fit:
    """One linearised fit. ``spare`` is the number of signals less that of the terms, each fitted η included.

    The solver's least degrees of freedom count a penalised term as costing nothing. The prior on η is too weak
    for that, so they are counted again here, with each η costing the share of it that the data determine.
    """
    if spare < 2:
        return widened(fit_censored(values, model, sigma=prior_sigma, start=start), values, spare)
    fit = fit_censored(values, model, start=start)
    squares = fit.sigma**2 * fit.dof
    n_effective = (squares + np.sum((model.penalty @ fit.coefficients) ** 2)) / fit.sigma_raw**2
    n_terms = np.count_nonzero(~model.pinned) - fit.covariance.variance_of(model.penalty).sum() / fit.sigma**2
    dof = float(np.clip(n_effective - n_terms, min(spare, fit.dof), fit.dof))
    sigma = float(np.sqrt(squares / dof))
    return replace(fit, sigma=sigma, dof=dof, covariance=replace(fit.covariance, sigma=sigma))


def _event_basis(level: Level, solved: Bools) -> tuple[Floats, sparse.csr_array, Bools]:
    """``base + basis @ z`` are all the magnitudes that have the level's means. Also the columns that are border.

    A set's events are traded against each other within blocks, and the blocks' means against the first block's.
    This keeps the normal matrix block diagonal, however many events there are.
    """
    columns: list[tuple[Ints, Floats, bool]] = [
        (np.array([event]), np.ones(1), False) for event in np.flatnonzero(solved & (level.of_event < 0))
    ]
    in_sets = np.flatnonzero(solved & (level.of_event >= 0))
    for _, members in pd.Series(in_sets).groupby(level.of_event[in_sets]):
        blocks = np.array_split(members.to_numpy(), 1 + len(members) // _BLOCK)
        for block in blocks:
            columns += [(np.array([event, block[0]]), np.array([1.0, -1.0]), False) for event in block[1:]]
        for block in blocks[1:]:
            shares = np.repeat([1 / block.size, -1 / blocks[0].size], [block.size, blocks[0].size])
            columns.append((np.append(block, blocks[0]), shares, True))
    base = np.append(level.means, 0)[level.of_event]
    if not columns:
        return base, sparse.csr_array((solved.size, 0)), np.zeros(0, bool)
    events, entries, border = zip(*columns, strict=True)
    starts = np.cumsum([0, *map(len, events)])
    basis = sparse.csc_array((np.concatenate(entries), np.concatenate(events), starts), (solved.size, len(columns)))
    return base, basis.tocsr(), np.array(border)
