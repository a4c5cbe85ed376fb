"""An ML scale as lines for SeisComP's global.cfg: a table of log A0 against distance, and station offsets."""

import re
from pathlib import Path

import numpy as np
import pandas as pd

from obspy_mlglm.calibration.ml.findings import MlScaleFindings
from obspy_mlglm.core.arrays import Floats
from obspy_mlglm.core.errors import warn
from obspy_mlglm.core.geometry import KM_PER_DEGREE
from obspy_mlglm.core.readings import usable
from obspy_mlglm.magnitudes.corrections import current_stations
from obspy_mlglm.scales.hypocentral import vertical_distances_km
from obspy_mlglm.scales.instruments import WOOD_ANDERSON_GAIN
from obspy_mlglm.textio.files import PathName, write_text
from obspy_mlglm.version import __version__

# SeisComP's types of local magnitude, by the components that they are measured on.
_MAGNITUDE_TYPES = {"horizontal": ("MLc", "ML"), "vertical": ("MLv",), "all": ("MLc", "ML", "MLv")}
# SeisComP multiplies a vertical amplitude by this before it computes MLv.
_MLV_AMPLITUDE_FACTOR = 2
# Out to twice the depth, the curve bends strongly with the epicentral distance, and gets this many more points.
_N_POINTS_ABOVE_SOURCE = 11
_NETWORK_AND_STATION = re.compile(r"[A-Za-z0-9_-]+\.[A-Za-z0-9_-]+")
_GLOBAL = "module.trunk.global"


def write_seiscomp_scale(findings: MlScaleFindings, path: PathName, network: str | None = None) -> Path:
    """Write a scale for each of SeisComP's types that suits its components. ``network`` serves stations without one."""
    (scale,) = findings.calibration.scales.values()
    near_km, far_km = scale.constants["hypocentral_km"]
    r_km = np.unique(np.clip(findings.curve["hypocentral_km"].to_numpy(float), near_km, far_km).round(2))
    lines = [
        f"# A local magnitude from obspy-mlglm {__version__}, for a Wood-Anderson gain of {WOOD_ANDERSON_GAIN:g}.",
        f"{_GLOBAL}.amplitudes.WoodAnderson.gain = {WOOD_ANDERSON_GAIN:g}",
    ]
    made = "with" if scale.station_elevation else "without"
    lines.append(f"# The scale was calibrated {made} station elevations in the hypocentral distance.")
    depth_km = _median_depth_km(findings.readings, scale.station_elevation)
    stations, faulty_names = current_stations(findings.calibration, "SeisComP")
    if faulty_names:
        warn(f"The SeisComP file has lines that turn off the amplitudes of the faulty {', '.join(faulty_names)}.")
    for magnitude_type in _MAGNITUDE_TYPES[scale.constants.get("components", "horizontal")]:
        lines.append("")
        if magnitude_type == "MLc":
            lines += _hypocentral_lines(findings.curve, r_km)
        else:
            lines += _epicentral_lines(findings.curve, r_km, depth_km, magnitude_type)
        for station, correction in zip(stations["station"], stations["correction"], strict=True):
            lines.append(_station_line(station, f"magnitudes.{magnitude_type}.offset = {correction:.3f}", network))
        if faulty_names:
            lines.append("# The calibration rejected all readings of these stations. Check their responses.")
        for station in faulty_names:
            lines.append(_station_line(station, f"amplitudes.{magnitude_type}.enable = false", network))
    return write_text(Path(path), "\n".join(lines) + "\n")


def _hypocentral_lines(curve: pd.DataFrame, r_km: Floats) -> list[str]:
    """Configure MLc, which takes hypocentral distances and so holds the scale exactly."""
    return [
        "# MLc, on hypocentral distance. Its amplitudes are measured as those of ML.",
        f'{_GLOBAL}.amplitudes.MLc.preFilter = ""',
        f"{_GLOBAL}.amplitudes.MLc.combiner = average",
        f"{_GLOBAL}.magnitudes.MLc.distMode = hypocentral",
        f"{_GLOBAL}.magnitudes.MLc.calibrationType = A0",
        f"{_GLOBAL}.magnitudes.MLc.A0.logA0 = {_table_text(r_km, _log_a0(curve, r_km))}",
        f"{_GLOBAL}.magnitudes.MLc.minDist = {r_km[0] / KM_PER_DEGREE:.5f}",
        f"{_GLOBAL}.magnitudes.MLc.maxDist = {r_km[-1] / KM_PER_DEGREE:.5f}",
    ]


def _epicentral_lines(curve: pd.DataFrame, r_km: Floats, depth_km: float, magnitude_type: str) -> list[str]:
    """Configure ML or MLv, which take epicentral distances and so hold the scale for one depth."""
    epicentral_km = np.sqrt(np.maximum(r_km**2 - depth_km**2, 0))
    above_source_km = np.linspace(0, 2 * depth_km, _N_POINTS_ABOVE_SOURCE)
    above_source_km = np.clip(above_source_km, epicentral_km[0], epicentral_km[-1])
    epicentral_km = np.union1d(epicentral_km.round(2), above_source_km.round(2))
    log_a0 = _log_a0(curve, np.hypot(epicentral_km, depth_km))
    lines = [f"# {magnitude_type}, on epicentral distance, for sources {depth_km:.1f} km deep."]
    if magnitude_type == "MLv":
        lines.append("# SeisComP doubles the amplitudes of MLv, and this table allows for that.")
        log_a0 += np.log10(_MLV_AMPLITUDE_FACTOR)
    lines.append(f"{_GLOBAL}.magnitudes.{magnitude_type}.logA0 = {_table_text(epicentral_km, log_a0)}")
    return lines


def _median_depth_km(readings: pd.DataFrame, with_elevation: bool) -> float:
    """Find the median depth of the sources below the sensors, without its sign. It is 0 where none is known."""
    depths_km = vertical_distances_km(readings, np.nan, with_elevation)[usable(readings)]
    known_km = depths_km[~np.isnan(depths_km)]
    if not known_km.size:
        return 0.0
    return abs(float(np.median(known_km)))


def _log_a0(curve: pd.DataFrame, r_km: Floats) -> Floats:
    """Interpolate log A0, for mm at gain 2080, at these hypocentral distances."""
    return -np.interp(r_km, curve["hypocentral_km"], curve["minus_log_a0"])


def _table_text(distances_km: Floats, log_a0: Floats) -> str:
    """Write a table in SeisComP's form, such as "10:-1.720,100:-3.000"."""
    pairs = [f"{distance_km:g}:{value:.3f}" for distance_km, value in zip(distances_km, log_a0, strict=True)]
    return '"' + ",".join(pairs) + '"'


def _station_line(station: str, assignment: str, network: str | None) -> str:
    """Write a setting of one station. The line of a station whose network is not known is commented out."""
    full_name = f"{network}.{station}" if network and "." not in station else station
    if _NETWORK_AND_STATION.fullmatch(full_name):
        return f"module.trunk.{full_name}.{assignment}"
    on_one_line = " ".join(station.split())
    return f"# needs a network code: module.trunk.NET.{on_one_line}.{assignment}"
