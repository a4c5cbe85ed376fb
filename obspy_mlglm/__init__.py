"""Seismic magnitudes from raw waveforms, with noisy and clipped records kept as bounds.

Start with :func:`compute_magnitudes`. The names listed here are the public interface; the modules are not.
"""

from importlib import import_module
from typing import Any

from obspy_mlglm import hooks
from obspy_mlglm.version import __version__ as __version__

# Each name is imported on first use. ObsPy imports this package to ask its plugin about every event file that
# anyone reads, and should not pay for pandas and SciPy.
_PUBLIC = {
    "errors": ("ConvergenceError", "InputError", "MlglmError", "MlglmWarning"),
    "settings": ("Settings",),
    "scales.definition": ("Scale",),
    "scales.registry": ("get_scale",),
    "scales.magnitude": ("station_magnitude",),
    "calibration.corrections": ("Calibration",),
    "calibration.network": ("network_magnitudes", "station_magnitudes"),
    "calibration.joint": ("invert_joint",),
    "calibration.regression": ("censored_regression",),
    "calibration.yields": ("calibrate_yield", "yield_curve"),
    "calibration.ml_scale": ("invert_ml_scale",),
    "calibration.lg_q": ("lg_path_q",),
    "calibration.lg_inversion": ("invert_lg",),
    "spectra.tstar": ("estimate_tstar",),
    "spectra.pairs": ("find_event_pairs",),
    "spectra.ratios": ("source_ratios",),
    "spectra.stepwise_sources": ("fit_source_ratios",),
    "spectra.stepwise_paths": ("fit_path_spectra",),
    "spectra.stepwise_spreading": ("fit_spreading",),
    "spectra.stepwise_sites": ("fit_q_and_sites",),
    "spectra.kriging": ("krige",),
    "spectra.stepwise": ("calibrate_stepwise",),
    "io.stepwise": ("read_stepwise",),
    "demo": ("demo_data",),
    "io.calibration": ("read_calibration",),
    "io.quakeml": ("to_catalog",),
    "io.seisan_export": ("export_seisan",),
    "io.seiscomp_export": ("export_seiscomp",),
    "io.readings": ("read_readings",),
    "plot.maps": ("plot_map",),
    "plot.report": ("write_report",),
    "pipeline": ("compute_magnitudes", "measure"),
}
_MODULES = {name: f"{__name__}.{module}" for module, names in _PUBLIC.items() for name in names}
__all__ = sorted(_MODULES)

hooks.PROVIDERS.update(
    plot_result=f"{__name__}.plot.dispatch",
    read_calibration=f"{__name__}.io.calibration",
    read_distance_table=f"{__name__}.io.tables",
    read_inventory=f"{__name__}.io.inventory",
    read_readings=f"{__name__}.io.readings",
    read_settings=f"{__name__}.io.settings",
    read_sources=f"{__name__}.io.events",
    read_table=f"{__name__}.io.tables",
    write_calibration=f"{__name__}.io.calibration",
    write_result=f"{__name__}.io.results",
    write_stepwise=f"{__name__}.io.stepwise",
)


def __getattr__(name: str) -> Any:
    if name not in _MODULES:
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    globals()[name] = value = getattr(import_module(_MODULES[name]), name)
    return value


def __dir__() -> list[str]:
    return [*__all__, "__version__"]
