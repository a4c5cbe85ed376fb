"""Event mb_Lg and the attenuation of each path in one inversion (Jih et al. 1995)."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
import pandas as pd

from obspy_mlglm.calibration.lg.baseline import Baseline, choose_baseline
from obspy_mlglm.calibration.lg.bias import Bias, fit_bias, match_known_q0, scan_biases
from obspy_mlglm.calibration.lg.model import LgProblem, LgSolution
from obspy_mlglm.calibration.lg.paths import (
    add_gamma_and_q,
    correct_for_paths,
    make_calibration,
    notes_on_paths,
    paths_table,
)
from obspy_mlglm.calibration.lg.readings import prepare_lg_readings
from obspy_mlglm.core.arrays import Bools, Floats
from obspy_mlglm.core.notes import Note, add_note
from obspy_mlglm.core.readings import NONE, in_order
from obspy_mlglm.core.result import Findings
from obspy_mlglm.core.settings.lg import LgInversionSettings
from obspy_mlglm.magnitudes.calibration import Calibration
from obspy_mlglm.magnitudes.events.averages import average_magnitudes
from obspy_mlglm.magnitudes.events.table import complete_events, events_of_fit
from obspy_mlglm.magnitudes.selection import reject_outliers
from obspy_mlglm.magnitudes.station import StationMagnitudes, combine_channels
from obspy_mlglm.stats.groups.pooling import PooledSigma
from obspy_mlglm.stats.groups.values import GroupedValues

#: An offset from the baseline of more than this, in magnitude units, gets a note.
_NOTABLE_OFFSET = 0.02
#: Unless the user lists biases, a fitted one is scanned at these distances from it.
_DEFAULT_SCAN_STEPS = (-0.2, -0.1, 0.0, 0.1, 0.2)
#: Which readings are outliers depends a little on the bias, and the bias on them. They are found in turn this often.
_MAX_BIAS_ROUNDS = 2


@dataclass(frozen=True, repr=False, eq=False)
class LgInversionFindings(Findings):
    """The outcome of `invert_attenuation`. ``LgInversionResult`` describes the fields."""

    events: pd.DataFrame
    paths: pd.DataFrame
    readings: pd.DataFrame
    bias_scan: pd.DataFrame
    bias: float
    bias_sd: float
    sigma: float
    calibration: Calibration | None


class _BestFit(NamedTuple):
    """A bias, and the solution at it."""

    bias: Bias
    solution: LgSolution
    #: The misfit of each station magnitude that is an outlier, and zero for the others.
    outlier_misfit: Floats

    @property
    def keep(self) -> Bools:
        """Whether each station magnitude is not an outlier."""
        return self.outlier_misfit == 0


def invert_attenuation(table: pd.DataFrame, settings: LgInversionSettings) -> LgInversionFindings:
    """Solve for each event's mb_Lg and each path's Q0 and η. The module `model` gives the equations.

    Parameters
    ----------
    table : DataFrame
        The readings, which are not changed.
    settings : LgInversionSettings
        The baseline, the bias or the known Q0 that give it, and the selection of readings.

    Returns
    -------
    LgInversionFindings

    References
    ----------
    Jih et al. (1995), appendices A and B.
    """
    readings = prepare_lg_readings(table, settings)
    baseline = choose_baseline(readings, settings)
    notes = [*readings.notes, *baseline.notes]
    problem = LgProblem(readings, baseline, settings)

    given_bias = Bias(settings.bias, sd=0.0, log_q0_sensitivity=np.zeros(readings.n_paths))
    best = _solve_at(problem, given_bias)
    known_q0 = np.full(readings.n_paths, np.nan)
    listed_biases = settings.biases
    if settings.known_q0 is not None:
        known_q0, unmatched_keys = match_known_q0(readings.paths, settings.known_q0)
        if unmatched_keys:
            notes.append(f"the known Q0 of {', '.join(unmatched_keys)} were not used, as there are no such paths")
        best = _solve_for_bias(problem, known_q0, best)
        if not listed_biases:
            listed_biases = [best.bias.value + step for step in _DEFAULT_SCAN_STEPS]
    bias = best.bias.value
    solution = best.solution
    bias_scan = scan_biases(problem, best.keep, listed_biases, known_q0, solution)
    paths = _paths_with_bias_error(problem, best)

    add_gamma_and_q(readings, solution.magnitude, bias)
    reject_outliers(readings.table, readings.magnitudes.per_row(best.outlier_misfit, 0), "the Lg inversion")
    correct_for_paths(readings, paths, bias)
    corrected = combine_channels(readings.table)
    events = _events_table(readings.table, corrected, baseline, solution)
    offset = _offset_from_baseline(corrected, baseline, solution)
    calibration, calibration_notes = make_calibration(
        readings, paths, settings, bias=bias, sigma=solution.fit.sigma, baseline_sd=abs(offset)
    )

    notes += [*_notes_on_fit(baseline, best, offset), *notes_on_paths(paths), *calibration_notes]
    return LgInversionFindings(
        events=events,
        paths=paths,
        readings=in_order(readings.table),
        bias_scan=bias_scan,
        bias=bias,
        bias_sd=best.bias.sd,
        sigma=solution.fit.sigma,
        calibration=calibration,
        notes=tuple(notes),
    )


def _solve_at(problem: LgProblem, bias: Bias) -> _BestFit:
    """Solve at this bias, without the outliers."""
    solution, outlier_misfit = problem.solve_without_outliers(bias.value)
    return _BestFit(bias, solution, outlier_misfit)


def _solve_for_bias(problem: LgProblem, known_q0: Floats, start: _BestFit) -> _BestFit:
    """Solve at the bias that fits the known Q0."""
    best = start
    for _ in range(_MAX_BIAS_ROUNDS):
        kept_before = best.keep
        best = _solve_at(problem, fit_bias(problem, kept_before, known_q0, best.bias.value, best.solution))
        if np.array_equal(kept_before, best.keep):
            break
    return best


def _paths_with_bias_error(problem: LgProblem, best: _BestFit) -> pd.DataFrame:
    """Tabulate the paths, with the error of the bias included in that of Q0."""
    paths = paths_table(problem.readings, best.solution.attenuation, best.keep)
    q0_sd_from_bias = paths["q0"] * best.bias.log_q0_sensitivity * best.bias.sd
    paths["q0_sd"] = np.hypot(paths["q0_sd"], q0_sd_from_bias)
    add_note(paths, (paths["status"] == NONE).to_numpy(), Note.UNTIED_PATH)
    return paths


def _events_table(
    table: pd.DataFrame, corrected: StationMagnitudes, baseline: Baseline, solution: LgSolution
) -> pd.DataFrame:
    """Tabulate the events, and give the readings their residuals. An event with no finite maximum is a bound."""
    events = events_of_fit(
        corrected.lower,
        corrected.upper,
        corrected.event,
        magnitude=solution.magnitude,
        uncertainty=solution.magnitude_sd,
        sigma=solution.fit.sigma,
        dof=solution.fit.dof,
    )
    events = complete_events(events, table, corrected, np.zeros(corrected.event.size))
    add_note(events, baseline.is_fixed_event & ~np.isnan(solution.magnitude), Note.FIXED)
    return events


def _offset_from_baseline(corrected: StationMagnitudes, baseline: Baseline, solution: LgSolution) -> float:
    """Return by how much the network magnitudes of the events that set the baseline lie above it, on average.

    Where distances vary, the decay of the amplitudes also bears on the baseline, and may contradict the imposed one.
    """
    sigma = np.full(solution.magnitude.size, solution.fit.sigma)
    stations = GroupedValues.of(corrected.lower, corrected.upper, corrected.event, sigma.size)
    network = average_magnitudes(stations, PooledSigma.given(sigma))
    offsets = network["magnitude"] - solution.magnitude
    return float(offsets[baseline.is_constrained].mean())


def _notes_on_fit(baseline: Baseline, best: _BestFit, offset: float) -> list[str]:
    """Say what a reader of the magnitudes should know."""
    notes = []
    n_unsolved = np.count_nonzero(np.isnan(best.solution.magnitude))
    if n_unsolved and not baseline.is_fixed:
        notes.append(
            f"{n_unsolved} events have no estimate, and mean_magnitude was taken as the mean of the others. "
            "If it was that of all events, and these are the small ones, every magnitude is too low. "
            "Then give the mean of the others, or fixed_magnitudes"
        )
    if abs(offset) > _NOTABLE_OFFSET:
        direction = "higher" if offset > 0 else "lower"
        notes.append(
            f"the readings pull against the level: the calibration gives the events that set it {offset:+.2f} "
            f"on average. Their decay with distance asks for a {direction} bias"
        )
    n_outliers = np.count_nonzero(~best.keep)
    if n_outliers:
        notes.append(f"{n_outliers} station magnitudes were rejected as outliers")
    fit = best.solution.fit
    if np.isinf(fit.dof):
        notes.append(f"too few readings to estimate the scatter, so {fit.sigma:g} is assumed")
    return notes
