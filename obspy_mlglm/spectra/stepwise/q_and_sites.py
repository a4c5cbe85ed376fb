"""Step 6: Q0 and η of each station's paths, apart from its site spectrum."""

from collections.abc import Iterator
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd
from scipy.optimize import minimize

from obspy_mlglm.core.arrays import Bools, Floats
from obspy_mlglm.spectra.inputs import listed, number
from obspy_mlglm.spectra.regional_phases import WAVES, beyond_crossover, log_spreading
from obspy_mlglm.spectra.stepwise.model import StepwiseResult
from obspy_mlglm.spectra.stepwise.paths import MOST_Q_ERROR, PATH, PLACES
from obspy_mlglm.spectra.stepwise.q_fit import UNIT_Q0, Prior, QFit, fit_q
from obspy_mlglm.spectra.stepwise.spreading import ETA_MEAN, ETA_SD, fit_spreading

TWO_CLUSTERS, REGRESSION, NETWORK, NONE = "two_clusters", "regression", "network", "none"
#: Of UNIT_Q0 / Q0, before any data: anything from no loss to a Q0 of 50.
_OPEN_SD = 5.0
#: How much stations usually differ in η, and the paths to one station as a share of 1/Q0 and in η.
_ETA_SPREAD, _PATH_SPREAD = 0.1, np.array([0.25, 0.1])
#: A Q0 that is less sure than this, as a share of itself, says less than its neighbours' does.
_MOST_ERROR = 0.35
#: How much stations differ in their constant factor.
_SITE_SPREAD = 0.2
_LEAST_NETWORK_STATIONS, _LEAST_SPARE_PATHS = 4, 8


def fit_q_and_sites(spreading: Any, *, max_azimuth_deg: float = 15.0, min_spacing_km: float = 100.0) -> StepwiseResult:
    """Step 6: Q = Q0 f^η from ln(A_near / A_far) = π f^(1-η) Δr / (Q0 v) + spreading, and then the site spectra.

    A station with two clusters on one path takes its Q from them; else it is regressed over the distances of all
    its paths; else it borrows the network's. With the site known, each other path gets its own Q. Adds ``paths``,
    ``stations``, ``network`` and ``sites``, and the ``calibration`` for mb_Lg.

    :param spreading: an earlier step's result, or a table as for :func:`fit_path_spectra`.
    :param max_azimuth_deg: clusters whose back azimuths differ by no more than this lie on one path.
    :param min_spacing_km: the least difference in distance that is used to measure Q.
    """
    result = (
        spreading if isinstance(spreading, StepwiseResult) and len(spreading.spreading) else fit_spreading(spreading)
    )
    options = {
        "max_azimuth_deg": number("max_azimuth_deg", max_azimuth_deg, (0, 180)),
        "min_spacing_km": number("min_spacing_km", min_spacing_km, (1, 20_000)),
    }
    parts = [_fit_phase(_Phase(result, row), **options) for row in result.spreading.itertuples()]
    tables = {name: pd.concat([part[name] for part in parts]) for name in parts[0]}
    return result._after(6, _notes(tables["stations"], tables["paths"]), options, **tables)


