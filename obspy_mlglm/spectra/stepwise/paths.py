"""Step 4: the median source-corrected spectrum of each path from a cluster to a station, and its fit."""

from typing import Any

import numpy as np
import pandas as pd

from obspy_mlglm.core.errors import InputError, check_choice
from obspy_mlglm.core.geometry import distance_azimuth
from obspy_mlglm.spectra.inputs import (
    LATITUDE,
    LONGITUDE,
    MAGNITUDE,
    POSITIVE,
    check_unique,
    checked_table,
    listed,
)
from obspy_mlglm.spectra.regional_phases import WAVES, inflation, log_level, log_loss, log_source
from obspy_mlglm.spectra.stepwise.model import StepwiseResult
from obspy_mlglm.spectra.stepwise.sources import centre, fit_source_ratios

PATH = ["phase", "station", "cluster"]
PLACES = ["event_latitude", "event_longitude", "station_latitude", "station_longitude"]
#: The values of η that are tried. At 1, attenuation could not be told from a constant.
ETAS = np.linspace(-0.2, 0.9, 56)
_LEAST_POINTS = 5
#: The error of a log10 amplitude in a table that states none.
_USUAL_SCATTER = 0.05
#: A Q0 that is less sure than this, in its natural logarithm, is not reported.
MOST_Q_ERROR = 0.5


def fit_path_spectra(previous: Any, *, sources: Any = None) -> StepwiseResult:
    """Step 4: divide the spectra by their sources, and fit c - π f^(1-η) r / (Q0 v ln 10) to each path's median.

    Adds ``path_spectra`` and ``path_fits``. The site is still in them, so their Q0 and η are effective values.

    :param previous: an earlier step's result, or a table of source-corrected spectra with ``cluster, station,
        phase, distance_km, frequency_hz, log_amplitude``.
    :param sources: a table with ``event, mw, corner_hz``, in place of steps 2 and 3.

    >>> f = np.geomspace(0.5, 8, 13)
    >>> loss = np.pi * f**0.6 * 500 / (300 * 3.5) / np.log(10)
    >>> path = {"cluster": "C1", "station": "STA", "phase": "Lg", "distance_km": 500}
    >>> table = pd.DataFrame({**path, "frequency_hz": f, "log_amplitude": -2 - loss})
    >>> fit_path_spectra(table).path_fits[["constant", "effective_q0", "effective_eta"]].round(2)
       constant  effective_q0  effective_eta
    0      -2.0         300.0            0.4
    """
    if isinstance(previous, StepwiseResult) and (len(previous.spectra) or previous.path_spectra.empty):
        result = _with_sources(previous, sources)
        spectra, places = _medians(result)
    else:
        result = StepwiseResult()
        spectra, places = _given(previous)
    count = spectra.groupby(PATH)["frequency_hz"].transform("size")
    narrow, spectra = (
        spectra[count < _LEAST_POINTS],
        spectra[count >= _LEAST_POINTS].sort_values([*PATH, "frequency_hz"]),
    )
    if spectra.empty:
        raise InputError(f"No path has {_LEAST_POINTS} frequencies of Pn, Sn or Lg above the noise and earlier waves.")
    fits, fitted = [], []
    for key, own in spectra.groupby(PATH):
        row, curve = _fit_path(own, key[0], places.loc[key, "distance_km"])
        fits.append(dict(zip(PATH, key, strict=True)) | row)
        fitted.append(curve)
    names = narrow["phase"] + " from " + narrow["cluster"] + " to " + narrow["station"]
    notes = [f"fewer than {_LEAST_POINTS} frequencies, so no fit, for {listed(names)}."] if len(narrow) else []
    if hidden := _hidden_paths(result, places):
        notes.append(f"nothing rises above the coda of earlier waves for {listed(hidden)}.")
    spectra = spectra.assign(fitted=np.concatenate(fitted))
    return result._after(4, notes, {}, path_spectra=spectra, path_fits=pd.DataFrame(fits).join(places, on=PATH))


def _with_sources(result: StepwiseResult, given: Any) -> StepwiseResult:
    if result.spectra.empty:
        raise InputError("This result holds no spectra. Start from find_event_pairs, or give source-corrected spectra.")
    if given is None:
        return result if len(result.sources) else fit_source_ratios(result)
    table = checked_table(given, "sources", ["event"], {"mw": MAGNITUDE, "corner_hz": POSITIVE})
    check_unique(table, ["event"], "sources")
    table = table.merge(result.events[["event", "cluster", *PLACES[:2]]], on="event")
    if table.empty:
        raise InputError(f"The sources name none of the events, which are {listed(result.events['event'])}.")
    cluster = table["cluster"].where(table["cluster"] != "", table["event"])
    table = table.assign(cluster=cluster, fitted_corner_hz=table["corner_hz"], min_hz=POSITIVE.minimum, max_hz=POSITIVE.maximum)
    return result._after(3, ["the sources were given."], {}, sources=table)


