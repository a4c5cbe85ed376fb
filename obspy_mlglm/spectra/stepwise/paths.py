"""Step 4: the median source-corrected spectrum of each path from a cluster to a station, and its fit."""

from typing import NamedTuple

import numpy as np
import pandas as pd

from obspy_mlglm.core.arrays import Floats
from obspy_mlglm.core.errors import InputError, check_choice
from obspy_mlglm.core.geometry import distance_azimuth
from obspy_mlglm.core.notes import first_few
from obspy_mlglm.core.readings import REJECTED
from obspy_mlglm.core.settings.fields import Number
from obspy_mlglm.core.settings.stepwise import DIRECT_PHASES
from obspy_mlglm.spectra.inputs import LATITUDE, LONGITUDE, POSITIVE, check_unique, checked_table
from obspy_mlglm.spectra.regional_phases import log_loss, log_source, unbiased_log_amplitude, variance_inflation
from obspy_mlglm.spectra.stepwise.model import PATH, PATH_ENDS, RECORD, STATION_POSITION, StepwiseFindings, with_step
from obspy_mlglm.spectra.stepwise.sources import mean_epicentre

#: The values of η that are tried. At 1, attenuation could not be told from a constant.
TRIAL_ETAS = np.linspace(-0.2, 0.9, 56)
#: A Q0 whose standard deviation is more than this fraction of it is not reported.
MAX_REPORTED_Q_ERROR = 0.5

#: A path's fit has a constant, Q0 and η, and needs two more frequencies for its error.
_N_PARAMETERS = 3
_MIN_FREQUENCIES = 5
#: The error of a log10 amplitude in a table that states none.
_DEFAULT_SCATTER = 0.05
#: This keeps the covariance finite for a path without any loss.
_RIDGE = 1e-10


class _PathFit(NamedTuple):
    """The fit of one path."""

    #: Its cells of the table ``path_fits``.
    cells: dict[str, float]
    #: The fitted log10 amplitude at each frequency.
    curve: Floats


def fit_paths(findings: StepwiseFindings) -> StepwiseFindings:
    """Divide the spectra by their sources, take the median of each path, and fit it.

    Parameters
    ----------
    findings : StepwiseFindings
        With the tables of step 1 and the sources of step 3.

    Returns
    -------
    StepwiseFindings
        With ``path_spectra`` and ``path_fits`` added.
    """
    corrected = source_corrected(findings)
    spectra = corrected.groupby([*PATH, "frequency_hz"], as_index=False).agg(
        log_amplitude=("log_amplitude", "median"), scatter=("scatter", "median"), n_events=("event", "size")
    )
    geometry = corrected.drop_duplicates(RECORD).groupby(PATH)[["distance_km", *STATION_POSITION]].median()
    centres = {cluster: mean_epicentre(members) for cluster, members in findings.sources.groupby("cluster")}
    geometry = geometry.join(pd.DataFrame(centres).T, on="cluster")
    return _fit_spectra(findings, spectra, geometry, _hidden_path_notes(findings, geometry))


def fit_paths_of_table(given: object) -> StepwiseFindings:
    """Check a user's table of source-corrected spectra, and fit each of its paths."""
    what = "source-corrected spectra"
    numbers = {"distance_km": Number(1, 20_100), "frequency_hz": POSITIVE, "log_amplitude": Number(-50, 50)}
    optional = {
        "event_latitude": LATITUDE,
        "event_longitude": LONGITUDE,
        "station_latitude": LATITUDE,
        "station_longitude": LONGITUDE,
        "scatter": Number(1e-4, 10),
    }
    table = checked_table(given, what, PATH, numbers, optional)
    check_unique(table, [*PATH, "frequency_hz"], what)
    for phase in table["phase"].unique():
        check_choice("direct phase", phase, DIRECT_PHASES)
    spectra = table[[*PATH, "frequency_hz", "log_amplitude"]].assign(scatter=table["scatter"].fillna(_DEFAULT_SCATTER))
    geometry = table.groupby(PATH)[["distance_km", *PATH_ENDS]].median()
    return _fit_spectra(StepwiseFindings(), spectra, geometry, further_notes=[])


def source_corrected(findings: StepwiseFindings) -> pd.DataFrame:
    """Return the spectra of the direct phases with ``log_amplitude``, which is log10 of the spectrum over its source.

    Only events with a moment are kept, and only up to the highest frequency at which their source was fitted.
    """
    has_moment = findings.sources["mw"].notna()
    sources = findings.sources.loc[has_moment, ["event", "cluster", "mw", "fitted_corner_hz", "max_hz"]]
    if sources.empty:
        commonest_reason = findings.sources["reason"].mode().iloc[0]
        raise InputError(f"No event has a moment: {commonest_reason}. Give magnitudes, or widen the band.")
    records = findings.records.loc[findings.records["status"] != REJECTED, [*RECORD, "distance_km", *PATH_ENDS]]
    spectra = findings.spectra[findings.spectra["distinct"] & findings.spectra["phase"].isin(DIRECT_PHASES)]
    table = spectra.merge(sources, on="event").merge(records, on=RECORD)
    table = table[table["frequency_hz"] <= table["max_hz"]].assign(log_amplitude=np.nan)
    for phase, rows in table.groupby("phase"):
        frequency_hz, mw, corner_hz = rows[["frequency_hz", "mw", "fitted_corner_hz"]].to_numpy(float).T
        observed = unbiased_log_amplitude(rows["amplitude_nm_s"].to_numpy(float), rows["scatter"].to_numpy(float))
        table.loc[rows.index, "log_amplitude"] = observed - log_source(str(phase), frequency_hz, mw, corner_hz)
    return table


