"""Fit a magnitude-yield curve to a table of explosions (Jih et al. 1993, section 5)."""

import numpy as np
import pandas as pd

from obspy_mlglm.calibration.censored_values import parse_limits, reject_invalid_rows
from obspy_mlglm.calibration.yields.curve import Curve, column_of_errors, used_explosions, with_residuals
from obspy_mlglm.calibration.yields.resampling import resample
from obspy_mlglm.core.errors import InputError
from obspy_mlglm.core.readings import as_text, require
from obspy_mlglm.core.settings.lg import MAX_ABSOLUTE_VALUE
from obspy_mlglm.core.settings.yields import ResamplingSettings

_ERROR_COLUMNS = ("yield_sd", "yield_rounding", "magnitude_sd")
#: Two explosions fix a line, and it takes a third to show the scatter about it.
_MIN_EXPLOSIONS = 3
#: Resampled slopes that spread by less than this are all the same, apart from rounding.
_NEGLIGIBLE_SLOPE_SD = 1e-9
#: A total error of the slope of more than this many times the resampled one gets a note.
_NOTABLE_ERROR_RATIO = 1.2
#: So does a flattening of more than this fraction of the total error.
_NOTABLE_FLATTENING_FRACTION = 0.5


def fit_curve(table: pd.DataFrame, settings: ResamplingSettings) -> Curve:
    """Fit magnitude = intercept + slope · log10(yield in kt), with errors in both.

    Parameters
    ----------
    table : DataFrame
        The explosions, as ``calibrate_yield`` describes them. The table is not changed.
    settings : ResamplingSettings
        The number of resamples, and their seed.

    Returns
    -------
    Curve
        The mean of the resampled lines.

    References
    ----------
    Jih et al. (1993), section 5.
    """
    explosions, notes = check_explosions(table)
    used = used_explosions(explosions)
    if len(used) < _MIN_EXPLOSIONS:
        raise InputError(f"A curve needs three or more usable explosions, and the table has {len(used)}.")
    resampling = resample(used, settings.resamples, np.random.default_rng(settings.seed))
    line = resampling.line
    if not line.slope > 0:
        raise InputError(f"The magnitudes do not rise with the yields: the slope is {line.slope:.3g}. Check the table.")

    slope_sd = float(resampling.slopes.std(ddof=1))
    intercept_sd = float(resampling.magnitudes_at(0).std(ddof=1))
    if slope_sd < _NEGLIGIBLE_SLOPE_SD:
        # The table states no errors, so the scatter is all that is known of them.
        slope_sd = line.slope_sd
        intercept_sd = line.intercept_sd
    if line.slope_sd > _NOTABLE_ERROR_RATIO * slope_sd:
        notes.append(
            "the explosions scatter more than their stated errors explain, and slope_sd and intercept_sd leave "
            "that out. The total errors and the intervals include it"
        )
    if resampling.flattening > _NOTABLE_FLATTENING_FRACTION * line.slope_sd:
        notes.append(f"the large errors of the yields flatten the slope by about {resampling.flattening:.2f}")
    return Curve(
        slope=line.slope,
        intercept=line.intercept,
        slope_sd=slope_sd,
        intercept_sd=intercept_sd,
        slope_total_sd=line.slope_sd,
        intercept_total_sd=line.intercept_sd,
        sigma=line.sigma,
        explosions=with_residuals(explosions, line),
        _line=line,
        _resampling=resampling,
        notes=tuple(notes),
    )


def check_explosions(table: pd.DataFrame) -> tuple[pd.DataFrame, list[str]]:
    """Convert a table of explosions to numbers, and reject the rows that cannot be used. Returns notes on those too."""
    require(table, ["yield_kt", "magnitude"], "calibration explosions")
    lower_kt, upper_kt = parse_limits(table["yield_kt"], "kt")
    lower_kt[np.isneginf(lower_kt)] = 0  # no yield is negative
    magnitude = pd.to_numeric(table["magnitude"], errors="coerce").to_numpy(float)
    errors = {name: column_of_errors(table, name) for name in _ERROR_COLUMNS}

    is_exact = lower_kt == upper_kt
    has_valid_limits = np.isfinite(lower_kt) & (lower_kt >= 0) & (upper_kt > 0)
    is_unbounded = (lower_kt == 0) & np.isinf(upper_kt)
    invalid_rows = {
        "yield_kt is neither a positive number nor a bound such as <20 or 20-150": ~has_valid_limits | is_unbounded,
        "magnitude is not a number between -30 and 30": ~(np.abs(magnitude) < MAX_ABSOLUTE_VALUE),
    }
    for name, values in errors.items():
        invalid_rows[f"{name} is not a number of 0 or more"] = ~(np.isfinite(values) & (values >= 0))
    invalid_rows["yield_rounding is as large as the yield"] = is_exact & (errors["yield_rounding"] >= lower_kt)
    names = pd.Index(as_text(table["event"]), name="event") if "event" in table else table.index
    rejections = reject_invalid_rows(names, invalid_rows)

    # A yield between 0 and a limit has the status of an upper bound.
    open_lower_kt = np.where(lower_kt == 0, -np.inf, lower_kt)
    columns = {
        "event": names.astype(str),
        "yield_kt": np.where(is_exact, lower_kt, np.nan),
        "lower_kt": lower_kt,
        "upper_kt": upper_kt,
        "magnitude": magnitude,
        **errors,
        **rejections.columns(open_lower_kt, upper_kt),
    }
    return pd.DataFrame(columns), rejections.notes
