"""Seismic magnitudes from raw waveforms, with noisy and clipped records kept as bounds.

Start with :func:`compute_magnitudes`. The names listed here are the public interface; the modules are not.
"""

from importlib import import_module
from typing import Any

from obspy_mlglm.version import __version__ as __version__

# Each name is imported on first use. ObsPy imports this package to ask its plugin about every event file that
# anyone reads, and should not pay for pandas and SciPy.
_PUBLIC = {
    "api.maps": ("plot_map",),
    "api.report": ("write_report",),
    "api.files": ("read_readings", "to_catalog"),
    "api.inversion": ("invert_joint", "network_magnitudes", "read_calibration", "station_magnitudes"),
    "api.lg": ("invert_lg", "lg_path_q"),
    "api.magnitudes": ("compute_magnitudes", "demo_data", "measure"),
    "api.ml_scale": ("export_seisan", "export_seiscomp", "invert_ml_scale"),
    "api.stepwise": (
        "calibrate_stepwise",
        "find_event_pairs",
        "fit_path_spectra",
        "fit_q_and_sites",
        "fit_source_ratios",
        "fit_spreading",
        "krige",
        "read_stepwise",
        "source_ratios",
    ),
    "api.tstar": ("estimate_tstar",),
    "api.yields": ("calibrate_yield", "censored_regression", "yield_curve"),
    "core.errors": ("ConvergenceError", "InputError", "MlglmError", "MlglmWarning"),
    "core.settings": ("Settings",),
    "magnitudes.calibration": ("Calibration",),
    "scales.registry": ("get_scale",),
    "scales.scale": ("Scale",),
    "scales.station_magnitude": ("station_magnitude",),
}
_MODULES = {name: f"{__name__}.{module}" for module, names in _PUBLIC.items() for name in names}
__all__ = sorted(_MODULES)


def __getattr__(name: str) -> Any:
    if name not in _MODULES:
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    globals()[name] = value = getattr(import_module(_MODULES[name]), name)
    return value


def __dir__() -> list[str]:
    return [*__all__, "__version__"]
