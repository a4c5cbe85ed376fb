"""Step 6: Q0 and η of each station's paths, apart from its site spectrum.

As in :mod:`q_fit`, an *attenuation* is an array whose last axis has two values: ``REFERENCE_Q0 / Q0`` and η.
"""

from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np
import pandas as pd
from scipy.optimize import minimize

from obspy_mlglm.core.arrays import Bools, Floats
from obspy_mlglm.core.notes import first_few
from obspy_mlglm.core.settings.stepwise import QAndSiteSettings
from obspy_mlglm.spectra.regional_phases import LOG_MOMENT_PER_MW, WAVES, beyond_crossover, log_spreading
from obspy_mlglm.spectra.stepwise.model import (
    KNOWN_SITE,
    MEAN_OF_STATIONS,
    NETWORK,
    NO_Q,
    PATH,
    PATH_ENDS,
    REGRESSION,
    STATION_POSITION,
    TWO_CLUSTERS,
    StepOptions,
    StepwiseFindings,
    UsedOptions,
    stack_tables,
    with_step,
)
from obspy_mlglm.spectra.stepwise.paths import MAX_REPORTED_Q_ERROR
from obspy_mlglm.spectra.stepwise.q_fit import REFERENCE_Q0, Prior, QFit, fit_q
from obspy_mlglm.spectra.stepwise.spreading import FIXED, PRIOR_ETA, PRIOR_ETA_SD

#: The prior standard deviation of a station's REFERENCE_Q0 / Q0. It allows anything from no loss to a Q0 of 50.
_OPEN_PRIOR_SD = 5.0
#: How much stations usually differ in η, and in their log10 constant factor.
_STATION_ETA_SPREAD = 0.1
_SITE_FACTOR_SPREAD = 0.2
#: How much the paths to one station usually differ in 1/Q0, as a fraction of it, and in η.
_PATH_Q_SPREAD = 0.25
_PATH_ETA_SPREAD = 0.1
#: The data may change each of the spreads by a factor between these, given as natural logarithms.
_LOG_SPREAD_LIMITS = (-2.5, 1.5)
#: How often the spreads are estimated, each time between two updates of the shared terms.
_N_SPREAD_UPDATES = 2
#: A station's Q0 whose error is more than this fraction says less than the other stations' does.
_MAX_USEFUL_Q_ERROR = 0.35
#: A regression across stations needs this many of them.
_MIN_NETWORK_STATIONS = 4
#: The spread of Q among paths is measured if there are this many beyond the first two of each station.
_MIN_REDUNDANT_PATHS = 8


@dataclass(frozen=True, eq=False)
class _Station:
    """The paths of one phase to one station."""

    name: str
    #: Its rows of ``_PhaseModel.paths``.
    paths: pd.DataFrame
    #: The paths that lie in line with each other. None do unless two of them differ enough in length.
    in_line: Bools


class _NetworkQ(NamedTuple):
    """The attenuation of a whole network, and where it comes from."""

    method: str
    attenuation: Floats
    sd: Floats


