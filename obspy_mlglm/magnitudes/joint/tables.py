"""The tables of stations, paths and scales of a joint inversion, and its calibration."""

from collections.abc import Mapping
from dataclasses import replace

import numpy as np
import pandas as pd

from obspy_mlglm.core.arrays import Floats, Ints, mask_or_slice
from obspy_mlglm.core.labels import equals
from obspy_mlglm.magnitudes.calibration import Calibration, ScaleCalibration
from obspy_mlglm.magnitudes.constants import constants_used
from obspy_mlglm.magnitudes.events.averages import count_by_status
from obspy_mlglm.magnitudes.joint.fitting import JointFit, JointFits
from obspy_mlglm.magnitudes.joint.station_terms import faulty_stations_table
from obspy_mlglm.magnitudes.joint.weights import spread_of_terms
from obspy_mlglm.magnitudes.regions import Regions
from obspy_mlglm.magnitudes.station import StationMagnitudes
from obspy_mlglm.scales.scale import Scale
from obspy_mlglm.stats.two_way.baseline import Estimates, summed_columns

# Fewer terms than this say too little about their own spread.
_MIN_TERMS_FOR_SPREAD = 3


def stations_table(solved: JointFits) -> pd.DataFrame:
    """Tabulate the station corrections of all scales."""
    has_weights = not all(fit.weights.is_plain for fit in solved.fits)
    tables = [_stations_of_scale(fit, scale, has_weights) for scale, fit in solved.fit_of_scale.items()]
    return pd.concat(tables, ignore_index=True)


def paths_table(solved: JointFits) -> pd.DataFrame:
    """Tabulate the path corrections of all scales."""
    return pd.concat([_paths_of_scale(fit, scale) for scale, fit in solved.fit_of_scale.items()], ignore_index=True)


def scales_table(solved: JointFits, events: pd.DataFrame) -> pd.DataFrame:
    """Tabulate σ and the counts of each scale."""
    return pd.DataFrame([_summary_of_scale(fit, scale, events) for scale, fit in solved.fit_of_scale.items()])


def calibrate_scales(
    solved: JointFits, readings: pd.DataFrame, station_magnitudes: StationMagnitudes, scales: Mapping[str, Scale]
) -> dict[str, ScaleCalibration]:
    """Collect what is needed, besides the corrections, to apply the fit of each scale to new events."""
    return {
        scale: _calibrate_scale(fit, scale, readings, station_magnitudes, scales)
        for scale, fit in solved.fit_of_scale.items()
    }


def make_calibration(
    solved: JointFits,
    scales: Mapping[str, ScaleCalibration],
    stations: pd.DataFrame,
    paths: pd.DataFrame,
    regions: Regions,
) -> Calibration:
    """Make the calibration, of the stations and the paths that have a correction, and of the faulty stations."""
    calibration = Calibration(scales, _with_correction(stations), _with_correction(paths), regions)
    faulty = [
        faulty_stations_table(fit.terms_on(scale), fit.is_faulty_on(scale), scale)
        for scale, fit in solved.fit_of_scale.items()
        if not fit.is_kept.all()
    ]
    faulty = [table for table in faulty if len(table)]
    if not faulty:
        return calibration
    return replace(calibration, faulty_stations=pd.concat(faulty, ignore_index=True))


def _stations_of_scale(fit: JointFit, scale: str, has_weights: bool) -> pd.DataFrame:
    """Tabulate the station corrections of one scale, perhaps with their weights in the zero sum."""
    problem = fit.problem
    columns = {
        **problem.station_terms.key_columns(scale),
        **_term_columns(fit, scale, fit.effects.columns, problem.layout.column),
        "group": fit.effects.column_part,
    }
    stations_set_baseline = not problem.settings.fixed_magnitudes and problem.settings.mean_magnitude is None
    if has_weights and stations_set_baseline:
        is_summed = summed_columns(fit.effects.column_part, problem.layout.reference)
        columns["baseline_weight"] = np.where(is_summed, fit.weights.weight, 0.0)
    return pd.DataFrame(columns)


