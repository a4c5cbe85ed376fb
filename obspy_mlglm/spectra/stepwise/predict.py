"""A stepwise calibration applied to new events: their spectra predicted, or corrected to the source."""

from typing import NamedTuple

import numpy as np
import pandas as pd

from obspy_mlglm.core.arrays import Floats
from obspy_mlglm.core.errors import InputError, Rejection
from obspy_mlglm.core.geometry import distance_azimuth
from obspy_mlglm.core.notes import first_few
from obspy_mlglm.core.readings import REJECTED
from obspy_mlglm.core.reasons import Reason
from obspy_mlglm.magnitudes.corrections import match_stations
from obspy_mlglm.spectra.regional_phases import (
    corner_frequency_hz,
    log_loss,
    log_moment,
    log_radiated,
    log_source,
    log_spreading,
    unbiased_log_amplitude,
)
from obspy_mlglm.spectra.stepwise.measure import MeasuredSpectra
from obspy_mlglm.spectra.stepwise.model import (
    EPICENTRE,
    NETWORK,
    PATH,
    RECORD,
    CorrectedFindings,
    StepwiseFindings,
    UsedOptions,
)

#: An event this close to the centre of a cluster shares its paths and its stress drop.
_CLUSTER_RADIUS_KM = 50.0
_CORRECTED_COLUMNS = [*RECORD, "frequency_hz", "amplitude_nm_s", "moment_n_m", "log_sd", "basis"]


class _PathTerm(NamedTuple):
    """What a path adds to log10 of a spectrum besides its spreading, by frequency."""

    log_gain: Floats
    log_sd: Floats
    #: Whose Q was used: "path", "station" or "network".
    basis: str


def predict_spectrum(
    findings: StepwiseFindings,
    station: str,
    phase: str,
    *,
    mw: float,
    latitude: float,
    longitude: float,
    stress_drop_mpa: float | None,
) -> pd.DataFrame:
    """Predict the spectrum of an event at a station. ``StepwiseResult.predict`` describes arguments and columns."""
    if stress_drop_mpa is None:
        corner_hz = expected_corner_hz(findings, mw, latitude, longitude)
    else:
        corner_hz = float(corner_frequency_hz(mw, stress_drop_mpa, UsedOptions(findings).shear_km_s))
    if np.isnan(corner_hz):
        raise InputError("This calibration holds no stress drop. Give stress_drop_mpa.")
    try:
        propagation = _propagation(findings, station, phase, latitude, longitude)
    except Rejection as rejection:
        raise InputError(f"The spectrum at {station} cannot be predicted, {rejection}.") from rejection

    source = log_source(phase, propagation["frequency_hz"].to_numpy(), mw, corner_hz)
    record_sd = _residual_sd(findings, phase, ["event_sd", "record_sd", "frequency_sd"])
    return pd.DataFrame(
        {
            "frequency_hz": propagation["frequency_hz"],
            "amplitude_nm_s": 10 ** (propagation["log_gain"] + source),
            "log_sd": np.hypot(propagation["log_sd"], record_sd),
            "basis": propagation["basis"],
        }
    )


def correct_spectra(findings: StepwiseFindings, measured: MeasuredSpectra) -> CorrectedFindings:
    """Take spreading, attenuation and site out of measured spectra, and reject the records for which that fails."""
    records = measured.records.copy()
    distinct = measured.spectra[measured.spectra["distinct"]]
    spectrum_of_record = dict(iter(distinct.groupby(RECORD)))
    no_spectrum = distinct.iloc[:0]
    usable = records.loc[records["status"] != REJECTED, [*RECORD, *EPICENTRE]]
    parts = []
    for row, event, station, phase, latitude, longitude in usable.itertuples(name=None):
        spectrum = spectrum_of_record.get((event, station, phase), no_spectrum)
        try:
            propagation = _propagation(findings, station, phase, latitude, longitude)
            parts.append(_source_spectrum(findings, phase, spectrum, propagation))
        except Rejection as rejection:
            cells = {"status": REJECTED, **rejection.cells}
            records.loc[row, list(cells)] = list(cells.values())
    spectra = pd.concat(parts, ignore_index=True) if parts else pd.DataFrame(columns=_CORRECTED_COLUMNS)
    return CorrectedFindings(records, spectra, notes=tuple(measured.notes))


def expected_corner_hz(findings: StepwiseFindings, mw: float, latitude: float, longitude: float) -> float:
    """Predict a corner frequency from the stress drop of a cluster nearby, or else of all events. NaN without any."""
    if findings.scaling.empty:
        return np.nan
    of_all_events = findings.scaling.iloc[-1]
    law = _nearest_cluster(findings.scaling, latitude, longitude)
    if law is None:
        law = of_all_events
    # A ψ that is mostly error would do harm far from the moments that gave it.
    is_significant = abs(of_all_events["psi"]) > 2 * of_all_events["psi_sd"]
    psi = of_all_events["psi"] if is_significant else 0.0
    stress_mpa = law["stress_drop_mpa"] * 10 ** (psi * (log_moment(mw) - law["log_moment"]))
    return float(corner_frequency_hz(mw, stress_mpa, UsedOptions(findings).shear_km_s))