class _PhaseModel:
    """One phase's path spectra, and the estimates that its stations share, which are refined in turn.

    Attributes
    ----------
    shared : array
        The exponent of spreading, the term of each cluster, and the mean η of the stations.
    shared_covariance : array
        Their covariance.
    spreads : array
        Four standard deviations: of η among the stations, and the three of ``Prior.path_sd``.
    usual_spreads : array
        The same before any update.
    """

    def __init__(self, findings: StepwiseFindings, spreading: pd.Series) -> None:
        """Start from the tables of steps 4 and 5. ``spreading`` is the phase's row of the table of that name."""
        self.phase: str = spreading["phase"]
        path_fits = findings.path_fits[findings.path_fits["phase"] == self.phase]
        self.paths = path_fits[[*PATH, "distance_km", "back_azimuth_deg", *PATH_ENDS]].reset_index(drop=True)
        self._spectra = findings.path_spectra.merge(self.paths.reset_index(names="row"), on=PATH)
        self._spread_is_measured = _spread_is_measured(self.paths)

        cluster_of_path, clusters = pd.factorize(self.paths["cluster"])
        distance_km = self.paths["distance_km"].to_numpy(float)
        self._spherical_spreading = log_spreading(distance_km, exponent=0)
        self._shared_design = np.column_stack([-beyond_crossover(distance_km), np.eye(clusters.size)[cluster_of_path]])
        constants = findings.path_constants[findings.path_constants["phase"] == self.phase]
        cluster_terms = constants.groupby("cluster")["cluster_level"].first()[clusters]
        self.shared = np.array([spreading["exponent"], *cluster_terms, spreading["eta"]])

        is_held = spreading["status"] == FIXED
        prior_exponent = spreading["exponent"] if is_held else WAVES[self.phase].spreading
        prior_exponent_sd = 0 if is_held else WAVES[self.phase].spreading_sd
        cluster_sd = LOG_MOMENT_PER_MW * UsedOptions(findings).magnitude_sd
        self._shared_prior = np.array([prior_exponent, *np.zeros(clusters.size), PRIOR_ETA])
        self._shared_prior_sd = np.array([prior_exponent_sd, *np.full(clusters.size, cluster_sd), PRIOR_ETA_SD])
        self.shared_covariance: Floats = np.diag(self._shared_prior_sd**2)

        effective_q0 = path_fits["effective_q0"].dropna()
        self._rough_inverse_q = REFERENCE_Q0 / effective_q0.median() if len(effective_q0) else 1.0
        self.usual_spreads = np.array(
            [_STATION_ETA_SPREAD, _PATH_Q_SPREAD * self._rough_inverse_q, _PATH_ETA_SPREAD, spreading["path_sd"]]
        )
        self.spreads = self.usual_spreads

    @property
    def open_prior(self) -> Prior:
        """The prior of a station whose Q0 is to come from its own paths."""
        return Prior(
            mean=np.array([self._rough_inverse_q, self.shared[-1]]),
            sd=np.array([_OPEN_PRIOR_SD, self.spreads[0]]),
            path_sd=self.spreads[1:],
        )

    def fit(self, station: _Station, prior: Prior) -> QFit:
        """Fit one station, with the shared terms held."""
        rows = station.paths.index
        spectra = self._spectra[self._spectra["row"].isin(rows)]
        known_terms = self._spherical_spreading + self._shared_design @ self.shared[:-1]
        spectra = spectra.assign(
            path=rows.get_indexer(pd.Index(spectra["row"])),
            reduced=spectra["log_amplitude"] - known_terms[spectra["row"]],
        )
        correlation = self._path_correlation(station)
        return fit_q(self.phase, spectra, correlation, prior, self._shared_design[rows], self.shared_covariance)

    def refine(self, stations: list[_Station]) -> None:
        """Update the shared terms and the spreads in turn, from stations whose paths differ in length."""
        self._update_shared(self.fit_freely(stations))
        for _ in range(_N_SPREAD_UPDATES):
            self._update_spreads(self.fit_freely(stations))
            self._update_shared(self.fit_freely(stations))

    def fit_freely(self, stations: list[_Station]) -> list[QFit]:
        """Fit each station with the open prior."""
        return [self.fit(station, self.open_prior) for station in stations]

    def _path_correlation(self, station: _Station) -> Floats:
        """Return the prior correlation of Q between paths. Those in line have the shorter one's length in common."""
        distance_km = station.paths["distance_km"].to_numpy(float)
        if self._spread_is_measured:
            in_line = np.sqrt(np.minimum.outer(distance_km, distance_km) / np.maximum.outer(distance_km, distance_km))
        else:
            # Too few paths tell how much Q varies, so it is taken as constant along the line.
            in_line = np.ones((distance_km.size, distance_km.size))
        correlation = np.where(np.outer(station.in_line, station.in_line), in_line, 0.0)
        np.fill_diagonal(correlation, 1 + 1e-8)  # The excess keeps the matrix positive definite.
        return correlation

    def _update_spreads(self, fits: list[QFit]) -> None:
        """Estimate the spreads by likelihood. Where a station's paths agree in Q, all help to tell it from the site."""
        present_logs = np.log(self.spreads / self.usual_spreads)

        def misfit(logs: Floats) -> float:
            """Return -2 ln likelihood, with a prior of a factor of e about the usual spreads."""
            return sum(fit.misfit_with_wider_priors(logs - present_logs) for fit in fits) + float(logs @ logs)

        bounds = [_LOG_SPREAD_LIMITS] * self.spreads.size
        best = minimize(misfit, present_logs, bounds=bounds, tol=1e-3, options={"eps": 1e-4})
        self.spreads = self.usual_spreads * np.exp(best.x)

    def _update_shared(self, fits: list[QFit]) -> None:
        """Take one Gauss-Newton step. It is sharper than step 5, which did not know that loss grows with distance."""
        normal = np.sum([fit.shared_normal for fit in fits], axis=0)
        right_side = np.sum([fit.shared_right_side for fit in fits], axis=0)
        # In units of the priors, a term that is held has a standard deviation of zero and needs no special case.
        prior_scale = np.outer(self._shared_prior_sd, self._shared_prior_sd)
        self.shared_covariance = prior_scale * np.linalg.inv(prior_scale * normal + np.eye(self.shared.size))
        departure = self.shared - self._shared_prior
        self.shared = self._shared_prior + self.shared_covariance @ (right_side + normal @ departure)


