"""Step 5: geometrical spreading, which depends on distance, apart from each station's constant factor, which does not.

The constant of a path trades off against its η and against the shape of its site spectrum. So the paths of a station
are fitted again with one free site spectrum and one η, and the regression on distance is averaged over η.
"""

from dataclasses import dataclass

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from obspy_mlglm.core.arrays import Floats, Ints
from obspy_mlglm.core.notes import first_few
from obspy_mlglm.core.readings import ESTIMATE
from obspy_mlglm.core.settings.stepwise import SpreadingSettings
from obspy_mlglm.spectra.regional_phases import LOG_MOMENT_PER_MW, WAVES, beyond_crossover, log_spreading
from obspy_mlglm.spectra.stepwise.model import (
    PATH,
    STATION_POSITION,
    StepOptions,
    StepwiseFindings,
    stack_tables,
    with_step,
)
from obspy_mlglm.spectra.stepwise.paths import TRIAL_ETAS

#: The statuses of an exponent that the user gives, and of one that is mostly its prior. Any other is an ``estimate``.
FIXED = "fixed"
ASSUMED = "assumed"

#: The prior mean and standard deviation of η.
PRIOR_ETA = 0.45
PRIOR_ETA_SD = 0.3
#: A scatter is estimated from the residuals only if they have this many degrees of freedom.
MIN_DEGREES_OF_FREEDOM = 5
#: However well spectra fit, their stated variances are not scaled by less than this.
MIN_VARIANCE_SCALE = 0.1

#: The scatter of a path's constant in log10, where the data cannot give it, and the values that are tried otherwise.
_DEFAULT_PATH_SD = 0.15
_TRIAL_PATH_SDS = np.geomspace(0.02, 0.6, 16)
#: An exponent counts as assumed if its error is still more than this fraction of that of its prior.
_MAX_FRACTION_OF_PRIOR_SD = 0.8


@dataclass(frozen=True, eq=False)
class _StationConstants:
    """The constants of one station's paths. The first axis of each array of floats is that of ``TRIAL_ETAS``."""

    #: The rows of its paths in the phase's table.
    rows: Ints
    constants: Floats
    covariance: Floats
    chi_square: Floats
    degrees_of_freedom: int


@dataclass(frozen=True, eq=False)
class _Solution:
    """The regression on distance for one η."""

    #: The exponent and the cluster terms, as departures from their priors in units of the priors' standard deviations.
    parameters: Floats
    covariance: Floats
    chi_square: float
    #: With ``chi_square``, this makes -2 ln of the marginal likelihood.
    log_determinant: float
    #: log10 of each station's constant factor, and its variance.
    site_factors: Floats
    site_variance: Floats


@dataclass(frozen=True, eq=False)
class _DistanceRegression:
    """The regression of one phase's path constants on distance, with a term for each cluster and each station."""

    stations: list[_StationConstants]
    #: By path, the derivatives by the parameters of a solution.
    design: Floats
    #: By path, the log10 spreading with the prior exponent.
    prior_spreading: Floats
    #: The factor on the stated variances of the spectra.
    variance_scale: float

    def solve(self, eta_index: int, path_sd: float) -> _Solution:
        """Solve by generalised least squares, after eliminating each station's factor."""
        n_parameters = self.design.shape[1]
        # The data are carried as a last column, so that one matrix holds the normal equations and the sum of squares.
        augmented_normal = np.diag(np.append(np.ones(n_parameters), 0))
        log_determinant = 0.0
        station_means = []
        station_weights = []
        for station in self.stations:
            covariance = self.variance_scale * station.covariance[eta_index] + path_sd**2 * np.eye(station.rows.size)
            weight = np.linalg.inv(covariance)
            data = station.constants[eta_index] - self.prior_spreading[station.rows]
            augmented_design = np.column_stack([self.design[station.rows], data])
            total_weight = weight.sum()
            mean = weight.sum(axis=0) @ augmented_design / total_weight
            centred = augmented_design - mean
            augmented_normal += centred.T @ weight @ centred
            log_determinant += np.linalg.slogdet(covariance)[1] + np.log(total_weight)
            station_means.append(mean)
            station_weights.append(total_weight)

        inverse_normal = np.linalg.inv(augmented_normal[:-1, :-1])
        right_side = augmented_normal[:-1, -1]
        parameters = inverse_normal @ right_side
        means = np.array(station_means)
        mean_design = means[:, :-1]
        variance_from_parameters = np.einsum("ij,jk,ik->i", mean_design, inverse_normal, mean_design)
        return _Solution(
            parameters=parameters,
            covariance=inverse_normal,
            chi_square=float(augmented_normal[-1, -1] - parameters @ right_side),
            log_determinant=log_determinant - np.linalg.slogdet(inverse_normal)[1],
            site_factors=means[:, -1] - mean_design @ parameters,
            site_variance=1 / np.array(station_weights) + variance_from_parameters,
        )

    def estimate_path_sd(self, eta_index: int) -> float:
        """Estimate the scatter of the paths' constants about the regression, as its mean under the likelihood."""
        trials = [self.solve(eta_index, path_sd) for path_sd in _TRIAL_PATH_SDS]
        probability = _probabilities(np.array([trial.chi_square + trial.log_determinant for trial in trials]))
        return float(_expectation(probability, _TRIAL_PATH_SDS))


