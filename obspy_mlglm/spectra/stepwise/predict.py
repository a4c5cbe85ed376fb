"""Applying a stepwise calibration to new events."""

from typing import Any

import numpy as np
import pandas as pd

from obspy_mlglm.core.arrays import Floats
from obspy_mlglm.core.errors import InputError, Rejection, check_choice
from obspy_mlglm.core.geometry import distance_azimuth
from obspy_mlglm.magnitudes.corrections import match_stations
from obspy_mlglm.spectra.inputs import LATITUDE, LONGITUDE, MAGNITUDE, listed, number
from obspy_mlglm.spectra.regional_phases import (
    SHEAR_KM_S,
    corner_of,
    log_level,
    log_loss,
    log_moment,
    log_radiated,
    log_source,
    log_spreading,
)

#: An event this close to the centre of a cluster shares its paths and its stress drop.
NEAR_KM = 50.0
_CORRECTED = ["event", "station", "phase", "frequency_hz", "amplitude_nm_s", "moment_n_m", "log_sd", "basis"]


def _nearest(table: pd.DataFrame, latitude: float, longitude: float) -> pd.Series | None:
    places = table[["event_latitude", "event_longitude"]].to_numpy(float).T
    away_km = np.nan_to_num(distance_azimuth(latitude, longitude, *places)[0], nan=np.inf)
    return table.iloc[away_km.argmin()] if away_km.min(initial=np.inf) <= NEAR_KM else None


def propagation(result: Any, station: str, phase: str, latitude: float, longitude: float) -> pd.DataFrame:
    """By frequency, ``log_gain`` from 1 km to the station, its error ``log_sd``, and the ``basis`` of its Q."""
    stations = result.stations[result.stations["phase"] == phase]
    place = match_stations([station], stations["station"])[0]
    if place < 0:
        raise Rejection(f"not calibrated: {phase} has a site spectrum only at {listed(stations['station'])}")
    own = stations.iloc[place]
    distance_km = distance_azimuth(latitude, longitude, own["station_latitude"], own["station_longitude"])[0]
    if np.isnan(distance_km):
        raise Rejection("no coordinates: the calibration was made without the station's position")
    site, paths = (t[(t["phase"] == phase) & (t["station"] == own["station"])] for t in (result.sites, result.paths))
    frequency = site["frequency_hz"].to_numpy(float)
    network = result.network.set_index("phase").loc[phase]
    gain = site["log_site"].to_numpy(float) + log_spreading(distance_km, network["exponent"])
    path = _nearest(paths, latitude, longitude)
    if path is not None:
        gain += path["constant"] - log_loss(
            phase, frequency, distance_km, 1 / path["fitted_inverse_q0"], path["fitted_eta"]
        )
        basis, sd = "path", np.zeros(frequency.size)
        spectra = result.path_spectra
        seen = spectra.loc[
            (spectra[["phase", "station", "cluster"]] == path[["phase", "station", "cluster"]]).all(axis=1)
        ]
        gain[~np.isin(frequency, seen["frequency_hz"])] = np.nan
    elif np.isnan(own["q0"]):
        raise Rejection(f"not calibrated: without Q, only events within {NEAR_KM:g} km of a cluster can be treated")
    else:
        loss = log_loss(phase, frequency, distance_km, own["q0"], own["eta"])
        gain -= loss
        basis = "network" if own["method"] == "network" else "station"
        # Errors of Q and of the site cancel at the distances at which they were fitted.
        from_q = loss * (1 - own["distance_km"] / max(distance_km, 1)) * own["q0_sd"] / own["q0"]
        sd = np.sqrt(from_q**2 + (loss * network["path_q0_spread"]) ** 2 + network["path_constant_spread"] ** 2)
    table = pd.DataFrame({"frequency_hz": frequency, "log_gain": gain, "log_sd": sd, "basis": basis})
    return table.dropna().reset_index(drop=True)


def expected_corner(result: Any, mw: Floats | float, latitude: float, longitude: float) -> Any:
    """From the stress drop of a cluster nearby, or of all events; NaN where no stress drop is known."""
    if result.scaling.empty:
        return np.nan
    overall = result.scaling.iloc[-1]
    law = _nearest(result.scaling, latitude, longitude)
    law = overall if law is None else law
    # A ψ that is mostly error would do harm far from the moments that gave it.
    psi = overall["psi"] if abs(overall["psi"]) > 2 * overall["psi_sd"] else 0.0
    stress = law["stress_drop_mpa"] * 10 ** (psi * (log_moment(mw) - law["log_moment"]))
    return corner_of(mw, stress, result.options.get("shear_km_s", SHEAR_KM_S))


def _scatter(result: Any, phase: str, parts: list[str]) -> float:
    """Of a record about its calibrated path, from the split of the variance."""
    if result.variance.empty:
        return np.nan
    rows = result.variance[(result.variance["phase"] == phase) & (result.variance["model"] == "path")]
    return float(np.sqrt(np.nansum(rows[[f"{part}_sd" for part in parts]].to_numpy(float) ** 2)))


def predict(
    result: Any, station: str, mw: float, latitude: float, longitude: float, phase: str, stress_mpa: float | None
) -> pd.DataFrame:
    check_choice("calibrated phase", phase, list(result.sites["phase"].unique()))
    mw = number("mw", mw, MAGNITUDE)
    latitude, longitude = number("latitude", latitude, LATITUDE), number("longitude", longitude, LONGITUDE)
    corner_hz = expected_corner(result, mw, latitude, longitude)
    if stress_mpa is not None:
        stress_mpa = number("stress_drop_mpa", stress_mpa, (1e-4, 1e4))
        corner_hz = corner_of(mw, stress_mpa, result.options.get("shear_km_s", SHEAR_KM_S))
    if np.isnan(corner_hz):
        raise InputError("This calibration holds no stress drop. Give stress_drop_mpa.")
    try:
        table = propagation(result, str(station), phase, latitude, longitude)
    except Rejection as why:
        raise InputError(f"The spectrum at {station} cannot be predicted, {why}.") from why
    amplitude = 10 ** (table.pop("log_gain") + log_source(phase, table["frequency_hz"], mw, corner_hz))
    table.insert(1, "amplitude_nm_s", amplitude)
    return table.assign(log_sd=np.hypot(table["log_sd"], _scatter(result, phase, ["event", "record", "frequency"])))


def correct(result: Any, records: pd.DataFrame, spectra: pd.DataFrame) -> tuple[pd.DataFrame, pd.DataFrame]:
    """The records, of which those that cannot be corrected are now rejected, and the source spectra."""
    records, parts = records.copy(), []
    by_record = dict(iter(spectra[spectra["distinct"]].groupby(["event", "station", "phase"])))
    for row in records[records["status"] != "rejected"].itertuples():
        try:
            gain = propagation(result, row.station, row.phase, row.event_latitude, row.event_longitude)
            own = by_record.get((row.event, row.station, row.phase), spectra[:0]).merge(gain, on="frequency_hz")
            if own.empty:
                raise Rejection("no band: the phase rises above earlier waves at no calibrated frequency")
        except Rejection as why:
            records.loc[row.Index, ["status", "reason"]] = "rejected", str(why)
            continue
        moment = 10 ** (log_level(own["amplitude_nm_s"], own["scatter"]) - own["log_gain"] - log_radiated(row.phase))
        sd = np.hypot(own["log_sd"], _scatter(result, row.phase, ["record", "frequency"]))
        parts.append(own.assign(moment_n_m=moment, log_sd=sd)[_CORRECTED])
    return records, pd.concat(parts, ignore_index=True) if parts else pd.DataFrame(columns=_CORRECTED)