def _nearest_cluster(table: pd.DataFrame, latitude: float, longitude: float) -> pd.Series | None:
    """Return the row of the cluster that an epicentre belongs to, or None if none is close enough."""
    cluster_latitude, cluster_longitude = table[EPICENTRE].to_numpy(float).T
    distance_km, _ = distance_azimuth(latitude, longitude, cluster_latitude, cluster_longitude)
    distance_km = np.nan_to_num(distance_km, nan=np.inf)
    if distance_km.min(initial=np.inf) > _CLUSTER_RADIUS_KM:
        return None
    return table.iloc[int(distance_km.argmin())]


def _propagation(
    findings: StepwiseFindings, station_name: str, phase: str, latitude: float, longitude: float
) -> pd.DataFrame:
    """Tabulate by frequency the ``log_gain`` from 1 km to a station, its ``log_sd``, and the ``basis`` of its Q."""
    stations = findings.stations[findings.stations["phase"] == phase]
    row = int(match_stations([station_name], stations["station"])[0])
    if row < 0:
        raise Rejection(Reason.NOT_CALIBRATED, f"{phase} has a site spectrum only at {first_few(stations['station'])}")
    station = stations.iloc[row]
    position = (station["station_latitude"], station["station_longitude"])
    distance_km = float(distance_azimuth(latitude, longitude, *position)[0])
    if np.isnan(distance_km):
        raise Rejection(Reason.NO_COORDINATES, "the calibration was made without the station's position")

    site = _matching_rows(findings.sites, station, ["phase", "station"])
    frequency_hz = site["frequency_hz"].to_numpy(float)
    network = _matching_rows(findings.network, station, ["phase"]).iloc[0]
    path = _nearest_cluster(_matching_rows(findings.paths, station, ["phase", "station"]), latitude, longitude)
    if path is None:
        term = _uncalibrated_path_term(station, network, frequency_hz, distance_km)
    else:
        term = _calibrated_path_term(path, findings.path_spectra, frequency_hz, distance_km)
    log_gain = site["log_site"].to_numpy(float) + log_spreading(distance_km, network["exponent"]) + term.log_gain
    table = {"frequency_hz": frequency_hz, "log_gain": log_gain, "log_sd": term.log_sd, "basis": term.basis}
    return pd.DataFrame(table).dropna().reset_index(drop=True)


def _matching_rows(table: pd.DataFrame, row: pd.Series, key: list[str]) -> pd.DataFrame:
    """Return the rows of a table that agree with one row of another in these columns."""
    return table[np.logical_and.reduce([table[name] == row[name] for name in key])]


def _calibrated_path_term(
    path: pd.Series, path_spectra: pd.DataFrame, frequency_hz: Floats, distance_km: float
) -> _PathTerm:
    """Use the constant and the Q of a calibrated path, at the frequencies at which it was observed."""
    loss = log_loss(path["phase"], frequency_hz, distance_km, 1 / path["fitted_inverse_q0"], path["fitted_eta"])
    was_observed = np.isin(frequency_hz, _matching_rows(path_spectra, path, PATH)["frequency_hz"])
    log_gain = np.where(was_observed, path["constant"] - loss, np.nan)
    return _PathTerm(log_gain, np.zeros(frequency_hz.size), basis="path")


def _uncalibrated_path_term(
    station: pd.Series, network: pd.Series, frequency_hz: Floats, distance_km: float
) -> _PathTerm:
    """Use the Q of the station, with an error that includes how much paths differ."""
    if np.isnan(station["q0"]):
        detail = f"without Q, only events within {_CLUSTER_RADIUS_KM:g} km of a cluster can be treated"
        raise Rejection(Reason.NOT_CALIBRATED, detail)
    loss = log_loss(station["phase"], frequency_hz, distance_km, station["q0"], station["eta"])
    # The errors of Q and of the site cancel at the distance at which they were fitted.
    extrapolated_fraction = 1 - station["distance_km"] / max(distance_km, 1)
    sd_from_station_q = loss * extrapolated_fraction * station["q0_sd"] / station["q0"]
    sd_from_path_q = loss * network["path_q0_spread"]
    log_sd = np.sqrt(sd_from_station_q**2 + sd_from_path_q**2 + network["path_constant_spread"] ** 2)
    return _PathTerm(-loss, log_sd, basis="network" if station["method"] == NETWORK else "station")


def _source_spectrum(
    findings: StepwiseFindings, phase: str, spectrum: pd.DataFrame, propagation: pd.DataFrame
) -> pd.DataFrame:
    """Convert one record's spectrum to the moment-rate spectrum in N m, or raise a Rejection."""
    both = spectrum.merge(propagation, on="frequency_hz")
    if both.empty:
        raise Rejection(Reason.NO_BAND, "the phase rises above earlier waves at no calibrated frequency")
    observed = unbiased_log_amplitude(both["amplitude_nm_s"].to_numpy(), both["scatter"].to_numpy())
    moment_n_m = 10 ** (observed - both["log_gain"].to_numpy() - log_radiated(phase))
    log_sd = np.hypot(both["log_sd"], _residual_sd(findings, phase, ["record_sd", "frequency_sd"]))
    return both.assign(moment_n_m=moment_n_m, log_sd=log_sd)[_CORRECTED_COLUMNS]


def _residual_sd(findings: StepwiseFindings, phase: str, components: list[str]) -> float:
    """Combine these components of the scatter of records about their calibrated paths. NaN before step 7."""
    if findings.variance.empty:
        return np.nan
    rows = findings.variance[(findings.variance["phase"] == phase) & (findings.variance["model"] == "path")]
    return float(np.sqrt(np.nansum(rows[components].to_numpy(float) ** 2)))