def separate_spreading(findings: StepwiseFindings, settings: SpreadingSettings) -> StepwiseFindings:
    """Regress the constants of each phase's paths on distance::

        constant = site factor + cluster term - log10(r0) - n log10(r / r0)

    The cluster term is the error of the cluster's log10 moments. It and the exponent n have Gaussian priors.

    Parameters
    ----------
    findings : StepwiseFindings
        With the tables of step 4.
    settings : SpreadingSettings
        The exponents that are held, and the error of the magnitudes.

    Returns
    -------
    StepwiseFindings
        With ``spreading``, ``path_constants`` and ``site_factors`` added.

    References
    ----------
    Fisk and Phillips, figure 16.
    """
    held_exponents = dict(settings.exponents or {})
    cluster_sd = LOG_MOMENT_PER_MW * settings.magnitude_sd
    parts = []
    for phase, paths in findings.path_fits.groupby("phase"):
        parts.append(_fit_phase(str(phase), paths, findings.path_spectra, held_exponents.get(str(phase)), cluster_sd))
    tables = stack_tables(parts)
    return with_step(
        findings,
        5,
        tables,
        notes=_notes(tables["spreading"], tables["path_constants"], settings.magnitude_sd),
        options=StepOptions(exponents=held_exponents, magnitude_sd=settings.magnitude_sd),
    )


def _fit_phase(
    phase: str, paths: pd.DataFrame, spectra: pd.DataFrame, held_exponent: float | None, cluster_sd: float
) -> dict[str, pd.DataFrame]:
    """Fit one phase, and return its rows of the three tables."""
    paths = paths.reset_index(drop=True)
    spectra = spectra.merge(paths[PATH].reset_index(names="row"), on=PATH)
    stations = [_fit_station(of_station) for _, of_station in spectra.groupby("station")]
    variance_scale, eta_misfit = _misfit_of_spectra(stations)

    prior_exponent = WAVES[phase].spreading if held_exponent is None else held_exponent
    prior_sd = WAVES[phase].spreading_sd if held_exponent is None else 0.0
    cluster_of_path, clusters = pd.factorize(paths["cluster"])
    distance_km = paths["distance_km"].to_numpy(float)
    design = np.column_stack([-beyond_crossover(distance_km), np.eye(clusters.size)[cluster_of_path]])
    regression = _DistanceRegression(
        stations=stations,
        design=design * np.append(prior_sd, np.full(clusters.size, cluster_sd)),
        prior_spreading=log_spreading(distance_km, prior_exponent),
        variance_scale=variance_scale,
    )
    path_sd = _DEFAULT_PATH_SD
    if len(paths) - len(stations) - clusters.size >= MIN_DEGREES_OF_FREEDOM:
        path_sd = regression.estimate_path_sd(int(eta_misfit.argmin()))

    # Everything is averaged over η, so each variance includes how much its value changes with η.
    solutions = [regression.solve(eta_index, path_sd) for eta_index in range(TRIAL_ETAS.size)]
    probability = _probabilities(eta_misfit + [solution.chi_square for solution in solutions])
    eta = float(probability @ TRIAL_ETAS)
    parameters = _expectation(probability, [solution.parameters for solution in solutions])
    exponent_variances = [one.covariance[0, 0] + (one.parameters[0] - parameters[0]) ** 2 for one in solutions]
    exponent_sd = prior_sd * float(np.sqrt(_expectation(probability, exponent_variances)))
    site_factors = _expectation(probability, [solution.site_factors for solution in solutions])
    site_variances = [one.site_variance + (one.site_factors - site_factors) ** 2 for one in solutions]
    constants = np.zeros(len(paths))
    for station in stations:
        constants[station.rows] = probability @ station.constants

    summary = {
        "phase": phase,
        "exponent": prior_exponent + prior_sd * parameters[0],
        "exponent_sd": exponent_sd,
        "status": _exponent_status(exponent_sd, prior_sd, is_held=held_exponent is not None),
        "eta": eta,
        "eta_sd": np.sqrt(_expectation(probability, (TRIAL_ETAS - eta) ** 2)),
        "path_sd": path_sd,
        "n_paths": len(paths),
    }
    cluster_terms = cluster_sd * parameters[1:]
    sites = paths.groupby(["phase", "station"], as_index=False)[STATION_POSITION].median()
    return {
        "spreading": pd.DataFrame([summary]),
        "path_constants": paths[[*PATH, "distance_km"]].assign(
            constant=constants, cluster_level=cluster_terms[cluster_of_path]
        ),
        "site_factors": sites.assign(
            log_factor=site_factors, log_sd=np.sqrt(_expectation(probability, site_variances))
        ),
    }