def source_corrected(result: StepwiseResult) -> pd.DataFrame:
    """The direct phases of events with a source, in the band in which that is known, with ``log_amplitude``."""
    sources = result.sources.loc[result.sources["mw"].notna(), ["event", "cluster", "mw", "fitted_corner_hz", "max_hz"]]
    if sources.empty:
        raise InputError(
            f"No event has a moment: {result.sources['reason'].mode().iloc[0]}. Give magnitudes, or widen the band."
        )
    key = ["event", "station", "phase"]
    records = result.records.loc[result.records["status"] != "rejected", [*key, "distance_km", *PLACES]]
    spectra = result.spectra[result.spectra["distinct"] & result.spectra["phase"].isin(list(WAVES))]
    table = spectra.merge(sources, on="event").merge(records, on=key)
    table = table[table["frequency_hz"] <= table["max_hz"]].assign(log_amplitude=np.nan)
    for phase, own in table.groupby("phase"):
        source = log_source(phase, own["frequency_hz"], own["mw"], own["fitted_corner_hz"])
        table.loc[own.index, "log_amplitude"] = log_level(own["amplitude_nm_s"], own["scatter"]) - source
    return table


def _hidden_paths(result: StepwiseResult, places: pd.DataFrame) -> list[str]:
    if result.spectra.empty:
        return []
    seen = result.spectra[result.spectra["phase"].isin(list(WAVES))].merge(result.sources.dropna(subset="mw"))
    paths = seen[PATH].drop_duplicates().itertuples(index=False, name=None)
    return [f"{path[0]} from {path[2]} to {path[1]}" for path in paths if path not in places.index]


def _medians(result: StepwiseResult) -> tuple[pd.DataFrame, pd.DataFrame]:
    table = source_corrected(result)
    spectra = table.groupby([*PATH, "frequency_hz"], as_index=False).agg(
        log_amplitude=("log_amplitude", "median"), scatter=("scatter", "median"), n_events=("event", "size")
    )
    records = table.drop_duplicates(["event", "station", "phase"])
    places = records.groupby(PATH)[["distance_km", *PLACES[2:]]].median()
    centres = {name: centre(own) for name, own in result.sources.groupby("cluster")}
    return spectra, _with_azimuth(places.join(pd.DataFrame(centres).T, on="cluster"))


def _given(given: Any) -> tuple[pd.DataFrame, pd.DataFrame]:
    if isinstance(given, StepwiseResult):
        given = given.path_spectra.merge(given.path_fits, on=PATH)
    numbers = {"distance_km": (1, 20_100), "frequency_hz": POSITIVE, "log_amplitude": (-50, 50)}
    optional = dict(zip(PLACES, [LATITUDE, LONGITUDE] * 2, strict=True)) | {"scatter": (1e-4, 10)}
    table = checked_table(given, "source-corrected spectra", PATH, numbers, optional)
    check_unique(table, [*PATH, "frequency_hz"], "source-corrected spectra")
    for phase in table["phase"].unique():
        check_choice("direct phase", phase, WAVES)
    spectra = table[[*PATH, "frequency_hz", "log_amplitude"]].assign(scatter=table["scatter"].fillna(_USUAL_SCATTER))
    return spectra, _with_azimuth(table.groupby(PATH)[["distance_km", *PLACES]].median())


def _with_azimuth(places: pd.DataFrame) -> pd.DataFrame:
    event_latitude, event_longitude, *station = places[PLACES].to_numpy(float).T
    return places.assign(back_azimuth_deg=distance_azimuth(station[0], station[1], event_latitude, event_longitude)[1])


def _fit_path(spectrum: pd.DataFrame, phase: str, distance_km: float) -> tuple[dict[str, float], Any]:
    """Given η the fit is a straight line, so η is scanned."""
    frequency, observed, scatter = spectrum[["frequency_hz", "log_amplitude", "scatter"]].to_numpy(float).T
    weight = scatter**-2 / np.sum(scatter**-2)
    losses = log_loss(phase, frequency, distance_km, 1.0, ETAS[:, None])
    centred = losses - (losses @ weight)[:, None]
    inverse_q = -(centred @ (weight * observed)) / (centred**2 @ weight)
    curves = observed @ weight - inverse_q[:, None] * centred
    best = int(np.argmin((observed - curves) ** 2 @ weight))
    residuals = (observed - curves[best]) / scatter
    slopes = np.column_stack([np.ones(frequency.size), losses[best], losses[best] * np.log(frequency)])
    slopes = slopes / scatter[:, None] * [1, inverse_q[best], inverse_q[best]]
    variance = residuals @ residuals / (frequency.size - 3) * inflation(residuals, np.zeros(frequency.size))
    sd = np.sqrt(variance * np.abs(np.diag(np.linalg.inv(slopes.T @ slopes + 1e-10 * np.eye(3)))))
    resolved = inverse_q[best] > 0 and sd[1] < MOST_Q_ERROR and 0 < best < ETAS.size - 1
    q0 = 1 / inverse_q[best] if resolved else np.nan
    return {
        "constant": observed @ weight + inverse_q[best] * (losses[best] @ weight),
        "constant_sd": sd[0],
        "effective_q0": q0,
        "effective_q0_sd": q0 * sd[1],
        "effective_eta": ETAS[best] if resolved else np.nan,
        "effective_eta_sd": sd[2] if resolved else np.nan,
        "min_hz": frequency[0],
        "max_hz": frequency[-1],
        "rms": np.sqrt((observed - curves[best]) ** 2 @ weight),
    }, curves[best]