def separate_q_and_sites(findings: StepwiseFindings, settings: QAndSiteSettings) -> StepwiseFindings:
    """Fit the Q of each path and the site spectrum of each station, phase by phase.

    Parameters
    ----------
    findings : StepwiseFindings
        With the tables of steps 4 and 5.
    settings : QAndSiteSettings
        Which paths lie in line, and how much they must differ in length.

    Returns
    -------
    StepwiseFindings
        With ``paths``, ``stations``, ``network`` and ``sites`` added.

    References
    ----------
    Fisk and Phillips, equation 3 and figure 17.
    """
    parts = [_fit_phase(_PhaseModel(findings, spreading), settings) for _, spreading in findings.spreading.iterrows()]
    tables = stack_tables(parts)
    options = StepOptions(max_azimuth_deg=settings.max_azimuth_deg, min_spacing_km=settings.min_spacing_km)
    return with_step(findings, 6, tables, notes=_notes(tables["stations"], tables["paths"]), options=options)


def _fit_phase(model: _PhaseModel, settings: QAndSiteSettings) -> dict[str, pd.DataFrame]:
    """Fit one phase, and return its rows of the four tables."""
    stations = [
        _Station(str(name), paths, _paths_in_line(paths, settings)) for name, paths in model.paths.groupby("station")
    ]
    with_range = [station for station in stations if _has_distance_range(station.paths, settings)]
    if with_range:
        model.refine(with_range)
    free_fits = model.fit_freely(with_range)
    network = _network_q(model, free_fits, settings)
    useful_fits = {station: fit for station, fit in zip(with_range, free_fits, strict=True) if _is_useful(fit, network)}
    borrowed_prior = _borrowed_prior(model, network, list(useful_fits.values()))

    station_rows = []
    path_tables = []
    site_tables = []
    for station in stations:
        if station in useful_fits:
            method = TWO_CLUSTERS if station.in_line.any() else REGRESSION
            fit = useful_fits[station]
        else:
            method = NO_Q if network.method == NO_Q else NETWORK
            fit = model.fit(station, borrowed_prior)
        labels = {"phase": model.phase, "station": station.name, "method": method}
        station_rows.append(labels | _station_cells(station, method, fit))
        path_tables.append(_path_table(station, method, fit))
        site = {"frequency_hz": fit.frequency_hz, "log_site": fit.log_site, "log_sd": fit.site_sd}
        site_tables.append(pd.DataFrame({**labels, **site, "n_paths": fit.n_paths}))
    return {
        "stations": pd.DataFrame(station_rows),
        "network": pd.DataFrame([_network_row(model, network, len(stations))]),
        "paths": pd.concat(path_tables),
        "sites": pd.concat(site_tables),
    }


