"""Calibrating a magnitude-yield curve, and the published ones (Jih et al. 1993, section 5)."""

import os
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from obspy_mlglm import hooks
from obspy_mlglm.calibration.limits import kinds, parse_limits
from obspy_mlglm.calibration.regression import Line, left_out
from obspy_mlglm.calibration.yield_curves import YieldCurve, errors_of, with_residuals
from obspy_mlglm.calibration.yield_fit import resample
from obspy_mlglm.core.errors import InputError, check_choice
from obspy_mlglm.core.readings import REJECTED, as_text, require

RESAMPLES = 10_000
_ERRORS = ("yield_sd", "yield_rounding", "magnitude_sd")
SCALES = ("mb_Pa", "mb_Pb", "mb_Pmax")
#: By site and scale: the slope, its error, the intercept and its error.
CURVES = {
    "semipalatinsk": {
        "mb_Pa": (0.794, 0.020, 3.868, 0.030),
        "mb_Pb": (0.796, 0.020, 4.158, 0.032),
        "mb_Pmax": (0.764, 0.019, 4.426, 0.031),
    },
    "nevada": {
        "mb_Pa": (0.758, 0.015, 3.636, 0.033),
        "mb_Pb": (0.825, 0.015, 3.699, 0.033),
        "mb_Pmax": (0.811, 0.015, 3.977, 0.033),
    },
}
# Event, yield in kt (Bocharov et al. 1989), the error of the magnitudes, and SCALES: section 5 and Table 3.
_SEMIPALATINSK = (
    ("651121D", 29, 0.024, 4.98, 5.25, 5.464),
    ("660213D", 125, 0.023, 5.73, 5.98, 6.162),
    ("660320D", 100, 0.023, 5.43, 5.71, 5.927),
    ("670922M", 10, 0.023, 4.55, 4.87, 5.146),
    ("680929D", 60, 0.024, 5.24, 5.52, 5.721),
    ("690723D", 16, 0.024, 4.73, 5.04, 5.260),
    ("691130B", 125, 0.027, 5.41, 5.79, 5.952),
    ("691228M", 46, 0.025, 5.29, 5.58, 5.779),
    ("710425D", 90, 0.029, 5.45, 5.71, 5.903),
    ("710606M", 16, 0.026, 4.91, 5.25, 5.452),
    ("711009M", 12, 0.029, 4.82, 5.05, 5.253),
    ("711021M", 23, 0.03, 4.91, 5.24, 5.469),
    ("720210B", 16, 0.029, 4.86, 5.12, 5.346),
    ("720328D", 6, 0.028, 4.50, 4.84, 5.065),
    ("720816D", 8, 0.028, 4.46, 4.75, 5.005),
    ("720902M", 2, 0.029, 4.18, 4.44, 4.712),
    ("721102B", 165, 0.025, 5.62, 5.94, 6.164),
    ("721210B", 140, 0.025, np.nan, 5.84, 6.034),
    ("880914B", 119, 0.032, 5.49, 5.79, 6.048),
)
# The report does not list its 21 Nevada explosions. With errors like those at Semipalatinsk, its two standard
# deviations imply log yields of about 2.1 ± 0.65. The scatter is assumed: Semipalatinsk has 0.07-0.09.
_NEVADA_N, _NEVADA_MEAN, _NEVADA_SPREAD, _NEVADA_SIGMA = 21, 2.1, 0.65, 0.1
_LEVEL = "the curve holds for path-corrected magnitudes of the WWSSN. Another network's may be offset from those"


def calibrate_yield(table: Any, *, seed: int = 0, resamples: int = RESAMPLES) -> YieldCurve:
    """Fit magnitude = intercept + slope · log10(yield in kt), with errors in both.

    ``table``, or its CSV file, has the columns ``yield_kt`` and ``magnitude``. A yield may be bounded, as in
    ``"<20"`` or ``"20-150 kt"``. Optional columns are ``event``, the standard deviations ``magnitude_sd`` and
    ``yield_sd`` (kt), and ``yield_rounding`` (kt), the most by which rounding may have changed a yield. Both
    axes are perturbed ``resamples`` times, and the curve is the mean of the unweighted lines through them.

    >>> table = {"yield_kt": [2, 10, 29, 60, "100-150"], "magnitude": [4.71, 5.15, 5.46, 5.72, 5.95]}
    >>> print(f"{calibrate_yield(table).estimate(5.5):.0f} kt")
    30 kt
    """
    for name, value, least in (("seed", seed, 0), ("resamples", resamples, 100)):
        if not isinstance(value, int | np.integer) or value < least:
            raise InputError(f"{name} is {value!r}. Give a whole number of {least} or more.")
    explosions, notes = _checked(table)
    used = explosions[explosions["status"] != REJECTED]
    if len(used) < 3:
        raise InputError(f"A curve needs three or more usable explosions, and the table has {len(used)}.")
    fit = resample(used, resamples, np.random.default_rng(seed))
    line = fit.line
    if not line.slope > 0:
        raise InputError(f"The magnitudes do not rise with the yields: the slope is {line.slope:.3g}. Check the table.")
    slope_sd = float(fit.bundle[:, 1].std(ddof=1))
    intercept_sd = float((fit.bundle @ [1, -line.centre]).std(ddof=1))
    if slope_sd < 1e-9:  # the table states no errors, so the scatter is all that is known of them
        slope_sd, intercept_sd = line.slope_sd, float(line.sd_at(0))
    if line.slope_sd > 1.2 * slope_sd:
        notes.append(
            "the explosions scatter more than their stated errors explain, and slope_sd and intercept_sd leave "
            "that out. The total errors and the intervals include it"
        )
    if fit.flattening > line.slope_sd / 2:
        notes.append(f"the large errors of the yields flatten the slope by about {fit.flattening:.2f}")
    return YieldCurve(
        slope=line.slope,
        intercept=float(line.at(0)),
        slope_sd=slope_sd,
        intercept_sd=intercept_sd,
        slope_total_sd=line.slope_sd,
        intercept_total_sd=float(line.sd_at(0)),
        sigma=line.sigma,
        explosions=with_residuals(explosions, line),
        _line=line,
        _fit=fit,
        notes=tuple(notes),
    )


