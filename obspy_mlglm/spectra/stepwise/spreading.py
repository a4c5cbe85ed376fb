"""Step 5: spreading, which depends on distance, apart from each station's constant factor, which does not.

The constant of a path trades off against its η and against the shape of its site. So the paths of a station are
fitted again with one free site spectrum and one η, and the regression is averaged over η.
"""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from obspy_mlglm.core.arrays import Floats
from obspy_mlglm.core.errors import InputError, check_choice
from obspy_mlglm.spectra.inputs import listed, number
from obspy_mlglm.spectra.regional_phases import WAVES, beyond_crossover, log_spreading
from obspy_mlglm.spectra.stepwise.model import StepwiseResult
from obspy_mlglm.spectra.stepwise.paths import ETAS, PATH, PLACES, fit_path_spectra

#: What is believed of η before any data.
ETA_MEAN, ETA_SD = 0.45, 0.3
#: The scatter of a path's constant, in log10, where the data cannot give it.
_USUAL_PATH_SD = 0.15
_PATH_SDS = np.geomspace(0.02, 0.6, 16)
_LEAST_SPARE = 5


@dataclass(frozen=True, eq=False)
class _Station:
    """The constants of one station's paths, for each of ETAS."""

    #: The places of its paths in the phase's table.
    rows: Floats
    constants: Floats
    covariance: Floats
    squares: Floats
    spare: int


@dataclass(frozen=True, eq=False)
class _Regression:
    #: The exponent and the clusters' levels, as departures from their priors in units of those.
    terms: Floats
    covariance: Floats
    squares: float
    log_determinant: float
    factors: Floats
    factor_variance: Floats


def fit_spreading(
    paths: Any, *, exponents: Mapping[str, float] | None = None, magnitude_sd: float = 0.1
) -> StepwiseResult:
    """Step 5: regress the paths' constants on distance: c = site factor + cluster level - n log10(r / r0).

    Adds ``spreading`` with the exponent n of each phase, ``path_constants`` and ``site_factors``.

    :param paths: an earlier step's result, or a table as for :func:`fit_path_spectra`.
    :param exponents: hold n at these values, such as ``{"Lg": 0.5}``.
    :param magnitude_sd: the error of the Mw that fixes a cluster's moments, by which all its paths are off together.
    """
    result = paths if isinstance(paths, StepwiseResult) and len(paths.path_fits) else fit_path_spectra(paths)
    magnitude_sd = number("magnitude_sd", magnitude_sd, (0, 2))
    if not isinstance(exponents, Mapping | None):
        raise InputError(f"exponents is {exponents!r}. Give them by phase, such as {{'Lg': 0.5}}.")
    held = {phase: number(f"The exponent of {phase}", value, (0, 4)) for phase, value in (exponents or {}).items()}
    for phase in held:
        check_choice("direct phase", phase, WAVES)
    parts = [
        _fit_phase(phase, fits, result.path_spectra, held.get(phase), 1.5 * magnitude_sd)
        for phase, fits in result.path_fits.groupby("phase")
    ]
    tables = {name: pd.concat([part[name] for part in parts]) for name in parts[0]}
    notes = [
        f"the spreading of {row.phase} rests less on the data than on the usual {WAVES[row.phase].spreading}."
        for row in tables["spreading"].itertuples()
        if row.status == "assumed"
    ]
    levels = tables["path_constants"].groupby("cluster")["cluster_level"].mean() / 1.5
    if len(off := levels.index[levels.abs() > 2 * magnitude_sd]):
        notes.append(f"the moments of {listed(off)} are off by more than twice magnitude_sd. Check them, or raise it.")
    return result._after(5, notes, {"exponents": held, "magnitude_sd": magnitude_sd}, **tables)