def _spread_is_measured(paths: pd.DataFrame) -> bool:
    """Tell whether enough paths can disagree in Q. The first two of a station only give its Q and its site."""
    n_redundant = (paths.groupby("station").size() - 2).clip(lower=0).sum()
    return bool(n_redundant >= _MIN_REDUNDANT_PATHS)


def _has_distance_range(paths: pd.DataFrame, settings: QAndSiteSettings) -> bool:
    """Tell whether some paths differ enough in length to measure Q."""
    return bool(np.ptp(paths["distance_km"].to_numpy()) >= settings.min_spacing_km)


def _paths_in_line(paths: pd.DataFrame, settings: QAndSiteSettings) -> Bools:
    """Mark the two paths in one direction from a station that differ most in length, and any others in line."""
    azimuth_deg = paths["back_azimuth_deg"].to_numpy(float)
    distance_km = paths["distance_km"].to_numpy(float)
    angle_deg = np.abs((azimuth_deg[:, None] - azimuth_deg + 180) % 360 - 180)
    is_aligned = angle_deg <= settings.max_azimuth_deg
    spacing_km = np.where(is_aligned, distance_km[:, None] - distance_km, 0)
    far, near = divmod(int(spacing_km.argmax()), distance_km.size)
    if spacing_km[far, near] < settings.min_spacing_km:
        return np.zeros(distance_km.size, bool)
    return is_aligned[far] & is_aligned[near]


def _network_q(model: _PhaseModel, fits: list[QFit], settings: QAndSiteSettings) -> _NetworkQ:
    """Average the attenuations of the stations. Failing that, regress over distance across all stations."""
    if fits:
        attenuations = np.array([fit.mean for fit in fits])
        errors = np.array([fit.mean_sd for fit in fits])
        weight = 1 / (errors**2 + model.usual_spreads[1:3] ** 2)
        mean = np.average(attenuations, axis=0, weights=weight)
        # What the stations share does not average out.
        shared_error = np.average([fit.shared_sd for fit in fits], axis=0, weights=weight)
        error = np.sqrt(shared_error**2 + 1 / weight.sum(axis=0))
        if _is_resolved(mean, np.minimum(error, errors.min(axis=0)), _MAX_USEFUL_Q_ERROR):
            return _NetworkQ(MEAN_OF_STATIONS, mean, error)

    prior = model.open_prior
    if model.paths["station"].nunique() >= _MIN_NETWORK_STATIONS and _has_distance_range(model.paths, settings):
        # All paths are fitted as those of one station, so their constants take up the differences between sites.
        as_one_station = _Station(NETWORK, model.paths, in_line=np.zeros(len(model.paths), bool))
        path_sd = np.hypot(model.usual_spreads[1:], [0, 0, _SITE_FACTOR_SPREAD])
        fit = model.fit(as_one_station, replace(prior, path_sd=path_sd))
        if _is_resolved(fit.station, fit.station_sd, _MAX_USEFUL_Q_ERROR):
            return _NetworkQ(REGRESSION, fit.station, fit.station_sd)
    return _NetworkQ(NO_Q, prior.mean, prior.sd)


def _is_useful(fit: QFit, network: _NetworkQ) -> bool:
    """Tell whether a station's own Q says more than the network's."""
    if network.method == NO_Q:
        return False
    # The strict limit is on the error beside the network's attenuation, or only the lossy stations would be kept.
    is_precise = _is_resolved(network.attenuation, fit.mean_sd, _MAX_USEFUL_Q_ERROR)
    return bool(is_precise and _is_resolved(fit.mean, fit.mean_sd, MAX_REPORTED_Q_ERROR))