def _paths_of_scale(fit: JointFit, scale: str) -> pd.DataFrame:
    """Tabulate the path corrections of one scale, each also together with its station's."""
    layout = fit.problem.layout
    assert layout.cell is not None and layout.cell_column is not None
    columns = {
        "region": fit.problem.region_of_path,
        "station": fit.problem.station_names[layout.cell_column],
        "scale": scale,
        **_term_columns(fit, scale, fit.effects.cells, layout.cell),
        "total_correction": _as_correction(fit.effects.totals.value),
        "total_uncertainty": fit.effects.totals.sd * fit.error_factor,
    }
    return pd.DataFrame(columns)


def _term_columns(fit: JointFit, scale: str, terms: Estimates, term_of_magnitude: Ints) -> dict[str, Floats | Ints]:
    """Give each station's or path's correction, its error, and the counts of the station magnitudes behind it."""
    problem = fit.problem
    is_counted = mask_or_slice(problem.is_of_scale(scale) & fit.is_kept)
    counts = count_by_status(
        problem.lower[is_counted], problem.upper[is_counted], term_of_magnitude[is_counted], terms.value.size
    )
    return {
        "correction": _as_correction(terms.value),
        "uncertainty": terms.sd * fit.error_factor,
        "n": counts["n_signal"] + counts["n_noise"] + counts["n_clipped"],
        **counts,
    }


def _as_correction(term: Floats) -> Floats:
    """Change the sign of terms. Subtracting them from zero keeps a term of zero from being written as -0.0."""
    return 0.0 - term


def _with_correction(table: pd.DataFrame) -> pd.DataFrame:
    """Keep the stations or the paths that have a correction."""
    return table[table["correction"].notna()].reset_index(drop=True)


def _summary_of_scale(fit: JointFit, scale: str, events: pd.DataFrame) -> dict[str, str | float]:
    """Make one row of the table ``scales``."""
    of_scale = fit.problem.is_of_scale(scale)
    n_signals = np.where(equals(events["scale"], scale), events["n_signal"], 0)
    summary: dict[str, str | float] = {
        "scale": scale,
        "sigma": fit.solution.fit.sigma,
        "sigma_raw": fit.solution.fit.sigma_raw,
        "dof": fit.solution.fit.dof,
        "scatter_before": pooled_sd(events["scatter_before"].to_numpy(), n_signals),
        "scatter_after": pooled_sd(events["scatter_after"].to_numpy(), n_signals),
        "n": int(np.count_nonzero(of_scale)),
        "n_outliers": int(np.count_nonzero(of_scale & ~fit.is_kept)),
    }
    if fit.problem.settings.paths:
        summary["path_spread"] = _spread_of_paths(fit)
        summary["path_shrinkage"] = fit.solution.shrinkage
    return summary


def _calibrate_scale(
    fit: JointFit,
    scale: str,
    readings: pd.DataFrame,
    station_magnitudes: StationMagnitudes,
    scales: Mapping[str, Scale],
) -> ScaleCalibration:
    """Collect what is needed, besides the corrections, to apply this fit to new events."""
    problem = fit.problem
    fitted_rows = station_magnitudes.row[problem.members][problem.is_of_scale(scale) & fit.is_kept]
    used = constants_used(readings, fitted_rows, scale, problem.settings, scales.get(scale))
    return ScaleCalibration(
        sigma=fit.solution.fit.sigma,
        constants=used.constants,
        station_spread=spread_of_terms(fit.effects.columns.value, fit.weights, problem.station_terms, problem.settings),
        path_spread=_spread_of_paths(fit),
        level_sd=fit.effects.baseline_sd,
        foreign_magnitudes=used.foreign_magnitudes,
        station_elevation=used.station_elevation,
    )


def _spread_of_paths(fit: JointFit) -> float:
    """Return the standard deviation of the true path terms if it was estimated, and else that of the fitted ones."""
    if fit.solution.cell_sd is not None:
        return fit.solution.cell_sd
    terms = fit.effects.cells.value[~np.isnan(fit.effects.cells.value)]
    if terms.size < _MIN_TERMS_FOR_SPREAD:
        return 0.0
    return float(np.std(terms, ddof=1))


def pooled_sd(sd: Floats, n_values: Ints) -> float:
    """Pool the standard deviations of groups: √(Σ (n - 1) sd² / Σ (n - 1)). It is NaN if no group has two values."""
    dof = np.maximum(n_values - 1, 0)
    if not dof.any():
        return np.nan
    return float(np.sqrt(np.nansum(dof * sd**2) / dof.sum()))