def yield_curve(site: str = "semipalatinsk", scale: str = "mb_Pmax") -> YieldCurve:
    """A published curve, for well-coupled explosions at ``"semipalatinsk"`` or ``"nevada"``.

    ``scale`` is ``"mb_Pa"``, ``"mb_Pb"`` or ``"mb_Pmax"``. The slope, the intercept and their errors are those
    of Jih et al. (1993), equations 21-26.

    >>> curve = yield_curve("semipalatinsk", "mb_Pmax")
    >>> print("{:.0f} kt, {:.0f} to {:.0f}".format(curve.estimate(6.048), *curve.interval(6.048)))
    133 kt, 83 to 216
    """
    site = site.lower() if isinstance(site, str) else site
    check_choice("test site", site, CURVES)
    check_choice("scale of a yield curve", scale, SCALES)
    slope, slope_sd, intercept, intercept_sd = CURVES[site][scale]
    fit, explosions, notes = None, pd.DataFrame(), [_LEVEL]
    if site == "semipalatinsk":
        table = pd.DataFrame(_SEMIPALATINSK, columns=["event", "yield_kt", "magnitude_sd", *SCALES])
        refit = calibrate_yield(
            table.assign(magnitude=table[scale], yield_sd=table["yield_kt"] / 10).dropna(subset=scale)
        )
        line = replace(refit._line, level=intercept + slope * refit._line.centre, slope=slope)
        fit, explosions = refit._fit, with_residuals(refit.explosions, line)
    else:
        covariance = np.diag([1, _NEVADA_SPREAD**-2]) * _NEVADA_SIGMA**2 / _NEVADA_N
        level = intercept + slope * _NEVADA_MEAN
        line = Line(_NEVADA_MEAN, level, slope, covariance, _NEVADA_SIGMA, _NEVADA_SIGMA, _NEVADA_N - 2)
        notes.append(f"the scatter about this curve is not published, and the intervals assume {_NEVADA_SIGMA:g}")
    return YieldCurve(
        slope=slope,
        intercept=intercept,
        slope_sd=slope_sd,
        intercept_sd=intercept_sd,
        slope_total_sd=line.slope_sd,
        intercept_total_sd=float(line.sd_at(0)),
        sigma=line.sigma,
        explosions=explosions,
        _line=line,
        _fit=fit,
        notes=tuple(notes),
    )


def _checked(table: Any) -> tuple[pd.DataFrame, list[str]]:
    """The table as numbers, with the rows that cannot be used rejected, and notes on those."""
    if isinstance(table, str | os.PathLike):
        table = hooks.call("read_table", table, "table of yields")
    try:
        table = pd.DataFrame(table)
    except (TypeError, ValueError) as error:
        raise InputError(f"The yields are not a table: {error} Give a DataFrame or a CSV file.") from error
    require(table, ["yield_kt", "magnitude"], "calibration explosions")
    lower, upper = parse_limits(table["yield_kt"], "kt")
    lower[np.isneginf(lower)] = 0
    magnitude = pd.to_numeric(table["magnitude"], errors="coerce").to_numpy(float)
    errors = {name: errors_of(table, name) for name in _ERRORS}
    faults = {
        "yield_kt is neither a positive number nor a bound such as <20 or 20-150": ~(
            (lower >= 0) & (upper > 0) & np.isfinite(lower) & ((lower > 0) | np.isfinite(upper))
        ),
        "magnitude is not a number between -30 and 30": ~(np.abs(magnitude) < 30),
        **{f"{name} is not a number of 0 or more": ~((sd >= 0) & np.isfinite(sd)) for name, sd in errors.items()},
        "yield_rounding is as large as the yield": (lower == upper) & (errors["yield_rounding"] >= lower),
    }
    names = pd.Index(as_text(table["event"]), name="event") if "event" in table else table.index
    reason, notes = left_out(names, faults)
    columns = {
        "event": names.astype(str),
        "yield_kt": np.where(lower == upper, lower, np.nan),
        "lower_kt": lower,
        "upper_kt": upper,
        "magnitude": magnitude,
        **errors,
        "status": np.where(reason == "", kinds(np.where(lower == 0, -np.inf, lower), upper), REJECTED),
        "reason": reason,
    }
    return pd.DataFrame(columns), notes
