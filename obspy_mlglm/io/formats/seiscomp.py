"""An ML scale as lines for SeisComP's global.cfg."""

import re
from pathlib import Path

import numpy as np
import pandas as pd

from obspy_mlglm.calibration.ml_result import MlScaleResult, as_ml_result
from obspy_mlglm.core.arrays import Floats
from obspy_mlglm.core.geometry import KM_PER_DEGREE
from obspy_mlglm.core.readings import numbers, usable
from obspy_mlglm.textio.files import PathName, write_text
from obspy_mlglm.version import __version__

_TYPES = {"horizontal": ("MLc", "ML"), "vertical": ("MLv",), "all": ("MLc", "ML", "MLv")}
_FULL_NAME = re.compile(r"[A-Za-z0-9_-]+\.[A-Za-z0-9_-]+")
_GLOBAL = "module.trunk.global"


def export_seiscomp(result: MlScaleResult, path: PathName, *, network: str | None = None) -> Path:
    """Write an ML scale as a logA0 table and station offsets, to be added to ``global.cfg`` (SeisComP 5 or later).

    A horizontal scale configures MLc and ML, and a vertical one MLv. MLc takes hypocentral distances and is exact.
    ML and MLv take epicentral ones, so their tables hold at the median depth of the readings. ``network`` is the
    code of the stations that have none.
    """
    (about,) = as_ml_result(result).calibration.scales.values()
    lines = [f"# A local magnitude from obspy-mlglm {__version__}, for a Wood-Anderson gain of 2080."]
    lines.append(f"{_GLOBAL}.amplitudes.WoodAnderson.gain = 2080")
    for kind in _TYPES[about.constants.get("components", "horizontal")]:
        lines += ["", *(_hypocentral(result) if kind == "MLc" else _epicentral(result, kind))]
        lines += _offsets(result.calibration.stations, kind, network)
    return write_text(Path(path), "\n".join(lines) + "\n")


def _hypocentral(result: MlScaleResult) -> list[str]:
    r_km = _distances_km(result)
    return [
        "# MLc, on hypocentral distance. Its amplitudes are measured as those of ML.",
        f'{_GLOBAL}.amplitudes.MLc.preFilter = ""',
        f"{_GLOBAL}.amplitudes.MLc.combiner = average",
        f"{_GLOBAL}.magnitudes.MLc.distMode = hypocentral",
        f"{_GLOBAL}.magnitudes.MLc.calibrationType = A0",
        f"{_GLOBAL}.magnitudes.MLc.A0.logA0 = {_table(r_km, _log_a0(result, r_km))}",
        f"{_GLOBAL}.magnitudes.MLc.minDist = {r_km[0] / KM_PER_DEGREE:.5f}",
        f"{_GLOBAL}.magnitudes.MLc.maxDist = {r_km[-1] / KM_PER_DEGREE:.5f}",
    ]


def _epicentral(result: MlScaleResult, kind: str) -> list[str]:
    depths_km = pd.Series(numbers(result.readings, "depth_km")[usable(result.readings)]).dropna()
    depth_km, r_km = abs(float(depths_km.median())) if len(depths_km) else 0.0, _distances_km(result)
    epicentral_km = np.sqrt(np.maximum(r_km**2 - depth_km**2, 0))
    # Above the source the curve bends with the epicentral distance, and needs more points.
    above_km = np.clip(np.linspace(0, 2 * depth_km, 11), epicentral_km[0], epicentral_km[-1])
    epicentral_km = np.union1d(epicentral_km.round(2), above_km.round(2))
    log_a0 = _log_a0(result, np.hypot(epicentral_km, depth_km))
    lines = [f"# {kind}, on epicentral distance, for sources {depth_km:.1f} km deep."]
    if kind == "MLv":
        lines.append("# SeisComP doubles the amplitudes of MLv, and this table allows for that.")
        log_a0 += np.log10(2)
    return [*lines, f"{_GLOBAL}.magnitudes.{kind}.logA0 = {_table(epicentral_km, log_a0)}"]


def _distances_km(result: MlScaleResult) -> Floats:
    (about,) = result.calibration.scales.values()
    return np.unique(np.clip(result.curve["hypocentral_km"].to_numpy(), *about.constants["hypocentral_km"]).round(2))


def _log_a0(result: MlScaleResult, r_km: Floats) -> Floats:
    return -np.interp(r_km, result.curve["hypocentral_km"], result.curve["minus_log_a0"])


def _table(distances_km: Floats, log_a0: Floats) -> str:
    return '"' + ",".join(f"{km:g}:{value:.3f}" for km, value in zip(distances_km, log_a0, strict=True)) + '"'


def _offsets(stations: pd.DataFrame, kind: str, network: str | None) -> list[str]:
    lines = []
    for station, correction in zip(stations["station"], stations["correction"], strict=True):
        name = f"{network}.{station}" if network and "." not in station else station
        setting = f"magnitudes.{kind}.offset = {correction:.3f}"
        if _FULL_NAME.fullmatch(name):
            lines.append(f"module.trunk.{name}.{setting}")
        else:
            lines.append(f"# needs a network code: module.trunk.NET.{' '.join(station.split())}.{setting}")
    return lines