def _borrowed_prior(model: _PhaseModel, network: _NetworkQ, useful_fits: list[QFit]) -> Prior:
    """Make the prior of a station that borrows the network's Q, from which it may differ as the others do."""
    inverse_q_spread = _PATH_Q_SPREAD * network.attenuation[0]
    observed_spread = np.std([fit.station[0] for fit in useful_fits]) if useful_fits else 0.0
    station_spreads = [max(observed_spread, inverse_q_spread), model.spreads[0]]
    return replace(model.open_prior, mean=network.attenuation, sd=np.hypot(network.sd, station_spreads))


def _is_resolved(attenuation: Floats, sd: Floats, max_error: float) -> Bools:
    """Tell whether the error of 1/Q0 is under this fraction of it."""
    return sd[..., 0] < max_error * attenuation[..., 0]


def _q_cells(method: str, attenuation: Floats, sd: Floats) -> dict[str, Floats]:
    """Convert one attenuation or several to Q0 and η, which are NaN where they are not resolved."""
    is_reported = _is_resolved(attenuation, sd, MAX_REPORTED_Q_ERROR) & (method != NO_Q)
    inverse_q, eta = np.where(is_reported[..., None], attenuation, np.nan).T
    inverse_q_sd, eta_sd = np.where(is_reported[..., None], sd, np.nan).T
    return {
        "q0": REFERENCE_Q0 / inverse_q,
        "q0_sd": REFERENCE_Q0 * inverse_q_sd / inverse_q**2,
        "eta": eta,
        "eta_sd": eta_sd,
    }


def _station_cells(station: _Station, method: str, fit: QFit) -> dict[str, object]:
    """Return the numbers of a station's row of ``stations``."""
    return {
        **_q_cells(method, fit.mean, fit.mean_sd),
        "n_paths": len(station.paths),
        "distance_km": station.paths["distance_km"].mean(),
        **{name: station.paths[name].iloc[0] for name in STATION_POSITION},
    }


def _path_table(station: _Station, method: str, fit: QFit) -> pd.DataFrame:
    """Return a station's rows of ``paths``."""
    table = station.paths[PATH].assign(
        method=np.where(station.in_line, TWO_CLUSTERS, KNOWN_SITE) if method == TWO_CLUSTERS else method,
        **_q_cells(method, fit.paths, fit.paths_sd),
        constant=fit.constants,
        fitted_inverse_q0=fit.paths[:, 0] / REFERENCE_Q0,
        fitted_eta=fit.paths[:, 1],
    )
    return table.join(station.paths.drop(columns=PATH))


def _network_row(model: _PhaseModel, network: _NetworkQ, n_stations: int) -> dict[str, object]:
    """Return a phase's row of ``network``."""
    _, inverse_q_spread, eta_spread, constant_spread = model.spreads
    return {
        "phase": model.phase,
        "method": network.method,
        **_q_cells(network.method, network.attenuation, network.sd),
        "exponent": model.shared[0],
        "exponent_sd": np.sqrt(model.shared_covariance[0, 0]),
        "path_q0_spread": inverse_q_spread / network.attenuation[0],
        "path_eta_spread": eta_spread,
        "path_constant_spread": constant_spread,
        "distance_km": model.paths["distance_km"].median(),
        "n_stations": n_stations,
    }


def _notes(stations: pd.DataFrame, paths: pd.DataFrame) -> list[str]:
    """Say where a Q rests on an assumption, is borrowed, or is not known."""
    notes = []
    for (phase, method), group in stations.groupby(["phase", "method"]):
        if method == TWO_CLUSTERS and not _spread_is_measured(paths[paths["phase"] == phase]):
            notes.append(
                f"the Q of {phase} and its errors assume that Q is constant along the path through two clusters."
            )
        elif method == NETWORK:
            names = first_few(group["station"])
            notes.append(f"the Q of {phase} at {names} is the network's, for want of a range of distances.")
        elif method == NO_Q:
            notes.append(
                f"Q and site cannot be told apart for {phase}, and only their sum along the calibrated paths holds. "
                "Add clusters or stations at other distances."
            )
    return notes
