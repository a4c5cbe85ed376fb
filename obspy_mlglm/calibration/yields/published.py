"""The magnitude-yield curves of Jih et al. (1993), for Semipalatinsk and Nevada."""

from dataclasses import replace
from typing import NamedTuple

import numpy as np
import pandas as pd

from obspy_mlglm.calibration.regression import Line
from obspy_mlglm.calibration.yields.curve import Curve, with_residuals
from obspy_mlglm.calibration.yields.fit import fit_curve
from obspy_mlglm.core.errors import check_choice
from obspy_mlglm.core.settings.yields import TEST_SITES, ResamplingSettings

SCALES = ("mb_Pa", "mb_Pb", "mb_Pmax")
DEFAULT_SCALE = "mb_Pmax"


class _Equation(NamedTuple):
    """The printed terms of magnitude = intercept + slope · log10(yield in kt)."""

    slope: float
    slope_sd: float
    intercept: float
    intercept_sd: float

    def magnitude_at(self, log_yield: float) -> float:
        """Evaluate the equation."""
        return self.intercept + self.slope * log_yield


_EQUATIONS = {
    "semipalatinsk": {  # equations 21 to 23
        "mb_Pa": _Equation(0.794, 0.020, 3.868, 0.030),
        "mb_Pb": _Equation(0.796, 0.020, 4.158, 0.032),
        "mb_Pmax": _Equation(0.764, 0.019, 4.426, 0.031),
    },
    "nevada": {  # equations 24 to 26
        "mb_Pa": _Equation(0.758, 0.015, 3.636, 0.033),
        "mb_Pb": _Equation(0.825, 0.015, 3.699, 0.033),
        "mb_Pmax": _Equation(0.811, 0.015, 3.977, 0.033),
    },
}

# From section 5 and Table 3 of the report, which has the yields from Bocharov et al. (1989).
_SEMIPALATINSK_COLUMNS = ["event", "yield_kt", "magnitude_sd", *SCALES]
_SEMIPALATINSK_EXPLOSIONS = (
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
#: The report assumes this standard deviation of each yield, as a fraction of it.
_RELATIVE_YIELD_SD = 0.1

# The report does not list its 21 Nevada explosions. With errors like those at Semipalatinsk, the two standard
# deviations of its equations imply log yields of about 2.1 ± 0.65.
_NEVADA_N_EXPLOSIONS = 21
_NEVADA_MEAN_LOG_YIELD = 2.1
_NEVADA_LOG_YIELD_SD = 0.65
#: The scatter is assumed. Semipalatinsk has 0.07 to 0.09.
_NEVADA_SIGMA = 0.1

_NETWORK_NOTE = "the curve holds for path-corrected magnitudes of the WWSSN. Another network's may be offset from those"


def published_curve(site: str, scale: str) -> Curve:
    """Return one of the report's curves, for a site in lower case and one of `SCALES`.

    The slope, the intercept and their errors are the printed ones. The report gives no total errors. At Semipalatinsk
    they come from a new fit to its explosions, and at Nevada from assumptions.
    """
    check_choice("test site", site, TEST_SITES)
    check_choice("scale of a yield curve", scale, SCALES)
    equation = _EQUATIONS[site][scale]
    notes = [_NETWORK_NOTE]
    if site == "semipalatinsk":
        refit = fit_curve(_semipalatinsk_explosions(scale), ResamplingSettings())
        line = replace(refit._line, y_centre=equation.magnitude_at(refit._line.x_centre), slope=equation.slope)
        explosions = with_residuals(refit.explosions, line)
        resampling = refit._resampling
    else:
        line = _nevada_line(equation)
        explosions = pd.DataFrame()
        resampling = None
        notes.append(f"the scatter about this curve is not published, and the intervals assume {_NEVADA_SIGMA:g}")
    return Curve(
        slope=equation.slope,
        intercept=equation.intercept,
        slope_sd=equation.slope_sd,
        intercept_sd=equation.intercept_sd,
        slope_total_sd=line.slope_sd,
        intercept_total_sd=line.intercept_sd,
        sigma=line.sigma,
        explosions=explosions,
        _line=line,
        _resampling=resampling,
        notes=tuple(notes),
    )


def _semipalatinsk_explosions(scale: str) -> pd.DataFrame:
    """Tabulate the explosions that have a magnitude on this scale."""
    table = pd.DataFrame(_SEMIPALATINSK_EXPLOSIONS, columns=_SEMIPALATINSK_COLUMNS).dropna(subset=scale)
    return table.assign(magnitude=table[scale], yield_sd=_RELATIVE_YIELD_SD * table["yield_kt"])


def _nevada_line(equation: _Equation) -> Line:
    """Give a printed equation the errors that least squares would have with the assumed explosions."""
    centre_variance = _NEVADA_SIGMA**2 / _NEVADA_N_EXPLOSIONS
    slope_variance = centre_variance / _NEVADA_LOG_YIELD_SD**2
    return Line(
        x_centre=_NEVADA_MEAN_LOG_YIELD,
        y_centre=equation.magnitude_at(_NEVADA_MEAN_LOG_YIELD),
        slope=equation.slope,
        covariance=np.diag([centre_variance, slope_variance]),
        sigma=_NEVADA_SIGMA,
        sigma_raw=_NEVADA_SIGMA,
        dof=_NEVADA_N_EXPLOSIONS - 2,
    )
