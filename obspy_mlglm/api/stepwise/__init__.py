"""The stepwise calibration of source, spreading, Q and site from pairs of earthquakes (Fisk and Phillips)."""

from obspy_mlglm.api.stepwise.functions import (
    calibrate_stepwise,
    find_event_pairs,
    fit_path_spectra,
    fit_q_and_sites,
    fit_source_ratios,
    fit_spreading,
    krige,
    source_ratios,
)
from obspy_mlglm.api.stepwise.result import CorrectedSpectra, StepwiseResult, read_stepwise

__all__ = [
    "CorrectedSpectra",
    "StepwiseResult",
    "calibrate_stepwise",
    "find_event_pairs",
    "fit_path_spectra",
    "fit_q_and_sites",
    "fit_source_ratios",
    "fit_spreading",
    "krige",
    "read_stepwise",
    "source_ratios",
]