def _fit_station(spectra: pd.DataFrame) -> _StationConstants:
    """Fit constant(path) - loss(path) f^(1-η) + site(f) to the spectra of one station, for each trial η."""
    path_index, rows = pd.factorize(spectra["row"])
    frequency_index, frequencies = pd.factorize(spectra["frequency_hz"])
    n_paths = rows.size
    frequency_hz, observed, scatter = spectra[["frequency_hz", "log_amplitude", "scatter"]].to_numpy(float).T
    path_columns = np.eye(n_paths)[path_index] / scatter[:, None]
    site_columns = np.eye(frequencies.size)[frequency_index] / scatter[:, None]
    weighted_data = observed / scatter
    # A site spectrum that is a constant plus a loss fits as well as the paths do. This weak prior leaves that to them.
    site_prior = np.diag(np.append(np.zeros(2 * n_paths), np.ones(frequencies.size)))

    constants = []
    covariance = []
    chi_square = []
    for eta in TRIAL_ETAS:
        design = np.hstack([path_columns, -path_columns * frequency_hz[:, None] ** (1 - eta), site_columns])
        inverse_normal = np.linalg.inv(design.T @ design + site_prior)
        parameters = inverse_normal @ (design.T @ weighted_data)
        constants.append(parameters[:n_paths])
        covariance.append(inverse_normal[:n_paths, :n_paths])
        chi_square.append(np.sum((design @ parameters - weighted_data) ** 2))
    # The site spectrum has one constant and one loss in common with the paths.
    n_free_parameters = frequencies.size + 2 * (n_paths - 1)
    return _StationConstants(
        rows=rows.to_numpy(),
        constants=np.array(constants),
        covariance=np.array(covariance),
        chi_square=np.array(chi_square),
        degrees_of_freedom=max(observed.size - n_free_parameters, 0),
    )


def _misfit_of_spectra(stations: list[_StationConstants]) -> tuple[float, Floats]:
    """Return the factor on the spectra's stated variances, and for each trial η the χ² of the spectra and its prior."""
    chi_square = np.sum([station.chi_square for station in stations], axis=0)
    degrees_of_freedom = sum(station.degrees_of_freedom for station in stations)
    variance_scale = 1.0
    if degrees_of_freedom >= MIN_DEGREES_OF_FREEDOM:
        variance_scale = max(chi_square.min() / degrees_of_freedom, MIN_VARIANCE_SCALE)
    return variance_scale, chi_square / variance_scale + ((TRIAL_ETAS - PRIOR_ETA) / PRIOR_ETA_SD) ** 2


def _probabilities(misfit: Floats) -> Floats:
    """Convert the -2 ln likelihood of several trials to probabilities that sum to one."""
    likelihood = np.exp((misfit.min() - misfit) / 2)
    return likelihood / likelihood.sum()


def _expectation(probability: Floats, values: ArrayLike) -> Floats:
    """Average the values of several trials, which lie along the first axis."""
    return np.tensordot(probability, np.asarray(values, float), 1)


def _exponent_status(exponent_sd: float, prior_sd: float, is_held: bool) -> str:
    """Say whether an exponent comes from the user, from its prior or from the data."""
    if is_held:
        return FIXED
    if exponent_sd > _MAX_FRACTION_OF_PRIOR_SD * prior_sd:
        return ASSUMED
    return ESTIMATE


def _notes(spreading: pd.DataFrame, path_constants: pd.DataFrame, magnitude_sd: float) -> list[str]:
    """Name the exponents that are assumed, and the clusters whose magnitudes seem wrong."""
    notes = []
    for phase in spreading.loc[spreading["status"] == ASSUMED, "phase"]:
        notes.append(f"the spreading of {phase} rests less on the data than on the usual {WAVES[phase].spreading}.")
    magnitude_errors = path_constants.groupby("cluster")["cluster_level"].mean() / LOG_MOMENT_PER_MW
    suspect = magnitude_errors.index[magnitude_errors.abs() > 2 * magnitude_sd]
    if len(suspect):
        names = first_few(suspect)
        notes.append(f"the moments of {names} are off by more than twice magnitude_sd. Check them, or raise it.")
    return notes