class _Phase:
    """One phase's path spectra, and the terms that its stations share: spreading, the clusters' levels, and η."""

    def __init__(self, result: StepwiseResult, spreading: Any) -> None:
        self.name, wave = spreading.phase, WAVES[spreading.phase]
        fits = result.path_fits[result.path_fits["phase"] == self.name]
        self.paths = fits[[*PATH, "distance_km", "back_azimuth_deg", *PLACES]].reset_index(drop=True)
        self.spectra = result.path_spectra.merge(self.paths.reset_index(names="row"), on=PATH)
        cluster, clusters = pd.factorize(self.paths["cluster"])
        distance_km = self.paths["distance_km"].to_numpy(float)
        self.near = log_spreading(distance_km, 0)
        self.offsets = np.column_stack([-beyond_crossover(distance_km), np.eye(clusters.size)[cluster]])
        levels = result.path_constants[result.path_constants["phase"] == self.name].groupby("cluster")["cluster_level"]
        self.shared = np.array([spreading.exponent, *levels.first()[clusters], spreading.eta])
        fixed, level_sd = spreading.status == "fixed", 1.5 * result.options["magnitude_sd"]
        self.expected = np.array([spreading.exponent if fixed else wave.spreading, *np.zeros(clusters.size), ETA_MEAN])
        self.sizes = np.array([0 if fixed else wave.spreading_sd, *np.full(clusters.size, level_sd), ETA_SD])
        self.covariance = np.diag(self.sizes**2)
        self.spread_is_measured = _spread_is_measured(self.paths)
        self.rough = UNIT_Q0 / fits["effective_q0"].median() if fits["effective_q0"].notna().any() else 1.0
        #: Among the stations in η, and among a station's paths in attenuation, in η and in their constants.
        self.usual = self.spreads = np.array([_ETA_SPREAD, *_PATH_SPREAD * [self.rough, 1], spreading.path_sd])

    @property
    def prior(self) -> Prior:
        return Prior(np.array([self.rough, self.shared[-1]]), np.array([_OPEN_SD, self.spreads[0]]), self.spreads[1:])

    def fit(self, paths: pd.DataFrame, prior: Prior, same_way: Bools) -> QFit:
        spectra = self.spectra[self.spectra["row"].isin(paths.index)]
        known = (self.near + self.offsets @ self.shared[:-1])[spectra["row"]]
        spectra = spectra.assign(path=paths.index.get_indexer(spectra["row"]), reduced=spectra["log_amplitude"] - known)
        distance_km = paths["distance_km"].to_numpy(float)
        # Paths in one direction have the nearer one's stretch in common. Where too few paths tell how much Q varies,
        # it is taken as constant along them.
        overlap = np.sqrt(np.minimum.outer(distance_km, distance_km) / np.maximum.outer(distance_km, distance_km))
        correlation = np.where(np.outer(same_way, same_way), overlap if self.spread_is_measured else 1.0, 0.0)
        np.fill_diagonal(correlation, 1 + 1e-8)
        return fit_q(
            self.name, spectra, np.linalg.cholesky(correlation), prior, self.offsets[paths.index], self.covariance
        )

    def update_spreads(self, fits: list[QFit]) -> None:
        """Where a station's paths agree in Q, all of them help to tell it from the site."""
        start = np.log(self.spreads / self.usual)

        def misfit(logs: Floats) -> float:
            return sum(fit.misfit_with(logs - start) for fit in fits) + logs @ logs

        best = minimize(misfit, start, bounds=[(-2.5, 1.5)] * 4, tol=1e-3, options={"eps": 1e-4})
        self.spreads = self.usual * np.exp(best.x)

    def update_shared(self, fits: list[QFit]) -> None:
        """One step of Gauss and Newton. Step 5 did not know that loss grows with distance, so this is sharper."""
        normal, pull = sum(fit.shared_normal for fit in fits), sum(fit.shared_pull for fit in fits)
        both = np.outer(self.sizes, self.sizes)
        self.covariance = both * np.linalg.inv(both * normal + np.eye(self.sizes.size))
        self.shared = self.expected + self.covariance @ (pull + normal @ (self.shared - self.expected))


def _fit_phase(phase: _Phase, max_azimuth_deg: float, min_spacing_km: float) -> dict[str, pd.DataFrame]:
    by_station = dict(iter(phase.paths.groupby("station")))
    ways = {name: _on_one_path(paths, max_azimuth_deg, min_spacing_km) for name, paths in by_station.items()}
    spaced = [name for name, paths in by_station.items() if np.ptp(paths["distance_km"].to_numpy()) >= min_spacing_km]

    def fit_spaced() -> list[QFit]:
        return [phase.fit(by_station[name], phase.prior, ways[name]) for name in spaced]

    for update in (phase.update_shared, phase.update_spreads) * 2 + (phase.update_shared,) if spaced else ():
        update(fit_spaced())
    fits = dict(zip(spaced, fit_spaced(), strict=True))
    overall, mean, sd = _network(phase, list(fits.values()), min_spacing_km)
    # A station is judged by the network's attenuation, not its own, or only the lossy ones would be kept.
    fits = {
        name: fit
        for name, fit in fits.items()
        if overall != NONE
        and _is_known(mean, fit.mean_sd)
        and _is_known(fit.paths.mean(axis=0), fit.mean_sd, MOST_Q_ERROR)
    }
    spread = max(np.std([fit.station[0] for fit in fits.values()] or [0]), _PATH_SPREAD[0] * mean[0])
    borrowed = replace(phase.prior, mean=mean, sd=np.hypot(sd, [spread, phase.spreads[0]]))
    rows, path_tables, site_tables = [], [], []
    for name, paths in by_station.items():
        if name in fits:
            method, fit = TWO_CLUSTERS if ways[name].any() else REGRESSION, fits[name]
        else:
            method, fit = NONE if overall == NONE else NETWORK, phase.fit(paths, borrowed, ways[name])
        about = {"phase": phase.name, "station": name, "method": method}
        more = {"n_paths": len(paths), "distance_km": paths["distance_km"].mean(), **paths[PLACES[2:]].iloc[0]}
        rows.append(about | _q_columns(method, fit.paths.mean(axis=0), fit.mean_sd) | more)
        path_tables.append(_path_table(paths, method, fit, ways[name]))
        site = {"frequency_hz": fit.frequency_hz, "log_site": fit.log_site, "log_sd": fit.site_sd}
        site_tables.append(pd.DataFrame(about | site | {"n_paths": fit.n_paths}))
    network = {
        "phase": phase.name,
        "method": overall,
        **_q_columns(overall, mean, sd),
        "exponent": phase.shared[0],
        "exponent_sd": np.sqrt(phase.covariance[0, 0]),
        **dict(
            zip(
                ("path_q0_spread", "path_eta_spread", "path_constant_spread"),
                phase.spreads[1:] / [mean[0], 1, 1],
                strict=True,
            )
        ),
        "distance_km": phase.paths["distance_km"].median(),
        "n_stations": len(by_station),
    }
    tables = {"stations": pd.DataFrame(rows), "network": pd.DataFrame([network])}
    return tables | {"paths": pd.concat(path_tables), "sites": pd.concat(site_tables)}