def _fit_spectra(
    findings: StepwiseFindings, spectra: pd.DataFrame, geometry: pd.DataFrame, further_notes: list[str]
) -> StepwiseFindings:
    """Fit every path that has enough frequencies. ``geometry`` has the distance and the ends of each, as its index."""
    is_wide = spectra.groupby(PATH)["frequency_hz"].transform("size") >= _MIN_FREQUENCIES
    narrow = spectra[~is_wide]
    spectra = spectra[is_wide].sort_values([*PATH, "frequency_hz"])
    if spectra.empty:
        raise InputError(
            f"No path has {_MIN_FREQUENCIES} frequencies of Pn, Sn or Lg above the noise and earlier waves."
        )

    event_latitude, event_longitude, station_latitude, station_longitude = geometry[PATH_ENDS].to_numpy(float).T
    _, back_azimuth_deg = distance_azimuth(station_latitude, station_longitude, event_latitude, event_longitude)
    geometry = geometry.assign(back_azimuth_deg=back_azimuth_deg)
    distance_km = geometry["distance_km"].to_dict()
    rows = []
    curves = []
    for (phase, station, cluster), spectrum in spectra.groupby(PATH):
        fit = _fit_path(spectrum, str(phase), distance_km[phase, station, cluster])
        rows.append({"phase": phase, "station": station, "cluster": cluster, **fit.cells})
        curves.append(fit.curve)

    notes = []
    if len(narrow):
        notes.append(f"fewer than {_MIN_FREQUENCIES} frequencies, so no fit, for {_path_names(narrow)}.")
    tables = {
        "path_spectra": spectra.assign(fitted=np.concatenate(curves)),
        "path_fits": pd.DataFrame(rows).join(geometry, on=PATH),
    }
    return with_step(findings, 4, tables, notes=[*notes, *further_notes])


def _fit_path(spectrum: pd.DataFrame, phase: str, distance_km: float) -> _PathFit:
    """Fit log10 A = c - π f^(1-η) r / (Q0 v ln 10) to one path's spectrum.

    For a given η this is a straight line with the slope 1/Q0, so η is scanned. The arrays of the scan have a row for
    each η and a column for each frequency.
    """
    frequency_hz, observed, scatter = spectrum[["frequency_hz", "log_amplitude", "scatter"]].to_numpy(float).T
    weight = scatter**-2 / np.sum(scatter**-2)
    unit_losses = log_loss(phase, frequency_hz, distance_km, q0=1.0, eta=TRIAL_ETAS[:, None])
    centred_losses = unit_losses - (unit_losses @ weight)[:, None]
    inverse_q0s = -(centred_losses @ (weight * observed)) / (centred_losses**2 @ weight)
    curves = observed @ weight - inverse_q0s[:, None] * centred_losses
    mean_squares = (observed - curves) ** 2 @ weight
    best = int(np.argmin(mean_squares))

    inverse_q0 = inverse_q0s[best]
    loss = inverse_q0 * unit_losses[best]
    # The derivatives are by the constant, by ln Q0 and by η.
    jacobian = np.column_stack([np.ones(loss.size), loss, loss * np.log(frequency_hz)]) / scatter[:, None]
    residuals = (observed - curves[best]) / scatter
    variance = residuals @ residuals / (residuals.size - _N_PARAMETERS)
    variance *= variance_inflation(residuals, np.zeros(residuals.size, int))
    inverse_normal = np.linalg.inv(jacobian.T @ jacobian + _RIDGE * np.eye(_N_PARAMETERS))
    constant_sd, relative_q0_sd, eta_sd = np.sqrt(variance * np.abs(np.diag(inverse_normal)))

    is_inside_scan = 0 < best < TRIAL_ETAS.size - 1
    is_resolved = inverse_q0 > 0 and relative_q0_sd < MAX_REPORTED_Q_ERROR and is_inside_scan
    q0 = 1 / inverse_q0 if is_resolved else np.nan
    cells = {
        "constant": observed @ weight + loss @ weight,
        "constant_sd": constant_sd,
        "effective_q0": q0,
        "effective_q0_sd": q0 * relative_q0_sd,
        "effective_eta": TRIAL_ETAS[best] if is_resolved else np.nan,
        "effective_eta_sd": eta_sd if is_resolved else np.nan,
        "min_hz": frequency_hz[0],
        "max_hz": frequency_hz[-1],
        "rms": np.sqrt(mean_squares[best]),
    }
    return _PathFit(cells, curves[best])


def _hidden_path_notes(findings: StepwiseFindings, geometry: pd.DataFrame) -> list[str]:
    """Name the paths that have spectra above the noise, but none above the coda of earlier waves."""
    direct = findings.spectra[findings.spectra["phase"].isin(DIRECT_PHASES)]
    recorded = direct.merge(findings.sources.dropna(subset="mw"), on="event")[PATH].drop_duplicates()
    hidden = recorded[~pd.MultiIndex.from_frame(recorded).isin(geometry.index)]
    if hidden.empty:
        return []
    return [f"nothing rises above the coda of earlier waves for {_path_names(hidden)}."]


def _path_names(table: pd.DataFrame) -> str:
    """Name the first few paths of a table, for a note."""
    return first_few(table["phase"] + " from " + table["cluster"] + " to " + table["station"])
