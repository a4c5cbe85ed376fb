"""Public functions: calibrate_yield, censored_regression, yield_curve."""

from obspy_mlglm.calibration.regression import censored_regression as censored_regression
from obspy_mlglm.calibration.yields import calibrate_yield as calibrate_yield
from obspy_mlglm.calibration.yields import yield_curve as yield_curve