def _spread_is_measured(paths: pd.DataFrame) -> bool:
    """Two paths of a station give its Q and its site. Only the others can disagree."""
    return bool((paths.groupby("station").size() - 2).clip(lower=0).sum() >= _LEAST_SPARE_PATHS)


def _on_one_path(paths: pd.DataFrame, max_azimuth_deg: float, min_spacing_km: float) -> Bools:
    """The two clusters in one direction that are farthest apart, and any others in that direction."""
    azimuth, distance = paths["back_azimuth_deg"].to_numpy(float), paths["distance_km"].to_numpy(float)
    aligned = np.abs((azimuth[:, None] - azimuth + 180) % 360 - 180) <= max_azimuth_deg
    spacing = np.where(aligned, distance[:, None] - distance, 0)
    far, near = divmod(int(spacing.argmax()), distance.size)
    return aligned[far] & aligned[near] & (spacing[far, near] >= min_spacing_km)


def _network(phase: _Phase, fits: list[QFit], min_spacing_km: float) -> tuple[str, Floats, Floats]:
    """The mean attenuation of the stations, or else a regression over distance across them, and its error."""
    if fits:
        values, sd = np.array([fit.paths.mean(axis=0) for fit in fits]), np.array([fit.mean_sd for fit in fits])
        weight = 1 / (sd**2 + phase.usual[1:3] ** 2)
        mean = np.average(values, axis=0, weights=weight)
        # What the stations share does not average out.
        shared = np.average([fit.shared_sd for fit in fits], axis=0, weights=weight)
        error = np.sqrt(shared**2 + 1 / weight.sum(axis=0))
        if _is_known(mean, np.minimum(error, sd.min(axis=0))):
            return "stations", mean, error
    paths, prior = phase.paths, phase.prior
    if (
        paths["station"].nunique() >= _LEAST_NETWORK_STATIONS
        and np.ptp(paths["distance_km"].to_numpy()) >= min_spacing_km
    ):
        with_sites = replace(prior, path_sd=np.hypot(phase.usual[1:], [0, 0, _SITE_SPREAD]))
        fit = phase.fit(paths, with_sites, np.zeros(len(paths), bool))
        if _is_known(fit.station, fit.station_sd):
            return REGRESSION, fit.station, fit.station_sd
    return NONE, prior.mean, prior.sd


def _is_known(value: Floats, sd: Floats, most_error: float = _MOST_ERROR) -> Any:
    return sd[..., 0] < most_error * value[..., 0]


def _q_columns(method: str, value: Floats, sd: Floats) -> dict[str, Any]:
    known = _is_known(value, sd, MOST_Q_ERROR) & (method != NONE)
    value, sd = (np.where(known[..., None], pair, np.nan).T for pair in (value, sd))
    return {"q0": UNIT_Q0 / value[0], "q0_sd": UNIT_Q0 * sd[0] / value[0] ** 2, "eta": value[1], "eta_sd": sd[1]}


def _path_table(paths: pd.DataFrame, method: str, fit: QFit, same_way: Bools) -> pd.DataFrame:
    table = paths[PATH].assign(
        method=np.where(same_way | (method != TWO_CLUSTERS), method, "known_site"),
        **_q_columns(method, fit.paths, fit.paths_sd),
        constant=fit.constants,
        fitted_inverse_q0=fit.paths[:, 0] / UNIT_Q0,
        fitted_eta=fit.paths[:, 1],
    )
    return table.join(paths.drop(columns=PATH))


def _notes(stations: pd.DataFrame, paths: pd.DataFrame) -> Iterator[str]:
    for (phase, method), own in stations.groupby(["phase", "method"]):
        if method == TWO_CLUSTERS and not _spread_is_measured(paths[paths["phase"] == phase]):
            yield f"the Q of {phase} and its errors assume that Q is constant along the path through two clusters."
        elif method == NETWORK:
            yield f"the Q of {phase} at {listed(own['station'])} is the network's, for want of a range of distances."
        elif method == NONE:
            yield (
                f"Q and site cannot be told apart for {phase}, and only their sum along the calibrated paths holds. "
                "Add clusters or stations at other distances."
            )