def _fit_phase(
    phase: str, fits: pd.DataFrame, spectra: pd.DataFrame, held: float | None, level_sd: float
) -> dict[str, pd.DataFrame]:
    fits, wave = fits.reset_index(drop=True), WAVES[phase]
    spectra = spectra.merge(fits[PATH].reset_index(names="row"), on=PATH)
    stations = [_station(own) for _, own in spectra.groupby("station")]
    cluster, clusters = pd.factorize(fits["cluster"])
    distance_km = fits["distance_km"].to_numpy(float)
    prior, prior_sd = (wave.spreading, wave.spreading_sd) if held is None else (held, 0.0)
    sizes = np.append(prior_sd, np.full(clusters.size, level_sd))
    design = np.column_stack([-beyond_crossover(distance_km), np.eye(clusters.size)[cluster]]) * sizes
    expected = log_spreading(distance_km, prior)

    squares, spare = np.sum([station.squares for station in stations], axis=0), sum(s.spare for s in stations)
    scale = max(squares.min() / spare, 0.1) if spare >= _LEAST_SPARE else 1.0
    misfit = squares / scale + ((ETAS - ETA_MEAN) / ETA_SD) ** 2

    def regress(at: int, path_sd: float) -> _Regression:
        return _regress(stations, at, design, expected, scale, path_sd)

    path_sd = _USUAL_PATH_SD
    if len(fits) - len(stations) - clusters.size >= _LEAST_SPARE:
        trials = [regress(int(misfit.argmin()), sd) for sd in _PATH_SDS]
        path_sd = float(_mean(_shares([trial.squares + trial.log_determinant for trial in trials]), _PATH_SDS))
    solved = [regress(at, path_sd) for at in range(ETAS.size)]
    share = _shares(misfit + [one.squares for one in solved])
    terms, eta = _mean(share, [one.terms for one in solved]), float(share @ ETAS)
    covariance = _mean(share, [one.covariance + np.outer(one.terms - terms, one.terms - terms) for one in solved])
    exponent, exponent_sd = prior + prior_sd * terms[0], prior_sd * np.sqrt(covariance[0, 0])
    factors = _mean(share, [one.factors for one in solved])
    factor_sd = np.sqrt(_mean(share, [one.factor_variance + (one.factors - factors) ** 2 for one in solved]))

    constants = fits[[*PATH, "distance_km"]].assign(constant=0.0, cluster_level=level_sd * terms[1:][cluster])
    for station in stations:
        constants.loc[station.rows, "constant"] = share @ station.constants
    sites = fits.groupby(["phase", "station"], as_index=False)[PLACES[2:]].median()
    summary = {
        "phase": phase,
        "exponent": exponent,
        "exponent_sd": exponent_sd,
        "status": "fixed" if held is not None else "assumed" if exponent_sd > 0.8 * prior_sd else "estimate",
        "eta": eta,
        "eta_sd": np.sqrt(_mean(share, (ETAS - eta) ** 2)),
        "path_sd": path_sd,
        "n_paths": len(fits),
    }
    return {
        "spreading": pd.DataFrame([summary]),
        "path_constants": constants,
        "site_factors": sites.assign(log_factor=factors, log_sd=factor_sd),
    }


def _shares(misfit: Any) -> Floats:
    likelihood = np.exp((np.min(misfit) - np.asarray(misfit)) / 2)
    return likelihood / likelihood.sum()


def _mean(share: Floats, values: Any) -> Any:
    return np.tensordot(share, np.asarray(values), 1)


def _station(spectra: pd.DataFrame) -> _Station:
    """Fit constant(path) - loss(path) f^(1-η) + site(f)."""
    (path, rows), (point, frequencies) = pd.factorize(spectra["row"]), pd.factorize(spectra["frequency_hz"])
    frequency, observed, scatter = spectra[["frequency_hz", "log_amplitude", "scatter"]].to_numpy(float).T
    of_path, of_point = np.eye(rows.size)[path] / scatter[:, None], np.eye(frequencies.size)[point] / scatter[:, None]
    # A site that is a constant plus a loss could be taken up by the paths. This light hold on it leaves that to them.
    hold = np.diag(np.append(np.zeros(2 * rows.size), np.ones(frequencies.size)))
    constants, covariance, squares = [], [], []
    for eta in ETAS:
        design = np.hstack([of_path, -of_path * frequency[:, None] ** (1 - eta), of_point])
        inverse = np.linalg.inv(design.T @ design + hold)
        terms = inverse @ (design.T @ (observed / scatter))
        constants.append(terms[: rows.size])
        covariance.append(inverse[: rows.size, : rows.size])
        squares.append(np.sum((design @ terms - observed / scatter) ** 2))
    spare = max(observed.size - frequencies.size - 2 * rows.size + 2, 0)
    return _Station(rows.to_numpy(), np.array(constants), np.array(covariance), np.array(squares), spare)


def _regress(
    stations: list[_Station], at: int, design: Floats, expected: Floats, scale: float, path_sd: float
) -> _Regression:
    """Generalised least squares, with each station's factor eliminated."""
    count = design.shape[1]
    normal, log_determinant = np.diag(np.append(np.ones(count), 0)), 0.0
    means, totals = [], []
    for station in stations:
        covariance = scale * station.covariance[at] + path_sd**2 * np.eye(station.rows.size)
        weight = np.linalg.inv(covariance)
        both = np.column_stack([design[station.rows], station.constants[at] - expected[station.rows]])
        totals.append(weight.sum())
        means.append(weight.sum(axis=0) @ both / totals[-1])
        normal += (both - means[-1]).T @ weight @ (both - means[-1])
        log_determinant += np.linalg.slogdet(covariance)[1] + np.log(totals[-1])
    inverse = np.linalg.inv(normal[:count, :count])
    terms, mean_design = inverse @ normal[:count, count], np.array(means)[:, :count]
    return _Regression(
        terms,
        inverse,
        float(normal[count, count] - terms @ normal[:count, count]),
        log_determinant - np.linalg.slogdet(inverse)[1],
        np.array(means)[:, count] - mean_design @ terms,
        1 / np.array(totals) + np.einsum("ij,jk,ik->i", mean_design, inverse, mean_design),
    )
